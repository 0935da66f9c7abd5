"""How close a plan comes to each of its limits, and what to say when it passes one."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from kinematics.arrays import Bools, Floats, Points
from kinematics.carton import Carton
from kinematics.remedies import Command, Message, Option
from rig.axes import Side
from rig.errors import InputError


@dataclass(frozen=True)
class Margin:
    """The worst value of one checked quantity, and where in the plan it occurs.

    `angles` (θ1, θ4), `flap_angle` and `point` describe the `side` finger there, in its own frame.
    """

    name: str
    value: float
    limit: float
    unit: str
    at_most: bool = False
    step: str = ""
    side: Side | None = None
    angles: tuple[float, float] | None = None
    flap_angle: float | None = None
    point: complex | None = None

    @property
    def slack(self) -> float:
        """The room that is left, in `unit`. It is negative past the limit."""
        if math.isnan(self.value):
            return -math.inf
        return self.limit - self.value if self.at_most else self.value - self.limit


@dataclass(frozen=True)
class Gauge:
    """A quantity at n poses that must not fall below a limit, with the point that it concerns."""

    name: str
    values: Floats
    limit: float
    unit: str
    points: Points = field(repr=False)

    @property
    def passes(self) -> Bools:
        return self.values >= self.limit

    def worst(self, step: str, side: Side, angles: Floats, flap_angles: Floats | None) -> Margin:
        at = int(np.argmin(self.values))  # The first NaN, if there is one.
        return Margin(
            self.name,
            float(self.values[at]),
            self.limit,
            self.unit,
            step=step,
            side=side,
            angles=(float(angles[at, 0]), float(angles[at, 1])),
            flap_angle=None if flap_angles is None else float(flap_angles[at]),
            point=complex(self.points[at]),
        )


class PlanError(InputError):
    """A motion cannot be made safely. `margin` is the limit that it breaks, where there is one."""

    def __init__(self, message: str, carton: Carton | None = None, margin: Margin | None = None):
        super().__init__(message)
        self.carton = carton
        self.margin = margin


def tightest(margins: Iterable[Margin]) -> tuple[Margin, ...]:
    """The worst margin of each name."""
    worst: dict[str, Margin] = {}
    for margin in margins:
        if margin.name not in worst or margin.slack < worst[margin.name].slack:
            worst[margin.name] = margin
    return tuple(worst.values())


def first_broken(margins: Iterable[Margin]) -> Margin | None:
    return next((margin for margin in margins if margin.slack < 0), None)


_RESIZE = Message("Find links and a mount for this carton with ", Command("size-finger"), ".")
_ON_A_BLOCK = Message("Stand the carton on a block (", Option("stand"), ")")
_GAP = "is {value:.1f} mm, and must be {limit:g} mm"
_TOO_FAST = "reaches {value:.1f} % of its limit"
# Name: (cause, remedy when a carton's fold was planned, remedy when the user gave the motion).
_WORDS = {
    "reach": ("the roller's path is {over:.0f} mm beyond its reach", _RESIZE, ""),
    "dead zone": ("the roller's path runs {over:.0f} mm too near the finger's axis", _RESIZE, ""),
    "assembly": ("the links cannot close", _RESIZE, "Check the angles and their units."),
    "theta1 travel": ("θ1 goes {over:.1f}° past its travel", _RESIZE, "Keep θ1 within its travel."),
    "theta4 travel": ("θ4 goes {over:.1f}° past its travel", _RESIZE, "Keep θ4 within its travel."),
    "turntable travel": ("the turntable goes {over:.1f}° past its travel", "", "Turn it less far."),
    "crank spread": (
        "θ4 − θ1 falls to {value:.1f}°, and finger.min_spread_deg is {limit:g}°",
        _RESIZE,
        "Keep the cranks further apart.",
    ),
    "transmission angle": (
        "the couplers come within {value:.1f}° of a singular pose, and must stay {limit:g}° away",
        _RESIZE,
        "Keep the couplers out of line with each other.",
    ),
    "elbow angle": (
        "an elbow comes within {value:.1f}° of a singular pose, and must stay {limit:g}° away",
        _RESIZE,
        "Keep each crank out of line with its coupler.",
    ),
    "link clearance": (
        "a link's gap to the carton is {value:.1f} mm, and must be {limit:g} mm",
        _RESIZE,
        "Check the carton's size, or move the finger around the carton.",
    ),
    "roller gap": (
        "the roller or its link goes {depth:.1f} mm into the carton",
        _RESIZE,
        "Check the carton's size, or move the roller around the carton.",
    ),
    "table clearance": (
        "the finger's gap to the table is {value:.1f} mm, and must be {limit:g} mm",
        "Raise finger.mount_z_mm.",
        "Keep the finger higher.",
    ),
    "finger clearance": (
        "the gap between the fingers is {value:.1f} mm, and must be {limit:g} mm",
        "Widen fold.tape_lane_mm.",
        "Keep the fingers further from the centre line.",
    ),
    "tape lane": (
        "the finger comes {over:.1f} mm into the tape lane",
        "Move the contact point nearer to the crease, or reduce fold.tape_lane_mm.",
        "",
    ),
    "room on flap": (
        "the roller needs {limit:g} mm of flap outside the tape lane, and has {value:.1f} mm",
        "Use a wider carton (a size with no unit is in mm), or a narrower head and tape_lane_mm.",
        "",
    ),
    "contact point": (
        "the contact point is {over:.1f} mm too near the crease or the flap's edge",
        "Move it towards the middle of the flap, or let the planner choose it.",
        "",
    ),
    "turning clearance": (
        "its gap to a parked finger would be {value:.1f} mm, and must be {limit:g} mm",
        "Tape the seam only, or park the fingers further out.",
        "Park the fingers further out.",
    ),
    "aligner clearance": (
        f"the finger's gap to the aligner's travel {_GAP}",
        "Raise finger.mount_z_mm, or use lower pads and set shapes.aligner.pad_height_mm.",
        "Keep the finger above the pads, or outside the open aligner.",
    ),
    "blade clearance": (
        f"the finger's gap to the swing of an inner-flap finger {_GAP}",
        "Move the contact point nearer to the crease, or shorten shapes.inner_fingers.reach_mm.",
        "Keep the finger further from the centre line.",
    ),
    "inner flap gap": (
        "the finger comes {depth:.1f} mm into the swing of an inner flap",
        "Use a longer carton, or check finger.depth_mm.",
        "Keep the finger out of the carton's opening.",
    ),
    "speed": (f"a drive's speed {_TOO_FAST}", "", ""),
    "acceleration": (f"a drive's acceleration {_TOO_FAST}", "", ""),
    "jerk": (f"a drive's jerk {_TOO_FAST}", "", ""),
    "torque": (
        "a motor needs {value:.1f} % of its pull-out torque, and may use {limit:g} %",
        "",
        "",
    ),
}
# Name: (cause, remedy). These have one remedy for planned folds and for users' own motions.
_MODULE_WORDS = {
    "aligner opening": (
        f"its gap to a pad of the open aligner {_GAP}",
        "Use a smaller carton, or check open_length_mm and open_width_mm in [shapes.aligner].",
    ),
    "aligner closing": (
        "the aligner's pads stop or meet {over:.1f} mm too early to clamp the carton",
        "Use a larger carton, or check closed_mm and pad_width_mm in [shapes.aligner].",
    ),
    "pads below flaps": (
        f"the gap from the aligner's pads up to the flaps {_GAP}",
        _ON_A_BLOCK + ", or lower shapes.aligner.pad_height_mm.",
    ),
    "pads on walls": (
        f"the height of wall that the aligner's pads press on {_GAP}",
        "Lower the carton, or use taller pads and set shapes.aligner.pad_height_mm.",
    ),
    "blade on flap": (
        f"the distance from a blade's tip to the inner flap's edge {_GAP}",
        "Use a wider carton, or shorten shapes.inner_fingers.reach_mm.",
    ),
    "blade lever": (
        f"the distance from a blade's tip to the inner flap's crease {_GAP}",
        "Lengthen shapes.inner_fingers.reach_mm.",
    ),
    "blade angle": (
        "a blade's tip meets the inner flap at {value:.1f}°, and needs {limit:g}° to push it",
        "Move the pivot nearer to the crease: pivot_out_mm and pivot_down_mm in "
        "[shapes.inner_fingers].",
    ),
    "blade at rest": (
        f"the gap from a retracted blade to the outer face of the open inner flap {_GAP}",
        "Increase swing_deg or pivot_out_mm in [shapes.inner_fingers].",
    ),
    "blade over table": (
        f"the gap from a retracted blade to the table {_GAP}",
        _ON_A_BLOCK + ", or reduce shapes.inner_fingers.pivot_down_mm.",
    ),
    "blade in seam": (
        "each outer flap would close {depth:.1f} mm over the blades, which could not withdraw",
        "Use thinner blades, or check thickness_mm and seam_gap_mm in [shapes.inner_fingers].",
    ),
    "tape head gap": (
        f"the finger's gap to the tape head {_GAP}",
        "Widen fold.tape_lane_mm, or check fold.tape_head_mm.",
    ),
    "tape head at rest": (
        f"the gap from the waiting tape head to the carton or a blade's swing {_GAP}",
        "Use a shorter carton, or move the head out and set shapes.tape_head.rest_mm.",
    ),
    "tape head over blades": (
        f"the gap from the tape head down to a retracted blade {_GAP}",
        "Increase swing_deg or pivot_down_mm in [shapes.inner_fingers].",
    ),
    "tape cover": (
        f"the tape head's travel past the far end {_GAP}",
        "Use a shorter carton, or check stroke_mm and rest_mm in [shapes.tape_head].",
    ),
    "tape overlap": (
        f"the width of tape on each flap {_GAP}",
        "Use wider tape, or check fold.tape_head_mm and shapes.inner_fingers.seam_gap_mm.",
    ),
    "module turning clearance": (
        f"the gap from the turning pads or blades to a parked finger {_GAP}",
        "Tape the seam only, or park the fingers further out.",
    ),
}
_WORDS |= {name: (cause, remedy, remedy) for name, (cause, remedy) in _MODULE_WORDS.items()}


def refusal(margin: Margin, carton: Carton | None, *, planned: bool, remedy: str = "") -> PlanError:
    """The error for a broken limit. `planned` is false for a motion that the user gave."""
    cause, for_fold, for_motion = _WORDS[margin.name]
    text = cause.format(
        value=margin.value, limit=margin.limit, over=-margin.slack, depth=-margin.value
    )
    if not planned:
        subject = "The motion is refused"
    elif margin.name in ("reach", "dead zone"):
        subject = f"Carton {carton} is out of reach"
    else:
        subject = f"Carton {carton} cannot be {'turned' if margin.step == 'turn' else 'folded'}"
    remedy = remedy or (for_fold if planned else for_motion)
    problem = f"{subject}: {text}{_place(margin, planned)}."
    return PlanError(Message(problem, " ", remedy) if remedy else problem, carton, margin)


def _place(margin: Margin, planned: bool) -> str:
    if planned and margin.step == "fold" and margin.flap_angle is not None:
        # The left finger is checked separately only if it differs from the right one.
        finger = " (left finger)" if margin.side == "left" else ""
        return f" at flap angle {round(math.degrees(margin.flap_angle))}°{finger}".replace("-", "−")
    if margin.angles is None or margin.step in ("", "turn"):
        return ""
    theta1, theta4 = np.degrees(margin.angles)
    return f" ({margin.step}, {margin.side} finger at θ1 {theta1:.1f}°, θ4 {theta4:.1f}°)"

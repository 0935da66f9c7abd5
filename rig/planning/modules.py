"""Whether the rod-driven modules fit a carton: their gaps to it and to each other.

Their gaps to the moving fingers are in `clearance`.
"""

import math
from collections.abc import Sequence

import numpy as np

from kinematics.carton import CLOSED, Carton
from kinematics.planar import corner_distance, dot, segment_distance, unit
from rig.axes import AXES, TURNTABLE
from rig.config import Rig
from rig.planning.clearance import carton_clearance, keep_out_gaps
from rig.planning.margins import Margin
from rig.planning.solids import Blade, KeepOut, inner_flap
from rig.planning.stand import RaisedCarton
from rig.planning.steps import Step

_FLAP_ANGLES = 211  # Every half degree of a usual fold.
# Of the flap's depth; assumed. Nearer to the crease, the force can lift the carton out of the pads.
_LEAST_LEVER = 0.1


def module_margins(
    rig: Rig, carton: Carton | None, steps: Sequence[Step], *, inner_flaps: bool
) -> list[Margin]:
    """The margins of every driven module with a checked shape, for what these steps do."""
    if carton is None:
        return []
    first = {step.module: step.name for step in reversed(steps)}
    turn = next((s.name for s in steps if s.task == "turn" or AXES[TURNTABLE] in s.moving_axes), "")
    margins: list[Margin] = []
    if rig.checks_shape("aligner"):
        margins += _aligner(rig, carton, first.get("aligner", ""))
    if rig.checks_shape("inner_fingers"):
        lowered = first.get("inner_front") or first.get("inner_rear", "")
        margins += _blade(rig, carton, lowered) if inner_flaps else []
        margins += _seam(rig, carton, steps) if inner_flaps and lowered else []
    if rig.checks_shape("tape_head"):
        margins += _head(rig, carton, first.get("tape_head", ""), bool(turn))
        margins += _strip(rig, carton, first["tape_head"]) if "tape_head" in first else []
    return margins + (_turning(rig, carton, turn) if turn else [])


def _gaps(step: str, *rows: tuple[str, float, float]) -> list[Margin]:
    return [Margin(name, float(value), limit, "mm", step=step) for name, value, limit in rows]


def _aligner(rig: Rig, carton: Carton, step: str) -> list[Margin]:
    shape, gap, tolerance = rig.shapes.aligner, carton_clearance(rig), rig.board.size_tolerance_mm
    opening = min(shape.open_length_mm - carton.length, shape.open_width_mm - carton.width) / 2
    # Two pads meet at a corner only if both are wider than their walls.
    closing = min(carton.width - shape.closed_mm, carton.length - shape.pad_width_mm)
    stand = carton.stand if isinstance(carton, RaisedCarton) else 0.0
    under_flaps = carton.height - 2 * rig.board.thickness
    return _gaps(
        step,
        ("aligner opening", opening, gap),
        ("aligner closing", closing, tolerance),
        ("pads below flaps", under_flaps - shape.pad_height_mm, gap),
        ("pads on walls", shape.pad_height_mm - stand, rig.fold.clearance_mm),
    )


def _blade(rig: Rig, carton: Carton, step: str) -> list[Margin]:
    blade, flap, gap = Blade.at(rig, carton), inner_flap(rig, carton), carton_clearance(rig)
    flared = math.radians(rig.fold.start_deg)
    contact, transmission = blade.pushing(flap, np.linspace(flared, CLOSED, _FLAP_ANGLES))
    tip, heel = blade.at_rest[:2]
    behind = float(segment_distance(heel, tip, flap.crease, flap.edge(flared)))
    if tip.imag > flap.crease.imag and dot(tip - flap.crease, unit(flared)) < 0:
        behind = -behind  # It is on the flap's inner side, and cannot push it closed.
    least = rig.finger.min_singularity_deg
    return [
        *_gaps(
            step,
            ("blade on flap", flap.depth - contact.max(), gap),
            ("blade lever", contact.min(), max(_LEAST_LEVER * flap.depth, gap)),
            ("blade at rest", behind, gap),
            ("blade over table", blade.at_rest.imag.min(), rig.fold.clearance_mm),
        ),
        Margin("blade angle", math.degrees(transmission.min()), least, "°", step=step),
    ]


def _seam(rig: Rig, carton: Carton, steps: Sequence[Step]) -> list[Margin]:
    """The gap from the blade to the outer flaps, at the furthest that they fold while it is down.

    The blade has one joint, so it must swing back through the plane of the outer flaps.
    """
    folds = [(angle, step.name) for step in steps for angle in step.targets if angle is not None]
    angle, name = max([(0.0, ""), *folds], key=lambda fold: fold[0])
    # The edge of a flap's inner face comes furthest in, just before the flap is closed.
    edge = complex(rig.board.thickness, inner_flap(rig, carton).depth)
    inwards = abs(edge) * math.cos(max(float(np.angle(edge)) - angle, 0.0))
    gap = (carton.width - rig.shapes.inner_fingers.thickness_mm) / 2 - inwards
    return _gaps(name, ("blade in seam", gap, 0.0))


def _head(rig: Rig, carton: Carton, step: str, turns: bool) -> list[Margin]:
    """The head's gaps to the flared inner flap, the turning carton and the blades."""
    shape, flap = rig.shapes.tape_head, inner_flap(rig, carton)
    front = shape.rest_mm - shape.length_mm / 2
    gaps = [front - float(flap.edge(math.radians(rig.fold.start_deg)).real)]
    rows = []
    if turns:
        gaps.append(front - carton.swept_radius)
    if rig.checks_shape("inner_fingers"):
        # Negating both coordinates turns the space above and beyond the head's corner into a space
        # below a corner, which is what `corner_distance` measures to.
        blade, corner = Blade.at(rig, carton), -complex(front, carton.height)
        gaps.append(float(corner_distance(-blade.pivot, -blade.pivot, corner)) - blade.radius)
        # Even with no tape to lay, the opening aligner may carry a blade under the head.
        below = carton.height - blade.at_rest.imag.max()
        rows.append(("tape head over blades", below, rig.fold.clearance_mm))
    return _gaps(step, ("tape head at rest", min(gaps), carton_clearance(rig)), *rows)


def _strip(rig: Rig, carton: Carton, step: str) -> list[Margin]:
    """The seam is never shorter than the cross strip, so a pass that covers it covers both."""
    shape, gap = rig.shapes.tape_head, carton_clearance(rig)
    rows = [("tape cover", shape.stroke_mm - shape.rest_mm - carton.length / 2, gap)]
    if rig.checks_shape("inner_fingers"):
        overlap = (rig.fold.tape_head_mm - rig.shapes.inner_fingers.seam_gap_mm) / 2
        rows.append(("tape overlap", overlap, gap))
    return _gaps(step, *rows)


def _turning(rig: Rig, carton: Carton, step: str) -> list[Margin]:
    """From the parked fingers to the pads and the blades, which turn with the carton."""
    corners = []
    if rig.checks_shape("aligner"):
        pads = rig.shapes.aligner
        radius = math.hypot(carton.length / 2 + pads.pad_thickness_mm, pads.pad_width_mm / 2)
        corners.append(complex(radius, pads.pad_height_mm))
    if rig.checks_shape("inner_fingers"):
        points = Blade.at(rig, carton).at_rest
        corners.append(complex(points.real.max(), points.imag.max()))
    if not corners:
        return []
    name, gap = "module turning clearance", carton_clearance(rig)
    spaces = [KeepOut(name, corner, 0.0, gap) for corner in corners]
    poses = (rig.finger.linkage(side).pose(*rig.finger.park[:, None]) for side in rig.parts.sides)
    return _gaps(step, (name, min(keep_out_gaps(rig, pose, spaces).min() for pose in poses), gap))

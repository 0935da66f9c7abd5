"""The error budget of a finger along the planned fold, and the chance that the flap closes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from kinematics.accuracy import Assessment, assess
from kinematics.arrays import Floats
from kinematics.carton import CLOSED, Carton
from kinematics.linkage import Ground, Link, Linkage, Mechanism, Output, Point, Slider
from kinematics.remedies import Message, Option
from rig.axes import Side
from rig.config import Rig
from rig.config.built_finger import finger_mechanism, pair
from rig.errors import InputError
from rig.planning import plan_fold
from rig.planning.closing import contacts_at

_POSES = 43


@dataclass(frozen=True)
class FoldModel:
    """A finger and its flap as one mechanism, with the outputs flap, x and z.

    `angles` (poses, 2) are the crank angles at `flap_angles` (poses,) of the planned fold. The
    mechanism's own pose is the last of them.
    """

    mechanism: Mechanism
    angles: Floats
    flap_angles: Floats
    contact: float


@dataclass(frozen=True)
class FoldAccuracy:
    """A finger's accuracy `along` the whole fold, and at its `end`."""

    model: FoldModel
    along: Assessment
    end: Assessment

    @property
    def closes(self) -> float:
        """The probability that the flap ends within its limit."""
        return self.end.outputs["flap"].reliability


def require_finger(rig: Rig, side: Side) -> None:
    """Refuse a finger that the rig does not have."""
    if side not in rig.parts.sides:
        raise InputError(
            Message(
                f"The rig has no {side} finger. ",
                Option("side", "right", verb="Give"),
                ", or check [parts].",
            )
        )


def fold_model(
    rig: Rig,
    carton: Carton,
    side: Side = "right",
    *,
    until: float = CLOSED,
    carton_tolerance: float = 0.0,
) -> FoldModel:
    """Model the planned fold as far as the flap angle `until`.

    `carton_tolerance` is on the carton's width and height; by default the carton is exact.
    """
    require_finger(rig, side)
    start = math.radians(rig.fold.start_deg)
    if not start < until <= CLOSED:
        raise InputError(
            f"The flap is never at {math.degrees(until):g}°. Give a flap angle above "
            f"{rig.fold.start_deg:g}° and up to 90°."
        )
    finger, flap, radius = rig.finger.linkage(side), carton.outer_flap, rig.finger.roller_radius_mm
    flap_angles = np.linspace(start, until, _POSES)
    contacts = contacts_at(plan_fold(rig, carton), flap_angles)
    contact = float(contacts[-1])
    path = flap.roller_centre(flap_angles, contacts, radius)
    middle = rig.finger.travel.mean(axis=0)
    angles = finger.follow(path, rig.finger.elbows(side), (middle[0], middle[1]))
    bare = finger_mechanism(finger, rig.tolerances, angles, rig.acceptance.max_tip_error_mm)
    cranks = rig.parts.sides[side]
    drives = [
        replace(
            ideal,
            backlash=math.radians(drive.backlash_deg),
            step=math.tau / drive.steps_per_turn,
            encoder=0.0 if drive.encoder == "none" else math.tau / drive.counts_per_turn,
        )
        for ideal, drive in zip(bare.drives, rig.drives[cranks], strict=True)
    ]
    limit = math.radians(rig.acceptance.flap_tolerance_deg)
    crease = Ground("crease", pair(flap.crease), (carton_tolerance / 2, carton_tolerance))
    mechanism = replace(
        bare,
        name=f"{side} finger folding {carton}",
        ground=(*bare.ground, crease),
        links=(*bare.links, Link("flap", ("crease", "edge"), flap.depth)),
        # The roller's centre runs along the flap, one radius off its outer face.
        points=(*bare.points, Point("track", "flap", (contact, -radius))),
        sliders=(Slider("roller", "P", through="track", on="flap"),),
        drives=tuple(drives),
        sketch={**bare.sketch, "edge": pair(complex(flap.edge(start)))},
        outputs=(Output("flap", {"flap.angle": 1}, limit, angular=True), *bare.outputs),
        at=float(angles[-1, 0]),
    )
    return FoldModel(mechanism, angles, flap_angles, contact)


def assess_fold(model: FoldModel, *, samples: int | None = None, seed: int = 0) -> FoldAccuracy:
    """Find the errors of the roller and the flap along the fold, and at its end."""
    linkage = Linkage(model.mechanism)
    along = assess(linkage, model.angles, samples=samples, seed=seed)
    return FoldAccuracy(
        model, along, assess(linkage, model.angles[-1:], samples=samples, seed=seed)
    )

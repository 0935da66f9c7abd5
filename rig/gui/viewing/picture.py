"""The machine's section at one instant, as lines in mm: x to the right, z up, as x + iz."""

import functools
import math
from dataclasses import dataclass, field, replace

import numpy as np

from kinematics.arrays import Bools, Floats, Points
from kinematics.carton import Carton
from kinematics.design.workspace import usable_workspace
from rig.axes import FINGER_AXES, SIDES, TURNTABLE, Side
from rig.config import Rig
from rig.config.finger import Finger
from rig.gui.viewing.dataset import Dataset, plan_dataset
from rig.gui.viewing.snapshot import Snapshot
from rig.planning import PlanError
from rig.runs.traces import tips

_REACH_CELLS = 160_000
_TURNED = math.radians(2.0)  # Beyond this the carton is drawn as its outline from the side.


@dataclass(frozen=True)
class Picture:
    """Polylines, and the point at which a refused plan fails.

    `links` has a chain for each crank, A-B-C-P or E-D-C, with NaN where the pose is not known.
    """

    links: list[Points] = field(default_factory=list)
    rollers: list[complex] = field(default_factory=list)
    body: list[Points] = field(default_factory=list)
    inner_flaps: list[Points] = field(default_factory=list)
    flaps: list[Points] = field(default_factory=list)
    planned: list[Points] = field(default_factory=list)
    measured: list[Points] = field(default_factory=list)
    trouble: complex | None = None


def picture(dataset: Dataset, now: Snapshot) -> Picture:
    """Both fingers and the carton, the rollers' planned paths, and the measured ones so far."""
    plan = dataset.plan
    drawn = _fingers(plan.rig, now.angles)
    if plan.raised_carton:
        folded = any(now.steps[s.name] == "done" for s in plan.steps if s.rod == "inner_front")
        drawn = _with_carton(
            drawn, plan.raised_carton, now.flaps, now.angles[TURNTABLE], not folded
        )
    if dataset.has_plan:
        drawn = replace(drawn, planned=_paths(plan_dataset(plan).track.planned_tips))
        if dataset.has_encoders:
            past = dataset.track.measured_tips[dataset.track.t <= now.t]
            drawn = replace(
                drawn, measured=_paths(np.vstack([past, tips(plan.rig, now.angles[None])]))
            )
    return drawn


def refused_picture(rig: Rig, error: PlanError) -> Picture:
    """The pose at which a plan fails; the fingers are at park if there is no such pose."""
    margin, angles = error.margin, rig.park
    flap = math.radians(rig.fold.start_deg)
    if margin and margin.angles and np.isfinite(rig.finger.linkage().tip(*margin.angles)):
        angles = np.array([*margin.angles, *margin.angles, 0.0])
    if margin and margin.flap_angle is not None:
        flap = margin.flap_angle
    drawn = _fingers(rig, angles)
    if error.carton:
        drawn = _with_carton(drawn, error.carton, np.full(2, flap), 0.0, False)
    if margin is None or margin.point is None or not np.isfinite(margin.point):
        return drawn
    return replace(drawn, trouble=complex(_placed(np.array(margin.point), margin.side or "right")))


@functools.lru_cache(maxsize=8)
def reach_map(finger: Finger, side: Side) -> tuple[Bools, complex, complex]:
    """Where a roller may go: a mask (rows up, columns to the right) and its two outer corners."""
    found = usable_workspace(
        finger.linkage(side),
        finger.elbows(side),
        travel=finger.travel,
        min_spread=math.radians(finger.min_spread_deg),
        min_angle=math.radians(finger.min_singularity_deg),
        cells=_REACH_CELLS,
    )
    order = slice(None, None, 1 if side == "right" else -1)
    centres, half = _placed(found.tips, side)[:, order], math.sqrt(found.cell_area) / 2 * (1 + 1j)
    return found.usable[:, order], complex(centres[0, 0] - half), complex(centres[-1, -1] + half)


def _placed(points: Points, side: Side) -> Points:
    """Points of a finger's own frame in the machine's: the left one is a mirror image."""
    return points if side == "right" else -points.conj()


def _paths(centres: Points) -> list[Points]:
    return [_placed(centres[:, n], side) for n, side in enumerate(SIDES)]


def _fingers(rig: Rig, angles: Floats) -> Picture:
    links, rollers = [], []
    for side in SIDES:
        pose = rig.finger.linkage(side).pose(*angles[FINGER_AXES[side]])
        chains = [pose.a, pose.b, pose.c, pose.p], [pose.e, pose.d, pose.c]
        links += [_placed(np.array(chain), side) for chain in chains]
        rollers.append(complex(links[-2][-1]))
    return Picture(links, rollers)


def _with_carton(
    drawn: Picture, carton: Carton, flaps: Floats, turn: float, inner_open: bool
) -> Picture:
    flap, top = carton.outer_flap, 1j * carton.height
    if abs(turn) > _TURNED:
        half = (carton.width * abs(math.cos(turn)) + carton.length * abs(math.sin(turn))) / 2
        return replace(drawn, body=[_box(half, 0, top)], flaps=[np.array([-half, half]) + top])
    half = carton.width / 2
    return replace(
        drawn,
        body=[_box(half, 0, top)],
        inner_flaps=[_box(half, top, top + 1j * flap.depth)] * inner_open,
        flaps=[
            _placed(np.array([0, half, flap.crease, flap.edge(angle)]), side)
            for angle, side in zip(flaps, SIDES, strict=True)
        ],
    )


def _box(half: float, bottom: complex, top: complex) -> Points:
    return np.array([top - half, bottom - half, bottom + half, top + half])

"""The machine's section at one instant, as lines in mm: x to the right, z up, as x + iz."""

import functools
import math
from dataclasses import dataclass, field, replace
from typing import get_args

import numpy as np

from kinematics.arrays import Bools, Floats, Points
from kinematics.carton import CLOSED, Carton
from kinematics.design.workspace import usable_workspace
from rig.axes import Side
from rig.config import Rig
from rig.config.finger import Finger
from rig.gui.view_data.dataset import Dataset, plan_dataset
from rig.gui.view_data.progress import CartonState, carton_state, table_angle
from rig.gui.view_data.snapshot import Snapshot
from rig.planning import Plan, PlanError
from rig.reports.frames import link_chains, placed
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
    failure: complex | None = None


def picture(dataset: Dataset, now: Snapshot, left: CartonState | None = None) -> Picture:
    """The fingers and the carton, the rollers' planned paths, and the measured ones so far.

    `left` is a carton that is on the table although the dataset has none.
    """
    plan = dataset.plan
    drawn = _fingers(plan.rig, now.angles)
    if state := carton_state(dataset, now) or left:
        standing = state.inner is not None and min(state.inner) < CLOSED
        drawn = _with_carton(drawn, state.carton, state.flaps, table_angle(plan, now), standing)
    if dataset.has_plan:
        drawn = replace(drawn, planned=_planned_paths(plan))
        if dataset.has_encoders:
            track = dataset.track
            path = track.measured_tips[track.t <= now.t]
            if now.t not in track.t:
                path = np.vstack([path, tips(plan.rig, now.measured[None])])
            drawn = replace(drawn, measured=_paths(plan.rig, path))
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
    return replace(drawn, failure=complex(placed(np.array(margin.point), margin.side or "right")))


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
    centres, half = placed(found.tips, side)[:, order], math.sqrt(found.cell_area) / 2 * (1 + 1j)
    return found.usable[:, order], complex(centres[0, 0] - half), complex(centres[-1, -1] + half)


@functools.lru_cache(maxsize=1)
def _planned_paths(plan: Plan) -> list[Points]:
    return _paths(plan.rig, plan_dataset(plan).track.planned_tips)


def _paths(rig: Rig, centres: Points) -> list[Points]:
    return [placed(centres[:, n], side) for n, side in enumerate(rig.parts.sides)]


def _fingers(rig: Rig, angles: Floats) -> Picture:
    fingers = [link_chains(rig, side, angles[own]) for side, own in rig.parts.sides.items()]
    links = [chain for chains in fingers for chain in chains]
    return Picture(links, [complex(chains[0][-1]) for chains in fingers])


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
            placed(np.array([0, half, flap.crease, flap.edge(angle)]), side)
            for angle, side in zip(flaps, get_args(Side), strict=True)
        ],
    )


def _box(half: float, bottom: complex, top: complex) -> Points:
    return np.array([top - half, bottom - half, bottom + half, top + half])

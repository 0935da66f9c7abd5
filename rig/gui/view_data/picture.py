"""The machine from the front, with the paths of its rollers. Points are x + iz, in mm."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np

from kinematics.arrays import Bools, Points
from kinematics.design.workspace import usable_workspace
from rig.axes import Side
from rig.config import Rig
from rig.config.finger import Finger
from rig.gui.view_data.dataset import Dataset, plan_dataset
from rig.planning import Plan, PlanError
from rig.reports.shapes import CartonState, Kind, MachinePose, Shape, placed, section_shapes

_REACH_CELLS = 160_000


@dataclass(frozen=True)
class Picture:
    """The parts, the rollers' planned and measured paths, and where a refused plan fails."""

    shapes: list[Shape] = field(default_factory=list)
    planned: list[Points] = field(default_factory=list)
    measured: list[Points] = field(default_factory=list)
    failure: complex | None = None

    def outlines(self, kind: Kind) -> list[Points]:
        return [shape.outline("front") for shape in self.shapes if shape.kind == kind]


def picture(dataset: Dataset, pose: MachinePose, t: float) -> Picture:
    """A pose with the rollers' whole planned paths, and their measured paths up to a time."""
    rig, drawn = dataset.plan.rig, section_shapes(dataset.plan.rig, pose)
    if not dataset.has_plan:
        return Picture(drawn)
    measured = []
    if dataset.has_encoders:
        # The track is thinned, so each path is extended to its roller.
        rollers = {shape.part: shape.centre for shape in drawn if shape.kind == "roller"}
        paths = _paths(rig, dataset.track.measured_tips[dataset.track.t <= t])
        for side, path in zip(rig.parts.sides, paths, strict=True):
            x, _, z = rollers.get(f"{side}_roller", np.full(3, np.nan))
            measured.append(np.append(path, complex(x, z)))
    return Picture(drawn, _planned_paths(dataset.plan), measured)


def refused_picture(rig: Rig, error: PlanError) -> Picture:
    """The pose at which a plan fails. The fingers are at park if there is no such pose."""
    margin, angles = error.margin, rig.park
    flap = math.radians(rig.fold.start_deg)
    if margin and margin.angles and np.isfinite(rig.finger.linkage().tip(*margin.angles)):
        angles = np.array([*margin.angles, *margin.angles, 0.0])
    if margin and margin.flap_angle is not None:
        flap = margin.flap_angle
    carton = CartonState(error.carton, np.full(2, flap)) if error.carton else None
    drawn = section_shapes(rig, MachinePose(angles, {}, carton))
    if margin is None or margin.point is None or not np.isfinite(margin.point):
        return Picture(drawn)
    return Picture(drawn, failure=complex(placed(np.array(margin.point), margin.side or "right")))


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

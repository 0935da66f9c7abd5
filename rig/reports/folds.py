"""Each fold of a run against its own target."""

import math
from typing import NamedTuple

import numpy as np

from rig.axes import Side
from rig.runs import Run
from rig.runs.metrics import end_of_fold


class FoldEnd(NamedTuple):
    """Where a step was to leave one flap, and where the encoders put it, in degrees.

    `measured` is NaN if nothing measured it.
    """

    step: str
    side: Side
    target: float
    measured: float


def fold_ends(run: Run) -> list[FoldEnd]:
    """The folds that were finished. A move back along the arc is not one."""
    finished = {time.name for time in run.step_times if time.end is not None}
    reached: dict[Side, float] = {}
    ends = []
    for index, step in enumerate(run.plan.steps):
        if not (step.folds and step.name in finished):
            continue
        rows = np.flatnonzero(run.samples["step"] == index)
        for column, side in enumerate(run.rig.parts.sides):
            if (target := step.targets[column]) is None:
                continue
            if rows.size and target > reached.get(side, -math.inf):
                row = end_of_fold(run.traces, column, slice(rows[0], rows[-1] + 1))
                angle = math.nan if row is None else run.traces.measured_flap[row, column]
                ends.append(FoldEnd(step.name, side, math.degrees(target), math.degrees(angle)))
            reached[side] = target
    return ends

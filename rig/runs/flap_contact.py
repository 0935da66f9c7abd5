"""Whether a load cell felt the flap that its roller was meant to fold."""

import math

import numpy as np

from kinematics.arrays import Ints
from rig.axes import SIDES
from rig.runs.force import carried_force
from rig.runs.metrics import Metric
from rig.runs.run import Run
from rig.telemetry import TARE_S

_LEAST_FOLD = math.radians(10)  # A smaller fold may not reach a flap that leans inwards.
_JUDGED_FROM = 2 / 3  # Of a fold's angle. Even a flap that was folded before pushes back there.
_STANDARD_ERRORS = 5
# Assumed, for what a cell may read with no flap: as shares of its capacity, and of the correction
# for the mass that it carries.
_OF_CAPACITY, _OF_CARRIED = 0.0005, 0.2


def flaps_not_felt(run: Run) -> Metric:
    """How often a finished fold put no force on its finger's cells.

    A fold is not judged if an earlier one went further, since the flap may have stayed there.
    """
    traces, felt, reached = run.traces, [], [_LEAST_FOLD] * len(SIDES)
    for time in run.step_times:
        for side, target in enumerate(run.plan.step(time.name).targets):
            if time.end is None or target is None or target < reached[side]:
                continue
            reached[side] = target
            rows = (traces.t >= time.start) & (traces.t <= time.end)
            rows &= traces.planned_flap[:, side] >= _JUDGED_FROM * target
            strengths = [
                _strength(run, number, np.flatnonzero(known))
                for number, cell in run.rig.load_cells.fitted.items()
                if cell.finger == SIDES[side]
                and (known := rows & np.isfinite(traces.force[:, number])).any()
            ]
            if strengths:
                felt.append(max(strengths) > 1)
    return Metric(felt.count(False) if felt else None, high=0)


def _strength(run: Run, number: int, rows: Ints) -> float:
    """A cell's force in these samples, as a multiple of the most that it could read by error."""
    traces, cell = run.traces, run.rig.load_cells.fitted[number]
    t, newtons = traces.cell_forces[number]
    resting = newtons[np.isfinite(newtons) & (t <= t[0] + TARE_S)]
    noise = float(resting.std()) if len(resting) else 0.0
    count = min(np.ptp(traces.t[rows]), TARE_S) / cell.period + 1
    carried = carried_force(run.plan, traces.samples, cell, traces.t[np.r_[0, rows]]).real
    error = _STANDARD_ERRORS * noise * math.sqrt(2 / count) + _OF_CAPACITY * cell.capacity_n
    error += _OF_CARRIED * abs(np.median(carried[1:]) - carried[0])
    return float(abs(np.median(traces.force[rows, number])) / error)

"""What a run shows of a load cell itself.

While the roller is free, the only forces on the cell are the weight and the inertia of what it
carries. Those are known, so every run is also a rough test of the cell.
"""

import math
from dataclasses import dataclass

import numpy as np

from kinematics.arrays import Bools, Floats
from rig.runs.force import carried_force, rests
from rig.runs.readings import Readings, cell_readings
from rig.runs.run import Run
from rig.runs.smoothing import Estimate, noise_variance

_LEAST_ROWS = 12
_BLOCK_S = 0.1
_BLURRED = math.radians(0.5)  # Assumed, for a cell that is too slow to follow the inertia.
_SURE_SLOPE = 5.0  # standard uncertainties
_UNKNOWN = Estimate(0.0, math.inf)


@dataclass(frozen=True)
class Health:
    """An estimate that the run does not show has an infinite uncertainty.

    Attributes:
        zero_shift: The force that was read at rest before the run, in N.
        drift: By how much that reading moved during the run, in N.
        before, after, throughout: The response to the carried mass, around and during the folds.
            It is 1 for a sound cell, 0 for a dead one and -1 for a reversed one.
        turned: The true direction of the cell minus that in the rig file, in radians.
    """

    readings: Readings
    zero_shift: float
    drift: Estimate
    before: Estimate
    after: Estimate
    throughout: Estimate
    turned: Estimate


def cell_health(run: Run, number: int) -> Health:
    """The health of one cell, by its place in CELLS."""
    plan, samples, cell = run.plan, run.traces.samples, run.rig.load_cells.fitted[number]
    readings = cell_readings(run.rig, samples, number)
    t, felt = readings.t, (readings.counts - cell.zero) / cell.scale
    carried = carried_force(plan, samples, cell, t)
    resting = rests(plan, samples, cell, t, felt)
    means = [_mean((felt - carried.real)[rest]) for rest in resting]
    drift = _UNKNOWN
    if len(means) == 2:
        drift = Estimate(means[1].value - means[0].value, means[0].sigma).widened(means[1].sigma)

    before, after = _free_of_the_flap(run, t)
    known = np.isfinite(felt)
    # The tares agree if the zero drifts away and then jumps back. Its slope still shows the drift.
    elapsed = (t - t[0]) / max(float(np.ptp(t)), cell.period) if len(t) else t
    moving = [elapsed, carried.real, carried.imag]
    slopes = [_fitted(felt, moving, rows & known)[0] for rows in (before, after)]
    slopes += [_fitted(felt, [elapsed], rest)[0] for rest in resting]
    sure = [slope for slope in slopes if abs(slope.value) > _SURE_SLOPE * slope.sigma]
    drift = max(drift, *sure, key=lambda found: found.certain) if sure else drift

    def response(rows: Bools) -> Estimate:
        return _fitted(felt, [carried.real, t], rows & known)[0]

    # Vibration cancels in a mean over a tenth of a second, and the planned inertia does not.
    free, count = (before | after) & known, max(round(_BLOCK_S / cell.period), 1)
    y, *terms = (
        values[free][: free.sum() // count * count].reshape(-1, count).mean(axis=1)
        for values in (felt, carried.real, carried.imag, t)
    )
    along, across, _ = _fitted(y, terms, np.ones(len(y), bool))
    turned = _UNKNOWN
    if along.value > 5 * along.sigma:
        turned = Estimate(math.atan(across.value / along.value), across.sigma / along.value)
        if cell.period >= _BLOCK_S:
            turned = turned.widened(_BLURRED)
    shift = means[0].value if means else 0.0
    responses = response(before), response(after), response(known)
    return Health(readings, shift, drift, *responses, turned)


def _free_of_the_flap(run: Run, t: Floats) -> tuple[Bools, Bools]:
    """The times before the first fold, and those after a flap has been let back along its arc."""
    folds = [time for time in run.step_times if run.plan.step(time.name).folds]
    if not folds:
        return np.ones(len(t), bool), np.zeros(len(t), bool)
    released = run.is_crease_test and run.status == "completed"
    return t < folds[0].start, t > ((folds[-1].end if released else None) or math.inf)


def _mean(values: Floats) -> Estimate:
    return Estimate(float(values.mean()), float(values.std()) / math.sqrt(max(len(values) - 1, 1)))


def _fitted(y: Floats, terms: list[Floats], rows: Bools) -> list[Estimate]:
    """The least-squares weight of each term, in a fit that also has a constant."""
    if rows.sum() < _LEAST_ROWS:
        return [_UNKNOWN] * len(terms)
    basis, y = np.transpose(terms)[rows], y[rows] - y[rows].mean()
    basis -= basis.mean(axis=0)
    if np.linalg.matrix_rank(basis) < len(terms):
        return [_UNKNOWN] * len(terms)
    inverse = np.linalg.pinv(basis)
    weights = inverse @ y
    noise = math.sqrt(noise_variance(y - basis @ weights, len(terms) + 1))
    errors = noise * np.linalg.norm(inverse, axis=1)
    return [Estimate(*pair) for pair in zip(weights.tolist(), errors.tolist(), strict=True)]

"""Where the moment is gone as a flap is let back, and what the cell reads beyond that."""

import math

import numpy as np

from kinematics.arrays import Floats
from rig.experiments.crease.folds import Record
from rig.runs.smoothing import LEAST_SAMPLES, Estimate, averaged, noise_variance

# Powers of the angle. A moment may end at a corner, or fade out.
_SHAPES = ((1.0, 2.0), (1.0, 3.0), (1.5,), (2.0,))
_MOST_POINTS = 200
_NEARLY_GONE, _FITTED = 0.1, (0.25, 0.6)  # Fractions of the held moment.
_LEVEL = 0.03
_OFFSET = _NEARLY_GONE - _LEVEL  # With more, the reading may never count as nearly gone.


def free_angle(back: Record, held: float) -> tuple[Estimate | None, float]:
    """The angle at which the flap is free, if the record goes that far, and the reading there."""
    angle, moment = _thinned(back.angle), _thinned(back.moment)
    if len(angle) < 2 * LEAST_SAMPLES or held <= 0:
        return None, 0.0
    smooth = averaged(moment, len(angle) / 40) / held
    # A reading that stays level over the last quarter of the way back is that of a free flap.
    last = smooth[angle <= angle.min() + np.ptp(angle) / 4]
    if len(last) >= LEAST_SAMPLES and np.ptp(last) < _LEVEL and _OFFSET < last.mean() < 0.5:
        return None, float(last.mean()) * held
    if smooth.min() > _NEARLY_GONE:
        return None, 0.0
    nearly = float(angle[np.argmax(smooth <= _NEARLY_GONE)])
    way = float(angle.max()) - nearly
    clear = angle < nearly - 0.6 * way
    zero = float(moment[clear].mean()) if clear.sum() >= LEAST_SAMPLES else 0.0
    # Only the lower part of the curve is fitted. With less noise, less of it is needed.
    noise = float(np.median(np.abs(np.diff(moment, 2)))) / held
    used = np.arange(len(angle)) >= np.argmax(smooth <= np.clip(20 * noise, *_FITTED))
    if smooth.min() < -2 * _NEARLY_GONE:  # A tester that grips the flap pulls it on past zero.
        zero, used = 0.0, used & (angle >= angle[np.argmax(smooth <= 0)])
    else:
        used &= angle > nearly - way
    if used.sum() < LEAST_SAMPLES:
        return None, zero
    ends = np.linspace(nearly - 0.7 * way, nearly + 0.1 * way, 241)
    found = _end_of_curve(angle[used], moment[used] - zero, ends)
    return (found if found.value > angle.min() - 0.1 * way else None), zero


def _end_of_curve(angle: Floats, moment: Floats, ends: Floats) -> Estimate:
    """Where a curve ends: the mean of these ends, each weighted by how well a shape fits there."""
    beyond = np.maximum(angle - ends[:, None], 0.0)
    residuals = []
    for powers in _SHAPES:
        basis = beyond[..., None] ** np.array(powers)
        weights = np.linalg.pinv(basis) @ moment
        # A curve that first dips below zero is not physical, so it is replaced by zero.
        weights[weights[:, 0] < 0] = 0.0
        residuals.append(moment - np.einsum("enk,ek->en", basis, weights))
    squares = np.square(residuals).sum(axis=-1)
    shape, end = np.unravel_index(squares.argmin(), squares.shape)
    variance = noise_variance(residuals[shape][end], 3)
    likely = np.exp((squares.min() - squares) / (2 * variance or 1.0)).sum(axis=0)
    value = float(np.average(ends, weights=likely))
    spread = math.sqrt(np.average((ends - value) ** 2, weights=likely))
    return Estimate(value, spread).widened(ends[1] - ends[0], float(value - ends[end]) / 2)


def _thinned(values: Floats) -> Floats:
    """Means of equal blocks, so that a long record costs no more than a short one."""
    size = max(math.ceil(len(values) / _MOST_POINTS), 1)
    return np.asarray(values[: len(values) // size * size].reshape(-1, size).mean(axis=1))

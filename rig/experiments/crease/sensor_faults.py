"""Signs of a sensor's faults in the curve of one fold, whichever instrument recorded it."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.ndimage import median_filter

from kinematics.arrays import Floats
from rig.experiments.crease.folds import Fold, Record
from rig.runs.smoothing import LEAST_SAMPLES, averaged, point_noise

_SPIKE = 0.2  # Of the greatest moment.
_WIDEST_TOP = math.radians(5)
_LEAST_PLATEAU = 1 / 3  # Of a fold. The force of a sound crease can be level for nearly that long.
_SHALLOWEST = 0.005  # Of the signal's range.
_SQUARE = 0.75  # The ratio of a top's two widths is 0.35 for a parabola, and 1 for a rectangle.
_HOLD_BLOCKS = 12


def screened(record: Record, fold: Fold) -> tuple[Record, list[str]]:
    """The samples of one fold without spikes and clipped readings, and the doubts that remain."""
    own = record.rows((record.t >= fold.start) & (record.t <= fold.end))
    known, moment, doubts = np.flatnonzero(np.isfinite(own.moment)), own.moment.copy(), []
    if len(known) < LEAST_SAMPLES:
        return own, []
    read = moment[known]
    usual = median_filter(read, 5, mode="nearest")
    least = max(_SPIKE * np.abs(usual).max(), 10 * float(np.median(np.abs(np.diff(read)))))
    if (spikes := np.abs(read - usual) > least).any():
        moment[known[spikes]] = usual[spikes]
        first = own.t[known[spikes][0]]
        doubts.append(
            f"The reading jumps at {f'{first:.4g} s' if own.timed else f'sample {first:.0f}'} and "
            "comes back. Such readings were left out. If they are real, the results are wrong."
        )

    turn = known[own.t[known] <= fold.arrival]
    top = own.angle[known][moment[known] == moment[known].max()]
    flat = len(top) > 3 and np.ptp(top) > _WIDEST_TOP
    signals = own.signals or ((moment.copy(),) if flat else ())
    levels = [_clipping_level(signal[turn], 0.0 if flat else _LEAST_PLATEAU) for signal in signals]
    for signal, level in zip(signals, levels, strict=True):
        moment[signal >= level] = np.nan
    if np.isfinite(levels).any():
        doubts.append(
            "The reading stops at one level, as it does when an amplifier is clipping or a sensor "
            "is saturated. Results at that level are withheld. Use less gain or a larger sensor."
        )
    elif flat:
        doubts.append(
            "The top of the curve is flat. If the sensor was saturated, the peak is too low."
        )
    return replace(own, moment=moment), doubts


def _clipping_level(signal: Floats, least_share: float) -> float:
    """The level from which a signal is clipped for more than this share of it, or infinity.

    A rounded top is almost three times as wide at eight times the depth. A clipped one is
    hardly any wider.
    """
    if len(signal) < 3 * LEAST_SAMPLES:
        return math.inf
    count, noise = 2 * (len(signal) // 40) + 1, point_noise(signal)
    smooth = averaged(signal, count)
    top = float(np.percentile(smooth, 90))
    depth = max(_SHALLOWEST * float(np.ptp(smooth)), 2 * noise / math.sqrt(count))
    near, further = np.abs(smooth - top) <= depth, smooth >= top - 8 * depth
    wide = near.mean() > least_share and near.sum() >= LEAST_SAMPLES
    if wide and near.sum() > _SQUARE * further.sum() and 25 * depth < np.ptp(smooth):
        return top - max(4 * noise, 2 * depth)
    return math.inf


def wander(t: Floats, moment: Floats) -> float:
    """By how much the readings of a hold do what no crease does, beyond their noise.

    A held crease relaxes ever more slowly. So its moment neither rises nor begins to fall faster.
    """
    size = len(t) // _HOLD_BLOCKS
    if size < 2:
        return 0.0
    blocks = moment[-size * _HOLD_BLOCKS :].reshape(-1, size).mean(axis=1)
    times = t[-size * _HOLD_BLOCKS :].reshape(-1, size).mean(axis=1)
    rise = (blocks - np.minimum.accumulate(blocks)).max()
    # A curve that falls ever more slowly lies below each of its chords.
    bulge = max(
        (blocks[a:b] - np.interp(times[a:b], times[[a, b]], blocks[[a, b]])).max()
        for a, b in combinations(range(_HOLD_BLOCKS), 2)
    )
    size_found = float(max(rise, bulge))
    return size_found if size_found > 7 * point_noise(moment) / math.sqrt(size) else 0.0

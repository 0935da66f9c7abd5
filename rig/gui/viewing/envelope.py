"""Thinning the encoders' signals without losing a spike."""

from typing import NamedTuple

import numpy as np

from kinematics.arrays import Floats
from rig.runs import Traces

NEIGHBOURS = 4
"""Samples on either side of one that are enough to work out its speed."""

_BLOCK = 4096  # Samples at a time: few enough that the temporaries stay in cache.


class Lines(NamedTuple):
    """Times (n,), and values (n, lines) in radians, radians per second or newtons."""

    t: Floats
    values: Floats


def envelope(lines: Lines, size: int) -> Lines:
    """Two points, the least and the greatest, for every `size` points of each line."""
    t, values = lines
    if size <= 2 or not len(t):
        return lines
    firsts = np.arange(0, len(t), size)
    lasts = np.append(firsts[1:], len(t)) - 1
    low, high = np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)
    rising = values[firsts] <= values[lasts]
    pairs = np.stack([np.where(rising, low, high), np.where(rising, high, low)], axis=1)
    return Lines(np.column_stack([t[firsts], t[lasts]]).ravel(), pairs.reshape(2 * len(firsts), -1))


def encoder_envelope(traces: Traces, rows: range, size: int) -> Lines:
    """Five measured angles, five speeds and five following errors, for a range of samples."""
    block = size * max(_BLOCK // size, 1)
    parts = []
    for start in range(rows.start, max(rows.stop, rows.start + 1), block):
        first, stop = max(start - NEIGHBOURS, 0), min(start + block, rows.stop)
        part = Traces(traces.plan, traces.samples[first : stop + NEIGHBOURS])
        own = slice(start - first, stop - first)
        values = np.hstack([part.measured, part.measured_speed, part.following_error])
        parts.append(envelope(Lines(part.t[own], values[own]), size))
    return Lines(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

"""Reading signals from many samples, and thinning them without losing a spike."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kinematics.arrays import Bools, Floats, Ints
from rig.reports.signals import Signal
from rig.runs import Traces
from rig.telemetry import SAMPLE, Samples

NEIGHBOURS = 4
"""How many samples on each side of a sample are needed to calculate its speed."""

_BLOCK = 16_384  # Samples at a time: few enough that the temporaries stay in cache.
# The offsets of 8-byte words that cover a sample, except its time and any load cell's readings.
_WORDS = (*range(SAMPLE["t_s"].itemsize, SAMPLE.itemsize - 8, 8), SAMPLE.itemsize - 8)


class Line(NamedTuple):
    """Points, in the units of their signals. In a plot against time, `x` is the time."""

    x: Floats
    y: Floats


def read(signal: Signal, traces: Traces) -> Floats:
    """A signal as numbers, with NaN where it is not known."""
    values = signal.recorded(traces)
    return np.full(len(traces.samples), np.nan) if values is None else values.astype(float)


def picked(samples: Samples, rows: Ints) -> Samples:
    """Some rows, copied as bytes. NumPy would copy field by field, which is much slower."""
    return samples.view(f"V{samples.itemsize}")[rows].view(samples.dtype)


def envelope(line: Line, size: int) -> Line:
    """Two points, the least and the greatest, for every `size` points."""
    if size <= 2 or not len(line.x):
        return line
    firsts = np.arange(0, len(line.x), size)
    return Line(_ends(line.x, firsts), _extremes(line.y, firsts))


def thinned(traces: Traces, signals: Sequence[Signal], rows: range, size: int) -> list[Line]:
    """The envelope of each signal over a range of samples. Not for signals of load cells."""
    if not signals:
        return []
    parts = [np.empty((len(signals), 0))]
    for kept, values in _blocks(traces, signals, rows, size):
        firsts = np.flatnonzero((kept - rows.start) % size == 0)
        parts.append(values if size <= 2 else _extremes(values, firsts))
    t = traces.t[rows.start : rows.stop]
    if size > 2 and len(t):
        t = _ends(t, np.arange(0, len(t), size))
    return [Line(t, y) for y in np.hstack(parts)]


def extreme_rows(line: Line, size: int) -> Ints:
    """The sorted rows with the minimum and maximum x and y in each group of `size` points."""
    count = len(line.x)
    if size <= 4:
        return np.arange(count)
    firsts = np.arange(0, count, size)
    rows = [firsts, np.array([count - 1])]
    for values in (line.x, -line.x, line.y, -line.y):
        padded = np.full(len(firsts) * size, np.inf)
        padded[:count] = np.where(np.isnan(line.x + line.y), np.inf, values)
        rows.append(firsts + padded.reshape(-1, size).argmin(axis=1))
    return np.unique(np.concatenate(rows))


def _ends(t: Floats, firsts: Ints) -> Floats:
    return np.column_stack([t[firsts], t[np.append(firsts[1:], len(t)) - 1]]).ravel()


def _extremes(values: Floats, firsts: Ints) -> Floats:
    """Each group's minimum and maximum along the last axis. A falling group has them swapped."""
    lasts = np.append(firsts[1:], values.shape[-1]) - 1
    low, high = (pick.reduceat(values, firsts, axis=-1) for pick in (np.fmin, np.fmax))
    falling = values[..., firsts] > values[..., lasts]
    pairs = np.stack([np.where(falling, high, low), np.where(falling, low, high)], axis=-1)
    return pairs.reshape(*values.shape[:-1], -1)


def _blocks(
    traces: Traces, signals: Sequence[Signal], rows: range, size: int
) -> Iterator[tuple[Ints, Floats]]:
    """Rows (n,) and values (signals, n). Where nothing changes, one row in `size` is kept."""
    block = size * max(_BLOCK // size, 1)
    for start in range(rows.start, rows.stop, block):
        first, stop = max(start - NEIGHBOURS, 0), min(start + block, rows.stop)
        samples = traces.samples[first : stop + NEIGHBOURS]
        kept = np.arange(len(samples))
        if size > 2:
            wanted = _near_a_change(samples)
            wanted[start - first :: size] = True
            kept = np.flatnonzero(wanted)
            samples = picked(samples, kept)
        part, own = (
            Traces(traces.plan, samples),
            slice(*np.searchsorted(kept + first, [start, stop])),
        )
        yield kept[own] + first, np.array([read(signal, part)[own] for signal in signals])


def _near_a_change(samples: Samples) -> Bools:
    """Which samples differ from one of their NEIGHBOURS. The machine mostly stands still."""
    raw = np.ascontiguousarray(samples)
    changed = np.zeros(len(raw) - 1, dtype=bool)
    for offset in _WORDS:
        words = np.ndarray(len(raw), np.uint64, raw.data, offset, raw.strides)
        changed |= words[1:] != words[:-1]
    if "carton" in (raw.dtype.names or ()):
        changed |= raw["carton"][1:] != raw["carton"][:-1]
    near = np.zeros(len(raw) + 2 * NEIGHBOURS, dtype=bool)
    for shift in range(1, 2 * NEIGHBOURS + 1):
        near[shift : shift + len(changed)] |= changed
    near[: 2 * NEIGHBOURS] = near[-2 * NEIGHBOURS :] = True
    return near[NEIGHBOURS:-NEIGHBOURS]

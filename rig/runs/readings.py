"""A load cell's readings from a run's samples: each one once, on time, and without wrong words."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from firmware_protocol.signals import MAX_READING
from kinematics.arrays import Bools, Floats
from rig.telemetry import CellState, Samples

if TYPE_CHECKING:
    from rig.config import Rig
    from rig.config.load_cells import LoadCell

_SAME_READING_S = 0.0005
_GAP_PERIODS = 2.5  # Readings further apart are not joined, unless samples are that far apart too.
_CLOCK_ERRORS = (0.03, 0.3)  # A smaller error of an HX711's clock is negligible. None is larger.

_WINDOW, _NOISE_WINDOW = 7, 21  # readings
_JUMP_NOISES, _JUMP_SHARE = 8.0, 0.05  # In standard deviations, and of the signal's range.
_VIBRATION = 5.0  # m/s², assumed. The carried mass may really be shaken this hard.
_KNOWN_WORD_NOISES = 5.0
_HX711_WORDS = (-1, *(2**bits - 1 for bits in range(24)))  # What its users report.


class Readings(NamedTuple):
    """When each force acted, and its counts: NaN in a gap, and while the cell was not sound.

    The counts of a reading that was `dropped` as wrong are interpolated from its neighbours.
    """

    t: Floats
    counts: Floats
    dropped: Bools


def cell_readings(rig: "Rig", samples: Samples, number: int) -> Readings:
    """The readings of one cell, by its place in CELLS."""
    cell = rig.load_cells.fitted[number]
    counts, state = samples["cell_counts"][:, number], samples["cell_state"][:, number]
    sound = state == CellState.SOUND
    # A cell is found dead only after a delay, so the readings since its last change are invalid.
    stretch = np.cumsum(np.diff(counts, prepend=counts[0]) != 0)
    found = np.flatnonzero(sound[:-1] & (state[1:] == CellState.DEAD))
    sound &= ~np.isin(stretch, stretch[found])
    finished = samples["t_s"] - samples["cell_age_ms"][:, number] / 1000
    new = np.diff(finished, prepend=-np.inf) > _SAME_READING_S
    t, values = finished[new], np.where(sound, counts, np.nan)[new]

    saturated = (state == CellState.SATURATED)[new]
    single = saturated & (_greater_neighbour(saturated.astype(float)) == 0)
    values[single] = MAX_READING
    known, dropped = np.isfinite(values), np.zeros(len(t), bool)
    words = _HX711_WORDS if cell.amplifier == "hx711" else (MAX_READING,)
    shaking = _VIBRATION * cell.carried_kg * abs(cell.scale)
    values[known], dropped[known] = _without_wrong_words(values[known], words, shaking)
    values[single & ~dropped] = np.nan

    longest = _GAP_PERIODS * max(cell.period, rig.controller.telemetry_ms / 1000)
    t = t - _delay(cell, np.diff(t))
    gaps = np.flatnonzero(np.diff(t) > longest) + 1
    return Readings(
        np.insert(t, gaps, (t[gaps - 1] + t[gaps]) / 2),
        np.insert(values, gaps, np.nan),
        np.insert(dropped, gaps, False),
    )


def _without_wrong_words(
    values: Floats, words: tuple[int, ...], shaking: float
) -> tuple[Floats, Bools]:
    """The values with each wrong one interpolated, and which those were.

    A value is wrong if it alone jumps far from the local trend, and further than `shaking`. For
    one of the `words` that the converter is known to give by mistake, a smaller jump is enough.
    """
    rows, known_word = np.arange(len(values)), np.isin(values, words)
    if (~known_word).sum() < _WINDOW:
        return values, np.zeros(len(values), bool)
    wrong = known_word
    for _ in range(2):  # Wrong values that are near each other show only when some are gone.
        trend, usual, noise = _course(np.interp(rows, rows[~wrong], values[~wrong]))
        jump = np.abs(values - usual)
        least = np.maximum(_JUMP_NOISES * noise, max(_JUMP_SHARE * np.ptp(usual), shaking))
        # A sound reading can equal a known word by chance, while the roller vibrates.
        scatter = np.maximum(noise, _ringing(np.where(wrong, 0.0, jump)))
        wrong = (jump > least) & (jump > 3 * _greater_neighbour(jump))
        wrong |= known_word & (jump > _KNOWN_WORD_NOISES * scatter)
    filled = np.interp(rows, rows[~wrong], (values - trend)[~wrong]) + trend
    return np.where(wrong, filled, values), wrong


def _course(values: Floats) -> tuple[Floats, Floats, Floats]:
    """For each value: the sum of the usual slopes, the usual value, and the local noise."""
    from scipy.ndimage import median_filter  # Slow to import, and most rigs have no cell.

    steps = np.diff(values)
    trend = np.concatenate([[0.0], np.cumsum(median_filter(steps, _WINDOW, mode="mirror"))])
    usual = trend + median_filter(values - trend, _WINDOW, mode="mirror")
    # For normal noise, the median of either measure is about its standard deviation. A slope
    # raises the first, and a wrong value disturbs more of the second.
    bends = np.diff(values, 2, prepend=values[1], append=values[-2]) / np.sqrt(3)
    measures = np.append(steps, steps[-1]), bends
    noise = np.min([median_filter(np.abs(m), _NOISE_WINDOW, mode="mirror") for m in measures], 0)
    return trend, usual, np.maximum(noise, max(float(np.median(noise)), 1.0))


def _ringing(jumps: Floats) -> Floats:
    """The fourth largest of the nine nearest jumps. Up to three wrong values do not raise it."""
    from scipy.ndimage import rank_filter

    return np.asarray(rank_filter(jumps, -4, 9, mode="constant"))


def _greater_neighbour(sizes: Floats) -> Floats:
    padded = np.pad(sizes, 1)
    return np.asarray(np.maximum(padded[:-2], padded[2:]))


def _delay(cell: "LoadCell", intervals: Floats) -> float:
    """An HX711's filter runs on its own clock, so a fast clock shortens its delay."""
    usual = intervals[np.abs(intervals / cell.period - 1) < 0.5]
    if cell.amplifier != "hx711" or len(usual) < max(_WINDOW, 0.9 * len(intervals)):
        return cell.delay
    error = float(usual.mean()) / cell.period - 1
    if not _CLOCK_ERRORS[0] < abs(error) < _CLOCK_ERRORS[1]:
        return cell.delay
    return cell.delay + error * (cell.delay - cell.filter_delay_ms / 1000)

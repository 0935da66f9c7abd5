"""A named board from the results of crease tests."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from kinematics.arrays import Floats
from kinematics.remedies import Command, Message, Option
from rig.config.boards import SLIP_DEG, NamedBoard, assumed_board
from rig.config.validation import validated
from rig.errors import InputError
from rig.experiments.crease.analysis import Cycle, analyze
from rig.experiments.crease.folds import Record, find_folds
from rig.runs.smoothing import read_off

_STEP_DEG = 5.0
_SAME_DEG = 3.0
_LEAST_RATIO = 1.5  # Between two rates or holds, for a slope to mean anything.
_ASSUMED = assumed_board(1.0)
_PEAK, _HELD = "peak_nm_per_m", "held_nm_per_m"


@dataclass(frozen=True)
class Fit:
    """A board, the keys that no test could settle, and how far the worst test's peak is from it."""

    board: NamedBoard
    assumed: tuple[str, ...]
    scatter: float
    notes: tuple[str, ...]


class _Value(NamedTuple):
    """A value and the half-width of its 95 % interval. Both are NaN if the tests do not show it.

    `has_scatter` is False if there were too few tests to show how specimens differ.
    """

    value: float = math.nan
    half: float = math.nan
    has_scatter: bool = True


def fit_board(
    records: Sequence[tuple[str, Record]],
    source: str,
    *,
    doubts: Sequence[str] = (),
    accept_doubts: bool = False,
) -> Fit:
    """Fit a board to named records, each of a fresh crease that was folded to the same angle.

    The caller's `doubts`, and those of the analysis, refuse the fit unless they are accepted.
    """
    notes = [f"{name}: " + note for name, record in records for note in record.notes]
    tests = [_cycles(name, record, notes) for name, record in records]
    firsts = [cycles[0] for cycles in tests]
    to, rates, holds, peaks = (
        _column(firsts, key) for key in ("to_deg", "rate_deg_s", "hold_s", _PEAK)
    )
    if np.ptp(to) > _SAME_DEG:
        raise InputError(
            f"The tests fold to angles from {to.min():.0f}° to {to.max():.0f}°. Fit a board from "
            "tests that all fold to the same angle."
        )
    doubts = [*doubts, *_doubts([name for name, _ in records], tests)]
    if doubts and not accept_doubts:
        raise _refusal(doubts)
    rate = float(np.exp(np.log(rates).mean()))
    decades, waited = np.log10(rates / rate), np.log10(1 + holds)
    back, back_halves = _column(firsts, "spring_back_deg"), _halves(firsts, "spring_back_deg")
    found = {
        "rate_gain": _slope(peaks, _halves(firsts, _PEAK), decades),
        "relaxation": _relaxation(firsts, rate),
        "spring_back_loss": _slope(back, back_halves, -waited),
        "refold": _refold([cycles for cycles in tests if len(cycles) > 1]),
    }
    values = _settled(found, notes)
    # Without a measured loss, the spring-back at no hold rests on an assumption of unknown error.
    unheld = _level(back, back_halves, waited)
    found["spring_back_deg"] = _Value(
        _level(back / np.maximum(1 - values["spring_back_loss"] * waited, 0.1), back_halves).value,
        unheld.half if _differ(waited[np.isfinite(back)]) or not holds.any() else math.nan,
        unheld.has_scatter,
    )
    values["spring_back_deg"] = np.nan_to_num(
        found["spring_back_deg"].value, nan=_ASSUMED.spring_back_deg
    )
    curve = _mean_curve([record for _, record in records], firsts, decades, values)
    measured = {key: own for key, own in found.items() if math.isfinite(own.half)}
    notes += _too_few_tests({"the curve": next(iter(curve.values()))} | measured)
    assumed = tuple(key for key, own in found.items() if math.isnan(own.value))
    source += "; doubts were accepted" if doubts else ""
    data = {
        "source": f"{source}; assumed: {', '.join(assumed)}" if assumed else source,
        "angle_deg": list(curve),
        "moment_nm_per_m": [_rounded(max(own.value, 0.0)) for own in curve.values()],
        "rate_deg_s": _rounded(rate),
        **{key: _rounded(value) for key, value in values.items()},
        "specimens": len(records),
        "ci95_moment_nm_per_m": [_rounded(own.half, 2) for own in curve.values()],
        **{f"ci95_{key}": _rounded(own.half, 2) for key, own in measured.items()},
    }
    at_rate = peaks / (1 + values["rate_gain"] * decades)
    scatter = float(np.abs(at_rate / at_rate.mean() - 1).max())
    return Fit(validated(NamedBoard, data, "The fitted board"), assumed, scatter, (*doubts, *notes))


def _cycles(name: str, record: Record, notes: list[str]) -> tuple[Cycle, ...]:
    """The first fold, and the second if it repeats the first. Any other swing joins `notes`."""
    if not record.timed:
        raise InputError(
            f"{name} has no time, and a board needs the rate of the fold. Leave it out."
        )
    cycles = analyze(record)
    if not cycles or not (cycles[0].peak_nm_per_m or 0) > (cycles[0].uncertainty[_PEAK] or 0):
        raise InputError(
            f"{name} shows no peak of a first fold. Leave it out. "
            + Message(Command("crease analyze"), " shows the reason.")
        )
    if len(cycles) == 1:
        return cycles
    first, second = find_folds(record)[:2]
    lowest = math.degrees(
        record.angle[(record.t >= first.leaving) & (record.t <= second.arrival)].min()
    )
    bent_back = lowest < min(math.degrees(record.angle[0]), 0.0) - _SAME_DEG
    if bent_back or abs(cycles[1].to_deg - cycles[0].to_deg) > _SAME_DEG:
        notes.append(
            f"{name}: the swing from {lowest:z.0f}° to {cycles[1].to_deg:z.0f}° does not repeat "
            "the first fold. It was left out, and gives no refold."
        )
        return cycles[:1]
    return cycles[:2]


def _doubts(names: Sequence[str], tests: Sequence[Sequence[Cycle]]) -> list[str]:
    return [
        f"{name}: " + doubt
        for name, cycles in zip(names, tests, strict=True)
        for doubt in dict.fromkeys(doubt for cycle in cycles for doubt in cycle.doubts)
    ]


def _refusal(doubts: Sequence[str]) -> InputError:
    accept = Option("accept-doubts", verb="add")
    lines = [
        "No board was fitted, because the tests are in doubt:",
        *("  " + doubt for doubt in doubts),
        Message("Correct these tests or leave them out. To use them as they are, ", accept, "."),
    ]
    return InputError(Message("\n").join(lines))


def _relaxation(firsts: Sequence[Cycle], rate: float) -> _Value:
    """The fall in a factor of ten in time, over the moment on arrival at the board's own rate."""
    holds, rates = _column(firsts, "hold_s"), _column(firsts, "rate_deg_s")
    # A crease already relaxes while it is folded. So the last nine tenths of a hold, over which
    # a test measures the fall, are less than a factor of ten in the crease's own time.
    early, late = (np.log10(rate * (time / SLIP_DEG + 1 / rates)) for time in (holds / 10, holds))
    decades = np.where(holds > 0, late - early, math.nan)
    falls, halves = (read(firsts, "relaxation_nm_per_m") / decades for read in (_column, _halves))
    starts = _column(firsts, _HELD) + falls * late
    halves = np.hypot(halves, falls / starts * _halves(firsts, _HELD))
    return _level(falls / starts, halves / starts)


def _refold(pairs: Sequence[Sequence[Cycle]]) -> _Value:
    held, halves = (
        np.reshape([read(pair, _HELD) for pair in pairs], (-1, 2)).T for read in (_column, _halves)
    )
    ratios = held[1] / held[0]
    return _level(ratios, np.hypot(halves[1], ratios * halves[0]) / held[0])


def _mean_curve(
    records: Sequence[Record], firsts: Sequence[Cycle], decades: Floats, values: dict[str, float]
) -> dict[float, _Value]:
    """By angle in degrees, the moment of the first fold at the board's own rate."""
    peak_deg = float(_column(firsts, "peak_deg").mean())
    angles = _angles(peak_deg, float(_column(firsts, "to_deg").mean())).round(1)
    late = np.interp(angles, [peak_deg, angles[-1]], [0.0, 1.0])
    gains = values["rate_gain"] + late * (values["relaxation"] - values["rate_gain"])
    moments, halves = np.transpose(
        [_curve(*test, angles) for test in zip(records, firsts, strict=True)], (1, 2, 0)
    )
    top = np.abs(angles - peak_deg).argmin()
    moments[top], halves[top] = _column(firsts, _PEAK), _halves(firsts, _PEAK)
    factors = 1 + np.outer(gains, decades)
    curve = {}
    for angle, own, half in zip(angles.tolist(), moments / factors, halves / factors, strict=True):
        if math.isfinite(mean := _level(own, half).value):
            curve[angle] = _level(own, half, decades)._replace(value=mean)
    return curve


def _too_few_tests(found: dict[str, _Value]) -> list[str]:
    if not (keys := [key for key, own in found.items() if not own.has_scatter]):
        return []
    return [
        f"The intervals of {', '.join(keys)} cover only the errors of measurement. Test more "
        "specimens, so that they also cover how specimens differ."
    ]


def _settled(found: dict[str, _Value], notes: list[str]) -> dict[str, float]:
    """Fractions within their range, with the assumed board's in place of those not found."""
    values = {}
    for key, (value, *_) in found.items():
        values[key] = getattr(_ASSUMED, key) if math.isnan(value) else min(max(value, 0.0), 1.0)
        if not math.isnan(value) and abs(values[key] - value) > 0.005:
            notes.append(
                f"The tests give a {key} of {value:.2f}, which was set to {values[key]:g}. "
                "Specimens differ, so test more of them."
            )
    return values


def _angles(peak: float, last: float) -> Floats:
    """Evenly spaced angles, with the peak's and the last among them."""
    own = [peak, last] if 0.1 < peak < last - _STEP_DEG / 2 else [last]
    even = np.arange(_STEP_DEG, last, _STEP_DEG)
    return np.sort([*own, *even[np.abs(even[:, None] - own).min(axis=1) > _STEP_DEG / 2]])


def _curve(record: Record, cycle: Cycle, angles: Floats) -> tuple[Floats, Floats]:
    """The first fold's moments at these angles in degrees, or NaN, and their half-widths."""
    fold = find_folds(record)[0]
    turn = record.between(fold.start, fold.arrival - fold.blur)
    degrees, readings = np.degrees(turn.angle), []
    for angle in angles:
        near = np.argsort(np.abs(degrees - angle))
        near = np.sort(near[: max(int(np.sum(np.abs(degrees - angle) < _STEP_DEG)), 6)])
        readings.append(read_off(degrees[near], turn.moment[near], [angle]) or (math.nan,) * 2)
    moments, sigmas = np.transpose(readings)
    # What the instrument adds to the peak and to its angle, it adds all along the curve.
    of_moment, of_angle = (
        math.hypot(*(half for source, half in cycle.budget[key].items() if source != "noise"))
        for key in (_PEAK, "peak_deg")
    )
    slopes = np.nan_to_num(np.gradient([0.0, *moments], [0.0, *angles])[1:])
    return moments, np.sqrt((1.96 * sigmas) ** 2 + of_moment**2 + (of_angle * slopes) ** 2)


def _column(cycles: Sequence[Cycle], key: str) -> Floats:
    return np.array([getattr(cycle, key) for cycle in cycles], dtype=float)


def _halves(cycles: Sequence[Cycle], key: str) -> Floats:
    return np.array([cycle.uncertainty[key] for cycle in cycles], dtype=float)


def _differ(decades: Floats) -> bool:
    return decades.size > 1 and bool(np.ptp(decades) >= math.log10(_LEAST_RATIO))


def _line(values: Floats, halves: Floats, decades: Floats | None) -> tuple[_Value, _Value]:
    """A straight line's value at zero, and its slope. Tests that are too alike give only a mean.

    Each interval has two parts: the scatter of the specimens, by Student's t, and the half-widths
    of the tests. Those may have a common cause, such as one load cell, so no mean reduces them.
    """
    known = np.isfinite(values)
    if not known.any():
        return _Value(), _Value()
    basis = np.ones((known.sum(), 1))
    if decades is not None and _differ(decades[known]):
        basis = np.column_stack([basis, decades[known]])
    weights, spare = np.linalg.pinv(basis), len(basis) - basis.shape[1]
    fitted, parts = weights @ values[known], weights * halves[known]
    measured = np.maximum(np.linalg.norm(parts, axis=1), np.abs(parts.sum(axis=1)))
    residual = float(np.linalg.norm(values[known] - basis @ fitted))
    spread = float(stdtrit(spare, 0.975)) * residual / math.sqrt(spare) if spare else 0.0
    half = np.hypot(measured, spread * np.linalg.norm(weights, axis=1))
    found = [_Value(*pair, spare > 0) for pair in zip(fitted.tolist(), half.tolist(), strict=True)]
    return found[0], found[1] if len(found) > 1 else _Value()


def _level(values: Floats, halves: Floats, decades: Floats | None = None) -> _Value:
    return _line(values, halves, decades)[0]


def _slope(values: Floats, halves: Floats, decades: Floats) -> _Value:
    """A line's slope as a fraction of its value at zero."""
    level, slope = _line(values, halves, decades)
    share = slope.value / level.value
    half = math.hypot(slope.half, share * level.half) / abs(level.value)
    return _Value(share, half, slope.has_scatter)


def _rounded(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")

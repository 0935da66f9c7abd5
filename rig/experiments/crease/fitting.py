"""A named board from the results of crease tests."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinematics.arrays import Floats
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


@dataclass(frozen=True)
class Fit:
    """A board, the keys that no test could settle, and how far the worst test's peak is from it."""

    board: NamedBoard
    assumed: tuple[str, ...]
    scatter: float
    notes: tuple[str, ...]


def fit_board(records: Sequence[tuple[str, Record]], source: str) -> Fit:
    """Fit a board to named records, each of a fresh crease that was folded to the same angle."""
    tests = [_cycles(name, record) for name, record in records]
    firsts = [cycles[0] for cycles in tests]
    to, rates, holds, peaks = (
        _column(firsts, key) for key in ("to_deg", "rate_deg_s", "hold_s", "peak_nm_per_m")
    )
    if np.ptp(to) > _SAME_DEG:
        raise InputError(
            f"The tests fold to angles from {to.min():.0f}° to {to.max():.0f}°. Fit a board from "
            "tests that all fold to the same angle."
        )
    rate = float(np.exp(np.log(rates).mean()))
    decades = np.log10(rates / rate)
    back, waited = _column(firsts, "spring_back_deg"), np.log10(1 + holds)
    # The moment that each hold would have started from at the board's own rate.
    falls = _column(firsts, "relaxation_nm_per_m")
    starts = _column(firsts, "held_nm_per_m") + falls * np.log10(
        rate * (holds / SLIP_DEG + 1 / rates)
    )
    seconds = [cycles[:2] for cycles in tests if len(cycles) > 1]
    found = {
        "rate_gain": _slope(decades, peaks),
        "relaxation": _mean(falls / starts),
        "spring_back_loss": -_slope(waited, back),
        "refold": _mean(
            np.array([np.divide(*_column(two, "held_nm_per_m")[::-1]) for two in seconds])
        ),
    }
    values, notes = _settled(found)
    found["spring_back_deg"] = _mean(
        back / np.maximum(1 - values["spring_back_loss"] * waited, 0.1)
    )
    values["spring_back_deg"] = np.nan_to_num(
        found["spring_back_deg"], nan=_ASSUMED.spring_back_deg
    )

    at_rate = peaks / (1 + values["rate_gain"] * decades)
    peak_deg = float(_column(firsts, "peak_deg").mean())
    angles = _angles(peak_deg, float(to.mean()))
    late = np.interp(angles, [peak_deg, angles[-1]], [0.0, 1.0])
    slopes = values["rate_gain"] + late * (values["relaxation"] - values["rate_gain"])
    curves = [
        _curve(record, angles) / (1 + slopes * own)
        for (_, record), own in zip(records, decades, strict=True)
    ]
    moments = np.array([_mean(column) for column in np.transpose(curves)])
    moments[np.abs(angles - peak_deg).argmin()] = at_rate.mean()
    known = np.isfinite(moments)
    assumed = tuple(key for key, value in found.items() if math.isnan(value))
    data = {
        "source": source + f"; assumed: {', '.join(assumed)}" * bool(assumed),
        "angle_deg": angles[known].round(1).tolist(),
        "moment_nm_per_m": [_rounded(max(moment, 0.0)) for moment in moments[known]],
        "rate_deg_s": _rounded(rate),
        **{key: _rounded(value) for key, value in values.items()},
    }
    scatter = float(np.abs(at_rate / at_rate.mean() - 1).max())
    return Fit(validated(NamedBoard, data, "The fitted board"), assumed, scatter, notes)


def _cycles(name: str, record: Record) -> tuple[Cycle, ...]:
    cycles = analyze(record)
    if not cycles or not (cycles[0].peak_nm_per_m or 0) > (
        cycles[0].uncertainty["peak_nm_per_m"] or 0
    ):
        raise InputError(
            f"{name} shows no peak of a first fold. Leave it out. `rig crease analyze` shows the "
            "reason."
        )
    return cycles


def _settled(found: dict[str, float]) -> tuple[dict[str, float], tuple[str, ...]]:
    """Fractions within their range, with the assumed board's in place of those not found."""
    values, notes = {}, []
    for key, value in found.items():
        values[key] = getattr(_ASSUMED, key) if math.isnan(value) else min(max(value, 0.0), 1.0)
        if not math.isnan(value) and abs(values[key] - value) > 0.005:
            notes.append(
                f"The tests give a {key} of {value:.2f}, which was set to {values[key]:g}. "
                "Specimens differ, so test more of them."
            )
    return values, tuple(notes)


def _angles(peak: float, last: float) -> Floats:
    """Evenly spaced angles, with the peak's and the last among them."""
    own = [peak, last] if 0.1 < peak < last - _STEP_DEG / 2 else [last]
    even = np.arange(_STEP_DEG, last, _STEP_DEG)
    return np.sort([*own, *even[np.abs(even[:, None] - own).min(axis=1) > _STEP_DEG / 2]])


def _curve(record: Record, angles: Floats) -> Floats:
    """The first fold's moments at these angles in degrees, or NaN."""
    fold = find_folds(record)[0]
    turn = record.between(fold.start, fold.arrival - fold.blur)
    degrees, moments = np.degrees(turn.angle), []
    for angle in angles:
        near = np.argsort(np.abs(degrees - angle))
        near = np.sort(near[: max(int(np.sum(np.abs(degrees - angle) < _STEP_DEG)), 6)])
        found = read_off(degrees[near], turn.moment[near], [angle])
        moments.append(found.value if found else math.nan)
    return np.array(moments)


def _column(cycles: Sequence[Cycle], key: str) -> Floats:
    return np.array([getattr(cycle, key) for cycle in cycles], dtype=float)


def _mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else math.nan


def _slope(decades: Floats, values: Floats) -> float:
    """A line's slope as a fraction of its value at zero; NaN if the tests are too much alike."""
    known = np.isfinite(values)
    if not known.any() or np.ptp(decades[known]) < math.log10(_LEAST_RATIO):
        return math.nan
    slope, at_zero = np.polyfit(decades[known], values[known], 1)
    return float(slope / at_zero)


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")

"""The results of each fold, read from the measured curve. No model of a crease is fitted."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from rig.experiments.crease.folds import Fold, Record, find_folds
from rig.experiments.crease.unloading import free_angle
from rig.runs.smoothing import LEAST_SAMPLES, WIDEST_GAP, Estimate, peak, read_off

_COVERAGE = 1.96  # Standard uncertainties in a 95 % interval.
_LEAST_HOLD_S = 0.3
_RATE_SLACK = 1.2  # A steady rate is measured a little above what was asked for.
_ARRIVING = math.radians(8)
_ZERO_NOTED = 0.02
_LEAST_SIGNAL = 3.0  # Standard uncertainties by which a peak must stand above zero.
_WIDEST_TOP = math.radians(5)
_SPIKE = 0.2  # Of the greatest moment.


@dataclass(frozen=True)
class Cycle:
    """One fold, hold and release. A result is None where the record does not show it.

    Attributes:
        end_nm_per_m: The moment on arrival.
        held_nm_per_m: The moment at the end of the hold.
        relaxation_nm_per_m: Its fall over the last factor of ten in the hold's time.
        spring_back_deg: From the held angle to where the moment is gone.
        to_deg, rate_deg_s, hold_s: How the flap was moved, as measured.
        uncertainty: For each result, the half-width of its 95 % interval.
        notes: Why a result is missing or in doubt.
    """

    peak_nm_per_m: float | None
    peak_deg: float | None
    end_nm_per_m: float | None
    held_nm_per_m: float | None
    relaxation_nm_per_m: float | None
    spring_back_deg: float | None
    to_deg: float
    rate_deg_s: float
    hold_s: float
    uncertainty: Mapping[str, float | None]
    notes: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """What `--json` prints for it."""
        return asdict(self)


def analyze(record: Record) -> tuple[Cycle, ...]:
    """A cycle for each fold in the record."""
    return tuple(_cycle(record, fold) for fold in find_folds(record))


def _cycle(record: Record, fold: Fold) -> Cycle:
    notes = [*record.notes, *_doubts(record.between(fold.start, fold.end))]
    height, place = _peak(record, fold) or (None, None)
    if height is None:
        notes.append(
            "No peak: part of the fold has no readings, or the readings are too slow for its "
            "rate. Fold more slowly, and check the cell's range and direction."
        )
    end, hold = _end(record, fold), fold.leaving - fold.arrival
    held, relaxation = end, None
    if hold >= max(_LEAST_HOLD_S, 10 * fold.blur):
        held, relaxation = _hold(record, fold)
    if relaxation is None:
        notes.append("No relaxation: the hold is too short, or has too few readings.")
    last = held or end
    free, zero = free_angle(record.between(fold.leaving, fold.end), last.value if last else 0.0)
    if free is None:
        notes.append("No spring-back: the record does not follow the moment down to zero.")
    if height and abs(zero) > _ZERO_NOTED * abs(height.value):
        notes.append(f"The free flap reads {zero:.3g} N·m/m, not zero. Check the tare.")

    def moment(found: Estimate | None, angle: float, offset: float) -> Estimate | None:
        return found and found.widened(found.value * _scale_error(record, angle), offset)

    def degrees(found: Estimate | None) -> Estimate | None:
        return found and Estimate(*np.degrees(found.widened(record.angle_error)).tolist())

    results = {
        "peak_nm_per_m": moment(height, place.value if place else 0.0, zero),
        "peak_deg": degrees(place),
        "end_nm_per_m": moment(end, fold.angle, zero),
        "held_nm_per_m": moment(held, fold.angle, zero),
        # An offset cancels in a difference, but not the part of it that drifted in meanwhile.
        "relaxation_nm_per_m": moment(
            relaxation, fold.angle, zero * hold / (fold.end - record.t[0])
        ),
        "spring_back_deg": degrees(free and Estimate(fold.angle - free.value, free.error)),
    }
    if (top := results["peak_nm_per_m"]) and top.value < _LEAST_SIGNAL * top.error:
        results = dict.fromkeys(results)
        notes = [
            *record.notes,
            "No result: the moment is too small compared with the noise. Was a flap there?",
        ]
    return Cycle(
        **{name: found and found.value for name, found in results.items()},
        to_deg=math.degrees(fold.angle),
        rate_deg_s=math.degrees(fold.rate),
        hold_s=hold,
        uncertainty={name: found and _COVERAGE * found.error for name, found in results.items()},
        notes=tuple(notes),
    )


def _doubts(fold: Record) -> Iterator[str]:
    """Signs of an instrument's faults, which no interval covers."""
    if len(fold.t) < LEAST_SAMPLES:
        return
    moment = fold.moment
    top = fold.angle[moment == moment.max()]
    if len(top) > 3 and np.ptp(top) > _WIDEST_TOP:
        yield "The top of the curve is flat. If the sensor was saturated, the peak is too low."
    usual = median_filter(moment, 3, mode="nearest")
    least = max(_SPIKE * usual.max(), 10 * float(np.median(np.abs(np.diff(moment)))))
    if len(spikes := fold.t[np.abs(moment - usual) > least]):
        yield (
            f"A single reading jumps at {spikes[0]:.4g} s. If that reading is wrong, the results "
            "are wrong too."
        )


def _scale_error(record: Record, angle: float) -> float:
    """That of the reading which is nearest to an angle."""
    away = np.where(np.isfinite(record.moment), np.abs(record.angle - angle), np.inf)
    return float(np.broadcast_to(record.scale_error, away.shape)[away.argmin()])


def _peak(record: Record, fold: Fold) -> tuple[Estimate, Estimate] | None:
    if fold.rate > _RATE_SLACK * record.fastest_rate:
        return None
    rows = (record.t >= fold.start) & (record.t <= fold.arrival)
    return peak(record.angle[rows], record.moment[rows])


def _end(record: Record, fold: Fold) -> Estimate | None:
    """The last degrees of the turn, carried on to its end. The moment falls fast from there."""
    turn = record.between(fold.start, fold.arrival - fold.blur)
    count = max(int(np.sum(turn.angle > fold.angle - _ARRIVING)), LEAST_SAMPLES)
    angle, moment = turn.angle[-count:], turn.moment[-count:]
    found = read_off(angle, moment, [fold.angle])
    if found is None or fold.angle - angle[-1] > WIDEST_GAP:
        return None
    after = record.between(fold.arrival, fold.end).moment[:3]
    return found.widened((found.value - float(after.mean())) / 2 if len(after) else 0.0)


def _hold(record: Record, fold: Fold) -> tuple[Estimate | None, Estimate | None]:
    """The moment at the end of the hold, and its fall since a tenth of that time."""
    length = fold.leaving - fold.arrival
    whole = record.between(fold.arrival, fold.leaving)
    if len(whole.t) < LEAST_SAMPLES:
        return None, None
    # A converter's filter mixes the release into the last readings.
    margin = 2 * (float(np.median(np.diff(whole.t))) + fold.blur)
    still = whole.between(fold.arrival + length / 12, fold.leaving - margin)
    decades = np.log10((still.t - fold.arrival) / length)
    if len(decades) < LEAST_SAMPLES or decades[-1] < -0.3:
        return None, None
    held = read_off(decades, still.moment, [0.0])
    fall = read_off(decades, still.moment, [-1.0, 0.0], [1.0, -1.0]) if decades[0] < -0.6 else None
    # A late or early arrival moves the tenth of the time more than it moves the end.
    return held, fall and fall.widened(fall.value * 9 * fold.blur / length / math.log(10))

"""The results of each fold, read from the measured curve. No model of a crease is fitted."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from kinematics.arrays import Floats
from rig.experiments.crease.folds import Fold, Record, find_folds
from rig.experiments.crease.sensor_faults import screened, wander
from rig.experiments.crease.unloading import free_angle
from rig.runs.smoothing import (
    LEAST_SAMPLES,
    WIDEST_GAP,
    Estimate,
    averaged,
    peak,
    point_noise,
    read_off,
)

SOURCES = ("noise", "drift", "scale", "direction", "size", "encoder")
"""Where the uncertainty of a result comes from."""

_COVERAGE = 1.96  # Standard uncertainties in a 95 % interval.
_SEEN_IN_THE_CURVE = ("noise", "drift")
_LEAST_HOLD_S = 0.3
_RATE_SLACK = 1.2  # A steady rate is measured a little above what was asked for.
_ARRIVING = math.radians(8)
_ZERO_NOTED = 0.02
_LEAST_SIGNAL = 3.0  # Standard uncertainties by which a peak must stand above zero.
_DRIFT_NOTED = 0.01  # Of the peak.
_NEAR_TOP = 0.03  # Of the peak.


@dataclass(frozen=True)
class Cycle:
    """One fold, hold and release. A result is None where the record does not show it.

    Attributes:
        end_nm_per_m: The moment on arrival.
        held_nm_per_m: The moment at the end of the hold.
        relaxation_nm_per_m: Its fall over the last factor of ten in the hold's time.
        spring_back_deg: From the held angle to where the moment is gone.
        to_deg, rate_deg_s, hold_s: How the flap was moved, as measured. A record without time
            has no rate and no hold.
        uncertainty: For each result, the half-width of its 95 % interval.
        notes: Why a result is missing or in doubt, and other remarks.
        doubts: Those notes that are reasons not to trust the results.
        budget: For each result, the part of its half-width that each of SOURCES causes. The
            parts add in quadrature. A source that is not known, as for a table, is left out.
        dropped_readings: How many wrong readings of the whole record were left out.
    """

    peak_nm_per_m: float | None
    peak_deg: float | None
    end_nm_per_m: float | None
    held_nm_per_m: float | None
    relaxation_nm_per_m: float | None
    spring_back_deg: float | None
    to_deg: float
    rate_deg_s: float | None
    hold_s: float | None
    uncertainty: Mapping[str, float | None]
    notes: tuple[str, ...]
    doubts: tuple[str, ...]
    budget: Mapping[str, Mapping[str, float]]
    dropped_readings: int

    def summary(self) -> dict[str, Any]:
        """What `--json` prints for it."""
        return asdict(self)


def analyze(record: Record) -> tuple[Cycle, ...]:
    """A cycle for each fold in the record."""
    return tuple(_cycle(record, fold) for fold in find_folds(record))


class _Result(NamedTuple):
    """A value, and its standard uncertainty by source."""

    value: float
    errors: Mapping[str, float]

    @property
    def sigma(self) -> float:
        return math.hypot(*self.errors.values())


def _cycle(whole: Record, fold: Fold) -> Cycle:
    record, doubts = screened(whole, fold)
    results, missing = _results(whole, record, fold, doubts)
    top = results["peak_nm_per_m"]
    if whole.unusable or (top and top.value < _LEAST_SIGNAL * top.sigma):
        results, missing = dict.fromkeys(results), []
        doubts = [whole.unusable] if whole.unusable else _why_nothing(record, doubts)
    doubts = [*whole.doubts, *doubts]
    sources = SOURCES if whole.moment_errors else _SEEN_IN_THE_CURVE
    return Cycle(
        **{name: found and found.value for name, found in results.items()},
        to_deg=math.degrees(fold.angle),
        rate_deg_s=math.degrees(fold.rate) if record.timed else None,
        hold_s=fold.leaving - fold.arrival if record.timed else None,
        uncertainty={name: found and _COVERAGE * found.sigma for name, found in results.items()},
        notes=(*whole.notes, *doubts, *missing),
        doubts=tuple(doubts),
        budget={
            name: {source: _COVERAGE * abs(found.errors.get(source, 0.0)) for source in sources}
            if found
            else {}
            for name, found in results.items()
        },
        dropped_readings=whole.dropped,
    )


def _results(
    whole: Record, record: Record, fold: Fold, doubts: list[str]
) -> tuple[dict[str, _Result | None], list[str]]:
    """The results of a fold, and why some are missing. What it finds in doubt joins `doubts`.

    `record` is the fold's part of `whole`, without the readings that were clipped.
    """

    def cause(start: float, end: float, otherwise: str) -> str:
        clipped = len(record.between(start, end).t) < len(whole.between(start, end).t)
        return "the readings that would show it were clipped." if clipped else otherwise

    missing = []
    height, place = _peak(record, fold) or (None, None)
    if height is None:
        gaps = (
            "part of the fold has no readings, or the readings are too slow for its rate. Fold "
            "more slowly, and check the cell's range and direction."
        )
        missing.append(f"No peak: {cause(fold.start, fold.arrival, gaps)}")
    end, hold = _end(record, fold), fold.leaving - fold.arrival
    held, relaxation, wandered = end, None, 0.0
    if long_enough := hold >= max(_LEAST_HOLD_S, 10 * fold.blur):
        held, relaxation, wandered = _hold(record, fold)
    last = held or end
    if not record.timed:
        held, relaxation, wandered = None, None, 0.0
        missing.append("No relaxation, rate or held moment: the record has no time.")
    elif relaxation is None:
        short = "the hold is too short, or has too few readings."
        why = cause(fold.arrival, fold.leaving, short) if long_enough else short
        missing.append(f"No relaxation: {why}")
    free, zero = free_angle(record.between(fold.leaving, fold.end), last.value if last else 0.0)
    if free is None:
        cut = "the record does not follow the moment down to zero."
        missing.append(f"No spring-back: {cause(fold.leaving, fold.end, cut)}")

    peak_angle = place.value if place else 0.0
    drifts = [_at(record, record.drift, angle) for angle in (peak_angle, fold.angle)]
    size = abs(found.value) if (found := height or last) else math.inf
    doubts += _doubts_of_the_zero(size, zero, max(drifts), wandered)

    # A known change of the zero may have come at any time, so all of it fits in the interval.
    peak_drift, end_drift = (drift / _COVERAGE for drift in drifts)
    hold_drift = math.hypot(end_drift, wandered / _COVERAGE)

    def moment(found: Estimate | None, angle: float, *offsets: float) -> _Result | None:
        if found is None:
            return None
        errors = {s: found.value * _at(record, e, angle) for s, e in record.moment_errors.items()}
        return _Result(found.value, {"noise": found.sigma, "drift": math.hypot(*offsets), **errors})

    def degrees(value: float, **errors: float) -> _Result:
        parts = {**record.angle_errors, **errors}
        return _Result(math.degrees(value), {s: math.degrees(e) for s, e in parts.items()})

    results = {
        "peak_nm_per_m": moment(height, peak_angle, zero, peak_drift),
        "peak_deg": None,
        "end_nm_per_m": moment(end, fold.angle, zero, end_drift),
        "held_nm_per_m": moment(held, fold.angle, zero, hold_drift),
        # An offset cancels in a difference, but not the part of it that drifted in meanwhile.
        "relaxation_nm_per_m": moment(
            relaxation, fold.angle, zero * hold / (fold.end - whole.t[0]), hold_drift
        ),
        "spring_back_deg": None,
    }
    if place:
        moved = _peak_moved(record, fold, place.value, peak_drift)
        results["peak_deg"] = degrees(place.value, noise=place.sigma, **moved)
    if free and last:
        back = fold.angle - free.value
        # The moment fades out at about half of its mean slope.
        drift = 2 * back * end_drift / last.value
        results["spring_back_deg"] = degrees(back, noise=free.sigma, drift=drift)
    return results, missing


def _doubts_of_the_zero(peak: float, free: float, drift: float, wandered: float) -> Iterator[str]:
    if abs(free) > _ZERO_NOTED * peak:
        yield f"The free flap reads {free:.3g} N·m/m, not zero. Check the tare."
    if drift > _DRIFT_NOTED * peak:
        yield (
            f"The zero drifted or jumped by {drift:.2g} N·m/m during the run. Let the cell "
            "warm up, and check that nothing pulls on its cable."
        )
    if wandered > _DRIFT_NOTED * peak:
        yield (
            f"The reading wanders by {wandered:.2g} N·m/m during the hold, which a crease does "
            "not do. The sensor's zero may have drifted, or the specimen may have slipped."
        )


def _why_nothing(record: Record, doubts: list[str]) -> list[str]:
    """The likely causes of a peak that does not stand out from its uncertainty."""
    moment = record.moment[np.isfinite(record.moment)]
    if record.drift is not None and np.nanmax(record.drift) > 5 * point_noise(moment):
        return [*doubts, "No result: the moment is too small compared with the zero's drift."]
    smooth = averaged(moment, LEAST_SAMPLES)
    if -smooth.min() > 5 * max(abs(smooth.max()), point_noise(moment)):
        return ["No result: the moment is negative, so the sensor is probably reversed."]
    return [
        "No result: the moment is too small compared with the noise. Was a flap there? If so, "
        "check that the sensor responds: a bridge with a broken wire gives only noise."
    ]


def _at(record: Record, values: Floats | None, angle: float) -> float:
    """The value for the reading that is nearest to an angle, or 0 if there are none."""
    known = np.isfinite(record.moment)
    if values is None or not known.any():
        return 0.0
    return float(values[known][np.abs(record.angle[known] - angle).argmin()])


def _peak_moved(record: Record, fold: Fold, place: float, drift: float) -> dict[str, float]:
    """How far a drift and an error of direction can move a peak that is shaped like a parabola."""
    turn = record.between(fold.start, fold.arrival)
    smooth = averaged(turn.moment, len(turn.t) / 30)
    depth = _NEAR_TOP * abs(smooth.max())
    half = float(np.ptp(turn.angle[smooth >= smooth.max() - depth])) / 2
    errors = record.moment_errors.get("direction")
    tilt = abs(_at(record, errors, place + half) - _at(record, errors, place - half))
    return {
        "direction": half * min(tilt / (4 * _NEAR_TOP), 1.0),
        # Only a jump of the zero that comes near the top moves the peak by the whole amount.
        "drift": half * min(math.sqrt(drift / depth) / 4 if depth else 0.0, 1.0),
    }


def _peak(record: Record, fold: Fold) -> tuple[Estimate, Estimate] | None:
    if fold.rate > _RATE_SLACK * record.fastest_rate:
        return None
    rows = (record.t >= fold.start) & (record.t <= fold.arrival)
    return peak(record.angle[rows], record.moment[rows])


def _end(record: Record, fold: Fold) -> Estimate | None:
    """The moment on arrival, extrapolated from the turn, because it falls quickly afterwards."""
    turn = record.between(fold.start, fold.arrival - fold.blur)
    count = max(int(np.sum(turn.angle > fold.angle - _ARRIVING)), LEAST_SAMPLES)
    angle, moment = turn.angle[-count:], turn.moment[-count:]
    found = read_off(angle, moment, [fold.angle])
    if found is None or fold.angle - angle[-1] > WIDEST_GAP:
        return None
    after = record.between(fold.arrival, fold.end).moment[:3]
    return found.widened((found.value - float(after.mean())) / 2 if len(after) else 0.0)


def _hold(record: Record, fold: Fold) -> tuple[Estimate | None, Estimate | None, float]:
    """The moment at the end of the hold, its fall since a tenth of that time, and its `wander`."""
    length = fold.leaving - fold.arrival
    whole = record.between(fold.arrival, fold.leaving)
    if len(whole.t) < LEAST_SAMPLES:
        return None, None, 0.0
    # A converter's filter mixes the release into the last readings.
    margin = 2 * (float(np.median(np.diff(whole.t))) + fold.blur)
    still = whole.between(fold.arrival + length / 12, fold.leaving - margin)
    decades = np.log10((still.t - fold.arrival) / length)
    if len(decades) < LEAST_SAMPLES or decades[-1] < -0.3:
        return None, None, 0.0
    held = read_off(decades, still.moment, [0.0])
    fall = read_off(decades, still.moment, [-1.0, 0.0], [1.0, -1.0]) if decades[0] < -0.6 else None
    # An error in the arrival time matters more at a tenth of the hold than at its end.
    fall = fall and fall.widened(fall.value * 9 * fold.blur / length / math.log(10))
    return held, fall, wander(still.t, still.moment)

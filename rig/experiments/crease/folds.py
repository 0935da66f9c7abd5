"""A record of moment and angle, and where in it each fold, hold and release lies."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from scipy.signal import find_peaks

from kinematics.arrays import Bools, Floats
from rig.runs.smoothing import point_noise

_LEAST_FOLD = math.radians(5)
_LEAST_BAND = math.radians(0.3)  # About one count of an encoder, as seen at the flap.


@dataclass(frozen=True, eq=False)
class Record:
    """Samples in s, rad and N·m/m. A moment is NaN where it could not be measured.

    Attributes:
        moment_errors: By source, the relative standard uncertainties that no averaging lessens.
        angle_errors: The same for the angle, in radians.
        drift: How far the zero is known to have moved during the record, in N·m/m.
        signals: What each sensor read, rising with the moment, if that is not the moment itself.
        fastest_rate: Above this rate, in rad/s, the instrument blurs a peak.
        notes: Remarks that hold for every fold.
        doubts: Reasons not to trust the results of any fold.
        unusable: Why there can be no results at all, if that is so.
        dropped: How many wrong readings were left out.
        timed: If not, `t` only counts the samples.
    """

    t: Floats
    angle: Floats
    moment: Floats
    moment_errors: Mapping[str, Floats] = field(default_factory=dict)
    angle_errors: Mapping[str, float] = field(default_factory=dict)
    drift: Floats | None = None
    signals: tuple[Floats, ...] = ()
    fastest_rate: float = math.inf
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    unusable: str | None = None
    dropped: int = 0
    timed: bool = True

    @classmethod
    def untimed(cls, angle: Floats, moment: Floats) -> "Record":
        """Samples in the order in which they were taken, at unknown times."""
        return cls(np.arange(1.0, len(angle) + 1), angle, moment, timed=False)

    def rows(self, kept: Bools) -> "Record":
        """Some of the samples."""
        return replace(
            self,
            t=self.t[kept],
            angle=self.angle[kept],
            moment=self.moment[kept],
            moment_errors={source: errors[kept] for source, errors in self.moment_errors.items()},
            drift=None if self.drift is None else self.drift[kept],
            signals=tuple(signal[kept] for signal in self.signals),
        )

    def between(self, start: float, end: float) -> "Record":
        """The samples with a moment, in this span of time."""
        return self.rows((self.t >= start) & (self.t <= end) & np.isfinite(self.moment))


@dataclass(frozen=True)
class Fold:
    """The flap turns from `start`, is at `angle` from `arrival` to `leaving`, and is back at `end`.

    `rate` is that of the turn. `blur` is how far the arrival and the leaving may be from the truth.
    """

    start: float
    arrival: float
    leaving: float
    end: float
    angle: float
    rate: float
    blur: float


def find_folds(record: Record) -> list[Fold]:
    """The folds of a record, from its angles alone."""
    t, angle = record.t, record.angle
    if len(t) < 3:
        return []
    band = max(_LEAST_BAND, 4 * point_noise(angle))
    # The extra value lets a record end in a hold. The tiny slope separates equally high tops.
    heights = np.append(angle + 1e-9 * np.linspace(0, 1, len(t)), angle.min())
    tops = find_peaks(heights, prominence=max(_LEAST_FOLD, 4 * band))[0].tolist()
    lows = [a + int(angle[a : b + 1].argmin()) for a, b in pairwise([0, *tops])]
    return [
        _fold(t[first : last + 1], angle[first : last + 1], band)
        for first, last in pairwise([*lows, len(t) - 1])
    ]


def _fold(t: Floats, angle: Floats, band: float) -> Fold:
    level = float(np.median(angle[angle >= angle.max() - 2 * band]))
    there = np.flatnonzero(angle >= level - band)
    first, last = int(there[0]), int(there[-1])
    way = (angle[: first + 1] - angle[0]) / (level - angle[0])
    steady = np.flatnonzero((way > 0.2) & (way < 0.9))
    steady = steady if len(steady) > 1 else np.array([0, first])
    rate = float(np.polyfit(t[steady] - t[0], angle[steady], 1)[0])
    # Braking steadily, the flap takes as long for the last band as for the three before it.
    near = np.maximum.accumulate(angle[: first + 1])
    braking = float(np.ptp(np.interp([level - 4 * band, level - band], near, t[: first + 1])))
    blur = max(band / abs(rate), braking - 2 * band / abs(rate))
    # Each crossing of the band's edge lies between two samples.
    arrival = float(np.interp(level - band, angle[first - 1 :][:2], t[first - 1 :][:2])) + blur
    leaving = float(np.interp(band - level, -angle[last:][:2], t[last:][:2])) - blur
    leaving = float(t[-1]) if last == len(t) - 1 else leaving
    start = float(t[np.flatnonzero(angle[:first] <= angle[0] + band)[-1]])
    return Fold(start, arrival, max(leaving, arrival), float(t[-1]), level, rate, blur)

"""Finding the sine waves of the angle in the cranks' deflections. No frequency is assumed.

A crank turns less than half a turn, which is little for telling slow waves apart. Cranks usually
have the same kind of gear, so all of them together choose the frequencies.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kinematics.arrays import Floats

_TURNS = 4  # The frequencies that are tried are 1/_TURNS cycles per turn apart.
_SLOWEST, _FAST, _FASTEST = 3, 16, 600  # Cycles per turn.
_BINS = 2**15
_MOST_WAVES = 6
_LEAST_COUNTS = 0.1  # The RMS below which a wave cannot be told from the rounding of counts.
# Slow waves can nearly cancel each other. This weight on their sizes keeps them from growing.
_DAMPING = 0.2


class Wave(NamedTuple):
    """size_deg · sin(cycles · angle + phase_deg), as a part of commanded minus measured angle."""

    cycles: float
    size_deg: float
    phase_deg: float

    def at(self, angles: Floats) -> Floats:
        phases = self.cycles * angles + math.radians(self.phase_deg)
        return np.asarray(math.radians(self.size_deg) * np.sin(phases))


class Track(NamedTuple):
    """One crank's deflections (n,), and the columns (n, m) of their other causes."""

    angles: Floats
    seen: Floats
    columns: Floats
    count_angle: float


def find_cycles(tracks: Sequence[Track]) -> list[float]:
    """The frequencies, in cycles per turn. The strongest wave is added until none is left."""
    chosen = [1.0]
    while tracks and len(chosen) < _MOST_WAVES:
        rests = [_fit(track, chosen)[1] for track in tracks]
        slow = np.arange(_SLOWEST, _FAST, 1 / _TURNS).tolist()
        trials = [*slow, _strongest_fast(tracks, rests)]
        gains = np.array([_gains(t, r, chosen, trials) for t, r in zip(tracks, rests, strict=True)])
        best = gains.sum(axis=0).argmax()
        if gains[:, best].max() < _LEAST_COUNTS**2:
            break
        chosen.append(trials[best])
    return sorted(chosen)


def fit_waves(track: Track, chosen: list[float]) -> tuple[Wave, ...]:
    """The waves of these frequencies, without those that are too small to see."""
    waves = [
        Wave(cycles, math.degrees(math.hypot(*pair)), math.degrees(math.atan2(*pair)))
        for cycles, pair in zip(chosen, _fit(track, chosen)[0].tolist(), strict=True)
    ]
    return tuple(w for w in waves if w.at(track.angles).std() > _LEAST_COUNTS * track.count_angle)


def _sines(track: Track, cycles: Sequence[float]) -> Floats:
    """The cosine and the sine of each frequency, as columns (n, 2·len(cycles))."""
    return np.asarray(np.exp(1j * np.outer(track.angles, cycles)).view(float))


def _unexplained(columns: Floats, values: Floats) -> Floats:
    return np.asarray(
        values - columns @ (np.linalg.pinv(columns.T @ columns) @ (columns.T @ values))
    )


def _fit(track: Track, cycles: list[float]) -> tuple[Floats, Floats]:
    """The factors (len(cycles), 2) of each cosine and sine, and the rest (n,)."""
    sines = _unexplained(track.columns, _sines(track, cycles))
    seen = _unexplained(track.columns, track.seen)
    factors = np.linalg.solve(sines.T @ sines + _DAMPING * np.eye(2 * len(cycles)), sines.T @ seen)
    return np.asarray(factors).reshape(-1, 2), seen - sines @ factors


def _gains(track: Track, rest: Floats, chosen: list[float], trials: list[float]) -> Floats:
    """By how much each trial frequency would lower the mean square of the rest, in counts²."""
    known = np.column_stack([track.columns, _sines(track, chosen)])
    sines = _unexplained(known, _sines(track, trials)).T.reshape(len(trials), 2, -1)
    matches = (sines @ rest)[..., None]
    factors = np.linalg.solve(sines @ sines.transpose(0, 2, 1) + _DAMPING * np.eye(2), matches)
    return np.asarray((factors * matches).sum(axis=(1, 2)) / len(rest) / track.count_angle**2)


def _strongest_fast(tracks: Sequence[Track], rests: Sequence[Floats]) -> float:
    """The peak of the rests' spectrum against the angle, in cycles per turn."""
    power = np.zeros(_BINS // 2 + 1)
    for track, rest in zip(tracks, rests, strict=True):
        bins = np.rint(track.angles / (_TURNS * math.tau) * _BINS).astype(int) % _BINS
        power += np.abs(np.fft.rfft(np.bincount(bins, rest, _BINS))) ** 2
    return _FAST + int(power[_FAST * _TURNS : _FASTEST * _TURNS].argmax()) / _TURNS

"""Drive angles against time, as piecewise cubics."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline, PPoly

from kinematics.arrays import Floats, FloatsLike


@dataclass(frozen=True, eq=False)
class Curve:
    """A motion of several axes that starts at time zero.

    `breaks` has shape (pieces + 1,). `coefficients` has shape (4, pieces, axes), highest power
    first, in the time since each piece began. Jerk is constant on a piece, so the peaks of all
    three derivatives have closed forms, and no limit can be exceeded between samples.
    """

    breaks: Floats
    coefficients: Floats

    @classmethod
    def from_spline(cls, spline: BSpline) -> "Curve":
        """The motion of a cubic B-spline with coefficients (n, axes), moved to start at zero."""
        breaks = np.unique(spline.t[3:-3])
        terms = [spline(breaks[:-1], n) / scale for n, scale in ((3, 6), (2, 2), (1, 1), (0, 1))]
        return cls(breaks - breaks[0], np.array(terms))

    @classmethod
    def rest(cls, position: Floats, duration: float) -> "Curve":
        """Standing still at a position (axes,)."""
        coefficients = np.zeros((4, 1, len(position)))
        coefficients[3] = position
        return cls(np.array([0.0, duration]), coefficients)

    @classmethod
    def join(cls, curves: "list[Curve]") -> "Curve":
        """The curves one after another."""
        starts = np.cumsum([0.0] + [curve.duration for curve in curves[:-1]])
        breaks = [start + curve.breaks[1:] for start, curve in zip(starts, curves, strict=True)]
        return cls(
            np.concatenate([[0.0], *breaks]),
            np.concatenate([curve.coefficients for curve in curves], axis=1),
        )

    @classmethod
    def overlap(cls, curves: "list[Curve]", starts: Floats) -> "Curve":
        """The sum of consecutive rest-to-rest curves that start at these times and may overlap."""
        pairs = list(zip(curves, starts, strict=True))
        breaks = np.unique(np.round(np.concatenate([c.breaks + start for c, start in pairs]), 12))
        middles = (breaks[:-1] + breaks[1:]) / 2
        coefficients = np.zeros((4, len(middles), len(curves[0].start)))
        coefficients[3] = curves[0].start
        # Evaluate each piece at its middle. At a rounded break, a curve may still be in its
        # previous piece, and a long cruise would magnify that piece's acceleration.
        for curve, start in pairs:
            running = ((middles > start) & (middles < start + curve.duration))[:, None]
            for order, scale in ((3, 6), (2, 2), (1, 1)):
                coefficients[3 - order] += running * curve(middles - start, order) / scale
            coefficients[3] += curve(middles - start) - curve.start
        return cls(breaks, _shifted(coefficients, breaks[:-1] - middles))

    @property
    def duration(self) -> float:
        return float(self.breaks[-1])

    @property
    def start(self) -> Floats:
        return self(0.0)

    @property
    def end(self) -> Floats:
        return self(self.duration)

    @cached_property
    def _polynomial(self) -> PPoly:
        return PPoly(self.coefficients, self.breaks)

    def __call__(self, time: FloatsLike, order: int = 0) -> Floats:
        """The position, or its `order`-th derivative, with shape (..., axes). Time is clamped."""
        return np.asarray(self._polynomial(np.clip(time, 0.0, self.duration), order))

    def times(self, step: float) -> Floats:
        """Evenly spaced times from start to end, at most `step` apart."""
        return np.linspace(
            0.0, self.duration, max(2, int(np.ceil(self.duration / step - 1e-9)) + 1)
        )

    def peaks(self) -> Floats:
        """The exact greatest speed, acceleration and jerk, with shape (3, axes)."""
        jerk, accel, speed = (self.coefficients[n] * scale for n, scale in enumerate((6, 2, 1)))
        span = np.diff(self.breaks)[:, None]
        turn = np.divide(-accel, jerk, out=np.zeros_like(jerk), where=jerk != 0)
        times = np.array(np.broadcast_arrays(0.0, np.clip(turn, 0.0, span), span))
        speeds = speed + times * (accel + times * jerk / 2)
        return np.array(
            [np.abs(x).max(axis=(0, 1)) for x in (speeds, accel + times * jerk, [jerk])]
        )

    def jumps(self) -> Floats:
        """The largest step in position, speed and acceleration, with shape (3, axes).

        The machine is taken to be at rest before and after, so moving ends count as steps.
        """
        before, after = np.zeros((2, 3, len(self.breaks), self.coefficients.shape[-1]))
        before[:, 1:] = _shifted(self.coefficients, np.diff(self.breaks))[:0:-1]
        after[:, :-1] = self.coefficients[:0:-1]
        before[0, 0], after[0, -1] = after[0, 0], before[0, -1]
        return np.asarray(np.abs(after - before).max(axis=1) * [[1], [1], [2]])

    def stretched(self, factor: float) -> "Curve":
        """The same path, taking `factor` times as long."""
        powers = float(factor) ** -np.arange(3, -1, -1)
        return Curve(self.breaks * factor, self.coefficients * powers[:, None, None])

    def reversed(self) -> "Curve":
        """The same motion backwards."""
        ends = _shifted(self.coefficients, np.diff(self.breaks))[:, ::-1]
        signs = np.array([-1.0, 1.0, -1.0, 1.0])[:, None, None]
        return Curve(self.duration - self.breaks[::-1], signs * ends)

    def mapped(self, gains: Floats, offset: FloatsLike = 0.0) -> "Curve":
        """A curve of other axes, `position @ gains + offset`, with gains (axes, new axes)."""
        coefficients = self.coefficients @ gains
        coefficients[3] += offset
        return Curve(self.breaks, coefficients)


def _shifted(coefficients: Floats, times: Floats) -> Floats:
    """The same cubics (4, pieces, axes), each with its time origin moved by `times` (pieces,)."""
    c3, c2, c1, c0 = coefficients
    t = times[:, None]
    return np.array(
        [c3, c2 + 3 * t * c3, c1 + t * (2 * c2 + 3 * t * c3), c0 + t * (c1 + t * (c2 + t * c3))]
    )

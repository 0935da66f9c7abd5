"""The rest-to-rest curve within limits that stays closest to a given motion.

An unconstrained fit oscillates wherever the jerk steps, so it exceeds the limits if the motion was
timed to reach them. Here the limits are constraints of the fit. A motion that is too fast then
gives a large fitting error instead.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.sparse import csr_array, vstack

from kinematics.arrays import Floats
from kinematics.motion.bounded import bounded_least_squares
from kinematics.motion.curve import Curve
from kinematics.motion.limits import Limits
from kinematics.motion.smoothing import piece_count

Motion = Callable[[Floats, int], Floats]
"""Positions (n, axes) or their derivative of some order, at times (n,) from zero."""

_RAMP_PIECES = 8  # The spline cannot follow a ramp that spans fewer of its pieces than this.


@dataclass(frozen=True)
class Clock:
    """A motion's own time against real time: at a steady rate, with a smooth ramp at each end.

    The ramps let a motion that begins or ends moving keep its path. They are in real time.
    """

    span: float
    rate: float
    ramps: tuple[float, float] = (0.0, 0.0)

    @property
    def duration(self) -> float:
        return self.span / self.rate + sum(self.ramps) / 2

    def own_time(self, times: Floats) -> Floats:
        """How far along the motion is at real times."""
        rise, fall = self.ramps
        lag = rise / 2 - _shortfall(times, rise) + _shortfall(self.duration - times, fall)
        return np.asarray(self.rate * (times - lag))

    def real_time(self, own: Floats) -> Floats:
        """When the motion reaches its own times."""
        rise, fall = (np.linspace(0.0, ramp, 1000) for ramp in self.ramps)
        times = np.concatenate([rise, self.duration - fall[::-1]])
        return np.asarray(np.interp(own, self.own_time(times), times))


def _shortfall(times: Floats, ramp: float) -> Floats:
    """The lag that is still to come in a ramp along which the rate rises as 3x² − 2x³."""
    x = np.clip(times / ramp, 0.0, 1.0) if ramp else np.ones_like(times)
    return np.asarray(ramp * (0.5 - x + x**3 - x**4 / 2))


def track(
    motion: Motion, span: float, rate: float, limits: Limits, tolerance: Floats
) -> tuple[Curve, Clock] | None:
    """A curve within the limits and within `tolerance` (axes,) of a motion played at some rate.

    Ramps are added only if the motion cannot be followed without. None means that it is too fast.
    """
    pieces = piece_count(min(span, span / rate))
    for clock in (Clock(span, rate), _ramped(motion, span, rate, limits, pieces)):
        if curve := _closest(motion, clock, pieces, limits, tolerance):
            return curve, clock
    return None


def _ramped(motion: Motion, span: float, rate: float, limits: Limits, pieces: int) -> Clock:
    """Ramps that take half of each limit at most, and leave the rest to the motion itself."""
    ends = np.array([0.0, span])
    speed, acceleration = (np.abs(motion(ends, order)) * rate**order for order in (1, 2))
    needs = [
        3 * speed / limits.acceleration,
        np.sqrt(12 * speed / limits.jerk),
        7 * acceleration / limits.jerk,
    ]
    rise, fall = np.clip(np.max(needs, axis=(0, 2)) * rate / span, _RAMP_PIECES / pieces, 1.0)
    return Clock(span, rate, (float(rise) * span / rate, float(fall) * span / rate))


def _closest(
    motion: Motion, clock: Clock, pieces: int, limits: Limits, tolerance: Floats
) -> Curve | None:
    step = clock.duration / pieces
    knots = np.arange(-3, pieces + 4) * step
    times = np.linspace(0.0, knots[-4], 2 * pieces + 1)
    wanted = motion(clock.own_time(times), 0)
    # Three equal coefficients at each end put the spline at rest there.
    unknown = np.clip(np.arange(pieces + 3) - 2, 0, pieces - 2)
    spread = csr_array((np.ones(pieces + 3), (np.arange(pieces + 3), unknown)))
    design = csr_array(BSpline.design_matrix(times, knots, 3) @ spread)
    # On even knots, the coefficients' differences bound the spline's derivatives.
    rates = [spread]
    for _ in range(3):
        rates.append(csr_array(rates[-1][1:] - rates[-1][:-1]) * (1 / step))

    solved: dict[bytes, Floats] = {}  # Mirrored fingers get the very same curve, at half the cost.
    columns = []
    for target, bounds, scale in zip(wanted.T, limits.table.T, tolerance, strict=True):
        key = target.tobytes() + bounds.tobytes()
        if key not in solved:
            use = vstack([rate * (scale / b) for rate, b in zip(rates[1:], bounds, strict=True)])
            both_ways = csr_array(vstack([use, -use]))
            found = bounded_least_squares(design, (target - target[0]) / scale, both_ways)
            solved[key] = target[0] + scale * found
        if np.abs(design @ solved[key] - target).max() > scale:
            return None
        columns.append(solved[key][unknown])
    return Curve.from_spline(BSpline(knots, np.column_stack(columns), 3))

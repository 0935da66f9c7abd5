"""Timing a path within speed, acceleration and jerk limits, and fitting a curve to the result.

The path is written against a lead coordinate u from 0 to 1: the axis with furthest to go, where
that axis never turns back. An S-curve in u is then the fastest possible motion unless another axis
reaches a limit, and only in that case is u(t) reshaped numerically.
"""

import itertools

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.optimize import minimize

from kinematics.arrays import Floats
from kinematics.motion.curve import Curve
from kinematics.motion.limits import Limits
from kinematics.motion.scurve import unit_move

_NEAR_ENOUGH = 1.04  # An S-curve that needs no more stretching than this is kept.
_SHAPE_PIECES = 20  # Constant-jerk pieces of a reshaped u(t).
_CURVE_PIECES = (48, 96, 192, 384)  # The fitted curve has at least the first that is enough.
_FIT_ERROR = 1e-5  # Radians, which is a hundredth of a millimetre at a lever of a metre.
_RAMP_SHARES = (0.8, 0.5)  # Of the limits; the rest is for the bends of the path.
_LEAST_SLOPE = 0.15  # A lead axis moves everywhere at least this share of its mean rate.


def time_path(points: Floats, limits: Limits) -> Curve:
    """A fast rest-to-rest curve along a smooth path, sampled as points (n, axes) with n ≥ 6.

    The curve touches its tightest limit and exceeds none.
    """
    lead = _lead_coordinate(points / limits.acceleration)
    path = make_interp_spline(lead, points, k=5)
    slopes = np.abs(path(lead, 1))
    progress = unit_move(*1 / (slopes.mean(axis=0) / limits.table).max(axis=1))
    curve = _at_limits(_fit(path, progress), limits)
    if curve.duration > _NEAR_ENOUGH * progress.duration:
        reshaped = _at_limits(_fit(path, _reshape(path, progress, limits, curve.duration)), limits)
        return min(curve, reshaped, key=lambda candidate: candidate.duration)
    return curve


def time_path_steadily(points: Floats, limits: Limits, seconds: float) -> Curve:
    """A curve that passes evenly spaced points (n, axes) at a steady rate, but for two ramps.

    The whole path would take `seconds` at that rate. The ramps are as short as the limits allow.
    If the rate itself is too high for them, the curve exceeds them.
    """
    evenly = np.linspace(0.0, 1.0, len(points))
    path = make_interp_spline(evenly, points, k=5)
    _, acceleration, jerk = 1 / (np.abs(path(evenly, 1)).max(axis=0) / limits.table).max(axis=1)
    for share in _RAMP_SHARES:
        curve = _fit(path, unit_move(1 / seconds, share * acceleration, share * jerk))
        if limits.stretch(curve.peaks()) <= 1:
            break
    return curve


def _at_limits(curve: Curve, limits: Limits) -> Curve:
    return curve.stretched(limits.stretch(curve.peaks()))


def _lead_coordinate(points: Floats) -> Floats:
    """A coordinate that rises from 0 to 1 along the points."""
    moves = np.diff(points, axis=0)
    lead = moves[:, np.abs(moves).sum(axis=0).argmax()]
    lead = lead * np.sign(lead.sum())
    if lead.min() <= _LEAST_SLOPE * lead.mean():
        lead = np.linalg.norm(moves, axis=1)
    return np.append(0.0, np.cumsum(lead) / lead.sum())


def _basis(breaks: Floats) -> BSpline:
    """All cubic B-splines on the breaks, as the columns of one spline."""
    return BSpline(np.pad(breaks, 3, mode="edge"), np.eye(len(breaks) + 2), 3)


def _chain(path: BSpline, u: list[Floats], shift: int = 0) -> Floats:
    """Speed, acceleration and jerk (3, n, axes), from u and its three time derivatives (n, 1).

    With `shift` 1 it gives their derivatives with respect to u instead.
    """
    first, second, third = (path(u[0][:, 0], order + shift) for order in (1, 2, 3))
    return np.array(
        [
            first * u[1],
            second * u[1] ** 2 + first * u[2],
            third * u[1] ** 3 + 3 * second * u[1] * u[2] + first * u[3],
        ]
    )


def _fit(path: BSpline, progress: Curve) -> Curve:
    """A cubic spline that keeps to path(progress(t)), and starts and ends at rest."""
    for pieces in _CURVE_PIECES:
        spline, error = _least_squares(path, progress, progress.duration / pieces)
        if error <= _FIT_ERROR:
            break
    return Curve.from_spline(spline)


def _least_squares(path: BSpline, progress: Curve, longest: float) -> tuple[BSpline, float]:
    """The nearest such spline with no piece over `longest`, and its error at breaks and middles."""
    parts = [
        np.linspace(start, end, int(np.ceil((end - start) / longest - 1e-9)) + 1)[1:]
        for start, end in itertools.pairwise(progress.breaks)
    ]
    breaks = np.concatenate([[0.0], *parts])
    middles = (breaks[:-1] + breaks[1:]) / 2
    times = np.concatenate([breaks, middles])
    basis = _basis(breaks)
    # Positions say little about the jerk on a very short piece, so the true jerk is fitted too.
    weight = 0.05 * longest**3
    jerk = _chain(path, [progress(middles, order) for order in range(4)])[2]
    matrix = np.vstack([basis(times), weight * basis(middles, 3)])
    wanted = np.vstack([path(progress(times)[:, 0]), weight * jerk])

    coefficients = np.zeros((len(breaks) + 2, wanted.shape[1]))
    coefficients[:3], coefficients[-3:] = path(0.0), path(1.0)
    free = matrix[:, 3:-3]
    coefficients[3:-3] = np.linalg.solve(free.T @ free, free.T @ (wanted - matrix @ coefficients))
    error = np.abs(matrix @ coefficients - wanted)[: len(times)].max()
    return BSpline(basis.t, coefficients, 3), float(error)


def _reshape(path: BSpline, progress: Curve, limits: Limits, duration: float) -> Curve:
    """The spline u(t) of least duration that keeps every axis within its limits at sample times.

    The unknowns are the spline's inner coefficients on unit time, and its share of `duration`.
    """
    _, distinct = np.unique(np.vstack([path.c, limits.table]), axis=1, return_index=True)
    path = BSpline(path.t, path.c[:, distinct], path.k)
    orders = np.arange(1, 4)[:, None, None]
    scale = limits.table[:, None, distinct] * duration**orders

    breaks = np.linspace(0.0, 1.0, _SHAPE_PIECES + 1)
    basis = _basis(breaks)
    times = (breaks[:-1, None] + np.array([1e-6, 1 - 1e-6]) / _SHAPE_PIECES).ravel()
    rows = [basis(times, order) for order in range(4)]
    free = [row[:, None, 3:-3] for row in rows]

    def padded(unknowns: Floats) -> Floats:
        return np.concatenate([np.zeros(3), unknowns[:-1], np.ones(3)])[:, None]

    def slack(unknowns: Floats) -> Floats:
        use = _chain(path, [row @ padded(unknowns) for row in rows]) / scale
        return np.asarray(unknowns[-1] ** orders - np.abs(use)).ravel()

    def slack_rates(unknowns: Floats) -> Floats:
        u = [row @ padded(unknowns) for row in rows]
        first, second, third = (path(u[0][:, 0], order)[..., None] for order in (1, 2, 3))
        speed, acceleration = u[1][..., None], u[2][..., None]
        rates = _chain(path, u, shift=1)[..., None] * free[0] + [
            first * free[1],
            2 * second * speed * free[1] + first * free[2],
            3 * (third * speed**2 + second * acceleration) * free[1]
            + 3 * second * speed * free[2]
            + first * free[3],
        ]
        rates *= -(np.sign(_chain(path, u)) / scale)[..., None]
        by_duration = np.broadcast_to(orders * unknowns[-1] ** (orders - 1), rates.shape[:-1])
        return np.column_stack([rates.reshape(by_duration.size, -1), by_duration.ravel()])

    guess = progress(times * progress.duration)[:, 0] - rows[0][:, -3:].sum(axis=1)
    start = np.append(np.linalg.lstsq(rows[0][:, 3:-3], guess)[0], 1.0)
    gradient = np.eye(len(start))[-1]
    # SciPy's type stubs know only constraints with one value; SciPy itself takes many.
    found = minimize(  # type: ignore[call-overload]
        lambda unknowns: float(unknowns[-1]),
        start,
        jac=lambda _: gradient,
        method="SLSQP",
        constraints={"type": "ineq", "fun": slack, "jac": slack_rates},
        options={"maxiter": 25, "ftol": 1e-4},
    )
    # Sorting keeps u within 0…1 and never falling, even if the search did not converge.
    shape = np.sort(np.clip(padded(found.x), 0.0, 1.0), axis=0)
    return Curve.from_spline(BSpline(basis.t * duration, shape, 3))

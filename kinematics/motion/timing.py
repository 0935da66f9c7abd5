"""Timing a path within speed, acceleration and jerk limits, and fitting a curve to the result.

The path is a function of a lead coordinate u from 0 to 1. This is the position of the axis that
moves furthest, provided that it never reverses. An S-curve in u is then the fastest possible motion
unless another axis reaches a limit. Only in that case is u(t) reshaped numerically.
"""

import functools
import itertools

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.optimize import minimize

from kinematics.arrays import Floats
from kinematics.motion.curve import Curve
from kinematics.motion.limits import Limits
from kinematics.motion.scurve import unit_move

_NEAR_ENOUGH = 1.012  # An S-curve that needs no more stretching than this is kept.
_SHAPE_PIECES = 24  # Constant-jerk pieces of a reshaped u(t).
# Numbers of pieces for the fitted curve, tried in order until the fit is close enough.
_CURVE_PIECES = (48, 96, 192, 384)
_FIT_ERROR = 1e-5  # Radians, which is a hundredth of a millimetre at a lever of a metre.
# The fractions of the limits that a ramp may use. The path's bends need the rest.
_RAMP_SHARES = (0.8, 0.5)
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
        reshaped = _at_limits(_reshaped(path, progress, limits, curve.duration), limits)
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


def _jerk(path: BSpline, u: list[Floats]) -> Floats:
    """The axes' jerk (n, axes), from u and its three time derivatives (n, 1)."""
    first, second, third = (path(u[0][:, 0], order) for order in (1, 2, 3))
    return np.asarray(third * u[1] ** 3 + 3 * second * u[1] * u[2] + first * u[3])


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
    jerk = _jerk(path, [progress(middles, order) for order in range(4)])
    matrix = np.vstack([basis(times), weight * basis(middles, 3)])
    wanted = np.vstack([path(progress(times)[:, 0]), weight * jerk])

    coefficients = np.zeros((len(breaks) + 2, wanted.shape[1]))
    coefficients[:3], coefficients[-3:] = path(0.0), path(1.0)
    free = matrix[:, 3:-3]
    coefficients[3:-3] = np.linalg.solve(free.T @ free, free.T @ (wanted - matrix @ coefficients))
    error = np.abs(matrix @ coefficients - wanted)[: len(times)].max()
    return BSpline(basis.t, coefficients, 3), float(error)


class _Grid:
    """Linear maps on unit time, for a curve of equal pieces that follows path(u(t)).

    Attributes:
        times: The breaks and the middles of the pieces, (n,).
        shape: From the coefficients of u(t) to its values at those times.
        fit: From a path's points at those times to the nearest rest-to-rest spline's coefficients.
        rates: From the same points to that spline's speeds, accelerations and jerks, as rows.
        orders: Which derivative each of those rows is.
    """

    def __init__(self, pieces: int) -> None:
        self.times = times = np.linspace(0.0, 1.0, 2 * pieces + 1)
        self.basis = basis = _basis(times[::2])
        self.shape = _basis(np.linspace(0.0, 1.0, _SHAPE_PIECES + 1))(times)
        matrix = basis(times)
        self.fit = np.zeros(matrix.T.shape)
        self.fit[:3, 0] = self.fit[-3:, -1] = 1.0
        free = matrix[:, 3:-3]
        left = np.eye(len(times)) - matrix @ self.fit
        self.fit[3:-3] = np.linalg.solve(free.T @ free, free.T @ left)
        # Acceleration peaks at a break, and jerk is constant on a piece.
        rows = [basis(times[1::2], 1), basis(times[2:-1:2], 2), basis(times[1::2], 3)]
        self.rates = np.vstack(rows) @ self.fit
        self.orders = np.repeat([1, 2, 3], [len(row) for row in rows])

    def follow(self, path: BSpline, inner: Floats) -> tuple[BSpline, float]:
        """The spline that follows a u(t) with these inner coefficients, and its largest error."""
        points = path(self.shape @ _from_rest_to_rest(inner))
        spline = BSpline(self.basis.t, self.fit @ points, 3)
        return spline, float(np.abs(spline(self.times) - points).max())


_grid = functools.cache(_Grid)


def _from_rest_to_rest(inner: Floats) -> Floats:
    return np.concatenate([np.zeros(3), inner, np.ones(3)])


def _reshaped(path: BSpline, progress: Curve, limits: Limits, duration: float) -> Curve:
    """The path with the best u(t), on the fewest pieces that keep to it. Its duration is 1."""
    grid = _grid(_SHAPE_PIECES)
    guess = progress(grid.times * progress.duration)[:, 0] - grid.shape[:, -3:].sum(axis=1)
    inner = np.linalg.lstsq(grid.shape[:, 3:-3], guess)[0]
    for pieces in (_SHAPE_PIECES, *_CURVE_PIECES):
        grid = _grid(pieces)
        if pieces == _CURVE_PIECES[-1] or grid.follow(path, inner)[1] <= _FIT_ERROR:
            inner = _fastest_shape(path, grid, inner, limits, duration)
            spline, error = grid.follow(path, inner)
            if error <= _FIT_ERROR:
                break
    return Curve.from_spline(spline)


def _fastest_shape(
    path: BSpline, grid: _Grid, inner: Floats, limits: Limits, duration: float
) -> Floats:
    """The inner coefficients of the u(t) whose fitted curve is within the limits in least time.

    The limits are put on the fitted curve itself, so nothing is lost by fitting it afterwards.
    The unknowns are those coefficients, and the time as a fraction of `duration`.
    """
    _, distinct = np.unique(np.vstack([path.c, limits.table]), axis=1, return_index=True)
    path = BSpline(path.t, path.c[:, distinct], path.k)
    orders = grid.orders
    scale = limits.table[orders - 1][:, distinct].T * duration**orders

    def progress(unknowns: Floats) -> Floats:
        return np.asarray(grid.shape @ _from_rest_to_rest(unknowns[:-1]))

    def slack(unknowns: Floats) -> Floats:
        use = (grid.rates @ path(progress(unknowns))).T / scale
        return np.asarray(unknowns[-1] ** orders - np.abs(use)).ravel()

    def slack_rates(unknowns: Floats) -> Floats:
        u = progress(unknowns)
        signs = np.sign(grid.rates @ path(u)).T / scale
        rates = -signs[..., None] * (grid.rates @ (path(u, 1).T[..., None] * grid.shape[:, 3:-3]))
        by_duration = np.tile(orders * unknowns[-1] ** (orders - 1), len(distinct))
        return np.column_stack([rates.reshape(by_duration.size, -1), by_duration])

    start = np.append(inner, 1.0)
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
    return np.sort(np.clip(found.x[:-1], 0.0, 1.0))

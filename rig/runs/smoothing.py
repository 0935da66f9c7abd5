"""Values read from a noisy curve by local polynomials, each with its standard uncertainty."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.ndimage import uniform_filter1d
from scipy.special import stdtrit

from kinematics.arrays import Floats

LEAST_SAMPLES = 5
WIDEST_GAP = math.radians(5)
"""Between two readings of a fold. A peak could hide in a wider one."""

_PEAK_WINDOWS = np.radians([0.7, 1.0, 1.5, 2.2, 3.2, 4.5, 6.5, 9.0, 13.0, 18.0, 25.0])
_PEAK_DEGREE = 4
_DRAWS = 200
_CRACK_WIDTH = math.radians(1)
_LEAST_CRACK = 0.03  # Of the peak.


class Estimate(NamedTuple):
    """A value and its standard uncertainty."""

    value: float
    sigma: float

    @property
    def certain(self) -> float:
        """The size of the value, less what its uncertainty could explain."""
        return max(abs(self.value) - 2 * self.sigma, 0.0)

    def widened(self, *errors: float) -> "Estimate":
        """With further, independent uncertainties."""
        return Estimate(self.value, math.hypot(self.sigma, *errors))


def noise_variance(residuals: Floats, parameters: int) -> float:
    """The variance of the white noise that would make a fit as uncertain as these residuals do.

    It is raised if they are few, and if neighbours are alike, as after a filter or a poor fit.
    """
    spare, squares = len(residuals) - parameters, float(residuals @ residuals)
    alike = float(residuals[1:] @ residuals[:-1]) / squares if squares else 0.0
    alike = min(max(alike, 0.0), 0.98)
    return squares / spare * (1 + alike) / (1 - alike) * (float(stdtrit(spare, 0.975)) / 1.96) ** 2


def point_noise(values: Floats) -> float:
    """The standard deviation of the noise on a smooth curve. Steps and spikes do not count."""
    return 1.48 * float(np.median(np.abs(np.diff(values, 2)))) / math.sqrt(6)


def averaged(values: Floats, count: float) -> Floats:
    """A centred running mean over about this many values."""
    return np.asarray(uniform_filter1d(values, 2 * int(count / 2) + 1, mode="nearest"))


class _Polynomial:
    def __init__(self, x: Floats, y: Floats, degree: int) -> None:
        self._middle, self._half = (x.max() + x.min()) / 2, np.ptp(x) / 2 or 1.0
        self._degree = degree
        basis = self.basis(x)
        inverse = np.linalg.pinv(basis)
        self.coefficients = inverse @ y
        residuals = y - basis @ self.coefficients
        variance = noise_variance(residuals, degree + 1)
        self.root = np.linalg.qr(inverse.T).R.T * math.sqrt(variance)
        """A square root of the coefficients' covariance."""
        squares = max(float(residuals @ residuals), 1e-300)
        self.information = len(x) * math.log(squares) + degree * math.log(len(x))

    def basis(self, x: Floats) -> Floats:
        return np.asarray(chebvander((x - self._middle) / self._half, self._degree))


def read_off(
    x: Floats, y: Floats, at: Sequence[float], weights: Sequence[float] = (1.0,)
) -> Estimate | None:
    """A weighted sum of a smooth curve's values at some places; None with too few samples.

    The degree is the one that the data support. What the next would change counts as uncertainty.
    """
    if len(x) < LEAST_SAMPLES:
        return None
    fits = [_Polynomial(x, y, degree) for degree in range(1, min(4, len(x) - 3) + 1)]
    rows = [np.array(weights) @ fit.basis(np.array(at)) for fit in fits]
    values = [float(row @ fit.coefficients) for row, fit in zip(rows, fits, strict=True)]
    best = int(np.argmin([fit.information for fit in fits[:-1]]))
    error = float(np.linalg.norm(rows[best] @ fits[best].root))
    return Estimate(values[best], error).widened(values[best + 1] - values[best])


def peak(angle: Floats, moment: Floats) -> tuple[Estimate, Estimate] | None:
    """The greatest moment of a fold and its angle; None if NaN moments or a gap could hide it.

    A narrow window is noisy and a wide one fits badly, so the one with the least uncertainty is
    taken. What its neighbours give instead counts as uncertainty too.
    """
    known = np.isfinite(moment)
    if known.sum() < 2 * LEAST_SAMPLES:
        return None
    # No flap peaks while it still leans outwards.
    seen = np.sort([angle.min(), *angle[known], angle.max()]).clip(min=0.0)
    if np.diff(seen).max() > WIDEST_GAP:
        return None
    angle, moment = angle[known], moment[known]
    spacing = float(np.ptp(angle)) / len(angle) or math.inf
    middle = float(angle[averaged(moment, math.radians(3) / spacing).argmax()])
    if crack := _crack(angle, moment, middle, spacing):
        # No smooth curve fits across a crack, so the curve is taken to end there.
        angle, moment, middle = angle[:crack], moment[:crack], float(angle[crack - 1])
    windows = [np.abs(angle - middle) <= half for half in _PEAK_WINDOWS]
    found = [
        _summit(angle[near], moment[near], spacing)
        for near in windows
        if near.sum() >= _PEAK_DEGREE + LEAST_SAMPLES
    ]
    if not found:
        return None
    height, place = (_surest([pair[n] for pair in found]) for n in range(2))
    if crack:  # It came at some time between two samples.
        rise = (moment[-1] - moment[-LEAST_SAMPLES]) / (LEAST_SAMPLES - 1)
        return height.widened(rise / 2), place.widened(spacing / 2)
    return height, place


def _crack(angle: Floats, moment: Floats, middle: float, spacing: float) -> int | None:
    """The first sample after the top of a curve, if the moment falls abruptly there, for good."""
    reach = max(round(_CRACK_WIDTH / spacing), 1)
    near = np.flatnonzero(np.abs(angle - middle) <= math.radians(3) + 2 * spacing)
    near = near[(near >= max(2 * LEAST_SAMPLES, 2 * reach)) & (near < len(angle) - reach)]
    if not len(near):
        return None
    noise = point_noise(moment[near[0] - 2 * LEAST_SAMPLES : near[-1] + 2 * LEAST_SAMPLES])
    top = int(near[moment[near] >= moment[near].max() - 3 * noise][-1])
    fall = moment[top] - moment[top + reach :].max()
    rise = abs(moment[top] - moment[top - 2 * reach]) / 2
    return top + 1 if fall > max(5 * noise, 2 * rise, _LEAST_CRACK * moment[top]) else None


def _summit(angle: Floats, moment: Floats, spacing: float) -> tuple[Estimate, Estimate]:
    fit = _Polynomial(angle, moment, _PEAK_DEGREE)
    grid = np.linspace(angle.min(), angle.max(), 201)
    basis = fit.basis(grid)
    curve = basis @ fit.coefficients
    top = int(curve.argmax())
    # A maximum is not linear in the coefficients, so their errors are sampled, with a fixed seed.
    draws = np.random.default_rng(0).standard_normal((_PEAK_DEGREE + 1, _DRAWS))
    others = curve[:, None] + basis @ fit.root @ draws
    # A converter averages over a few of its own samples, which rounds a peak off.
    rounding = curve[top] - np.interp(grid[top] + np.array([-spacing, spacing]), grid, curve).mean()
    height = Estimate(float(curve[top]), _rms(others.max(axis=0) - curve[top]))
    place = Estimate(float(grid[top]), _rms(grid[others.argmax(axis=0)] - grid[top]))
    # The polynomial also rounds off a sharp peak. The nearest samples then lie above it.
    nearest = np.argsort(np.abs(angle - grid[top]))[: max(len(angle) // 10, 2)]
    missed = float(np.mean(moment[nearest] - fit.basis(angle[nearest]) @ fit.coefficients))
    if np.ptp(curve) < 6 * height.sigma:  # The window is too flat to hold the peak for certain.
        place = place.widened(_PEAK_WINDOWS[-1])
    return height.widened(rounding, missed), place.widened(grid[1] - grid[0], spacing / 4)


def _surest(estimates: Sequence[Estimate]) -> Estimate:
    def with_neighbours(n: int) -> Estimate:
        near = np.array([other.value for other in estimates[max(n - 1, 0) : n + 2]])
        return estimates[n].widened(_rms(near - estimates[n].value))

    return min(map(with_neighbours, range(len(estimates))), key=lambda found: found.sigma)


def _rms(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))

"""Closed forms for a rest-to-rest curve, to type into a motion card.

Each is the least-squares fit that has the curve's end positions, with no speed or acceleration
there. Its velocity formula is its exact derivative, so a card may be given either.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy.interpolate import BSpline, CubicHermiteSpline
from scipy.linalg import null_space

from kinematics.arrays import Floats
from kinematics.motion.curve import Curve

_SAMPLES = 1001


@dataclass(frozen=True, eq=False)
class Polynomial:
    """Σ c[k] uᵏ with u = 2t / duration − 1. Powers of t itself would cancel to a few digits."""

    duration: float
    coefficients: Floats

    def terms(self, order: int = 0) -> Floats:
        """The coefficients (n, axes) of a time derivative, in the same u."""
        return np.asarray(polynomial.polyder(self.coefficients, order, 2 / self.duration), float)

    def __call__(self, time: Floats, order: int = 0) -> Floats:
        values = polynomial.polyval(2 * time / self.duration - 1, self.terms(order))
        return np.asarray(values, float).T


@dataclass(frozen=True, eq=False)
class Fourier:
    """Σ c[k] cos(kπt / duration): the series of the motion there and back, which is periodic."""

    duration: float
    coefficients: Floats

    @property
    def _frequencies(self) -> Floats:
        return np.arange(len(self.coefficients)) * math.pi / self.duration

    def terms(self, order: int = 0) -> Floats:
        """The coefficients (n, axes) of a time derivative: of sines if its order is odd."""
        sign = (1, -1, -1, 1)[order % 4]
        return np.asarray(sign * self._frequencies[:, None] ** order * self.coefficients + 0.0)

    def __call__(self, time: Floats, order: int = 0) -> Floats:
        wave = np.sin if order % 2 else np.cos
        return np.asarray(wave(np.outer(time, self._frequencies)) @ self.terms(order))


def fit_polynomial(curve: Curve, degree: int) -> Polynomial:
    """The polynomial of a degree of 5 or more."""
    # Solving for Chebyshev terms keeps the matrix well conditioned.
    powers = np.zeros((degree + 1, degree + 1))
    for k, term in enumerate(np.eye(degree + 1)):
        powers[: k + 1, k] = chebyshev.cheb2poly(term)
    basis = Polynomial(curve.duration, powers)
    return Polynomial(curve.duration, powers @ _rest_to_rest(curve, basis))


def fit_fourier(curve: Curve, harmonics: int) -> Fourier:
    """The cosine series with 3 or more harmonics."""
    basis = Fourier(curve.duration, np.eye(harmonics + 1))
    return Fourier(curve.duration, _rest_to_rest(curve, basis))


def fit_spline(curve: Curve, pieces: int) -> Curve:
    """The cubic spline with 3 or more pieces of equal time."""
    knots = np.pad(np.linspace(0.0, curve.duration, pieces + 1), 3, mode="edge")
    basis = BSpline(knots, np.eye(pieces + 3), 3)
    return Curve.from_spline(BSpline(knots, _rest_to_rest(curve, basis), 3))


def fit_points(curve: Curve, step: float) -> Curve:
    """The Hermite cubics that a motion card makes from positions and velocities every `step`."""
    count = max(1, round(curve.duration / step))
    times = np.append(np.arange(count) * step, curve.duration)
    return Curve(times, CubicHermiteSpline(times, curve(times), curve(times, 1)).c)


def _rest_to_rest(curve: Curve, basis: Callable[[Floats, int], Floats]) -> Floats:
    """The weights (functions, axes) of basis functions, which `basis` gives as columns."""
    ends = np.array([0.0, curve.duration])
    times = np.linspace(0.0, curve.duration, _SAMPLES)
    at_ends = np.vstack([basis(ends, order) * curve.duration**order for order in range(3)])
    held = np.vstack([curve(ends), np.zeros((4, len(curve.start)))])
    fixed = np.linalg.lstsq(at_ends, held)[0]
    free, design = null_space(at_ends), basis(times, 0)
    fitted = np.linalg.lstsq(design @ free, curve(times) - design @ fixed)[0]
    return np.asarray(fixed + free @ fitted)

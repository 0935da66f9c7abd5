"""The smooth function behind samples that may be rounded, noisy and unevenly spaced."""

import math
from typing import Any

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded
from scipy.sparse import csr_array, diags_array

from kinematics.arrays import Floats

_DEGREE = 5
_ROUGHNESS = 3  # The derivative whose square is penalised. Parabolas cost nothing.
_FEW = 16  # With fewer samples, noise cannot be told from motion.
_FINEST_S = 0.004
_PIECES = (100, 5000)
_WEIGHTS = 10.0 ** np.arange(-7.0, 12.5, 0.5)


def piece_count(duration: float) -> int:
    """How many equal pieces a spline needs to follow any motion that a drive can make."""
    return int(np.clip(math.ceil(duration / _FINEST_S), *_PIECES))


def upper_bands(matrix: csr_array, degree: int) -> Floats:
    """The normal matrix of a spline of some degree, in the form of scipy's banded solvers."""
    return np.array([np.pad(matrix.diagonal(k), (k, 0)) for k in range(degree, -1, -1)])


def smooth(times: Floats, values: Floats) -> BSpline:
    """A smoothing spline through four or more samples (n,) at rising times.

    It trades misfit against the square of the third derivative, with the weight that makes the
    samples most likely (Wahba's generalised maximum likelihood). Exact samples are interpolated.
    """
    breaks = _thinned(times)
    if len(times) < _FEW or np.ptp(values) == 0:
        # Drop samples that nearly coincide, because their rounding would look like a steep slope.
        kept = np.isin(times, breaks) | (len(breaks) < _ROUGHNESS)
        natural: Any = [[(3, 0.0), (4, 0.0)]] * 2  # scipy's stubs lack this form.
        return make_interp_spline(times[kept], values[kept], _DEGREE, bc_type=natural)
    knots = np.pad(breaks, _DEGREE, mode="edge")
    design = BSpline.design_matrix(times, knots, _DEGREE)
    rough = _roughness(breaks, knots) * float(np.median(np.diff(breaks))) ** (_ROUGHNESS - 0.5)
    fitting, bending = (upper_bands(csr_array(m.T @ m), _DEGREE) for m in (design, rough))
    centred = values - values.mean()
    projected = design.T @ centred

    trials = []
    for weight in _WEIGHTS * len(times) / len(breaks):
        try:
            factor = cholesky_banded(fitting + weight * bending)
        except LinAlgError:  # This weight is beyond what floats can resolve on these knots.
            continue
        found = cho_solve_banded((factor, False), projected)
        cost = np.sum((design @ found - centred) ** 2) + weight * np.sum((rough @ found) ** 2)
        score = (
            (len(times) - _ROUGHNESS) * math.log(cost + 1e-300)
            + 2 * np.log(factor[-1]).sum()
            - (len(found) - _ROUGHNESS) * math.log(weight)
        )
        trials.append((score, found))
    return BSpline(knots, min(trials, key=lambda trial: trial[0])[1] + values.mean(), _DEGREE)


def _thinned(times: Floats) -> Floats:
    """The times, without those that are closer together than the spline's finest piece."""
    duration = float(times[-1] - times[0])
    least = 0.99 * duration / piece_count(duration)
    kept = [times[0]]
    while (index := np.searchsorted(times, kept[-1] + least)) < len(times):
        kept.append(times[index])
    return np.array([*kept[:-1], times[-1]])


def _roughness(breaks: Floats, knots: Floats) -> csr_array:
    """The matrix R for which |R c|² is the integral of the third derivative's square."""
    derivative = csr_array(diags_array(np.ones(len(knots) - _DEGREE - 1)))
    for degree in range(_DEGREE, _DEGREE - _ROUGHNESS, -1):
        knots = knots[1:-1]
        spans = knots[degree:] - knots[:-degree]
        derivative = csr_array(diags_array(degree / spans) @ (derivative[1:] - derivative[:-1]))
    nodes, weights = np.polynomial.legendre.leggauss(3)
    half = np.diff(breaks)[:, None] / 2
    points = (breaks[:-1, None] + half * (1 + nodes)).ravel()
    values = BSpline.design_matrix(points, knots, _DEGREE - _ROUGHNESS)
    return csr_array(diags_array(np.sqrt(half * weights).ravel()) @ values @ derivative)

"""Least squares under linear bounds, where each row touches only neighbouring unknowns."""

import numpy as np
from scipy.linalg import LinAlgError, solveh_banded
from scipy.sparse import csr_array, hstack

from kinematics.arrays import Floats
from kinematics.motion.smoothing import upper_bands

_ITERATIONS = 60
_BANDS = 3


def bounded_least_squares(
    design: csr_array, target: Floats, use: csr_array, precision: float = 1e-6
) -> Floats:
    """Minimise |design x − target| with every row of use x ≤ 1, by a primal-dual interior method.

    A row spans four unknowns at most. scipy has no solver that exploits the bands, and a dense one
    takes seconds. The start, x = 0, and every iterate are inside the bounds, so an early stop gives
    a worse fit but never breaks a bound.
    """
    squares, wanted = csr_array(design.T @ design), design.T @ target
    normal = upper_bands(squares, _BANDS)
    free = solveh_banded(normal, wanted)
    if (use @ free).max() <= 1:
        return np.asarray(free)
    across, products = csr_array(use.T), _band_products(use)
    x = np.zeros(design.shape[1])
    slack = np.ones(use.shape[0])
    prices = np.full(use.shape[0], np.abs(target).max() ** 2)
    for _ in range(_ITERATIONS):
        gap = float(slack @ prices) / len(slack)
        if gap < precision:
            break
        barrier, weights = 0.15 * gap / slack, prices / slack
        stiffness = normal + (products @ weights).reshape(normal.shape)
        try:
            move = solveh_banded(stiffness, wanted - squares @ x - across @ barrier)
        except LinAlgError:
            break
        closing = use @ move
        repricing = barrier - prices + weights * closing
        share = 0.98 / max(0.98, (closing / slack).max(), (-repricing / prices).max())
        x, slack, prices = x + share * move, slack - share * closing, prices + share * repricing
    return x


def _band_products(use: csr_array) -> csr_array:
    """The matrix that takes the rows' weights w to the upper bands of useᵀ diag(w) use."""
    rows, unknowns = use.shape
    columns = use.indices.astype(np.int64)
    bands = []
    for shift in range(_BANDS, -1, -1):
        moved = csr_array((use.data, columns + shift, use.indptr), (rows, unknowns + shift))
        bands.append(use.multiply(moved[:, :unknowns]))
    return csr_array(hstack(bands).T)

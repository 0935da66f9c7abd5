"""Calibration: the errors of one built mechanism, fitted to measurements of its outputs.

Measurements seldom determine every error, so each error has a normal prior with zero mean, given by
its tolerance. Errors that the data cannot separate then stay small, and their uncertainty remains a
large part of the tolerance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from kinematics.arrays import Floats
from kinematics.linkage.outputs import output_errors, output_values
from kinematics.linkage.solver import Linkage

_LEAST_NOISE = 1e-4
_NOISE_ROUNDS = 6
_DIFFERENCE_STEP = 1e-4
# The residual of a trial mechanism that cannot assemble. It is large, so the solver avoids it.
_JAMMED = 1e6


@dataclass(frozen=True)
class Fit:
    """Fitted `errors` (columns,) with their `covariance`, and how well they explain the data.

    Three arrays (outputs, poses) hold the measurements minus a model: `before` uses the model with
    no errors, `residuals` the fitted model, and `left_out` a model fitted to all the other poses.
    `noise` is the standard deviation of a measurement that the fit assumed, and `scatter` is the
    one estimated from the residuals.
    """

    errors: Floats
    covariance: Floats
    before: Floats
    residuals: Floats
    left_out: Floats
    noise: float
    scatter: float

    @property
    def sigma(self) -> Floats:
        """The standard uncertainty of each error."""
        return np.asarray(np.sqrt(np.diag(self.covariance)))

    @property
    def correlation(self) -> Floats:
        """How the uncertainties go together, from −1 to 1."""
        return self.covariance / np.outer(self.sigma, self.sigma)


def fit_errors(
    linkage: Linkage, angles: Floats, measured: Floats, noise: float | None = None
) -> Fit:
    """Fit to `measured` (outputs, poses) at `angles`. Unless given, `noise` is estimated too."""
    motion = linkage.move(angles)
    before = measured - output_values(linkage, motion)
    prior = np.sqrt([source.variance for source in linkage.sources for _ in source.directions])
    identity = np.eye(len(prior))

    def shifts(scaled: Floats) -> Floats:
        """Map errors in units of their priors (samples, columns) to (samples, poses · outputs)."""
        deviations, assembled = output_errors(linkage, motion, scaled * prior)
        return np.where(assembled, deviations, _JAMMED).transpose(1, 2, 0).reshape(len(scaled), -1)

    def misfit(scaled: Floats, sigma: float) -> Floats:
        return np.concatenate([(shifts(scaled[None])[0] - before.T.ravel()) / sigma, scaled])

    def slopes(scaled: Floats, sigma: float) -> Floats:
        step = _DIFFERENCE_STEP * identity
        change = shifts(scaled + step) - shifts(scaled - step)
        return np.vstack([change.T / (2 * _DIFFERENCE_STEP * sigma), identity])

    scaled, estimate = np.zeros(len(prior)), max(float(before.std()), _LEAST_NOISE)
    for _ in range(1 if noise else _NOISE_ROUNDS):
        sigma = noise or estimate
        scaled = least_squares(misfit, scaled, slopes, method="lm", args=(sigma,)).x
        basis, triangle = np.linalg.qr(slopes(scaled, sigma))
        residuals = before.T - shifts(scaled[None]).reshape(before.T.shape)
        freedom = before.size - np.sum(basis[: before.size] ** 2)
        estimate = max(float(np.sqrt(np.sum(residuals**2) / max(freedom, 1))), _LEAST_NOISE)
    root = prior[:, None] * np.linalg.inv(triangle)
    left_out = _left_out(basis[: before.size].reshape(*residuals.shape, -1), residuals)
    return Fit(scaled * prior, root @ root.T, before, residuals.T, left_out.T, sigma, estimate)


def _left_out(basis: Floats, residuals: Floats) -> Floats:
    """Each pose's residual in a fit without that pose. `basis` is (poses, outputs, columns)."""
    leverage = basis @ basis.transpose(0, 2, 1)
    return np.asarray(
        np.linalg.solve(np.eye(residuals.shape[1]) - leverage, residuals[..., None])[..., 0], float
    )

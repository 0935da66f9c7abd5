"""A planned move as formulas or as a table of points, with the tip error that each causes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from kinematics.arrays import Floats, Points
from kinematics.motion import Curve
from kinematics.motion.fits import (
    Fourier,
    Polynomial,
    fit_fourier,
    fit_points,
    fit_polynomial,
    fit_spline,
)
from rig.config import Rig
from rig.errors import InputError
from rig.planning import Plan

Form: TypeAlias = Literal["polynomial", "fourier", "spline"]
_Formula: TypeAlias = Polynomial | Fourier | Curve

_SAMPLES = 4001
_LEAST_STEP_S = 0.001


@dataclass(frozen=True)
class _Family:
    fit: Callable[[Curve, int], _Formula]
    orders: range
    angle: str
    velocity: str


_FAMILIES: dict[Form, _Family] = {
    "polynomial": _Family(
        fit_polynomial,
        range(5, 26),
        "sum of a[k] * u^k, with u = 2*t/T - 1",
        "sum of v[k] * u^k",
    ),
    "fourier": _Family(
        fit_fourier,
        range(3, 81),
        "sum of a[k] * cos(k*pi*t/T)",
        "sum of v[k] * sin(k*pi*t/T)",
    ),
    "spline": _Family(
        fit_spline,
        range(3, 121),
        "sum of a[k] * s^k, with s = t - the piece's start",
        "sum of v[k] * s^k",
    ),
}


@dataclass(frozen=True, eq=False)
class Fit:
    """A stand-in for the cranks' curve, which `formula(times, order)` evaluates in radians.

    `order` is the degree, the harmonics or the pieces. `tip_error` is the furthest, in mm, that it
    puts a roller from where the plan has it at that time. `peaks` (3,) are its greatest speed,
    acceleration and jerk, as fractions of the drives' limits. `axes` names its columns.
    """

    form: Form
    order: int
    formula: _Formula
    tip_error: float
    peaks: Floats
    axes: tuple[str, ...]

    @property
    def safe_speed(self) -> float:
        """The fraction of full speed, in hundredths, at which it keeps to the limits."""
        stretch = float(np.max(self.peaks ** (1 / np.arange(1, 4))))
        return min(1.0, math.floor(100 / stretch + 1e-6) / 100)

    @property
    def equations(self) -> tuple[str, str]:
        """How the angle follows from its coefficients a, and the velocity from v."""
        return _FAMILIES[self.form].angle, _FAMILIES[self.form].velocity

    def terms(self, order: int) -> Floats:
        """Coefficients in degrees, lowest first: (k, axes), or a spline's (pieces, k, axes)."""
        if not isinstance(self.formula, Curve):
            return np.degrees(self.formula.terms(order))
        rising = np.polynomial.polynomial.polyder(self.formula.coefficients[::-1], order)
        return np.asarray(np.degrees(np.asarray(rising, float)).swapaxes(0, 1))

    def summary(self) -> dict[str, object]:
        """The fit as `rig curves --json` prints it."""
        figures: dict[str, object] = {"order": self.order, "max_tip_error_mm": self.tip_error}
        if isinstance(self.formula, Curve):
            figures["breaks_s"] = self.formula.breaks.tolist()
        return figures | {
            "share_of_limits": dict(
                zip(("speed", "acceleration", "jerk"), self.peaks.tolist(), strict=True)
            ),
            "safe_speed": self.safe_speed,
            "angle": self.equations[0],
            "velocity": self.equations[1],
            "coefficients": {
                f"{axis}_{unit}": self.terms(order)[..., index].tolist()
                for order, unit in enumerate(("deg", "deg_s"))
                for index, axis in enumerate(self.axes)
            },
        }


def crank_curve(plan: Plan, step: str) -> Curve:
    """One move of a plan, with a column for each crank that its rig has."""
    curve = plan.step(step).curve
    assert curve is not None
    return _own_cranks(plan.rig, curve)


def fit_formula(
    rig: Rig, curve: Curve, form: Form, *, order: int | None = None, tolerance: float = 0.05
) -> Fit:
    """A crank curve's fit of some order, or else the shortest within `tolerance` mm at the tip.

    If no order is close enough, it is the closest: look at its `tip_error`.
    """
    if form not in _FAMILIES:
        raise InputError(f"There is no fit {form!r}. Choose from {', '.join(_FAMILIES)}.")
    family = _FAMILIES[form]
    if order is not None and order not in family.orders:
        raise InputError(
            f"A {form} fit cannot have the order {order}. "
            f"Give {family.orders[0]} to {family.orders[-1]}."
        )
    if not 0 < tolerance < math.inf:
        raise InputError(
            f"The tolerance {tolerance:g} mm cannot be used. Give a positive tolerance."
        )
    curve = _own_cranks(rig, curve)
    check = _fit_checker(rig, curve, form)
    fits = []
    for size in family.orders if order is None else [order]:
        fits.append(check(size, family.fit(curve, size)))
        if fits[-1].tip_error <= tolerance:
            break
    return min(fits, key=lambda fit: fit.tip_error)


def point_table(rig: Rig, curve: Curve, step: float) -> tuple[dict[str, Floats], float]:
    """Position-velocity-time columns `step` seconds apart, and the tip error of cubics between."""
    if not _LEAST_STEP_S <= step <= curve.duration:
        raise InputError(
            f"The step {step:g} s cannot be used. Give {_LEAST_STEP_S:g} to {curve.duration:g} s."
        )
    curve = _own_cranks(rig, curve)
    cubics = fit_points(curve, step)
    columns = {"t_s": cubics.breaks} | {
        f"{axis}_{unit}": np.degrees(curve(cubics.breaks, order)[:, index]).round(9) + 0.0
        for index, axis in enumerate(_cranks(rig))
        for order, unit in enumerate(("deg", "deg_s"))
    }
    fit = _fit_checker(rig, curve, "spline")(len(cubics.breaks) - 1, cubics)
    return columns, fit.tip_error


def _cranks(rig: Rig) -> tuple[str, ...]:
    return tuple(rig.parts.axes)[: 2 * rig.parts.fingers]


def _own_cranks(rig: Rig, curve: Curve) -> Curve:
    given, wanted = len(curve.start), len(_cranks(rig))
    if given < wanted:
        raise InputError(
            f"The number of axes in the curve is {given}. Give {', '.join(_cranks(rig))}."
        )
    return curve if given == wanted else curve.mapped(np.eye(given)[:, :wanted])


def _fit_checker(rig: Rig, curve: Curve, form: Form) -> Callable[[int, _Formula], Fit]:
    times, axes = np.linspace(0.0, curve.duration, _SAMPLES), _cranks(rig)

    def rollers(formula: _Formula) -> Points:
        angles, sides = formula(times), rig.parts.sides.items()
        return np.array([rig.finger.linkage(side).tip(*angles[:, own].T) for side, own in sides])

    planned, limits = rollers(curve), rig.limits.of(slice(len(axes))).table

    def checked(order: int, formula: _Formula) -> Fit:
        gaps = np.nan_to_num(np.abs(rollers(formula) - planned), nan=math.inf)
        peaks = np.array([np.abs(formula(times, n)).max(axis=0) for n in (1, 2, 3)])
        return Fit(form, order, formula, float(gaps.max()), (peaks / limits).max(axis=1), axes)

    return checked

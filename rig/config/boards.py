"""Named boards: what crease tests found, as the planner and the simulator use it."""

import itertools
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from kinematics.arrays import Floats, FloatsLike
from kinematics.plurals import counted_as
from rig.config.section import Section, setting

ASSUMED = "assumed"
"""The name of the built-in board."""

SLIP_DEG = 1.5
"""A crease that is folded at some rate is as relaxed as after the time to turn this far."""

_Angles = tuple[Annotated[float, Field(gt=0, le=180)], ...]
_Moments = tuple[Annotated[float, Field(ge=0, le=1000)], ...]


def _interval(of: str) -> Any:
    return setting(None, f"half-width of the 95 % interval of {of}", ge=0)


class NamedBoard(Section):
    """A board's crease, as `rig crease fit` writes it."""

    source: str = setting("", "where these values come from")
    angle_deg: _Angles = setting(..., "flap angles on the first fold", strict=False)
    moment_nm_per_m: _Moments = setting(..., "the moment at each angle", strict=False)
    rate_deg_s: float = setting(72.0, "the flap's rate for those moments", gt=0, le=10_000)
    rate_gain: float = setting(0.123, "fraction added to the peak at 10 times the rate", ge=0, le=1)
    relaxation: float = setting(0.11, "fraction lost per factor of 10 in hold time", ge=0, le=1)
    spring_back_deg: float = setting(
        44.0, "spring-back from the last angle, with no hold", gt=0, le=180
    )
    spring_back_loss: float = setting(
        0.23, "fraction of spring-back lost per factor of 10 in hold time", ge=0, le=1
    )
    refold: float = setting(
        0.85, "the second fold's last moment divided by the first fold's", gt=0, le=1
    )
    specimens: int | None = setting(None, "the number of tests in the fit", ge=1)
    ci95_moment_nm_per_m: _Moments = setting(
        (), "half-width of the 95 % interval of each moment", strict=False
    )
    ci95_rate_gain: float | None = _interval("rate_gain")
    ci95_relaxation: float | None = _interval("relaxation")
    ci95_spring_back_deg: float | None = _interval("spring_back_deg")
    ci95_spring_back_loss: float | None = _interval("spring_back_loss")
    ci95_refold: float | None = _interval("refold")

    @model_serializer(mode="wrap")
    def _without_unknowns(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Learned corrections are filed under a hash of this, which unset keys must not change."""
        return {key: value for key, value in dump(self).items() if value not in (None, (), [])}

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        angles, moments = self.angle_deg, self.moment_nm_per_m
        if not angles or len(angles) != len(moments):
            raise ValueError(
                f"angle_deg has {counted_as(len(angles), 'value')} and moment_nm_per_m has "
                f"{len(moments)}. Give one or more angles, and a moment for each"
            )
        if any(later <= earlier for earlier, later in itertools.pairwise(angles)):
            raise ValueError("Each value of angle_deg must be larger than the one before it")
        if len(self.ci95_moment_nm_per_m) not in (0, len(moments)):
            raise ValueError(
                "ci95_moment_nm_per_m must have a value for each moment. If you changed the curve "
                "by hand, delete it"
            )
        return self

    def rate_factor(self, rate: FloatsLike) -> Floats:
        """At most how many times its curve the moment is, at a flap rate in rad/s."""
        decades = self.decades(rate)
        return np.asarray(1 + np.maximum(self.rate_gain * decades, self.relaxation * decades))

    def decades(self, rate: FloatsLike) -> Floats:
        """By how many factors of ten a flap rate in rad/s is above the curve's; −2 at rest."""
        return np.asarray(np.log10(np.maximum(np.degrees(rate) / self.rate_deg_s, 0.01)))


def assumed_board(moment_at_90: float) -> NamedBoard:
    """Proportions quoted for thin coated board. Between the peak and 90° the shape is a guess."""
    curve = {5: 150, 10: 205, 15: 235, 20: 244, 25: 238, 30: 229, 40: 219, 60: 215, 90: 215}
    return NamedBoard.model_construct(
        source="assumed",
        angle_deg=tuple(map(float, curve)),
        moment_nm_per_m=tuple(moment_at_90 * moment / curve[90] for moment in curve.values()),
    )

"""Settings of the motors, gears, encoders and home sensors."""

import functools
import math
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from kinematics.motion import Stepper
from rig.config.section import Section, setting

Encoder: TypeAlias = Literal["output", "motor", "none"]
HomingMethod: TypeAlias = Literal["index", "sensor", "manual"]

LONGEST_DELAY_MS = 25

_Cycles = tuple[Annotated[float, Field(ge=1, le=10_000)], ...]
_Sizes = tuple[Annotated[float, Field(ge=0, le=5)], ...]
_Phases = tuple[Annotated[float, Field(ge=-360, le=360)], ...]
_GEAR = {"ge": 0.01, "le": 10_000}
_DELAY = {"ge": 0, "le": LONGEST_DELAY_MS}


class Drive(Section):
    """The crank drives. Limits are at the crank; the torque curve and inertia are assumed."""

    full_steps: int = setting(200, "full steps per turn of the motor", gt=0, le=100_000)
    microsteps: int = setting(16, "as set on the stepper driver", gt=0, le=100_000)
    gear_ratio: float = setting(5.0, "", **_GEAR)
    encoder: Encoder = setting("output", 'on the "output" or the "motor" shaft, or "none"')
    encoder_counts: int = setting(
        10_000, "counts per turn of that shaft, with all four edges", gt=0, le=10**9
    )
    encoder_index: bool = setting(True, "the encoder has an index")
    homing: HomingMethod | None = setting(
        None,
        'by sensor and "index", "sensor" alone, or "manual"; if unset, the first that is possible',
    )
    encoder_phase_error_deg: float = setting(
        45.0,
        "maximum error of the 90 degree phase between A and B, from the data sheet",
        ge=0,
        le=80,
    )
    holding_torque_nm: float = setting(1.9, "holding torque of the motor", ge=0.001, le=1000)
    corner_rpm: float = setting(600.0, "motor speed at which torque has fallen to 71 %", ge=1)
    rotor_kg_m2: float = setting(
        5e-5, "inertia of the rotor and the gear's input", ge=1e-9, le=1000
    )
    torque_share: float = setting(
        0.6, "fraction of the pull-out torque that a plan may use", gt=0, le=1
    )
    idle_current: float = setting(
        1.0, "fraction of its current that the driver keeps at rest; often 0.5", gt=0, le=1
    )
    max_speed_deg_s: float = setting(360.0, "", ge=1, le=100_000)
    max_acceleration_deg_s2: float = setting(1800.0, "", ge=1, le=10**7)
    max_jerk_deg_s3: float = setting(36_000.0, "", ge=1)
    backlash_deg: float = setting(0.08, "total backlash at the output; assumed", ge=0, le=5)
    stiffness_nm_per_deg: float | None = setting(
        None,
        "stiffness of motor and gear together, at the output; if unset, the gear is rigid",
        ge=0.01,
    )
    friction_nm: float | None = setting(
        None, "friction of motor and gear, at the output", ge=0, le=10**6
    )
    following_error_deg: float | None = setting(
        None,
        "error allowed at rest; if unset, two full steps plus two counts plus the backlash",
        gt=0,
    )
    following_lag_ms: float = setting(
        2.0, "in motion, the angle turned in this time is allowed too", ge=0, le=1000
    )
    driver_delay_ms: float = setting(
        0.0, "set by `rig check`; half the time of the driver's pulse filter", **_DELAY
    )

    @property
    def steps_per_turn(self) -> float:
        return self.full_steps * self.microsteps * self.gear_ratio

    @property
    def counts_per_turn(self) -> float:
        """Encoder counts in one turn of the output."""
        return self.encoder_counts * (self.gear_ratio if self.encoder == "motor" else 1)

    @property
    def index_pitch(self) -> float:
        """The output's angle from one index pulse to the next."""
        return math.tau * self.encoder_counts / self.counts_per_turn

    @property
    def has_index(self) -> bool:
        return self.encoder != "none" and self.encoder_index

    @property
    def homes_by(self) -> HomingMethod:
        return self.homing or ("index" if self.has_index else "sensor")

    @property
    def allowance(self) -> float:
        """The following error allowed at rest.

        A loaded stepper lags by up to one full step and slips by four, so two tells them apart.
        """
        if self.following_error_deg is not None:
            return math.radians(self.following_error_deg)
        turns = 2 / (self.full_steps * self.gear_ratio) + 2 / self.counts_per_turn
        return turns * math.tau + math.radians(self.backlash_deg)

    @property
    def motor_compliance(self) -> float:
        """How far a small torque at the output turns the motor from its field, in rad per N·m."""
        return 4 / (self.full_steps * self.holding_torque_nm * self.gear_ratio**2)

    @property
    def gear_compliance(self) -> float:
        """The gear's compliance in rad per N·m. Negative if the motor is stiffer than set."""
        if self.stiffness_nm_per_deg is None:
            return 0.0
        return math.radians(1 / self.stiffness_nm_per_deg) - self.motor_compliance

    @property
    def stepper(self) -> Stepper:
        """The motor as the output shaft feels it."""
        return Stepper(
            holding_torque=self.holding_torque_nm * self.gear_ratio,
            corner_speed=self.corner_rpm * math.tau / 60 / self.gear_ratio,
            inertia=self.rotor_kg_m2 * self.gear_ratio**2,
            full_steps=self.full_steps * self.gear_ratio,
        )


class Turntable(Drive):
    """The turntable's drive. Its jerk limit and load are assumed."""

    max_speed_deg_s: float = setting(180.0, "", ge=1, le=100_000)
    max_acceleration_deg_s2: float = setting(720.0, "", ge=1, le=10**7)
    max_jerk_deg_s3: float = setting(14_400.0, "", ge=1)
    load_kg_m2: float = setting(0.1, "inertia of the table with a full carton", ge=0, le=1000)
    min_deg: float = setting(-10.0, "travel", ge=-720, lt=0)
    max_deg: float = setting(100.0, "", gt=90, le=720)


class Axis(Section):
    """Wiring and home position of one axis, and where its drive differs from the others."""

    reverse_motor: bool = setting(False, "")
    reverse_encoder: bool = setting(False, "")
    invert_sensor: bool = setting(False, "the home sensor opens, not closes, when it is on")
    sensor_deg: float = setting(13.0, "the home sensor is on at and below this angle")
    index_deg: float = setting(16.2, "the true angle at the encoder's index mark")
    home_rounding_steps: float = setting(
        0.0, "set by `rig tune`, so that every homing rounds to the same step", ge=-0.5, le=0.5
    )
    full_steps: int | None = setting(None, "", gt=0, le=100_000)
    microsteps: int | None = setting(None, "", gt=0, le=100_000)
    gear_ratio: float | None = setting(
        None, "this axis can have its own value of any motor, gear or encoder key", **_GEAR
    )
    encoder: Encoder | None = setting(None, "")
    encoder_counts: int | None = setting(None, "", gt=0, le=10**9)
    encoder_index: bool | None = setting(None, "")
    homing: HomingMethod | None = setting(None, "")
    encoder_phase_error_deg: float | None = setting(None, "", ge=0, le=80)
    holding_torque_nm: float | None = setting(None, "", ge=0.001, le=1000)
    corner_rpm: float | None = setting(None, "", ge=1)
    rotor_kg_m2: float | None = setting(None, "", ge=1e-9, le=1000)
    idle_current: float | None = setting(None, "", gt=0, le=1)
    max_speed_deg_s: float | None = setting(None, "", ge=1, le=100_000)
    driver_delay_ms: float | None = setting(None, "", **_DELAY)
    backlash_deg: float | None = setting(None, "", ge=0, le=5)
    backlash_error_deg: float | None = setting(None, "", ge=0)
    stiffness_nm_per_deg: float | None = setting(None, "", ge=0.01)
    stiffness_error_nm_per_deg: float | None = setting(None, "", ge=0)
    friction_nm: float | None = setting(None, "", ge=0, le=10**6)
    friction_error_nm: float | None = setting(None, "", ge=0)
    wave_cycles: _Cycles = setting(
        (), "set by `rig tune`: errors that repeat, per turn", strict=False
    )
    wave_size_deg: _Sizes = setting((), "", strict=False)
    wave_phase_deg: _Phases = setting((), "", strict=False)

    @model_validator(mode="after")
    def _has_whole_waves(self) -> Self:
        if len({*map(len, self.waves)}) > 1:
            raise ValueError(
                "wave_cycles, wave_size_deg and wave_phase_deg differ in length. Give one value "
                "in each for every wave, or delete all three"
            )
        return self

    @property
    def waves(self) -> tuple[_Cycles, _Sizes, _Phases]:
        return self.wave_cycles, self.wave_size_deg, self.wave_phase_deg

    @property
    def tuned(self) -> bool:
        """Whether `rig tune` has measured its backlash."""
        return self.backlash_error_deg is not None


class FourthAxis(Axis):
    """Wiring and home position of one axis, and where its drive differs from the others."""

    sensor_deg: float = setting(163.0, "the home sensor is on at and below this angle")
    index_deg: float = setting(165.6, "the true angle at the encoder's index mark")


class TableAxis(Axis):
    """Wiring and home position of one axis, and where its drive differs from the others."""

    sensor_deg: float = setting(-6.0, "the home sensor is on at and below this angle")
    index_deg: float = setting(-3.6, "the true angle at the encoder's index mark")


class Axes(Section):
    """Each axis on its own."""

    right_theta1: Axis = Axis()
    right_theta4: FourthAxis = FourthAxis()
    left_theta1: Axis = Axis()
    left_theta4: FourthAxis = FourthAxis()
    turntable: TableAxis = TableAxis()


@functools.lru_cache(maxsize=64)
def own_drive(shared: Drive, axis: Axis) -> Drive:
    """An axis's drive: the shared settings, overridden by those that the axis gives itself."""
    own = {key: value for key, value in axis if key in Drive.model_fields and value is not None}
    return shared.model_copy(update=own) if own else shared

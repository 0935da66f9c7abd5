"""Settings of the simulated machine alone."""

from rig.axes import AXES
from rig.config.section import Section, setting


class StartPose(Section):
    """Where the simulated axes stand at power-on; if unset, a few degrees from park."""

    right_theta1_deg: float | None = setting(None, "")
    right_theta4_deg: float | None = setting(None, "")
    left_theta1_deg: float | None = setting(None, "")
    left_theta4_deg: float | None = setting(None, "")
    turntable_deg: float | None = setting(None, "")

    @property
    def degrees(self) -> list[float | None]:
        """In the order of AXES."""
        return [getattr(self, f"{axis}_deg") for axis in AXES]


class TrueDrive(Section):
    """What one simulated drive really has, where that differs from the rest of this file."""

    backlash_deg: float | None = setting(None, "", ge=0, le=5)
    stiffness_nm_per_deg: float | None = setting(None, "", ge=0.01)
    friction_nm: float | None = setting(None, "", ge=0, le=10**6)
    driver_filter_ms: float | None = setting(None, "", ge=0, le=200)


class TrueDrives(Section):
    """Each simulated drive on its own."""

    right_theta1: TrueDrive = TrueDrive()
    right_theta4: TrueDrive = TrueDrive()
    left_theta1: TrueDrive = TrueDrive()
    left_theta4: TrueDrive = TrueDrive()
    turntable: TrueDrive = TrueDrive()


class Simulation(Section):
    """What only the simulator uses. All of it is assumed."""

    crease_factor: float = setting(
        1.0, "true crease moment divided by the moment in [board]", ge=0, le=1e6
    )
    crease_spread: float = setting(0.1, "fraction by which creases differ", ge=0, lt=1)
    spring_back_deg: float = setting(40.0, "how far a simple crease opens again", ge=1, le=90)
    stroke_spread: float = setting(0.03, "fraction by which the rods' times differ", ge=0, lt=1)
    friction_share: float = setting(
        0.02,
        "a drive's friction divided by its holding torque, unless it has friction_nm",
        ge=0,
        lt=1,
    )
    detent_share: float = setting(
        0.05, "detent torque of an unpowered motor, divided by its holding torque", ge=0, lt=1
    )
    table_friction_nm: float = setting(0.1, "friction of the turntable's bearing", ge=0)
    enable_lead_ms: int | None = setting(
        None,
        "how long the drivers ignore steps after enable; if unset, as in [controller]",
        ge=0,
        le=60_000,
    )
    build_seed: int | None = setting(
        None,
        "seed for random finger errors from [tolerances]; if unset, the fingers are exact",
        ge=0,
    )
    cell_sensitivity: float | None = setting(
        None,
        "a load cell's true output divided by its rated output; if unset, as calibrated",
        ge=-10,
        le=10,
    )
    link_kg_per_m: float | None = setting(
        None, "the links' true mass; if unset, as in [finger]", gt=0, le=100
    )
    rough: bool = setting(False, "whether gears and encoders have small errors, of assumed sizes")
    rough_seed: int = setting(0, "which rough machine it is: the seed of its errors", ge=0)
    driver_filter_ms: float = setting(
        0.0, "the time over which the drivers average their step pulses", ge=0, le=200
    )
    start: StartPose = StartPose()
    axes: TrueDrives = TrueDrives()

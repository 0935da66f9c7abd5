"""Settings of the simulated machine alone."""

from rig.axes import AXES
from rig.config.section import Section, setting


class StartPose(Section):
    """Where the simulated axes stand at power-on; unset, a few degrees from park."""

    right_theta1_deg: float | None = setting(None, "")
    right_theta4_deg: float | None = setting(None, "")
    left_theta1_deg: float | None = setting(None, "")
    left_theta4_deg: float | None = setting(None, "")
    turntable_deg: float | None = setting(None, "")

    @property
    def degrees(self) -> list[float | None]:
        """In the order of AXES."""
        return [getattr(self, f"{axis}_deg") for axis in AXES]


class Simulation(Section):
    """What only the simulator uses. All of it is assumed."""

    crease_factor: float = setting(1.0, "true crease moment over the one in [board]", ge=0, le=1e6)
    crease_spread: float = setting(0.1, "share by which creases differ", ge=0, lt=1)
    spring_back_deg: float = setting(40.0, "how far a simple crease opens again", ge=1, le=90)
    stroke_spread: float = setting(0.03, "share by which the rods' times differ", ge=0, lt=1)
    friction_share: float = setting(0.02, "a drive's friction over its holding torque", ge=0, lt=1)
    detent_share: float = setting(0.05, "what more holds a motor with no power", ge=0, lt=1)
    table_friction_nm: float = setting(0.1, "of the turntable's bearing", ge=0)
    enable_lead_ms: int | None = setting(
        None, "how long the drivers are deaf; unset, as in [controller]", ge=0, le=60_000
    )
    build_seed: int | None = setting(
        None, "draws the fingers' errors from [tolerances]; unset, they are exact", ge=0
    )
    cell_sensitivity: float | None = setting(
        None, "a load cell's true output over its rated; unset, as calibrated", ge=-10, le=10
    )
    start: StartPose = StartPose()

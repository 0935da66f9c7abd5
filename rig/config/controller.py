"""Settings of the controller, the link to it, and homing."""

from typing import Literal, TypeAlias

from firmware_protocol.boards import BOARDS, ControllerBoard
from rig.axes import RODS
from rig.config.section import Section, setting

BoardName: TypeAlias = Literal["mega", "ramps", "uno"]
BOARD_HELP = "; ".join(f"{name}: {board.title}" for name, board in BOARDS.items())


class RodWiring(Section):
    """The output and the end switches of one push rod."""

    switches: Literal["both", "retracted", "extended", "none"] = setting(
        "both", 'at "both" ends, only the "retracted" or "extended" one, or "none"'
    )
    safe_extended: bool = setting(False, "extend after a fault or a stop, instead of retracting")
    invert_retracted: bool = setting(False, "the switch opens, not closes, at the end of stroke")
    invert_extended: bool = setting(False, "")

    def senses(self, *, extended: bool) -> bool:
        """Whether a switch shows that the rod has reached this end."""
        return self.switches in ("both", "extended" if extended else "retracted")


class Homing(Section):
    """Finding each home sensor and then each encoder index."""

    speed_deg_s: float = setting(60.0, "lowered if a stop would overshoot a sensor", ge=1, le=720)
    acceleration_share: float = setting(
        0.5, "fraction of each drive's acceleration limit", ge=0.01, le=1
    )
    search_deg: float = setting(
        2.0, "search range on each side of a sensor or an index", ge=0.5, le=10
    )
    overtravel_deg: float = setting(
        5.0, "how far beyond its travel an axis can sink without power", ge=0, le=45
    )


class Controller(Section):
    """The controller and the link to it."""

    board: BoardName = setting(
        "mega", 'a bare "mega", a Mega with "ramps" 1.4, or an "uno" or Nano with CNC shield V3'
    )
    baud: int = setting(
        250_000, "must match the rate that the firmware was built for", gt=0, le=100_000_000
    )
    stopping_factor: float = setting(1.5, "stopping limit divided by the acceleration limit", gt=1)
    pulse_us: int = setting(5, "minimum step pulse, from the stepper driver's manual", ge=1, le=255)
    direction_setup_us: int = setting(5, "minimum time from direction to step", ge=0, le=255)
    direction_hold_us: int = setting(5, "minimum time from step to direction", ge=0, le=255)
    enable_high: bool = setting(False, "a high enable pin powers the motors")
    enable_lead_ms: int = setting(
        500, "minimum time from enable to step, from the stepper driver's manual", ge=0, le=10_000
    )
    driver_alarm: Literal["none", "closes", "opens"] = setting(
        "none", 'the contact of the stepper drivers "closes" or "opens" on an alarm; or "none"'
    )
    invert_carton_sensor: bool = setting(False, "it opens, not closes, when it sees a carton")
    telemetry_ms: int = setting(5, "time between samples", ge=4, le=20)
    silence_s: float = setting(
        0.5, "the machine stops if the host is silent for this long", ge=0.2, le=60
    )
    link_timeout_s: float = setting(
        2.0, "the host gives up after this long with no answer", ge=0.2, le=60
    )
    connect_timeout_s: float = setting(5.0, "how long to wait for a first answer", ge=0.2, le=60)
    homing: Homing = Homing()
    aligner: RodWiring = RodWiring()
    inner_front: RodWiring = RodWiring()
    inner_rear: RodWiring = RodWiring()
    tape_head: RodWiring = RodWiring()

    @property
    def pin_table(self) -> ControllerBoard:
        """The controller board that `board` names."""
        return BOARDS[self.board]

    @property
    def rods(self) -> tuple[RodWiring, ...]:
        """Each rod's wiring, in the order of RODS."""
        return tuple(getattr(self, name) for name in RODS)

    @property
    def safe_outputs(self) -> int:
        """The outputs after a fault or a stop, with bit n for RODS[n]."""
        return sum(rod.safe_extended << n for n, rod in enumerate(self.rods))

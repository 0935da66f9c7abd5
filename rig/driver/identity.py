"""The kind and the version that a controller reports."""

from dataclasses import dataclass, field
from typing import Self

from firmware_protocol import FIRMWARE, Platform, SetRate, Welcome
from firmware_protocol.boards import MEGA, ControllerBoard
from kinematics.remedies import Command, Message, Option
from rig.driver.ports import SIMULATOR

FIRMWARE_VERSION = ".".join(map(str, FIRMWARE))
"""The version of the firmware that came with this program."""

_FULLY_PROTECTED = (1, 1, 0)


def flash_command(port: str, board: ControllerBoard = MEGA) -> Command:
    """The remedy of writing the firmware to the board on this port.

    The bare Mega is not named, because it may only be the default of a rig file.
    """
    named = "" if board is MEGA else f" {Option('board', board.name)}"
    return Command("flash", f"{Option('port', port)}{named}")


@dataclass(frozen=True)
class Identity:
    """A controller's kind and version, and the port that it is on."""

    kind: str  # "board", "emulator" or "simulator"
    simulated: bool
    firmware_version: str
    port: str
    # Whether it can change the speed during a move.
    has_override: bool = field(default=False, compare=False)

    @classmethod
    def of(cls, welcome: Welcome, port: str) -> Self:
        return cls(
            kind=welcome.platform.name.lower(),
            simulated=welcome.platform is not Platform.BOARD,
            firmware_version=".".join(map(str, welcome.firmware)),
            port=port,
            has_override=welcome.knows(SetRate),
        )

    @property
    def outlives_program(self) -> bool:
        """False for the simulator inside this program, which is new at every connection."""
        return self.port != SIMULATOR

    @property
    def why_no_override(self) -> str | None:
        """Why this controller cannot change the speed of a running move, if it cannot."""
        if self.has_override:
            return None
        return Message(
            f"Firmware {self.firmware_version} has no speed override. To get it, flash firmware "
            f"{FIRMWARE_VERSION}: ",
            flash_command(self.port),
            ".",
        )

    @property
    def warning(self) -> str | None:
        """What to tell the user about a board whose old firmware lacks protections."""
        version = tuple(map(int, self.firmware_version.split(".")))
        if self.kind == "simulator" or version >= _FULLY_PROTECTED:
            return None
        return Message(
            f"The firmware on {self.port} is version {self.firmware_version}, older than this "
            f"program's {FIRMWARE_VERSION}. It works, but it has no filter for encoder noise and "
            "no alarm input. It also switches the motors off briefly when a program connects, and "
            "opens the clamp at once on a fault. To update it, run ",
            flash_command(self.port),
            ".",
        )

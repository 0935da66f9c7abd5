"""The driver: the same code for a board, the emulated firmware and the simulator."""

from rig.driver.drive import Drive, open_drive
from rig.driver.faults import FAULTS, Stopped, machine_error
from rig.driver.homing_marks import check_homing, home_marks
from rig.driver.identity import Identity
from rig.driver.usb import PortInfo, list_ports

__all__ = [
    "FAULTS",
    "Drive",
    "Identity",
    "PortInfo",
    "Stopped",
    "check_homing",
    "home_marks",
    "list_ports",
    "machine_error",
    "open_drive",
]

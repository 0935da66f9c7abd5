"""This computer's serial ports, and finding a USB board whatever its port is called today."""

import os
from dataclasses import dataclass

import serial.tools.list_ports
from serial.tools.list_ports_common import ListPortInfo

from rig.driver.faults import machine_error
from rig.errors import InputError

_PREFIX = "usb:"


@dataclass(frozen=True)
class PortInfo:
    """A serial port of this computer. `usb_name` names it by its USB serial number, if any."""

    name: str
    description: str
    hardware_id: str
    usb_name: str | None = None


@dataclass(frozen=True)
class UsbIdentity:
    """A board by its serial number. One that has none is known by the socket that it is in."""

    serial_number: str | None
    socket: tuple[int | None, int | None, str | None] | None = None  # vendor, product, location

    def device(self) -> str:
        """The board's present port. It is never another board that has taken the old name."""
        found = [port.device for port in _ports() if self._is(port)]
        if len(found) > 1:
            found = [port.device for port in _ports() if _identity(port) == self] or found
        if len(found) > 1:
            raise InputError(
                f"The ports {' and '.join(found)} have the same USB serial number. Give the name "
                "of the port instead."
            )
        if not found:
            board = f"the serial number {self.serial_number}" if self.serial_number else None
            detail = f"no USB board has {board}" if board else "the board is not in its USB socket"
            raise machine_error("port_missing", detail)
        return found[0]

    def _is(self, port: ListPortInfo) -> bool:
        own = _identity(port)
        return own.serial_number == self.serial_number if self.serial_number else own == self


def list_ports() -> tuple[PortInfo, ...]:
    """This computer's serial ports, with COM2 before COM10."""
    return tuple(
        PortInfo(p.device, p.description, p.hwid, p.serial_number and _PREFIX + p.serial_number)
        for p in _ports()
    )


def device_name(name: str) -> str:
    """What to open for a port's name, which may be a USB serial number, with or without `usb:`."""
    if name.lower().startswith(_PREFIX):
        return UsbIdentity(name[len(_PREFIX) :].strip().upper()).device()
    if name.isalnum() and any(_identity(port).serial_number == name.upper() for port in _ports()):
        return UsbIdentity(name.upper()).device()
    return name


def usb_identity(device: str | None) -> UsbIdentity | None:
    """The USB board behind a device name or a link to one, if it can be told from others."""
    device = (device or "").removeprefix("\\\\.\\")
    for port in _ports():
        if port.device.upper() == device.upper() or port.device == os.path.realpath(device):
            return _identity(port) if port.serial_number or port.location else None
    return None


def _ports() -> list[ListPortInfo]:
    return sorted(serial.tools.list_ports.comports())


def _identity(port: ListPortInfo) -> UsbIdentity:
    # Windows reports serial numbers in capitals.
    number = port.serial_number.upper() if port.serial_number else None
    return UsbIdentity(number, (port.vid, port.pid, port.location))

"""Opening ports. Only the name "sim" opens the simulator."""

import errno
import os
import re
import sys
from collections.abc import Sequence
from typing import Protocol
from urllib.parse import urlsplit

import serial
from serial.urlhandler.protocol_socket import Serial as SocketPort

from kinematics.remedies import Command, Message, Option
from rig.config import Rig
from rig.driver.connection_log import ConnectionLog
from rig.driver.faults import machine_error
from rig.driver.usb import device_name
from rig.errors import InputError, MachineError

SIMULATOR = "sim"

if sys.platform == "win32":
    DEAD_PORT: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    # pyserial's own error is an OSError, but it lets this one, which is not, escape.
    DEAD_PORT: tuple[type[Exception], ...] = (OSError, termios.error)

_WILL_NOT_OPEN: tuple[type[Exception], ...] = (*DEAD_PORT, ValueError, NotImplementedError)

# With no timeout a full port would block for ever, and with zero pyserial spins on it.
_WRITE_TIMEOUT_S = 0.05

_ERRNO_FAULTS = {
    **dict.fromkeys((errno.ENOENT, errno.ENODEV, errno.ENXIO), "port_missing"),
    **dict.fromkeys((errno.EBUSY, errno.EAGAIN), "port_in_use"),
    **dict.fromkeys((errno.EACCES, errno.EPERM), "port_denied"),
}
# On Windows, pyserial keeps only the text of the system's error. Its last number is the code.
_WINDOWS_ERROR = re.compile(r"""Error\(\d+, ['"](?P<words>.*)['"], None, (?P<code>\d+)\)""")
_DEVICE_NOT_FUNCTIONING = "31"
_CH340_REMEDY = (
    "Version 3.8 of the Windows driver for the CH340 USB chip is known to cause this error. If "
    "the board has that chip, install version 3.5 of the driver. Otherwise plug the board in again."
)


class Port(Protocol):
    """The part of a pyserial port that the driver uses.

    A port that keeps its own time also has `now()`, in seconds, and `sleep(seconds)`. A port with
    a `baudrate` has it changed to talk to a boot loader.
    """

    @property
    def timeout(self) -> float | None: ...

    @timeout.setter
    def timeout(self, seconds: float) -> None: ...

    def read(self, size: int, /) -> bytes: ...

    def write(self, data: bytes, /) -> int | None: ...

    def open(self) -> None: ...

    def close(self) -> None: ...


if sys.platform == "linux":

    class _Device(serial.Serial):
        """pyserial 3.5 sets an unusual baud rate in a way that glibc 2.42 and later refuse.

        So the port is set up at a standard rate, and the kernel is then given the true one.
        """

        _baudrate: int

        def _reconfigure_port(self, force_update: bool = False) -> None:
            wanted = self._baudrate
            self._baudrate = wanted if wanted in self.BAUDRATES else 38_400
            try:
                super()._reconfigure_port(force_update)  # type: ignore[misc]
            finally:
                self._baudrate = wanted
            if wanted not in self.BAUDRATES:
                self._set_special_baudrate(wanted)  # type: ignore[attr-defined]

else:
    _Device = serial.Serial


def read_timeout(port: Port) -> float:
    """How long a read of this port may wait."""
    return 0.0 if isinstance(port, SocketPort) else 0.005


def open_port(rig: Rig, name: str, seed: int, faults: Sequence[str], realtime: bool) -> Port:
    """A port that no other program has open."""
    if name == SIMULATOR:
        # Imported here so that driving a real machine never loads the simulator.
        from rig.driver.simulated import open_simulator

        simulator = open_simulator(rig, seed, faults, realtime)
        simulator.baudrate = rig.controller.baud
        return simulator
    if faults:
        raise InputError(
            Message(
                f"Faults cannot be injected on port {name}. ",
                Option("port", SIMULATOR, verb="Give"),
                ", or give ",
                Option("fault"),
                " to ",
                Command("sim"),
                ".",
            )
        )
    with ConnectionLog(name):
        return _open_serial(rig, name)


def _open_serial(rig: Rig, name: str) -> Port:
    device = device_name(name)
    try:
        _check_name(name)
        if "://" in name:
            port = serial.serial_for_url(name, do_not_open=True)
        else:
            port = _Device()
            port.port = device
        port.baudrate, port.timeout, port.exclusive = rig.controller.baud, read_timeout(port), True
        # An RFC 2217 port does not open if it has a write timeout.
        if not name.lower().startswith("rfc2217://"):
            port.write_timeout = _WRITE_TIMEOUT_S
    except (ValueError, re.error) as error:
        raise InputError(
            Message(
                f'The port "{name}" is not understood ({error}). Give `sim`, a name from ',
                Command("ports"),
                ", or a pyserial URL such as socket://127.0.0.1:7000.",
            )
        ) from None
    except DEAD_PORT as error:
        raise _refusal(name, error) from None
    plug_in(port, name)
    return port


def plug_in(port: Port, name: str) -> None:
    """Open a closed port, or raise the fault that says why it will not."""
    try:
        port.open()
    except _WILL_NOT_OPEN as error:
        raise _refusal(name, error) from None


def _check_name(name: str) -> None:
    """Raise ValueError for typing mistakes that pyserial would explain badly."""
    if not name.strip() or not name.isprintable():
        raise ValueError("it is blank or has control characters")
    if name.lower().startswith(("socket://", "rfc2217://")) and urlsplit(name).port is None:
        raise ValueError("it has no TCP port number")


def port_error(fault: str, detail: str, error: Exception) -> MachineError:
    """A fault that quotes the operating system's own error."""
    words, remedy = str(error), ""
    if windows := _WINDOWS_ERROR.search(words):
        words = f"Windows error {windows['code']}: {windows['words'].rstrip('.')}"
        if windows["code"] == _DEVICE_NOT_FUNCTIONING:
            remedy = _CH340_REMEDY
    elif (number := getattr(error, "errno", 0)) in _ERRNO_FAULTS:
        words = os.strerror(number)
    return machine_error(fault, f"{detail} ({words})" if words else detail, remedy)


def _refusal(name: str, error: Exception) -> MachineError:
    text = str(error)
    windows = _WINDOWS_ERROR.search(text)
    if windows and windows["code"] == _DEVICE_NOT_FUNCTIONING:  # It is a PermissionError too.
        return port_error("port_unusable", name, error)
    if "PermissionError(" in text:  # On Windows, "access denied" means that the port is in use.
        return port_error("port_in_use", name, error)
    if "FileNotFoundError(" in text:
        return port_error("port_missing", name, error)
    if isinstance(cause := error.__context__, ConnectionError | TimeoutError):
        return port_error("port_missing", f"no server is listening at {name}", cause)
    fault = _ERRNO_FAULTS.get(getattr(error, "errno", None) or 0, "port_unusable")
    return port_error(fault, name, error)

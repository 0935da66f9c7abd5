"""Opening ports. Only the name "sim" opens the simulator."""

import errno
import re
import sys
from collections.abc import Sequence
from typing import Protocol
from urllib.parse import urlsplit

import serial
from serial.urlhandler.protocol_socket import Serial as SocketPort

from rig.config import Rig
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
            f"Faults cannot be injected on port {name}. Give `--port sim`, or give "
            "`--fault` to `rig sim`."
        )
    device = device_name(name)
    try:
        _check_name(name)
        if "://" in name:
            port = serial.serial_for_url(name, do_not_open=True)
        else:
            port = _Device()
            port.port = device
        port.baudrate, port.timeout, port.exclusive = rig.controller.baud, read_timeout(port), True
        if not name.lower().startswith("rfc2217://"):  # That one will not open with it.
            port.write_timeout = _WRITE_TIMEOUT_S
    except (ValueError, re.error) as error:
        raise InputError(
            f'The port "{name}" is not understood ({error}). Give `sim`, a name from `rig ports`, '
            "or a pyserial URL such as socket://127.0.0.1:7000."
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
    """Raise ValueError for the slips that pyserial would explain badly."""
    if not name.strip() or not name.isprintable():
        raise ValueError("it is blank or has control characters")
    if name.lower().startswith(("socket://", "rfc2217://")) and urlsplit(name).port is None:
        raise ValueError("it has no TCP port number")


def _refusal(name: str, error: Exception) -> MachineError:
    text = str(error)
    # On Windows pyserial keeps only the text of the error, and "access denied" means in use.
    if "PermissionError(" in text:
        return machine_error("port_in_use", name)
    if "FileNotFoundError(" in text:
        return machine_error("port_missing", name)
    if fault := _ERRNO_FAULTS.get(getattr(error, "errno", None) or 0):
        return machine_error(fault, name)
    if isinstance(error.__context__, ConnectionError | TimeoutError):
        return machine_error("port_missing", f"no server is listening at {name}")
    return machine_error("port_unusable", f"{name} ({text})")

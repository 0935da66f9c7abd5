"""An open port for the driver: paced reads, a clock, a restart, and one fault if it fails."""

import contextlib
import time
from collections.abc import Callable, Iterator

import serial
from serial.urlhandler.protocol_socket import Serial as SocketPort

from rig.driver.connection_log import ConnectionLog
from rig.driver.ports import DEAD_PORT, Port, plug_in, port_error, read_timeout
from rig.driver.usb import usb_identity

_READ_S = 0.005
_CHUNK = 4096
# The limit for one read, so that a port that sends without pause cannot block the driver.
_MOST_CHUNKS = 256
_RESET_PULSE_S = 0.1


class Line:
    """If the port fails during any call, it is closed and the fault `link_lost` is raised.

    Attributes:
        now: The port's own clock if it has one, in seconds.
    """

    def __init__(self, port: Port, name: str) -> None:
        self.port, self.name = port, name
        self.is_open = True
        self.log = ConnectionLog(name)
        self.now: Callable[[], float] = getattr(port, "now", time.monotonic)
        self._sleep: Callable[[float], None] = getattr(port, "sleep", time.sleep)
        self._usb = usb_identity(port.port) if isinstance(port, serial.Serial) else None
        self._read_at = 0.0
        self.log.note(f"Opened the port: {self._usb}." if self._usb else "Opened the port.")
        with self.log, self._watching():
            # Set the timeout only if needed. Setting it configures the UART again, which can lose
            # bytes.
            if port.timeout != read_timeout(port):
                port.timeout = read_timeout(port)

    def read(self) -> bytes:
        """What arrives in a few ms, and anything that has piled up."""
        port = self.port
        with self._watching():
            data = self._read_waiting(port) if isinstance(port, serial.SerialBase) else self._read()
        if data:
            self.log.transfer(self.now(), data, sent=False)
        return data

    def write(self, data: bytes) -> None:
        """Send what the port will take. The protocols above repeat whatever is not answered."""
        if data:
            self.log.transfer(self.now(), data, sent=True)
            with self._watching(), contextlib.suppress(serial.SerialTimeoutException):
                self.port.write(data)

    @contextlib.contextmanager
    def at_baud(self, baud: int) -> Iterator[None]:
        """Talk to a boot loader for a while, at its baud rate if the port has one."""
        before = getattr(self.port, "baudrate", None)
        if before is not None:
            self._set_baud(baud)
        self.log.framed = False
        try:
            yield
        finally:
            self.log.framed = True
            if before is not None and self.is_open:
                self._set_baud(before)

    def restart(self) -> None:
        """Restart an Arduino by a pulse on DTR. Some ports change DTR only when they are opened."""
        self.log.note("Restarting the controller board.")
        self._set_dtr(False)
        self.close()
        self._sleep(_RESET_PULSE_S)
        self._set_dtr(True)
        self.open()

    def open(self) -> None:
        """Open the port again. A USB board is looked for under whatever name it has now."""
        if self._usb and isinstance(self.port, serial.Serial):
            self.port.port = device = self._usb.device()
            self.name = self.name if self.name.lower().startswith("usb:") else device
        plug_in(self.port, self.name)
        self.is_open = True

    def close(self) -> None:
        """Close the port, and ignore any error from one that has failed."""
        if self.is_open:
            self.is_open = False
            with contextlib.suppress(*DEAD_PORT):
                self.port.close()

    def _read(self) -> bytes:
        data = b""
        for _ in range(_MOST_CHUNKS):
            data += (chunk := self.port.read(_CHUNK))
            if len(chunk) < _CHUNK:
                break
        return data

    def _read_waiting(self, port: serial.SerialBase) -> bytes:
        """Ask only for bytes that are there, since not every driver keeps to a short time-out."""
        time.sleep(max(0.0, self._read_at + _READ_S - time.perf_counter()))
        self._read_at = time.perf_counter()
        data = b""
        for _ in range(_MOST_CHUNKS):
            # A socket says only whether it has bytes, and its reads never wait.
            size = _CHUNK if isinstance(port, SocketPort) else port.in_waiting  # type: ignore[attr-defined]
            data += (chunk := port.read(size) if size else b"")
            if len(chunk) < _CHUNK // 2:
                break
        return data

    def _set_baud(self, baud: int) -> None:
        with self._watching():
            self.port.baudrate = baud  # type: ignore[attr-defined]

    def _set_dtr(self, on: bool) -> None:
        if isinstance(self.port, serial.SerialBase):
            with contextlib.suppress(*DEAD_PORT):  # A pseudo-terminal has none.
                self.port.dtr = on

    @contextlib.contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except DEAD_PORT as error:
            # While the dead handle is open, Linux gives a replugged board another name.
            self.close()
            detail = f"port {self.name} is no longer available"
            raise port_error("link_lost", detail, error) from None

"""The simulator as a serial port in the host's own process."""

import time
from collections import deque
from collections.abc import Callable
from functools import partial

from serial import PortNotOpenError, SerialException

from sim.faults import parse_fault
from sim.machine import Machine
from sim.simulator import Simulator

_MOST_BEHIND_S = 0.05
_BUFFER_BYTES = 4096
_UNATTENDED_MS = 1500


class RealTime:
    """Keeps a simulator in real time. If it falls far behind, it does not try to catch up."""

    def __init__(self, now_ms: int = 0) -> None:
        self._origin = time.perf_counter() - now_ms / 1000

    def ahead(self, now_ms: int) -> float:
        """By how many seconds this time on the simulator's clock is ahead of the wall's."""
        ahead = now_ms / 1000 - (time.perf_counter() - self._origin)
        if ahead < -_MOST_BEHIND_S:
            self._origin -= ahead + _MOST_BEHIND_S
            return -_MOST_BEHIND_S
        return ahead


class SimulatedPort:
    """As much of a pyserial port as a driver needs. Its clock runs only in `read` and `sleep`.

    `realtime` slows it to the wall clock and changes nothing else, so the run is the same.
    """

    def __init__(self, simulator: Simulator, *, realtime: bool = False) -> None:
        self.timeout = 0.005
        self.is_open = False
        self._simulator = simulator
        self._real_time = RealTime() if realtime else None
        self._received = b""
        self._pending: deque[Callable[[], None]] = deque()
        self.open()

    @property
    def machine(self) -> Machine:
        """The simulated machine's true state, which the telemetry only measures."""
        return self._simulator.machine

    @property
    def in_waiting(self) -> int:
        return len(self._received)

    @property
    def baudrate(self) -> int | None:
        """The host's baud rate. Until it is set, it is None and matches any receiver."""
        return self._simulator.host_baud

    @baudrate.setter
    def baudrate(self, baud: int | None) -> None:
        self._simulator.host_baud = baud

    def now(self) -> float:
        """Seconds since power-on."""
        return self._simulator.now_ms / 1000

    def open(self) -> None:
        """Open the port again, on the same machine."""
        self._run_pending()
        if not self._simulator.plugged:
            raise SerialException("the simulator's cable is unplugged")
        self.is_open = True
        self._received = b""
        self._simulator.connect()

    def close(self) -> None:
        self.is_open = False

    def read(self, size: int = 1) -> bytes:
        """Up to `size` bytes, as soon as any are there; none if `timeout` passes first."""
        self._check()
        if not self._received:
            self._received = self._run(round(1000 * self.timeout))
        data, self._received = self._received[:size], self._received[size:]
        return data

    def write(self, data: bytes) -> int:
        self._check()
        return self._simulator.write(data)

    def sleep(self, seconds: float) -> None:
        """Let time pass while the host neither reads nor writes. The port's buffer may overflow."""
        self._run_pending()
        simulator = self._simulator
        end = simulator.now_ms + round(1000 * seconds)
        while simulator.now_ms < end:
            self._received = (self._received + self._run(end - simulator.now_ms))[:_BUFFER_BYTES]

    def inject(self, fault: str) -> None:
        """Inject a fault, written as for `--fault`. Any thread may call this."""
        self._pending.append(partial(self._simulator.inject, parse_fault(fault)))

    def release(self, fault: str | None = None) -> None:
        """End a fault, or all of them. Any thread may call this."""
        name = parse_fault(fault).name if fault else None
        self._pending.append(partial(self._simulator.release, name))

    def _run(self, ms: int) -> bytes:
        data = self._simulator.run(ms)
        if self._real_time and (ahead := self._real_time.ahead(self._simulator.now_ms)) > 0:
            time.sleep(ahead)
        return data

    def _run_pending(self) -> None:
        while self._pending:
            self._pending.popleft()()

    def _check(self) -> None:
        self._run_pending()
        if not self.is_open:
            raise PortNotOpenError
        if not self._simulator.plugged:
            # The host will not read again, so run on until the controller has noticed the silence.
            self._simulator.run(_UNATTENDED_MS)
            self._real_time = self._real_time and RealTime(self._simulator.now_ms)
            self.close()
            raise SerialException("the simulator's cable is unplugged")

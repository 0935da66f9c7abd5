"""Cable, controller and machine on one virtual clock, and the faults that strike them."""

from collections.abc import Callable, Iterable
from random import Random

from firmware_protocol import BAUD
from firmware_protocol.boards import MEGA, ControllerBoard
from sim import boot_loader, requests
from sim.breakage import Breakage
from sim.controller import Controller
from sim.faults import Injection, Onset
from sim.line import Line, received_at
from sim.machine import Design, Machine

_STRIKE_MS = (80, 200)  # Of motion after a load: well into the first move, and far from its end.
_RESTART_MS = 100
_ACCIDENTS = ("unplug", "stall", "estop", "encoder", "jam", "alarm", "cell")


class _Hardware(Machine):
    """The machine, with someone to answer the simulator's own requests."""

    def __init__(self, design: Design, respond: Callable[[bytes], bytes]) -> None:
        super().__init__(design)
        self._respond = respond

    def answer(self, request: bytes) -> bytes:
        return self._respond(request)


class Simulator:
    """Everything beyond the host's port. Nothing here reads a real clock."""

    def __init__(
        self,
        design: Design,
        *,
        baud: int = BAUD,
        seed: int = 0,
        faults: Iterable[Injection] = (),
        board: ControllerBoard = MEGA,
    ) -> None:
        self.now_ms = 0
        self.plugged = True
        self.host_baud: int | None = None
        """That of the host's end of the line, or None if it always matches."""
        self._baud = baud
        self._loader: boot_loader.BootLoader | None = None
        self.machine = _Hardware(design, self._answer)
        self._random = Random(seed)
        self._inward, self._outward = Line(baud, self._random), Line(baud, self._random)
        self._boots = 1
        self._board = board
        self._controller = Controller(self.machine, board=self._board)
        self._deaf_until = 0
        self._strike_after: int | None = None
        self._waiting = list(faults)
        self._breakage = Breakage(self.machine)
        self._strike(Onset.POWER_ON)

    def connect(self) -> None:
        """A host opens the port."""
        self._inward.on_the_way.clear()
        self._outward.on_the_way.clear()
        if self._has("boot"):
            self._restart()

    def write(self, data: bytes) -> int:
        """Take bytes from the host, and return how many."""
        if data and self._has("short-writes") and self._random.random() < 0.1:
            data = data[: self._random.randrange(len(data))]
        if self.plugged:
            self._inward.send(
                received_at(self._board_baud, data, self.host_baud), 1000 * self.now_ms
            )
        return len(data)

    def run(self, ms: int) -> bytes:
        """Run until bytes reach the host, or for `ms` if none do."""
        inward, outward = self._inward, self._outward
        for _ in range(ms):
            self.now_ms += 1
            now = 1000 * self.now_ms
            heard = inward.arrived(now) if inward.on_the_way else b""
            if self._loader or self.now_ms <= self._deaf_until:
                sent = self._boot(heard)
            else:
                if heard:
                    self._controller.receive(heard)
                sent = self._controller.advance(1)
            if sent:
                outward.send(received_at(self.host_baud, sent, self._board_baud), now)
            if self._strike_after is not None and self.machine.moved_ms >= self._strike_after:
                self._strike_after = None
                self._strike(Onset.MOTION)
            if outward.on_the_way and (data := outward.arrived(now)) and self.plugged:
                return data
        return b""

    def inject(self, fault: Injection) -> None:
        """Strike now."""
        if fault.name == "reset":
            self._restart()
        else:
            self._breakage.inject(fault)
            self._apply()

    def release(self, name: str | None = None) -> None:
        """End the faults of this name, or all, and call off those that have yet to strike."""
        self._waiting = [fault for fault in self._waiting if name not in (None, fault.name)]
        self._breakage.keep([f for f in self._breakage.active if name not in (None, f.name)])
        self._apply()

    def tidy(self) -> None:
        """Put right the accidents of a run, as an operator would before the next one."""
        active = self._breakage.active
        self._breakage.keep(
            [f for f in active if f.name not in _ACCIDENTS or f.onset is Onset.POWER_ON]
        )
        self._apply()

    def _has(self, name: str) -> bool:
        return self._breakage.has(name)

    def _answer(self, request: bytes) -> bytes:
        load = requests.unpack_load(request)
        if load or request == requests.pack_task("begin"):
            self._random.seed(f"faults {load[1] if load else 0}")
            self._strike_after = self._random.randint(*_STRIKE_MS)
            self._strike(Onset.LOAD)
        return requests.carry_out(self.machine, request, self._breakage.loaded)

    def _strike(self, onset: Onset) -> None:
        due = [fault for fault in self._waiting if fault.onset is onset]
        self._waiting = [fault for fault in self._waiting if fault.onset is not onset]
        for fault in due:
            self.inject(fault)

    @property
    def _board_baud(self) -> int:
        return boot_loader.BAUD if self._loader else self._baud

    def _restart(self) -> None:
        self._boots += 1
        self._controller = Controller(self.machine, board=self._board, boot_id=self._boots)
        if self._has("boot"):
            self._loader = boot_loader.BootLoader()
        else:
            self._deaf_until = self.now_ms + _RESTART_MS

    def _boot(self, heard: bytes) -> bytes:
        """A millisecond before the firmware runs."""
        self.machine.advance((), 1)
        if self._loader and self._loader.over:
            self._loader = None
        return self._loader.advance(heard) if self._loader else b""

    def _apply(self) -> None:
        """Bring the line into the state that the active faults leave it in."""
        amounts = {fault.name: fault.amount for fault in self._breakage.active}
        for line in (self._inward, self._outward):
            line.noise, line.latency_ms = amounts.get("noise", 0), amounts.get("latency", 0)
        self.plugged = not self._has("unplug")

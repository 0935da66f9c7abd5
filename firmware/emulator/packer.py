"""The emulated board wired to the simulator's machine, as a port with a clock of its own."""

from firmware.emulator.board import EmulatedBoard
from firmware.emulator.toolchain import Build
from firmware_protocol import output_bit
from firmware_protocol.boards import Loader
from kinematics.carton import Carton
from rig.config import Rig
from rig.driver.simulated import machine_design
from sim import requests
from sim.breakage import Breakage
from sim.faults import parse_fault
from sim.machine import Machine
from sim.machine.axis import TICK

_NO_INDEX = 2**40
_ALIGNER = output_bit("aligner")


class Packer(Machine):
    """The simulator's machine, adapted to a board.

    A board refuses the host's requests to a simulated operator, so those are overheard on the line.
    A `carton` given here is the one that goes in, whatever the host says; for a host that says
    nothing, it goes in whenever the aligner goes out.

    The encoders take a ms to reach the board's pins, which at full speed would read as over 1 mm of
    error at the roller. So they show where each shaft's speed will have taken it by then.
    """

    def __init__(self, rig: Rig, carton: Carton | None = None) -> None:
        super().__init__(machine_design(rig))
        self._next_carton = carton
        self._told = False
        self.breakage = Breakage(self)

    def answer(self, request: bytes) -> bytes:
        """Do what the host asks of the operator. It gets only the firmware's refusal back."""
        self._told = True
        return requests.carry_out(
            self,
            request,
            lambda named: self.breakage.loaded(named and (self._next_carton or named)),
        )

    def set_outputs(self, outputs: int) -> None:
        if outputs & ~self.outputs & _ALIGNER and not self._told:
            self.load(self._next_carton, seed=0)
        super().set_outputs(outputs)

    def encoder_positions(self) -> list[float]:
        before = [(axis.angle, axis.rotor) for axis in self.axes]
        for axis in self.axes:
            axis.rotor += TICK * axis.rotor_speed
            axis.angle = min(max(axis.angle + TICK * axis.speed, axis.low), axis.high)
        positions = super().encoder_positions()
        for axis, (angle, rotor) in zip(self.axes, before, strict=True):
            axis.angle, axis.rotor = angle, rotor
        return positions

    def take_index(self, axis: int) -> int | None:
        """Name the nearest index mark, passed or not: the pins get there before the shaft."""
        encoder = self.wiring.encoders[axis]
        passed, nearest = encoder.take_index(), encoder.nearest_index
        return next((count for count in (passed, nearest) if count is not None), _NO_INDEX)


class EmulatedPort:
    """A port for `open_drive`. Time passes only in `read`, so a busy computer changes nothing."""

    name = "emulator"

    def __init__(
        self,
        firmware: Build,
        rig: Rig,
        carton: Carton | None = None,
        *,
        record_edges: bool = False,
        restart: bool = True,
        program: bytes | None = None,
        loader: Loader | None = None,
    ) -> None:
        """Opening the port will `restart` the board. Its `program` is by default the firmware,
        and its boot `loader` the first of its kind of board.
        """
        self._restart = restart
        self.timeout: float | None = 0.005
        self.machine = Packer(rig, carton)
        self.board = EmulatedBoard(
            firmware,
            self.machine,
            enable_high=rig.controller.enable_high,
            record_edges=record_edges,
            loader=loader or True,
            program=program,
            overhear=True,
        )
        self.baudrate = rig.controller.baud
        self._received = b""

    @property
    def baudrate(self) -> int | None:
        return self.board.host_baud

    @baudrate.setter
    def baudrate(self, baud: int) -> None:
        self.board.host_baud = baud

    def now(self) -> float:
        """Seconds since power-on."""
        return self.board.seconds

    def read(self, size: int, /) -> bytes:
        """Run for `timeout`, unless bytes are left from the last read."""
        data = self._received or self.board.advance(max(1, round(1000 * (self.timeout or 0))))
        self._received = data[size:]
        return data[:size]

    def write(self, data: bytes, /) -> int:
        self.board.receive(data)
        return len(data)

    def inject(self, fault: str) -> None:
        """Strike now with a fault of the machine, written as for `--fault`, or with `reset`."""
        if fault == "reset":
            self.board.reset()
        else:
            self.machine.breakage.inject(parse_fault(fault))

    def release(self) -> None:
        """End every fault."""
        self.machine.breakage.keep([])

    def sleep(self, seconds: float) -> None:
        """Let time pass, and lose what the board sends."""
        self.board.advance(round(1000 * seconds))

    def open(self) -> None:
        if self._restart:
            self.board.reset()

    def close(self) -> None:
        self._received = b""

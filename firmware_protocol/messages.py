"""Every message's id and layout. The firmware's header and the protocol page are held to these.

Masks of axes, inputs and outputs have one bit each, in the order of `AXES`, `INPUTS` and `OUTPUTS`.
"""

import struct
from dataclasses import dataclass
from typing import Annotated, Self

from firmware_protocol.boards import BOARDS, MEGA, ControllerBoard
from firmware_protocol.cells import CELL_BYTES
from firmware_protocol.faults import Fault
from firmware_protocol.layout import (
    U8,
    U16,
    U32,
    AxesI16,
    AxesI32,
    AxesU16,
    Flag,
    Message,
    PairsI32,
    Tail,
    Triple,
    Wire,
    layout_of,
)
from firmware_protocol.signals import (
    ALL_AXES,
    CARTON_SENSOR_INPUT,
    FULL_RATE,
    PATH_TICKS_PER_MS,
    Option,
    Platform,
    State,
)

_WELCOME_1_0_SIZE, _WELCOME_1_1_SIZE, _WELCOME_1_2_SIZE = 28, 31, 32


@dataclass(frozen=True)
class Hello(Message):
    """Open a session, whose first command will carry this packet's number."""

    ID = 0x01
    version: U8
    session: U32


@dataclass(frozen=True)
class Ping(Message):
    """Do nothing but show that the host is alive."""

    ID = 0x02


@dataclass(frozen=True)
class Configure(Message):
    """Set up the rig, and put the outputs in their safe state. Needs an idle, empty queue.

    An axis stays homed unless its ratio, one of its reversals or `home_key` changes.
    """

    ID = 0x03
    min_steps: AxesI32  # travel, enforced on homed axes
    max_steps: AxesI32
    min_gap: PairsI32  # least theta4 - theta1 of the right and left finger, in steps
    ratio_steps: AxesU16  # this many steps turn the encoder by ratio_counts
    ratio_counts: AxesU16
    following_steps: AxesU16  # following error allowed at rest
    following_lag: AxesU16  # and in addition, the steps made in this time (1/32 ms)
    reverse_motors: U8 = 0
    reverse_encoders: U8 = 0
    invert_inputs: U16 = 0  # any but the emergency stop and the driver alarm
    enable_high: Flag = False  # the level of the enable pin that powers the motors
    safe_outputs: U8 = 0
    pulse_us: U8 = 5
    direction_setup_us: U8 = 5
    direction_hold_us: U8 = 5
    telemetry_ms: U8 = 5
    silence_ms: U16 = 500
    home_key: U32 = 0  # stands for the host's own settings that a home depends on


@dataclass(frozen=True)
class Enable(Message):
    """Power the motors, or free them, which forgets every home. Needs an idle, empty queue."""

    ID = 0x04
    on: Flag


@dataclass(frozen=True)
class SetOutputs(Message):
    """Switch all outputs at once: a set bit extends. Ignored while a fault is latched."""

    ID = 0x05
    outputs: U8


@dataclass(frozen=True)
class Segments(Message):
    """Queue 1 to 12 segments of 4 ms, each five 16-bit distances in 1/256 step."""

    ID = 0x06
    last: Flag  # the final segment here ends its move
    distances: Tail


@dataclass(frozen=True)
class Start(Message):
    """Run the move at the head of the queue, at the target rate from its first instant."""

    ID = 0x07
    move: U8  # any tag; telemetry repeats it
    ramp: U16  # change of the path rate per ms when stopping or resuming
    needs_homed: U8 = ALL_AXES
    watch_inputs: U16 = 0  # hold as soon as one of these inputs...
    watch_levels: U16 = 0  # ...equals its bit here


@dataclass(frozen=True)
class Hold(Message):
    """Slow down along the path and keep the rest of the move. Does nothing at rest."""

    ID = 0x08


@dataclass(frozen=True)
class Resume(Message):
    """Speed up along the path after a hold. Does nothing otherwise."""

    ID = 0x09


@dataclass(frozen=True)
class Stop(Message):
    """Slow down along the path, then empty the queue. Wait for `IDLE` before loading again."""

    ID = 0x0A


@dataclass(frozen=True)
class Clear(Message):
    """Unlatch the fault, if the machine is at rest and it is the one named.

    So a fault that the host has not seen is never cleared. `Link.send` names the last one seen.
    """

    ID = 0x0B
    fault: U8 = Fault.NONE


@dataclass(frozen=True)
class ArmIndex(Message):
    """Forget these axes' index latches, and latch the next index pulse of each."""

    ID = 0x0C
    axes: U8


@dataclass(frozen=True)
class SetHome(Message):
    """Add offsets to these axes' steps and counts, and mark them homed.

    Offsets stay right if an encoder flickers while the command travels, as positions would not.
    Needs powered motors and an idle, empty queue.
    """

    ID = 0x0D
    axes: U8
    step_offsets: AxesI32
    count_offsets: AxesI32


@dataclass(frozen=True)
class ForgetHome(Message):
    """Mark these axes as not homed, which lifts their travel limits. Needs an idle, empty queue."""

    ID = 0x0E
    axes: U8


@dataclass(frozen=True)
class SimulatorRequest(Message):
    """Pass opaque bytes to a simulated machine. A board refuses, and that is no fault."""

    ID = 0x0F
    payload: Tail


@dataclass(frozen=True)
class SetOption(Message):
    """Give an `Option` its value for the next `Configure`, which sets all the others to 0."""

    ID = 0x10
    option: U8
    value: U16


@dataclass(frozen=True)
class SetRate(Message):
    """Set the path clock's target rate. A running move goes to it at its ramp.

    It starts and resumes nothing. A new session sets the target back to `FULL_RATE`.
    """

    ID = 0x11
    rate: U16  # 1 to `FULL_RATE`


@dataclass(frozen=True)
class Welcome(Message):
    """Who the controller is. With session 0 it has restarted, and waits for `Hello`."""

    ID = 0x81
    version: U8
    session: U32
    boot_id: U32
    firmware: Triple
    platform: Annotated[Platform, Wire("B")]
    axes: U8
    queue_size: U16  # segments
    max_step_rate: U32  # per second and axis
    max_count_rate: U32
    max_pulse_us: U8
    max_direction_us: U8  # for set-up and for hold
    options: U16 = 0  # bit n is set if the controller has `Option` n
    min_edge_us: U8 = 45  # between two edges of one encoder
    last_command: U8 = SetOption.ID  # it knows every command up to this id
    board_id: U8 = MEGA.id
    # Masks of what the board has pins for.
    motors: U8 = MEGA.motors
    encoders: U8 = MEGA.encoders
    inputs: U16 = MEGA.inputs & ~CARTON_SENSOR_INPUT
    outputs: U8 = MEGA.outputs
    amplifiers: U8 = MEGA.amplifiers  # see `amplifier_bit`

    @property
    def board(self) -> ControllerBoard | None:
        """The controller board that the firmware was built for, or None if it is unknown here."""
        return next((board for board in BOARDS.values() if board.id == self.board_id), None)

    def knows(self, command: type[Message]) -> bool:
        """Whether the controller takes this command."""
        return self.last_command >= command.ID

    def has(self, option: Option) -> bool:
        """Whether the controller takes this option."""
        return bool(self.options >> option & 1)

    @classmethod
    def unpack(cls, packet: bytes, *, exact: bool = True) -> Self:
        """Also read the shorter packets of firmware 1.0 to 1.2, which ran only on the bare Mega."""
        if len(packet) == _WELCOME_1_0_SIZE:
            packet += struct.pack("<HBB", cls.options, cls.min_edge_us, SimulatorRequest.ID)
        elif len(packet) == _WELCOME_1_1_SIZE:
            packet += bytes([SetOption.ID])
        if len(packet) == _WELCOME_1_2_SIZE:
            masks = cls.motors, cls.encoders, cls.inputs, cls.outputs, cls.amplifiers
            packet += struct.pack("<BBBHBB", cls.board_id, *masks)
        return super().unpack(packet, exact=exact)


@dataclass(frozen=True)
class Telemetry(Message):
    """The machine at one instant, after every command that this packet acknowledges."""

    ID = 0x82
    time_ms: U32
    path_time: U32  # within the move, in 1/256 ms
    path_rate: U16
    move: U8
    state: Annotated[State, Wire("B")]
    fault: Annotated[Fault, Wire("B")]
    fault_detail: U8
    steps: AxesI32
    counts: AxesI32
    since_index: AxesI16  # counts moved since the latched index pulse, for axes in `indexed`
    indexed: U8
    homed: U8
    enabled: Flag
    outputs: U8
    inputs: U16
    free: U16  # room in the queue, in segments
    cells: Tail = b""  # see `cells.unpack_readings`; empty while no load cell is on

    @classmethod
    def unpack(cls, packet: bytes, *, exact: bool = True) -> Self:
        """Unless `exact`, take the cells' readings whole or not at all, and nothing after them."""
        if not exact and (extra := len(packet) - 2 - layout_of(cls).body.size) > 0:
            packet = packet[: len(packet) - extra + CELL_BYTES * (extra >= CELL_BYTES)]
        return super().unpack(packet, exact=exact)

    @property
    def path_time_s(self) -> float:
        """How far the move has run, in its own time."""
        return self.path_time / (1000 * PATH_TICKS_PER_MS)

    @property
    def rate(self) -> float:
        """The path clock's speed, from 0 to 1."""
        return self.path_rate / FULL_RATE


@dataclass(frozen=True)
class SimulatorReply(Message):
    """The answer to a `SimulatorRequest`."""

    ID = 0x83
    accepted: Flag
    payload: Tail


COMMANDS: dict[int, type[Message]] = {
    message.ID: message
    for message in (
        Hello,
        Ping,
        Configure,
        Enable,
        SetOutputs,
        Segments,
        Start,
        Hold,
        Resume,
        Stop,
        Clear,
        ArmIndex,
        SetHome,
        ForgetHome,
        SimulatorRequest,
        SetOption,
        SetRate,
    )
}
REPORTS: dict[int, type[Message]] = {
    message.ID: message for message in (Welcome, Telemetry, SimulatorReply)
}

"""The commands, the faults, and what each does to the path and the pins."""

import struct

from firmware_protocol import (
    ALL_AXES,
    AXES,
    Alarm,
    ArmIndex,
    Clear,
    Configure,
    Enable,
    Fault,
    ForgetHome,
    Hold,
    Message,
    Option,
    Resume,
    Segments,
    SetHome,
    SetOption,
    SetOutputs,
    SetRate,
    Start,
    State,
    Stop,
    Telemetry,
)
from firmware_protocol.boards import ControllerBoard
from firmware_protocol.moves import SEGMENT_BYTES
from firmware_protocol.signals import (
    ALL_OUTPUTS,
    COAST_MS,
    DRIVER_ALARM_INPUT,
    EMERGENCY_STOP_INPUT,
    FULL_RATE,
    INVERTIBLE_INPUTS,
    SETTLE_MS,
    TABLE_AXIS,
    Amplifier,
    amplifier_bit,
)
from sim.controller.cells import Cells
from sim.controller.encoders import EACH_AXIS, Encoders, axes_in, wrapped
from sim.controller.hardware import Hardware
from sim.controller.limits import RefusedError, check_segment, check_settings
from sim.controller.path import Path

_SEGMENT = struct.Struct(f"<{len(AXES)}h")
_STILL = (0,) * len(AXES)
_UNCONFIGURED = Configure(_STILL, _STILL, (0, 0), _STILL, _STILL, _STILL, _STILL)


def _severity(fault: Fault) -> int:
    return (fault is not Fault.NONE) + (not fault.resumable) + fault.position_lost


def _require(condition: object, command: Message) -> None:
    if not condition:
        raise RefusedError(Fault.BAD_COMMAND, command.ID)


def _takes(board: ControllerBoard, option: int, value: int) -> bool:
    """Whether the option exists, and the board has the pins for this value of it."""
    if option in (Option.CELL_1, Option.CELL_2):
        needed = amplifier_bit(option == Option.CELL_2, value)
        return value <= max(Amplifier) and not needed & ~board.amplifiers
    if option == Option.DRIVER_ALARM:
        return value <= (max(Alarm) if board.inputs & DRIVER_ALARM_INPUT else Alarm.NONE)
    return option < len(Option)


def _wrapped(values: tuple[int, ...]) -> tuple[int, ...]:
    fits = min(values) >= -(2**31) and max(values) < 2**31
    return values if fits else tuple(map(wrapped, values))


class Supervisor:
    """Everything in the controller but the link."""

    def __init__(self, hardware: Hardware, board: ControllerBoard, start_steps: int) -> None:
        self.settings = _UNCONFIGURED
        self._hardware = hardware
        self._board = board
        self._path = Path(start_steps, board.queue_size)
        self._encoders = Encoders(hardware, start_steps)
        self._cells = Cells(hardware)
        self._start = Start(move=0, ramp=1)
        self._motor_signs: list[int] | None = None
        self._fault = Fault.NONE
        self._fault_detail = 0
        self._homed = 0
        self._inputs = 0
        self._outputs = 0
        self._enabled = False
        self._connected = False  # whether the motor and rod pins are driven
        self._enable_driven = False
        self._held = 0  # outputs that wait for the table before they go to their safe state
        self._table_ms = 0  # until the table is at rest
        self._lead_ms = 0  # until the drivers take steps
        self._options, self._next_options = [0] * len(Option), [0] * len(Option)
        hardware.set_outputs(0)
        hardware.set_enabled(False if board.enable_pulled_up else None)

    @property
    def at_work(self) -> bool:
        """Whether it would be unsafe to carry on without a host."""
        return self._path.running or self._outputs != self.settings.safe_outputs & ALL_OUTPUTS

    def run(self, ms: int) -> None:
        """Let a few ms pass."""
        path, hardware, cells = self._path, self._hardware, self._cells
        if self._lead_ms:
            self._lead_ms = max(0, self._lead_ms - ms)
        if self._table_ms:
            self._table_ms = max(0, self._table_ms - ms)
        while ms and path.running:
            if path.starved():
                self.trip(Fault.UNDERRUN)
            pulses = path.tick()
            if pulses[TABLE_AXIS]:
                self._table_ms = max(self._table_ms, SETTLE_MS)
            if self._motor_signs:
                pulses = tuple(map(int.__mul__, pulses, self._motor_signs))
            hardware.advance(pulses, 1)
            if cells.on:
                cells.read(1)
                if (cell := cells.beyond_limit()) is not None:
                    self.trip(Fault.FORCE_LIMIT, cell)
            if self._start.watch_inputs and self._watched_input_seen():
                path.hold()
            ms -= 1
        if ms:
            hardware.advance(_STILL, ms)
            if cells.on:
                cells.read(ms)

    def sense(self, ms: int) -> None:
        """Read the encoders and switches `ms` after the last time, and trip on what they show."""
        skipped = self._encoders.read(ms)
        self._check_emergency_stop()
        if self._held and not (self._table_ms or self._path.running):
            self._set_outputs(self.settings.safe_outputs)
        if not self._enabled:
            return
        watched = self._board.encoders & ~self._options[Option.NO_ENCODER]
        if self._inputs & DRIVER_ALARM_INPUT and not self._lead_ms:
            self.trip(Fault.DRIVER_ALARM)
        elif skipped & watched:
            self.trip(Fault.ENCODER_SKIP, axes_in(skipped & watched)[0])
        elif (axis := self._encoders.straggler(self.settings, self._path, watched)) is not None:
            self.trip(Fault.FOLLOWING_ERROR, axis)

    def trip(self, fault: Fault, detail: int = 0) -> None:
        """Latch a fault, unless one as bad is latched already."""
        if _severity(fault) <= _severity(self._fault):
            return
        self._fault, self._fault_detail = fault, detail
        moving = self._path.running or self._table_ms
        kept = self._outputs & self._options[Option.HELD_OUTPUTS] if moving else 0
        self._set_outputs(self.settings.safe_outputs | kept)
        self._held = kept
        if fault.position_lost:
            self._homed, self._table_ms = 0, COAST_MS * bool(self._table_ms)
            self._path.abandon()
        elif fault.resumable:
            self._path.hold()
        else:
            self._path.stop()

    def change_host(self) -> None:
        """Leave nothing of the old host's work for the new one to start by accident."""
        if self.at_work:
            self.trip(Fault.NEW_SESSION)
        self._path.stop()
        self._path.target = FULL_RATE
        self._next_options = [0] * len(Option)
        if self._fault >= Fault.DRIVER_ALARM:  # The new host may not know these codes.
            self._fault = Fault.FOLLOWING_ERROR

    def sample(self, time_ms: int) -> Telemetry:
        """Return the state as of the last `sense`."""
        path, encoders = self._path, self._encoders
        return Telemetry(
            time_ms,
            path.time & 0xFFFF_FFFF,
            path.rate,
            self._start.move,
            path.state,
            self._fault,
            self._fault_detail,
            _wrapped(path.steps),
            _wrapped(encoders.counts),
            encoders.since_index(),
            encoders.indexed,
            self._homed,
            self._enabled,
            self._outputs,
            self._inputs,
            path.free,
            self._cells.report(),
        )

    def execute(self, command: Message) -> None:
        """Run a command, or latch the reason why not."""
        try:
            self._move(command)
            self._set_up(command)
        except RefusedError as refusal:
            self.trip(refusal.fault, refusal.detail)

    def _move(self, command: Message) -> None:
        healthy = self._fault is Fault.NONE
        match command:
            case Segments() if self._fault.resumable:
                self._enqueue(command)
            case Start() if healthy:
                self._begin(command)
            case Hold():
                self._path.hold()
            case Resume() if healthy and not self._watched_input_seen():
                self._path.resume()
            case SetRate():
                _require(1 <= command.rate <= FULL_RATE, command)
                self._path.target = command.rate
            case Stop():
                self._path.stop()
            case SetOutputs() if healthy:
                _require(self.settings is not _UNCONFIGURED, command)
                lacking = ALL_OUTPUTS & ~self._board.outputs & ~self.settings.safe_outputs
                _require(not command.outputs & lacking, command)
                self._set_outputs(command.outputs)

    def _set_up(self, command: Message) -> None:
        match command:
            case Clear() if command.fault == self._fault and not self._path.running:
                self._clear()
            case Configure():
                _require(self._path.empty, command)
                self._configure(command)
            case SetOption():
                _require(_takes(self._board, command.option, command.value), command)
                self._next_options[command.option] = command.value
            case Enable():
                _require(self._path.empty and self.settings is not _UNCONFIGURED, command)
                self._set_enabled(command.on and not self._inputs & EMERGENCY_STOP_INPUT)
            case ArmIndex():
                self._encoders.arm(command.axes & ALL_AXES)
            case SetHome() if self._fault is Fault.NONE:
                _require(self._path.empty and self._enabled, command)
                self._set_home(command)
            case ForgetHome():
                _require(self._path.empty, command)
                self._homed &= ~command.axes
                self._zero_unhomed_errors()

    def _enqueue(self, command: Segments) -> None:
        path = self._path
        count, odd = divmod(len(command.distances), SEGMENT_BYTES)
        _require(0 < count <= path.free and not odd and not path.dropping, command)
        for number, distances in enumerate(_SEGMENT.iter_unpack(command.distances), 1):
            end = list(map(int.__add__, path.tail, distances))
            check_segment(self._board, self.settings, self._homed, distances, end)
            path.append(distances, end, command.last and number == count)

    def _begin(self, command: Start) -> None:
        _require(self._path.state is State.IDLE and self._enabled and not self._lead_ms, command)
        _require(1 <= command.ramp <= FULL_RATE and self._path.can_run(command.ramp), command)
        if missing := axes_in(command.needs_homed & ~self._homed):
            raise RefusedError(Fault.NOT_HOMED, missing[0])
        self._start = command
        self._path.start(command.ramp, held=self._watched_input_seen())

    def _clear(self) -> None:
        if self._fault.position_lost:
            self._zero_unhomed_errors()
        self._fault, self._fault_detail = Fault.NONE, 0
        self._check_emergency_stop()

    def _configure(self, new: Configure) -> None:
        check_settings(self._board, new)
        old, self.settings = self.settings, new
        self._options, self._next_options = self._next_options, [0] * len(Option)
        self._cells.configure(self._options)
        self._homed &= ~(old.reverse_motors ^ new.reverse_motors)
        self._homed &= ~(old.reverse_encoders ^ new.reverse_encoders)
        for axis in EACH_AXIS:
            if (
                old.home_key != new.home_key
                or old.ratio_steps[axis] != new.ratio_steps[axis]
                or old.ratio_counts[axis] != new.ratio_counts[axis]
            ):
                self._homed &= ~(1 << axis)
        signs = [-1 if new.reverse_motors >> axis & 1 else 1 for axis in EACH_AXIS]
        self._motor_signs = signs if new.reverse_motors else None
        self._encoders.reverse(new.reverse_encoders)
        self._zero_unhomed_errors()
        self._connected |= not self._hardware.inputs() & EMERGENCY_STOP_INPUT
        self._set_outputs(new.safe_outputs)

    def _set_home(self, command: SetHome) -> None:
        steps = list(self._path.steps)
        for axis in axes_in(command.axes):
            steps[axis] = wrapped(steps[axis] + command.step_offsets[axis])
            self._encoders.shift(axis, command.count_offsets[axis])
        self._path.place(tuple(steps))
        self._homed |= command.axes & ALL_AXES

    def _set_enabled(self, on: bool) -> None:
        changed = on != self._enabled
        if changed:
            self._enabled, self._homed = on, 0
            self._lead_ms = self._options[Option.ENABLE_LEAD_MS]
        if (changed or not self._enable_driven) and self._connected:
            self._enable_driven = True
            self._hardware.set_enabled(on)
        self._zero_unhomed_errors()

    def _set_outputs(self, outputs: int) -> None:
        self._outputs, self._held = outputs & ALL_OUTPUTS, 0
        if self._connected:
            self._hardware.set_outputs(self._outputs & self._board.outputs)

    def _zero_unhomed_errors(self) -> None:
        self._encoders.zero_error(~self._homed, self.settings, self._path.steps)

    def _read_inputs(self) -> int:
        inverted = self.settings.invert_inputs & INVERTIBLE_INPUTS
        seen = self._board.inputs & ~(0 if self._connected else self._board.pins.late_inputs)
        alarm = self._options[Option.DRIVER_ALARM]
        self._inputs = self._hardware.inputs() & seen ^ inverted
        if alarm == Alarm.NONE:
            self._inputs &= ~DRIVER_ALARM_INPUT
        elif alarm == Alarm.OPENS:
            self._inputs ^= DRIVER_ALARM_INPUT
        return self._inputs

    def _watched_input_seen(self) -> bool:
        return bool(~(self._read_inputs() ^ self._start.watch_levels) & self._start.watch_inputs)

    def _check_emergency_stop(self) -> None:
        if self._read_inputs() & EMERGENCY_STOP_INPUT:
            self.trip(Fault.EMERGENCY_STOP)
            self._set_enabled(False)
        elif not self._connected and self.settings is not _UNCONFIGURED:
            # The pins have waited for the stop's loop to close. With another pin table's wiring,
            # it never does.
            self._connected = True
            self._set_outputs(self._outputs)
            self._set_enabled(False)

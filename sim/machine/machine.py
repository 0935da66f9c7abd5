"""The whole machine, as the controller's pins see it. Bodies at rest are not simulated."""

import math
from collections.abc import Sequence
from random import Random

from firmware_protocol import AXES, OUTPUTS, input_bit
from kinematics.carton import Carton
from sim.machine.axis import STILL_TICKS, TICK, Axis, Turntable
from sim.machine.carton import LoadedCarton
from sim.machine.cells import Cell
from sim.machine.design import Design
from sim.machine.finger import Finger
from sim.machine.rods import Rod
from sim.machine.rough import RoughAxis
from sim.machine.smoothing import PulseFilter
from sim.machine.switches import Switches
from sim.machine.wiring import Wiring

_NO_STEPS = (0,) * len(AXES)
_HOME_BITS = [input_bit(f"{axis}_home") for axis in AXES]
_END_BITS = [
    {0.0: input_bit(f"{rod}_retracted"), 1.0: input_bit(f"{rod}_extended")} for rod in OUTPUTS
]
_EMERGENCY_BIT = input_bit("emergency_stop")
_ALARM_BIT = input_bit("driver_alarm")
_CARTON_BIT = input_bit("carton_sensor")
_IN_RANGE = math.radians(20)  # Assumed: a sensor beside the table loses a carton that turns more.
_HAND_TURN_STAGES = 30
_IDLE_MS = 400  # The time at rest after which a DM542 reduces its current.
_LONGEST_SETTLING = 2000
_ROD_MS = 25  # Longer than the controller ever goes without reading its inputs.


class Machine:
    """One finger or two, a table, the rods, and perhaps a carton."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.axes = [(RoughAxis if axis.roughness else Axis)(axis) for axis in design.axes]
        self.fingers = [
            Finger(linkage, design.link_kg_per_m, *self.axes[2 * side : 2 * side + 2])
            for side, linkage in enumerate(design.fingers)
        ]
        self.cells = {c.channel: Cell(c, self.fingers[c.finger]) for c in design.cells}
        self.table = Turntable(self.axes[4], design.table_inertia, design.table_friction)
        self.rods = [Rod(stroke) for stroke in design.strokes]
        self.wiring = Wiring(self.axes, design.inverted_inputs)
        self.switches = Switches()
        self.idle_current = 1.0
        """An upper limit on the fraction of current that every driver keeps at rest."""
        self.carton: LoadedCarton | None = None
        self.enabled: bool | None = None
        """What the enable pin says, or None while it floats."""
        self.outputs = 0
        self.emergency_stop = self.driver_alarm = False
        self.phase_errors = [axis.phase_error for axis in design.axes]
        self.spikes: list[int] = []
        """Masks of the encoders that noise will hit. Each reading uses up one mask."""
        self.moved_ms = 0
        """For how long the motors have had steps since the last load."""
        self._travelling: list[Rod] = []
        self._rods_behind_ms = 0
        self._stepping = False
        windows = [axis.filter_ms for axis in design.axes]
        self._filter = PulseFilter(windows) if any(windows) else None
        self._ignoring_steps_ms = 0
        self._stepped_at = [0] * len(self.axes)
        self._current_is_reduced = False
        self._reduces_current = any(axis.idle_current < 1 for axis in design.axes)

    @property
    def angles(self) -> list[float]:
        """The true angle of each axis."""
        return [axis.angle for axis in self.axes]

    @property
    def tips(self) -> list[complex]:
        """The true centre of each roller, in its finger's frame."""
        return [finger.tip for finger in self.fingers]

    @property
    def lost_steps(self) -> list[int]:
        """The steps that each motor has lost since the last load."""
        return [axis.lost_steps for axis in self.axes]

    def load(self, carton: Carton | None, seed: int, *, inner_flaps: bool = True) -> None:
        """Put a new carton on the table, or none. What follows depends on the seed alone.

        Because of friction and backlash, the resting state depends on earlier moves. It is reset
        here, so that a run repeats exactly whatever ran before it.
        """
        random = Random(seed)
        for rod, stroke in zip(self.rods, self.design.strokes, strict=True):
            rod.stroke_s = stroke * (1 + self.design.stroke_spread * random.uniform(-1, 1))
        self.moved_ms = 0
        self._remove_carton()
        for axis in self.axes:
            axis.vary(seed)
        if not self._stepping:
            self._coast(self._filter.busy_ms if self._filter else 0)
            for finger in self.fingers:
                finger.centre()
            self.table.axis.centre()
            self.wake()
            self._coast(_LONGEST_SETTLING)
        for cell in self.cells.values():
            cell.restart(seed)
        if carton is not None:
            self.carton = LoadedCarton(
                carton, self.design, self.rods, self.fingers, random, inner_flaps=inner_flaps
            )
            self.carton.follow_table(self.table.axis.angle)
            for finger, flap in zip(self.fingers, self.carton.outer, strict=False):
                finger.flap = flap

    def by_hand(self, task: str) -> None:
        """Do one of `requests.TASKS`, as an operator would."""
        if task == "place":
            for axis in self.axes:
                if axis.design.has_motor and not axis.design.has_sensor:
                    axis.place(axis.design.park)
            for finger in self.fingers:
                finger.rejoin()
            for cell in self.cells.values():
                cell.restart(0)
        elif task == "begin":
            self.moved_ms = 0
        elif task == "remove":
            self._remove_carton()
        elif task in ("turn", "turn_back"):
            table = self.table.axis
            for share in range(1, _HAND_TURN_STAGES + 1):
                goal = math.pi / 2 * (task == "turn")
                table.place(table.angle + (goal - table.angle) * share / _HAND_TURN_STAGES)
                if self.carton:
                    self.carton.follow_table(table.angle)
        elif self.carton:
            self.carton.by_hand(task)
        self.wake()

    def hang(self, finger: int, kg: float) -> None:
        """Hang a weight from a roller, in place of any other. Only the load cells feel it."""
        for cell in self.cells.values():
            cell.hung_kg = kg * (cell.design.finger == finger)

    def wake(self) -> None:
        """Resume simulating every body, after something that acts on it has changed."""
        for finger in self.fingers:
            finger.awake = STILL_TICKS
        self.table.awake = STILL_TICKS
        self._travelling = [rod for rod in self.rods if rod.moving]

    def advance(self, pulses: Sequence[int], ms: int) -> None:
        """Let time pass. With any pulses, `ms` is 1."""
        self._stepping = any(pulses) and not self._ignoring_steps_ms
        if self._ignoring_steps_ms:
            self._ignoring_steps_ms = max(0, self._ignoring_steps_ms - ms)
        self.switches.now_ms += ms
        for crease in self.carton.ageing if self.carton else ():
            crease.wait(ms * TICK)
        if self.idle_current < 1 or self._reduces_current or self._current_is_reduced:
            self._reduce_currents(pulses)
        if self._stepping:
            self.moved_ms += 1
            steps = self.wiring.steps(pulses)
            self._tick(self._filter.smooth(steps) if self._filter else steps)
        else:
            self._coast(ms)
        for cell in self.cells.values():
            cell.advance(ms)
        self._rods_behind_ms += ms
        if self._rods_behind_ms >= _ROD_MS:
            self._move_rods()

    def encoder_counts(self) -> list[int]:
        return [encoder.count for encoder in self.wiring.encoders]

    def encoder_positions(self) -> list[float]:
        return [encoder.position for encoder in self.wiring.encoders]

    def take_spikes(self) -> int:
        return self.spikes.pop(0) if self.spikes else 0

    def take_index(self, axis: int) -> int | None:
        return self.wiring.encoders[axis].take_index()

    def inputs(self) -> int:
        self._move_rods()
        made = _EMERGENCY_BIT if self.emergency_stop else 0
        if self.driver_alarm:
            made |= _ALARM_BIT
        if self.carton and abs(self.table.axis.angle) < _IN_RANGE:
            made |= _CARTON_BIT
        for axis, bit in zip(self.axes, _HOME_BITS, strict=True):
            if axis.angle <= axis.design.sensor and axis.design.has_sensor:
                made |= bit
        for rod, bits in zip(self.rods, _END_BITS, strict=True):
            made |= bits.get(rod.position, 0)
        return self.wiring.inputs(self.switches.read(made & ~self.design.absent_inputs))

    def set_outputs(self, outputs: int) -> None:
        self._move_rods()
        self.outputs = outputs
        for pin, rod in enumerate(self.wiring.rods):
            self.rods[rod].target = float(outputs >> pin & ~self.design.absent_outputs >> rod & 1)
        self._travelling = [rod for rod in self.rods if rod.moving]

    def set_enabled(self, on: bool | None) -> None:
        """Drive the enable pin, or let it float. Drivers ignore steps just after being enabled."""
        if on and not self.enabled:
            self._ignoring_steps_ms = self.design.enable_lead_ms
        self.enabled = on
        self.switch_power()

    def switch_power(self) -> None:
        """Power the motors as the pin says, unless the emergency stop has cut their supply."""
        on = self.design.powered_when_floating if self.enabled is None else self.enabled
        for axis in self.axes:
            axis.powered = on and not self.emergency_stop
        if self.driver_alarm:
            self.axes[0].powered = False  # The driver that raises the alarm lets go of its motor.
        self.wake()

    def _remove_carton(self) -> None:
        self.carton = None
        for finger in self.fingers:
            finger.flap = None

    def _reduce_currents(self, pulses: Sequence[int]) -> None:
        now = self.switches.now_ms
        for number, axis in enumerate(self.axes):
            if pulses and pulses[number]:
                self._stepped_at[number] = now
            idle = min(self.idle_current, axis.design.idle_current)
            share = idle if now - self._stepped_at[number] > _IDLE_MS else 1.0
            if share != axis.current:
                axis.current = share
                self.wake()
        self._current_is_reduced = any(axis.current < 1 for axis in self.axes)

    def _coast(self, ms: int) -> None:
        while self._filter and self._filter.busy_ms and ms:
            self._tick(self._filter.smooth(_NO_STEPS))
            ms -= 1
        right, left = self.fingers[0], self.fingers[-1]
        while ms and (right.awake or left.awake or self.table.awake):
            self._tick(_NO_STEPS)
            ms -= 1

    def _tick(self, steps: Sequence[float]) -> None:
        right1, right4, left1, left4, turn = steps
        right, left = self.fingers[0], self.fingers[-1]
        if right.awake or right1 or right4:
            right.tick(right1, right4)
        if left is not right and (left.awake or left1 or left4):
            left.tick(left1, left4)
        if self.table.awake or turn:
            self.table.tick(turn)
            if self.carton:
                self.carton.follow_table(self.table.axis.angle)

    def _move_rods(self) -> None:
        """Advance the rods to the present. They need no small steps, so this runs on demand."""
        seconds, self._rods_behind_ms = self._rods_behind_ms * TICK, 0
        if not (seconds and self._travelling):
            return
        for rod in self._travelling:
            rod.advance(seconds)
            if self.carton and self.carton.follow_rod(rod):
                self.wake()
        self._travelling = [rod for rod in self._travelling if rod.moving]

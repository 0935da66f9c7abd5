"""One geared stepper, with play in its gear, and the shaft that it turns.

The rotor is pulled towards the driver's field by a torque that is a sine of the angle between them,
and whose peak falls with speed. Lag, ringing and lost steps all follow from that one law. Gear
flanks and hard stops do not bounce, so they are solved as impulses. A flexible gear is a spring
that is integrated implicitly, which is stable for any stiffness and adds damping.
"""

import math

from sim.machine.design import AxisDesign

TICK = 0.001
STILL = 1e-4
"""Below this speed, in rad/s, a shaft counts as standing."""
STILL_TICKS = 10

# The torque is computed from the lag that is predicted this far ahead. This gives the motor its
# damping. At half a tick or more, it also keeps the integration stable for any rotor.
DAMPING_TIME = TICK / 2


class Axis:
    """`rotor` and `angle` are both measured at the output; they differ by play and wind-up."""

    def __init__(self, design: AxisDesign) -> None:
        self.design = design
        self.angle = self.rotor = design.start
        self.speed = self.rotor_speed = 0.0
        self.powered = False
        self.current = 1.0
        """The share of its full current that the driver gives."""
        self.low, self.high = design.stops
        self.index_turn: int | None = None
        """The revolution of the first index mark that was passed since this was set to None."""
        self.friction = design.friction
        self._steps: float = 0
        self._step = math.tau / design.steps_per_turn
        self._count = math.tau / design.counts_per_turn
        self._poles = design.stepper.full_steps / 4
        self._holding = design.stepper.holding_torque
        self._corner = design.stepper.corner_speed
        self.play = design.backlash / 2
        """The backlash to each side of the centre. Simulated wear may change it."""
        # The speed at which the gear deflects under a unit impulse.
        self._give = design.compliance / TICK**2
        self._origin = design.start  # Where the field stood before the first step.
        self._on_motor = design.encoder == "motor"
        self._pitch = design.index_pitch or math.tau
        self._turn = math.floor((design.start - design.index) / self._pitch)
        self._lead = 0.0  # The gear's transmission error at the present angle.
        self._inertia = design.stepper.inertia
        self._momentum = self._drag = self._next_speed = 0.0

    @property
    def position(self) -> float:
        """The encoder's position in counts from its index mark."""
        return ((self.rotor if self._on_motor else self.angle) - self.design.index) / self._count

    @property
    def count(self) -> int:
        """The position in whole counts, with the index mark in the middle of count 0."""
        return math.floor(self.position + 0.5)

    @property
    def lost_steps(self) -> int:
        """How far the rotor has fallen behind the field. It slips four full steps at a time."""
        lag = self._origin + self._steps * self._step - self.rotor
        pitch = math.tau / self._poles
        return round(round(lag / pitch) * pitch / self._step)

    @property
    def still(self) -> bool:
        return -STILL < self.speed < STILL and -STILL < self.rotor_speed < STILL

    def jam(self) -> None:
        """Block the output where it stands."""
        self.low = self.high = self.angle

    def free(self) -> None:
        self.low, self.high = self.design.stops

    def vary(self, seed: int) -> None:
        """Draw what differs from run to run. On an ideal drive, nothing does."""

    def centre(self) -> None:
        """Put a powered axis exactly on its field, in the middle of its backlash."""
        if self.powered and self.low < self.high:
            self._steps = round(self._steps) - self.lost_steps
            self.angle = self.rotor = self._origin + self._steps * self._step
            self.speed = self.rotor_speed = 0.0

    def place(self, angle: float) -> None:
        """Put the axis at an angle by hand, with its motor switched off meanwhile."""
        self.angle = self.rotor = self._origin = angle
        self.speed = self.rotor_speed = 0.0
        self._steps = 0

    def nearest_index(self) -> int:
        """The turn whose index mark is nearest."""
        return round(self.position * self._count / self._pitch)

    def index_count(self, turn: int) -> int:
        """What the encoder reads at the index mark of this turn."""
        return round(turn * self._pitch / self._count)

    def pull(self, pulses: float) -> None:
        """Begin a tick: turn the field, and find what it does to the rotor alone."""
        design, speed = self.design, self.rotor_speed
        if not self.powered:
            self._inertia = design.stepper.inertia
            self._momentum = self._inertia * speed
            self._drag = TICK * (self.friction + design.detent)
            return
        field = self._origin + (self._steps + pulses * (DAMPING_TIME / TICK)) * self._step
        self._steps += pulses
        phase = self._poles * (field - self.rotor - DAMPING_TIME * speed)
        peak = self.current * self._holding / math.hypot(1.0, speed / self._corner)
        stiffness = peak * self._poles * math.cos(phase)
        self._inertia = design.stepper.inertia
        if stiffness > 0:
            self._inertia += TICK * DAMPING_TIME * stiffness
        self._momentum = self._inertia * speed + TICK * peak * math.sin(phase)
        self._drag = TICK * self.friction

    def mesh(self, coasting: float, inertia: float) -> float:
        """The impulse on a load of this inertia, which would otherwise turn at `coasting`."""
        gap = self.angle - self.rotor - self._lead
        behind, ahead = (-self.play - gap) / TICK, (self.play - gap) / TICK
        alone = rotor = rubbed(self._momentum, self._drag) / self._inertia
        speed = coasting
        if not behind <= coasting - alone <= ahead:
            closing = behind if coasting - alone < behind else ahead
            felt = inertia / (1 + self._give * inertia)
            momentum = self._momentum + felt * (coasting - closing)
            rotor = rubbed(momentum, self._drag) / (self._inertia + felt)
            speed = rotor + closing - self._give * felt * (rotor + closing - coasting)
        reached = self.angle + TICK * speed
        if not self.low <= reached <= self.high:
            speed = (min(max(reached, self.low), self.high) - self.angle) / TICK
            rotor = min(max(alone, speed - ahead), speed - behind)
        self._next_speed = rotor
        return inertia * (speed - coasting)

    def move(self, speed: float) -> None:
        """End the tick, with the output at this speed and the rotor as `mesh` last left it."""
        self.speed, self.rotor_speed = speed, self._next_speed
        self.angle += TICK * speed
        self.rotor += TICK * self._next_speed
        turn = ((self.rotor if self._on_motor else self.angle) - self.design.index) // self._pitch
        if turn != self._turn:
            if self.index_turn is None:
                self.index_turn = int(max(turn, self._turn))
            self._turn = int(turn)

    def bind(self) -> None:
        """End the tick with an output that cannot move at all."""
        self.mesh(0.0, 1e9)
        self.move(0.0)


def rubbed(momentum: float, drag: float) -> float:
    """The momentum that is left after dry friction has removed up to `drag`."""
    if momentum > drag:
        return momentum - drag
    return momentum + drag if momentum < -drag else 0.0


class Turntable:
    """A flywheel on a bearing with dry friction."""

    def __init__(self, axis: Axis, inertia: float, friction: float) -> None:
        self.axis = axis
        self.awake = STILL_TICKS
        self._inertia = max(inertia, 1e-6)
        self._slowing = TICK * friction / self._inertia

    def tick(self, pulses: float) -> None:
        axis = self.axis
        axis.pull(pulses)
        coasting = rubbed(axis.speed, self._slowing)
        axis.move(coasting + axis.mesh(coasting, self._inertia) / self._inertia)
        self.awake = self.awake - 1 if not pulses and axis.still else STILL_TICKS

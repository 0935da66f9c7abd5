"""The cables between the controller's pins and the machine, which can be wrong or broken."""

from collections.abc import Sequence

from firmware_protocol import OUTPUTS
from sim.machine.axis import Axis


class Encoder:
    """One of the controller's encoder inputs.

    Attributes:
        loss: The share of its counts that it loses while it counts upwards.
        false_index_after: After how many more counts noise fakes an index pulse, if at all.
        misses_index: Whether its next true index pulse goes missing.
    """

    def __init__(self, axis: Axis) -> None:
        self.axis = axis
        self.has_index = True
        self.loss = 0.0
        self.false_index_after: float | None = None
        self.misses_index = False
        self._gain = self._offset = self._seen = 0
        self._lost = 0.0
        self._false_index: int | None = None

    @property
    def count(self) -> int:
        count = self.axis.count
        if count != self._seen:
            self._follow(count)
        return self._offset + self._gain * count

    @property
    def position(self) -> float:
        return self.count + self._gain * (self.axis.position - self._seen)

    @property
    def nearest_index(self) -> int | None:
        """The count at the nearest index mark, passed or not, if that would give a pulse."""
        return None if self.misses_index else self._at_index(self.axis.nearest_index())

    def rewire(self, axis: Axis, gain: int) -> None:
        """Connect to this axis: forwards (gain 1), backwards (−1) or not (0). The count is kept."""
        count = self.count
        gain *= axis.design.encoder != "none"
        self.axis, self._gain = axis, -gain if axis.design.encoder_reversed else gain
        self._offset, self._seen = count - self._gain * axis.count, axis.count

    def take_index(self) -> int | None:
        """The count at the first index pulse since the last call, if there was one."""
        turn, self.axis.index_turn = self.axis.index_turn, None
        false, self._false_index = self._false_index, None
        if turn is not None and self.misses_index:
            turn, self.misses_index = None, False
        return false if false is not None or turn is None else self._at_index(turn)

    def _at_index(self, turn: int) -> int | None:
        if not (self._gain and self.has_index and self.axis.design.index_pitch):
            return None
        return self._offset + self._gain * self.axis.index_count(turn)

    def _follow(self, count: int) -> None:
        moved, self._seen = count - self._seen, count
        if self.loss and moved > 0:
            whole, self._lost = divmod(self._lost + self.loss * moved, 1)
            self._offset -= self._gain * int(whole)
        if self.false_index_after is not None:
            self.false_index_after -= abs(moved)
            if self.false_index_after <= 0:
                self.false_index_after, self._false_index = None, self._offset + self._gain * count


class Wiring:
    """Each list gives, for each pin, the part that is connected to it."""

    def __init__(self, axes: Sequence[Axis], inverted_inputs: int) -> None:
        self._axes = axes
        self._inverted = inverted_inputs
        self._windings = [
            axis.design.has_motor * (-1 if axis.design.motor_reversed else 1) for axis in axes
        ]
        self.encoders = [Encoder(axis) for axis in axes]
        self.mend()

    def mend(self) -> None:
        """Put every cable right."""
        self.motors = list(range(len(self._axes)))
        self.motor_gains = [1] * len(self._axes)
        self.rods = list(range(len(OUTPUTS)))
        self.switches: dict[int, int | None] = {}
        """The miswired inputs, each with the switch that it reads, or None if it reads none."""
        self._stuck = self._flipped = 0
        for encoder, axis in zip(self.encoders, self._axes, strict=True):
            encoder.rewire(axis, 1)
            encoder.has_index, encoder.loss = True, 0.0

    def break_switch(self, pin: int, how: str) -> None:
        """Make it "dead", "stuck", "unplugged" or "inverted"."""
        if how == "inverted":
            self._flipped |= 1 << pin
            return
        self.switches[pin] = None
        # An open wire is an open contact, which means "on" for a switch that opens when it is on.
        if how == "stuck" or (how == "unplugged" and self._inverted >> pin & 1):
            self._stuck |= 1 << pin

    def swap(self, cables: str, first: int, second: int) -> None:
        """Exchange two pins' "motors", "encoders", home "sensors" or "rods"."""
        if cables == "encoders":
            one, other = self.encoders[first].axis, self.encoders[second].axis
            self.encoders[first].rewire(other, 1)
            self.encoders[second].rewire(one, 1)
        elif cables == "sensors":
            self.switches |= {first: second, second: first}
        else:
            ends = self.motors if cables == "motors" else self.rods
            ends[first], ends[second] = ends[second], ends[first]

    def steps(self, pulses: Sequence[int]) -> list[int]:
        """The steps that each motor makes for these pulses on the pins."""
        steps = [0] * len(self.motors)
        for motor, gain, count in zip(self.motors, self.motor_gains, pulses, strict=True):
            steps[motor] = gain * count * self._windings[motor]
        return steps

    def inputs(self, made: int) -> int:
        """What the pins read while the switches in this mask, in the order of INPUTS, are made."""
        levels = made
        for pin, switch in self.switches.items():
            levels &= ~(1 << pin)
            if switch is not None:
                levels |= (made >> switch & 1) << pin
        return (levels | self._stuck) ^ self._inverted ^ self._flipped

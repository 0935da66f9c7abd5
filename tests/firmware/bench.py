"""A host, a controller of either kind and ideal motors, in lock step on a virtual clock."""

from dataclasses import replace

import numpy as np

from firmware_protocol import (
    ALL_AXES,
    SEGMENT_S,
    Configure,
    Enable,
    Link,
    Move,
    SetHome,
    Start,
    State,
    ramp_units,
)
from firmware_protocol.boards import MEGA

ZEROS = (0,) * 5
SETTINGS = Configure(
    min_steps=(-1_000_000,) * 5,
    max_steps=(1_000_000,) * 5,
    min_gap=(-2_000_000,) * 2,
    ratio_steps=(8,) * 5,
    ratio_counts=(5,) * 5,
    following_steps=(20,) * 5,
    following_lag=(48,) * 5,
)
RAMP = ramp_units(5.0)


def slowest_timing(board):
    turn = board.max_direction_us
    return {"pulse_us": board.max_pulse_us, "direction_setup_us": turn, "direction_hold_us": turn}


class IdealMotors:
    """Shafts that follow every pulse unless jammed, with an encoder on each."""

    def __init__(self):
        self.pulses = [0] * 5
        self.shafts = [0] * 5
        self.ratio = (8, 5)
        self.jammed = set()
        self.encoder_signs = [1] * 5
        self.index_at = [None] * 5
        self.sensor_at = [None] * 5
        self.switches = 0
        self.outputs = None
        self.enabled = None
        self.enables = []
        self.phase_errors = [0.0] * 5
        self.spikes = []
        self.requests = []
        self.cells = {}
        self._index_seen = [None] * 5

    def advance(self, pulses, ms):
        for cell in self.cells.values():
            cell.advance(ms)
        for axis, count in enumerate(pulses):
            if count:
                self.pulses[axis] += count
                if self.enabled and axis not in self.jammed:
                    self.turn(axis, count)

    def turn(self, axis, steps):
        before = self._count(axis)
        self.shafts[axis] += steps
        after, index = self._count(axis), self.index_at[axis]
        if index is not None and (before < index <= after or after <= index < before):
            self._index_seen[axis] = index

    def _count(self, axis):
        return self.encoder_signs[axis] * (self.shafts[axis] * self.ratio[1] // self.ratio[0])

    def encoder_counts(self):
        return [self._count(axis) for axis in range(5)]

    def encoder_positions(self):
        return self.encoder_counts()

    def take_spikes(self):
        return self.spikes.pop(0) if self.spikes else 0

    def take_index(self, axis):
        seen, self._index_seen[axis] = self._index_seen[axis], None
        return seen

    def inputs(self):
        sensors = ((axis, at) for axis, at in enumerate(self.sensor_at) if at is not None)
        return self.switches | sum(1 << axis for axis, at in sensors if self.shafts[axis] >= at)

    def set_outputs(self, outputs):
        self.outputs = outputs

    def set_enabled(self, on):
        self.enabled = bool(on)
        self.enables.append(on)

    def answer(self, request):
        self.requests.append(request)
        return request[::-1]


class IdealCell:
    """An amplifier of either kind that shows `counts`, or None while it is unplugged."""

    def __init__(self, counts, period_ms=12):
        self.counts, self._period_ms, self._ms = counts, period_ms, 0

    def advance(self, ms):
        self._ms += ms

    def take_conversion(self):
        if self._ms < self._period_ms:
            return None
        self._ms -= self._period_ms
        return self.counts

    def volts(self):
        return None if self.counts is None else 2.5 * (1 + self.counts / 2**23)


def smooth_path(distances, seconds):
    """Position against time, (n,) -> (n, 5): half a cosine, so the peak speed is pi/2 the mean."""

    def at(times):
        share = np.clip(np.asarray(times) / seconds, 0, 1)
        return np.outer((1 - np.cos(np.pi * share)) / 2, distances)

    return at


def sampled(path, seconds):
    return Move.through(path(np.arange(round(seconds / SEGMENT_S) + 1) * SEGMENT_S))


def smooth_move(distances, seconds):
    return sampled(smooth_path(distances, seconds), seconds)


def noise(seed, share):
    """Return a line that corrupts, drops or repeats this share of the bytes."""
    random = np.random.default_rng(seed)

    def line(data):
        damaged = bytearray(data)
        for at in np.flatnonzero(random.random(len(data)) < share)[::-1]:
            byte = damaged[at]
            damaged[at : at + 1] = ([byte ^ random.integers(1, 256)], [], [byte, byte])[
                random.integers(3)
            ]
        return bytes(damaged)

    return line


def clean(data):
    return data


def cut(data):
    return b""


class Bench:
    """Moves, and the helpers `axis`, `each` and `rods`, are cut down to what the board has."""

    def __init__(self, controller, motors, board=MEGA):
        self.board = board
        self.axes = range(board.motors.bit_count())
        self.cells = len(board.pins.hx711_data.split())
        self.controller = controller
        self.motors = motors
        self.link = Link(session=1, first_number=250)
        self.down = self.up = clean
        self.samples = []
        self.ms = 0
        self.period_ms = 2

    @property
    def now(self):
        """The latest telemetry."""
        return self.link.telemetry

    def axis(self, wanted):
        """This axis if the board has it, or else the same crank of the right finger."""
        return wanted % len(self.axes)

    def each(self, values):
        """Five values, with 0 for each axis that the board lacks."""
        return tuple(value if axis in self.axes else 0 for axis, value in enumerate(values))

    def only(self, wanted, value, others=0):
        """Five values, of which that of `axis(wanted)` is different."""
        return tuple(value if axis == self.axis(wanted) else others for axis in range(5))

    def rods(self, outputs):
        return outputs & self.board.outputs

    def fitted(self, move):
        return Move(move.distances * np.array(self.each([1] * 5), np.int16))

    def run(self, ms):
        for _ in range(0, ms, self.period_ms):
            self.controller.receive(self.down(self.link.transmit(self.ms / 1000)))
            self.ms += self.period_ms
            self.samples += self.link.receive(self.up(self.controller.advance(self.period_ms)))

    def run_without_host(self, ms):
        """The host sends nothing, as if it were paused, but we still see the telemetry."""
        self.ms += ms
        self.samples += self.link.receive(self.controller.advance(ms))

    def until(self, condition, limit_ms=10_000):
        deadline = self.ms + limit_ms
        while not condition():
            assert self.link.failure is None, self.link.failure
            assert self.ms < deadline, f"still waiting, with {self.now}"
            self.run(self.period_ms)
        return self.now

    def do(self, *commands):
        for command in commands:
            self.link.send(command)
        return self.until(lambda: self.link.settled)

    def reconnect(self, session):
        self.link = Link(session)
        return self.do()

    def configure(self, **changes):
        return self.do(replace(SETTINGS, **changes))

    def ready(self, **changes):
        """Connect, configure, power the motors and call where they stand home."""
        self.configure(**changes)
        self.do(Enable(True), SetHome(ALL_AXES, ZEROS, ZEROS))
        return self

    def start(self, move, /, **options):
        self.link.load(self.fitted(move))
        return self.do(Start(**{"move": 1, "ramp": RAMP} | options))

    def rest(self):
        return self.until(lambda: self.link.settled and self.now.state in (State.IDLE, State.HELD))

    def move(self, move, /, **options):
        self.start(move, **options)
        return self.rest()

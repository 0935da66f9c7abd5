"""The queue of segments and the path clock that runs through it, in the firmware's integers."""

from collections import deque

from firmware_protocol import AXES, State, stopping_segments
from firmware_protocol.signals import FULL_RATE, PATH_TICKS_PER_MS, SEGMENT_MS, SUBSTEPS
from sim.controller.limits import whole_steps

_SEGMENT_PHASE = SEGMENT_MS * FULL_RATE
_STILL = (0,) * len(AXES)


class Path:
    """Where the axes are told to be.

    Attributes:
        target: The rate that a move starts at, and ramps to while it is moving.
        steps: The whole steps made so far.
        tail: Where the queue ends, in 1/256 step.
        dropping: Whether the queue will be emptied on coming to rest.
    """

    def __init__(self, steps: int, size: int) -> None:
        self._size = size
        self.state = State.IDLE
        self.rate = 0
        self.target = FULL_RATE
        self.steps = (steps,) * len(AXES)
        self.tail = [steps * SUBSTEPS] * len(AXES)
        self.dropping = False
        self._queue: deque[tuple[tuple[int, ...], bool]] = deque()
        self._ends_queued = 0
        self._base = list(self.tail)
        self._ramp = 1
        self._phase = 0
        self._elapsed = 0

    @property
    def running(self) -> bool:
        """Whether the path clock advances."""
        return self.state is State.MOVING or self.state is State.STOPPING

    @property
    def free(self) -> int:
        """Room in the queue, in segments."""
        return self._size - len(self._queue)

    @property
    def empty(self) -> bool:
        """Whether nothing runs and nothing waits to."""
        return not self._queue

    @property
    def time(self) -> int:
        """Path time within the move, in 1/256 ms."""
        return self._elapsed * PATH_TICKS_PER_MS // FULL_RATE

    def speed(self, axis: int) -> float:
        """Return an axis's speed in steps per ms."""
        if not self.rate:
            return 0.0
        return abs(self._queue[0][0][axis]) * self.rate / (SUBSTEPS * _SEGMENT_PHASE)

    def append(self, distances: tuple[int, ...], end: list[int], last: bool) -> None:
        """Queue a segment that ends at `end`."""
        self._queue.append((distances, last))
        self._ends_queued += last
        self.tail = end

    def can_run(self, ramp: int, rate: int = FULL_RATE) -> bool:
        """Whether the queue holds the move's end, or enough to stop from this rate."""
        return self._ends_queued > 0 or len(self._queue) >= stopping_segments(ramp, rate)

    def start(self, ramp: int, *, held: bool) -> None:
        """Begin the move at the head of the queue."""
        self.state, self.rate = (State.HELD, 0) if held else (State.MOVING, self.target)
        self._ramp = ramp
        self._elapsed = 0

    def hold(self) -> None:
        """Slow down along the path."""
        if self.state is State.MOVING:
            self.state = State.STOPPING

    def resume(self) -> None:
        """Speed up again, unless the move is being dropped."""
        if self.state is not State.IDLE and not self.dropping:
            self.state = State.MOVING

    def stop(self) -> None:
        """Slow down along the path, then empty the queue."""
        if self.running:
            self.state, self.dropping = State.STOPPING, True
        else:
            self.abandon()

    def abandon(self) -> None:
        """Stop dead on the nearest whole step, and empty the queue."""
        self.state, self.rate, self.dropping = State.IDLE, 0, False
        self._queue.clear()
        self._ends_queued = self._phase = 0
        self.place(self.steps)

    def place(self, steps: tuple[int, ...]) -> None:
        """Renumber the position of an empty path."""
        self.steps = steps
        self._base = [whole * SUBSTEPS for whole in steps]
        self.tail = list(self._base)

    def starved(self) -> bool:
        """Whether to start slowing down now, so as to stop within the queue."""
        return (
            not self._ends_queued
            and self.state is State.MOVING
            and not self.can_run(self._ramp, self._next_rate())
        )

    def tick(self) -> tuple[int, ...]:
        """Run for 1 ms, and return each axis's steps."""
        if self.state is State.STOPPING:
            self.rate = max(self.rate - self._ramp, 0)
            if not self.rate:
                self._rest(State.HELD)
                return _STILL
        elif self.rate != self.target:
            self.rate = self._next_rate()
        self._phase += self.rate
        self._elapsed += self.rate
        s0, s1, s2, s3, s4 = self.steps
        if self._phase >= _SEGMENT_PHASE and self._finish_segment():
            self.steps = n0, n1, n2, n3, n4 = tuple(map(whole_steps, self._base))
            self._rest(State.IDLE)
        else:
            # Written out, because this runs a thousand times per simulated second.
            d0, d1, d2, d3, d4 = self._queue[0][0]
            b0, b1, b2, b3, b4 = self._base
            share = self._phase >> 1
            self.steps = n0, n1, n2, n3, n4 = (
                (b0 + 128 + (d0 * share >> 16)) >> 8,
                (b1 + 128 + (d1 * share >> 16)) >> 8,
                (b2 + 128 + (d2 * share >> 16)) >> 8,
                (b3 + 128 + (d3 * share >> 16)) >> 8,
                (b4 + 128 + (d4 * share >> 16)) >> 8,
            )
        return n0 - s0, n1 - s1, n2 - s2, n3 - s3, n4 - s4

    def _next_rate(self) -> int:
        return min(max(self.target, self.rate - self._ramp), self.rate + self._ramp)

    def _finish_segment(self) -> bool:
        distances, last = self._queue.popleft()
        self._base = list(map(int.__add__, self._base, distances))
        self._phase -= _SEGMENT_PHASE
        if last:
            self._ends_queued -= 1
            self._elapsed -= self._phase
            self._phase = 0
        return last

    def _rest(self, state: State) -> None:
        self.state, self.rate = state, 0
        if self.dropping:
            self.abandon()

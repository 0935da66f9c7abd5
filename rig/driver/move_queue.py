"""The moves that a controller has been given, and the commands that start, hold and resume them.

Theory of operation. `start`, `hold_wanted` and `rate_wanted` only note what is wanted. Each `steer`
compares that with settled telemetry, and sends the command that is missing. So a request can come
from any thread at any moment, and two that cross cannot leave the machine in a state that nobody
asked for.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from firmware_protocol import Hold, Resume, SetRate, Start, State
from firmware_protocol.signals import FULL_RATE
from kinematics.arrays import Ints
from rig.driver.connection import Connection
from rig.driver.stepping import SteppedMove
from rig.errors import InputError

# Each end of a ramp jolts the motors. Jolts that follow each other closely could add up.
_STEADY_S = 0.15


@dataclass
class _QueuedMove:
    """A move in the controller's queue, the command that starts it, and its samples' label."""

    stepped: SteppedMove
    start: Start
    step: int | None = -1


class MoveQueue:
    """A move is loaded, then started, then running, until it is seen to end.

    Attributes:
        rate: The fraction of their speed that moves run at, but for trims, which keep to the
            time of a rod or a dwell.
        rate_sent: The path clock's target that the controller was last given.
    """

    def __init__(self, connection: Connection) -> None:
        self.hold_wanted = False
        self.rate = self.rate_wanted = self.rate_sent = 1.0
        self._ramping_s = 0.0  # When the path rate was last seen to change.
        self._connection = connection
        self._loaded: deque[_QueuedMove] = deque()
        self._started: deque[_QueuedMove] = deque()
        self._running: _QueuedMove | None = None
        self._hold_sent = False

    @property
    def moving(self) -> bool:
        """Whether a started move has yet to be seen to end. A held move counts."""
        return self._running is not None or bool(self._started)

    @property
    def empty(self) -> bool:
        return not (self.moving or self._loaded)

    @property
    def held_by_input(self) -> bool:
        """Whether the controller has held the move by itself, for an input that it watches."""
        return self._seen_held and not self._hold_sent

    @property
    def tail(self) -> Ints:
        """Where the machine will stand after all that it has been given, in steps."""
        last = self._last
        return np.array(self._connection.telemetry.steps) if last is None else last.stepped.end

    def load(self, stepped: SteppedMove, homed: int, watch: tuple[int, int] = (0, 0)) -> None:
        """Send a move, which will need these axes homed and will watch these inputs."""
        tag = self._last.start.move if self._last else self._connection.telemetry.move
        self._connection.link.load(stepped.move)
        self._loaded.append(
            _QueuedMove(stepped, Start((tag + 1) % 256, stepped.ramp, homed, *watch))
        )

    def start(self, step: int | None) -> None:
        """Run the next loaded move once those before it have ended."""
        if not self._loaded:
            raise InputError("There is no move to start. Load one first.")
        self._loaded[0].step = step
        self._started.append(self._loaded.popleft())

    def steer(self) -> None:
        """Send what the controller needs to hear to do what is wanted."""
        link, wanted = self._connection.link, self.hold_wanted
        self._steer_rate()
        if self._running is None:
            if self._started and not wanted:
                self._running = queued = self._started.popleft()
                self._label(queued)
                self._hold_sent = False
                link.send(queued.start)
        elif wanted and not self._hold_sent:
            self._hold_sent = True
            link.send(Hold())
        elif self._hold_sent and not wanted and self._seen_held:
            # Turning a stop round half way would jolt the motors twice as hard.
            self._hold_sent = False
            link.send(Resume())

    def take_ended(self) -> SteppedMove | None:
        """The running move, if it has just been seen to end."""
        connection = self._connection
        idle = connection.telemetry.state is State.IDLE and connection.at_rest
        if self._running and idle and connection.link.settled:
            ended, self._running = self._running, None
            return ended.stepped
        return None

    def keep(self) -> None:
        """Hold everything in a queue that a fault has left as it was."""
        connection = self._connection
        self.hold_wanted = self._hold_sent = True
        connection.command(Hold())
        connection.wait_for_rest()
        if self._running and self._running.start.move != connection.telemetry.move:
            # The fault came first, so the controller ignored this move's start.
            self._started.appendleft(self._running)
            self._running = None

    def forget(self) -> None:
        """Drop every move, as the controller has."""
        self._loaded.clear()
        self._started.clear()
        self._running = None

    def _steer_rate(self) -> None:
        """Change the rate at rest, or once the last ramp has ended and the motors are calm."""
        connection, queued = self._connection, self._running or next(iter(self._started), None)
        wanted = self.rate_wanted
        own = 1.0 if queued and queued.step is None else wanted
        running = self._running is not None and not self._seen_held
        if running and connection.telemetry.path_rate not in (0, round(self.rate_sent * FULL_RATE)):
            self._ramping_s = connection.time_s
        if own != self.rate_sent:
            if running and connection.time_s < self._ramping_s + _STEADY_S:
                return
            self.rate_sent, self._ramping_s = own, connection.time_s
            connection.link.send(SetRate(round(own * FULL_RATE)))
        self.rate = wanted

    def _label(self, queued: _QueuedMove) -> None:
        """A move with no step of its own goes on with the label of the move before."""
        connection, tag = self._connection, queued.start.move
        if queued.step is None:
            before = connection.telemetry
            connection.labels[tag] = connection.labels.get(before.move, -1)
            connection.standing[tag] = connection.standing.get(before.move, before.path_time_s)
        else:
            connection.labels[tag] = queued.step
            connection.standing.pop(tag, None)

    @property
    def _last(self) -> _QueuedMove | None:
        return (self._loaded or self._started or [self._running])[-1]

    @property
    def _seen_held(self) -> bool:
        return self._connection.telemetry.state is State.HELD and self._connection.link.settled

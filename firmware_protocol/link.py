"""The host's end of the link, with no I/O and no clock of its own.

Theory of operation. `Hello` is repeated until a `Welcome` names our session. From then on every
command takes the next sequence number, and the controller runs only the number that it expects,
so a command that is sent twice runs once. Each report acknowledges all that has run. When the
oldest command stays unacknowledged too long, it and all after it are sent again.

Moves wait in a queue of their own, which other commands overtake, and leave it as credit allows.
Credit is the room that the last telemetry reported, less the segments sent but not acknowledged
by it. Nothing is counted up over time, so nothing can go stale.

Silence is counted only while the caller keeps calling. A script that pauses for an hour does not
come back to a lost link.

When the reports cease, the link falls silent too, unless it has a stop to deliver. The controller
may have restarted into its boot loader, which would take our frames for commands of its own.
"""

from collections import deque
from dataclasses import dataclass

from firmware_protocol.faults import Fault
from firmware_protocol.framing import DELIMITER, FrameReader, frame
from firmware_protocol.layout import MalformedError, Message
from firmware_protocol.messages import (
    REPORTS,
    Clear,
    Hello,
    Hold,
    Ping,
    Segments,
    SimulatorReply,
    SimulatorRequest,
    Start,
    Stop,
    Telemetry,
    Welcome,
)
from firmware_protocol.moves import SEGMENT_BYTES, Move
from firmware_protocol.signals import AXES, BAUD, MAX_SIMULATOR_PAYLOAD, VERSION

_WINDOW = 8  # so a hold waits behind at most 42 ms of segments
_HELLO_S = 0.1
_PING_S = 0.05
_FIRST_RESEND_S = 0.03
_LAST_RESEND_S = 0.08
_LONGEST_COUNTED_PAUSE_S = 0.1
_UNHEARD_S = 0.15


@dataclass
class _Unacknowledged:
    command: Message
    number: int
    frame: bytes
    awaited: bool  # it came from `send`
    on_line_until: float = 0.0


def _segment_count(command: Message) -> int:
    return len(command.distances) // SEGMENT_BYTES if isinstance(command, Segments) else 0


class Link:
    """One session with a controller. Pass it what the port reads; write what it returns.

    Attributes:
        welcome: The controller's identity, once it has answered.
        telemetry: The latest sample.
        reply: The answer to the last `SimulatorRequest`, once `settled`.
        failure: Why the session is over, if it is. A failed link sends nothing more.
        resent: How many frames were sent again.
        heard: How many intact frames have come, in or out of this session.
    """

    def __init__(
        self,
        session: int,
        *,
        baud: int = BAUD,
        connect_timeout: float = 5.0,
        timeout: float = 1.0,
        first_number: int = 0,
    ) -> None:
        """`session` is a fresh random number from 1 to 2**32 - 1. Timeouts are in seconds."""
        if not 0 < session < 2**32:
            raise ValueError(f"A session is a number from 1 to 2**32 - 1, not {session}.")
        self.welcome: Welcome | None = None
        self.telemetry: Telemetry | None = None
        self.reply: SimulatorReply | None = None
        self.failure: Fault | None = None
        self.resent = 0
        self.heard = 0
        self._session = session
        self._byte_s = 10 / baud
        self._connect_timeout = connect_timeout
        self._timeout = timeout
        self._reader = FrameReader()
        self._commands: deque[Message] = deque()
        self._stream: deque[Segments] = deque()
        self._flight: deque[_Unacknowledged] = deque()
        self._number = first_number
        self._whole_moves_waiting = 0
        self._resend_s = _FIRST_RESEND_S
        self._line_free_at = float("-inf")
        self._last_call: float | None = None
        self._silent_s = 0.0  # since the controller last acknowledged anything
        self._unheard_s = 0.0  # since it last sent anything

    @property
    def damaged(self) -> int:
        """How many received frames failed their check."""
        return self._reader.damaged

    @property
    def quiet(self) -> bool:
        """Whether the controller has ceased to send anything."""
        return self._unheard_s > _UNHEARD_S

    @property
    def settled(self) -> bool:
        """Whether every command given to `send` has run, and `telemetry` shows its effect."""
        return (
            self.telemetry is not None
            and not self._commands
            and not any(sent.awaited for sent in self._flight)
        )

    @property
    def loaded(self) -> bool:
        """Whether every move given to `load` is wholly in the controller's hands."""
        return not self._stream and not any(_segment_count(sent.command) for sent in self._flight)

    @property
    def credit(self) -> int:
        """How many more segments the controller has room for."""
        if self.telemetry is None:
            return 0
        return self.telemetry.free - sum(_segment_count(sent.command) for sent in self._flight)

    def send(self, command: Message) -> None:
        """Queue a command, to run exactly once and in order, ahead of unsent segments.

        A `Start` waits until its move is loaded or the controller's queue is full. `Stop`, and
        `Clear` of a fault that is not resumable, withdraw the moves and starts not yet sent.
        """
        command.pack(0)  # a value that does not fit raises here, where the caller can tell why
        if isinstance(command, SimulatorRequest) and len(command.payload) > MAX_SIMULATOR_PAYLOAD:
            raise ValueError(f"A simulator request has at most {MAX_SIMULATOR_PAYLOAD} bytes.")
        seen = self.telemetry.fault if self.telemetry else Fault.NONE
        if isinstance(command, Clear):
            command = Clear(seen)
        if isinstance(command, Stop) or (isinstance(command, Clear) and not seen.resumable):
            self._stream.clear()
            self._commands = deque(c for c in self._commands if not isinstance(c, Start))
            self._whole_moves_waiting = 0
        self._commands.append(command)

    def load(self, move: Move) -> None:
        """Queue a move behind those already loaded. Each runs when it gets its own `Start`."""
        self._stream.extend(move.messages())

    def receive(self, data: bytes) -> list[Telemetry]:
        """Take bytes from the port, and return the telemetry in them."""
        samples = []
        if data:
            self._unheard_s = 0.0
        for packet in self._reader.feed(data):
            if self.failure is not None:
                break
            self.heard += 1
            report = self._read(packet)
            if isinstance(report, Welcome):
                self._greet(report)
            elif self.welcome is None:
                continue  # left over from an earlier session
            elif isinstance(report, Telemetry):
                self.telemetry = report
                self._acknowledge(packet[1])
                samples.append(report)
            elif isinstance(report, SimulatorReply):
                self._take_reply(report, packet[1])
        return samples

    def transmit(self, now: float) -> bytes:
        """Return the bytes due at `now`, in seconds on any steady clock. Call after `receive`.

        Bytes that the port does not take may be written later or dropped: both are safe.
        """
        self._count_silence(now)
        if self.failure is not None:
            return b""
        if self.welcome is None:
            return self._hello(now)
        if self.quiet and not self._stopping():
            return b""
        data = self._resend(now)
        while due := self._next_command(now):
            command, awaited = due
            number = self._number
            sent = _Unacknowledged(command, number, frame(command.pack(number)), awaited)
            self._number = (number + 1) % 256
            self._flight.append(sent)
            sent.on_line_until = self._occupy_line(now, sent.frame)
            data += sent.frame
        return data

    def _read(self, packet: bytes) -> Message | None:
        if packet[0] == Welcome.ID and packet[2:3] != bytes([VERSION]):
            self.failure = Fault.WRONG_VERSION
            return None
        kind = REPORTS.get(packet[0])
        try:
            return kind.unpack(packet, exact=False) if kind else None
        except MalformedError:
            # The frame was intact, so the controller means something that we cannot know.
            if self.welcome is not None:
                self.failure = Fault.WRONG_VERSION
            return None

    def _greet(self, welcome: Welcome) -> None:
        if self.welcome is None:
            if welcome.session == self._session:
                self.welcome = welcome
                self._silent_s = 0.0
                if welcome.axes != len(AXES):
                    self.failure = Fault.WRONG_VERSION
        elif welcome.session == 0 or welcome.boot_id != self.welcome.boot_id:
            self.failure = Fault.CONTROLLER_RESET
        elif welcome.session != self._session:
            self.failure = Fault.LINK_LOST

    def _acknowledge(self, expected: int) -> None:
        flight = self._flight
        if not flight:
            self._silent_s = 0.0
            return
        count = (expected - flight[0].number) % 256
        if count > len(flight):
            return
        for _ in range(count):
            if isinstance(flight[0].command, SimulatorRequest):
                break  # only its reply retires it, so a lost reply is asked for again
            flight.popleft()
            self._resend_s = _FIRST_RESEND_S
            # Only progress counts as an answer: a controller that talks but cannot hear is lost.
            self._silent_s = 0.0

    def _take_reply(self, reply: SimulatorReply, expected: int) -> None:
        last = self._flight[-1] if self._flight else None
        if last and isinstance(last.command, SimulatorRequest) and expected == self._number:
            self.reply = reply
            last.command = Ping()  # the next telemetry retires it like any other command

    def _count_silence(self, now: float) -> None:
        if self._last_call is not None:
            passed = min(now - self._last_call, _LONGEST_COUNTED_PAUSE_S)
            self._silent_s += passed
            self._unheard_s += passed
        self._last_call = now
        if self.failure is None:
            if self.welcome is None and self._silent_s > self._connect_timeout:
                self.failure = Fault.NO_ANSWER
            elif self.welcome is not None and self._silent_s > self._timeout:
                self.failure = Fault.LINK_LOST

    def _occupy_line(self, now: float, data: bytes) -> float:
        self._line_free_at = max(now, self._line_free_at) + len(data) * self._byte_s
        return self._line_free_at

    def _hello(self, now: float) -> bytes:
        if now < self._line_free_at + _HELLO_S:
            return b""
        data = DELIMITER + frame(Hello(VERSION, self._session).pack(self._number))
        self._occupy_line(now, data)
        return data

    def _resend(self, now: float) -> bytes:
        if not self._flight or now < max(
            self._flight[0].on_line_until + self._resend_s, self._line_free_at
        ):
            return b""
        self._resend_s = min(2 * self._resend_s, _LAST_RESEND_S)
        self.resent += len(self._flight)
        for sent in self._flight:
            sent.on_line_until = self._occupy_line(now, sent.frame)
        # The delimiter ends whatever a short write left in the controller's reader.
        return DELIMITER + b"".join(sent.frame for sent in self._flight)

    def _next_command(self, now: float) -> tuple[Message, bool] | None:
        """Return what to send next, and whether it came from `send`."""
        flight = self._flight
        if flight and (len(flight) >= _WINDOW or isinstance(flight[-1].command, SimulatorRequest)):
            return None
        can_stream = bool(self._stream) and _segment_count(self._stream[0]) <= self.credit
        if self._commands and not self._must_wait(self._commands[0], can_stream):
            command = self._commands.popleft()
            self._whole_moves_waiting -= isinstance(command, Start)
            return command, True
        if can_stream:
            self._whole_moves_waiting += self._stream[0].last
            return self._stream.popleft(), False
        if not flight and now >= self._line_free_at + _PING_S:
            return Ping(), False
        return None

    def _must_wait(self, command: Message, can_stream: bool) -> bool:
        if not isinstance(command, Start) or self._whole_moves_waiting > 0:
            return False
        # Credit is not to be trusted while a command that empties the queue is on its way.
        return can_stream or self.telemetry is None or self._emptying()

    def _stopping(self) -> bool:
        waiting = (*self._commands, *(sent.command for sent in self._flight))
        return any(isinstance(command, Stop | Hold) for command in waiting)

    def _emptying(self) -> bool:
        return any(isinstance(sent.command, Stop | Clear) for sent in self._flight)

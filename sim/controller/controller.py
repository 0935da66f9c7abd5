"""The controller's end of the link, and its clock."""

from firmware_protocol import (
    AXES,
    FIRMWARE,
    VERSION,
    Fault,
    FrameReader,
    Hello,
    MalformedError,
    Message,
    Option,
    Platform,
    SetRate,
    SimulatorReply,
    SimulatorRequest,
    Welcome,
    frame,
)
from firmware_protocol.boards import MEGA, ControllerBoard
from firmware_protocol.framing import DELIMITER
from firmware_protocol.messages import COMMANDS
from firmware_protocol.signals import BEACON_MS, MAX_SIMULATOR_PAYLOAD
from sim.controller.hardware import Hardware
from sim.controller.supervisor import Supervisor

# A board looks every ms. Looking less often keeps the simulation fast, and trips a little later.
_SENSE_MS = 5


class Controller:
    """A controller that has just started. It sees only bytes and its pins."""

    def __init__(
        self,
        hardware: Hardware,
        *,
        board: ControllerBoard = MEGA,
        boot_id: int = 1,
        start_ms: int = 0,
        start_steps: int = 0,
    ) -> None:
        """`start_ms` and `start_steps` preset the clock and the step and encoder counters."""
        self._hardware = hardware
        self._board = board
        self._boot_id = boot_id
        self._supervisor = Supervisor(hardware, board, start_steps)
        self._reader = FrameReader()
        self._session = 0
        self._heard = False
        self._expected = 0
        self._reply: SimulatorReply | None = None
        self._now = self._heard_at = self._sensed_at = self._reported_at = start_ms
        self._outgoing = [DELIMITER]
        self._welcome()

    def receive(self, data: bytes) -> None:
        """Take bytes from the host, and run the commands that they complete."""
        for packet in self._reader.feed(data):
            self._heard, self._heard_at = True, self._now
            if packet[0] == Hello.ID:
                self._greet(packet)
            elif not self._session:
                self._welcome()
            elif packet[1] == self._expected:
                self._expected = (self._expected + 1) % 256
                self._execute(packet)
            elif self._reply and (packet[1] + 1) % 256 == self._expected:
                self._send(self._reply)  # the request came again, so its reply was lost

    def advance(self, ms: int) -> bytes:
        """Run for `ms` milliseconds, and return the bytes sent to the host meanwhile."""
        supervisor = self._supervisor
        end = self._now + ms
        while self._now < end:
            period = supervisor.settings.telemetry_ms if self._session else BEACON_MS
            report_at = max(self._reported_at + period, self._now + 1)
            sense_at = min(self._sensed_at + _SENSE_MS, report_at)
            until = min(sense_at, end)
            supervisor.run(until - self._now)
            self._now = until
            if until == sense_at:
                self._sense()
            if until == report_at:
                self._reported_at = until
                if self._session:
                    self._send(supervisor.sample(until & 0xFFFF_FFFF))
                elif not self._heard:
                    self._welcome()
        data = b"".join(self._outgoing)
        self._outgoing.clear()
        return data

    def _sense(self) -> None:
        supervisor = self._supervisor
        supervisor.sense(self._now - self._sensed_at)
        self._sensed_at = self._now
        if self._now - self._heard_at >= supervisor.settings.silence_ms and supervisor.at_work:
            supervisor.trip(Fault.HOST_SILENT)

    def _greet(self, packet: bytes) -> None:
        try:
            hello = Hello.unpack(packet, exact=False)
        except MalformedError:
            hello = Hello(version=0, session=0)
        if hello.version == VERSION and hello.session not in (0, self._session):
            self._session, self._expected, self._reply = hello.session, packet[1], None
            self._supervisor.change_host()
        self._welcome()

    def _execute(self, packet: bytes) -> None:
        self._reply = None
        try:
            command = COMMANDS[packet[0]].unpack(packet)
        except (KeyError, MalformedError):
            self._supervisor.trip(Fault.BAD_COMMAND, packet[0])
            return
        if isinstance(command, SimulatorRequest):
            fits = len(command.payload) <= MAX_SIMULATOR_PAYLOAD
            answer = self._hardware.answer(command.payload) if fits else b""
            self._reply = SimulatorReply(fits, answer)
            self._send(self._reply)
        else:
            self._supervisor.execute(command)

    def _welcome(self) -> None:
        board = self._board
        self._send(
            Welcome(
                version=VERSION,
                session=self._session,
                boot_id=self._boot_id,
                firmware=FIRMWARE,
                platform=Platform.SIMULATOR,
                axes=len(AXES),
                queue_size=board.queue_size,
                max_step_rate=board.max_step_rate,
                max_count_rate=board.max_count_rate,
                max_pulse_us=board.max_pulse_us,
                max_direction_us=board.max_direction_us,
                options=(1 << len(Option)) - 1,
                min_edge_us=board.min_edge_us,
                last_command=SetRate.ID,
                board_id=board.id,
                motors=board.motors,
                encoders=board.encoders,
                inputs=board.inputs,
                outputs=board.outputs,
                amplifiers=board.amplifiers,
            )
        )

    def _send(self, report: Message) -> None:
        self._outgoing.append(frame(report.pack(self._expected)))

"""A port and a link session, pumped together: commands out, samples in."""

import math
import random
from collections.abc import Callable

import numpy as np

from firmware_protocol import Fault, Link, Message, Ping, State, Telemetry, Welcome, elapsed_ms
from kinematics.arrays import Ints
from rig.axes import AXES, RODS
from rig.config import Rig
from rig.driver.carton_sensor import CartonSensor
from rig.driver.cells import CellWatch
from rig.driver.faults import machine_error
from rig.driver.greeting import greet, has_restarted
from rig.driver.line import Line
from rig.driver.stop_latch import StopLatch
from rig.errors import MachineError
from rig.telemetry import CELL_SAMPLE, SAMPLE, Samples, with_carton_sensor

_PAUSE_S = 0.1  # After a longer gap between pumps, the data in the port may be stale.
_STILL_S = 0.05
_LONGEST_COAST_S = 3.0

_HOME_MASK = (1 << len(AXES)) - 1
_ROD_MASK = (1 << len(RODS)) - 1
_RETRACTED_AT = len(AXES)
_EXTENDED_AT = len(AXES) + len(RODS)


def counted(later: tuple[int, ...] | Ints, earlier: tuple[int, ...] | Ints) -> Ints:
    """The differences (5,) between two readings of 32-bit counters, across their wrap."""
    return (np.array(later, np.int64) - np.array(earlier, np.int64) + 2**31) % 2**32 - 2**31


class Connection:
    """The host's contact with one controller, through any number of sessions.

    Attributes:
        listeners: Called with every batch of samples.
        labels: The `step` of the samples, by the tag of the move that they belong to.
        standing: By the same tag, the path time that a move leaves in its samples if it only
            trims the motors while the plan stands still.
        recent: The last batch that was not empty.
        outputs_changed_s: When an output was last seen to change, or else the first session began.
        failure: Why the session is over, if it is.
    """

    def __init__(self, line: Line, rig: Rig) -> None:
        self.line = line
        line.log.rig = rig
        self.cells, self.carton = CellWatch(rig), CartonSensor(rig)
        self.listeners: list[Callable[[Samples], None]] = []
        self.stop_latch = StopLatch()
        self.labels: dict[int, int] = {}
        self.standing: dict[int, float] = {}
        sample = CELL_SAMPLE if self.cells.fitted else SAMPLE
        sample = with_carton_sensor(sample) if self.carton.fitted else sample
        self.recent: Samples = np.zeros(1, sample)
        self._no_samples = self.recent[:0]
        self.failure: MachineError | None = None
        self._settings = rig.controller
        self.allow_for_drivers(rig)
        self._steps: tuple[int, ...] = ()
        self._stepped_ms = 0  # When the steps were last seen to change.
        self._pumped_at = line.now()
        self._time_ms = 0
        self.outputs_changed_s = 0.0
        self._controller_ms: int | None = None
        self.link = self._new_link()

    @property
    def telemetry(self) -> Telemetry:
        """The latest sample as it came, also once the session has failed."""
        return self._telemetry

    @property
    def welcome(self) -> Welcome:
        """Who the controller is."""
        return self._welcome

    @property
    def time_s(self) -> float:
        """The controller's time at the latest sample, which neither wraps nor restarts."""
        return self._time_ms / 1000

    def allow_for_drivers(self, rig: Rig) -> None:
        """Note for how long this rig's drivers go on turning their motors after the last pulse."""
        self._filter_ms = 2000 * float(rig.driver_delays.max())

    def greet(self) -> None:
        """Get the controller's welcome, in a new session if the last has failed."""
        self.carton.configured = False
        if self.failure is not None:
            if not self.line.is_open:
                self.line.open()
            self.failure, self._controller_ms = None, None
            self.labels.clear()
            self.standing.clear()
            self.link = self._new_link()
        try:
            greet(self.line, self.link, self._settings.connect_timeout_s, self._settings.pin_table)
        except MachineError as error:
            self.failure = error
            if error.fault == "link_lost" and self.line.name.lower().startswith("socket://"):
                detail = f"{self.line.name} closed the connection without an answer"
                self.failure = machine_error("port_in_use", detail)
        self.command()
        # The greeting may have read the only sample so far, and that one was not delivered.
        while self._controller_ms is None:
            self.pump()
        assert self.link.welcome is not None
        self._welcome = self.link.welcome
        fault = self.telemetry.fault.name.lower()
        self.line.log.note(f"Connected: {self._welcome}. The controller's fault: {fault}.")

    def command(self, *commands: Message) -> None:
        """Send commands, and wait until the telemetry shows their effect."""
        for command in commands:
            self.link.send(command)
        self.pump()
        while not self.link.settled:
            self.pump()

    def catch_up(self) -> Samples:
        """After a pause, read past whatever has piled up in the port, to fresh telemetry."""
        if self.line.now() - self._pumped_at <= _PAUSE_S:
            return self._no_samples
        self.link.send(Ping())
        batches = [self.pump()]
        while not self.link.settled:
            batches.append(self.pump())
        return np.concatenate(batches)

    @property
    def at_rest(self) -> bool:
        """Whether the last pulse has left the pins, and has passed through its driver's filter."""
        passed = self._time_ms - self._stepped_ms >= self._filter_ms
        return passed and self.telemetry.state in (State.IDLE, State.HELD)

    def wait_for_rest(self) -> None:
        while not self.at_rest:
            self.pump()

    def wait_until_still(self) -> None:
        """Pump until no encoder does more than flicker, or for a few seconds at most."""
        since, anchor = self.time_s, self.telemetry.counts
        end = since + _LONGEST_COAST_S
        while self.time_s < min(since + _STILL_S, end):
            self.pump()
            if any(abs(a - b) > 1 for a, b in zip(anchor, self.telemetry.counts, strict=True)):
                since, anchor = self.time_s, self.telemetry.counts

    def pump(self) -> Samples:
        """Write what is due, then read for a few ms. Raises once the session has failed."""
        if self.failure is not None:
            raise self.failure.with_traceback(None)
        line, link = self.line, self.link
        reports: list[Telemetry] = []
        try:
            line.write(link.transmit(line.now()))
            reports = link.receive(line.read())
            if (fault := link.failure) is not None:
                if fault is Fault.LINK_LOST and link.quiet and has_restarted(line, link):
                    fault = Fault.CONTROLLER_RESET
                self.failure = machine_error(fault.name.lower(), f"port {line.name}")
        except MachineError as error:
            self.failure = error
        self._pumped_at = line.now()
        samples = self._deliver(reports) if reports else self._no_samples
        if self.failure is not None:
            raise self.failure
        return samples

    def close(self) -> None:
        """Let go of the port, dead or not."""
        link, log = self.link, self.line.log
        if self.line.is_open:
            counts = f"{link.heard}, damaged: {link.damaged}, sent again: {link.resent}"
            log.note(f"Closed. Frames received: {counts}.")
        self.line.close()
        remedy = "This program closed it, as a sweep does when it changes the rig. Connect again."
        closed = machine_error("link_lost", f"{self.line.name} was closed", remedy)
        log.leave_out(closed)
        self.failure = self.failure or closed

    def _new_link(self) -> Link:
        return Link(
            # A script's own seed must not repeat a session's id.
            random.SystemRandom().randrange(1, 2**32),
            baud=self._settings.baud,
            connect_timeout=math.inf,
            timeout=self._settings.link_timeout_s,
        )

    def _deliver(self, reports: list[Telemetry]) -> Samples:
        self._telemetry = reports[-1]
        outputs = int(self.recent["outputs"][-1])
        self.recent = samples = np.array(
            [self._row(report) for report in reports], self.recent.dtype
        )
        if any(report.outputs != outputs for report in reports):
            self.outputs_changed_s = self.time_s
        self.stop_latch.notify(self.listeners, samples)
        return samples

    def _row(self, report: Telemetry) -> tuple[object, ...]:
        if self._controller_ms is None:
            self._time_ms += 1
        else:
            self._time_ms += elapsed_ms(self._controller_ms, report.time_ms)
        self._controller_ms = report.time_ms
        if report.steps != self._steps:
            self._steps, self._stepped_ms = report.steps, self._time_ms
        inputs, standing = report.inputs, self.standing.get(report.move)
        return (
            self._time_ms / 1000,
            *((report.path_time_s, report.rate) if standing is None else (standing, 0.0)),
            report.steps,
            report.counts,
            self.labels.get(report.move, -1),
            inputs >> _EXTENDED_AT & _ROD_MASK,
            inputs >> _RETRACTED_AT & _ROD_MASK,
            report.outputs,
            inputs & _HOME_MASK,
            report.state,
            *(self.cells.fields(report.cells, self.time_s) if self.cells.fitted else ()),
            *((self.carton.take(inputs),) if self.carton.fitted else ()),
        )

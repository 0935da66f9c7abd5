"""The thread that owns the machine, and how other threads reach it.

Theory of operation. A command is taken only if `status.allowed` has it, and the status changes
before the call returns, so no motion can ever wait in line behind another. Hold, resume and stop
go straight to the machine. The thread calls nothing of the caller's: it publishes a status and a
feed, which the caller reads when it has time.
"""

import contextlib
import itertools
import logging
import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from kinematics.carton import Carton
from rig.batch import Progress
from rig.config import Rig
from rig.driver import Stopped
from rig.driver.ports import SIMULATOR
from rig.errors import InputError, MachineError, RigError
from rig.gui.station.feed import Feed
from rig.gui.station.log import STOP, Log
from rig.gui.station.position import EncoderTrust, why_not_homed
from rig.gui.station.status import Action, Orders, Status
from rig.machine import Machine, Prompt, connect
from rig.machine.bringup.practice import from_power_on, remaining
from rig.machine.manual import away_from_park
from rig.planning import Plan
from rig.runs.store import Event, Store
from rig.telemetry import Samples

if TYPE_CHECKING:
    from rig.driver.simulated import SimulatedPort

T = TypeVar("T")

_WITH_OWN_RIG = (Action.RUN, Action.FOLLOW, Action.EXPERIMENT, Action.SET_UP)
_MOMENTARY = ("reset", "spike", "glitch")  # Faults that are over at once.
_MACHINE_LOG = logging.getLogger("rig.machine")
_DEAD_LINK_S = 0.05  # Between polls that fail at once.
_WITHDRAWN_S = 0.02  # How soon the operator's thread ends after its prompt was withdrawn.


class MachineThread:
    """Keeps the connection, does one job at a time, and publishes what the machine does.

    A command that is not allowed now raises InputError. `realtime` paces the port "sim".

    Attributes:
        status: The latest, replaced as a whole.
        feed: The latest telemetry, for as long as it gives the position. Each run has a new one.
        latest: The last sample of the connected machine, homed or not.
        log: Every command, and what came of it.
        mistakes: The wiring mistakes of the port "sim", written as for `--fault`.
    """

    def __init__(
        self, rig: Rig, store: Store, *, realtime: bool = True, mistakes: Sequence[str] = ()
    ) -> None:
        self.rig, self.store, self.mistakes = rig, store, tuple(mistakes)
        self.latest: np.void | None = None
        self.status, self.log = Status(), Log()
        _MACHINE_LOG.addHandler(self.log)
        self.feed = _between_runs(rig)
        self._realtime = realtime
        self._machine: Machine | None = None
        self._progress: Progress | None = None
        self._faults_met: set[str] = set()  # Injected faults that the current run has met.
        self._warnings: dict[Carton | None, list[str]] = {}  # Of the order list, by size.
        self._miswired: dict[str, list[str]] = {}  # By port. A new connection mends no cable.
        self._closed = False
        self._answers: dict[int, queue.SimpleQueue[str]] = {}  # By each open prompt's identity.
        self._unattended = self._reconnected = False
        self._trust = EncoderTrust()
        self._lock = threading.RLock()  # Guards the status, and is never held over any I/O.
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]
        self._jobs = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="machine", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop the machine, and wait until any run is saved and the port is let go."""
        with self._lock:
            self._closed = True
            self.stop()
            self._jobs.put(None)
        self._thread.join()
        _MACHINE_LOG.removeHandler(self.log)

    @property
    def machine_rig(self) -> Rig:
        """The rig that `latest` belongs to. A job may have connected with another than `rig`."""
        machine = self._machine
        return machine.rig if machine else self.rig

    def stop(self) -> None:
        """Stop on the path and give up the motion, even one not yet begun. It is never refused."""
        with self._lock:
            # In this order, so that a motion about to begin sees one or the other.
            self._update(stopping=self.status.in_motion)
            if self._machine is not None:
                self._machine.stop()
                self.log.add("command", STOP)

    def answer(self, prompt: Prompt, choice: str = "") -> None:
        """Say that a prompt's work is done, or answer it. This does nothing to any other prompt."""
        if answered := self._answers.get(id(prompt)):
            self.log.add("command", f"Answer: {choice or 'done'}.")
            answered.put(choice)

    def inject(self, fault: str) -> None:
        """Give the port "sim" a fault. Runs that meet it are tagged `injected:NAME`."""
        with self._lock:
            self._simulator.inject(fault)
            self._faults_met.add(fault)
            self.log.add("command", f"Inject the fault {fault} into the simulator.")
            if not fault.startswith(_MOMENTARY):
                self._update(injected=self.status.injected | {fault})

    def inject_in_fold(self, fault: str | None) -> None:
        """Inject a fault half way through the next fold. None calls that off."""
        with self._lock:
            self._require(Action.INJECT)
            self._update(fault_in_fold=fault)

    def release(self, fault: str | None = None) -> None:
        """End an injected fault, or all of them."""
        with self._lock:
            self._simulator.release(fault)
            self._update(injected=self.status.injected - {fault} if fault else frozenset())
            self._update(fault_in_fold=self.status.fault_in_fold if fault else None)
            self.log.add("command", f"End the injected fault{f' {fault}' if fault else 's'}.")

    @property
    def _connected(self) -> Machine:
        assert self._machine is not None
        return self._machine

    @property
    def _simulator(self) -> "SimulatedPort":
        self._require(Action.INJECT)
        simulator = self._connected.simulator
        assert simulator is not None
        return simulator

    def _require(self, action: Action) -> None:
        if self._closed:
            raise InputError(f"Cannot {action}: the station is closed.")
        if action is Action.RUN and self.status.carton and self.status.task is None:
            raise InputError(f"{self.status.carton} Finish or free that carton first.")
        if action not in self.status.allowed:
            raise InputError(f"Cannot {action} while the machine is {self.status.summary}.")
        if action in _WITH_OWN_RIG and self.machine_rig != self.rig:
            raise InputError("The machine still has the settings of a study's run. Park it first.")

    def _take(self, action: Action, detail: str = "") -> None:
        self._require(action)
        self.log.add("command", f"{action.capitalize()} {detail}".strip() + ".")

    def _update(self, **changes: Any) -> None:
        with self._lock:
            before, self.status = self.status, replace(self.status, **changes)
            self.log.add_changes(before, self.status)
            self._trust.follow(before, self.status)

    def _submit(self, action: Action, work: Callable[[], T], detail: str = "") -> Future[T]:
        future: Future[T] = Future()
        future.set_running_or_notify_cancel()  # Only `stop` can call it off.
        with self._lock:
            self._take(action, detail)
            self._update(task=action, why_not_homed="", commands=self.status.commands + 1)
            self._jobs.put((work, future))
        return future

    # All that follows runs on the machine's thread.

    def _serve(self) -> None:
        try:
            while job := self._next_job():
                self._do(*job)
        finally:
            self._closed = True
            self._disconnect()

    def _next_job(self) -> tuple[Callable[[], Any], Future[Any]] | None:
        """Wait for a command, taking in telemetry meanwhile."""
        while self._machine is not None and self._jobs.empty():
            try:
                self._machine.poll()
            except MachineError:
                self._publish()
                with contextlib.suppress(queue.Empty):
                    return self._jobs.get(timeout=_DEAD_LINK_S)
        return self._jobs.get()

    def _do(self, work: Callable[[], Any], future: Future[Any]) -> None:
        try:
            # An idle poll may already have used up the machine's own note of this stop.
            if self.status.stopping:
                raise Stopped("The machine was stopped before it moved.")
            result = work()
        except Exception as error:
            if not isinstance(error, RigError):
                self.stop()  # A defect must not leave the machine running.
            self._conclude()
            future.set_exception(error)
        else:
            self._conclude()
            future.set_result(result)

    def _conclude(self) -> None:
        self._restore_rig()
        orders, self._unattended = self._orders(), False
        carton = self._machine.carton if self._machine else None
        with self._lock:
            self._update(stepping=False)
            if self._machine is not None:
                self._machine.resume()  # A hold that came too late would catch the next motion.
                self._machine.set_override(1.0)
                self._publish()
                position = tuple(self._machine.position) if self._machine.homed else None
                self._update(position=position)
            self._update(why_not_homed=why_not_homed(self.status, reconnected=self._reconnected))
            self._reconnected = False
            self._update(task=None, held=False, stopping=False, orders=orders, carton=carton)

    def _orders(self) -> Orders | None:
        if (progress := self._progress) is None:
            return None
        warnings = tuple(itertools.chain(*self._warnings.values()))
        return Orders(progress.batch, progress.done, progress.next, progress.time_left, warnings)

    def _open(self, port: str, rig: Rig | None = None) -> None:
        rig = rig or self.rig
        mistakes = remaining(self.mistakes, self.rig, rig) if port == SIMULATOR else ()
        machine = connect(
            rig,
            port,
            store=self.store,
            faults=from_power_on(mistakes),
            realtime=self._realtime,
            operator=self._ask,
        )
        machine.miswired += self._miswired.get(port, [])
        self._miswired[port] = machine.miswired
        machine.listeners.append(self._take_samples)
        machine.event_listeners.append(self._take_event)
        with self._lock:
            self._machine = machine
            self._update(identity=machine.identity)
            if self.status.held:
                machine.hold()
            for fault in self.status.injected:
                self._simulator.inject(fault)

    def _reconnect(self, rig: Rig) -> Machine:
        """The status stays connected meanwhile, so that Stop and Hold are never out of reach."""
        port, progress = self._connected.identity.port, self._progress
        self._connected.close()
        self._reconnected = True
        try:
            self._open(port, rig)
            if progress and rig == self.rig:
                self._progress = Progress(progress.batch, self._connected, resume=True)
        except Exception:
            self._disconnect()
            raise
        self.feed = _between_runs(rig)
        self._publish()
        return self._connected

    def _restore_rig(self) -> None:
        """Undo a job's `reconnect`, but not while that would lose a fault or drop a finger."""
        machine = self._machine
        if machine is None or machine.rig == self.rig or self._closed:
            return
        out = machine.homed and away_from_park(machine.rig, machine.position).any()
        if machine.fault is None and machine.carton is None and not out:
            with contextlib.suppress(RigError):  # The status then shows that it is disconnected.
                self._reconnect(self.rig)

    def _ask(self, prompt: Prompt) -> str:
        """The machine's operator. It runs on a thread of its own."""
        machine = self._machine
        answers = self._answers[id(prompt)] = queue.SimpleQueue()
        try:
            while machine and machine.prompt is prompt and not self._unattended:
                with contextlib.suppress(queue.Empty):
                    return answers.get(timeout=_WITHDRAWN_S)
            return ""
        finally:
            del self._answers[id(prompt)]

    def _disconnect(self) -> None:
        with self._lock:
            machine, self._machine, self._progress = self._machine, None, None
            self._update(identity=None)
            self.status, self.feed = Status(task=self.status.task), _between_runs(self.rig)
            self.latest = None
        if machine is not None:
            machine.close()

    def _publish(self) -> None:
        machine, status = self._connected, self.status
        state, homed, fault = machine.state, machine.homed, machine.fault
        prompt = machine.prompt if id(machine.prompt) in self._answers else None
        changed = (state, homed, fault) != (status.state, status.homed, status.fault)
        if changed or prompt is not status.prompt:
            self._update(state=state, homed=homed, fault=fault, prompt=prompt)
        if _pace(machine) != _pace(status) or status.stepping:
            with self._lock:  # Read again, since another thread may have just changed it.
                if self.status.stepping and not (machine.stepping or self.status.held):
                    machine.step()  # A command's later runs go step by step too.
                if _pace(machine) != _pace(self.status):
                    self._update(**_pace(machine))

    def _current_feed(self) -> Feed:
        active = self._connected.active
        if self.feed.number != (active and active.number):
            self.feed = (
                Feed(active.plan, active.number, active.t0) if active else _between_runs(self.rig)
            )
        return self.feed

    def _take_samples(self, samples: Samples) -> None:
        if self.status.stopping:  # It may have come just before the machine's command began.
            self._connected.stop()
        was_homed, self.latest = self.status.homed, samples[-1]
        self._publish()
        if (fault := self.status.fault_in_fold) and _in_mid_fold(self._connected, samples[-1]):
            self.inject_in_fold(None)
            self.inject(fault)
        feed = self._current_feed()
        counted = self._trust.holds and bool(
            self.rig.encoded[[*self.rig.parts.axes.values()]].all()
        )
        if feed.number is not None or counted or (was_homed and self.status.homed):
            feed.add(samples)
        elif not feed.empty:
            self.feed = _between_runs(self.rig)  # Counts mean nothing across a homing.

    def _take_event(self, event: Event) -> None:
        feed = self._current_feed()
        feed.events.append(event)
        self.log.add_event(feed.number, event)


def _pace(of: Machine | Status) -> dict[str, Any]:
    return {"override": of.override, "next_step": of.next_step}


def _in_mid_fold(machine: Machine, sample: np.void) -> bool:
    if machine.active is None or sample["step"] < 0:
        return False
    step = machine.active.plan.steps[sample["step"]]
    return bool(step.folds and sample["path_s"] >= step.duration / 2)


def _between_runs(rig: Rig) -> Feed:
    return Feed(Plan(rig, carton=None, contact=None, tape="none", speed=1.0, steps=()))

"""The thread that owns the machine, and the commands that other threads can give it.

Theory of operation. A command is taken only if `status.allowed` has it, and the status changes
before the call returns, so no motion can ever wait in line behind another. Hold, resume and stop
go straight to the machine. Only the machine's stop latch remembers a stop: a command notes the
latch's count when it is given, and any later stop ends it, even before it has begun. The thread
publishes a status and a feed, which the caller reads when it has time.
"""

import contextlib
import logging
import math
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from rig.batch import Progress
from rig.config import Rig
from rig.driver import Drive, open_drive
from rig.driver.ports import SIMULATOR
from rig.errors import InputError, MachineError, RigError
from rig.gui.station.feed import Feed
from rig.gui.station.held_key import HeldKey
from rig.gui.station.injection import Injector
from rig.gui.station.log import STOP, Log
from rig.gui.station.position import EncoderTrust, why_not_homed
from rig.gui.station.prompts import OpenPrompts
from rig.gui.station.status import Action, Orders, Status
from rig.jobs.batch import CloseBatch
from rig.machine import Machine, Prompt, connect, session_of
from rig.machine.bringup.practice import from_power_on, remaining
from rig.machine.carton_checks import unchanged_reading
from rig.machine.manual import away_from_park
from rig.runs.store import Event, Store
from rig.telemetry import Samples

_MACHINE_LOG = logging.getLogger("rig.machine")
_DEAD_LINK_S = 0.05  # Between polls that fail at once.


class Performable(Protocol):
    """A checked `Job`, or several that run as one command."""

    def perform(self, machine: Machine, since: int | None = None) -> None: ...


T = TypeVar("T")
J = TypeVar("J", bound=Performable)
_Command = tuple[Callable[[], Any], Future[Any]]


class Station:
    """Takes commands from any thread and returns at once, with a future if they take time.

    A command that is not allowed now raises InputError. `realtime` paces the port "sim".

    Attributes:
        status: The latest, replaced as a whole.
        feed: The latest telemetry, for as long as it gives the position. Each run has a new one.
        latest: The last sample of the connected machine, homed or not.
        log: Every command, and what came of it.
        mistakes: The wiring mistakes of the port "sim", written as for `--fault`.
        progress: That of the order list which is being followed.
    """

    def __init__(
        self, rig: Rig, store: Store, *, realtime: bool = True, mistakes: Sequence[str] = ()
    ) -> None:
        self.rig, self.store, self.mistakes = rig, store, tuple(mistakes)
        self.status, self.log, self.feed = Status(), Log(), Feed.between_runs(rig)
        self.latest: np.void | None = None
        self.progress: Progress | None = None
        _MACHINE_LOG.addHandler(self.log)
        self._realtime = realtime
        self._machine: Machine | None = None
        self._injector, self._prompts = Injector(store, self.log), OpenPrompts()
        self._trust = EncoderTrust()
        self._miswired: dict[str, list[str]] = {}  # By port. A new connection mends no cable.
        self._since = 0  # The stop latch's count when the latest motion was commanded.
        self._closed = self._user_answers = self._reconnected = self._port_lost = False
        self._lock = threading.RLock()  # Guards the status, and is never held over any I/O.
        self._commands: queue.SimpleQueue[_Command | None] = queue.SimpleQueue()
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
            self._commands.put(None)
        self._thread.join()
        _MACHINE_LOG.removeHandler(self.log)

    @property
    def machine_rig(self) -> Rig:
        """The rig that `latest` belongs to. A job may have connected with another than `rig`."""
        machine = self._machine
        return machine.rig if machine else self.rig

    @property
    def miswired(self) -> Sequence[str]:
        """The parts on which the last wiring check on this port found a mistake."""
        who = self.status.identity
        return self._miswired.get(who.port, ()) if who else ()

    @property
    def asks_user(self) -> bool:
        """Whether the connected machine's prompts come to the window."""
        machine = self._machine
        return machine is not None and not session_of(machine).operator.simulated

    def connect(self, port: str) -> Future[None]:
        """Open "sim", a device or a pyserial URL."""
        return self._submit(Action.CONNECT, lambda: self._open(port), f"to {port}")

    def disconnect(self) -> Future[None]:
        return self._submit(Action.DISCONNECT, self._disconnect)

    def configure(self, rig: Rig, mistakes: Sequence[str] | None = None) -> Future[None]:
        """Change the rig or the simulator's `mistakes`, and connect again with them."""

        def work() -> None:
            identity = self.status.identity
            kept = remaining(self.mistakes, self.rig, rig)
            self.rig, self.mistakes = rig, kept if mistakes is None else tuple(mistakes)
            self._disconnect()
            if identity is not None:
                self._open(identity.port)

        return self._submit(Action.CONFIGURE, work)

    def flash(self, write: Callable[[], T]) -> Future[T]:
        """Have firmware written, while no other command can open a port."""
        return self._submit(Action.FLASH, write)

    def start(
        self,
        job: J,
        action: Action = Action.RUN,
        detail: str = "",
        *,
        first: Callable[[], object] | None = None,
    ) -> Future[J]:
        """Perform a checked job. `first` is a last check, which may raise to refuse it."""

        def work(machine: Machine) -> J:
            if first:
                first()
            job.perform(machine, self._since)
            return job

        return self._move(action, work, detail)

    def follow(self, job: CloseBatch) -> Future[None]:
        """Take up an order list where it was left, and show it in the status. Nothing moves."""

        def work() -> None:
            self.progress = None
            self._update(orders=None)
            self.progress = job.take_up(self._connected)

        return self._submit(Action.FOLLOW, work)

    def home(self) -> Future[None]:
        return self._move(Action.HOME, lambda machine: machine.home())

    def park(self) -> Future[None]:
        return self._move(Action.PARK, lambda machine: machine.park())

    def jog(
        self, axis: str, angle: float, *, unhomed: bool = False, during: HeldKey | None = None
    ) -> Future[None]:
        """Turn one axis slowly by an angle in radians, as `Machine.jog` does."""
        sign = "+" if angle > 0 else "-"
        far = f"{sign} while held" if during else f"by {math.degrees(angle):+g}°"
        return self._move(
            Action.JOG,
            lambda machine: machine.jog(axis, angle, unhomed=unhomed, during=during),
            f"{axis} {far}",
        )

    def jog_roller(self, by: complex, side: str, *, during: HeldKey | None = None) -> Future[None]:
        """Move one roller slowly in a straight line, by x + iz in mm."""
        far = f"towards {_place(by / abs(by))} while held" if during else f"by {_place(by)} mm"
        detail = f"the {side} roller {far}"
        return self._move(Action.JOG, lambda m: m.jog_roller(by, side, during=during), detail)

    def go_to(self, point: complex, side: str) -> Future[None]:
        """Take one roller slowly to x + iz in mm."""
        detail = f"the {side} roller to {_place(point)} mm"
        return self._move(Action.JOG, lambda machine: machine.go_to(point, side), detail)

    def stroke(self, rod: str, *, extend: bool) -> Future[None]:
        """Extend or retract one rod, if its interlocks allow."""
        detail = f"{rod}: {'extend' if extend else 'retract'}"
        return self._move(Action.STROKE, lambda machine: machine.stroke(rod, extend=extend), detail)

    def recover(self) -> Future[str]:
        """Acknowledge a fault, as `Machine.recover` does. The result is any cause that remains.

        A stuck carton sensor does not keep its fault, so that the wiring can be checked.
        """

        def recover() -> str:
            machine, fault = self._connected, self._connected.fault
            machine.recover()
            return unchanged_reading(session_of(machine).drive, fault.fault) if fault else ""

        return self._submit(Action.RECOVER, recover)

    def stop(self) -> None:
        """Stop on the path and give up the motion, even one not yet begun. It is never refused."""
        with self._lock:
            if self._machine is not None:
                self._machine.stop()
                self._update(stopping=self._stopping)
                self.log.add("command", STOP)

    def hold(self) -> None:
        """Slow to rest on the path."""
        with self._lock:
            self._take(Action.HOLD)
            self._connected.hold()
            self._update(held=True)

    def resume(self) -> None:
        with self._lock:
            self._take(Action.RESUME)
            self._connected.resume()
            self._update(held=False, stepping=False, next_step=None)

    def step(self) -> None:
        """Let a held run make one move or stroke."""
        with self._lock:
            self._take(Action.STEP)
            self._connected.step()
            self._update(held=False, stepping=True, next_step=None)

    @contextlib.contextmanager
    def stepwise(self) -> Iterator[None]:
        """A run that is commanded within this block waits after its first move or stroke."""
        self.step()
        try:
            yield
        finally:
            with self._lock:
                if self._machine is not None and not self.status.in_motion:
                    self._machine.resume()
                    self._update(stepping=False)

    def set_override(self, fraction: float) -> None:
        """Slow the moves of the present run, as `Machine.set_override` does."""
        with self._lock:
            self._require(Action.OVERRIDE)
            self._connected.set_override(fraction)
            self._update(override=fraction)

    def answer(self, prompt: Prompt, choice: str = "") -> None:
        """Say that a prompt's work is done, or answer it. This does nothing to any other prompt."""
        if self._prompts.answer(prompt, choice):
            self.log.add("command", f"Answer: {choice or 'done'}.")

    def let_user_answer(self, wanted: bool) -> None:
        """Choose whether the user or the simulated operator answers a simulated machine."""
        with self._lock:
            self._user_answers = wanted
            if self._machine is not None:
                session_of(self._machine).operator.only_if_real = not wanted

    def inject(self, fault: str) -> None:
        """Give the port "sim" a fault."""
        with self._injecting():
            self._injector.inject(fault)

    def inject_in_fold(self, fault: str | None) -> None:
        """Inject a fault half way through the next fold. None calls that off."""
        with self._injecting():
            self._injector.in_fold = fault

    def release(self, fault: str | None = None) -> None:
        """End an injected fault, or all of them."""
        with self._injecting():
            self._injector.release(fault)

    @contextlib.contextmanager
    def _injecting(self) -> Iterator[None]:
        with self._lock:
            self._require(Action.INJECT)
            yield
            self._update(injected=self._injector.lasting, fault_in_fold=self._injector.in_fold)

    @property
    def _connected(self) -> Machine:
        assert self._machine is not None
        return self._machine

    @property
    def _stops(self) -> int:
        return session_of(self._connected).drive.stop_latch.requests

    @property
    def _stopping(self) -> bool:
        return self.status.in_motion and self._stops > self._since

    def _require(self, action: Action) -> None:
        if self._closed:
            raise InputError(f"Cannot {action}: the station is closed.")
        if action is Action.RUN and self.status.carton and self.status.task is None:
            raise InputError(f"{self.status.carton} Finish or free that carton first.")
        if action not in self.status.allowed:
            raise InputError(f"Cannot {action} while the machine is {self.status.summary}.")

    def _take(self, action: Action, detail: str = "") -> None:
        self._require(action)
        self.log.add("command", f"{action.capitalize()} {detail}".strip() + ".")

    def _update(self, **changes: Any) -> None:
        """Publish a new status, if these values differ from those in the present one."""
        with self._lock:
            before = self.status
            if any(_differ(name, getattr(before, name), new) for name, new in changes.items()):
                self.status = replace(before, **changes)
                self.log.add_changes(before, self.status)
                self._trust.follow(before, self.status)

    def _submit(self, action: Action, work: Callable[[], T], detail: str = "") -> Future[T]:
        future: Future[T] = Future()
        future.set_running_or_notify_cancel()  # Only `stop` can call it off.
        with self._lock:
            self._take(action, detail)
            count = self.status.commands + 1
            self._update(task=action, why_not_homed="", news="", commands=count)
            self._commands.put((work, future))
        return future

    def _move(self, action: Action, work: Callable[[Machine], T], detail: str = "") -> Future[T]:
        """Submit a command that moves the machine. It is one job of the machine's session."""

        def as_job() -> T:
            machine = self._connected
            with session_of(machine).job(self._since):
                with self._lock:
                    if self.status.held:  # Carrying out an earlier stop has cancelled the hold.
                        machine.hold()
                return work(machine)

        with self._lock:
            self._require(action)
            self._since = self._stops
            self._injector.take_met()  # A fault that is already over is not this command's.
            return self._submit(action, as_job, detail)

    # All that follows runs on the machine's thread.

    def _serve(self) -> None:
        while command := self._next_command():
            work, future = command
            result, failure = None, None
            try:
                result = work()
            except BaseException as error:
                failure = error
            with self._surviving():
                self._conclude()
            if failure is None:
                future.set_result(result)
            else:
                future.set_exception(failure)
        with self._surviving():
            self._disconnect()

    def _next_command(self) -> _Command | None:
        """Wait for a command, taking in telemetry meanwhile."""
        with self._surviving(ends_task=False):
            while self._machine is not None and self._commands.empty():
                try:
                    self._machine.poll()
                except MachineError:
                    self._publish()
                    with contextlib.suppress(queue.Empty):
                        return self._commands.get(timeout=_DEAD_LINK_S)
        return self._commands.get()

    @contextlib.contextmanager
    def _surviving(self, *, ends_task: bool = True) -> Iterator[None]:
        """After a defect the status may be wrong. So disconnect, which makes the machine safe."""
        try:
            yield
        except BaseException as error:
            with contextlib.suppress(Exception):
                self._disconnect()
            with self._lock:
                task = None if ends_task else self.status.task
                self.status = Status(task=task, commands=self.status.commands, defect=error)

    def _conclude(self) -> None:
        self._restore_rig()
        if self._port_lost:
            self._disconnect()
        self._publish_orders()
        machine = self._machine
        carton = machine.carton if machine else None
        with self._lock:
            self._update(stepping=False)
            if machine is not None:
                machine.resume()  # A hold that came too late would catch the next motion.
                machine.set_override(1.0)
                self._publish()
                self._update(position=tuple(machine.position) if machine.homed else None)
            self._update(why_not_homed=why_not_homed(self.status, reconnected=self._reconnected))
            self._reconnected = False
            self._update(task=None, held=False, stopping=False, carton=carton)

    def _open(self, port: str) -> None:
        def options(rig: Rig) -> dict[str, Any]:
            mistakes = remaining(self.mistakes, self.rig, rig) if port == SIMULATOR else ()
            return {"faults": from_power_on(mistakes), "realtime": self._realtime}

        def reopen(rig: Rig) -> Drive:
            """The status stays connected meanwhile, so that Stop and Hold stay within reach."""
            self._reconnected = self._port_lost = True
            drive = open_drive(rig, port, **options(rig))
            self._port_lost, self.feed = False, Feed.between_runs(rig)
            self._injector.attach(drive.simulator)
            return drive

        def ask(prompt: Prompt) -> str:
            return self._prompts.wait(prompt, lambda: machine.prompt is prompt)

        machine = connect(self.rig, port, store=self.store, operator=ask, **options(self.rig))
        with self._lock:
            self._machine, session = machine, session_of(machine)
            self.let_user_answer(self._user_answers)
        session.open_drive = reopen
        session.operator.listeners.append(self._take_news)
        session.run_listeners.append(self._injector.tag)
        machine.listeners.append(self._take_samples)
        machine.event_listeners.append(self._take_event)
        machine.miswired += self._miswired.get(port, [])
        self._miswired[port] = machine.miswired
        self._injector.attach(machine.simulator)
        self._update(identity=machine.identity)

    def _restore_rig(self) -> None:
        """Undo a job's change of rig, but not while that would lose a fault or drop a finger.

        Nor after a stop: a board restarts when it is connected, and its motors may then jump.
        """
        machine = self._machine
        if machine is None or machine.rig == self.rig or self._closed or self._port_lost:
            return
        out = machine.homed and away_from_park(machine.rig, machine.position).any()
        if machine.fault is None and machine.carton is None and not (out or self._stopping):
            with contextlib.suppress(RigError):  # The status then shows that it is disconnected.
                session_of(machine).reconnect(self.rig)

    def _disconnect(self) -> None:
        with self._lock:
            machine, self._machine, self.progress = self._machine, None, None
            self.latest, self.feed = None, Feed.between_runs(self.rig)
            self._reconnected = self._port_lost = False
            self._injector.attach(None)
        try:
            with self._lock:
                self._update(identity=None)
                self.status = Status(task=self.status.task, commands=self.status.commands)
        finally:
            if machine is not None:
                machine.close()

    def _publish(self) -> None:
        machine = self._connected
        with self._lock:
            if self.status.stepping and not (machine.stepping or self.status.held):
                machine.step()  # A command's later runs go step by step too.
            prompt = machine.prompt
            self._update(
                state=machine.state,
                homed=machine.homed,
                fault=machine.fault,
                prompt=prompt if prompt in self._prompts else None,
                stopping=self._stopping,
                override=machine.override,
                next_step=machine.next_step,
                injected=self._injector.lasting,
                fault_in_fold=self._injector.in_fold,
            )

    def _publish_orders(self) -> None:
        if self.progress is not None:
            self._update(orders=Orders.of(self.progress, self.status.orders))

    def _current_feed(self) -> Feed:
        active = self._connected.active
        if active is None and self.feed.number is not None:
            self.feed = Feed.between_runs(self.rig)
        elif active is not None and self.feed.number != active.number:
            self.feed = Feed(active.plan, active.number, active.t0)
        return self.feed

    def _take_samples(self, samples: Samples) -> None:
        was_homed, self.latest = self.status.homed, samples[-1]
        feed = self._current_feed()
        if feed.number is not None:
            self._injector.watch(feed.plan, samples[-1])
        self._publish()
        counted = self._trust.holds and self.rig.encoded[[*self.rig.parts.axes.values()]].all()
        if feed.number is not None or counted or (was_homed and self.status.homed):
            feed.add(samples)
        elif not feed.empty:
            self.feed = Feed.between_runs(self.rig)  # Homing changes what the counts mean.

    def _take_event(self, event: Event) -> None:
        feed = self._current_feed()
        feed.events.append(event)
        self.log.add_event(feed.number, event)

    def _take_news(self, news: str) -> None:
        self.log.add("news", news)
        self._update(news=news)
        self._publish_orders()  # An order list gives news after each carton.


def _differ(name: str, old: object, new: object) -> bool:
    """A prompt with the same text as the last one is still a new prompt."""
    return old is not new and (name in ("prompt", "orders") or old != new)


def _place(point: complex) -> str:
    return f"x {point.real:zg}, z {point.imag:zg}"

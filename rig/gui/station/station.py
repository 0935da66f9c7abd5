"""The commands that the window can give the machine."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import Any, TypeVar

from rig.batch import Batch, Progress
from rig.config import Rig
from rig.curves.replay import Replay
from rig.driver import Stopped
from rig.errors import InputError
from rig.gui.station.held_key import HeldKey
from rig.gui.station.machine_thread import MachineThread
from rig.gui.station.session import Session, have_loaded
from rig.gui.station.status import Action
from rig.machine import Machine
from rig.machine.bringup.practice import remaining
from rig.planning import Plan
from rig.runs.store import Labels, Run

T = TypeVar("T")


class Station(MachineThread):
    """Takes commands from any thread and returns at once, with a future if they take time."""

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

    def home(self) -> Future[None]:
        return self._submit(Action.HOME, lambda: self._connected.home())

    def park(self) -> Future[None]:
        return self._submit(Action.PARK, lambda: self._connected.park())

    def jog(
        self, axis: str, angle: float, *, unhomed: bool = False, during: HeldKey | None = None
    ) -> Future[None]:
        """Turn one axis slowly by an angle in radians, as `Machine.jog` does."""
        far = (
            f"{'+' if angle > 0 else '-'} while held" if during else f"by {math.degrees(angle):+g}°"
        )
        return self._submit(
            Action.JOG,
            lambda: self._connected.jog(axis, angle, unhomed=unhomed, during=during),
            f"{axis} {far}",
        )

    def jog_roller(self, by: complex, side: str, *, during: HeldKey | None = None) -> Future[None]:
        """Move one roller slowly in a straight line, by x + iz in mm."""
        far = f"towards {_place(by / abs(by))} while held" if during else f"by {_place(by)} mm"
        return self._submit(
            Action.JOG,
            lambda: self._connected.jog_roller(by, side, during=during),
            f"the {side} roller {far}",
        )

    def go_to(self, point: complex, side: str) -> Future[None]:
        """Take one roller slowly to x + iz in mm."""
        detail = f"the {side} roller to {_place(point)} mm"
        return self._submit(Action.JOG, lambda: self._connected.go_to(point, side), detail)

    def stroke(self, rod: str, *, extend: bool) -> Future[None]:
        """Extend or retract one rod, if its interlocks allow."""
        detail = f"{rod}: {'extend' if extend else 'retract'}"
        return self._submit(
            Action.STROKE, lambda: self._connected.stroke(rod, extend=extend), detail
        )

    def recover(self) -> Future[None]:
        """Acknowledge a fault, as `Machine.recover` does."""
        return self._submit(Action.RECOVER, lambda: self._connected.recover())

    def run(self, plan: Plan, labels: Labels | None = None) -> Future[Run]:
        """Home if need be, have a real machine loaded, and then run and record a plan."""
        return self._submit(
            Action.RUN,
            lambda: self._execute(plan, labels),
            f"{plan.carton or 'with no carton'} at {100 * plan.speed:.3g} % speed",
        )

    def replay(self, job: Replay, labels: Labels | None = None) -> Future[Run]:
        """Like `run`. The new run names its original."""
        options = {"replay_of": job.name, "face": job.face, "seed": job.seed}
        return self._submit(
            Action.RUN,
            lambda: self._execute(job.plan, labels, **options),
            f"a replay of {job.name}",
        )

    def finish_carton(self) -> Future[Run]:
        """Run the rest of the cycle of `status.carton`. An order list counts that carton once."""

        def finish() -> Run:
            return self._tagged(self._connected.finish_carton)

        def work() -> Run:
            progress = self._progress
            return progress.finish_next(finish) if progress and progress.leftover else finish()

        return self._submit(Action.FINISH, work)

    def free_carton(self) -> Future[None]:
        """Park clear of `status.carton`, release it, and ask for it to be taken out."""
        return self._submit(Action.FREE, lambda: self._connected.free_carton())

    def follow(self, batch: Batch, *, resume: bool | None = None) -> Future[None]:
        """Take up an order list where it was left; `resume` is as for Progress. Nothing moves."""

        def work() -> None:
            self._progress, self._warnings = None, {}
            self._progress = Progress(batch, self._connected, resume=resume)

        return self._submit(Action.FOLLOW, work)

    def run_orders(self, labels: Labels | None = None, *, to_end: bool = False) -> Future[Run]:
        """Run the list's next job, or with `to_end` all that are left, until one fails."""
        progress, identity = self._progress, self.status.identity
        if progress is None or identity is None:
            raise InputError("No order list is open. Connect, and then open one.")
        if to_end and not identity.simulated:
            raise InputError("Someone must load each carton on a real machine. Run one at a time.")

        def work() -> Run:
            self._unattended = to_end
            while True:
                run = progress.run_next(labels, self._execute)
                self._note_warnings(run, progress.warnings)
                self._update(orders=self._orders())
                if not (to_end and run.status == "completed" and progress.next):
                    return run

        return self._submit(Action.RUN, work)

    def perform(
        self, action: Action, job: Callable[[Session], T], *, unattended: bool = False
    ) -> Future[T]:
        """Run any job on the machine's thread. `unattended` skips a simulated machine's prompts."""

        def work() -> T:
            who = self.status.identity
            self._unattended = unattended and who is not None and who.simulated
            return job(Session(self._unless_stopping, self._reconnect, self._tagged))

        return self._submit(action, work)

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

    # All that follows runs on the machine's thread.

    def _unless_stopping(self) -> Machine:
        if self.status.stopping:
            raise Stopped("The machine was stopped.")
        return self._connected

    def _note_warnings(self, run: Run, warnings: Sequence[str]) -> None:
        """A size's warnings stay until a completed run of that size has none."""
        if warnings or run.status == "completed":
            texts = [f"{run.carton}: {text}" for text in warnings]
            for text in texts:
                if text not in self._warnings.get(run.carton, ()):
                    self.log.add("warning", text)
            self._warnings[run.carton] = texts

    def _execute(self, plan: Plan, labels: Labels | None, **options: Any) -> Run:
        machine = self._connected
        if not machine.identity.simulated:
            machine.check(plan)
            stood = self._progress.batch.stands[0] if self._progress else 0.0
            have_loaded(machine, plan.loading_task(options.get("face", 1), stood))
        return self._tagged(lambda: machine.execute(plan, labels, **options))

    def _tagged(self, make_run: Callable[[], Run]) -> Run:
        """A run, with a tag for each injected fault that it met."""
        with self._lock:
            self._faults_met = set(self.status.injected)
        run = make_run()
        with self._lock:
            marks = tuple(f"injected:{fault}" for fault in sorted(self._faults_met))
        if marks:
            with contextlib.suppress(InputError):  # The run itself says if the disk has failed.
                tagged = self.store.annotate(run.number, tags=run.labels.tags + marks)
                run = replace(run, labels=tagged.labels)
        return run


def _place(point: complex) -> str:
    return f"x {point.real:zg}, z {point.imag:zg}"

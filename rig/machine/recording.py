"""One run on its way from the drive to the store."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from firmware_protocol import Fault
from rig.config.protections import missing_protections
from rig.driver import Stopped
from rig.errors import MachineError
from rig.machine.carton_checks import CartonWatch
from rig.machine.pace import Pace
from rig.machine.sequencer import Sequencer
from rig.machine.session import Session
from rig.machine.weighing import check_zeros
from rig.planning import Plan
from rig.runs import Status
from rig.runs.store import Event, Recorder, Run
from rig.telemetry import SAMPLE, TARE_S, Samples

_BATCH_BYTES = 16 * SAMPLE.itemsize  # Passing samples on one by one costs more than reading them.
_AFTER_FAULT_S = 0.15  # Recorded after a stop or a fault, to show where things came to rest.


@dataclass(frozen=True)
class ActiveRun:
    """The run in progress. `t0` is its start on the clock of `Machine.listeners`."""

    plan: Plan
    number: int
    t0: float


class Recording:
    """Runs one plan, and closes its record however that ends.

    `active` is set while the plan's telemetry and events go to the recorder.
    """

    def __init__(
        self,
        session: Session,
        plan: Plan,
        recorder: Recorder,
        pace: Pace,
        listeners: Sequence[Callable[[Event], None]],
        *,
        experiment: bool,
    ) -> None:
        self._session, self._drive, self._plan = session, session.drive, plan
        self._recorder, self._listeners, self._pace = recorder, listeners, pace
        self._experiment, self._carton = experiment, CartonWatch(session.drive, plan)
        self._slowest, self._was_held = 1.0, False
        self._pending = bytearray()
        self._t0 = 0.0
        self.active: ActiveRun | None = None

    def run(self, seed: int | None, on_start: Callable[[int], None] | None) -> Run:
        """Run the plan on a new carton, or without a `seed` on the one that is there.

        A stop or a fault gives a run with that status. Any other error is raised afterwards.
        """
        drive, plan, positioner = self._drive, self._plan, self._session.positioner
        try:
            self._session.table.begin(self._recorder.id)
            if seed is not None:
                drive.load_carton(plan.raised_carton, seed, inner_flaps=plan.inner_flaps)
            if on_start:
                on_start(self._recorder.number)
            drive.poll()
            if plan.correction:
                positioner.trim_to(next(iter(plan.commands.values())).curve.start)
            self._record()
        except MachineError as error:
            if drive.fault is None:
                drive.abort(error)
            return self._close("faulted", error.fault, str(error))
        except BaseException as error:
            self._give_up(error)
            run = self._close("aborted", None, _why_aborted(error, drive.stop_latch.cause))
            if isinstance(error, Stopped):
                return run
            raise
        run = self._close("completed")
        with contextlib.suppress(MachineError, Stopped):  # The next command reports a fault.
            # If the machine is held, the next park removes the correction.
            if plan.correction and not drive.held:
                positioner.trim_to(drive.rig.park)
            positioner.check_encoders()
        return run

    def _record(self) -> None:
        """Run the steps, on a clock that starts now. Whatever is raised, the axes are at rest."""
        drive = self._drive
        self._t0 = float(drive.latest["t_s"])
        self.active = ActiveRun(self._plan, self._recorder.number, self._t0)
        drive.listeners.append(self._keep)
        try:
            for name, text in missing_protections(drive.rig).items():
                self._report("unprotected", name, text)
            if drive.identity.warning:
                self._report("unprotected", "firmware", drive.identity.warning)
            for name, text in drive.cell_weaknesses.items():
                self._report("unprotected", name, text)
            self._rest()
            if self._plan.resumes is None:  # Otherwise a roller may still be on its flap.
                for name, text in check_zeros(drive).items():
                    self._report("unprotected", name, text)
            self._sequence()
            self._rest()
        except BaseException as error:
            if isinstance(error, MachineError):
                if drive.fault is None:
                    drive.abort(error)
                self._report("fault", error.fault, str(error))
            else:
                self._give_up(error)
                self._report("stop")
            with contextlib.suppress(MachineError, Stopped):
                drive.wait(_AFTER_FAULT_S)
            raise
        finally:
            self.active = None
            with contextlib.suppress(ValueError):  # A listener may have emptied the list.
                drive.listeners.remove(self._keep)
            drive.forget_step()
            self._flush()

    def _give_up(self, error: BaseException) -> None:
        """Stop the whole job. The error may be the stop itself, or come from a user's callback."""
        self._drive.stop_latch.fail(error)
        with contextlib.suppress(MachineError):
            self._drive.finish_stop()

    def _close(self, status: Status, fault: str | None = None, message: str = "") -> Run:
        drive, session, slowest = self._drive, self._session, f"{100 * self._slowest:g} %"
        drive.set_rate(1.0)  # Any earlier, this would speed up a slowed run as it stops.
        excluded = "paused by Hold or Step" if self._experiment and self._was_held else None
        if self._slowest < 1:
            message += (
                f" A speed override slowed this run to as little as {slowest}, so its speeds, "
                "rates and cycle time are not the planned ones."
            )
            if self._experiment or self._plan.carton:
                excluded = f"slowed to {slowest} by the speed override"
        state = None
        with contextlib.suppress(MachineError):  # The next command reports a dead link.
            state = drive.carton_state()
        run = self._recorder.finish(status, fault, message.strip(), state, excluded)
        session.table.end(run)
        drive.carton_sensor.seen_empty = False
        if drive.fault and drive.fault.fault != fault:  # It came after the run had ended.
            session.remember_fault(drive.fault.fault)
        drive.stop_latch.notify(session.run_listeners, run)
        return run

    def _rest(self) -> None:
        """Stand still for long enough to tare the load cells."""
        if cells := self._drive.rig.load_cells.fitted.values():
            self._drive.wait(TARE_S + max(2 * cell.delay + cell.period for cell in cells))
            self._drive.require_cells()

    def _sequence(self) -> None:
        drive, pace, held, rate = self._drive, self._pace, False, 1.0
        sequencer = Sequencer(drive, self._plan, self._session.operator, pace, self._report)
        while not sequencer.done:
            drive.set_rate(pace.override)
            samples = drive.poll()
            if drive.rate != rate:
                rate, self._slowest = drive.rate, min(self._slowest, drive.rate)
                text = f"Moves run at {100 * rate:g} % of their planned speed."
                self._report("override", f"{rate:g}", text)
            if drive.telemetry.fault is Fault.NONE:
                drive.require_cells()
            if (drive.held or (pace.stepping and pace.offered is not None)) != held:
                held, self._was_held = not held, True
                self._report("hold" if held else "resume")
            if failure := self._recorder.failure:
                raise failure
            self._carton.check()
            sequencer.advance(samples)

    def _report(self, kind: str, name: str = "", text: str = "") -> None:
        event = Event(round(float(self._drive.latest["t_s"]) - self._t0, 6), kind, name, text)
        self._recorder.event(event)
        self._drive.stop_latch.notify(self._listeners, event)
        self._carton.follow(event)

    def _keep(self, samples: Samples) -> None:
        self._pending += samples.tobytes()
        if len(self._pending) >= _BATCH_BYTES:
            self._flush()

    def _flush(self) -> None:
        samples, self._pending = np.frombuffer(self._pending, self._drive.latest.dtype), bytearray()
        samples["t_s"] = (samples["t_s"] - self._t0).round(6)
        # Until the first move, the path clock still shows the end of an older one.
        samples["path_s"][samples["step"] < 0] = 0.0
        self._recorder.add(samples)


def _why_aborted(error: BaseException, cause: BaseException | None) -> str:
    if isinstance(cause, Exception):
        return f"The program failed: {cause!r}"
    return str(error) if isinstance(error, Stopped) else "Cancelled."

"""One run on its way from the drive to the store."""

import contextlib
from collections.abc import Callable, Sequence

import numpy as np

from firmware_protocol import Fault
from rig.config.protections import missing_protections
from rig.driver import Drive, Stopped
from rig.errors import MachineError
from rig.machine.operator import Operator
from rig.machine.pace import Pace
from rig.machine.sequencer import Sequencer
from rig.planning import Plan
from rig.runs.store import Event, Recorder
from rig.telemetry import SAMPLE, TARE_S, Samples

_BATCH_BYTES = 16 * SAMPLE.itemsize  # Passing samples on one by one costs more than reading them.
_AFTER_FAULT_S = 0.15  # Recorded after a stop or a fault, to show where things came to rest.


class Recording:
    """Runs a plan, and gives its telemetry and events to a recorder on a clock that starts now."""

    def __init__(
        self,
        drive: Drive,
        plan: Plan,
        recorder: Recorder,
        operator: Operator,
        pace: Pace,
        listeners: Sequence[Callable[[Event], None]],
    ) -> None:
        self._drive, self._plan, self._recorder, self._listeners = drive, plan, recorder, listeners
        self._operator, self._pace = operator, pace
        self._slowest, self._was_held = 1.0, False
        self._pending = bytearray()
        self.t0 = float(drive.latest["t_s"])

    @property
    def remark(self) -> str:
        """What a reader of the run's results must know of its pace, if anything."""
        if self._slowest == 1:
            return ""
        return (
            f"A speed override slowed this run to as little as {100 * self._slowest:g} %, so its "
            "speeds, rates and cycle time are not the planned ones."
        )

    def exclusion(self, *, experiment: bool) -> str | None:
        """Why the run must not count in means under its planned speed or rate, if it must not."""
        if self._slowest < 1 and (experiment or self._plan.carton):
            return f"slowed to {100 * self._slowest:g} % by the speed override"
        return "paused by Hold or Step" if experiment and self._was_held else None

    def run(self) -> None:
        """Run the plan to its end. Raises Stopped or MachineError, with the machine at rest."""
        drive = self._drive
        drive.listeners.append(self._keep)
        try:
            for name, text in missing_protections(drive.rig).items():
                self._report("unprotected", name, text)
            if drive.identity.warning:
                self._report("unprotected", "firmware", drive.identity.warning)
            self._rest()
            self._sequence()
            self._rest()
        except Stopped:
            self._report("stop")
            with contextlib.suppress(MachineError, Stopped):
                drive.wait(_AFTER_FAULT_S)
            raise
        except MachineError as error:
            if drive.fault is None:
                drive.abort(error)
            self._report("fault", error.fault, str(error))
            with contextlib.suppress(MachineError, Stopped):
                drive.wait(_AFTER_FAULT_S)
            raise
        finally:
            drive.listeners.remove(self._keep)
            drive.forget_step()
            self._flush()

    def _rest(self) -> None:
        """Stand still for long enough to tare the load cells."""
        if cells := self._drive.rig.load_cells.fitted.values():
            self._drive.wait(TARE_S + max(2 * cell.delay + cell.period for cell in cells))
            self._drive.require_cells()

    def _sequence(self) -> None:
        drive, pace, held, rate = self._drive, self._pace, False, 1.0
        sequencer = Sequencer(drive, self._plan, self._operator, pace, self._report)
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
            sequencer.advance(samples)

    def _report(self, kind: str, name: str = "", text: str = "") -> None:
        event = Event(round(float(self._drive.latest["t_s"]) - self.t0, 6), kind, name, text)
        self._recorder.event(event)
        for listener in self._listeners:
            listener(event)

    def _keep(self, samples: Samples) -> None:
        self._pending += samples.tobytes()
        if len(self._pending) >= _BATCH_BYTES:
            self._flush()

    def _flush(self) -> None:
        samples, self._pending = np.frombuffer(self._pending, self._drive.latest.dtype), bytearray()
        samples["t_s"] = (samples["t_s"] - self.t0).round(6)
        # Until the first move, the path clock still shows the end of an older one.
        samples["path_s"][samples["step"] < 0] = 0.0
        self._recorder.add(samples)

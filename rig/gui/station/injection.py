"""The faults that the user gives to the port "sim"."""

import contextlib
import threading
from typing import TYPE_CHECKING

import numpy as np

from rig.errors import InputError
from rig.gui.station.log import Log
from rig.planning import Plan
from rig.runs.store import Run, Store

if TYPE_CHECKING:
    from rig.driver.simulated import SimulatedPort

_MOMENTARY = ("reset", "spike", "glitch", "take-carton")  # Faults that are over at once.


class Injector:
    """Any thread may use it. A run that meets a fault is tagged `injected:NAME`.

    Attributes:
        lasting: The faults that have not been released.
        in_fold: A fault to inject half way through the next fold.
    """

    def __init__(self, store: Store, log: Log) -> None:
        self.lasting: frozenset[str] = frozenset()
        self.in_fold: str | None = None
        self._store, self._log, self._lock = store, log, threading.Lock()
        self._simulator: SimulatedPort | None = None
        self._met: set[str] = set()  # By the present run.

    def attach(self, simulator: "SimulatedPort | None") -> None:
        """Carry the lasting faults over to a new simulator. With None, forget them."""
        with self._lock:
            self._simulator = simulator
            if simulator is None:
                self.lasting, self.in_fold = frozenset(), None
                return
            for fault in self.lasting:
                simulator.inject(fault)

    def inject(self, fault: str) -> None:
        with self._lock:
            if self._simulator is not None:
                self._simulator.inject(fault)
                self._met.add(fault)
                if not fault.startswith(_MOMENTARY):
                    self.lasting |= {fault}
                self._log.add("command", f"Inject the fault {fault} into the simulator.")

    def release(self, fault: str | None) -> None:
        """End a fault, or with None all of them."""
        with self._lock:
            if self._simulator is not None:
                self._simulator.release(fault)
            if fault:
                self.lasting -= {fault}
            else:
                self.lasting, self.in_fold = frozenset(), None
        self._log.add("command", f"End the injected fault{f' {fault}' if fault else 's'}.")

    def watch(self, plan: Plan, sample: np.void) -> None:
        """Look at the latest sample of a run, and inject `in_fold` when its time has come."""
        if (fault := self.in_fold) and sample["step"] >= 0:
            step = plan.steps[sample["step"]]
            if step.folds and sample["path_s"] >= step.duration / 2:
                self.in_fold = None
                self.inject(fault)

    def take_met(self) -> list[str]:
        """The faults that have been present since the last call."""
        with self._lock:
            met, self._met = self._met, set(self.lasting)
        return sorted(met)

    def tag(self, run: Run) -> None:
        """A run has ended."""
        if marks := tuple(f"injected:{fault}" for fault in self.take_met()):
            with contextlib.suppress(InputError):  # The run itself says if the disk has failed.
                self._store.annotate(run.number, tags=run.labels.tags + marks)

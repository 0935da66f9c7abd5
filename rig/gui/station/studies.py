"""Studies that run in turn, as one command."""

import threading
from collections import deque
from dataclasses import dataclass

from rig.config import Rig
from rig.jobs.study import Study
from rig.machine import Machine, session_of
from rig.runs import Run


@dataclass(eq=False)
class Queued:
    """A study in a queue. `entries` is what its forms contained.

    `rig` is the rig with which it last passed its check, or None after a `refusal`.
    """

    study: Study
    entries: str = ""
    rig: Rig | None = None
    checking: bool = False
    refusal: str = ""

    @property
    def name(self) -> str:
        return self.study.sweep.tag


class Studies:
    """Any thread may add and remove them.

    A pause, a stop, a fault or a study that still lacks a run ends the command.

    Attributes:
        current: The one that is running.
        made: Each run with its study and its place in that study's order, for the window to take.
    """

    def __init__(self, *queued: Queued) -> None:
        self.all, self._lock = list(queued), threading.Lock()
        self.current: Queued | None = None
        self.pausing = False
        self.made: deque[tuple[Queued, Run, int]] = deque()

    def remove(self, queued: Queued) -> bool:
        """Returns False, and keeps it, if it is running."""
        with self._lock:
            if removed := queued is not self.current:
                self.all.remove(queued)
            return removed

    def pause(self, wanted: bool) -> None:
        """Say whether to end after the present run."""
        with self._lock:
            self.pausing = wanted
            if self.current:
                self.current.study.pausing = wanted

    def perform(self, machine: Machine, since: int | None = None) -> None:
        session = session_of(machine)
        try:
            with session.on_each_run(self._keep), session.job(since):
                while study := self._next():
                    study.perform(machine)
                    if study.left or self.pausing or machine.fault:
                        return
        finally:
            self.current = None

    def _next(self) -> Study | None:
        with self._lock:
            self.current = next((one for one in self.all if one.study.left), None)
            if self.current is None:
                return None
            self.current.study.pausing = self.pausing
            return self.current.study

    def _keep(self, run: Run) -> None:
        """An empty stroke is of interest only if it failed."""
        if self.current and (run.carton or run.status != "completed"):
            self.made.append((self.current, run, self.current.study.left[0]))

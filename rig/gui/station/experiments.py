"""A crease test and studies as jobs of a station, and what the store says of a study."""

import threading
from collections import deque
from collections.abc import Iterator, MutableMapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from kinematics.carton import Carton
from rig.config import Rig
from rig.experiments import crease
from rig.experiments.crease.running import specimen_task
from rig.experiments.sweep import Condition, Sweep, by_condition, in_order, runs_left, runs_of
from rig.experiments.sweep.running import sweep_runs
from rig.gui.station.session import Session, have_loaded
from rig.gui.station.station import Station
from rig.gui.station.status import Action
from rig.machine import Machine
from rig.planning import Plan
from rig.reports import sweep_text
from rig.runs import Labels, Run
from rig.runs.store import Store

_MOST_LISTED = 200


def start_test(
    station: Station, carton: Carton, method: crease.Method, labels: Labels
) -> Future[Run]:
    """An empty stroke, and then the test. A real machine's operator is asked for the specimen."""

    def job(session: Session) -> Run:
        def load(plan: Plan) -> None:
            have_loaded(session.machine(), specimen_task(plan))

        machine = session.machine()
        return session.tagged(lambda: crease.run_test(machine, carton, method, labels, load=load))

    return station.perform(Action.EXPERIMENT, job, unattended=True)


@dataclass(frozen=True)
class Queue:
    """The runs that a study lacks. `waiting` has the number and condition of the next ones."""

    sweep: Sweep
    seed: int
    total: int
    left: int
    seconds: float
    waiting: Sequence[tuple[str, str]]

    @property
    def next_condition(self) -> str:
        return self.waiting[0][1] if self.waiting else ""

    @property
    def of_creases(self) -> bool:
        return any(variation.method for _, variation in self.sweep.conditions)

    @classmethod
    def of(cls, sweep: Sweep, seed: int, store: Store) -> Self:
        turns, left = sweep.turns, runs_left(sweep, store)
        names = sweep_text.condition_names(sweep)
        seconds = sum(sweep.plans[turns[index]].duration for index in left)
        waiting = [(str(index + 1), names[turns[index]]) for index in left[:_MOST_LISTED]]
        return cls(sweep, seed, len(turns), len(left), seconds, waiting)


class StudyJob:
    """One study with its specimen. `queue` is what is left, as of the latest run."""

    def __init__(self, queue: Queue, labels: Labels) -> None:
        self.queue, self._labels = queue, labels

    def runs(self, session: Session, rig: Rig, heading: str) -> Iterator[tuple[Run, str]]:
        """Make each run, and give it with its condition. `heading` begins each prompt."""
        sweep, variations = self.queue.sweep, dict(self.queue.sweep.conditions)
        names = sweep_text.condition_names(sweep)

        def load(plan: Plan) -> None:
            variation, task = variations[plan], plan.loading_task()
            board = variation.factors.get("board")
            if board or variation.method:
                task = specimen_task(plan, board)
            have_loaded(session.machine(), heading + task)

        def switch(rig: Rig) -> Machine:
            if (before := session.machine()).homed:
                before.park()  # A board may restart, and a finger that is out would then fall.
            return session.reconnect(rig)

        # A study varies the machine's rig, so it must not inherit the settings of the one before.
        machine = session.machine() if session.machine().rig == rig else switch(rig)
        runs = sweep_runs(machine, sweep, self._labels, self.queue.seed, load, switch)
        for index in runs_left(sweep, machine.store):
            run = session.tagged(lambda: next(runs))
            # Here, between runs: a run in progress would look like another program's.
            self.queue = Queue.of(sweep, self.queue.seed, machine.store)
            yield run, names[sweep.turns[index]]


class Studies:
    """Studies that run in turn, as one command. Any thread may add and remove them.

    A pause, a stop, a fault or a study that still lacks a run ends that command, and only `start`
    gives another.

    Attributes:
        current: The one that is running.
        pausing: Set it to end after the present run.
        made: Each run with its study and condition, for the window to take.
    """

    def __init__(self, *jobs: StudyJob) -> None:
        self._jobs, self._lock = list(jobs), threading.Lock()
        self.current: StudyJob | None = None
        self.pausing = False
        self.made: deque[tuple[StudyJob, Run, str]] = deque()

    def add(self, job: StudyJob) -> None:
        with self._lock:
            self._jobs.append(job)

    def remove(self, job: StudyJob) -> bool:
        """Returns False, and keeps it, if it is running."""
        with self._lock:
            if removed := job is not self.current:
                self._jobs.remove(job)
            return removed

    def start(self, station: Station) -> Future[None]:
        self.pausing = False
        work = partial(self._work, rig=station.rig)
        return station.perform(Action.EXPERIMENT, work, unattended=True)

    def _next(self) -> StudyJob | None:
        with self._lock:
            self.current = next((job for job in self._jobs if job.queue.left), None)
            return self.current

    def _work(self, session: Session, rig: Rig) -> None:
        try:
            while job := self._next():
                heading = f"Study “{job.queue.sweep.tag}”: " * (len(self._jobs) > 1)
                for run, condition in job.runs(session, rig, heading):
                    self.made.append((job, run, condition))
                    if self.pausing or run.status != "completed" or session.machine().fault:
                        return
                if job.queue.left:
                    return
        finally:
            self.current = None


@dataclass(frozen=True)
class Means:
    """A study's results, as `rig runs means` gives them."""

    tag: str
    conditions: Sequence[Condition]
    excluded: int

    @classmethod
    def of(cls, tag: str, store: Store, known: MutableMapping[str, Sequence[crease.Cycle]]) -> Self:
        """`known` keeps each run's analysis, so that a long study does not repeat it."""
        runs, conditions = runs_of(store, tag), []
        for condition in by_condition(runs):
            tests = [run.id for run in condition.completed if run.is_crease_test]
            for name in set(tests) - known.keys():
                known[name] = crease.results(store.load(name), store)
            conditions.append(replace(condition, folds={name: known[name] for name in tests}))
        return cls(tag, in_order(conditions), sum(bool(run.excluded) for run in runs))

    @property
    def any_completed(self) -> bool:
        return any(condition.completed for condition in self.conditions)

"""A crease test and a study as jobs of a station, and what the store says of a study."""

from collections.abc import MutableMapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Self

from kinematics.carton import Carton
from rig.config import Rig
from rig.experiments import crease
from rig.experiments.sweep import Condition, Sweep, by_condition, in_order, runs_left, runs_of
from rig.experiments.sweep.running import specimen_task, sweep_runs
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
            have_loaded(session.machine(), f"{specimen_task(None)} {plan.loading_task()}")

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

    @classmethod
    def of(cls, sweep: Sweep, seed: int, store: Store) -> Self:
        turns, left = sweep.turns, runs_left(sweep, store)
        names = sweep_text.condition_names(sweep)
        seconds = sum(sweep.plans[turns[index]].duration for index in left)
        waiting = [(str(index + 1), names[turns[index]]) for index in left[:_MOST_LISTED]]
        return cls(sweep, seed, len(turns), len(left), seconds, waiting)


class StudyJob:
    """Works through a queue until it is empty, a run does not complete, or it is paused.

    Attributes:
        queue: What is left, as of the latest run.
        pausing: Set it from any thread, to end after the present run.
        last: The latest run that it has made.
    """

    def __init__(self, queue: Queue, labels: Labels) -> None:
        self.queue, self._labels = queue, labels
        self.pausing = False
        self.last: Run | None = None

    def start(self, station: Station) -> Future[None]:
        return station.perform(Action.EXPERIMENT, self._work, unattended=True)

    def _work(self, session: Session) -> None:
        sweep, machine = self.queue.sweep, session.machine()
        variations = dict(sweep.conditions)

        def load(plan: Plan) -> None:
            variation, task = variations[plan], plan.loading_task()
            board = variation.factors.get("board")
            if board or variation.method:
                task = f"{specimen_task(board)} {task}"
            have_loaded(session.machine(), task)

        def switch(rig: Rig) -> Machine:
            if (before := session.machine()).homed:
                before.park()  # A board may restart, and a finger that is out would then fall.
            return session.reconnect(rig)

        runs = sweep_runs(machine, sweep, self._labels, self.queue.seed, load, switch)
        for _ in runs_left(sweep, machine.store):
            run = session.tagged(lambda: next(runs))
            # Here, between runs: a run in progress would look like another program's.
            self.queue, self.last = Queue.of(sweep, self.queue.seed, machine.store), run
            if self.pausing or run.status != "completed":
                return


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

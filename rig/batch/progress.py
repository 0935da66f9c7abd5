"""Running a batch, and picking it up again after an interruption.

The run store is the only record of what was done. A batch's runs are made in a fixed order under
one id, so the number that completed says which comes next, however the last process ended.
"""

import bisect
import contextlib
import hashlib
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass, replace
from time import monotonic

from kinematics.remedies import Message, Option
from rig.batch.batch import Batch
from rig.batch.orders import Order
from rig.errors import InputError
from rig.machine import Leftover, Machine
from rig.planning import Plan
from rig.runs.store import Labels, Run, RunInfo
from rig.runs.store.claims import turn_at_batch

# A batch's id has a digest of the orders, the number of runs, and a count of its starts.
_ID = re.compile(r"[0-9a-f]{10}-(?P<runs>\d+)-\d+")


@dataclass(frozen=True)
class Face:
    """One face of one carton. `carton_number` counts from 1 through the whole batch."""

    carton_number: int
    face: int
    order: Order
    plan: Plan


class Progress:
    """Where a batch stands on a machine. Load the carton of `next`, call `run_next`, and repeat.

    Making one checks every size against the controller, and moves nothing. A batch that was left
    unfinished is resumed, and a finished one is begun again. `resume` True never begins again, and
    False always does. Simulated runs never count towards a real batch, and merged runs never count.

    Attributes:
        id: What `Store.list(batch=...)` finds the runs by.
        last: The batch's latest run, which may be from before an interruption.
        warnings: What learning from that run has shown, such as signs of wear.
    """

    def __init__(
        self, batch: Batch, machine: Machine, *, resume: bool | None = None, seed: int = 0
    ) -> None:
        self.batch, self._machine, self._seed = batch, machine, seed
        for carton in dict.fromkeys(item.order.carton for item in batch.items):
            try:
                for stand in set(batch.stands):
                    machine.check(batch.plan(carton, stand=stand))
            except InputError as error:
                raise InputError(Message(f"{batch.name}, carton {carton}: ", error)) from None
        runs = [item.order.quantity * batch.faces for item in batch.items]
        self._run_ends = list(itertools.accumulate(runs))
        self._time_ends = list(
            itertools.accumulate(
                n * item.cycle_s for n, item in zip(runs, batch.items, strict=True)
            )
        )
        self.id = self._choose_id(resume)
        self.warnings: list[str] = []
        self.last = self._latest()
        if self.last and self.last.status == "running":
            raise self._rival()
        self._completed = self._count_completed(self.id)
        self._began = monotonic(), self._completed
        if resume is not False and self.last is None:
            self._refuse_changed_list()

    @property
    def done(self) -> int:
        """How many cartons are closed, on both faces if the batch asks for that."""
        return self._completed // self.batch.faces

    @property
    def next(self) -> Face | None:
        """What is to be run now. None once the batch is finished."""
        if self._completed >= self._run_ends[-1]:
            return None
        order = self.batch.items[bisect.bisect(self._run_ends, self._completed)].order
        face = self._completed % self.batch.faces + 1
        plan = self.batch.plan(order.carton, stand=self.batch.stands[face - 1])
        return Face(self.done + 1, face, order, plan)

    @property
    def time_left(self) -> float:
        """Seconds to go: the planned cycles, plus as long between them as it has taken so far."""
        since, first = self._began
        left = self._planned_after(self._completed)
        if self._completed == first:
            return left
        taken, planned = monotonic() - since, self._planned_after(first) - left
        if taken < planned:  # A simulator outruns the clock.
            return left * taken / planned
        handling = (taken - planned) / (self._completed - first)
        return left + handling * (self._run_ends[-1] - self._completed)

    def run_next(
        self, labels: Labels | None = None, execute: Callable[..., Run] | None = None
    ) -> Run:
        """Run the next face, with `execute` in place of the machine's own if it is given.

        Unless the run completes, the same face stays next.
        """
        face, labels = self.next, labels or Labels()
        if face is None:
            raise InputError(
                f"The batch {self.batch.name} is finished. To run more cartons, start it again."
            )
        labels = replace(labels, tags=(*labels.tags, self.batch.name))
        with self._turn():
            return (execute or self._machine.execute)(
                face.plan, labels, seed=self._seed + self.done, batch=self.id, face=face.face
            )

    @property
    def leftover(self) -> Leftover | None:
        """The next face's carton, if an interrupted run has left it on the table."""
        left = self._machine.carton
        return left if left and self.last and left.run == self.last.number else None

    def finish_next(self, finish: Callable[[], Run] | None = None) -> Run:
        """Finish the `leftover`, with `finish` in place of the machine's own if it is given.

        The carton counts once, when a run of it completes.
        """
        if self.leftover is None:
            raise InputError(f"No carton of the batch {self.batch.name} is waiting to be finished.")
        with self._turn():
            return (finish or self._machine.finish_carton)()

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        """Make one run of the batch, and count it."""
        before = self._machine.last_run
        # A run reaches the store only after homing. Without this claim, two programs could both
        # start the same carton meanwhile.
        with turn_at_batch(self._machine.store.directory, self.id) as ours:
            latest = self._latest()
            if not ours or (latest and latest.id) != (self.last and self.last.id):
                raise self._rival()
            try:
                yield
            finally:
                # Ctrl-C raises even if it came too late to stop the run, which must then count.
                run = self._machine.last_run
                if run is not None and run is not before:
                    self.last = run
                    self._completed += run.status == "completed"
                    self.warnings = self._machine.learned.learn_from(run)

    def _rival(self) -> InputError:
        return InputError(
            f"Another program is running the batch {self.batch.name}. "
            "Stop it, or give each machine its own run store."
        )

    def _planned_after(self, runs: int) -> float:
        index = min(bisect.bisect(self._run_ends, runs), len(self._run_ends) - 1)
        in_row = (self._run_ends[index] - runs) * self.batch.items[index].cycle_s
        return in_row + self._time_ends[-1] - self._time_ends[index]

    def _latest(self) -> RunInfo | None:
        return next(iter(self._machine.store.list(batch=self.id, merged=False, last=1)), None)

    def _count_completed(self, batch_id: str) -> int:
        return self._machine.store.count(batch=batch_id, merged=False, status="completed")

    def _choose_id(self, resume: bool | None) -> str:
        batch, runs = self.batch, self._run_ends[-1]
        ordered = [(astuple(item.order.carton), item.order.quantity) for item in batch.items]
        content = ordered, batch.tape, batch.faces, self._machine.identity.simulated
        stem = f"{hashlib.sha256(repr(content).encode()).hexdigest()[:10]}-{runs}"
        times = 0
        while self._machine.store.count(batch=f"{stem}-{times + 1}", merged=False):
            times += 1
        if resume is None:
            resume = self._count_completed(f"{stem}-{times}") < runs
        return f"{stem}-{times if times and resume else times + 1}"

    def _refuse_changed_list(self) -> None:
        """A list that was edited in mid-batch would otherwise begin again at its first carton."""
        simulated = self._machine.identity.simulated
        store = self._machine.store
        for run in store.list(tag=self.batch.name, simulated=simulated, merged=False, last=1):
            old = _ID.fullmatch(run.origin.batch or "")
            if old and 0 < (completed := self._count_completed(old[0])) < int(old["runs"]):
                raise InputError(
                    Message(
                        f"The last batch of {self.batch.name} stopped after {completed} of "
                        f"{old['runs']} runs, and the list, ",
                        *(Option("tape"), " or ", Option("faces")),
                        " has changed since. Undo the change to resume, or remove the closed "
                        "cartons from the list and ",
                        *(Option("restart", verb="add"), "."),
                    )
                )

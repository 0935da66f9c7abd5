"""Closing one carton, and finishing or freeing one that a stop or a fault has left."""

from dataclasses import dataclass, field

from kinematics.carton import Carton
from rig.batch import Progress
from rig.config import Rig
from rig.config.parameters import Parameter
from rig.jobs.job import Job, finish_or_free, tell
from rig.jobs.shared import CONTACT, SIZE, Packing, with_fold
from rig.machine import Leftover, Machine, session_of
from rig.planning import Plan, plan_cycle
from rig.planning.stand import face_stands
from rig.runs.store import Run, Store


@dataclass(kw_only=True, eq=False)
class CloseCarton(Packing, Job):
    """One face of a carton, or both. `plans` has one for each."""

    size: str = SIZE.declare()
    contact: float | None = CONTACT.declare(None)

    def check(self, rig: Rig, store: Store) -> None:
        self.rig, carton = with_fold(rig, self.speed, self.contact), Carton.parse(self.size)
        stands = face_stands(self.faces, self.stand, self.second_stand)
        plans = {mm: plan_cycle(self.rig, carton, self.tape, stand=mm) for mm in set(stands)}
        self.plans = [plans[mm] for mm in stands]

    def run(self, machine: Machine) -> None:
        try:
            for face, plan in enumerate(self.plans[self._closed :], self._closed + 1):
                load_face(machine, plan, face, self.stand)
                seed = None if self.seed is None else self.seed + face - 1
                if machine.execute(plan, self.labels, seed=seed, face=face).status != "completed":
                    return
        finally:
            if self.reminder:
                tell(machine, self.reminder)

    @property
    def reminder(self) -> str:
        """What to say if the job has ended between the two faces of its carton."""
        halfway = self.faces == 2 and self.runs and self.runs[-1].origin.face == 1
        return "The second face of this carton is still open." if halfway else ""

    @property
    def _closed(self) -> int:
        return sum(run.status == "completed" for run in self.runs)

    def carry_on(self, machine: Machine) -> None:
        if (run := finish_or_free(machine)) and run.status == "completed":
            self.run(machine)

    @property
    def later_task(self) -> str:
        return "turn the carton over" if self.faces == 2 else super().later_task

    def summary(self) -> dict[str, object]:
        first = [run for run in self.runs[:-1] if run.status == "completed"]
        return super().summary() | ({"first_face": first[0].summary()} if first else {})


def load_face(machine: Machine, plan: Plan, face: int, first_stand: float) -> None:
    """Have a new carton loaded for its first face, or turned over for its second."""
    machine.load(plan, plan.loading_task(face, first_stand) if face == 2 else "")


@dataclass(kw_only=True, eq=False)
class Recovery(Job):
    """Finish or free the carton that is `left`.

    A finished carton counts in the `batch` that it belongs to. If it is the first face of the
    `interrupted` job, its second face follows.
    """

    takes_labels = False

    finish: bool | None = Parameter(
        "carton",
        "--finish/--free",
        "",
        "run the rest of its cycle, or park and release it",
        unset="ask",
        choices={"ask": None, "finish": True, "free": False},
    ).declare(None)
    batch: Progress | None = None
    interrupted: Job | None = None
    left: Leftover | None = field(init=False, default=None)

    def check(self, rig: Rig, store: Store) -> None:
        """Only the machine knows what is on its table."""

    def clear_the_way(self, machine: Machine) -> None:
        self.left = machine.carton

    def run(self, machine: Machine) -> None:
        batch = self.batch
        finish = batch.finish_next if batch and batch.leftover else machine.finish_carton
        if self.finish is None or self.left is None:
            finish_or_free(machine, finish)
        elif self.finish:
            self._close_other_face(machine, finish())
        else:
            tell(machine, str(self.left))
            machine.free_carton()

    def _close_other_face(self, machine: Machine, finished: Run) -> None:
        job, left = self.interrupted, self.left
        if not (isinstance(job, CloseCarton) and job.runs and left):
            return
        if job.runs[-1].number == left.run and finished.status == "completed":
            job.runs.append(finished)
            session = session_of(machine)
            with session.using(job.rig), session.on_each_run(job.runs.append):
                job.run(machine)

    def summary(self) -> dict[str, object]:
        key = "finished_run" if self.runs else "freed_run"
        return super().summary() | {key: self.left and self.left.run}

    def report(self) -> list[str]:
        if self.left is None:
            return ["No run has left a carton there."]
        return (
            [*super().report()] if self.runs else [f"The carton of run {self.left.run} is freed."]
        )

"""What every job has: parameters, a check that needs no machine, a run and a result."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

from rig.config import Rig
from rig.config.parameters import parameters_of
from rig.driver import Stopped
from rig.machine import Machine, session_of
from rig.machine.sequencer import prompt_of
from rig.planning import Plan
from rig.planning.steps import OPERATOR
from rig.reports.run_text import verdict
from rig.runs.store import Labels, Run, Store

_FINISH_OR_FREE = "Finish this carton, or free it so that you can take it out?"


@dataclass(kw_only=True, eq=False)
class Job(ABC):
    """A subclass declares its parameters as fields, and has `check` and `run`.

    A user interface makes it from the parameters' values, and calls `checked` and then `perform`.
    The result is in the job's attributes, so that a stop or a fault loses none of it.

    Attributes:
        labels: What its runs are recorded with.
        seed: Of a simulator's first carton. With None, the machine takes its next seed.
        rig: The rig that it was checked for.
        plans: What `check` has planned. The controller must accept these before anything moves.
        runs: The runs that it has made.
        pausing: Set it, from any thread, to end a series of runs after the present one.
    """

    takes_labels: ClassVar[bool] = True

    labels: Labels = field(default_factory=Labels)
    seed: int | None = None
    rig: Rig = field(init=False, repr=False)
    plans: Sequence[Plan] = field(init=False, repr=False, default=())
    runs: list[Run] = field(init=False, default_factory=list)
    pausing: bool = field(init=False, default=False)

    @abstractmethod
    def check(self, rig: Rig, store: Store) -> None:
        """Plan the work, or raise InputError. There is no machine yet, and this may be slow."""

    @abstractmethod
    def run(self, machine: Machine) -> None:
        """Do the work. The session sees to a stop, a fault and the cleanup."""

    @property
    def notes(self) -> Sequence[str]:
        """What the check has found that the user should read before the start."""
        return ()

    @property
    def preparation(self) -> str:
        """Any work by hand that is best done before the motors are powered."""
        return ""

    @property
    def later_task(self) -> str:
        """Any work for which someone must still be there after the start, as in "must ..."."""
        return task_during(self.plans)

    @property
    def has_result(self) -> bool:
        """Whether there is anything to show, although the job was cut short."""
        return bool(self.runs)

    def summary(self) -> dict[str, object]:
        """The result as plain data, for JSON."""
        return self.runs[-1].summary() if self.runs else {"run": None, "status": "completed"}

    def report(self) -> Sequence[str]:
        """The result as lines of text."""
        return [f"{run.title}: {verdict(run)}." for run in self.runs] or ["Done."]

    def checked(self, rig: Rig, store: Store) -> Self:
        """This job, once its values, its labels and its plans have passed their checks."""
        for name, parameter in parameters_of(type(self)).items():
            parameter.checked(getattr(self, name))
        self.labels, self.rig = self.labels.tidied(), rig
        self.check(rig, store)
        return self

    def perform(self, machine: Machine, since: int | None = None) -> None:
        """Run the checked job from its start. `since` is as for `Session.job`."""
        session, self.runs = session_of(machine), []
        self.labels = self.labels.tidied()
        with session.job(since), session.using(self.rig):
            for plan in self.plans:
                machine.check(plan)
            self.clear_the_way(machine)
            with session.on_each_run(self.runs.append):
                self.run(machine)

    def resume(self, machine: Machine) -> None:
        """Recover from the stop or the fault that left a carton, and go on if that is possible."""
        session = session_of(machine)
        with session.job():
            machine.recover()
            with session.on_each_run(self.runs.append):
                self.carry_on(machine)

    def clear_the_way(self, machine: Machine) -> None:
        """Deal with any carton that an earlier job has left unfinished."""
        if run := finish_or_free(machine):
            tell(machine, f"{run.title}: {verdict(run)}.")
            if run.status != "completed":
                raise machine.fault or Stopped(run.message)

    def carry_on(self, machine: Machine) -> None:
        """The rest of `resume`. Unless a subclass can do more, the job ends with that carton."""
        finish_or_free(machine)


def task_during(plans: Sequence[Plan]) -> str:
    """The `later_task` of plans that may have a step by hand between two moves."""
    steps = ((plan, step) for plan in plans for step in plan.steps if step.module == OPERATOR)
    during = any(prompt_of(plan, step).when == "during" for plan, step in steps)
    return "do a step by hand" if during else ""


def tell(machine: Machine, news: str) -> None:
    """Give the operator news of the job."""
    session_of(machine).operator.tell(news)


def finish_or_free(
    machine: Machine, finish: Callable[[], Run] | None = None, usual: str = "free"
) -> Run | None:
    """Ask what to do with any unfinished carton, and do it. Returns the run that finishes it.

    `finish` stands in for the machine's own method, and `usual` is a simulated operator's answer.
    """
    left, operator = machine.carton, session_of(machine).operator
    if left is None:
        return None
    operator.tell(str(left))
    if left.obstacle or operator.choose(_FINISH_OR_FREE, ("finish", "free"), usual) == "free":
        machine.free_carton()
        return None
    return (finish or machine.finish_carton)()

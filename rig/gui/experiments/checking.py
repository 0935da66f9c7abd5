"""What a checked crease test or study will do, in words and numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from kinematics.plurals import counted_as
from rig.config import Rig
from rig.errors import InputError
from rig.experiments.crease import Method
from rig.experiments.sweep import Sweep
from rig.experiments.sweep.reopening import named_study
from rig.gui.wording import fields_of
from rig.jobs.batch import clock
from rig.jobs.crease import CreaseTest
from rig.jobs.study import Study
from rig.reports import study_text, sweep_text
from rig.runs.store import Labels, Store

STUDY_FIELDS = fields_of(Method, Study) | {"specimen": "Specimen"}


@dataclass(frozen=True)
class Queue:
    """A study at one moment. `left` has the places in its order of the runs that it lacks."""

    sweep: Sweep
    left: Sequence[int]
    conditions: Sequence[str]  # The name of the condition at each place.

    @classmethod
    def of(cls, study: Study) -> Self:
        names = sweep_text.condition_names(study.sweep)
        return cls(study.sweep, study.left, [names[turn] for turn in study.sweep.turns])

    @property
    def next_condition(self) -> str:
        return self.conditions[self.left[0]] if self.left else ""

    @property
    def of_creases(self) -> bool:
        return any(variation.method for _, variation in self.sweep.conditions)


def checked_stored(rig: Rig, store: Store, labels: Labels, name: str | None, repeats: int) -> Study:
    """The rest of a stored study, on the rig that is in use."""
    if not name:
        raise InputError("Select a study under “Stored studies”, and press Open.")
    study = named_study(store, name)
    job = Study.reopening(study, labels, repeats).checked(rig, store)
    if job.left and rig != study.rig:
        job.notes.insert(0, "The rig in use is not the study's. To restore that, press Open.")
    return job


def motion_left(*studies: Study) -> str:
    """How long the machine will move for the runs that these studies lack."""
    orders = ((study.sweep.order, study.left) for study in studies)
    return clock(sum(order[place].duration for order, left in orders for place in left))


def described(job: CreaseTest | Study) -> str:
    if isinstance(job, CreaseTest):
        first = ", after an empty stroke with no specimen" if job.empty else ""
        return f"The test takes {job.plans[0].duration:.1f} s{first}."
    left, total, time = len(job.left), len(job.sweep.turns), motion_left(job)
    if not left:
        return "Every run is done. For more runs, increase Repeats or give another name."
    if left < total:
        recorded = study_text.coming_runs(job.labels.specimen)
        return f"Runs left: {left} of {total}, with {time} of motion. {recorded}"
    runs = counted_as(total, "run")
    return f"Every condition passes. The study has {runs}, with {time} of motion."

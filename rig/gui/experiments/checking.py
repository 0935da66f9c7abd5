"""Planning a crease test or a study, and saying what was found. It is too slow for a frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

from kinematics.carton import Carton
from kinematics.plurals import counted_as
from rig.config import Rig
from rig.experiments.crease import Method, plan_test
from rig.gui.station.experiments import Queue
from rig.gui.wording import fields_of
from rig.jobs.study import Study
from rig.reports import sweep_text
from rig.runs.store import Store

STUDY_FIELDS = fields_of(Method, Study)


@dataclass(frozen=True)
class Checked:
    """What Run would start: a `study` with its method and its `queue`, or else a `test`."""

    text: str
    warnings: Sequence[str] = ()
    queue: Queue | None = None
    study: tuple[Study, Method | None] | None = None
    test: tuple[Carton, Method] | None = None


def checked_test(rig: Rig, carton: Carton, method: Method) -> Checked:
    seconds = plan_test(rig, carton, method).duration
    text = f"The test takes {seconds:.1f} s, after an empty stroke with no specimen."
    return Checked(text, test=(carton, method))


def checked_study(rig: Rig, study: Study, method: Method | None, store: Store) -> Checked:
    sweep = study.plan(rig, method)
    queue = Queue.of(sweep, study.seed, store)
    time, runs = timedelta(seconds=round(queue.seconds)), counted_as(queue.total, "run")
    if not queue.left:
        text = "Every run is done. For more runs, increase Repeats or give another name."
    elif queue.left < queue.total:
        text = f"Runs left: {queue.left} of {queue.total}, with {time} of motion."
    else:
        text = f"Every condition passes. The study has {runs}, with {time} of motion."
    warnings = sweep_text.unknown_boards(sweep, rig) + sweep_text.rig_changes(sweep, rig, store)
    return Checked(text, warnings, queue, (study, method))

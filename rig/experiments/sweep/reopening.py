"""What someone needs who comes back to a study: how far it is, and which labels still hold."""

from contextlib import suppress
from typing import NamedTuple

from kinematics.progress import counted
from kinematics.remedies import Command, Message
from rig.errors import InputError
from rig.experiments.sweep.resuming import count_done, runs_of, stored_sweep
from rig.runs import Labels
from rig.runs.labels import MEASURED_FIELDS
from rig.runs.run import MARKS
from rig.runs.store import Store
from rig.runs.store.studies import StoredStudy, find_study, list_studies


class StudyProgress(NamedTuple):
    """How many runs are done, and how many resuming would reach. Either is None if not known."""

    study: StoredStudy
    done: int | None
    planned: int | None

    def summary(self) -> dict[str, object]:
        """What `rig study list --json` prints of a study."""
        study = self.study
        return {
            "name": study.name,
            "done": self.done,
            "planned": self.planned,
            "design_stored": study.order is not None,
            "started": study.made.isoformat(timespec="milliseconds"),
            "machine": MARKS[study.kind],
        }


def listed_studies(store: Store) -> list[StudyProgress]:
    return [progress_of(study, store) for study in counted("Studies read", list_studies(store))]


def progress_of(study: StoredStudy, store: Store) -> StudyProgress:
    """A study that is damaged, or that cannot be planned any more, must not hide the others."""
    done, planned = None, study.planned
    with suppress(InputError):
        done = count_done(study, store)
        planned = planned or len(stored_sweep(store, study.name)[0].order)
    return StudyProgress(study, done, planned)


def named_study(store: Store, name: str) -> StoredStudy:
    if (study := find_study(store, name)) is None:
        there = f"There is no study {name!r} in the store {store.directory}. To see the names, "
        raise InputError(Message(there, Command("study list", verb="run"), "."))
    return study


def carried_over(store: Store, name: str) -> tuple[Labels, dict[str, str | float | None]]:
    """The labels that a study's next runs keep, and the latest value of each field to ask for.

    They keep the tags and the words, such as a batch, that all earlier runs had. A number may be
    a measurement of that day, so it is never kept. The study itself chooses the board.
    """
    runs = [run.labels for run in runs_of(store, name) if run.purpose != "empty-stroke"]
    latest = {field: value for own in runs for field, value in own.specimen.items()}
    kept = {
        field: value
        for field, value in latest.items()
        if isinstance(value, str) and all(own.specimen.get(field) == value for own in runs)
    }
    kept.pop("board", None)
    tags = [tag for own in runs[:1] for tag in own.tags if all(tag in one.tags for one in runs)]
    fields = [*MEASURED_FIELDS, *(field for own in runs[-1:] for field in own.specimen)]
    to_ask = {field: latest.get(field) for field in fields if field not in (*kept, "board")}
    return Labels(tags=tuple(tags), specimen=kept), to_ask

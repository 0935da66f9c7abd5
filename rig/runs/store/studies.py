"""Studies: their designs, and which runs belong to them.

A study is known by its name. Each start with another design or rig adds a row, and none is ever
replaced, so a merge loses no design. A study from before format 3 has no row: its design is derived
from its runs whenever it is read.
"""

import json
import uuid
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from rig.errors import InputError
from rig.runs import RunInfo
from rig.runs.comparable import stored_rig
from rig.runs.labels import storable
from rig.runs.store import claims, rows
from rig.runs.store.database import FILE_NAME, explained, open_to_write, reading, transaction
from rig.runs.store.deriving import adopt_tagged
from rig.runs.store.store import Store

if TYPE_CHECKING:
    from rig.config import Rig


@dataclass(frozen=True)
class StoredStudy:
    """A study as it was last started. `store.list(study=name)` gives its runs.

    Attributes:
        made: When it was started with this design and rig.
        kind: The kind of controller, as in `Origin`.
        design: The arguments of `plan_sweep` as JSON, and the `seed` of the simulated cartons.
        order: For each run, the place of its condition. It is None if the design was derived from
            the runs. Then the design lacks any level that was never run, its `repeats` are the
            most that any condition has had, and its order is not shuffled.
    """

    name: str
    made: datetime
    kind: str
    rig_json: str = field(repr=False)
    design: Mapping[str, Any]
    order: tuple[int, ...] | None
    merged_from: str | None = None

    @property
    def rig(self) -> "Rig":
        """The rig before the study varies any of its settings."""
        return stored_rig(self.rig_json)

    @property
    def planned(self) -> int | None:
        """How many runs it has when it is complete, if that is known."""
        return None if self.order is None else len(self.order)


def list_studies(store: Store) -> list[StoredStudy]:
    """Every study, oldest first. A store's own design or runs go before merged ones."""
    with reading(store.directory / FILE_NAME) as db:
        found = {row[0].lower(): StoredStudy(*row) for row in rows.select_studies(db)}
        names = db.execute(
            "SELECT study, max(merged_from IS NULL) FROM runs WHERE study NOT NULL GROUP BY study"
        )
        for name, any_own in names.fetchall():
            study = found.get(name.lower())
            if study is None or (study.merged_from and any_own):
                clause = "WHERE study = ? AND (merged_from IS NULL) = ? ORDER BY number"
                if runs := [r for r in rows.select_runs(db, clause, [name, any_own]) if r.rig_json]:
                    found[name.lower()] = _derived(name, runs)
    return sorted(found.values(), key=lambda study: study.made)


def find_study(store: Store, name: str) -> StoredStudy | None:
    return next((s for s in list_studies(store) if s.name.lower() == name.lower()), None)


def is_designed(store: Store, name: str) -> bool:
    """Whether the study of this name has a stored design, as `list_studies` would choose it."""
    with reading(store.directory / FILE_NAME) as db:
        query = (
            "SELECT 1 FROM studies WHERE name = ?1 AND (merged_from IS NULL OR NOT EXISTS "
            "(SELECT 1 FROM runs WHERE study = ?1 AND runs.merged_from IS NULL))"
        )
        return bool(db.execute(query, (storable(name),)).fetchall())


@contextmanager
def claim_study(store: Store, name: str) -> Iterator[None]:
    """Refuse a study that is being run, and keep every other program from running it meanwhile."""
    with claims.turn_at_study(store.directory, name) as ours:
        if not ours:
            raise InputError(f"Another program is running the sweep {name}. Stop it first.")
        yield


def save_study(
    store: Store, name: str, kind: str, rig: "Rig", design: Mapping[str, Any], order: Sequence[int]
) -> None:
    """Record that a study starts. A new one includes earlier tests that have its name as a tag."""
    path = store.directory / FILE_NAME
    row = {"name": name, "controller": kind, "rig": rig.model_dump_json()}
    row |= {
        "design": json.dumps(design, default=lambda numpy_number: numpy_number.item()),
        "turns": json.dumps(order),
    }
    with explained(path), closing(open_to_write(path)) as db, transaction(db):
        latest = db.execute(
            f"SELECT {', '.join(row)} FROM studies WHERE name = ? AND merged_from IS NULL "
            "ORDER BY rowid DESC",
            (name,),
        ).fetchone()
        if latest is None:
            adopt_tagged(db, name)
        if latest != tuple(row.values()):
            made = rows.timestamp(datetime.now(UTC))
            rows.insert(db, "studies", row | {"id": uuid.uuid4().hex, "made": made})


def _derived(name: str, runs: Sequence[RunInfo]) -> StoredStudy:
    def levels(values: Iterator[Any]) -> list[Any]:
        return list(dict.fromkeys(values))

    last, conditions = runs[-1], [run.origin.condition or {} for run in runs]
    keys = levels(key for condition in conditions for key in condition)
    creases = last.is_crease_test
    repeats = Counter(
        (run.carton, run.speed, run.contact, json.dumps(condition), run.rig_json)
        for run, condition in zip(runs, conditions, strict=True)
        if run.status == "completed" and not run.excluded
    )
    design = {
        "cartons": [[c.length, c.width, c.height] for c in levels(run.carton for run in runs)],
        "speeds": [] if creases else levels(run.speed for run in runs),
        "contacts": levels(run.contact for run in runs),
        "repeats": max(repeats.values(), default=1),
        "tape": None if creases else last.tape,
        "vary": {key: levels(c[key] for c in conditions if key in c) for key in keys},
        "method": None,
        "shuffle": None,
        "seed": min(run.origin.seed or 0 for run in runs),
    }
    assert last.rig_json is not None
    return StoredStudy(
        name, runs[0].started, last.origin.kind, last.rig_json, design, None, last.merged_from
    )

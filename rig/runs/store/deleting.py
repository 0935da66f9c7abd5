"""Deleting runs, except those that the machine, a batch or another run still needs."""

import json
import sqlite3
from collections.abc import Sequence
from pathlib import Path

from kinematics.remedies import Command, Message
from rig.errors import InputError
from rig.runs import RunInfo
from rig.runs.store import rows

CARTONS = "cartons"
"""The store's folder in which a file named after a run says that its carton is on the table."""


def check_deletable(db: sqlite3.Connection, directory: Path, runs: Sequence[RunInfo]) -> None:
    """Raise InputError if any of the runs must stay."""
    on_table = {mark.name for mark in directory.glob(f"{CARTONS}/*")}
    own = [run for run in runs if not run.merged_from]
    for run in own:
        if run.status == "running":
            raise InputError(f"Run {run.number} is being recorded. Wait until it has ended.")
        if run.id in on_table:
            raise InputError(
                f"Run {run.number} is the machine's record of a carton that is still on the "
                "table. "
                + Message(Command("recover", verb="Run"), " first to finish or free the carton, ")
                + "or exclude the run."
            )
    numbers = {run.number for run in own}
    for batch in {run.origin.batch for run in own if run.status == "completed"} - {None}:
        clause = "WHERE batch = ? AND status = 'completed' AND merged_from IS NULL"
        if not numbers >= {run.number for run in rows.select_runs(db, clause, [batch])}:
            raise InputError(
                f"The batch {batch} counts its completed runs to know which carton is next, so "
                "they can only be deleted together. Give all of them, or exclude the run."
            )
    _check_empty_strokes(db, runs)


def _check_empty_strokes(db: sqlite3.Connection, runs: Sequence[RunInfo]) -> None:
    strokes = {run.id: run.number for run in runs}
    tests = db.execute(
        "SELECT number, id, empty_stroke FROM runs "
        "WHERE empty_stroke IN (SELECT value FROM json_each(?))",
        (json.dumps(list(strokes)),),
    )
    for number, test, stroke in tests.fetchall():
        # A damaged stroke corrects nothing, and must be deleted before it can be merged again.
        if test not in strokes and not rows.damage(db, strokes[stroke]):
            raise InputError(
                f"Run {strokes[stroke]} is the empty stroke of run {number}, whose results "
                "would change without it. Keep it, or delete its tests with it."
            )


def delete(db: sqlite3.Connection, runs: Sequence[RunInfo]) -> None:
    """Remove the runs with all that they hold."""
    keys = [(run.number,) for run in runs]
    for table in rows.tables_of_a_run(db):
        db.executemany(f"DELETE FROM {table} WHERE run = ?", keys)
    db.executemany("DELETE FROM runs WHERE number = ?", keys)
    db.execute("DELETE FROM setups WHERE setup NOT IN (SELECT setup FROM runs)")
    db.executemany(
        "DELETE FROM studies WHERE name = ?1 AND NOT EXISTS (SELECT 1 FROM runs WHERE study = ?1)",
        {(run.study,) for run in runs},
    )

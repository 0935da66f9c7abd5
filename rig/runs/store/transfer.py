"""Carrying runs from one store to another.

An export is a ZIP file that holds a store's SQLite file. So it has the store's version and
migrations, and a checksum. Rows are copied as they are, whatever tables and columns a run has.
"""

import json
import lzma
import re
import shutil
import sqlite3
import tempfile
import zipfile
import zlib
from collections.abc import Hashable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, get_args

from rig.errors import InputError, refuse_newer
from rig.files import replacing
from rig.runs import RunInfo, Status
from rig.runs.labels import storable
from rig.runs.run import empty_stroke_of
from rig.runs.store import database, edits, rows, schema
from rig.runs.store.database import FILE_NAME, transaction

SUFFIX = ".zip"

# What a file that is not as we wrote it can raise, on its way to becoming runs.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, sqlite3.Error),
    *(ValueError, TypeError, LookupError, AttributeError, OverflowError),
)


class Merged(NamedTuple):
    """The numbers that a file's runs have in the store: new, known but edited since, and known."""

    added: list[int]
    updated: list[int]
    unchanged: list[int]


def export(db: sqlite3.Connection, runs: Sequence[RunInfo], path: Path) -> None:
    """Write the runs, and the empty strokes that correct them, to one file under their numbers."""
    if path.suffix.lower() != SUFFIX:
        raise InputError(f"Runs for another store are written as ZIP. End {path} in {SUFFIX}.")
    strokes = {empty_stroke_of(rows.read_plan(db, run)) for run in runs} - {run.id for run in runs}
    runs = [*runs, *(run for id_ in strokes for run in rows.select_runs(db, "WHERE id = ?", [id_]))]
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, FILE_NAME)
        with closing(database.open_to_write(file)) as copy, transaction(copy):
            for run in sorted(runs, key=lambda run: run.number):
                if run.status == "running":
                    raise InputError(f"Run {run.number} is being recorded. Wait until it ends.")
                _copy_run(db, copy, run, number=run.number)
        with replacing(path) as stream, zipfile.ZipFile(stream, "w") as archive:
            archive.write(file, FILE_NAME, zipfile.ZIP_DEFLATED, compresslevel=1)


def merge(store_file: Path, path: Path) -> Merged:
    """Check the whole file, and then add its runs.

    Each run is a transaction of its own, so that a run being recorded never waits for long.
    """
    merged = Merged([], [], [])
    with (
        _opened(path) as (source, runs),
        database.explained(store_file),
        closing(database.open_to_write(store_file)) as db,
    ):
        for run in runs:
            with transaction(db):
                if known := rows.select_runs(db, "WHERE id = ?", [run.id]):
                    edited = _take_edits(source, db, run.number, known[0])
                    (merged.updated if edited else merged.unchanged).append(known[0].number)
                else:
                    name = storable(path.name)
                    merged.added.append(_copy_run(source, db, run, number=None, merged_from=name))
    return merged


@contextmanager
def _opened(path: Path) -> Iterator[tuple[sqlite3.Connection, list[RunInfo]]]:
    """An export as a store of today's format, and its runs, every one of which can be read."""
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, FILE_NAME)
        with _refusing_damage(path):
            _unpack(path, file)
            version = _version(file)
        refuse_newer(str(path), version, len(schema.MIGRATIONS))
        with _refusing_damage(path):
            db = database.open_to_write(file)
        with closing(db):
            with _refusing_damage(path):
                runs = _checked_runs(db)
            yield db, runs


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror or error}. Nothing was merged. Give a file that "
            f"`rig runs export --out FILE{SUFFIX}` wrote."
        ) from error
    except _DAMAGE as error:
        raise InputError(
            f"{path} is damaged, or is not an export of runs: {str(error).rstrip('.')}. Nothing "
            f"was merged. Write it again with `rig runs export --out FILE{SUFFIX}`."
        ) from error


def _unpack(path: Path, file: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        if FILE_NAME not in archive.namelist():
            raise ValueError(f"it contains no {FILE_NAME}")
        if archive.getinfo(FILE_NAME).file_size > shutil.disk_usage(file.parent).free / 2:
            raise OSError("there is too little room in the folder for temporary files")
        with archive.open(FILE_NAME) as packed, file.open("wb") as unpacked:
            shutil.copyfileobj(packed, unpacked)


def _version(file: Path) -> int:
    """The format version of a whole file that holds nothing which would run when it is used."""
    with closing(database.connect(file, "immutable=1")) as db:
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if db.execute("PRAGMA application_id").fetchone()[0] != schema.APPLICATION_ID:
            raise ValueError("its database is not a run store")
        if version <= len(schema.MIGRATIONS):
            active = "SELECT 1 FROM sqlite_master WHERE type IN ('view', 'trigger')"
            if db.execute(active).fetchone():
                raise ValueError("its database has views or triggers")
            if db.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
                raise ValueError("its database fails SQLite's integrity check")
    return int(version)


def _checked_runs(db: sqlite3.Connection) -> list[RunInfo]:
    tables = "SELECT name, sql FROM sqlite_master WHERE type = 'table'"
    with closing(database.empty()) as ours:
        if set(db.execute(tables)) != set(ours.execute(tables)):
            raise ValueError("its tables are not those of a run store")
    runs = rows.select_runs(db, "ORDER BY number", [])
    for info in runs:
        run = rows.read_run(db, info)
        json.dumps(run.details() | {"machine": run.origin.mark})
        for edit in run.history:
            edits.with_fields(info, {edit.field: edit.new})
        sound = (
            re.fullmatch("[0-9a-f]{32}", run.id)
            and run.status in set(get_args(Status)) - {"running"}
            and run.metrics.keys() >= {"cycle_s", "max_tip_error_mm", "max_drive_error_deg"}
            and all(isinstance(v, Hashable) for v in (run.origin.condition or {}).values())
            and edits.with_fields(info, {}).labels == run.labels
            and all(isinstance(a.name, str) and isinstance(a.data, bytes) for a in run.attachments)
            and all(len(a.data) <= edits.MOST_FILE_BYTES for a in run.attachments)
        )
        if not sound:
            raise ValueError(f"its run {run.number} is not in the format of a run store")
    return runs


def _copy_run(
    source: sqlite3.Connection, db: sqlite3.Connection, run: RunInfo, **columns: object
) -> int:
    """Add a run with all its rows, and other values in some columns. Returns its new number."""
    (row,) = _rows(source, "runs", "number", run.number)
    (setup,) = _rows(source, "setups", "setup", row["setup"])
    row["setup"] = rows.setup_row(db, setup["rig"], setup["plan"])
    row["replay_of"] = _replayed(source, db, row["replay_of"])
    number = rows.insert(db, "runs", row | columns)
    for table in rows.tables_of_a_run(db):
        for part in _rows(source, table, "run", run.number):
            rows.insert(db, table, part | {"run": number})
    rows.update_labels(db, replace(run, number=number))  # Also renews its summary.
    return number


def _replayed(source: sqlite3.Connection, db: sqlite3.Connection, name: object) -> object:
    """What a run replayed: that run's number in the new store, or its id if it is not there."""
    if isinstance(name, int):
        ids = (row["id"] for row in _rows(source, "runs", "number", name))
        name = next(ids, "a deleted run")
    return next((row["number"] for row in _rows(db, "runs", "id", name)), name)


def _take_edits(
    source: sqlite3.Connection, db: sqlite3.Connection, number: int, own: RunInfo
) -> bool:
    """Add the edits that the store lacks, if any. Each field takes the value of its latest."""
    known = {edit["id"] for edit in _rows(db, "edits", "run", own.number)}
    new = [edit for edit in _rows(source, "edits", "run", number) if edit["id"] not in known]
    for edit in new:
        rows.insert(db, "edits", edit | {"run": own.number})
    history = sorted(_rows(db, "edits", "run", own.number), key=lambda e: (e["made"], e["id"]))
    latest = {edit["field"]: edit for edit in history}
    theirs = {name: json.loads(e["new"]) for name, e in latest.items() if e["id"] not in known}
    if theirs:
        rows.update_labels(db, edits.with_fields(own, theirs))
    for name in (
        n.removeprefix(edits.ATTACHMENT) for n in theirs if n.startswith(edits.ATTACHMENT)
    ):
        db.execute("DELETE FROM attachments WHERE run = ? AND name = ?", (own.number, name))
        for file in _rows(source, "attachments", "run", number):
            if file["name"] == name:
                rows.insert(db, "attachments", file | {"run": own.number})
    return bool(new)


def _rows(db: sqlite3.Connection, table: str, key: str, value: object) -> Iterator[dict[str, Any]]:
    cursor = db.execute(f"SELECT * FROM {table} WHERE {key} = ?", (value,))
    names = [column[0] for column in cursor.description]
    return (dict(zip(names, row, strict=True)) for row in cursor)

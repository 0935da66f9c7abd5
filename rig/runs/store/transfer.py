"""Carrying runs from one store to another.

An export is a ZIP file that holds a store's SQLite file. So it has the store's version and
migrations, and a checksum. Rows are copied as they are, whatever tables and columns a run has.
"""

import json
import lzma
import re
import shutil
import sqlite3
import struct
import tempfile
import zipfile
from collections.abc import Hashable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, get_args

from kinematics.progress import counted
from kinematics.remedies import Command, Message, Option
from rig.errors import InputError, refuse_newer
from rig.files import replacing
from rig.runs import DamagedRun, Purpose, RunInfo, Status
from rig.runs.labels import storable
from rig.runs.store import database, edits, history, rows, schema
from rig.runs.store.checksums import DAMAGE, naming_damage
from rig.runs.store.database import FILE_NAME, transaction
from rig.runs.store.merging import Conflict, take_edits

SUFFIX = ".zip"

# The start of an SQLite file: its signature, page size, number of pages and application id.
_HEADER = struct.Struct(">16sH10xI36xI")
_WRITE = Command("runs export", f"--out FILE{SUFFIX}")


class _Numbers(NamedTuple):
    added: list[int]
    updated: list[int]
    unchanged: list[int]


class Merged(_Numbers):
    """The numbers that a file's runs have in the store: new, known but edited since, and known.

    Attributes:
        conflicts: What both stores had changed, and what was kept.
        damaged: What is wrong with each run that was skipped, by its number in the file.
    """

    conflicts: list[Conflict]
    damaged: dict[int, str]


def export(
    db: sqlite3.Connection, runs: Sequence[RunInfo], path: Path, skip_damaged: bool
) -> dict[int, str]:
    """Write the runs, with their empty strokes and studies, to one file under their numbers."""
    if path.suffix.lower() != SUFFIX:
        raise InputError(f"Runs for another store are written as ZIP. End {path} in {SUFFIX}.")
    strokes = {run.links.empty_stroke for run in runs} - {run.id for run in runs}
    runs = [*runs, *(run for id_ in strokes for run in rows.select_runs(db, "WHERE id = ?", [id_]))]
    damaged: dict[int, str] = {}
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, FILE_NAME)
        with closing(database.open_to_write(file)) as copy, transaction(copy):
            for run in counted("Runs written", sorted(runs, key=lambda run: run.number)):
                if run.status == "running":
                    raise InputError(f"Run {run.number} is being recorded. Wait until it ends.")
                if not (error := rows.damage(db, run.number)):
                    _copy_run(db, copy, run, number=run.number)
                    _copy_study(db, copy, run)
                elif skip_damaged and len(damaged) + 1 < len(runs):
                    damaged[run.number] = error.cause
                else:
                    raise error
        with replacing(path) as stream, zipfile.ZipFile(stream, "w") as archive:
            archive.write(file, FILE_NAME, zipfile.ZIP_DEFLATED, compresslevel=1)
    return damaged


def merge(store_file: Path, path: Path, skip_damaged: bool) -> Merged:
    """Check the whole file, and then add its runs.

    Each run is a transaction of its own, so that a run being recorded never waits for long.
    """
    merged, name = Merged([], [], []), storable(path.name)
    with (
        _opened(path, store_file.parent) as source,
        database.explained(store_file),
        closing(database.open_to_write(store_file)) as db,
    ):
        with _refusing_damage(path):
            runs, merged.damaged = _checked_runs(source)
        if merged.damaged and not skip_damaged:
            causes = "; ".join(f"run {number}: {why}" for number, why in merged.damaged.items())
            raise InputError(
                f"{path} has damaged runs ({causes}). Nothing was merged. "
                + Message(Option("skip-damaged", verb="Add"), " to merge the other runs.")
            )
        merged.conflicts = []
        for run in counted("Runs merged", runs):
            with transaction(db):
                if known := rows.select_runs(db, "WHERE id = ?", [run.id]):
                    edited, conflicts = take_edits(source, run.number, db, known[0])
                    (merged.updated if edited else merged.unchanged).append(known[0].number)
                    merged.conflicts += conflicts
                else:
                    merged.added.append(_copy_run(source, db, run, number=None, merged_from=name))
                _copy_study(source, db, run, merged_from=name)
    return merged


@contextmanager
def _opened(path: Path, store_folder: Path) -> Iterator[sqlite3.Connection]:
    """An export as a store of the current format."""
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, FILE_NAME)
        with _refusing_damage(path):
            _unpack(path, file, store_folder)
            version = _version(file)
        refuse_newer(str(path), version, len(schema.MIGRATIONS))
        with _refusing_damage(path):
            database.migrate_copy(file, path)
        with closing(database.connect(file)) as db:
            yield db


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror or error}. Nothing was merged. "
            + Message("Give a file that ", _WRITE, " wrote.")
        ) from error
    except (*DAMAGE, zipfile.BadZipFile, lzma.LZMAError, EOFError, RuntimeError) as error:
        raise InputError(
            f"{path} is damaged, or is not an export of runs: {str(error).rstrip('.')}. Nothing "
            + Message("was merged. Write it again with ", _WRITE, ".")
        ) from error


def _unpack(path: Path, file: Path, store_folder: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        if FILE_NAME not in archive.namelist():
            raise ValueError(f"it contains no {FILE_NAME}")
        size = archive.getinfo(FILE_NAME).file_size
        with archive.open(FILE_NAME) as packed:
            header = packed.read(_HEADER.size)
            _check_header(header, size)
            if size > shutil.disk_usage(file.parent).free / 2:
                raise OSError(f"its {size / 1e6:.0f} MB do not fit the folder for temporary files")
            if size > shutil.disk_usage(store_folder).free:
                raise OSError(f"its {size / 1e6:.0f} MB do not fit on the disk of the run store")
            with file.open("wb") as unpacked:
                unpacked.write(header)
                shutil.copyfileobj(packed, unpacked)


def _check_header(header: bytes, size: int) -> None:
    """Refuse what is not a run store, before time and disk space are spent on unpacking it."""
    magic, page_bytes, pages, owner = _HEADER.unpack(header.ljust(_HEADER.size))
    if magic != b"SQLite format 3\0" or owner != schema.APPLICATION_ID:
        raise ValueError("its database is not a run store")
    if size != pages * (65536 if page_bytes == 1 else page_bytes):
        raise ValueError("its database does not have the size that its header states")


def _version(file: Path) -> int:
    """The format version of a whole file that holds nothing which would run when it is used."""
    with closing(database.connect(file, "immutable=1")) as db:
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if version <= len(schema.MIGRATIONS):
            active = "SELECT 1 FROM sqlite_master WHERE type IN ('view', 'trigger')"
            if db.execute(active).fetchone():
                raise ValueError("its database has views or triggers")
            if db.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
                raise ValueError("its database fails SQLite's integrity check")
    return int(version)


def _checked_runs(db: sqlite3.Connection) -> tuple[list[RunInfo], dict[int, str]]:
    """The runs that can be read whole, and what is wrong with each of the others."""
    tables = "SELECT name, sql FROM sqlite_master WHERE type = 'table'"
    with closing(database.empty()) as ours:
        if set(db.execute(tables)) != set(ours.execute(tables)):
            raise ValueError("its tables are not those of a run store")
    rows.select_studies(db)
    runs, damaged = [], {}
    numbers = db.execute("SELECT number FROM runs ORDER BY number").fetchall()
    for (number,) in counted("Runs checked", numbers):
        try:
            with naming_damage(number):
                runs.append(_checked_run(db, number))
        except InputError as error:
            damaged[number] = error.cause if isinstance(error, DamagedRun) else str(error)
    return runs, damaged


def _checked_run(db: sqlite3.Connection, number: int) -> RunInfo:
    (info,) = rows.select_runs(db, "WHERE number = ?", [number])
    run = rows.read_run(db, info)
    json.dumps(run.details() | {"machine": run.origin.mark})
    for change in history.read(db, number):
        edits.with_fields(info, {change.field: change.new})
    sound = (
        re.fullmatch("[0-9a-f]{32}", run.id)
        and run.status in set(get_args(Status)) - {"running"}
        and run.purpose in get_args(Purpose)
        and run.metrics.keys() >= {"cycle_s", "max_tip_error_mm", "max_drive_error_deg"}
        and all(isinstance(v, Hashable) for v in (run.origin.condition or {}).values())
        and edits.with_fields(info, {}).labels == run.labels
        and all(isinstance(a.name, str) and isinstance(a.data, bytes) for a in run.attachments)
        and all(len(a.data) <= edits.MOST_FILE_BYTES for a in run.attachments)
    )
    if not sound:
        raise DamagedRun(number, "it is not in the format of a run store")
    return info


def _copy_study(
    source: sqlite3.Connection, db: sqlite3.Connection, run: RunInfo, **columns: object
) -> None:
    """Add those designs of a run's study that `db` lacks."""
    for row in _rows(source, "studies", "name", run.study):
        if not any(_rows(db, "studies", "id", row["id"])):
            rows.insert(db, "studies", row | columns)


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


def _rows(db: sqlite3.Connection, table: str, key: str, value: object) -> Iterator[dict[str, Any]]:
    cursor = db.execute(f"SELECT * FROM {table} WHERE {key} = ?", (value,))
    names = [column[0] for column in cursor.description]
    return (dict(zip(names, row, strict=True)) for row in cursor)

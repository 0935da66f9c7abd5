"""The run store: a folder with one SQLite file."""

import builtins
import json
import os
import re
import shutil
import sqlite3
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Unpack

import platformdirs

from kinematics.progress import counted
from kinematics.remedies import Command, Message, Option
from rig.errors import InputError
from rig.runs import DamagedRun, Labels, Links, Origin, Purpose, Run, RunInfo
from rig.runs.labels import checked_specimen
from rig.runs.store import claims, deleting, edits, rows
from rig.runs.store.database import (
    DISK_ERRORS,
    FILE_NAME,
    connect,
    explained,
    open_to_write,
    reading,
    transaction,
)
from rig.runs.store.filters import Filters, newest, where
from rig.runs.store.recorder import Recorder
from rig.version import __version__

if TYPE_CHECKING:
    from rig.planning import Plan
    from rig.runs.store.transfer import Merged

_LEAST_FREE_BYTES = 1 << 20
_INTERRUPTED = "The recording stopped before the run ended. Check the machine and the carton."
_REVISION = """SELECT
    (SELECT max(seq) FROM sqlite_sequence), (SELECT count(*) FROM runs),
    (SELECT count(*) FROM runs WHERE status = 'running'),
    (SELECT count(*) FROM edits), (SELECT count(*) FROM studies)"""


class Store:
    """Recorded runs. Any number of threads and processes may use one store at once.

    Without a directory it is the one in $RIG_STORE, or else the user's own. A run is named by
    its number, by "last", or by at least six leading digits of its id.

    Attributes:
        author: Whose name goes into the history of an edit. By default it is the user's login.
    """

    def __init__(self, directory: str | Path | None = None, *, create: bool = True) -> None:
        chosen = directory or os.environ.get("RIG_STORE")
        own = platformdirs.user_data_path("carton-rig", appauthor=False)
        self.directory = Path(chosen or own).absolute()
        with suppress(RuntimeError):  # A folder may be called ~old without that being a user.
            self.directory = Path(chosen or own).expanduser().absolute()
        self._path = self.directory / FILE_NAME
        self.author = ""
        with explained(self.directory):
            if self.directory.is_file():
                raise InputError(
                    f"The run store {self.directory} is a file. Give the name of a folder."
                )
            if create and not self._path.exists():
                self.directory.mkdir(parents=True, exist_ok=True)
                open_to_write(self._path).close()
        with reading(self._path):
            pass  # What cannot be read is refused now, before anything moves.

    def check_writable(self) -> None:
        """Raise InputError if a run could not be recorded, so that nothing need move for it."""
        with explained(self._path):
            self.directory.mkdir(parents=True, exist_ok=True)
            if shutil.disk_usage(self.directory).free < _LEAST_FREE_BYTES:
                raise OSError("its disk is full")
            with closing(open_to_write(self._path)) as db, transaction(db):
                db.execute("DELETE FROM events WHERE 0")

    def record(
        self,
        plan: "Plan",
        labels: Labels,
        origin: Origin,
        *,
        purpose: Purpose | None = None,
        finishes: str | None = None,
        study: str | None = None,
    ) -> Recorder:
        """Begin a run. It is on disk, with its rig and plan, when this returns.

        Its purpose, if none is given, and its links are derived from its plan and its origin.
        `finishes` is the id of the run whose carton it finishes. Without a `study`, a run that has
        a condition joins the study that one of its tags names.
        """
        now = datetime.now(UTC)
        info = RunInfo(
            number=0,
            id=uuid.uuid4().hex,
            started=now.replace(microsecond=now.microsecond // 1000 * 1000),
            status="running",
            fault=None,
            message="",
            carton=plan.carton,
            tape=plan.tape,
            speed=plan.speed,
            contact=plan.contact,
            rig_name=plan.rig.name,
            flute=plan.rig.board.flute,
            software_version=__version__,
            labels=replace(
                labels, operator=labels.operator or self.author or edits.login()
            ).tidied(),
            origin=origin,
            metrics={},
            links=Links(finishes=finishes),
            study=study,
        )
        return Recorder(self._path, info, plan, purpose)

    def list(self, *, last: int | None = None, **filters: Unpack[Filters]) -> list[RunInfo]:
        """The runs that match, oldest first; with `last`, only that many of the newest."""
        abandoned = self._settle()
        with reading(self._path) as db:
            found = rows.select_runs(db, *newest(last, filters, abandoned))
        return [_as_found(info, abandoned) for info in reversed(found)]

    def list_json(self, *, last: int | None = None, **filters: Unpack[Filters]) -> str:
        """The summaries of the same runs as a JSON array, one to a line. It is much faster."""
        abandoned = self._settle()
        with reading(self._path) as db:
            lines = [
                text or json.dumps(_as_found(self._find(db, number), abandoned).summary())
                for number, text in rows.select_summaries(db, *newest(last, filters, abandoned))
            ]
        return "[" + ",\n ".join(reversed(lines)) + "]"

    def keep_doubts(self, run: RunInfo) -> None:
        """Keep a test's doubts for `list_json`, unless the store is busy or cannot be written."""
        with suppress(*DISK_ERRORS), closing(connect(self._path, timeout=0)) as db, transaction(db):
            rows.update_doubts(db, run)

    def count(self, **filters: Unpack[Filters]) -> int:
        """How many runs match."""
        clause, values = where(filters, self._settle())
        with reading(self._path) as db:
            return rows.count_runs(db, clause, values)

    def revision(self) -> tuple[object, ...]:
        """A value that changes when a run begins, ends, or is edited, merged or deleted."""
        with reading(self._path) as db:
            return tuple(db.execute(_REVISION).fetchone())

    def verify(self, runs: Iterable[int | str] | None = None) -> dict[int, str]:
        """Check these runs, or all. Returns what is wrong with each damaged one, by its number."""
        with reading(self._path) as db:
            if runs is None:
                numbers = [n for (n,) in db.execute("SELECT number FROM runs ORDER BY number")]
            else:
                numbers = [info.number for info in self._find_all(db, runs)]
            found = [rows.damage(db, number) for number in counted("Runs checked", numbers)]
        return {error.number: error.cause for error in found if error}

    def info(self, run: int | str) -> RunInfo:
        """One run, without reading its plan and telemetry."""
        abandoned = self._settle()
        with reading(self._path) as db:
            return _as_found(self._find(db, run), abandoned)

    def load(self, run: int | str) -> Run:
        """A run with its plan and telemetry. One that is being recorded comes as far as it is."""
        abandoned = self._settle()
        with reading(self._path) as db:
            whole = rows.read_run(db, _as_found(self._find(db, run), abandoned))
        return whole if whole.metrics else rows.with_metrics(whole)

    def annotate(
        self,
        run: int | str,
        *,
        operator: str | None = None,
        notes: str | None = None,
        tags: Iterable[str] | None = None,
        outcome: str | None = None,
        verdict: Literal["pass", "fail", ""] | None = None,
        excluded: str | None = None,
        specimen: Mapping[str, str | float | None] | None = None,
        expected: RunInfo | None = None,
    ) -> RunInfo:
        """Replace what is given, and keep the old values in the run's history.

        `excluded` is the reason for leaving the run out. Specimen fields that are not named stay.
        An empty text takes a verdict, an exclusion or a field away. Measurements never change.
        `expected` is the run as the caller read it. If somebody else has since changed a field
        that this edit changes, EditConflict is raised and nothing is written.
        """
        given = {"operator": operator, "notes": notes, "tags": tags, "outcome": outcome}
        given |= {"verdict": verdict, "excluded": excluded}
        changes = {name: value for name, value in given.items() if value is not None}
        fields = {edits.SPECIMEN + k: v for k, v in checked_specimen(specimen or {}).items()}
        with self._changing([run]) as (db, (info,)):
            return edits.edit(db, info, changes | fields, self.author, expected)

    def attach(self, run: int | str, *files: str | Path) -> None:
        """Keep a copy of each file with a run, under its name; of all of them, or of none."""
        contents = [(f.name, edits.read_attachment(f)) for f in map(Path, files)]
        with self._changing([run]) as (db, (info,)):
            for name, data in contents:
                edits.attach(db, info.number, name, data, self.author)

    def detach(self, run: int | str, name: str) -> None:
        """Delete one of a run's attachments."""
        with self._changing([run]) as (db, (info,)):
            edits.detach(db, info.number, name, self.author)

    def delete(self, runs: Iterable[int | str], *, dry_run: bool = False) -> None:
        """Delete all of these runs for good, or none. With `dry_run`, only check that it may be."""
        with self._changing(runs) as (db, infos):
            deleting.check_deletable(db, self.directory, infos)
            if not dry_run:
                deleting.delete(db, infos)

    def export(
        self, runs: Iterable[int | str], path: str | Path, *, skip_damaged: bool = False
    ) -> dict[int, str]:
        """Write these runs, with all that they hold, to a ZIP file for another store's `merge`.

        A damaged run raises DamagedRun, unless it is to be skipped. Returns those as `verify` does.
        """
        from rig.runs.store import transfer  # A list of runs should not wait for its imports.

        if unsettled := self._settle():
            raise InputError(
                f"Run {unsettled[0]} was interrupted, and this cannot be recorded because the "
                "store is not writable. Copy the store to a writable folder, and export from "
                "there."
            )
        with reading(self._path) as db:
            return transfer.export(db, self._find_all(db, runs), Path(path), skip_damaged)

    def merge(self, path: str | Path, *, skip_damaged: bool = False) -> "Merged":
        """Add the runs of an exported file. Those that are here already only take its edits."""
        from rig.runs.store import transfer

        self.check_writable()
        return transfer.merge(self._path, Path(path), skip_damaged)

    @contextmanager
    def _changing(
        self, runs: Iterable[int | str]
    ) -> Iterator[tuple[sqlite3.Connection, builtins.list[RunInfo]]]:
        """One transaction, and the runs as they are in it."""
        self._settle()
        with reading(self._path) as db:  # A run that is not there is refused with no store made.
            numbers = [info.number for info in self._find_all(db, runs)]
        with explained(self._path), closing(open_to_write(self._path)) as db, transaction(db):
            yield db, self._find_all(db, numbers)

    def _find_all(
        self, db: sqlite3.Connection, runs: Iterable[int | str]
    ) -> builtins.list[RunInfo]:
        """Each named run once. A single string is one name, and not a list of characters."""
        names = [runs] if isinstance(runs, str | int) else runs
        return [*{info.id: info for info in (self._find(db, name) for name in names)}.values()]

    def _find(self, db: sqlite3.Connection, run: int | str) -> RunInfo:
        name = str(run).strip().lower().removeprefix("#")
        found = []
        if name == "last":
            found = rows.select_runs(db, "ORDER BY number DESC LIMIT 1", [])
        elif re.fullmatch("[0-9]{1,18}", name):
            found = rows.select_runs(db, "WHERE number = ?", [int(name)])
        if not found and isinstance(run, str) and re.fullmatch("[0-9a-f]{6,32}", name):
            found = rows.select_runs(db, "WHERE id BETWEEN ? AND ? LIMIT 2", [name, f"{name}g"])
        if len(found) > 1:
            raise InputError(
                f"Several runs have an id that begins with {name}. Give more characters of the id."
            )
        if not found:
            latest = db.execute("SELECT max(number) FROM runs").fetchone()[0]
            remedy = (
                Message(f"The newest is run {latest}; ", Command("runs list"), " shows them.")
                if latest
                else Message(
                    *("It has no runs yet: check ", Option("store")),
                    *(", or record one with ", Command("demo"), "."),
                )
            )
            raise InputError(f"There is no run {run} in the store {self.directory}. " + remedy)
        return found[0]

    def _settle(self) -> builtins.list[int]:
        """Close the runs whose recorders have died. Returns those that could not be written."""
        with reading(self._path) as db:
            unfinished = rows.select_runs(db, "WHERE status = 'running'", [])
        left = []
        for info in unfinished:
            if claims.is_claimed(self.directory, info.id):
                continue
            claims.remove_claim(self.directory, info.id)
            try:
                self._close_interrupted(info)
            except InputError:
                left.append(info.number)
        return left

    def _close_interrupted(self, info: RunInfo) -> None:
        # If it has ended in order since it was seen running, the update changes nothing.
        with explained(self._path), closing(open_to_write(self._path)) as db:
            try:
                run = rows.with_metrics(rows.read_run(db, _interrupted(info)))
            except DamagedRun:
                ending = "UPDATE runs SET status = 'interrupted', message = ? WHERE number = ?"
                db.execute(ending, (_INTERRUPTED, info.number))
                return
            with transaction(db):
                rows.update_ending(db, run)


def _interrupted(info: RunInfo) -> RunInfo:
    return replace(info, status="interrupted", message=_INTERRUPTED)


def _as_found(info: RunInfo, abandoned: list[int]) -> RunInfo:
    return _interrupted(info) if info.status == "running" and info.number in abandoned else info

"""The run store: a folder with one SQLite file."""

import builtins
import getpass
import json
import os
import re
import shutil
import sqlite3
import uuid
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import platformdirs

import rig
from rig.errors import InputError
from rig.runs import Labels, Origin, Run, RunInfo
from rig.runs.run import storable
from rig.runs.store import claims, rows
from rig.runs.store.database import explained, open_to_write, reading, transaction
from rig.runs.store.filters import Filters, newest, where
from rig.runs.store.recorder import Recorder

if TYPE_CHECKING:
    from rig.planning import Plan

FILE_NAME = "runs.sqlite"

_LEAST_FREE_BYTES = 1 << 20
_INTERRUPTED = "The recording stopped before the run ended. Check the machine and the carton."


class Store:
    """Recorded runs. Any number of threads and processes may use one store at once.

    Without a directory it is the one in $RIG_STORE, or else the user's own. A run is named by
    its number, by "last", or by at least six leading digits of its id.
    """

    def __init__(self, directory: str | Path | None = None, *, create: bool = True) -> None:
        chosen = directory or os.environ.get("RIG_STORE")
        own = platformdirs.user_data_path("carton-rig", appauthor=False)
        self.directory = Path(chosen or own).absolute()
        with suppress(RuntimeError):  # A folder may be called ~old without that being a user.
            self.directory = Path(chosen or own).expanduser().absolute()
        self._path = self.directory / FILE_NAME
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

    def record(self, plan: "Plan", labels: Labels, origin: Origin) -> Recorder:
        """Begin a run. It is on disk, with its rig and plan, when this returns."""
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
            software_version=rig.__version__,
            labels=_tidy(replace(labels, operator=labels.operator or _login())),
            origin=origin,
            metrics={},
        )
        return Recorder(self._path, info, plan)

    def list(self, *, last: int | None = None, **filters: Unpack[Filters]) -> list[RunInfo]:
        """The runs that match, oldest first; with `last`, only that many of the newest."""
        abandoned = self._settle()
        with reading(self._path) as db:
            found = rows.select_runs(db, *newest(last, filters, abandoned))
        return [_as_found(info, abandoned) for info in reversed(found)]

    def list_json(self, *, last: int | None = None, **filters: Unpack[Filters]) -> str:
        """The summaries of the same runs as a JSON array, one to a line, and far sooner."""
        abandoned = self._settle()
        with reading(self._path) as db:
            lines = [
                text or json.dumps(_as_found(self._find(db, number), abandoned).summary())
                for number, text in rows.select_summaries(db, *newest(last, filters, abandoned))
            ]
        return "[" + ",\n ".join(reversed(lines)) + "]"

    def count(self, **filters: Unpack[Filters]) -> int:
        """How many runs match."""
        clause, values = where(filters, self._settle())
        with reading(self._path) as db:
            return rows.count_runs(db, clause, values)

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
    ) -> RunInfo:
        """Replace those labels of a run that are given. Nothing else of a run ever changes."""
        info = self.info(run)
        with explained(self._path), closing(open_to_write(self._path)) as db, transaction(db):
            old = self._find(db, info.number).labels
            labels = _tidy(
                Labels(
                    old.operator if operator is None else operator,
                    old.notes if notes is None else notes,
                    old.tags if tags is None else _tags(tags),
                    old.outcome if outcome is None else outcome,
                )
            )
            rows.update_labels(db, info.number, labels)
        return replace(info, labels=labels)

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
            raise InputError(f"Several runs have an id that begins {name}. Give more of it.")
        if not found:
            latest = db.execute("SELECT max(number) FROM runs").fetchone()[0]
            remedy = (
                f"The newest is run {latest}; `rig runs list` shows them."
                if latest
                else "It has no runs yet: check --store, or record one with `rig demo`."
            )
            raise InputError(f"There is no run {run} in the store {self.directory}. {remedy}")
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
            run = rows.with_metrics(rows.read_run(db, _interrupted(info)))
            with transaction(db):
                rows.update_ending(db, run)


def _interrupted(info: RunInfo) -> RunInfo:
    return replace(info, status="interrupted", message=_INTERRUPTED)


def _as_found(info: RunInfo, abandoned: list[int]) -> RunInfo:
    return _interrupted(info) if info.status == "running" and info.number in abandoned else info


def _tags(tags: Iterable[str]) -> tuple[str, ...]:
    """Each tag once, without blanks around it. A lone string is one tag, not its letters."""
    words = [tags] if isinstance(tags, str) else tags
    return tuple(dict.fromkeys(storable(word.strip()) for word in words if word.strip()))


def _tidy(labels: Labels) -> Labels:
    operator, notes, outcome = map(storable, (labels.operator, labels.notes, labels.outcome))
    return Labels(operator, notes, _tags(labels.tags), outcome)


def _login() -> str:
    with suppress(OSError, KeyError, ImportError):  # A container's user may have no name.
        return getpass.getuser()
    return ""

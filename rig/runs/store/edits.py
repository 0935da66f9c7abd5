"""Changing what people have said of a run, and keeping what it said before.

To an edit a run is a flat set of fields: its labels, `verdict`, `excluded`, `specimen.NAME` for
each specimen field and `attachment.NAME` for each file's SHA-256. A field that is absent is None.
"""

import getpass
import hashlib
import json
import sqlite3
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from rig.errors import InputError
from rig.runs import Labels, RunInfo
from rig.runs.labels import storable
from rig.runs.store import rows

SPECIMEN, ATTACHMENT = "specimen.", "attachment."

MOST_FILE_BYTES = 20_000_000
MOST_RUN_BYTES = 100_000_000


def fields(info: RunInfo) -> dict[str, Any]:
    """All that can be edited in a run's own row."""
    labels = info.labels
    return {
        "operator": labels.operator,
        "notes": labels.notes,
        "tags": list(labels.tags),
        "outcome": labels.outcome,
        "verdict": info.verdict,
        "excluded": info.excluded,
        **{SPECIMEN + name: value for name, value in labels.specimen.items()},
    }


def with_fields(info: RunInfo, changes: Mapping[str, Any]) -> RunInfo:
    """The run with other values for some fields. Raises InputError for a wrong one."""
    new = fields(info) | dict(changes)
    if new["verdict"] not in ("pass", "fail", "", None):
        raise InputError(f"The verdict cannot be {new['verdict']!r}. Give pass or fail.")
    specimen = {k.removeprefix(SPECIMEN): v for k, v in new.items() if k.startswith(SPECIMEN)}
    labels = Labels(new["operator"], new["notes"], new["tags"], new["outcome"], specimen)
    reason = storable((new["excluded"] or "").strip())
    return replace(
        info, labels=labels.tidied(), verdict=new["verdict"] or None, excluded=reason or None
    )


def edit(db: sqlite3.Connection, info: RunInfo, changes: Mapping[str, Any]) -> RunInfo:
    """Change fields of a run's row, and add each one that differs to its history."""
    changed = with_fields(info, changes)
    old, new = fields(info), fields(changed)
    for name in old | new:
        if old.get(name) != new.get(name):
            _log(db, info.number, name, old.get(name), new.get(name))
    rows.update_labels(db, changed)
    return changed


def read_attachment(file: Path) -> bytes:
    """A file's content, unless it is too large to attach."""
    try:
        if not file.is_file():
            raise InputError(f"There is no file {file}. Check its name and its folder.")
        with file.open("rb") as stream:
            data = stream.read(MOST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read {file}: {error.strerror or error}. Close it in any other program."
        ) from None
    if len(data) > MOST_FILE_BYTES:
        raise InputError(
            f"{file} is larger than the {MOST_FILE_BYTES / 1e6:g} MB limit for an attachment. "
            "Make it smaller, or keep it elsewhere and say where in the run's notes."
        )
    return data


def attach(db: sqlite3.Connection, number: int, name: str, data: bytes) -> None:
    """Add a file to a run. The same file again changes nothing."""
    if (old := _content(db, number, name)) == data:
        return
    if old is not None:
        raise InputError(
            f"Run {number} has another file named {name!r}. Rename the new file, or remove the "
            "old one with `rig runs detach`."
        )
    held = db.execute("SELECT total(length(data)) FROM attachments WHERE run = ?", (number,))
    if held.fetchone()[0] + len(data) > MOST_RUN_BYTES:
        raise InputError(
            f"With {name!r}, run {number} would have more than {MOST_RUN_BYTES / 1e6:g} MB of "
            "files. Make them smaller, or remove one with `rig runs detach`."
        )
    db.execute("INSERT INTO attachments (run, name, data) VALUES (?, ?, ?)", (number, name, data))
    _log(db, number, ATTACHMENT + name, None, hashlib.sha256(data).hexdigest())


def detach(db: sqlite3.Connection, number: int, name: str) -> None:
    if (data := _content(db, number, name)) is None:
        raise InputError(
            f"Run {number} has no file named {name!r}. `rig runs show {number}` lists its files."
        )
    db.execute("DELETE FROM attachments WHERE run = ? AND name = ?", (number, name))
    _log(db, number, ATTACHMENT + name, hashlib.sha256(data).hexdigest(), None)


def login() -> str:
    with suppress(OSError, KeyError, ImportError):  # A container's user may have no name.
        return storable(getpass.getuser())
    return ""


def _content(db: sqlite3.Connection, number: int, name: str) -> bytes | None:
    query = "SELECT data FROM attachments WHERE run = ? AND name = ?"
    return next((data for (data,) in db.execute(query, (number, name))), None)


def _log(db: sqlite3.Connection, number: int, name: str, old: object, new: object) -> None:
    now = datetime.now(UTC)
    # In a merge the later edit wins, so none may seem older than one that it was made after.
    if last := db.execute("SELECT max(made) FROM edits WHERE run = ?", (number,)).fetchone()[0]:
        now = max(now, datetime.fromisoformat(last) + timedelta(milliseconds=1))
    values = json.dumps(old), json.dumps(new)
    db.execute(
        "INSERT INTO edits (run, id, made, author, field, old, new) VALUES (?, ?, ?, ?, ?, ?, ?)",
        (number, uuid.uuid4().hex, rows.timestamp(now), login(), name, *values),
    )

"""Changing what people have said of a run, and keeping what it said before.

To an edit a run is a flat set of fields: its labels, `verdict`, `excluded`, `specimen.NAME` for
each specimen field and `attachment.NAME` for each file's SHA-256. A field that is absent is None.
"""

import getpass
import hashlib
import sqlite3
import unicodedata
import uuid
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from kinematics.remedies import Command, Message
from rig.errors import InputError
from rig.runs import Labels, RunInfo
from rig.runs.labels import storable
from rig.runs.store import history, rows

SPECIMEN, ATTACHMENT = "specimen.", "attachment."

MOST_FILE_BYTES = 20_000_000
MOST_RUN_BYTES = 100_000_000


class EditConflict(InputError):
    """Somebody else changed a field first. `current` is the run as it is now."""

    def __init__(self, current: RunInfo, field: str) -> None:
        super().__init__(
            f"Another window or program has changed the {field.replace('.', ' ')} of run "
            f"{current.number}, so your edit was not saved. Read the new value, and edit it again."
        )
        self.current, self.field = current, field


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


def edit(
    db: sqlite3.Connection,
    info: RunInfo,
    changes: Mapping[str, Any],
    author: str,
    expected: RunInfo | None,
) -> RunInfo:
    """Change fields of a run's row, and add each one that differs to its history."""
    changed = with_fields(info, changes)
    old, new, seen = fields(info), fields(changed), fields(expected or info)
    for name in old | new:
        if old.get(name) != new.get(name):
            if old.get(name) != seen.get(name):
                raise EditConflict(info, name)
            _log(db, info.number, author, name, old.get(name), new.get(name))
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


def attach(db: sqlite3.Connection, number: int, name: str, data: bytes, author: str = "") -> None:
    """Add a file to a run. The same file again changes nothing."""
    held = files(db, number)
    name = same_name(held, name) or unicodedata.normalize("NFC", storable(name))
    if held.get(name) == data:
        return
    remove = Message("remove one with ", Command("runs detach"), ".")
    if name in held:
        raise InputError(
            f"Run {number} has another file named {name!r}. Rename the new file, or " + remove
        )
    if sum(map(len, held.values())) + len(data) > MOST_RUN_BYTES:
        raise InputError(
            f"With {name!r}, run {number} would have more than {MOST_RUN_BYTES / 1e6:g} MB of "
            "files. Make them smaller, or " + remove
        )
    db.execute("INSERT INTO attachments (run, name, data) VALUES (?, ?, ?)", (number, name, data))
    _log(db, number, author, ATTACHMENT + name, None, hashlib.sha256(data).hexdigest())


def detach(db: sqlite3.Connection, number: int, typed: str, author: str) -> None:
    held = files(db, number)
    if (name := same_name(held, typed)) is None:
        raise InputError(
            f"Run {number} has no file named {typed!r}. It has {', '.join(held) or 'none'}."
        )
    db.execute("DELETE FROM attachments WHERE run = ? AND name = ?", (number, name))
    _log(db, number, author, ATTACHMENT + name, hashlib.sha256(held[name]).hexdigest(), None)


def files(db: sqlite3.Connection, number: int) -> dict[str, bytes]:
    return dict(db.execute("SELECT name, data FROM attachments WHERE run = ?", (number,)))


def same_name(names: Collection[str], typed: str) -> str | None:
    """The name that looks like what was typed. macOS writes é as e and a separate accent."""
    if (typed := storable(typed)) in names:
        return typed
    wanted = unicodedata.normalize("NFC", typed)
    return next((name for name in names if unicodedata.normalize("NFC", name) == wanted), None)


def login() -> str:
    with suppress(OSError, KeyError, ImportError):  # A container's user may have no name.
        return storable(getpass.getuser())
    return ""


def _log(
    db: sqlite3.Connection, number: int, author: str, name: str, old: object, new: object
) -> None:
    now, earlier = datetime.now(UTC), history.read(db, number)
    if earlier:  # Another computer's clock may be ahead, and the history must stay in order.
        now = max(now, datetime.fromisoformat(earlier[-1].made) + timedelta(milliseconds=1))
    parents = tuple(head.id for head in history.heads([e for e in earlier if e.field == name]))
    change = history.Change(
        uuid.uuid4().hex, rows.timestamp(now), storable(author) or login(), name, old, new, parents
    )
    history.add(db, number, change)

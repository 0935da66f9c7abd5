"""Uniting what two stores say of the same run.

Both histories are kept, and every field is then calculated from the united history alone. So the
stores agree once each has merged the other, in whichever order. Where both changed one field:

- Tags and lines of notes are united. One that a store removed on purpose stays removed.
- Two observed outcomes are joined.
- Of two files with one name, the older keeps the name and the newer gets another.
- Any other field takes the later value. The earlier one stays in the history.
"""

import hashlib
import os
import sqlite3
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from rig.runs import RunInfo
from rig.runs.store import edits, history, rows
from rig.runs.store.edits import ATTACHMENT
from rig.runs.store.history import Change

_LEAVING, _ARRIVING = "-from", "-to"


class Conflict(NamedTuple):
    """A field of a run that both stores changed: the values that they gave it, and the result."""

    run: int
    field: str
    values: list[Any]
    kept: Any


def take_edits(
    source: sqlite3.Connection, number: int, db: sqlite3.Connection, own: RunInfo
) -> tuple[bool, list[Conflict]]:
    """Add the edits of run `number` that `own` lacks. Returns whether it changed, and conflicts."""
    known = {change.id for change in history.read(db, own.number)}
    new = [change for change in history.read(source, number) if change.id not in known]
    for change in new:
        history.add(db, own.number, change)
    ours, values, conflicts = edits.fields(own), {}, []
    for name, changes in _by_field(db, own.number).items():
        if not name.startswith(ATTACHMENT):
            values[name] = _value(name, changes)
            rivals = [head.new for head in history.heads(changes)]
            if any(value != rivals[0] for value in rivals) and any(c.field == name for c in new):
                conflicts.append(Conflict(own.number, name, rivals, values[name]))
    united = edits.with_fields(own, values)
    if relabelled := edits.fields(united) != ours:
        rows.update_labels(db, united)
    refiled = _unite_files(db, own.number, edits.files(source, number))
    for change in history.read(db, own.number):
        if change.id not in known and change.id.endswith(_LEAVING):
            name = change.field.removeprefix(ATTACHMENT)
            kept = [name, _other_name(name, change.old)]
            conflicts.append(Conflict(own.number, change.field, [name, name], kept))
    return bool(new) or relabelled or refiled, conflicts


def _by_field(db: sqlite3.Connection, number: int) -> dict[str, list[Change]]:
    fields: dict[str, list[Change]] = {}
    for change in history.read(db, number):
        fields.setdefault(change.field, []).append(change)
    return fields


def _value(name: str, changes: Sequence[Change]) -> Any:
    heads = history.heads(changes)
    if name == "tags":
        return _united(changes, list)
    if name == "notes":
        return "\n".join(_united(changes, lambda text: text.split("\n") if text else []))
    if name == "outcome":
        return "; ".join(dict.fromkeys(head.new for head in heads if head.new))
    return heads[-1].new


def _united(changes: Sequence[Change], items: Callable[[Any], list[str]]) -> list[str]:
    """The items of all heads. A removal cancels only the additions that its store knew of."""

    def stands(item: str) -> bool:
        removals = [c for c in changes if item in items(c.old) and item not in items(c.new)]
        additions = {c.id for c in changes if item in items(c.new) and item not in items(c.old)}
        return not removals or bool(additions - history.ancestors(changes, removals))

    heads, united = history.heads(changes), list[str]()
    if len(heads) == 1:
        return items(heads[0].new)
    for head in heads:
        united += [item for item in items(head.new) if item not in united and stands(item)]
    return united


def _unite_files(db: sqlite3.Connection, number: int, theirs: Mapping[str, bytes]) -> bool:
    """Give a run every file that still stands in its history. Returns whether any changed."""
    ours = edits.files(db, number)
    contents = {hashlib.sha256(d).hexdigest(): d for d in (*ours.values(), *theirs.values())}
    while True:
        standing = {
            field: [head for head in history.heads(changes) if head.new in contents]
            for field, changes in _by_field(db, number).items()
            if field.startswith(ATTACHMENT)
        }
        displaced = [h for heads in standing.values() for h in heads if h.new != heads[0].new]
        if not displaced:
            break
        for change in displaced:
            _rename(db, number, change)
    files = {f.removeprefix(ATTACHMENT): contents[h[0].new] for f, h in standing.items() if h}
    if files != ours:
        db.execute("DELETE FROM attachments WHERE run = ?", (number,))
        db.executemany(
            "INSERT INTO attachments VALUES (?, ?, ?)", [(number, *f) for f in files.items()]
        )
    return files != ours


def _rename(db: sqlite3.Connection, number: int, attached: Change) -> None:
    """Move a file to another name, with two edits that are the same in whichever store does it."""
    digest, name = attached.new, attached.field.removeprefix(ATTACHMENT)
    leaving = attached._replace(id=attached.id + _LEAVING, old=digest, new=None)
    history.add(db, number, leaving._replace(parents=(attached.id,)))
    arriving = attached._replace(id=attached.id + _ARRIVING, old=None, parents=())
    history.add(db, number, arriving._replace(field=ATTACHMENT + _other_name(name, digest)))


def _other_name(name: str, digest: str) -> str:
    stem, suffix = os.path.splitext(name)  # noqa: PTH122 (The name is text, and never a path.)
    return f"{stem}-{digest[:6]}{suffix}"

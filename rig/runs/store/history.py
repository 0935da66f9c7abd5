"""A run's edits, and which of them still stand.

Each edit names its parents: the edits of the same field that it replaced. An edit that is nobody's
parent is a head. A field has several heads if two stores changed it without knowing of each other.
"""

import json
import sqlite3
from collections.abc import Sequence
from typing import Any, NamedTuple


class Change(NamedTuple):
    """One row of the table `edits`."""

    id: str
    made: str
    author: str
    field: str
    old: Any
    new: Any
    parents: tuple[str, ...] | None  # Format 2 did not record them.


def read(db: sqlite3.Connection, number: int) -> list[Change]:
    """A run's edits, oldest first."""
    query = f"SELECT {', '.join(Change._fields)} FROM edits WHERE run = ? ORDER BY made, id"
    changes = []
    for id_, made, author, field, old, new, parents in db.execute(query, (number,)):
        replaced = None if parents is None else tuple(json.loads(parents))
        changes.append(Change(id_, made, author, field, json.loads(old), json.loads(new), replaced))
    return changes


def add(db: sqlite3.Connection, number: int, change: Change) -> None:
    parents = None if change.parents is None else json.dumps(change.parents)
    db.execute(
        f"INSERT INTO edits (run, {', '.join(Change._fields)}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        (number, *change[:4], json.dumps(change.old), json.dumps(change.new), parents),
    )


def heads(changes: Sequence[Change]) -> list[Change]:
    """Those edits of one field that no other has replaced, oldest first."""
    replaced = {parent for change in changes for parent in _parents(change, changes)}
    return [change for change in changes if change.id not in replaced]


def ancestors(changes: Sequence[Change], starts: Sequence[Change]) -> set[str]:
    """The ids of all the edits of one field that were known when any of `starts` was made."""
    by_id, found, waiting = {change.id: change for change in changes}, set(), list(starts)
    while waiting:
        for parent in _parents(waiting.pop(), changes):
            if parent in by_id and parent not in found:
                found.add(parent)
                waiting.append(by_id[parent])
    return found


def _parents(change: Change, changes: Sequence[Change]) -> Sequence[str]:
    if change.parents is not None:
        return change.parents
    # In format 2, an edit replaced the earlier edits that had set the value which it found.
    older = (other for other in changes if other.parents is None and other.made < change.made)
    return [other.id for other in older if other.new == change.old]

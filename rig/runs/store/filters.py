"""Choosing runs."""

import json
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import TypedDict

from kinematics.carton import Carton
from rig.runs import Purpose, Status
from rig.runs.labels import Specimen, checked_specimen, split_tags
from rig.runs.store.rows import timestamp


class Filters(TypedDict, total=False):
    """What a run must match. A filter that is left out or None matches every run.

    `text` is sought in the labels, the fault and the rig's name. A time without a zone is local.
    `merged` runs were recorded in another store, and `attached` runs have a photo or other file.
    A run must have every field of `specimen`.
    """

    status: Status | None
    passed: bool | None
    simulated: bool | None
    carton: Carton | None
    tag: str | None
    operator: str | None
    batch: str | None
    purpose: Purpose | None
    study: str | None
    text: str | None
    since: datetime | None
    excluded: bool | None
    merged: bool | None
    attached: bool | None
    specimen: Specimen | None


_HAS_TAG = "EXISTS (SELECT 1 FROM json_each(tags) AS own WHERE own.value = {} COLLATE NOCASE)"
_CONDITIONS = {
    "status": "{status} = ?",
    "passed": "passed = ?",
    "simulated": "(controller != 'board') = ?",
    "carton": "length_mm = ? AND width_mm = ? AND height_mm = ?",
    # Tags with commas between them are one tag of that name, or else all of them.
    "tag": f"({_HAS_TAG.format('?')} OR NOT EXISTS "
    f"(SELECT 1 FROM json_each(?) AS part WHERE NOT {_HAS_TAG.format('part.value')}))",
    "operator": "operator = ? COLLATE NOCASE",
    "batch": "batch = ?",
    "purpose": "purpose = ?",
    "study": "study = ?",
    "text": "notes || ' ' || outcome || ' ' || tags || ' ' || operator || ' ' || rig_name || ' ' "
    "|| (SELECT coalesce(group_concat(value, ' '), '') FROM json_each(specimen)) || ' ' "
    "|| coalesce(excluded, '') || ' ' || coalesce(fault, '') LIKE ? ESCAPE '!'",
    "since": "started >= ?",
    "excluded": "(excluded IS NOT NULL) = ?",
    "merged": "(merged_from IS NOT NULL) = ?",
    "attached": "(number IN (SELECT run FROM attachments)) = ?",
    "specimen": "NOT EXISTS (SELECT 1 FROM json_each(?) AS wanted WHERE NOT EXISTS "
    "(SELECT 1 FROM json_each(specimen) AS own WHERE own.key = wanted.key "
    "AND own.value = wanted.value COLLATE NOCASE))",
}


def where(filters: Filters, abandoned: list[int]) -> tuple[str, list[object]]:
    """A WHERE clause and its values. `abandoned` runs are interrupted, whatever their rows say."""
    if unknown := filters.keys() - _CONDITIONS.keys():
        raise TypeError(f"There is no filter {min(unknown)!r}. Use {', '.join(_CONDITIONS)}.")
    given = {name: value for name, value in filters.items() if value is not None}
    numbers = ", ".join(map(str, abandoned))
    status = f"CASE WHEN number IN ({numbers}) THEN 'interrupted' ELSE status END"
    conditions = [_CONDITIONS[name].format(status=status) for name in given]
    values = [part for name, value in given.items() for part in _values(name, value)]
    return f"WHERE {' AND '.join(conditions) or '1'}", values


def newest(last: int | None, filters: Filters, abandoned: list[int]) -> tuple[str, list[object]]:
    """The same, followed by clauses that give the `last` runs, or all, newest first."""
    clause, values = where(filters, abandoned)
    limit = -1 if last is None else max(0, min(last, 2**62))
    return f"{clause} ORDER BY number DESC LIMIT ?", [*values, limit]


def _values(name: str, value: object) -> list[object]:
    if isinstance(value, Carton):
        return [value.length, value.width, value.height]
    if isinstance(value, datetime):
        # Not every system can convert local times far from today, where the zone cannot matter.
        return [timestamp(value.astimezone(UTC) if 1970 < value.year < 3000 else value)]
    if isinstance(value, Mapping):
        return [json.dumps(checked_specimen(value), ensure_ascii=False)]
    if name == "tag":
        return [value, json.dumps(split_tags([str(value)]) or [value], ensure_ascii=False)]
    if name == "text":
        return ["%" + re.sub("[!%_]", r"!\g<0>", str(value)) + "%"]
    return [value]

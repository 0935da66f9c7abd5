"""Deriving a run's purpose, links and study from what formats 1 and 2 recorded of it."""

import json
import re
import sqlite3
import zlib
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

from rig.errors import InputError
from rig.runs.purpose import Links, Outline
from rig.runs.store import checksums

_UNNAMED_SWEEP = re.compile("sweep-[0-9a-f]{6}")


@lru_cache(maxsize=16)
def outline_of(packed_plan: bytes) -> Outline:
    return Outline.of(json.loads(zlib.decompress(packed_plan)))


def links_of(
    db: sqlite3.Connection, outline: Outline, replay_of: object, finishes: str | None = None
) -> Links:
    """The links of a run that was recorded in this store."""

    def id_of(name: object) -> str | None:
        if isinstance(name, int):
            found = db.execute("SELECT id FROM runs WHERE number = ?", (name,))
            return next((str(run) for (run,) in found), None)
        return name if isinstance(name, str) and re.fullmatch("[0-9a-f]{32}", name) else None

    finishes = finishes or id_of(outline.finishes)
    return Links(outline.empty_stroke, None if finishes else id_of(replay_of), finishes)


def study_named(db: sqlite3.Connection, tags: Sequence[str]) -> str | None:
    """The study that the last of the tags names, or else the one before it, and so on."""
    query = "SELECT name FROM studies WHERE name = ?1 UNION SELECT study FROM runs WHERE study = ?1"
    return next((str(name) for tag in tags[::-1] for (name,) in db.execute(query, (tag,))), None)


def adopt_tagged(db: sqlite3.Connection, study: str) -> None:
    """Put runs that have a condition and no study into the study whose name they have as a tag."""
    db.execute(
        "UPDATE runs SET study = ?1, summary = "
        "CASE WHEN json_valid(summary) THEN json_set(summary, '$.study', ?1) END "
        "WHERE study IS NULL AND condition IS NOT NULL AND purpose IN ('carton', 'crease') "
        "AND json_valid(tags) "
        "AND EXISTS (SELECT 1 FROM json_each(tags) WHERE value = ?1 COLLATE NOCASE)",
        (study,),
    )


def derive_version_3(db: sqlite3.Connection) -> None:
    """Fill the columns that format 3 adds. A damaged run must not stop the others' migration."""
    purpose = None
    for (number,) in db.execute("SELECT number FROM runs ORDER BY number").fetchall():
        with suppress(InputError), checksums.naming_damage(number):
            columns = _derived(db, number, after_tuning=purpose == "tuning")
            purpose = columns["purpose"]
            settings = ", ".join(f"{name} = ?" for name in columns)
            db.execute(f"UPDATE runs SET {settings} WHERE number = ?", [*columns.values(), number])
    for (number,) in db.execute("SELECT number FROM runs WHERE status != 'running'").fetchall():
        with suppress(InputError), checksums.naming_damage(number):
            checksums.check_samples(db, number)
            checksums.seal(db, number)
    db.execute(
        "UPDATE runs SET purpose = 'empty-stroke' WHERE id IN (SELECT empty_stroke FROM runs)"
    )
    for (study,) in db.execute("SELECT DISTINCT study FROM runs WHERE study NOT NULL").fetchall():
        adopt_tagged(db, study)
    db.execute(
        """UPDATE runs SET summary = CASE WHEN json_valid(summary) THEN json_set(
            summary, '$.purpose', purpose, '$.study', study, '$.empty_stroke_id', empty_stroke,
            '$.replays_id', replays, '$.finishes_id', finishes
        ) END"""
    )


def _derived(db: sqlite3.Connection, number: int, *, after_tuning: bool) -> dict[str, Any]:
    plan, condition, replay_of, tags, merged = db.execute(
        "SELECT plan, condition, replay_of, tags, merged_from "
        "FROM runs JOIN setups USING (setup) WHERE number = ?",
        (number,),
    ).fetchone()
    outline, condition, tags = outline_of(plan), json.loads(condition or "null"), json.loads(tags)
    edited = "SELECT old FROM edits WHERE run = ? AND field = 'tags' ORDER BY made LIMIT 1"
    first_tags = next((json.loads(old) for (old,) in db.execute(edited, (number,))), tags)
    purpose = outline.purpose(condition, replay_of, first_tags)
    if purpose == "carton" and after_tuning and first_tags == ["tuning"]:
        purpose = "tuning"  # Tuning ends with ordinary cycles, from which it learns.
    links = vars(links_of(db, outline, replay_of))
    if merged:
        links |= {"finishes": None}  # Its plan has the run's number in the other store.
    # A sweep added its name as the last tag. Removing that tag took a run out of the sweep.
    name = first_tags[-1] if first_tags and first_tags[-1] in tags else ""
    swept = condition is not None or _UNNAMED_SWEEP.fullmatch(name)
    study = name if name and swept and purpose in ("carton", "crease") else None
    return {"purpose": purpose, "method": outline.method(condition), "study": study, **links}

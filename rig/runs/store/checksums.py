"""Noticing damage, so that a changed byte is never read as another value.

A rig and its plan share a SHA-256. An attachment has its SHA-256 in the run's history. When a run
ends, its samples, events and metrics get a CRC-32, which notices every change of a single byte.
"""

import hashlib
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rig.errors import InputError
from rig.runs import DamagedRun
from rig.runs.store.samples import unpack

DAMAGE = (
    *(zlib.error, sqlite3.DatabaseError),
    *(ValueError, TypeError, LookupError, AttributeError, OverflowError),
)
"""What stored bytes can raise on their way to becoming a run, if they are not as we wrote them."""

_CODES_OF_DAMAGE = (0, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_TOOBIG)  # 0 is not from SQLite.
_CHUNKS = "SELECT data FROM samples WHERE run = ? ORDER BY first"
_TEXTS = (
    "SELECT t_s, kind, name, text FROM events WHERE run = ? ORDER BY position",
    "SELECT metrics, carton_state FROM runs WHERE number = ?",
)


@contextmanager
def naming_damage(number: int) -> Iterator[None]:
    """Turn a failure to decode this run into DamagedRun. A failure of the disk stays as it is."""
    try:
        yield
    except InputError:
        raise
    except DAMAGE as error:
        if getattr(error, "sqlite_errorcode", 0) & 0xFF not in _CODES_OF_DAMAGE:
            raise
        raise DamagedRun(number, f"it cannot be decoded ({str(error)[:80]})") from error


def setup_digest(rig: bytes, plan: bytes) -> str:
    return hashlib.sha256(rig + plan).hexdigest()


def intact_rig(db: sqlite3.Connection, setup: int) -> str | None:
    """The JSON of a setup's rig, or None if its rig or its plan is damaged."""
    with suppress(*DAMAGE):
        query = "SELECT sha256, CAST(rig AS BLOB), plan FROM setups WHERE setup = ?"
        digest, rig, plan = db.execute(query, (setup,)).fetchone()
        if digest == setup_digest(rig, plan):
            return str(rig, "utf-8")
    return None


def seal(db: sqlite3.Connection, number: int) -> None:
    """Give a run that has ended its checksum."""
    query = "UPDATE runs SET checksum = ? WHERE number = ? AND checksum IS NULL"
    db.execute(query, (_checksum(db, number), number))


def check_samples(db: sqlite3.Connection, number: int) -> None:
    """For a run with no checksum: zlib's own checksums, and that no chunk is missing or misread."""
    samples = unpack(chunk for (chunk,) in db.execute(_CHUNKS, (number,)))
    query = "SELECT first, data FROM samples WHERE run = ? ORDER BY first DESC LIMIT 1"
    for first, chunk in db.execute(query, (number,)):
        if first + len(unpack([chunk])) != len(samples):
            raise DamagedRun(number, "some of its samples are missing")


def check(db: sqlite3.Connection, number: int) -> None:
    """Raise DamagedRun if a run does not match its checksums."""
    key = (number,)
    query = "SELECT setup, checksum, status FROM runs WHERE number = ?"
    setup, checksum, status = db.execute(query, key).fetchone()
    if intact_rig(db, setup) is None:
        raise DamagedRun(number, "its rig or its plan does not match the checksum")
    if checksum is None:
        check_samples(db, number)
    elif status != "running" and checksum != _checksum(db, number):
        raise DamagedRun(number, "its samples, events or metrics do not match the checksum")
    for name, data in db.execute("SELECT name, data FROM attachments WHERE run = ?", key):
        digest = f'"{hashlib.sha256(data).hexdigest()}"'
        if not db.execute(
            "SELECT 1 FROM edits WHERE run = ? AND new = ?", (*key, digest)
        ).fetchall():
            raise DamagedRun(number, f"its attachment {name!r} does not match the checksum")


def _checksum(db: sqlite3.Connection, number: int) -> int:
    value = 0
    for (chunk,) in db.execute(_CHUNKS, (number,)):
        value = zlib.crc32(chunk, value)
    for query in _TEXTS:
        for row in db.execute(query, (number,)):
            value = zlib.crc32("\0".join(map(str, row)).encode(), value)
    return value

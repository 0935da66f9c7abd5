"""Telling a run that is being recorded from one whose process has died.

A recorder holds a lock on a file named after its run. The operating system drops the lock when
the process ends, however it ends, so there is no heartbeat to miss and no process id to be
reused. The lock is SQLite's, which works alike on every system and between threads.
"""

import hashlib
import os
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path

from rig.runs.store.database import connect, explained

_FOLDER = "recording"
_RESERVE_BYTES = 256 * 1024


class Claim:
    """The lock on one run, and disk space set aside for writing how it ended."""

    def __init__(self, directory: Path, run_id: str) -> None:
        self._directory, self._id = directory, run_id
        lock, self._reserve = _files(directory, run_id)
        lock.parent.mkdir(exist_ok=True)
        self._lock = connect(lock, "mode=rwc")
        try:
            self._lock.execute("PRAGMA journal_mode = OFF")
            self._lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error:
            self.release()
            raise
        # Random, so that a compressing disk really sets it aside. If there is no room even for
        # this, the run's first write is about to say so.
        with suppress(OSError):
            self._reserve.write_bytes(os.urandom(_RESERVE_BYTES))

    def free_reserve(self) -> None:
        with suppress(OSError):
            self._reserve.unlink()

    def release(self) -> None:
        self._lock.close()
        remove_claim(self._directory, self._id)


def is_claimed(directory: Path, run_id: str) -> bool:
    """Whether a living process, this one included, is recording the run."""
    try:
        with closing(connect(_files(directory, run_id)[0], "mode=ro", timeout=0)) as probe:
            probe.execute("PRAGMA user_version")
    except sqlite3.Error as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False


def turn_at_batch(directory: Path, batch_id: str) -> AbstractContextManager[bool]:
    """Whether nobody else is starting or making a run of the batch. If so, nobody can meanwhile."""
    return _turn(directory / "batches" / f"{batch_id}.lock")


def turn_at_study(directory: Path, name: str) -> AbstractContextManager[bool]:
    """The same for a whole study. Its name may have characters that a file's name cannot."""
    digest = hashlib.sha256(name.lower().encode(errors="replace")).hexdigest()[:16]
    return _turn(directory / "studies" / f"{digest}.lock")


@contextmanager
def _turn(path: Path) -> Iterator[bool]:
    # The empty file stays: were it deleted, two programs could each lock a file of that name.
    with explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = connect(path, "mode=rwc", timeout=0)
    with closing(lock):
        with explained(path):
            ours = _take(lock)
        yield ours


def _take(lock: sqlite3.Connection) -> bool:
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        # Not EXCLUSIVE: of two that ask for that at the same moment, both may be turned away.
        lock.execute("BEGIN IMMEDIATE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        return False
    return True


def remove_claim(directory: Path, run_id: str) -> None:
    """Delete the files of a claim that nobody holds."""
    for path in _files(directory, run_id):
        with suppress(OSError):  # Windows refuses while another process is probing.
            path.unlink()


def _files(directory: Path, run_id: str) -> tuple[Path, Path]:
    # Use only the last part, so that an id from another store cannot point outside the folder.
    stem = directory / _FOLDER / Path(f"{run_id}.lock").name
    return stem, stem.with_suffix(".reserve")

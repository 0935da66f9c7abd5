"""Opening the SQLite file: its version, its migrations, and errors in plain words.

The file is in write-ahead mode, so readers and the one writer never wait for each other, and a
killed process leaves every transaction that it committed.
"""

import atexit
import shutil
import sqlite3
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path

from kinematics.remedies import Message, Option
from rig.errors import InputError, refuse_newer
from rig.runs.store import schema

FILE_NAME = "runs.sqlite"

PATIENCE_S = 30.0
"""How long a write may wait for the disk or for another writer before it has failed."""

DISK_ERRORS = (sqlite3.Error, OSError)

_CLOSE_OTHERS = "Close the program that is editing it, and try again."
_OTHER_STORE = Option("store")
_RESTORE = Message("Restore it from a backup, or give another folder with ", _OTHER_STORE, ".")
_REMEDIES = {
    sqlite3.SQLITE_BUSY: _CLOSE_OTHERS,
    sqlite3.SQLITE_CORRUPT: _RESTORE,
    sqlite3.SQLITE_NOTADB: _RESTORE,
}
_CHECK_DISK = Message(
    "Check that the folder is writable and its disk has room, or use another ", _OTHER_STORE, "."
)


def explain(error: Exception, path: Path) -> str:
    """Why the store at `path` failed, and what to do about it."""
    remedy = _RESTORE if isinstance(error, zlib.error) else _REMEDIES.get(_code(error), _CHECK_DISK)
    cause = getattr(error, "strerror", None) or error
    return Message(f"The run store {path} cannot be used: {cause}. ", remedy)


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn every failure of the disk or the file into an InputError."""
    try:
        yield
    except (sqlite3.Error, OSError, zlib.error) as error:
        raise InputError(explain(error, path)) from error


def connect(
    path: Path, options: str = "mode=rw", timeout: float | None = None
) -> sqlite3.Connection:
    """A connection that begins no transaction by itself, and may be handed to another thread."""
    # SQLite refuses a host in a URI, so a Windows share goes in the path, after an empty one.
    address = path.absolute().as_uri().removeprefix("file://")
    return sqlite3.connect(
        f"file://{'' if address.startswith('/') else '//'}{address}?{options}",
        uri=True,
        timeout=PATIENCE_S if timeout is None else timeout,
        isolation_level=None,
        check_same_thread=False,
    )


def open_to_write(path: Path) -> sqlite3.Connection:
    """A connection to a store of the current version, which is created or migrated if need be."""
    db = connect(path, "mode=rwc")
    try:
        if _version(db, path) < len(schema.MIGRATIONS):
            _migrate(db, path)
        # Commits survive a killed process without waiting for the disk. A power cut may take the
        # last of them, but not the file.
        db.execute("PRAGMA synchronous = NORMAL")
    except BaseException:
        db.close()
        raise
    return db


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """A view of the store at one moment."""
    with explained(path), closing(_open_to_read(path)) as db:
        db.execute("BEGIN")
        yield db


@contextmanager
def transaction(db: sqlite3.Connection) -> Iterator[None]:
    """Write all or nothing."""
    db.execute("BEGIN IMMEDIATE")
    with db:
        yield


def empty() -> sqlite3.Connection:
    """A store with no runs, in memory."""
    db = sqlite3.connect(":memory:", isolation_level=None)
    _apply(db, 0)
    return db


def _open_to_read(path: Path) -> sqlite3.Connection:
    if not path.exists():
        return empty()
    try:
        return open_to_write(path)
    except sqlite3.OperationalError as error:
        # Even a reader needs to make the log's index, which an archive or a full disk forbids.
        if _code(error) == sqlite3.SQLITE_BUSY:
            raise
        log = _log_of(path)
        if log.exists() and log.stat().st_size:
            return connect(_readable_copy(path, log.stat().st_mtime_ns))
        with closing(connect(path, "immutable=1")) as db:
            old = _version(db, path) < len(schema.MIGRATIONS)
        if old:
            return connect(_readable_copy(path, path.stat().st_mtime_ns))
        return connect(path, "immutable=1")  # With no log, the file holds the whole store.


@cache
def _readable_copy(path: Path, _modified: int) -> Path:
    """A migrated copy of a store that cannot be written. It is deleted when the program ends."""
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    copy = shutil.copyfile(path, Path(folder, FILE_NAME))
    if _log_of(path).exists():
        shutil.copyfile(_log_of(path), _log_of(copy))
    migrate_copy(copy, path)
    return copy


def migrate_copy(copy: Path, original: Path) -> None:
    """Bring a temporary copy to the current version. It needs no backup."""
    with closing(connect(copy)) as db, transaction(db):
        _apply(db, _version(db, original))


def _log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}-wal")


def _version(db: sqlite3.Connection, path: Path) -> int:
    owner, version, tables = db.execute(
        "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if owner != schema.APPLICATION_ID and (owner or version or tables):
        raise InputError(
            f"{path} is another program's database, not a run store. "
            + Message("Give another folder with ", _OTHER_STORE, ".")
        )
    refuse_newer(f"The run store {path}", version, len(schema.MIGRATIONS))
    return int(version)


def _migrate(db: sqlite3.Connection, path: Path) -> None:
    _write_ahead(db)
    with transaction(db):
        version = _version(db, path)  # Another process may have done it meanwhile.
        if 0 < version < len(schema.MIGRATIONS):
            db.execute(f"PRAGMA user_version = {version}")  # A read-only file needs no backup.
            backup = path.with_name(f"{path.stem}-v{version}{path.suffix}")
            with closing(connect(path)) as old, closing(connect(backup, "mode=rwc")) as copy:
                old.backup(copy)
        _apply(db, version)


def _write_ahead(db: sqlite3.Connection) -> None:
    # SQLite does not wait for this one lock, and two programs may be creating the store at once.
    deadline = time.monotonic() + PATIENCE_S
    while True:
        try:
            db.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if _code(error) != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)


def _apply(db: sqlite3.Connection, version: int) -> None:
    for migration in schema.MIGRATIONS[version:]:
        for step in migration:
            if callable(step):
                step(db)
            else:
                db.execute(step)
    db.execute(f"PRAGMA user_version = {len(schema.MIGRATIONS)}")


def _code(error: Exception) -> int:
    """SQLite's primary result code, or 0 for an error from elsewhere."""
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF

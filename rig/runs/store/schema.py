"""The store's format, as the statements that lead from each version to the next.

A released entry never changes. To change the format, append an entry, and freeze a store of the
new version with tests/rig/runs/store/freeze.py.
"""

import sqlite3
from collections.abc import Callable

from rig.runs.store.deriving import derive_version_3

APPLICATION_ID = 0x52494731  # "RIG1": tells a run store from any other SQLite file.

_VERSION_1 = (
    f"PRAGMA application_id = {APPLICATION_ID}",
    """CREATE TABLE setups (
        setup INTEGER PRIMARY KEY,
        sha256 TEXT NOT NULL UNIQUE,
        rig TEXT NOT NULL,
        plan BLOB NOT NULL
    )""",
    """CREATE TABLE runs (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        started TEXT NOT NULL,
        status TEXT NOT NULL,
        fault TEXT,
        message TEXT NOT NULL,
        passed INTEGER NOT NULL,
        length_mm REAL,
        width_mm REAL,
        height_mm REAL,
        tape TEXT NOT NULL,
        speed REAL NOT NULL,
        contact_mm REAL,
        rig_name TEXT NOT NULL,
        flute TEXT NOT NULL,
        software_version TEXT NOT NULL,
        operator TEXT NOT NULL,
        notes TEXT NOT NULL,
        tags TEXT NOT NULL,
        outcome TEXT NOT NULL,
        port TEXT NOT NULL,
        controller TEXT NOT NULL,
        firmware_version TEXT NOT NULL,
        seed TEXT,
        injected_faults TEXT NOT NULL,
        replay_of,
        batch TEXT,
        face INTEGER NOT NULL,
        metrics TEXT NOT NULL,
        carton_state TEXT,
        setup INTEGER NOT NULL REFERENCES setups,
        summary TEXT
    )""",
    "CREATE INDEX runs_by_status ON runs (status)",
    "CREATE INDEX runs_by_batch ON runs (batch)",
    """CREATE TABLE samples (
        run INTEGER NOT NULL REFERENCES runs,
        first INTEGER NOT NULL,
        data BLOB NOT NULL,
        PRIMARY KEY (run, first)
    )""",
    """CREATE TABLE events (
        run INTEGER NOT NULL REFERENCES runs,
        position INTEGER NOT NULL,
        t_s REAL NOT NULL,
        kind TEXT NOT NULL,
        name TEXT NOT NULL,
        text TEXT NOT NULL,
        PRIMARY KEY (run, position)
    ) WITHOUT ROWID""",
)

_VERSION_2 = (
    "ALTER TABLE runs ADD COLUMN specimen TEXT NOT NULL DEFAULT '{}'",
    "ALTER TABLE runs ADD COLUMN condition TEXT",
    "ALTER TABLE runs ADD COLUMN verdict TEXT",
    "ALTER TABLE runs ADD COLUMN excluded TEXT",
    "ALTER TABLE runs ADD COLUMN merged_from TEXT",
    """UPDATE runs SET summary = CASE WHEN json_valid(summary) THEN json_set(
        summary, '$.condition', NULL, '$.verdict', NULL, '$.excluded', NULL,
        '$.merged_from', NULL, '$.specimen', json('{}')
    ) END""",
    """CREATE TABLE attachments (
        run INTEGER NOT NULL REFERENCES runs,
        name TEXT NOT NULL,
        data BLOB NOT NULL,
        PRIMARY KEY (run, name)
    )""",
    """CREATE TABLE edits (
        run INTEGER NOT NULL REFERENCES runs,
        id TEXT NOT NULL,
        made TEXT NOT NULL,
        author TEXT NOT NULL,
        field TEXT NOT NULL,
        old TEXT NOT NULL,
        new TEXT NOT NULL,
        PRIMARY KEY (run, id)
    )""",
)

_VERSION_3 = (
    "ALTER TABLE runs ADD COLUMN purpose TEXT NOT NULL DEFAULT 'carton'",
    "ALTER TABLE runs ADD COLUMN method TEXT NOT NULL DEFAULT ''",
    "ALTER TABLE runs ADD COLUMN empty_stroke TEXT",
    "ALTER TABLE runs ADD COLUMN replays TEXT",
    "ALTER TABLE runs ADD COLUMN finishes TEXT",
    "ALTER TABLE runs ADD COLUMN study TEXT COLLATE NOCASE",
    "ALTER TABLE runs ADD COLUMN checksum INTEGER",
    "CREATE INDEX runs_by_study ON runs (study)",
    "ALTER TABLE edits ADD COLUMN parents TEXT",
    """CREATE TABLE studies (
        id TEXT PRIMARY KEY,
        name TEXT NOT NULL COLLATE NOCASE,
        made TEXT NOT NULL,
        controller TEXT NOT NULL,
        rig TEXT NOT NULL,
        design TEXT NOT NULL,
        turns TEXT NOT NULL,
        merged_from TEXT
    )""",
    derive_version_3,
)

MIGRATIONS: tuple[tuple[str | Callable[[sqlite3.Connection], None], ...], ...] = (
    _VERSION_1,
    _VERSION_2,
    _VERSION_3,
)
"""Entry n turns format version n into n + 1. Version 0 is an empty file."""

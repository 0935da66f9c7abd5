import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from rig.runs.store import Store
from tests.rig.runs.store.made_up import record

ROOT = Path(__file__).parents[4]
RELEASED = ROOT / "tests" / "frozen" / "0.1" / "runs.sqlite"

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="The kills need fork.")


def survivors(folder, tmp_path, *job):
    """The store as a kill before each write left it, and last as the finished job did."""
    own = {"PYTHONPATH": str(ROOT), "TMPDIR": str(tmp_path), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-m", "tests.rig.runs.store.killed", folder, tmp_path / "out", *job]
    subprocess.run(command, env=os.environ | own, check=True)
    folders = sorted((tmp_path / "out").iterdir(), key=lambda path: int(path.name))
    assert len(folders) > 8
    return folders


def dump(folder, name="runs.sqlite"):
    with closing(sqlite3.connect(folder / name)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        return [*db.execute("PRAGMA user_version"), *db.iterdump()]


def two_runs(folder):
    store = Store(folder)
    (photo := folder / "photo.png").write_bytes(bytes(range(256)) * 100)
    for _ in range(2):
        store.attach(record(store, events=[]).number, photo)
    return store


def test_a_kill_during_a_migration_leaves_the_released_store(tmp_path):
    (released := tmp_path / "released").mkdir()
    shutil.copy(RELEASED, released)
    *killed, whole = survivors(released, tmp_path, "migrate")
    for folder in killed:
        assert dump(folder) == dump(released)
        Store(folder)
        assert dump(folder) == dump(whole) != dump(released)
        assert dump(folder, "runs-v1.sqlite") == dump(released)


def test_a_kill_during_a_delete_leaves_every_run(tmp_path):
    store = two_runs(tmp_path / "store")
    *killed, whole = survivors(store.directory, tmp_path, "delete")
    assert all(dump(folder) == dump(store.directory) for folder in killed)
    left = [line for line in dump(whole)[1:] if line.startswith("INSERT")]
    assert left == ["INSERT INTO \"sqlite_sequence\" VALUES('runs',2);"]


def test_a_kill_during_a_merge_leaves_whole_runs_and_merging_again_ends_it(tmp_path):
    theirs, ours, file = two_runs(tmp_path / "theirs"), Store(tmp_path / "ours"), tmp_path / "a.zip"
    record(ours, events=[])
    theirs.export([1, 2], file)
    *killed, whole = survivors(ours.directory, tmp_path, "merge", file)
    states = {tuple(dump(folder)): folder for folder in killed}
    assert [Store(folder).count() for folder in states.values()] == [1, 2]
    assert list(next(iter(states))) == dump(ours.directory)
    for folder in states.values():
        Store(folder).merge(file)
        assert dump(folder) == dump(whole)

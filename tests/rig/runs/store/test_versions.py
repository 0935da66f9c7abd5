import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from rig.errors import InputError
from rig.runs.store import Store, database, schema
from tests.rig.runs.store.freeze import FROZEN, fingerprint
from tests.rig.runs.store.made_up import record

VERSIONS = range(1, len(schema.MIGRATIONS) + 1)
CURRENT = VERSIONS[-1]


def thawed(tmp_path, version=CURRENT):
    return shutil.copytree(FROZEN / f"v{version}", tmp_path / "thawed")


def ask(file, statement):
    with closing(sqlite3.connect(file)) as db:
        return db.execute(statement).fetchall()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("version", VERSIONS)
def test_a_store_of_each_version_still_reads_and_records(tmp_path, version):
    store = Store(thawed(tmp_path, version))
    expected = json.loads((store.directory / "expected.json").read_text(encoding="utf-8"))
    assert [run.status for run in store.list()] == ["completed", "faulted"]
    for number, then in enumerate(expected, 1):
        run = store.load(number)
        now = fingerprint(run)
        assert then.pop("summary").items() <= now.pop("summary").items()
        assert then.pop("angles") == pytest.approx(now.pop("angles"), abs=1e-12)
        assert then == now
        assert "fold" in run.plan.checked().critical_path  # It could still be replayed.
    # A release that adds a key to the summary needs a migration that adds it to the stored ones.
    assert json.loads(store.list_json()) == [run.summary() for run in store.list()]
    assert record(store).number == 3


@pytest.mark.parametrize("version", VERSIONS)
def test_an_old_store_ends_up_with_the_tables_of_a_new_one(tmp_path, version):
    stores = Store(thawed(tmp_path, version)), Store(tmp_path / "new")
    old, new = (ask(s.directory / "runs.sqlite", "SELECT sql FROM sqlite_master") for s in stores)
    assert old == new


def test_a_newer_store_is_refused_untouched(tmp_path, cli):
    folder = thawed(tmp_path)
    ask(folder / "runs.sqlite", f"PRAGMA user_version = {CURRENT + 1}")
    before = contents(folder)
    for command in ("runs list", "runs note 1 hello", "run 350x190x230 --port sim"):
        outcome = cli(*command.split(), "--store", folder)
        assert outcome.code == 2
        assert f"format version {CURRENT + 1}" in outcome.err
        assert "Update the program" in outcome.err
    assert contents(folder) == before


def test_a_migration_runs_once_and_keeps_a_backup(tmp_path, monkeypatch):
    folder = thawed(tmp_path)
    steps = (
        ("ALTER TABLE runs ADD COLUMN humidity DEFAULT 40",),
        ("UPDATE runs SET humidity = humidity + 1",),
    )
    monkeypatch.setattr(schema, "MIGRATIONS", schema.MIGRATIONS + steps)
    for _ in range(2):
        assert Store(folder).load(1).status == "completed"
    assert ask(folder / "runs.sqlite", "SELECT humidity FROM runs") == [(41,), (41,)]
    assert ask(folder / "runs.sqlite", "PRAGMA user_version") == [(CURRENT + 2,)]
    backup = folder / f"runs-v{CURRENT}.sqlite"
    assert ask(backup, "PRAGMA user_version") == [(CURRENT,)]
    assert ask(backup, "SELECT count(*) FROM runs") == [(2,)]


def test_a_migration_that_fails_changes_nothing(tmp_path, monkeypatch):
    folder = thawed(tmp_path)
    before = fingerprint(Store(folder).load(1))
    with monkeypatch.context() as patch:
        broken = ("DELETE FROM samples", "UPDATE nowhere SET x = 1")
        patch.setattr(schema, "MIGRATIONS", (*schema.MIGRATIONS, broken))
        with pytest.raises(InputError, match="nowhere"):
            Store(folder)
    assert fingerprint(Store(folder).load(1)) == before


@pytest.mark.parametrize("version", VERSIONS)
def test_an_archive_that_cannot_be_written_can_be_read(tmp_path, monkeypatch, version):
    def read_only(path):
        if path.parent == folder:
            raise sqlite3.OperationalError("attempt to write a readonly database")
        return open_to_write(path)

    folder, open_to_write = thawed(tmp_path, version), database.open_to_write
    before = contents(folder)
    monkeypatch.setattr(database, "open_to_write", read_only)
    assert Store(folder).load(1).status == "completed"
    Store(folder).export([1, 2], tmp_path / "all.zip")
    assert Store(tmp_path / "new").merge(tmp_path / "all.zip").added == [1, 2]
    assert contents(folder) == before


def test_a_released_store_keeps_every_cell_when_it_is_migrated(tmp_path):
    released = FROZEN.parents[3] / "frozen" / "0.1" / "runs.sqlite"
    old, new = (shutil.copy(released, tmp_path / name) for name in ("old", "runs.sqlite"))
    store = Store(tmp_path)
    for (table,) in ask(old, "SELECT name FROM sqlite_master WHERE type = 'table'"):
        names = [row[1] for row in ask(old, f"PRAGMA table_info({table})") if row[1] != "summary"]
        query = f"SELECT {', '.join(names)} FROM {table}"
        assert ask(old, query) == ask(new, query) != []
    assert json.loads(store.list_json()) == [run.summary() for run in store.list()]

import shutil
import sqlite3
import zipfile
from contextlib import closing
from types import SimpleNamespace

import pytest

from rig import InputError, Store
from rig.runs.store import database
from tests.released import SECOND, released_store
from tests.rig.runs.store.damage import campaign


def change(folder, statement):
    with closing(sqlite3.connect(folder / "runs.sqlite")) as db, db:
        assert db.execute(statement).rowcount


def test_one_damaged_byte_is_never_a_wrong_value_and_the_other_runs_can_be_saved(tmp_path):
    assert campaign(tmp_path, 8)["named"] == 8


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM samples WHERE run = 1 AND first = 0",
        "UPDATE events SET t_s = t_s + 1e-9 WHERE run = 1 AND position = 3",
        "UPDATE runs SET metrics = replace(metrics, '3.45', '3.46') WHERE number = 1",
        "UPDATE attachments SET data = CAST('attacked' AS BLOB)",
    ],
)
def test_lost_samples_and_changed_events_metrics_and_files_are_noticed(tmp_path, statement):
    store = released_store(tmp_path)
    change(store.directory, statement)
    assert list(store.verify()) == [1]


def test_the_commands_name_a_damaged_run_and_it_can_be_repaired(cli, tmp_path):
    folder = released_store(tmp_path).directory
    here = "--store", folder
    assert cli("runs", "verify", *here).code == 0
    change(folder, "UPDATE samples SET data = x'5b00' WHERE run = 6 AND first = 0")
    for command in ("verify", "show 6", "show 7", "means creases", "export 6 --out 6.zip"):
        refused = cli("runs", *command.split(), *here)
        assert refused.code == 2 and "Run 6 is damaged" in refused.err
    saved = cli("runs", "export", "--all", "--out", "rest.zip", *here)
    assert "Run 6 is damaged" in saved.err and "17 runs" in saved.out
    assert cli("runs", "delete", 6, "--yes", *here).code == 0
    assert cli("runs", "merge", SECOND / "export.zip", *here, "--json").json["added"] == [19]
    assert Store(folder).verify() == {}


def test_a_released_export_with_a_damaged_run_gives_up_its_other_runs(cli, tmp_path):
    shutil.unpack_archive(SECOND / "export.zip", "opened")
    change(tmp_path / "opened", "UPDATE samples SET data = x'00' WHERE run > 1")
    shutil.make_archive("bad", "zip", "opened")
    assert "--skip-damaged" in cli("runs", "merge", "bad.zip").err
    merged = cli("runs", "merge", "bad.zip", "--skip-damaged", "--json").json
    assert (merged["added"], merged["damaged"]) == ([1], list(range(2, 19)))


@pytest.mark.parametrize("cause", ["not a run store", "size that its header", "do not fit"])
def test_a_zip_is_refused_before_it_is_unpacked(tmp_path, monkeypatch, cause):
    real = (SECOND / "store" / "runs.sqlite").read_bytes()
    data = {"not": bytes(10**6), "siz": real + bytes(4096), "do ": real}[cause[:3]]
    with zipfile.ZipFile(tmp_path / "big.zip", "w") as archive:
        archive.writestr("runs.sqlite", data)
    store = Store(tmp_path / "store")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1_500_000))
    monkeypatch.setattr(shutil, "copyfileobj", lambda *_: pytest.fail("It was unpacked."))
    with pytest.raises(InputError, match=cause):
        store.merge(tmp_path / "big.zip")


def test_a_read_only_copy_with_a_log_but_no_index_opens_with_its_last_edit(tmp_path, monkeypatch):
    def read_only(path):
        raise sqlite3.OperationalError("unable to open database file")

    store, copy = released_store(tmp_path), tmp_path / "copy"
    with closing(database.open_to_write(store.directory / "runs.sqlite")):
        store.annotate(1, notes="only in the log")
        shutil.copytree(store.directory, copy, ignore=shutil.ignore_patterns("*-shm"))
    before = sorted(p.name for p in copy.iterdir())
    monkeypatch.setattr(database, "open_to_write", read_only)
    assert Store(copy).info(1).labels.notes == "only in the log"
    assert "runs.sqlite-wal" in before and sorted(p.name for p in copy.iterdir()) == before

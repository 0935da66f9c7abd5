import random
import shutil
import sqlite3
import zipfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from rig import Carton, Labels, Rig, connect, plan_fold
from rig.batch import Progress, plan_batch
from rig.driver import Identity
from rig.errors import InputError
from rig.machine.table import Table
from rig.runs.store import Store, schema
from tests.rig.runs.store.made_up import BOARD, SIMULATOR, record

RELEASED = Path(__file__).parents[3] / "frozen" / "0.1" / "runs.sqlite"


@pytest.fixture
def theirs(tmp_path):
    store = Store(tmp_path / "theirs")
    record(store, labels=Labels("李", "湿", ("a",), specimen={"board": "B", "humidity": 60}))
    record(store, origin=replace(SIMULATOR, replay_of=1), status="faulted", fault="link_lost")
    (photo := tmp_path / "photo.png").write_bytes(b"not really")
    store.attach(1, photo)
    store.annotate(1, verdict="fail", excluded="torn")
    return store


@pytest.fixture
def ours(tmp_path):
    store = Store(tmp_path / "ours")
    record(store)
    return store


@pytest.fixture
def file(theirs, tmp_path):
    theirs.export([2, 1], tmp_path / "lab.zip")
    return tmp_path / "lab.zip"


def whole(run):
    details = run.details() | dict.fromkeys(("run", "merged_from", "replay_of"))
    return details, run.samples.tobytes(), run.plan.to_bytes(), run.attachments


def test_runs_arrive_whole_and_only_once(theirs, ours, file):
    assert ours.merge(file) == ([2, 3], [], [])
    assert ours.merge(file) == ([], [], [2, 3])
    assert theirs.merge(file) == ([], [], [1, 2])
    assert [whole(ours.load(n)) for n in (2, 3)] == [whole(theirs.load(n)) for n in (1, 2)]
    assert [run.merged_from for run in ours.list()] == [None, "lab.zip", "lab.zip"]
    assert ours.info(3).origin.replay_of == 2
    assert '"run": 3' in ours.list_json() and ours.count(passed=True) == 1


def test_force_travels_with_its_run(ours, tmp_path):
    rig = Rig().changed({"load_cells.cell_1.amplifier": "hx711"})
    with connect(rig, "sim", store=tmp_path / "bench") as machine:
        run = machine.execute(plan_fold(rig, Carton(350, 190, 230)))
    Store(tmp_path / "bench").export([1], tmp_path / "force.zip")
    ours.merge(tmp_path / "force.zip")
    assert ours.load(2).samples.dtype == run.samples.dtype != ours.load(1).samples.dtype
    assert whole(ours.load(2)) == whole(run)


def test_a_replay_of_a_run_that_stayed_behind_names_it_by_id(theirs, ours, tmp_path):
    theirs.export([2], tmp_path / "one.zip")
    ours.merge(tmp_path / "one.zip")
    assert ours.info(2).origin.replay_of == theirs.info(1).id


def test_a_table_that_a_later_format_adds_travels_and_is_deleted_too(tmp_path, monkeypatch):
    table = "CREATE TABLE sounds (run INTEGER NOT NULL REFERENCES runs, data BLOB)"
    monkeypatch.setattr(schema, "MIGRATIONS", (*schema.MIGRATIONS, (table,)))
    one, other = Store(tmp_path / "one"), Store(tmp_path / "other")
    record(one), record(other)
    with closing(sqlite3.connect(one.directory / "runs.sqlite")) as db, db:
        db.execute("INSERT INTO sounds VALUES (1, x'0102')")
    one.export([1], tmp_path / "a.zip")
    other.merge(tmp_path / "a.zip")
    with closing(sqlite3.connect(other.directory / "runs.sqlite")) as db:
        assert db.execute("SELECT * FROM sounds").fetchall() == [(2, b"\1\2")]
        other.delete([2])
        assert db.execute("SELECT * FROM sounds").fetchall() == []


@pytest.mark.parametrize("seed", range(3))
def test_two_stores_that_edit_a_run_agree_once_they_have_swapped(theirs, ours, file, seed):
    ours.merge(file)
    chance, run, photo = random.Random(seed), theirs.info(1).id, file.with_name("photo.png")

    def send(source, target):
        source.export([run], file)
        target.merge(file)

    for turn in range(12):
        store, other = chance.sample([ours, theirs], 2)
        match chance.randrange(5):
            case 0:
                store.annotate(run, notes=f"note {turn}", verdict=chance.choice(["pass", ""]))
            case 1:
                store.annotate(run, specimen={chance.choice("ab"): chance.choice([turn, None])})
            case 2 if store.load(run).attachments:
                store.detach(run, photo.name)
            case 2:
                photo.write_text(str(turn))
                store.attach(run, photo)
            case _:
                send(store, other)
    ours.annotate(run, outcome="ours")
    theirs.annotate(run, tags=["theirs"])
    send(ours, theirs), send(theirs, ours)
    assert whole(ours.load(run)) == whole(theirs.load(run))
    assert (ours.info(run).labels.tags, theirs.info(run).labels.outcome) == (("theirs",), "ours")


def test_an_older_export_does_not_undo_an_edit(ours, file):
    ours.merge(file)
    ours.annotate(2, excluded="")
    ours.detach(2, "photo.png")
    assert ours.merge(file).updated == []
    assert (ours.load(2).excluded, ours.load(2).attachments) == (None, ())


def test_an_export_of_an_older_format_is_migrated(ours, tmp_path):
    with zipfile.ZipFile(tmp_path / "old.zip", "w") as archive:
        archive.write(RELEASED, "runs.sqlite")
    assert ours.merge(tmp_path / "old.zip").added[0] == 2
    assert len(ours.load(2).samples) > 100


def test_a_file_that_is_cut_or_has_a_wrong_bit_is_refused_or_right(theirs, ours, file, tmp_path):
    good, chance, refused = file.read_bytes(), random.Random(1), 0
    places = [*chance.sample(range(len(good)), 15), *range(0, 40, 4), *range(-80, 0, 4)]
    flipped = [good[:at] + bytes([good[at] ^ 1 << at % 8]) + good[at:][1:] for at in places]
    for bad in (b"", b"run,id\n1,2\n", good[: len(good) // 2], good[:-1], *flipped):
        file.write_bytes(bad)
        try:
            added = ours.merge(file).added
        except InputError as error:
            assert "Nothing was merged" in str(error) and ours.count() == 1
            refused += 1
        else:
            assert [whole(ours.load(n)) for n in added] == [whole(theirs.load(n)) for n in (1, 2)]
            ours.delete(added)
    assert refused > 25


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("PRAGMA user_version = 99", "format version 99"),
        ("PRAGMA application_id = 5", "not a run store"),
        ("DROP TABLE edits", "tables"),
        ("CREATE VIEW extra AS SELECT 1", "views"),
        ("UPDATE runs SET id = '../../x' WHERE number = 2", "run 2"),
        ("UPDATE runs SET status = 'running' WHERE number = 2", "run 2"),
        ("UPDATE runs SET controller = 'other' WHERE number = 2", "damaged"),
        ("UPDATE runs SET specimen = '[1]' WHERE number = 2", "damaged"),
        ("UPDATE runs SET verdict = 'maybe' WHERE number = 2", "verdict"),
        ("UPDATE runs SET metrics = '{\"cycle_s\": [1]}' WHERE number = 2", "run 2"),
        ("UPDATE samples SET data = x'00' WHERE run = 2", "damaged"),
        ("UPDATE attachments SET data = 'text'", "run 1"),
        ("DELETE FROM setups", "damaged"),
    ],
)
def test_a_database_that_is_not_as_written_adds_nothing(ours, file, tmp_path, statement, cause):
    shutil.unpack_archive(file, tmp_path / "opened")
    with closing(sqlite3.connect(tmp_path / "opened" / "runs.sqlite")) as db, db:
        db.execute(statement)
    shutil.make_archive(file.with_suffix(""), "zip", tmp_path / "opened")
    with pytest.raises(InputError, match=cause):
        ours.merge(file)
    assert ours.count() == 1


def test_the_run_of_a_carton_on_the_table_stays_and_a_merged_one_is_no_carton(ours, theirs, file):
    with connect(Rig(), "sim", store=ours) as machine:
        who: Identity = replace(machine.identity, port=BOARD.port, kind="board", simulated=False)
    table = Table(theirs, who)
    run = record(theirs, origin=BOARD, events=[], status="aborted")
    table.begin(run.id)
    with pytest.raises(InputError, match="rig recover"):
        theirs.delete([1, run.number])
    assert theirs.count() == 3 and Table(theirs, who).carton.run.id == run.id

    theirs.export([run.number], file)
    ours.merge(file)
    shutil.copytree(theirs.directory / "cartons", ours.directory / "cartons")
    assert Table(ours, who).carton is None
    table.clear()
    theirs.delete([run.number])


def test_a_batch_counts_no_merged_run_and_keeps_its_own(tmp_path):
    (orders := tmp_path / "orders.csv").write_text("length,width,height,quantity\n350,190,230,3\n")
    batch = plan_batch(Rig(), orders, tape="none")
    one, other = Store(tmp_path / "one"), Store(tmp_path / "other")
    with connect(Rig(), "sim", store=one) as machine:
        origin = replace(SIMULATOR, batch=Progress(batch, machine).id)
        record(one, origin=origin), record(one, origin=origin)
        assert Progress(batch, machine).done == 2
    one.export([1, 2], tmp_path / "a.zip")
    other.merge(tmp_path / "a.zip")
    with connect(Rig(), "sim", store=other) as machine:
        assert Progress(batch, machine).done == 0
    with pytest.raises(InputError, match="deleted together"):
        one.delete([1])
    one.delete([1, 2])
    assert one.count() == 0 and other.info(1).carton == Carton(350, 190, 230)

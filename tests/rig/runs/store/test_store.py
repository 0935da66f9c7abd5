import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rig
from kinematics.carton import Carton
from rig.errors import InputError
from rig.planning import plan_motion
from rig.runs.store import Event, Labels, Origin, Store
from rig.runs.store.database import connect
from rig.runs.store.samples import STORED_SAMPLE
from rig.telemetry import SAMPLE
from tests.rig.runs.store.made_up import BOARD, perfect_events, perfect_samples, plan_for, record


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "store")


def numbers(runs):
    return [run.number for run in runs]


def test_a_run_comes_back_as_it_was_recorded(store):
    plan = plan_for(name="实验台", board__flute="C", fold__speed=0.5)
    labels = Labels("Ada", "damp\nboard", ("a", "潮"), "good")
    origin = Origin("COM12", "emulator", "1.2", 2**70, ("noise",), 4, "order-7", 2)
    recorded = record(store, plan, labels=labels, origin=origin, carton_state={"damage": []})

    run = Store(store.directory).load(1)
    assert (run.labels, run.origin, run.rig) == (labels, origin, plan.rig)
    assert (run.flute, run.speed, run.software_version) == ("C", 0.5, rig.__version__)
    assert run.samples.tobytes() == perfect_samples(plan).tobytes()
    assert run.events == tuple(perfect_events(plan))
    assert run.plan.to_bytes() == plan.to_bytes()
    assert run.details() == recorded.details()
    assert abs(datetime.now(UTC) - run.started) < timedelta(minutes=10)


def test_a_run_without_a_carton_keeps_the_name_of_its_file(store):
    folding = plan_for()
    plan = plan_motion(folding.rig, folding.finger_curve)
    record(store, plan, origin=replace(BOARD, replay_of="007"))
    run = store.load(1)
    assert (run.carton, run.contact, run.origin.replay_of) == (None, None, "007")
    assert run.metrics["final_flap_deg"].value is None
    assert run.passed


def test_the_stored_sample_is_the_drivers():
    # If this fails, the store needs a new format version and a migration of its samples.
    assert STORED_SAMPLE == SAMPLE


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 9000), max_size=8), seed=st.integers(0, 99))
def test_samples_survive_any_batching(tmp_path, cuts, seed):
    samples = np.zeros(9000, SAMPLE)
    samples["t_s"] = np.arange(9000) * 0.005
    samples["counts"] = np.random.default_rng(seed).integers(-(2**31), 2**31, (9000, 5))
    store = Store(tmp_path)
    recorder = store.record(plan_for(), Labels(), BOARD)
    for batch in np.split(samples, sorted(cuts)):
        recorder.add(batch)
    recorder.finish("aborted")
    assert store.load("last").samples.tobytes() == samples.tobytes()


def test_a_run_that_ends_before_its_first_sample(store):
    record(store, samples=np.zeros(0, SAMPLE), events=[], status="faulted", fault="link_lost")
    summary = store.load(1).summary()
    assert (summary["cycle_s"], summary["max_tip_error_mm"], summary["passed"]) == (0, None, False)


def test_runs_are_named_by_number_id_or_last(store):
    first, second = record(store), record(store)
    assert first.id != second.id
    for name in (1, "1", " #1", first.id, first.id[:8].upper()):
        assert store.load(name).id == first.id
    assert store.load("last").id == second.id
    for name in (3, 0, -1, "9" * 40, "", "' OR 1=1 --", "abc", "²"):
        with pytest.raises(InputError, match="The newest is run 2"):
            store.load(name)


def test_filters(store):
    slow = perfect_events(plan_for())
    slow[-1] = Event(slow[-1].t_s + 1, "finished", slow[-1].name)
    record(store, labels=Labels("Ada", "100% dry", ("dry", "b-flute")))
    record(store, plan_for("250x250x250"), origin=replace(BOARD, batch="x"), labels=Labels("Bo"))
    record(store, status="faulted", fault="following_error", origin=replace(BOARD, batch="x"))
    record(store, events=slow, labels=Labels(notes="100 dry", tags=("dryish",)))
    expected = [
        ({}, [1, 2, 3, 4]),
        ({"status": "faulted"}, [3]),
        ({"passed": False}, [3, 4]),
        ({"simulated": False}, [2, 3]),
        ({"carton": Carton(250, 250, 250)}, [2]),
        ({"tag": "DRY"}, [1]),
        ({"operator": "bo"}, [2]),
        ({"batch": "x", "status": "completed"}, [2]),
        ({"text": "100%"}, [1]),
        ({"text": "following"}, [3]),
        ({"text": "'; DROP TABLE runs; --"}, []),
        ({"since": datetime.now() - timedelta(hours=1)}, [1, 2, 3, 4]),
        ({"since": datetime.min}, [1, 2, 3, 4]),
        ({"since": datetime.now() + timedelta(hours=1)}, []),
    ]
    for filters, wanted in expected:
        assert numbers(store.list(**filters)) == wanted, filters
        assert store.count(**filters) == len(wanted)
    assert numbers(store.list(last=2)) == [3, 4]
    with pytest.raises(TypeError, match="no filter 'tags'"):
        store.list(tags="dry")


def test_labels_can_be_changed_and_nothing_else_changes(store):
    before = record(store, labels=Labels("Ada", "first", ("a",))).details()
    store.annotate(1, outcome="torn \udcff", tags=[" b ", "b", "", "c"])
    after = store.load(1).details()
    assert [(edit["old"], edit["new"]) for edit in after["history"]] == [
        (["a"], ["b", "c"]),
        ("", "torn \ufffd"),
    ]
    assert after | {"history": []} == before | {"outcome": "torn \ufffd", "tags": ["b", "c"]}
    assert store.annotate(1, notes="", tags="one").labels == Labels(
        "Ada", "", ("one",), "torn \ufffd"
    )


def test_notes_made_during_and_after_a_run_reach_both_kinds_of_list(store):
    def listed():
        summaries = json.loads(store.list_json())
        assert summaries == [run.summary() for run in store.list()]
        return [summaries[-1][key] for key in ("status", "notes", "outcome")]

    record(store)
    recorder = store.record(plan_for(), Labels(), BOARD)
    store.annotate(recorder.number, notes="squeaks")
    assert listed() == ["running", "squeaks", ""]
    recorder.finish("completed")
    assert listed() == ["completed", "squeaks", ""]
    store.annotate(recorder.number, outcome="closed")
    assert listed() == ["completed", "squeaks", "closed"]


def test_runs_of_one_plan_share_its_row(store):
    for plan in (plan_for(), plan_for("250x250x250"), plan_for()):
        record(store, plan)
    with closing(sqlite3.connect(store.directory / "runs.sqlite")) as db:
        assert db.execute("SELECT setup FROM runs").fetchall() == [(1,), (2,), (1,)]


def test_several_recorders_can_create_and_fill_one_store_at_once(tmp_path):
    plan_for()
    with ThreadPoolExecutor(4) as pool:
        runs = list(pool.map(lambda _: record(Store(tmp_path / "new")), range(8)))
    assert sorted(numbers(runs)) == list(range(1, 9))
    assert Store(tmp_path / "new").count(status="completed") == 8


def test_the_folder_may_have_any_name(tmp_path):
    store = Store(tmp_path / "运行 #1 100% & more" / "runs")
    record(store)
    assert [path.name for path in store.directory.iterdir() if path.is_file()] == ["runs.sqlite"]
    assert store.load(1).status == "completed"


def test_looking_at_a_missing_store_does_not_make_one(tmp_path):
    store = Store(tmp_path / "typo", create=False)
    assert store.list() == []
    with pytest.raises(InputError, match="no runs yet"):
        store.annotate(1, notes="x")
    assert not store.directory.exists()


def test_what_is_not_a_store_is_refused_and_left_alone(tmp_path):
    file = tmp_path / "runs.sqlite"
    file.write_bytes(b"length,width\n" * 100)
    with pytest.raises(InputError, match="is a file"):
        Store(file)
    with pytest.raises(InputError, match="cannot be used"):
        Store(file / "below")
    with pytest.raises(InputError, match=r"not a database.*backup"):
        Store(tmp_path)
    assert file.read_bytes() == b"length,width\n" * 100

    file.unlink()
    with closing(sqlite3.connect(file)) as db:
        db.execute("CREATE TABLE runs (distance)")
    before = file.read_bytes()
    with pytest.raises(InputError, match="another program's database"):
        Store(tmp_path)
    assert file.read_bytes() == before


def test_a_store_that_could_not_take_a_run_says_so_beforehand(store, monkeypatch):
    store.check_writable()
    with monkeypatch.context() as patch:
        patch.setattr("rig.runs.store.store.open_to_write", lambda path: connect(path, "mode=ro"))
        with pytest.raises(InputError, match="readonly"):
            store.check_writable()
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=50_000))
    with pytest.raises(InputError, match="disk is full"):
        store.check_writable()


def test_damaged_telemetry_is_noticed(store):
    record(store)
    with closing(sqlite3.connect(store.directory / "runs.sqlite")) as db, db:
        data = bytearray(db.execute("SELECT data FROM samples").fetchone()[0])
        data[len(data) // 2] ^= 1
        db.execute("UPDATE samples SET data = ?", (data,))
    with pytest.raises(InputError, match="backup"):
        store.load(1)

"""Recording when things go wrong: a killed process, a slow disk and a full one."""

import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

from rig.machine import connect
from rig.runs.store import Labels, Store, database, rows
from rig.runs.store import store as store_module
from tests.rig.runs.store.made_up import BOARD, perfect_samples, plan_for

# Records a real run, and freezes with the carton half done until it is killed.
RECORD_AND_HANG = """
import sys, time
import rig

def hang(samples):
    if machine.active and (t := samples["t_s"][-1] - machine.active.t0) >= 1.5:
        print(t, flush=True)
        time.sleep(600)

with rig.connect(rig.Rig(), "sim", store=sys.argv[1]) as machine:
    machine.listeners.append(hang)
    machine.execute(rig.plan_fold(machine.rig, rig.Carton(350, 190, 230)))
"""


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "store")


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def blocked_disk(store):
    """No write can finish, as on a disk that has stalled."""
    with closing(sqlite3.connect(store.directory / "runs.sqlite", timeout=60)) as db:
        db.execute("BEGIN IMMEDIATE")
        yield


@pytest.fixture
def small_disk(monkeypatch):
    """Make SQLite find the disk full once a recorder has used one more page."""
    roomy = database.open_to_write

    def cramped(path):
        db = roomy(path)
        opened.append(db)
        return db

    def fill():
        db = opened[-1]
        db.execute(f"PRAGMA max_page_count = {db.execute('PRAGMA page_count').fetchone()[0] + 1}")
        return db

    opened = []
    monkeypatch.setattr(database, "open_to_write", cramped)
    return fill


def test_a_live_run_can_be_read_and_a_killed_one_reads_interrupted(store):
    command = [sys.executable, "-c", RECORD_AND_HANG, store.directory]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parents[4]) as child:
        try:
            reached = float(child.stdout.readline())
            # The machine hands samples on 80 ms at a time. All that it has must reach the disk.
            eventually(lambda: store.load(1).samples["t_s"].max(initial=0) > reached - 0.1)
            assert [run.status for run in store.list()] == ["running"]
        finally:
            child.kill()

    eventually(lambda: store.list(status="interrupted"))  # Windows frees locks a moment later.
    run = store.load(1)
    assert np.diff(run.samples["t_s"]).max() < 0.006
    assert "approach" in [step.name for step in run.step_times if step.end is not None]
    assert run.metrics["cycle_s"].value == pytest.approx(reached, abs=0.1)
    assert 0 < store.list()[0].summary()["max_tip_error_mm"] < 1
    assert not run.passed
    assert list((store.directory / "recording").iterdir()) == []


def test_a_commit_is_due_after_a_fifth_of_a_second_of_samples(store, monkeypatch):
    monkeypatch.setattr("rig.runs.store.recorder._IDLE_COMMIT_S", 600)
    samples = perfect_samples(plan_for())
    recorder = store.record(plan_for(), Labels(), BOARD)
    for count in (1, 42, 83):
        recorder.add(samples[max(count - 41, 0) : count])
        eventually(lambda count=count: len(store.load(1).samples) == count)
    recorder.finish("aborted")


def test_a_run_recorded_by_this_process_is_not_taken_for_interrupted(store):
    recorder = store.record(plan_for(), Labels(), BOARD)
    for _ in range(2):  # On POSIX, a careless look at a lock file drops one's own lock.
        assert Store(store.directory).info(1).status == "running"
    assert store.info(1).summary()["max_tip_error_mm"] is None
    recorder.finish("completed")
    assert store.info(1).status == "completed"


def test_an_interrupted_run_reads_so_even_if_that_cannot_be_written(store, monkeypatch):
    store.record(plan_for(), Labels(), BOARD).finish("completed")
    with closing(sqlite3.connect(store.directory / "runs.sqlite")) as db, db:
        db.execute("UPDATE runs SET status = 'running', metrics = '{}'")
    monkeypatch.setattr(store_module, "open_to_write", lambda p: database.connect(p, "mode=ro"))
    assert [run.status for run in store.list(status="interrupted")] == ["interrupted"]
    assert store.load(1).status == "interrupted"
    assert store.count(status="running") == 0


def test_a_stalled_disk_holds_up_no_part_of_the_cycle(store):
    plan, disk, seen = plan_for(), blocked_disk(store), []

    def free_the_disk_at_the_end(event):
        if (event.kind, event.name) == ("finished", "release"):
            seen.append(len(store.load(1).samples))
            disk.__exit__(None, None, None)

    with connect(plan.rig, "sim", store=store) as machine:
        machine.event_listeners.append(free_the_disk_at_the_end)
        run = machine.execute(plan, on_start=lambda _: disk.__enter__())
    assert seen == [0]
    assert (run.status, run.fault) == ("completed", None)
    assert store.load(1).samples.tobytes() == run.samples.tobytes()
    assert len(run.samples) >= plan.duration * 200


def test_a_write_that_never_returns_becomes_a_failure_and_loses_nothing(store, monkeypatch):
    samples = perfect_samples(plan_for())
    recorder = store.record(plan_for(), Labels(), BOARD)
    monkeypatch.setattr(database, "PATIENCE_S", 0.05)
    with blocked_disk(store):
        recorder.add(samples[:100])
        eventually(lambda: recorder.failure)
        recorder.add(samples[100:])
    assert "a write has taken more than 0.05 s" in str(recorder.failure)
    recorder.finish("faulted", recorder.failure.fault)
    assert store.load(1).samples.tobytes() == samples.tobytes()


def test_a_full_disk_stops_the_machine_in_order(store, small_disk, monkeypatch):
    plan, recorders = plan_for(fold__speed=0.2), []

    def record(*arguments):
        recorders.append(Store.record(store, *arguments))
        small_disk()
        return recorders[0]

    def let_the_writer_keep_up(samples):
        if machine.active and samples["t_s"][-1] - machine.active.t0 > 3:
            eventually(lambda: recorders[0].failure)

    monkeypatch.setattr(store, "record", record)
    with connect(plan.rig, "sim", store=store) as machine:
        machine.home()
        machine.listeners.append(let_the_writer_keep_up)
        run = machine.execute(plan)
        assert machine.homed
        assert machine.simulator.machine.outputs == 0
    assert (run.status, run.fault) == ("faulted", "store_failed")
    assert "disk is full" in run.message
    assert run.metrics["lost_steps"].value == 0
    assert run.metrics["max_tip_error_mm"].value < 1
    assert run.samples["t_s"][-1] < 4 < plan.duration
    saved = store.load(1)
    assert (saved.status, saved.fault) == ("faulted", "store_failed")
    assert saved.samples.tobytes() == run.samples[: len(saved.samples)].tobytes()


def test_the_reserve_makes_room_for_the_rest_of_a_run(store, small_disk):
    samples = perfect_samples(plan_for(tape="cross"))
    recorder = store.record(plan_for(tape="cross"), Labels(), BOARD)
    db = small_disk()
    recorder.add(samples)
    eventually(lambda: recorder.failure)
    (reserve,) = (store.directory / "recording").glob("*.reserve")
    assert reserve.stat().st_size > len(samples.tobytes())
    db.execute("PRAGMA max_page_count = 1000000")
    recorder.finish("faulted", "store_failed")
    assert store.load(1).samples.tobytes() == samples.tobytes()
    assert not reserve.exists()


def test_a_log_that_the_system_will_not_let_grow_is_used_again(store):
    resource = pytest.importorskip("resource")
    samples = perfect_samples(plan_for(tape="cross"))
    recorder = store.record(plan_for(tape="cross"), Labels(), BOARD)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, limits[1]))
    try:
        for end in range(50, len(samples), 50):
            recorder.add(samples[end - 50 : end])
            eventually(lambda end=end: recorder.failure or len(store.load(1).samples) == end)
            if recorder.failure:
                break
        recorder.finish("faulted", recorder.failure.fault)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    run = store.load(1)
    assert (run.status, run.fault, len(run.samples)) == ("faulted", "store_failed", end)


def test_a_run_that_cannot_be_saved_is_never_reported_as_completed(store, monkeypatch):
    def refuse(*_):
        raise sqlite3.OperationalError("disk I/O error")

    samples = perfect_samples(plan_for())
    recorder = store.record(plan_for(), Labels(), BOARD)
    recorder.add(samples)
    with monkeypatch.context() as patch:
        patch.setattr(rows, "update_ending", refuse)
        run = recorder.finish("completed")
    assert (run.status, run.fault, len(run.samples)) == ("faulted", "store_failed", len(samples))
    assert "listed as interrupted" in run.message
    assert store.info(1).status == "interrupted"

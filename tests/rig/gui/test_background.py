"""The window's thread never waits. Events decide each test, and no test measures time."""

import sqlite3
import threading
from contextlib import ExitStack, closing, contextmanager

import pytest
from PySide6.QtWidgets import QWidget

import rig.batch.batch
from firmware_protocol import State
from kinematics.progress import report
from rig import InputError, Rig, Store
from rig.gui import context as context_module
from rig.gui.context import PanelContext
from rig.gui.station import Station
from rig.runs.store.database import FILE_NAME
from tests.rig.gui.test_operating import run_until
from tests.rig.gui.test_panels import click_run, open_runs
from tests.rig.gui.thread_guard import ThreadGuard
from tests.rig.runs.store.made_up import record
from tests.rig.station.gate import PATIENCE_S, until


class Block:
    """A slow call: it waits until it is let go, and then calls `real`."""

    def __init__(self, real=lambda: None):
        self._real, self.reached, self.go = real, threading.Event(), threading.Event()

    def __call__(self, *arguments, **options):
        self.reached.set()
        assert self.go.wait(PATIENCE_S)
        return self._real(*arguments, **options)


@contextmanager
def locked(store):
    """Another program holds the store."""
    with closing(sqlite3.connect(store.directory / FILE_NAME, isolation_level=None)) as db:
        db.execute("BEGIN IMMEDIATE")
        yield


@pytest.fixture
def context(qapp, tmp_path):
    with Station(Rig(), Store(tmp_path)) as station:
        parent = QWidget()
        context = PanelContext(station, parent)
        yield context
        context.close()
        parent.deleteLater()


def tick_until(context, condition):
    until(lambda: context.tick() or condition())


@pytest.mark.parametrize("how", ["replace", "forget", "close"])
def test_outdated_work_ends_at_its_next_report_and_nothing_of_it_arrives(context, how):
    block, ended, arrived, passed = Block(), threading.Event(), [], []

    def job():
        try:
            block()
            report("Sizes planned", 1, 2)
            passed.append(True)
        finally:
            ended.set()

    context.work(job, arrived.append, otherwise=arrived.append, topic="a")
    assert block.reached.wait(PATIENCE_S)
    if how == "replace":
        context.work(lambda: "new", arrived.append, topic="a")
    elif how == "forget":
        context.forget("a")
    else:
        context.close()  # It does not wait for work that is blocked.
    block.go.set()
    tick_until(context, lambda: ended.is_set() and context.idle)
    assert (passed, arrived) == ([], ["new"] if how == "replace" else [])


def test_writes_keep_their_order_starve_nothing_and_end_before_the_program(context, caplog):
    def full():
        raise InputError("The disk is full.")

    block, written, arrived = Block(), [], []
    context.write(block, print, title="first")
    for n in range(5):
        context.write(lambda n=n: report("Runs", n) or written.append(n), print, title="next")
        context.work(block, print)
    context.write(full, print, title="Writing a.csv")
    context.work(lambda: "plan", arrived.append, topic="plan")
    context.write(lambda: "rig", arrived.append, title="rig", queue="rig file")
    tick_until(context, lambda: len(arrived) == 2)
    assert context.writing and not written
    block.go.set()
    context.close()
    assert written == [0, 1, 2, 3, 4] and "Writing a.csv failed. The disk is full." in caplog.text


def test_what_takes_long_shows_how_far_it_is(context, monkeypatch, tmp_path):
    block, line = Block(), context.progress
    monkeypatch.setattr(context_module, "_SLOW_S", PATIENCE_S)
    context.export(tmp_path / "a.csv", lambda _: report("Runs written", 3, 8) or block())
    tick_until(context, block.reached.is_set)
    assert line.isHidden()
    monkeypatch.setattr(context_module, "_SLOW_S", -1)
    context.tick()
    assert not line.isHidden() and (line.bar.value(), line.bar.maximum()) == (3, 8)
    assert line.text.text().startswith("Writing a.csv") and "3 of 8" in line.text.text()
    block.go.set()
    tick_until(context, lambda: context.idle)
    assert line.isHidden()


def test_the_guard_notices_a_panel_that_waits(context, monkeypatch, tmp_path):
    guard = ThreadGuard(monkeypatch, tmp_path)
    context.station.store.count()
    assert not guard.offences
    context.command(context.station.store.count)
    assert "context.py: PanelContext.command uses the store" in guard.offences
    assert "context.py: PanelContext.command uses a file" in guard.offences


def stop_in_a_run(operator, meanwhile=lambda: None):
    """Press STOP, and wait until the controller has brought the cranks to rest."""
    gate = operator.gate
    run_until(operator, "approach", 0.05)
    meanwhile()
    operator.press("stop")
    for state in (State.STOPPING, State.IDLE):  # As the controller reports them.
        gate.shut_when(lambda sample, state=state: sample["state"] == state)
        operator.wait(lambda: gate.reached)
    gate.open()


def test_stop_stops_while_a_note_waits_for_a_locked_store(operator, window):
    store, details = operator.store, window.runs.details
    record(store)
    operator.connect()
    open_runs(operator, window)
    click_run(operator, 1)
    with ExitStack() as other_program:

        def save_a_note():
            other_program.enter_context(locked(store))
            details.notes.setPlainText("damp")
            details.save()

        stop_in_a_run(operator, save_a_note)
        assert store.info(1).labels.notes == "" and window.context.writing
    operator.settle()
    assert (store.info(1).labels.notes, store.info(2).status) == ("damp", "aborted")


def test_stop_stops_during_a_long_check_and_a_long_export(operator, window, monkeypatch):
    planned, check = [], Block(rig.batch.batch.plan_cycle)
    monkeypatch.setattr(
        rig.batch.batch, "plan_cycle", lambda *a, **k: planned.append(a) or check(*a, **k)
    )
    operator.connect()
    rows = "".join(f"{300 + n},190,230,1\n" for n in range(150))
    (orders := operator.folder / "orders.csv").write_text(f"L,W,H,quantity\n{rows}", "utf-8")
    window.orders.open(orders)
    export = Block(lambda path: path.write_text("done", "utf-8"))
    window.context.export(operator.folder / "a.csv", export)
    operator.wait(lambda: check.reached.is_set() and export.reached.is_set())
    for _ in range(3):
        window.orders.form.editors["stand"].stepUp()
    window.plan.carton.setCurrentText("340x190x230")
    operator.wait(lambda: window.plan.plan and window.plan.plan.carton.length == 340)

    stop_in_a_run(operator)
    operator.wait(lambda: operator.station.status.task is None)
    assert operator.store.info(1).status == "aborted" and window.orders.job is None

    window.context.forget("orders")
    check.go.set()
    assert not window.close() and window.isVisible()  # The export is still being written.
    export.go.set()
    operator.wait(window.isHidden)
    assert (operator.folder / "a.csv").read_text("utf-8") == "done"
    assert len(planned) <= 4  # Each check of the 150 sizes ended after the size in hand.

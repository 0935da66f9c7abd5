"""However a job ends, the simulator's true state is at rest, and the host knows what it left."""

import contextlib
import math
import os
import signal
import sqlite3
import threading

import pytest

from benchmarks import job_sequences
from rig import (
    InputError,
    Machine,
    MachineError,
    Program,
    Stopped,
    Store,
    connect,
    plan_cycle,
)
from rig.config.presets import preset
from rig.driver import open_drive
from rig.driver.simulated import open_simulator
from rig.experiments import tuning
from rig.experiments.sweep import plan_sweep, run_sweep
from rig.machine import session_of
from tests.rig.machine.test_execute import CARTON, PLAN, RIG, when

BENCH = preset("bench")
FOLD = plan_cycle(BENCH, CARTON, "none")
THROUGH_THE_CARTON = Program(BENCH).go_to(60 + 200j, "right").plan()


def assert_stays_at_rest(machine):
    truth = machine.simulator.machine
    before = truth.moved_ms, [rod.position for rod in truth.rods]
    machine.wait(1.0)
    assert (truth.moved_ms, [rod.position for rod in truth.rods]) == before and not truth.outputs


@pytest.fixture
def on_com7(tmp_path):
    """Connects, as a new program each time, to one simulated machine that outlives them."""
    ports, store = {}, Store(tmp_path)

    def connected(rig=BENCH, operator=None, faults=()):
        port = ports.setdefault("COM7", open_simulator(rig, faults=faults))
        port.name = "COM7"
        port.open()
        return Machine(open_drive(rig, port), store, 0, (), operator)

    return connected


def test_a_jog_whose_key_fails_is_at_rest_when_it_raises():
    calls = iter(range(100))
    with connect(BENCH) as machine:
        machine.home()
        with pytest.raises(StopIteration):
            machine.jog("right_theta1", math.radians(60), during=lambda: next(calls) >= 0)
        assert 1 < math.degrees(machine.position[0] - BENCH.park[0]) < 10
        assert_stays_at_rest(machine)


@pytest.mark.parametrize("error", [Stopped("enough"), OSError("full"), SystemExit(1)], ids=repr)
@pytest.mark.parametrize("kind", ["listeners", "event_listeners"])
def test_a_listener_that_keeps_failing_stops_the_fold_in_order(kind, error):
    folding = []

    def listener(_):
        if folding:
            raise error

    with connect(RIG) as machine:
        when(machine, "started", "fold", lambda: folding.append(True), 0.05)
        getattr(machine, kind).append(listener)
        expected = pytest.raises(type(error))
        with contextlib.nullcontext() if isinstance(error, Stopped) else expected:
            machine.execute(PLAN)
        folding.clear()
        stored = machine.store.load("last")
        assert (stored.status, machine.carton.run) == ("aborted", stored.number)
        assert stored.samples["rate"][-1] == 0 and stored.samples["outputs"][-1] == 0
        assert_stays_at_rest(machine)


def test_a_stopped_job_ends_only_when_its_rods_are_back():
    with connect(RIG) as machine:
        when(machine, "started", "tape_seam", machine.stop, 0.8)
        assert machine.execute(PLAN).status == "aborted"
        assert not any(rod.position for rod in machine.simulator.machine.rods)


def test_recovering_from_a_restart_waits_for_the_rods():
    with connect(RIG) as machine:
        when(machine, "started", "tape_seam", lambda: machine.simulator.inject("reset"), 0.9)
        assert machine.execute(PLAN).fault == "controller_reset"
        assert any(rod.position for rod in machine.simulator.machine.rods)
        machine.recover()
        assert not any(rod.position for rod in machine.simulator.machine.rods)


def test_a_refusal_leaves_a_rod_where_it_was_put():
    with connect(RIG) as machine:
        machine.home()
        machine.stroke("aligner", extend=True)
        with pytest.raises(InputError):
            machine.stroke("no_such_rod", extend=True)
        assert machine.simulator.machine.rods[0].position == 1


@pytest.mark.parametrize("moment", ["last step", "between runs", "reconnecting"])
def test_a_stop_between_the_runs_of_a_sweep_ends_it(moment):
    vary = {"cranks.microsteps": [16, 8]} if moment == "reconnecting" else None
    sweep = plan_sweep(BENCH, [CARTON], repeats=2, tape="none", vary=vary)

    def reconnect(rig):
        machine.stop()
        return connect(rig)

    with connect(BENCH) as machine:
        if moment == "last step":
            when(machine, "finished", sweep.plans[0].steps[-1].name, machine.stop)
        with contextlib.suppress(Stopped):
            for _ in run_sweep(machine, sweep, reconnect=reconnect):
                if moment == "between runs":
                    machine.stop()
                    machine.poll()  # As a window does, which used to spend the stop.
        assert machine.store.count() == 1


def test_a_stop_during_the_fit_of_a_tuning_ends_it(monkeypatch):
    with connect(BENCH) as machine:
        monkeypatch.setattr(tuning.moves, "_EMPTY_RUNS", 1)
        monkeypatch.setattr(tuning.running, "fit_drives", lambda *_: machine.stop() or {})
        with pytest.raises(Stopped):
            tuning.tune(machine, CARTON, cartons=3)
        assert machine.store.count() == 2  # The empty run and the fold.


def test_a_scripts_own_job_keeps_a_stop_until_it_ends():
    with connect(BENCH) as machine:
        with pytest.raises(Stopped), machine.job():
            machine.stop()
            machine.poll()
            machine.home()
        assert machine.simulator.machine.moved_ms == 0
        machine.stop()  # While nothing runs, it cancels nothing.
        machine.home()
        assert machine.homed


def test_ctrl_c_while_a_job_computes_moves_nothing_more():
    with connect(BENCH) as machine:
        with pytest.raises(KeyboardInterrupt), machine.job():
            signal.raise_signal(signal.SIGINT)
            machine.home()
        assert machine.simulator.machine.moved_ms == 0


def test_a_plan_without_a_carton_has_a_closed_one_taken_out_first():
    asked = []
    with connect(BENCH, operator=lambda prompt: asked.append(prompt.text)) as machine:
        machine.execute(FOLD)
        asked.clear()
        there = []
        machine.execute(THROUGH_THE_CARTON, on_start=lambda _: there.append(list(asked)))
    assert there == [["Take the 350×190×230 carton out."]]


def test_a_carton_that_was_loaded_for_a_stopped_job_is_not_forgotten():
    asked = []

    def operator(prompt):
        asked.append(prompt.text)
        if prompt.when == "loading":
            machine.stop()

    with connect(BENCH, operator=operator) as machine:
        with pytest.raises(Stopped), machine.job():
            machine.load(FOLD)
            machine.execute(FOLD)
        machine.go_to(60 + 200j)
        assert asked[-1] == "A carton may have been loaded. Take any carton off the table."
        assert machine.store.count() == 0


@pytest.mark.parametrize("polls", [0, 50])
def test_an_emergency_stop_while_idle_is_remembered_by_the_next_program(on_com7, polls):
    with on_com7(RIG) as machine:
        when(machine, "started", "align", machine.stop)
        machine.execute(PLAN)
        assert machine.carton.obstacle is None
        port = machine.simulator
        port.inject("estop")
        port.sleep(0.05)
        with contextlib.suppress(MachineError):
            for _ in range(polls):
                machine.poll()
    port.release()
    port.inject("reset")  # As an Arduino does when its port is opened, which clears its fault.
    port.sleep(0.1)
    with on_com7(RIG) as machine:
        assert machine.carton.obstacle == "the motors have been without power"


@pytest.mark.parametrize("how", ["stop", "alarm:now"])
def test_a_homing_that_is_cut_short_leaves_the_fingers_unknown(on_com7, how):
    with on_com7() as machine:
        machine.execute(FOLD, on_start=lambda _: machine.stop())
        port = machine.simulator
    port.inject("reset:now")
    port.sleep(0.1)
    with on_com7() as machine:
        assert not machine.homed and machine.carton.obstacle is None
        strike, moved = (
            machine.stop if how == "stop" else lambda: port.inject(how),
            port.machine.moved_ms,
        )
        machine.listeners.append(lambda _: port.machine.moved_ms > moved + 200 and strike())
        with pytest.raises((Stopped, MachineError)):
            machine.home()
        assert "a finger may be away from park" in machine.carton.obstacle


@pytest.mark.parametrize("answer", ["yes", "no"])
def test_homing_asks_about_a_mistake_that_an_earlier_program_found(on_com7, answer):
    asked = []
    with on_com7(faults=["switch:dead:right_theta4_home"]) as machine:
        assert machine.check_wiring().mistakes
        machine.simulator.release()
    with on_com7(operator=lambda prompt: asked.append(prompt.text) or answer) as machine:
        moved = machine.simulator.machine.moved_ms
        with contextlib.suppress(InputError):
            machine.home()
        assert (machine.simulator.machine.moved_ms != moved) == machine.homed == (answer == "yes")
    assert len(asked) == 1 and "found a mistake on right_theta4" in asked[0]


@pytest.mark.parametrize("damage", ["store", "run"])
def test_a_carton_whose_record_cannot_be_read_is_asked_about(on_com7, tmp_path, damage):
    asked = []
    with on_com7() as machine:
        when(machine, "started", "fold", machine.stop, 0.1)
        machine.execute(FOLD)
    if damage == "store":
        (tmp_path / "runs.sqlite").write_bytes(b"not a database" * 100)
    else:
        with contextlib.closing(sqlite3.connect(tmp_path / "runs.sqlite")) as db, db:
            db.execute("UPDATE setups SET plan = x'00'")
    with on_com7(operator=lambda prompt: asked.append(prompt.text)) as machine:
        machine.home()
    assert asked[0].startswith("A run may have left a carton, but its record cannot be read. Take")


def test_input_that_outlasts_a_withdrawn_prompt_answers_the_next_one(monkeypatch, capsys):
    reading, writing = os.pipe()
    with os.fdopen(reading) as stdin, os.fdopen(writing, "w", 1) as keys:
        monkeypatch.setattr("sys.stdin", stdin)
        with connect(BENCH, operator=input) as machine:
            machine.listeners.append(lambda _: machine.prompt and machine.stop())
            with pytest.raises(Stopped):
                machine.ask("Load it.")
            machine.listeners.clear()
            threading.Timer(0.05, print, ["right"], {"file": keys}).start()
            assert session_of(machine).operator.choose("Which?", ("left", "right")) == "right"
    assert "Which? (left, right)" in capsys.readouterr().out


def test_random_sequences_of_disturbed_jobs_leave_nothing_wrong():
    outcomes, wrong = job_sequences.campaign(range(6))
    assert wrong == [] and outcomes.total() >= 12

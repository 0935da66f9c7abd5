"""Stops and faults at every stage of a cycle, judged by the simulator's own carton."""

import math
import shutil
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.fault_campaign import GUARDS, campaign
from rig import (
    Carton,
    InputError,
    Machine,
    MachineError,
    PlanError,
    Rig,
    Store,
    connect,
    plan_cycle,
)
from rig.batch import Progress, plan_batch
from rig.driver import open_drive
from rig.driver.simulated import open_simulator
from sim.machine import Damage, Tape
from tests.rig.any_rig import BENCH, OPEN_LOOP
from tests.rig.machine.test_execute import CARTON, PLAN, RIG, when

BOTH_STRIPS = Tape.SEAM | Tape.CROSS


def interrupted(machine, step, delay, how="stop", plan=PLAN):
    strike = machine.stop if how == "stop" else lambda: machine.simulator.inject(how)
    when(machine, "started", step, strike, delay)
    run = machine.execute(plan)
    machine.simulator.release()
    machine.recover()
    assert run.status != "completed" and machine.carton.run == run.number
    return machine.simulator.machine.carton


@pytest.mark.parametrize(
    ("step", "delay", "how", "progress"),
    [
        ("align", 0.1, "stop", "are open"),
        ("approach", 0.3, "stop", "are open"),
        ("inner_front_back", 0.1, "stop", "not taped"),
        ("tape_seam", 0.5, "stop", "not taped"),
        ("tape_seam", 0.5, "unplug", "not taped"),
        ("retract", 0.3, "stop", "seam is taped"),
        ("turn", 0.3, "stop", "seam is taped"),
        ("turn", 0.3, "unplug", "seam is taped"),
        ("tape_cross", 0.5, "reset", "seam is taped"),
        ("turn_back", 0.3, "stop", "both strips"),
    ],
)
def test_an_interrupted_carton_is_finished_unharmed(step, delay, how, progress):
    with connect(RIG) as machine:
        carton = interrupted(machine, step, delay, how)
        assert progress in machine.carton.progress and machine.carton.obstacle is None
        run = machine.finish_carton()
        assert run.passed and machine.carton is None
        assert machine.simulator.machine.carton is carton
        assert (carton.tape, carton.damage) == (BOTH_STRIPS, 0)
        assert machine.store.load("last").plan.checked().duration == run.plan.duration


@pytest.mark.parametrize(
    ("step", "delay", "how", "words"),
    [
        ("fold", 0.1, "stop", "sprung up"),
        ("tape_seam", 0.5, "estop", "without power"),
        ("tape_seam", 0.5, "reset", "position was lost"),
        ("turn", 0.3, "stall:turntable", "stopped abruptly"),
        ("tape_seam", 0.5, "switch:stuck:tape_head_extended", "nothing shows"),
    ],
)
def test_a_carton_that_cannot_be_finished_is_freed_unharmed(step, delay, how, words):
    asked = []
    with connect(RIG, operator=asked.append) as machine:
        carton = interrupted(machine, step, delay, how)
        machine.wait(0.3)  # A motor jumps to its field when a jam is cleared, whatever we do.
        damage = carton.damage
        with pytest.raises(InputError, match=words):
            machine.finish_carton()
        machine.free_carton()
        assert carton.damage == damage and machine.simulator.machine.carton is None
        (text,) = [prompt.text for prompt in asked]
        assert text.startswith("Take the 350×190×230 carton out.")
        assert ("fingers are not parked" in text) == (how in ("estop", "reset"))
        assert machine.execute(PLAN).passed


def test_the_next_run_has_the_carton_changed_first():
    asked = []
    with connect(RIG, operator=lambda prompt: asked.append(prompt.text)) as machine:
        carton = interrupted(machine, "tape_cross", 0.3)
        assert machine.execute(PLAN).passed and not carton.damage
    assert "carton out" in asked[0] and "load a" in asked[1]


def test_once_the_rollers_have_parked_the_seam_cannot_be_laid():
    with connect(RIG) as machine:
        carton = interrupted(machine, "tape_seam", 0.2)
        machine.park()
        assert "released the flaps" in machine.carton.obstacle and not carton.damage


def test_jogs_and_rods_are_checked_against_the_carton():
    with connect(RIG) as machine:
        carton = interrupted(machine, "inner_front_back", 0.1)
        with pytest.raises(PlanError, match="Run 1 left it there"):
            machine.jog("right_theta1", math.radians(10))
        machine.jog_roller(40j)
        machine.park()
        with pytest.raises(PlanError, match="Run 1 left it there"):
            machine.go_to(60 + 280j)  # Clear of a closed flap, but not of one that has sprung up.
        with pytest.raises(InputError, match="left a carton"):
            machine.stroke("inner_front", extend=True)
        assert machine.simulator.machine.carton is carton and not carton.damage


def test_a_closed_carton_in_the_way_of_a_jog_is_taken_out_first():
    asked = []
    with connect(RIG, operator=asked.append) as machine:
        machine.execute(PLAN)
        machine.go_to(200 + 300j)
        assert not asked and machine.simulator.machine.carton.state.closed
        machine.go_to(90 + 225j)
        assert len(asked) == 1 and machine.simulator.machine.carton is None


def test_homing_clamps_a_carton_that_it_was_not_told_of():
    with connect(RIG) as machine:
        machine.simulator.machine.load(CARTON, 0)
        machine.home()
        assert not machine.simulator.machine.carton.damage


@pytest.fixture
def board(monkeypatch, real_machine):
    """One simulated machine, as a board on COM5 that does not restart."""
    port = open_simulator(RIG)
    port.name = "COM5"
    monkeypatch.setattr("rig.driver.drive.open_port", lambda *_: port.open() or port)
    return port


@pytest.fixture
def left_on_the_board(board):
    with connect(RIG, "COM5") as machine:
        return interrupted(machine, "turn", 0.3)


def test_a_later_program_knows_of_the_carton_and_does_not_run_over_it(
    cli, board, left_on_the_board
):
    moved = board.machine.moved_ms
    for command in ("run 350x190x230", "home", "jog turntable --by 5"):
        refused = cli(*command.split(), "--port", "COM5", "--yes")
        assert refused.code == 2 and "Run 1 left a carton" in refused.err
    with connect(RIG, "COM5") as machine, pytest.raises(InputError, match="Take the carton out"):
        machine.execute(PLAN)
    assert board.machine.moved_ms == moved
    with connect(RIG, "sim") as other:
        assert other.carton is None


@pytest.mark.parametrize("restarted", [False, True])
def test_recover_finishes_it(cli, board, left_on_the_board, restarted):
    if restarted:
        board.inject("reset")
    done = cli("recover", "--port", "COM5", "--finish", "--yes", "--json").json
    assert (done["passed"], done["finished_run"]) == (True, 1)
    assert (left_on_the_board.tape, left_on_the_board.damage) == (BOTH_STRIPS, 0)
    assert "No run has left" in cli("recover", "--port", "COM5", "--free", "--yes").out
    assert "Replay that run" in cli("replay", "last", "--port", "sim").err


def test_the_wiring_check_does_not_work_the_rods_on_it(cli, board, left_on_the_board):
    refused = cli("check", "--port", "COM5", "--yes")
    assert refused.code == 2 and "Run 1 left a carton" in refused.err
    assert not left_on_the_board.damage


def test_recover_frees_it(cli, board, left_on_the_board):
    assert cli("recover", "--port", "COM5", "--free", "--yes", "--json").json["freed_run"] == 1
    assert board.machine.carton is None and not left_on_the_board.damage
    assert cli("run", "350x190x230", "--port", "COM5", "--yes").code == 0


def test_a_run_at_a_terminal_offers_recovery_at_once(cli, board, monkeypatch):
    from tests.rig.cli.test_sweep import Terminal

    cli("init", "rig.toml")
    monkeypatch.setattr("sys.stdin", Terminal("\n\nyes\nfinish\n"))
    execute = Machine.execute

    def stopped_once(machine, *given, **options):
        when(machine, "started", "tape_seam", machine.stop, 0.3)
        return execute(machine, *given, **options)

    monkeypatch.setattr(Machine, "execute", stopped_once)
    assert cli("run", "350x190x230", "--port", "COM5", "--rig", "rig.toml").code == 0
    assert [run.status for run in Store().list()] == ["aborted", "completed"]
    assert board.machine.carton.state.closed


def test_a_batch_counts_a_finished_carton_once(tmp_path):
    (orders := tmp_path / "orders.csv").write_text("length,width,height,quantity\n350,190,230,2\n")
    with connect(RIG) as machine:
        progress = Progress(plan_batch(RIG, orders, tape="seam"), machine)
        when(machine, "started", "tape_seam", machine.stop, 0.3)
        assert progress.run_next().status == "aborted" and progress.done == 0
        assert progress.finish_next().passed and (progress.done, progress.leftover) == (1, None)
        assert Progress(progress.batch, machine).done == 1


@pytest.mark.parametrize("rig", [BENCH, OPEN_LOOP], ids=["bench", "open-loop"])
def test_other_rigs_recover_too(rig):
    with connect(rig) as machine:
        carton = interrupted(machine, "retract", 0.2, plan=plan_cycle(rig, CARTON))
        assert machine.finish_carton().passed and not carton.damage


@pytest.mark.parametrize("ms", [5, 20, 50])
@pytest.mark.parametrize("delay", [0.1, 0.8])
def test_a_glitch_on_the_tape_heads_switch_ends_nothing(ms, delay):
    with connect(RIG) as machine:
        glitch = f"glitch:tape_head_extended:{ms}"
        when(machine, "started", "tape_seam", lambda: machine.simulator.inject(glitch), delay)
        run = machine.execute(plan_cycle(RIG, CARTON, "seam"))
    assert run.passed and run.carton_state["closed"]


def test_a_stroke_that_is_too_short_is_a_fault():
    with connect(RIG) as machine:
        stuck = "switch:stuck:tape_head_extended"
        when(machine, "started", "tape_seam", lambda: machine.simulator.inject(stuck), 0.1)
        assert machine.execute(PLAN).fault == "rod_early"


@pytest.mark.parametrize("counts", range(100, 900, 60))
def test_a_false_index_pulse_is_a_fault_or_does_no_harm(counts):
    with connect(RIG, faults=[f"index:false:right_theta1:{counts}"]) as machine:
        try:
            machine.home()
        except MachineError as error:
            assert error.fault in ("home_index", "home_sensor")
            machine.recover()
            machine.home()
        off = machine.simulator.machine.angles[0] - machine.angles[0]
        assert abs(off) <= 7 * RIG.count_angles[0]


@pytest.mark.parametrize("share", [0.004, 0.01])
def test_lost_counts_lose_the_position_and_one_homing_cures_them(share):
    with connect(RIG, faults=[f"miscount:right_theta1:{share}"]) as machine:
        run = machine.execute(PLAN)
        assert not run.passed and not machine.homed
        machine.simulator.release()
        machine.recover()
        assert machine.execute(PLAN).passed


def test_halved_idle_current_doubles_the_lag_under_load():
    lags = []
    for faults, idle in (([], 1.0), (["idle-current"], 1.0), ([], 0.5)):
        rig = RIG.changed({"simulation.crease_factor": 2.0, "axes.right_theta4.idle_current": idle})
        with connect(rig, faults=faults) as machine:
            theta4 = machine.simulator.machine.axes[1]
            lag = lambda axis=theta4: lags.append(axis.rotor - machine.position[1])  # noqa: E731
            when(machine, "started", "tape_seam", lag, 0.05)
            machine.execute(PLAN)
    assert np.divide(lags[1:], lags[0]) == pytest.approx([2, 2], abs=0.5)


def test_the_simulator_loads_what_the_operator_gets_wrong():
    with connect(RIG, faults=["no-carton"]) as machine:
        assert machine.execute(PLAN).carton_state is None
    with connect(RIG, faults=["size:small:20"]) as machine:
        assert not machine.execute(PLAN).passed
        assert machine.simulator.machine.carton.size.height == pytest.approx(210, abs=3)


@pytest.mark.parametrize(
    ("tape", "damage"), [("none", "BLADE_ON_FOLDED_FLAP"), ("seam", "BLADE_ON_TAPE")]
)
def test_a_blade_spoils_a_folded_carton(tape, damage):
    with Machine(drive := open_drive(RIG, "sim"), None, 0, ()) as machine:
        machine.execute(plan_cycle(RIG, CARTON, tape))
        drive.stroke("inner_front", True)
        assert machine.simulator.machine.carton.damage == Damage[damage]


def test_a_stop_while_idle_cancels_nothing_but_draws_a_rod_back():
    with connect(RIG) as machine:
        machine.home()
        machine.stroke("aligner", extend=True)
        machine.stop()
        machine.wait(0.5)
        assert machine.simulator.machine.rods[0].position == 0
        machine.stop()
        assert machine.execute(plan_cycle(RIG, Carton(250, 250, 250), "none")).passed


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not delete an open file.")
def test_a_store_that_vanishes_is_a_fault(tmp_path):
    with connect(RIG, store=tmp_path / "runs") as machine:
        when(machine, "started", "fold", lambda: shutil.rmtree(tmp_path / "runs"))
        run = machine.execute(PLAN)
    assert run.fault == "store_failed" and "deleted or moved" in run.message


def test_ctrl_c_while_homing_still_prints_json(cli, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("rig.driver.homing.home", interrupt)
    for command in ("run 350x190x230", "home"):
        outcome = cli(*command.split(), "--port", "sim", "--json")
        assert (outcome.code, outcome.json["status"], outcome.json["run"]) == (130, "aborted", None)


def test_a_closed_standard_output_has_its_own_code_and_loses_no_run():
    command = [sys.executable, "-m", "rig", "run", "350x190x230", "--port", "sim"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        child.stdout.close()
        assert b"Traceback" not in child.stderr.read()
    assert (child.returncode, Store().load("last").status) == (141, "completed")


def test_the_quick_part_of_the_fault_campaign():
    tally = campaign(range(25))
    assert tally.wrong == [] and {"finished", "freed"} <= set(tally.outcomes)


FOUND_BY = dict(zip(GUARDS, [945, 9, 218, 114, 14], strict=True))


@pytest.mark.parametrize("guard", GUARDS)
def test_the_campaign_finds_the_loss_of_a_guard(guard):
    seeds = [FOUND_BY[guard]]
    assert campaign(seeds, without=guard).wrong and not campaign(seeds).wrong


def test_no_false_alarm_and_at_most_2_percent_slower_than_release_0_1():
    with connect(Rig()) as machine:
        runs = [machine.execute(PLAN) for _ in range(3)]
    assert all(run.passed for run in runs)
    assert (
        np.mean([run.metrics["cycle_s"].value for run in runs]) <= 1.02 * 7.867
    )  # its mean, on these seeds


def test_a_slow_run_is_finished_as_slowly_on_a_machine_set_to_full_speed():
    slow = plan_cycle(Rig().changed({"fold.speed": 0.3}), Carton(350, 190, 230))
    with connect(Rig(), "sim") as machine:
        machine.event_listeners.append(lambda event: event.name == "tape_seam" and machine.stop())
        machine.execute(slow)
        machine.event_listeners.clear()
        rest = machine.finish_carton().plan
    for name in ("retract", "turn", "turn_back"):
        assert rest.step(name).duration == pytest.approx(slow.step(name).duration, rel=0.02)

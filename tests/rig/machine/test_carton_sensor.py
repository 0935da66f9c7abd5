"""The carton sensor and the load cell against an empty table, judged by the simulator's truth."""

import contextlib
import json
from dataclasses import replace

import numpy as np
import pytest

from firmware_protocol.signals import CARTON_SENSOR_INPUT
from rig import Carton, InputError, MachineError, Rig, connect, plan_cycle, save_rig
from rig.config.presets import preset
from rig.driver import open_drive
from rig.driver.carton_sensor import CartonSensor
from rig.driver.settings import check_controller
from rig.driver.simulated import open_simulator
from rig.machine import session_of
from rig.machine.bringup.carton_sensor import check_carton_sensor
from rig.machine.carton_checks import unchanged_reading
from rig.planning.empty import without_carton
from rig.reports.signals import signals
from tests.rig.machine.test_execute import when

CARTON = Carton(350, 190, 230)
FITTED = {"parts.carton_sensor": True, "compensation.enabled": False}
PACKER = Rig().changed(FITTED)
# One finger and no load cell make the quickest machine.
RIG = preset("bench").changed(FITTED | {"load_cells.cell_1.amplifier": "none"})
OPENS = RIG.changed({"controller.invert_carton_sensor": True})
PLAN = plan_cycle(RIG, CARTON, "none")
STUCK = "switch:stuck:carton_sensor"


def prompts_of(machine):
    prompts = []
    session_of(machine).operator.listeners.append(prompts.append)
    return prompts


def refusal(command, *arguments):
    with pytest.raises(MachineError) as raised:
        command(*arguments)
    return raised.value


def test_only_a_reading_that_lasts_a_tenth_of_a_second_counts():
    sensor = CartonSensor(RIG)

    def after(*readings):
        for on, ms in readings:
            for _ in range(ms // 5):
                sensor.take(CARTON_SENSOR_INPUT * on)
        return sensor.sees_carton, sensor.seen_empty

    assert after((False, 500)) == (None, False)  # The controller does not invert it yet.
    sensor.configured = True
    assert after((True, 150), (False, 90), (True, 5), (False, 90)) == (None, False)
    assert after((True, 150)) == (True, False)
    assert after((False, 150), (True, 150)) == (True, True)


def test_cartons_follow_one_another_until_the_sensor_sticks(tmp_path):
    with connect(OPENS, store=tmp_path, faults=["bounce:30"]) as machine:
        prompts = prompts_of(machine)
        for _ in range(2):
            machine.load(PLAN)
            run = machine.execute(PLAN)
            assert run.passed
        assert not any("sensor" in text for text in prompts)
        assert signals(machine.store.load(2))["cycle"]["carton_sensor"].all()
        machine.simulator.inject(STUCK)
        machine.simulator.inject("no-carton")
        machine.load(PLAN)
        error = refusal(machine.execute, PLAN)
        assert (error.fault, machine.store.count()) == ("carton_sensor", 2)
        assert "not since run 2" in str(error) and "parts.carton_sensor = false" in str(error)
        drive = session_of(machine).drive
        machine.recover()
        assert "check the sensor" in unchanged_reading(drive, error.fault)
        machine.simulator.release()
        drive.work_by_hand("remove")
        assert not unchanged_reading(drive, error.fault)
        assert "sees no carton" in unchanged_reading(drive, "no_carton")
        assert machine.homed and machine.execute(PLAN).passed


@pytest.mark.parametrize(
    ("rig", "how", "fault", "named", "verdict"),
    [
        (RIG, "stuck", "carton_sensor", "stuck on", "switch_stuck"),
        (RIG, "dead", "no_carton", "stuck off", "switch_dead"),
        (RIG, "unplugged", "no_carton", "unplugged", "switch_dead"),
        (OPENS, "unplugged", "carton_sensor", "unplugged", "switch_stuck"),
        (RIG, "inverted", "carton_sensor", "inverted", "switch_inverted"),
    ],
)
def test_a_broken_sensor_is_named(tmp_path, rig, how, fault, named, verdict):
    with connect(rig, store=tmp_path, faults=[f"switch:{how}:carton_sensor"]) as machine:
        session = session_of(machine)
        finding, _ = check_carton_sensor(session.drive, session.operator)
        assert finding.verdict == verdict and (finding.settings or named in finding.text)
        error = refusal(machine.execute, PLAN)
        assert (error.fault, machine.last_run) == (fault, None) and named in str(error)


def test_the_wiring_check_moves_nothing_unless_the_table_is_seen_empty(tmp_path):
    with connect(RIG, store=tmp_path, faults=[STUCK]) as machine:
        assert [found.part for found in machine.check_wiring().findings] == ["carton_sensor"]
        assert not session_of(machine).moved and not machine.miswired
        machine.simulator.release()
        report = machine.check_wiring()
        assert report.findings[0].verdict == "ok" and len(report.findings) > 2


def test_a_sensor_that_sticks_during_homing_is_not_taken_for_a_carton(tmp_path):
    with connect(RIG, store=tmp_path, faults=["no-carton"]) as machine:
        port = machine.simulator
        machine.listeners.append(lambda _: 0 < port.machine.moved_ms < 20 and port.inject(STUCK))
        assert refusal(machine.execute, PLAN).fault == "carton_sensor" and machine.homed


@pytest.mark.parametrize("command", ["home", "check_wiring"])
def test_a_sensor_that_was_found_stuck_is_not_believed_afterwards(tmp_path, command):
    with connect(RIG, store=tmp_path, faults=["no-carton"]) as machine:
        machine.wait(0.2)  # It shows an empty table first.
        machine.simulator.inject(STUCK)
        with contextlib.suppress(MachineError):
            getattr(machine, command)()
        machine.recover()
        check = session_of(machine).carton_checks.require_new_carton
        assert refusal(check, PLAN).fault == "carton_sensor"


def test_a_carton_that_no_record_knows_is_taken_off_before_anything_moves(tmp_path):
    with connect(RIG, store=tmp_path) as machine:
        truth, hit = machine.simulator.machine, []
        machine.listeners.append(lambda _: hit.append(truth.carton and truth.moved_ms))
        for command in (machine.home, lambda: machine.execute(without_carton(PLAN))):
            truth.load(CARTON, 0)
            command()
            assert truth.carton is None and not any(hit)


def test_a_script_with_no_operator_changes_its_cartons_while_it_polls(tmp_path):
    with connect(RIG.changed({"parts.aligner": "absent"}), store=tmp_path) as machine:
        session, truth = session_of(machine), machine.simulator.machine
        session.operator.only_if_real, session.operator._person = False, None
        check = session.carton_checks.require_new_carton
        truth.load(CARTON, 0)  # Before the program has seen the table.
        assert refusal(check, PLAN).fault == "carton_sensor"
        machine.recover()
        truth.load(None, 0)
        machine.wait(0.2)
        assert refusal(check, PLAN).fault == "no_carton"
        machine.recover()
        truth.load(CARTON, 0)
        check(PLAN)


def test_a_turned_carton_is_not_missed_until_the_table_is_back(tmp_path):
    with connect(PACKER, store=tmp_path) as machine:
        when(machine, "finished", "turn", lambda: machine.simulator.inject("take-carton"), 0.5)
        run = machine.execute(plan_cycle(PACKER, CARTON))
        assert (run.status, run.fault) == ("faulted", "no_carton")
        ends = {time.name: time.end for time in run.step_times}
        blind = run.samples["t_s"][np.flatnonzero(run.samples["carton"] == 0)[0]]
        assert blind < ends["turn"] < ends["turn_back"] and "release" not in ends
        machine.recover()
        assert "lost sight" in machine.carton.obstacle
        machine.free_carton()
        assert machine.carton is None


def test_a_stopped_carton_is_finished_only_if_it_has_stayed(tmp_path):
    plan = plan_cycle(PACKER, CARTON, "none")
    with connect(PACKER, store=tmp_path) as machine:
        truth = machine.simulator.machine

        def stop_a_run():
            machine.event_listeners.append(lambda event: event.name == "align" and machine.stop())
            assert machine.execute(plan).status == "aborted"
            machine.event_listeners.clear()

        stop_a_run()
        session_of(machine).drive.forget_home()  # Homing may pass a carton of a known size.
        carton = truth.carton
        assert machine.finish_carton().passed and truth.carton is carton
        stop_a_run()
        truth.load(None, 0)
        machine.wait(0.2)
        truth.load(Carton(500, 400, 300), 0)
        with pytest.raises(InputError, match="lost sight of it"):
            machine.finish_carton()


def test_firmware_without_the_input_is_refused():
    port = open_simulator(RIG)
    with open_drive(RIG, port) as drive:
        welcome = drive._connection.welcome
    with pytest.raises(InputError, match=r"too old for a carton sensor.*flash"):
        check_controller(RIG, replace(welcome, inputs=welcome.inputs & ~CARTON_SENSOR_INPUT))


@pytest.mark.parametrize(
    ("injected", "fault"), [("no-carton", "no_carton"), (STUCK, "carton_sensor")]
)
def test_yes_does_not_answer_for_the_sensor(cli, real_machine, injected, fault):
    save_rig(RIG.changed({"parts.aligner": "absent"}), "rig.toml")
    words = "run 350x190x230 --tape none --port sim --rig rig.toml --yes --json --fault"
    outcome = cli(*words.split(), injected)
    assert (outcome.code, json.loads(outcome.out)["fault"]) == (3, fault)


@pytest.mark.parametrize("amplifier", ["hx711", "analog"])
def test_a_fold_that_meets_no_flap_fails_by_the_load_cell_alone(tmp_path, amplifier):
    settings = {"load_cells.cell_1.amplifier": amplifier, "simulation.crease_factor": 0.2}
    rig = preset("bench").changed(settings | {"compensation.enabled": False})
    plan = plan_cycle(rig, CARTON, "none")
    with connect(rig, store=tmp_path) as machine:
        weak = machine.execute(plan)
        assert weak.passed and weak.metrics["flaps_not_felt"].value == 0
        machine.simulator.inject("no-carton")
        empty = machine.execute(plan)
        assert (empty.status, empty.failures) == ("completed", ["flaps_not_felt"])

"""Jobs on the machine's thread, and the rig that the station is left with."""

import pytest

from rig import Carton, InputError, Stopped, Store, plan_fold
from rig.config.presets import preset
from rig.gui.station import Action, Station
from tests.rig.station.gate import Gate, until

BENCH = preset("bench")
OTHER = BENCH.changed({"cranks.microsteps": 8})


@pytest.fixture
def station(tmp_path, monkeypatch):
    with Station(BENCH, Store(tmp_path), realtime=False) as station:
        station.gate = Gate(station, monkeypatch)
        station.connect("sim").result()
        yield station


def test_a_job_may_connect_with_another_rig_and_the_station_gets_its_own_back(station):
    used = station.perform(Action.EXPERIMENT, lambda s: s.reconnect(OTHER).rig).result()
    assert (used, station.gate.machine.rig, station.status.summary) == (OTHER, BENCH, "not homed")


def test_a_stop_is_not_lost_while_a_job_connects_again(station):
    def job(session):
        station.stop()
        session.reconnect(OTHER).home()

    with pytest.raises(Stopped):
        station.perform(Action.EXPERIMENT, job).result()
    assert not station.status.homed


def test_a_finger_that_is_out_keeps_its_power_and_nothing_runs_until_it_is_parked(station):
    def job(session):
        machine = session.reconnect(OTHER)
        machine.home()
        machine.jog("right_theta1", 0.1)

    station.perform(Action.EXPERIMENT, job).result()
    assert station.gate.machine.rig == OTHER and station.status.homed
    with pytest.raises(InputError, match="Park it first"):
        station.perform(Action.EXPERIMENT, lambda _: None)
    station.park().result()
    assert station.gate.machine.rig == BENCH


def test_a_real_machines_wiring_check_asks_its_operator_and_takes_their_word(real_machine, station):
    def answer(text, choice=""):
        until(lambda: station.status.prompt and text in station.status.prompt.text)
        station.answer(station.status.prompt, choice)

    simulator = station.gate.machine.simulator
    # Even a job that would skip a simulator's prompts must ask here.
    check = station.perform(Action.SET_UP, lambda s: s.machine().check_wiring(), unattended=True)
    answer("With motor power off")
    assert simulator.machine.moved_ms == 0
    until(lambda: station.status.prompt and "Press the emergency" in station.status.prompt.text)
    simulator.inject("estop")
    until(lambda: station.status.prompt and "release" in station.status.prompt.text)
    simulator.release()
    answer("release")
    for axis, forwards in (("right_theta1", "yes"), ("right_theta4", "no")):
        answer(f"Watch {axis}")
        answer(f"Did {axis} turn?", "yes")
        answer("Was its last move", forwards)
    found = [(finding.part, finding.verdict) for finding in check.result().findings]
    assert found[:2] == [("emergency_stop", "ok"), ("right_theta1", "ok")]
    assert ("right_theta4", "motor_reversed") in found


def test_a_job_that_is_begun_step_by_step_stays_so_in_its_later_runs_and_then_ends(station):
    plan, presses = plan_fold(BENCH, Carton(350, 190, 230)), 1

    def job(session):
        return [session.machine().execute(plan), session.reconnect(OTHER).execute(plan)]

    with station.stepwise():
        runs = station.perform(Action.RUN, job, unattended=True)
    while not runs.done():
        until(lambda: station.status.next_step or runs.done())
        if not runs.done():
            station.step()
            presses += 1
    assert presses == 1 + 2 * (sum(step.acts for step in plan.steps) - 1)
    assert [run.status for run in runs.result()] == ["completed"] * 2
    assert not (station.status.stepping or station.gate.machine.stepping)

"""Jobs on the machine's thread, and the rig that the station is left with."""

from dataclasses import dataclass

import pytest

from rig import Carton, InputError, Stopped, Store, plan_fold
from rig.config.presets import preset
from rig.gui.station import Action, Station
from rig.gui.station.studies import Queued, Studies
from rig.jobs.closing import CloseCarton
from rig.jobs.setup import WiringCheck
from rig.jobs.study import Study
from rig.machine import session_of
from tests.rig.station.gate import Gate, until

BENCH = preset("bench")
OTHER = BENCH.changed({"cranks.microsteps": 8})


@pytest.fixture
def station(tmp_path, monkeypatch):
    with Station(BENCH, Store(tmp_path), realtime=False) as station:
        station.gate = Gate(station, monkeypatch)
        station.connect("sim").result()
        yield station


@dataclass
class Doing:
    """A job that is one function of the machine."""

    work: object
    result: object = None

    def perform(self, machine, since=None):
        self.result = self.work(machine)


def with_other_rig(machine):
    session_of(machine).reconnect(OTHER)
    return machine


def test_a_job_may_connect_with_another_rig_and_the_station_gets_its_own_back(station):
    station.inject("latency")
    used = station.start(Doing(lambda m: with_other_rig(m).rig), Action.EXPERIMENT).result().result
    assert (used, station.gate.machine.rig, station.status.summary) == (OTHER, BENCH, "not homed")
    assert station.status.injected == {"latency"}


def test_a_stop_is_not_lost_while_a_job_connects_again(station):
    def job(machine):
        station.stop()
        with_other_rig(machine).home()

    with pytest.raises(Stopped):
        station.start(Doing(job), Action.EXPERIMENT).result()
    assert not station.status.homed


def test_a_port_that_cannot_be_opened_again_leaves_the_station_disconnected(station, monkeypatch):
    def refuse(*_, **__):
        raise InputError("The port is busy.")

    monkeypatch.setattr("rig.gui.station.station.open_drive", refuse)
    with pytest.raises(InputError, match="busy"):
        station.start(Doing(with_other_rig), Action.EXPERIMENT).result()
    assert (station.status.summary, station.status.defect) == ("disconnected", None)


@pytest.mark.parametrize("then", ["park", "job"])
def test_a_finger_that_is_out_keeps_its_power_until_it_is_parked(station, then):
    def job(machine):
        with_other_rig(machine).home()
        machine.jog("right_theta1", 0.1)
        return machine.simulator.machine

    truth = station.start(Doing(job), Action.EXPERIMENT).result().result
    assert station.gate.machine.rig == OTHER and station.status.homed
    if then == "park":
        station.park().result()
    else:
        closing = CloseCarton(size="350x190x230").checked(BENCH, station.store)
        assert station.start(closing).result().runs[0].rig == BENCH
    assert truth.angles[0] == pytest.approx(BENCH.park[0], abs=0.01)
    assert station.gate.machine.rig == BENCH


def test_a_fault_is_not_lost_by_going_back_to_the_stations_rig(station):
    def job(machine):
        with_other_rig(machine).simulator.inject("estop")
        machine.wait(0.1)

    assert station.start(Doing(job), Action.EXPERIMENT).exception().fault == "emergency_stop"
    assert (station.status.fault.fault, station.machine_rig) == ("emergency_stop", OTHER)


def test_a_stop_between_two_studies_ends_the_queue(station):
    first, second = (
        Study(sizes=("350x190x230",), repeats=1, name=name).checked(BENCH, station.store)
        for name in "ab"
    )
    perform = first.perform
    first.perform = lambda machine: (perform(machine), station.stop())
    with pytest.raises(Stopped):
        station.start(Studies(Queued(first), Queued(second)), Action.EXPERIMENT).result()
    assert (first.left, second.left, station.store.count()) == ([], [0], 1)


def test_a_real_machines_wiring_check_asks_its_operator_and_takes_their_word(real_machine, station):
    def answer(text, choice=""):
        until(lambda: station.status.prompt and text in station.status.prompt.text)
        station.answer(station.status.prompt, choice)

    check = station.start(WiringCheck().checked(BENCH, station.store), Action.SET_UP)
    answer("With motor power off")
    simulator = station.gate.machine.simulator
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
    found = [(finding.part, finding.verdict) for finding in check.result().found.findings]
    assert found[:2] == [("emergency_stop", "ok"), ("right_theta1", "ok")]
    assert ("right_theta4", "motor_reversed") in found


def test_a_job_that_is_begun_step_by_step_stays_so_in_its_later_runs_and_then_ends(station):
    plan, presses = plan_fold(BENCH, Carton(350, 190, 230)), 1

    def job(machine):
        return [machine.execute(plan), with_other_rig(machine).execute(plan)]

    with station.stepwise():
        runs = station.start(Doing(job))
    while not runs.done():
        until(lambda: station.status.next_step or runs.done())
        if not runs.done():
            station.step()
            presses += 1
    assert presses == 1 + 2 * (sum(step.acts for step in plan.steps) - 1)
    assert [run.status for run in runs.result().result] == ["completed"] * 2
    assert not (station.status.stepping or station.gate.machine.stepping)

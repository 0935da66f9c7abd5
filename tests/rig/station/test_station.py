import math
from dataclasses import replace

import numpy as np
import pytest

from rig import InputError, MachineError, Rig, Stopped, Store
from rig.gui.station import Action, Feed, Station, replay_on_simulator
from rig.gui.station.status import closed_by_row
from rig.jobs.batch import CloseBatch
from rig.jobs.closing import CloseCarton, Recovery
from rig.telemetry import SAMPLE
from tests.rig.runs.store.made_up import plan_for
from tests.rig.station.gate import Gate, until


@pytest.fixture
def station(tmp_path, monkeypatch):
    with Station(Rig(), Store(tmp_path), realtime=False) as station:
        station.gate = Gate(station, monkeypatch)
        station.connect("sim").result()
        yield station
        station.gate.open()


def close_carton(station):
    return station.start(CloseCarton(size="350x190x230").checked(station.rig, station.store))


def test_a_second_motion_is_refused_rather_than_queued(station):
    station.gate.shut_when(lambda _: True)
    station.home()
    with pytest.raises(InputError, match="Cannot run while the machine is homing"):
        close_carton(station)


def test_a_stop_that_overtakes_its_motion_calls_it_off(station):
    machine, gate = station.gate.machine, station.gate
    gate.shut_when(lambda _: True)
    until(lambda: gate.reached)
    before = list(machine.simulator.machine.angles)
    homing = station.home()
    station.stop()
    gate.open()
    with pytest.raises(Stopped, match="before it moved"):
        homing.result()
    assert machine.simulator.machine.angles == pytest.approx(before, abs=0.005)
    assert station.status.summary == "not homed"


def test_a_hold_that_comes_too_late_does_not_catch_the_next_motion(station, monkeypatch):
    machine = station.gate.machine
    home = machine.home
    monkeypatch.setattr(machine, "home", lambda: (home(), station.hold()))
    station.home().result()
    station.jog("right_theta1", math.radians(5)).result(timeout=60)
    assert math.degrees(machine.angles[0]) == pytest.approx(25, abs=0.2)


def test_the_feed_is_what_the_store_keeps_and_a_replay_repeats_it(station):
    station.gate.shut_in("retract", 0.1)
    running = close_carton(station)
    until(lambda: station.gate.reached)
    feed = station.feed
    station.gate.open()
    (run,) = running.result().runs
    seen = feed.samples()
    assert (feed.number, tuple(feed.events)) == (run.number, run.events)
    assert np.array_equal(seen["counts"], run.samples["counts"])
    assert seen["t_s"] == pytest.approx(run.samples["t_s"])
    again = replay_on_simulator(run, station.store)
    assert (again.origin.replay_of, again.status) == (run.number, "completed")
    assert again.samples.tobytes() == run.samples.tobytes()


def test_a_pulled_cable_faults_tags_the_run_and_is_recovered_from(station):
    station.gate.shut_in("approach", 0.1)
    running = close_carton(station)
    until(lambda: station.gate.reached)
    station.inject("unplug")
    station.gate.open()
    assert running.result().runs[0].fault == station.status.fault.fault == "link_lost"
    assert station.store.info("last").labels.tags == ("injected:unplug",)
    with pytest.raises(MachineError):
        station.recover().result()
    station.release()
    station.recover().result()
    assert station.status.fault is None
    with pytest.raises(InputError, match="Finish or free that carton first"):
        close_carton(station)
    station.start(Recovery(finish=True).checked(station.rig, station.store), Action.FINISH).result()
    finished = station.store.info("last")
    assert (finished.status, finished.labels.tags) == ("completed", ())


def test_a_fault_while_idle_is_noticed(station):
    station.inject("estop")
    until(lambda: station.status.summary == "faulted")
    assert station.status.fault.fault == "emergency_stop"


def test_a_real_machine_that_runs_a_list_to_its_end_asks_for_each_carton(
    real_machine, station, tmp_path
):
    (tmp_path / "list.csv").write_text("length,width,height,quantity\n350,190,230,2\n", "utf-8")
    job = CloseBatch(orders=tmp_path / "list.csv", tape="none").checked(Rig(), station.store)
    station.follow(job).result()
    running, prompt = station.start(job), None
    for text, done in (("will home first", 0), ("350×190×230", 0), ("350×190×230", 1)):
        until(lambda last=prompt: station.status.prompt and station.status.prompt is not last)
        prompt = station.status.prompt
        assert text in prompt.text and station.status.orders.done == station.store.count() == done
        if not done:
            station.answer(prompt)
    station.stop()
    with pytest.raises(Stopped):
        running.result()
    assert station.store.count() == 1
    assert closed_by_row(replace(job.batch, items=job.batch.items * 3), 3) == [2, 1, 0]


def test_a_stop_while_idle_does_not_end_the_next_command(station):
    station.gate.shut_when(lambda _: True)
    until(lambda: station.gate.reached)
    station.stop()
    homing = station.home()
    assert not station.status.stopping
    station.gate.open()
    homing.result()
    assert station.status.homed


@pytest.mark.parametrize("place", ["conclusion", "idle", "motion"])
def test_a_defect_is_reported_and_leaves_the_machine_safe_and_the_station_alive(
    station, monkeypatch, place
):
    def fail(*_, **__):
        raise ZeroDivisionError

    station.home().result()
    station.stroke("aligner", extend=True).result()
    machine = station.gate.machine
    truth = machine.simulator.machine
    with monkeypatch.context() as patch:
        if place == "motion":
            machine.listeners.append(lambda _: machine.state == "moving" and fail())
            with pytest.raises(ZeroDivisionError):
                station.jog("right_theta1", math.radians(40)).result()
            assert math.degrees(truth.angles[0]) < 25 and machine.state == "idle"
            station.disconnect().result()
        else:
            if place == "idle":
                machine.listeners.append(fail)
            else:
                patch.setattr("rig.gui.station.station.why_not_homed", fail)
                station.jog("right_theta1", 0.01).result()
            until(lambda: isinstance(station.status.defect, ZeroDivisionError))
    assert (truth.outputs, station.status.summary) == (0, "disconnected")
    station.connect("sim").result()
    station.home().result()
    assert station.status.summary == "ready"


def test_a_feed_that_nobody_reads_keeps_only_the_last_half_minute():
    samples = np.zeros(20_000, SAMPLE)
    samples["t_s"] = 100 + 0.005 * np.arange(len(samples))
    feed = Feed(plan_for(), 1, t0=100.0)
    for row in range(0, len(samples), 2):
        feed.add(samples[row : row + 2])
    assert feed.samples()["t_s"] == pytest.approx(np.arange(14_000, 20_000) * 0.005)

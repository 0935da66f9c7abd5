"""Compensation on the simulator, judged by its true rollers."""

import numpy as np
import pytest

from benchmarks import tracking
from firmware_protocol import State
from rig import Carton, Program, Rig, connect, plan_cycle
from rig.config.presets import preset
from rig.planning.plan import offset_at

CARTON = Carton(350, 190, 230)
CHEAP = Rig().changed({"cranks.backlash_deg": 0.3})


@pytest.mark.parametrize("size", ["350x190x230", "550x140x300", "140x140x180", "550x450x180"])
def test_the_reference_rig_follows_its_plan_with_no_tuning(size):
    with connect(Rig()) as machine:
        errors = tracking.errors(machine, Carton.parse(size), [7])
    assert errors.worst <= 0.6
    assert errors.rms <= 0.15
    assert errors.taping_worst <= 1.0


def test_a_second_fold_is_compensated_for_the_crease_that_the_first_one_left():
    def errors(enabled):
        rig = preset("bench").changed({"compensation.enabled": enabled})
        program = Program(rig, CARTON, inner_flaps=False)
        for angle in np.radians([110, -15, 110]):
            program.fold(angle, rate=np.radians(180))
        with connect(rig) as machine:
            metrics = machine.execute(program.plan()).metrics
        return np.array([metrics[f"{kind}_tip_error_mm"].value for kind in ("max", "rms")])

    assert (errors(True) < errors(False) * [1, 1 / 3]).all()


def test_preload_stops_the_rattle_where_the_crease_balances_the_links():
    carton, found = Carton(320, 270, 270), []
    for preload in (False, True):
        with connect(Rig().changed({"fold.preload": preload})) as machine:
            found.append(tracking.errors(machine, carton, range(3)))
    assert found[1].rms < 0.1 < found[0].rms
    assert found[1].scatter < found[0].scatter / 2


@pytest.mark.parametrize(
    ("size", "settings"),
    [
        ("550x200x300", {}),  # The crease already outweighs the links.
        ("550x450x300", {"board.crease_nm_per_m": 0.25}),  # The links outweigh the crease.
        ("140x140x180", {}),  # The roller is near the crease already.
        ("320x270x270", {"fold.contact_mm": 90.0}),
    ],
)
def test_preload_leaves_a_contact_that_it_need_not_or_may_not_change(size, settings):
    rig, carton = Rig().changed(settings), Carton.parse(size)
    firm = rig.changed({"fold.preload": True})
    assert plan_cycle(firm, carton).contact == plan_cycle(rig, carton).contact


def test_the_plan_stays_the_reference_and_the_steps_come_back_to_park():
    plan = plan_cycle(CHEAP, CARTON)
    with connect(CHEAP) as machine:
        run = machine.execute(plan)
        assert np.abs(machine.position - CHEAP.park).max() <= CHEAP.step_angles.max() / 2
        stored = machine.store.load(run.number)
    starts, traces = {step.name: step.start for step in run.step_times}, stored.traces
    holding = (traces.t > starts["inner_front_back"]) & (traces.t < starts["retract"])
    assert np.allclose(traces.planned[holding], plan.step("fold").curve.end)
    assert not traces.planned_speed[holding].any()
    # The tape takes the load off, so the motors cross their play under the standing rollers.
    assert np.degrees(np.ptp(traces.commanded[holding, 1])) > 0.25
    assert np.degrees(np.abs(traces.commanded - traces.planned).max()) < 0.25
    assert stored.details()["compensation"]["largest_deg"] == pytest.approx(0.19, abs=0.04)


@pytest.mark.parametrize(
    "step", ["approach", "fold", "inner_front_back", "tape_seam", "retract", "release"]
)
@pytest.mark.parametrize("action", ["hold", "stop", "override"])
def test_a_hold_a_stop_or_an_override_in_any_span_loses_nothing(step, action):
    with connect(CHEAP) as machine:
        due = []
        machine.event_listeners.append(
            lambda e: e.kind == "started" and e.name == step and due.append(e.t_s + 0.05)
        )

        def operate(samples):
            late = samples["t_s"][-1] - machine.active.t0 - due[0] if due and machine.active else -1
            if action == "override" and 0 < late < 0.7:
                machine.set_override(0.2 if late < 0.6 else 1.0)
            elif 0 < late < 0.01:
                getattr(machine, action)()
            elif late > 0.6:
                machine.resume()

        machine.listeners.append(operate)
        run = machine.execute(plan_cycle(CHEAP, CARTON, "seam"))
        machine.listeners.remove(operate)
        assert run.status == ("aborted" if action == "stop" else "completed")
        assert np.degrees(np.abs(run.traces.commanded - run.traces.planned).max()) < 0.25
        assert np.degrees(np.abs(run.traces.error).max()) < 0.4
        assert not any(run.carton_state["lost_steps"])
        assert not run.carton_state["damage"] or (action, step) == ("stop", "fold")
        if action == "stop" and step != "fold":
            assert machine.finish_carton().carton_state["closed"]


def test_an_override_does_not_slow_a_trim_and_nobody_is_called_until_it_ends():
    plan = Program(CHEAP, CARTON).fold().wait(0.1).prompt("Look at the flap.").plan()
    with connect(CHEAP) as machine:
        machine.set_override(0.5)
        run = machine.execute(plan)
    starts = {step.name: step.start for step in run.step_times}
    assert 0.1 < starts["prompt"] - starts["wait"] < 0.15
    assert [event.name for event in run.events if event.kind == "override"] == ["0.5"]
    assert run.samples["state"][run.traces.t <= starts["prompt"]][-1] == State.IDLE


def test_the_correction_is_found_again_from_where_the_motors_stopped():
    plan = plan_cycle(CHEAP, CARTON).compensated()
    for name, time in (("approach", 0.3), ("fold", 0.2), ("turn", 0.4)):
        step = plan.step(name)
        commanded = plan.commands[step].curve(time)
        steps = np.rint(commanded / CHEAP.step_angles) * CHEAP.step_angles
        assert offset_at(plan, steps) == pytest.approx(commanded - step.curve(time), abs=2e-5)
        assert not offset_at(plan, steps + np.radians([0, 0, 0.1, 0, 0])).any()


def test_parking_takes_off_a_correction_that_a_stop_left_on_at_park():
    with connect(CHEAP) as machine:
        machine.event_listeners.append(lambda event: event.name == "turn" and machine.stop())
        machine.execute(plan_cycle(CHEAP, CARTON))
        machine.event_listeners.clear()
        assert np.degrees(np.abs(machine.position - CHEAP.park)[:4].min()) > 0.15
        assert machine.finish_carton().carton_state["tape"] == ["seam", "cross"]

import math

import numpy as np
import pytest

from rig import Carton, InputError, MachineError, PlanError, Rig, connect, plan_cycle, plan_fold
from rig.planning.plan import offset_at

RIG = Rig()
CARTON = Carton(350, 190, 230)
PLAN = plan_cycle(RIG, CARTON)


def when(machine, kind, name, action, delay=0.0):
    """Do something once, `delay` simulated seconds after an event of the run."""
    due = []

    def on_event(event):
        if (event.kind, event.name) == (kind, name):
            machine.event_listeners.remove(on_event)
            due.append(machine.active.t0 + event.t_s + delay)

    def on_samples(samples):
        if due and samples["t_s"][-1] >= due[0]:
            due.clear()
            action()

    machine.event_listeners.append(on_event)
    machine.listeners.append(on_samples)


def times(run, kind):
    return {event.name: event.t_s for event in run.events if event.kind == kind}


@pytest.mark.parametrize(
    "size",
    [
        *("350x190x230", "320x270x270", "250x250x250"),
        *(
            f"{base}x{height}"
            for base in ("140x140", "550x140", "550x450")
            for height in (180, 300)
        ),
    ],
)
def test_a_carton_is_closed_and_cross_taped_on_the_critical_path(size):
    plan = plan_cycle(RIG, Carton.parse(size))
    with connect(RIG) as machine:
        run = machine.execute(plan)
    assert (run.status, run.fault) == ("completed", None)
    state = run.carton_state
    assert state["closed"]
    assert (state["tape"], state["damage"], state["clamped"]) == (["seam", "cross"], [], False)
    assert not any(state["lost_steps"])
    assert run.summary()["cycle_s"] == pytest.approx(plan.duration, rel=0.05)
    assert run.summary()["max_tip_error_mm"] < 1.0
    assert np.diff(run.samples["t_s"]).max() < 0.005001


def test_steps_overlap_and_each_waits_for_its_switches():
    with connect(RIG) as machine:
        run = machine.execute(PLAN)
    started, finished = times(run, "started"), times(run, "finished")
    assert started["approach"] < finished["inner_front_down"]
    assert started["retract"] < finished["tape_seam_back"]
    for step in PLAN.steps:
        assert all(finished[name] <= started[step.name] for name in step.after)
    fold, turn = (
        run.samples[run.samples["step"] == PLAN.steps.index(PLAN.step(n))][0]
        for n in ("fold", "turn")
    )
    assert (fold["extended"], turn["retracted"]) == (0b0111, 0b1110)


def test_without_tape_the_flaps_fold_and_spring_back():
    with connect(RIG) as machine:
        state = machine.execute(plan_fold(RIG, CARTON)).carton_state
    assert not state["closed"] and not state["damage"]
    assert min(state["folded_deg"]) > 85 > max(state["outer_flaps_deg"])


def test_a_far_too_stiff_crease_loses_steps_and_faults():
    rig = RIG.changed({"simulation.crease_factor": 40.0})
    with connect(rig) as machine:
        run = machine.execute(PLAN)
        assert (run.status, run.fault, machine.homed) == ("faulted", "following_error", False)
        assert any(run.carton_state["lost_steps"])
        with pytest.raises(MachineError):
            machine.execute(PLAN)
    assert "tape_seam" not in times(run, "started")


@pytest.mark.parametrize(
    ("rod", "blocked"), [("aligner", "approach"), ("inner_rear", "fold"), ("tape_head", "turn")]
)
def test_a_module_that_does_not_arrive_is_named_and_nothing_goes_past_it(rod, blocked):
    with connect(RIG, faults=[f"jam:{rod}"]) as machine:
        run = machine.execute(PLAN)
        assert machine.simulator.machine.outputs == 0
    assert (run.status, run.fault) == ("faulted", "rod_timeout")
    assert rod in run.message
    assert blocked not in times(run, "started")


def test_a_switch_that_drops_out_in_mid_turn_stops_the_table():
    with connect(RIG) as machine:
        drop = "switch:dead:tape_head_retracted"
        when(machine, "started", "turn", lambda: machine.simulator.inject(drop), 0.05)
        run = machine.execute(PLAN)
        assert 0 < math.degrees(machine.angles[4]) < 45
    assert run.fault == "interlock"
    assert "tape_head is not retracted at the step turn" in run.message


def test_no_tape_while_the_encoders_show_a_finger_short_of_closed():
    # The crease is stiff enough to hold the cranks back, but not to make them lose steps.
    rig = RIG.changed({"simulation.crease_factor": 9.0, "rods.interlock_deg": 0.18})
    with connect(rig) as machine:
        run = machine.execute(PLAN)
    assert run.fault == "interlock"
    assert "from its expected angle at the step fold" in run.message
    assert run.carton_state["tape"] == []


@pytest.mark.parametrize("step", ["align", "fold", "turn"])
def test_a_hold_waits_and_resuming_finishes_the_carton(step):
    with connect(RIG) as machine:
        when(machine, "started", step, machine.hold, 0.05)
        when(machine, "hold", "", machine.resume, 2.0)
        run = machine.execute(PLAN)
    held, resumed = times(run, "hold")[""], times(run, "resume")[""]
    assert not [t for t in times(run, "started").values() if held < t < resumed]
    waiting = run.samples[(run.samples["t_s"] > held + 0.6) & (run.samples["t_s"] < resumed)]
    assert len(waiting) > 200 and not np.ptp(waiting["steps"], axis=0).any()
    assert run.status == "completed" and run.carton_state["closed"]


@pytest.mark.parametrize("step", ["approach", "fold", "tape_seam", "turn"])
def test_a_stop_ends_on_the_path_and_the_next_carton_runs(step):
    with connect(RIG) as machine:
        when(machine, "started", step, machine.stop, 0.04)
        run = machine.execute(PLAN)
        assert run.status == "aborted"
        for commanded in run.traces.commanded[-40:]:
            assert offset_at(run.plan, commanded).any()  # It is within a step of the commands.
        assert machine.simulator.machine.outputs == 0
        assert machine.execute(PLAN).carton_state["closed"]
        assert [info.status for info in machine.store.list()] == ["aborted", "completed"]


def test_a_listener_that_raises_stops_the_machine_and_keeps_the_run():
    with connect(RIG) as machine:
        when(machine, "started", "approach", lambda: 1 / 0, 0.2)
        with pytest.raises(ZeroDivisionError):
            machine.execute(PLAN)
        assert machine.state == "idle" and machine.simulator.machine.outputs == 0
        assert machine.store.load("last").status == "aborted"


def test_a_plan_that_this_rig_cannot_run_moves_nothing():
    with connect(RIG.changed({"cranks.max_speed_deg_s": 100.0})) as machine:
        before = np.array(machine.simulator.machine.angles)
        with pytest.raises(PlanError):
            machine.execute(PLAN)
        np.testing.assert_allclose(machine.simulator.machine.angles, before, atol=2e-3)
        assert not machine.homed and machine.store.count() == 0


def test_jogging_and_parking():
    with connect(RIG) as machine:
        with pytest.raises(MachineError, match="home"):
            machine.jog("left_theta1", 0.1)
        machine.home()
        machine.jog("left_theta4", math.radians(65))
        assert np.degrees(machine.simulator.machine.angles) == pytest.approx(
            [20, 170, 20, 235, 0], abs=0.15
        )
        for axis, degrees, words in (
            ("left_theta4", 6, "past its travel"),
            ("right_theta1", 115, "min_spread_deg"),
            ("turntable", 5, "finger is away from park"),
            ("elbow", 5, "no axis"),
            ("left_theta1", math.nan, "Cannot jog"),
        ):
            with pytest.raises(InputError, match=words):
                machine.jog(axis, math.radians(degrees))
        machine.park()
        assert machine.simulator.machine.angles == pytest.approx(RIG.park, abs=0.003)


def test_a_pose_with_no_checked_way_to_park_is_left_by_homing():
    # With the cranks opposite, the couplers are 23° from a straight line.
    couplers = {"finger.l2_mm": 204.0, "finger.l3_mm": 204.0}
    with connect(RIG.changed(couplers)) as machine:
        machine.home()
        machine.jog("right_theta1", math.radians(70))
        machine.jog("right_theta4", math.radians(65))
        machine.park()
        assert machine.simulator.machine.angles == pytest.approx(RIG.park, abs=0.003)

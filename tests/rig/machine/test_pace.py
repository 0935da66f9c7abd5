"""The speed override, single steps, and jogs that last while a key is held."""

import math
from itertools import pairwise

import numpy as np
import pytest

from rig import InputError, PlanError, Store, connect, plan_fold
from rig.machine.manual import CREEP_SPEED, rollers
from rig.reports.run_text import step_rows
from tests.rig.machine.test_execute import CARTON, PLAN, RIG, times, when

FOLD = plan_fold(RIG, CARTON)


def took(run, name):
    return times(run, "finished")[name] - times(run, "started")[name]


def test_an_override_slows_moves_alone_is_recorded_and_ends_with_its_run():
    with connect(RIG) as machine:
        machine.set_override(0.5)
        slow = machine.execute(FOLD)
        assert machine.override == 1
        usual = machine.execute(FOLD)
    for step in FOLD.steps:
        longer = step.duration if step.curve else 0.0
        assert took(slow, step.name) - took(usual, step.name) == pytest.approx(longer, abs=0.03)
    assert slow.passed and slow.samples["rate"].max() == 0.5
    assert np.nanmax(np.abs(slow.traces.commanded - slow.traces.planned)) < math.radians(0.5)
    stored = Store().load(slow.number)
    assert "override slowed this run to as little as 50 %" in stored.summary()["message"]
    assert list(times(stored, "override")) == ["0.5"]
    noted = [row[0] for row in step_rows(stored) if "override" in row[-1]]
    assert noted == [step.name for step in FOLD.steps if step.curve]
    assert (usual.message, times(usual, "override"), usual.samples["rate"].max()) == ("", {}, 1)


def test_a_shaken_override_is_passed_on_calmly_and_loses_no_step():
    random = np.random.default_rng(3)
    with connect(RIG) as machine:
        machine.home()
        machine.listeners.append(lambda _: machine.set_override(random.choice([0.05, 0.4, 1.0])))
        run = machine.execute(PLAN)
    assert run.passed and run.carton_state["closed"] and not any(run.carton_state["lost_steps"])
    changes = np.array([event.t_s for event in run.events if event.kind == "override"])
    t, rate = run.samples["t_s"], run.samples["rate"]
    before = [rate[(t > at - 0.14) & (t < at - 0.001)] for at in changes]
    in_motion = [rates for rates in before if len(rates) and rates.all()]
    assert len(in_motion) > 5 and all(np.ptp(rates) == 0 for rates in in_motion)


@pytest.mark.parametrize("ending", ["stop", "unplug"])
def test_a_run_that_is_cut_short_never_speeds_up_and_leaves_no_override(ending):
    with connect(RIG) as machine:
        machine.set_override(0.3)
        end = machine.stop if ending == "stop" else lambda: machine.simulator.inject("unplug")
        when(machine, "started", "fold", end, 0.5)
        run = machine.execute(FOLD)
        assert run.status != "completed" and "30 %" in run.message
        assert run.samples["rate"].max() == pytest.approx(0.3, abs=1e-4)
        machine.simulator.release()
        machine.recover()
        assert machine.execute(FOLD).samples["rate"].max() == 1


def test_an_override_out_of_range_is_refused_and_a_refused_run_keeps_none():
    with connect(RIG) as machine:
        for fraction in (0, 0.01, 1.01, math.nan):
            with pytest.raises(InputError, match="Give 5 to 100 %"):
                machine.set_override(fraction)
        machine.set_override(0.2)
        with pytest.raises(InputError):
            machine.execute("no plan")
        assert machine.override == 1


def test_single_steps_close_a_carton_with_one_thing_moving_at_a_time():
    offered, waited = [], []

    def operate(_):
        if name := machine.next_step:
            waited.append(machine.state)
            if len(waited) % 20 == 0:
                offered.append(name)
                for _ in range(3):  # An impatient hand must not buy three steps.
                    machine.step()

    with connect(RIG) as machine:
        machine.listeners.append(operate)
        machine.step()
        run = machine.execute(PLAN)
        assert run.passed and run.carton_state["closed"] and set(waited) == {"held"}
        acts = [time for time in run.step_times if PLAN.step(time.name).acts]
        assert [time.name for time in acts[1:]] == offered
        assert all(b.start - a.end > 0.09 for a, b in pairwise(acts))
        machine.execute(FOLD)
        assert len(offered) == len(acts) - 1


def test_a_step_after_a_hold_finishes_that_move_alone_and_resume_runs_on():
    with connect(RIG) as machine:
        when(machine, "started", "fold", machine.hold, 0.2)
        when(machine, "hold", "", machine.step, 0.5)
        when(machine, "finished", "fold", machine.resume, 1.0)
        run = machine.execute(PLAN)
    end = times(run, "finished")["fold"]
    later = [t for name, t in times(run, "started").items() if t >= end and PLAN.step(name).acts]
    assert run.passed and min(later) - end == pytest.approx(1.0, abs=0.03)


def test_a_held_jog_creeps_until_it_is_let_go_and_stays_on_its_line():
    with connect(RIG) as machine:
        machine.home()
        start, seen = machine.position, []
        machine.listeners.append(lambda _: seen.append(machine.position))
        machine.jog_roller(-1000j, during=lambda: len(seen) < 200)
        tips = np.array([rollers(RIG, angles)["right"] for angles in seen])
        tips -= rollers(RIG, start)["right"]
        assert np.abs(tips.real).max() < 0.2 and -60 < tips[-1].imag < -5
        assert np.abs(np.subtract(seen[20:], seen[:-20])).max() < 1.05 * CREEP_SPEED * 0.1
        assert len(seen) < 220 and machine.homed


def test_a_held_jog_stops_short_of_the_end_of_travel_and_is_then_refused():
    with connect(RIG.changed({"turntable.max_deg": 100.0})) as machine:
        machine.home()
        machine.jog("turntable", math.radians(95))
        machine.jog("turntable", math.tau, during=lambda: True)
        assert 99 < math.degrees(machine.position[4]) <= 100
        with pytest.raises(PlanError, match="turntable"):
            machine.jog("turntable", math.tau, during=lambda: True)


@pytest.mark.parametrize("step", ["approach", "tape_seam"])
def test_a_slowed_run_is_finished_no_faster(step):
    with connect(RIG) as machine:
        machine.set_override(0.5)
        when(machine, "started", step, machine.stop, 0.1)
        machine.execute(PLAN)
        rest = machine.finish_carton()
    assert rest.carton_state["closed"] and rest.speed == 0.5
    assert took(rest, "turn") == pytest.approx(2 * PLAN.step("turn").duration, abs=0.05)


def test_an_interrupted_fold_is_not_reported_as_folded():
    with connect(RIG) as machine:
        when(machine, "started", "fold", machine.stop, 0.06)
        assert machine.execute(FOLD).metrics["flaps_not_folded"].value is None

"""Traces and metrics, on made-up runs whose errors are known."""

import math
from dataclasses import replace

import numpy as np
import pytest

from rig import Carton, Rig, connect
from rig.planning import plan_cycle, plan_motion
from rig.runs import Event, Metric, Traces
from rig.runs.metrics import measure
from rig.runs.timeline import step_times
from tests.rig.runs.store.made_up import perfect_events, perfect_samples, plan_for

COUNT_DEG = 0.036


@pytest.fixture
def plan():
    return plan_for(tape="cross")


def judge(plan, samples=None, events=None, carton_state=None):
    traces = Traces(plan, perfect_samples(plan) if samples is None else samples)
    return measure(
        traces, step_times(plan, events or perfect_events(plan), traces.samples), carton_state
    )


def failures(metrics):
    return {name for name, metric in metrics.items() if metric.passed is False}


def test_a_perfect_machine_shows_only_the_encoders_rounding(plan):
    metrics = judge(plan)
    assert failures(metrics) == set()
    assert metrics["cycle_s"].value == pytest.approx(plan.duration)
    assert metrics["max_drive_error_deg"].value == pytest.approx(COUNT_DEG / 2, rel=0.02)
    assert metrics["rms_drive_error_deg"].value == pytest.approx(COUNT_DEG / 12**0.5, rel=0.06)
    assert metrics["final_flap_deg"].value == pytest.approx(90, abs=0.15)


def test_turning_both_coaxial_cranks_swings_the_tip_about_the_mount(plan):
    samples = perfect_samples(plan)
    samples["counts"][:, 2:4] += 10
    traces = Traces(plan, samples)
    radius = np.abs(traces.planned_tips[:, 1] - (580 + 280j))
    assert traces.tip_error[:, 1] == pytest.approx(radius * math.radians(0.36), abs=0.2)
    assert traces.tip_error[:, 0].max() < 0.2
    assert np.degrees(traces.following_error[:, 2]) == pytest.approx(-0.36, abs=0.03)
    assert traces.planned_tips[0] == pytest.approx([437.891 + 574.387j] * 2, abs=1e-3)
    assert {"max_tip_error_mm", "rms_tip_error_mm"} <= failures(judge(plan, samples))


def test_waiting_does_not_dilute_an_rms(plan):
    samples = perfect_samples(plan)
    samples["counts"] += 3
    waited = np.concatenate([samples, np.repeat(samples[-1:], 5000)])
    assert judge(plan, waited)["rms_drive_error_deg"].value == pytest.approx(0.108, abs=0.002)


@pytest.mark.parametrize(("counts", "lost"), [(9, 0), (-40, 4), (-45, 4), (117, 12)])
def test_lost_steps_are_whole_slips_and_lag_is_none(plan, counts, lost):
    samples = perfect_samples(plan)  # A full step is 0.36°, or 10 counts.
    samples["counts"][300:, 1] += counts
    assert judge(plan, samples)["lost_steps"] == Metric(lost, high=0)


def test_the_final_flap_angle_is_that_of_the_worse_flap(plan):
    samples = perfect_samples(plan)
    flap, linkage = plan.carton.outer_flap, plan.rig.finger.linkage("left")
    short = flap.roller_centre(math.radians(86), plan.contact, 8.0)
    angles = linkage.inverse(short, plan.rig.finger.elbows("left"), (2.5, 3.6))
    fold = samples["step"] == plan.steps.index(plan.step("fold"))
    samples["counts"][np.flatnonzero(fold)[-20:], 2:4] = np.rint(np.degrees(angles) / COUNT_DEG)
    metric = judge(plan, samples)["final_flap_deg"]
    assert metric.value == pytest.approx(86, abs=0.2)
    assert metric.passed is False


def test_a_curve_that_folds_and_draws_back_in_one_move_is_judged_at_its_furthest(plan):
    own = plan_motion(plan.rig, plan.finger_curve, plan.carton)
    assert judge(own)["final_flap_deg"].value == pytest.approx(90, abs=0.15)


def test_measured_speeds_follow_the_planned_ones(plan):
    traces = Traces(plan, perfect_samples(plan))
    assert np.degrees(traces.planned_speed).max() > 170
    assert np.degrees(np.abs(traces.measured_speed - traces.planned_speed)).max() < 2.5


def test_a_slowed_path_clock_slows_the_planned_speed_and_is_no_error(plan):
    samples = perfect_samples(plan)
    samples["t_s"] *= 4
    samples["rate"] = 0.25
    traces = Traces(plan, samples)
    assert np.degrees(np.abs(traces.measured_speed - traces.planned_speed)).max() < 0.7
    assert traces.tip_error.max() < 0.2


def test_a_slow_step_fails_unless_it_was_held(plan):
    events = [
        replace(event, t_s=event.t_s + 1) if event.t_s > 5 else event
        for event in perfect_events(plan)
    ]
    metrics = judge(plan, events=events)
    assert metrics["max_step_overrun_s"].value == pytest.approx(1)
    assert failures(metrics) == {"max_step_overrun_s"}
    held = judge(plan, events=[*events, Event(5.0, "hold"), Event(6.0, "resume")])
    assert failures(held) == set()
    assert held["cycle_s"].value == pytest.approx(plan.duration + 1)


@pytest.mark.parametrize(("late", "overrun"), [(0.0, 0.0), (0.4, 0.4)])
def test_the_time_to_send_a_move_is_no_overrun_but_a_late_arrival_is(plan, late, overrun):
    start = plan.starts[plan.steps.index(plan.step("turn"))]
    samples = perfect_samples(plan)
    samples["t_s"][samples["t_s"] >= start] += 0.5
    events = [
        replace(event, t_s=event.t_s + 0.5 + late) if event.t_s > start + 1e-6 else event
        for event in perfect_events(plan)
    ]
    metrics = judge(plan, samples, events)
    assert metrics["max_step_overrun_s"].value == pytest.approx(overrun, abs=1e-6)
    assert metrics["cycle_s"].value == pytest.approx(plan.duration + 0.5 + late)


def test_limits_come_from_the_rig():
    assert failures(judge(plan_for(acceptance__max_tip_error_mm=0.05))) == {"max_tip_error_mm"}


def test_a_damaged_carton_fails_although_the_encoders_are_content(plan):
    assert failures(judge(plan, carton_state={"damage": ["crushed"]})) == {"carton_damage"}


@pytest.mark.parametrize("count", [0, 1, 2])
def test_traces_of_the_first_few_samples(plan, count):
    traces = Traces(plan, perfect_samples(plan)[:count])
    for name in ("planned", "commanded", "error", "planned_speed", "measured_speed"):
        assert getattr(traces, name).shape == (count, 5)
    for name in ("planned_tips", "tip_error", "planned_flap", "measured_flap"):
        assert getattr(traces, name).shape == (count, 2)


def test_a_figure_that_leaves_out_a_moving_axis_does_not_pass():
    def unknown(axis, *faults):
        rig = Rig().changed({f"axes.{axis}.encoder": "none"})
        with connect(rig, "sim", faults=faults) as machine:
            run = machine.execute(plan_cycle(rig, Carton(350, 190, 230)))
        return {name for name, metric in run.metrics.items() if metric.value is None}

    drives = {"max_drive_error_deg", "rms_drive_error_deg", "lost_steps"}
    fingers = {"max_tip_error_mm", "rms_tip_error_mm", "final_flap_deg", "flaps_not_folded"}
    assert unknown("turntable") == drives
    assert unknown("right_theta4", "stall:right_theta4") == drives | fingers

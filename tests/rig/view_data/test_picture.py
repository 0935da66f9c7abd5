import math

import numpy as np
import pytest

from rig import Carton, PlanError, Rig, plan_cycle
from rig.gui.view_data import (
    Dataset,
    Playback,
    picture,
    plan_dataset,
    reach_map,
    refused_picture,
    snapshot,
)
from rig.runs import Event, Traces
from tests.rig.runs.store.made_up import perfect_events, perfect_samples, plan_for

PLAN = plan_for(tape="cross")
STARTS = {step.name: start for step, start in zip(PLAN.steps, PLAN.starts, strict=True)}


def drawn_at(t, dataset=None):
    dataset = dataset or plan_dataset(PLAN)
    return picture(dataset, snapshot(dataset, t).pose, t)


def rollers(drawn):
    return [circle[1:].mean() for circle in drawn.outlines("roller")]


def test_the_parked_fingers_mirror_each_other():
    assert rollers(drawn_at(0.0)) == pytest.approx(
        [437.891 + 574.387j, -437.891 + 574.387j], abs=1e-3
    )


def test_each_roller_rides_on_its_flap():
    for share in (0.2, 0.5, 0.8):
        drawn = drawn_at(STARTS["fold"] + share * PLAN.step("fold").duration)
        for roller, (crease, edge, *_) in zip(rollers(drawn), drawn.outlines("flap"), strict=True):
            assert abs(((roller - crease) / (edge - crease)).imag) * 95 == pytest.approx(
                8, abs=0.05
            )


def test_flaps_stay_closed_when_the_fold_has_left_a_live_feed():
    samples = perfect_samples(PLAN)
    t = STARTS["turn"] - 0.01
    late = samples[(samples["t_s"] > t - 0.1) & (samples["t_s"] < t)]
    events = tuple(event for event in perfect_events(PLAN) if event.t_s < t)
    assert drawn_at(t, Dataset("live", Traces(PLAN, late), events)).outlines("flap")[0][
        1
    ] == pytest.approx(230j, abs=0.1)


def test_a_turned_carton_shows_its_length():
    assert np.ptp(drawn_at(STARTS["tape_cross"] + 0.1).outlines("board")[0].real) == pytest.approx(
        350
    )


def test_steps_and_modules_follow_the_cycle():
    now = snapshot(plan_dataset(PLAN), STARTS["approach"] + 0.2)
    assert [now.steps[name] for name in ("align", "approach", "fold")] == [
        "done",
        "running",
        "waiting",
    ]
    assert now.modules == {
        "aligner": "extended",
        "inner_front": "extending",
        "inner_rear": "extending",
        "tape_head": "retracted",
        "fingers": "moving",
        "turntable": "at 0°",
    }


def test_fingers_whose_motors_are_only_trimmed_are_not_moving():
    samples = perfect_samples(PLAN)
    samples["steps"][:, 0] += np.arange(len(samples)) % 3
    dataset = Dataset("run", Traces(PLAN, samples), tuple(perfect_events(PLAN)))
    times = STARTS["fold"] + PLAN.step("fold").duration * np.array([0.5, 1.0]) + 0.05
    assert [snapshot(dataset, t).modules["fingers"] for t in times] == ["moving", "not parked"]


def test_a_fault_cuts_a_step_short_only_from_then_on():
    events = Event(0.0, "started", "align"), Event(0.3, "fault", "rod_timeout")
    dataset = Dataset("run", Traces(PLAN, perfect_samples(PLAN)[:61]), events)
    assert [snapshot(dataset, t).steps["align"] for t in (0.2, 0.3)] == ["running", "cut short"]


def test_a_rod_is_not_said_to_move_once_the_record_has_ended():
    t = STARTS["approach"] + 0.2
    samples = plan_dataset(PLAN).traces.samples
    traces = Traces(PLAN, samples[samples["t_s"] <= t])
    states = [snapshot(Dataset(kind, traces), t).modules["inner_front"] for kind in ("live", "run")]
    assert states == ["extending", "was extending"]
    assert snapshot(Dataset("run", traces), t - 0.1).modules["inner_front"] == "extending"


def test_a_refusal_is_marked_beyond_the_reach():
    with pytest.raises(PlanError, match="out of reach") as refused:
        plan_cycle(Rig(), Carton(400, 400, 600))
    failure = refused_picture(Rig(), refused.value).failure
    assert abs(failure - (580 + 280j)) == pytest.approx(600 - refused.value.margin.value)


@pytest.mark.parametrize(("side", "sign"), [("right", 1), ("left", -1)])
def test_the_reach_map_lies_where_the_roller_goes(side, sign):
    mask, low, high = reach_map(Rig().finger, side)

    def reached(x, z):
        row = (z - low.imag) / (high - low).imag * mask.shape[0]
        return mask[
            math.floor(row), math.floor((sign * x - low.real) / (high - low).real * mask.shape[1])
        ]

    assert reached(182.151, 438.577) and reached(437.891, 574.387)
    assert not reached(977.849, 438.577) and not reached(437.891, -14.387)


def test_playback_stops_at_the_end_and_begins_again():
    playback = Playback(end=2.0, t=1.0, speed=0.5)
    playback.toggle()
    playback.advance(1.0)
    assert (playback.t, playback.playing) == (1.5, True)
    playback.advance(9.0)
    assert (playback.t, playback.playing) == (2.0, False)
    playback.toggle()
    assert (playback.t, playback.playing) == (0.0, True)

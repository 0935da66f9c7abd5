import math

import numpy as np
import pytest

from rig.gui.viewing import Dataset, Lines, chart, fold_span, live_span, plan_dataset
from rig.gui.viewing.chart import delay
from rig.gui.viewing.envelope import encoder_envelope, envelope
from rig.runs import Event, Traces
from tests.rig.runs.store.made_up import PERIOD_S, perfect_events, perfect_samples, plan_for

PLAN = plan_for()
FOLD = [step.name for step in PLAN.steps].index("fold")


def held(at_s, for_s):
    """The plan's samples, with the one at `at_s` repeated."""
    samples = perfect_samples(PLAN)
    repeats = np.ones(len(samples), dtype=int)
    repeats[round(at_s / PERIOD_S)] += round(for_s / PERIOD_S)
    samples = np.repeat(samples, repeats)
    samples["t_s"] = np.arange(len(samples)) * PERIOD_S
    return samples


def live(samples, planned_s):
    events = tuple(event for event in perfect_events(PLAN) if event.t_s <= planned_s)
    return Dataset("live", Traces(PLAN, samples), events)


@pytest.mark.parametrize("seed", range(5))
def test_an_envelope_keeps_the_extremes_of_every_column(seed):
    random = np.random.default_rng(seed)
    count, size = random.integers(1, 500), random.integers(3, 40)
    values = random.normal(size=(count, 2))
    t, thinned = envelope(Lines(np.arange(count, dtype=float), values), size)
    for n, first in enumerate(range(0, count, size)):
        part = values[first : first + size]
        assert np.array_equal(np.sort(thinned[2 * n : 2 * n + 2], 0), [part.min(0), part.max(0)])
        assert list(t[2 * n : 2 * n + 2]) == [first, first + len(part) - 1]


def test_working_in_blocks_changes_no_speed():
    samples = held(0.0, 50.0)
    samples["counts"] += np.random.default_rng(0).integers(-3, 4, samples["counts"].shape)
    traces = Traces(PLAN, samples)
    values = encoder_envelope(traces, range(7, len(samples) - 5), 1).values
    assert np.array_equal(values[:, 5:10], traces.measured_speed[7:-5])


@pytest.mark.parametrize("span", [(-math.inf, math.inf), (100.0, 900.0), (499.0, 501.0)])
def test_a_glitch_of_one_sample_shows_at_every_zoom(span):
    samples = held(0.0, 1000.0)
    samples["counts"][100_001, 2] += 100
    lines = chart(Dataset("run", Traces(PLAN, samples)), span, 300).measured["error"]
    assert len(lines.t) <= 2 * 300
    assert math.degrees(lines.values[:, 2].min()) == pytest.approx(-3.6, abs=0.04)


def test_a_fold_is_drawn_in_full_after_a_long_hold():
    flap = chart(Dataset("run", Traces(PLAN, held(0.1, 1000.0)))).measured["flap"]
    angles = np.degrees(flap.values[np.isfinite(flap.values[:, 0]), 0])
    assert len(flap.t) < 500
    assert angles[[0, -1]] == pytest.approx([-15, 90], abs=0.5)
    every = np.degrees(Traces(PLAN, perfect_samples(PLAN)).measured_flap[:, 0])
    assert np.diff(angles).max() <= 2 * np.nanmax(np.diff(every))


@pytest.mark.parametrize("count", [0, 1, 2])
@pytest.mark.parametrize("kind", ["run", "live", "manual"])
def test_hardly_any_samples(kind, count):
    drawn = chart(Dataset(kind, Traces(PLAN, perfect_samples(PLAN)[:count])))
    assert drawn.measured["angle"].values.shape == (count, 5)


def test_the_trip_limit_is_the_allowance_plus_two_milliseconds_of_travel():
    planned = chart(plan_dataset(PLAN)).planned
    limit, speed = (np.degrees(planned[name].values) for name in ("error", "speed"))
    # Two full steps, two counts and the play are 0.872°, which is 39 whole microsteps.
    assert limit == pytest.approx(39 * 360 / 16_000 + 0.002 * np.abs(speed), abs=0.02)


def test_the_rest_of_the_plan_waits_for_a_held_move():
    middle = PLAN.starts[FOLD] + 0.1
    dataset = live(held(middle, 2.0)[: round((middle + 2.0) / PERIOD_S)], middle)
    assert delay(dataset) == pytest.approx(2.0, abs=2 * PERIOD_S)
    t, _ = chart(dataset).planned["angle"]
    assert (np.diff(t) >= 0).all()
    assert t[-1] == pytest.approx(PLAN.duration + 2.0, abs=2 * PERIOD_S)


@pytest.mark.parametrize("hold_s", [0.0, 1.0, 20.0, 500.0])
def test_a_live_view_keeps_the_present_in_sight_and_stays_narrow(hold_s):
    dataset = live(held(0.1, hold_s)[: round((0.1 + hold_s) / PERIOD_S)], 0.1)
    start, end = live_span(dataset)
    assert start <= dataset.end < end <= start + 1.6 * PLAN.duration


def test_the_fold_is_found_where_it_ran():
    events = Event(50.0, "started", "fold"), Event(51.0, "finished", "fold")
    start, end = fold_span(Dataset("run", Traces(PLAN, perfect_samples(PLAN)), events))
    assert 49.5 < start < 50 and 51 < end < 51.5

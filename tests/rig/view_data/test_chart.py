import math

import numpy as np
import pytest

from rig.gui.view_data import Dataset, Key, Line, against, chart, plan_dataset, snapshot
from rig.gui.view_data.envelope import envelope, read
from rig.gui.view_data.panes import STANDARD, keys_of, panes_text, parse_panes
from rig.gui.view_data.spans import Layer, aligned, common_steps, live_span, nearest_fold, step_span
from rig.runs import Event, Traces
from tests.rig.runs.store.made_up import PERIOD_S, perfect_events, perfect_samples, plan_for

PLAN = plan_for()
FOLD = [step.name for step in PLAN.steps].index("fold")
KEYS = keys_of(PLAN)
ANGLE, SPEED, ERROR = (Key(kind, "left_theta1") for kind in ("angle", "speed", "error"))
FLAP, TIP = Key("flap", "right"), Key("tip_error", "left")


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
    values = random.normal(size=count)
    t, thinned = envelope(Line(np.arange(count, dtype=float), values), size)
    for n, first in enumerate(range(0, count, size)):
        part = values[first : first + size]
        assert sorted(thinned[2 * n : 2 * n + 2]) == [part.min(), part.max()]
        assert list(t[2 * n : 2 * n + 2]) == [first, first + len(part) - 1]


@pytest.mark.parametrize("size", [1, 2, 3, 7, 64])
def test_blocks_and_skipped_rests_change_no_signal(size):
    samples, random = held(1.0, 170.0), np.random.default_rng(size)
    for field in ("steps", "counts", "outputs", "state", "path_s"):
        samples[field][random.integers(len(samples), size=60)] += 1
    samples["counts"][16_370:16_400] += random.integers(-3, 4, (30, 5))  # Across two blocks.
    dataset = Dataset("run", Traces(PLAN, samples))
    for rows in (range(7, len(samples) - 5), range(len(samples) - 90, len(samples))):
        lines, part = dataset.lines(KEYS, rows, size), slice(rows.start, rows.stop)
        for key, signal in dataset.signals.items():
            t, y = envelope(Line(samples["t_s"][part], read(signal, dataset.traces)[part]), size)
            assert np.array_equal(lines[key].x, t)
            pairs = (np.sort(v.reshape(-1, 1 + (size > 2))) for v in (lines[key].y, y))
            np.testing.assert_allclose(*pairs, atol=1e-9, err_msg=key.title)


@pytest.mark.parametrize("span", [(-math.inf, math.inf), (100.0, 900.0), (499.0, 501.0)])
def test_a_glitch_of_one_sample_shows_at_every_zoom(span):
    samples = held(0.0, 1000.0)
    samples["counts"][100_001, 2] += 100
    dataset = Dataset("run", Traces(PLAN, samples))
    lines = chart(dataset, [ERROR, TIP], span, 300).measured
    assert len(lines[ERROR].x) <= 2 * 300
    assert lines[ERROR].y.min() == pytest.approx(-3.6, abs=0.04)
    linkage, (first, fourth) = PLAN.rig.finger.linkage("left"), PLAN.rig.finger.park
    apart = abs(linkage.tip(first + math.radians(3.6), fourth) - linkage.tip(first, fourth))
    assert lines[TIP].y.max() == pytest.approx(apart, abs=0.3)
    x, y = against(dataset, ANGLE, ERROR, span, 300)
    assert len(x) < 2000 and (x[y.argmin()], y.min()) == pytest.approx((23.6, -3.6), abs=0.04)


def test_steps_that_lead_the_plan_are_no_error_of_the_tip():
    samples = perfect_samples(PLAN)
    samples["steps"] += 8  # 0.18°
    keys = [Key(kind, "left_theta1") for kind in ("correction", "error", "drive_error")]
    dataset = Dataset("run", Traces(PLAN, samples))
    lines = chart(dataset, [*keys, TIP]).measured
    assert [lines[key].y.mean() for key in keys] == pytest.approx([0.18, 0.18, 0], abs=0.02)
    assert lines[TIP].y.max() < 0.3
    assert np.degrees(snapshot(dataset, 1.0).error[:5]) == pytest.approx(0, abs=0.02)


def test_a_planned_fold_is_drawn_in_full_after_a_long_hold():
    t, flap = chart(Dataset("run", Traces(PLAN, held(0.1, 1000.0))), [FLAP]).planned[FLAP]
    angles = flap[np.isfinite(flap)]
    assert len(t) < 600
    assert angles[[0, -1]] == pytest.approx([-15, 90], abs=0.5)
    every = np.degrees(Traces(PLAN, perfect_samples(PLAN)).planned_flap[:, 0])
    assert np.diff(angles).max() <= 2 * np.nanmax(np.diff(every))


@pytest.mark.parametrize("count", [0, 1, 2])
@pytest.mark.parametrize("kind", ["run", "live", "manual"])
def test_hardly_any_samples(kind, count):
    dataset = Dataset(kind, Traces(PLAN, perfect_samples(PLAN)[:count]))
    drawn = chart(dataset, KEYS)
    assert len(drawn.measured[ANGLE].y) == len(against(dataset, ANGLE, ERROR).x) == count
    assert (TIP in drawn.measured) == (kind != "manual")


def test_the_trip_limit_is_the_allowance_plus_two_milliseconds_of_travel():
    drawn = chart(plan_dataset(PLAN), [ERROR, SPEED])
    limit, speed = drawn.planned[ERROR].y, drawn.planned[SPEED].y
    # Two full steps, two counts and the play are 0.872°, which is 39 whole microsteps.
    assert limit == pytest.approx(39 * 360 / 16_000 + 0.002 * np.abs(speed), abs=0.02)
    assert not drawn.measured


def test_the_rest_of_the_plan_waits_for_a_held_move():
    middle = PLAN.starts[FOLD] + 0.1
    dataset = live(held(middle, 2.0)[: round((middle + 2.0) / PERIOD_S)], middle)
    assert dataset.delay == pytest.approx(2.0, abs=2 * PERIOD_S)
    t, _ = chart(dataset, [ANGLE]).planned[ANGLE]
    assert (np.diff(t) >= 0).all()
    assert t[-1] == pytest.approx(PLAN.duration + 2.0, abs=2 * PERIOD_S)


@pytest.mark.parametrize("hold_s", [0.0, 1.0, 20.0, 500.0])
def test_a_live_view_keeps_the_present_in_sight_and_stays_narrow(hold_s):
    dataset = live(held(0.1, hold_s)[: round((0.1 + hold_s) / PERIOD_S)], 0.1)
    start, end = live_span(dataset)
    assert start <= dataset.end < end <= start + 1.6 * PLAN.duration


def test_overlays_are_aligned_on_where_a_move_set_off_and_not_where_it_was_asked_for():
    events = tuple(perfect_events(PLAN))
    late = Dataset("run", Traces(PLAN, held(0.1, 0.5)), events)  # Its moves wait for 0.5 s.
    layers = [Layer(Dataset("run", Traces(PLAN, perfect_samples(PLAN)), events)), Layer(late)]
    assert [one.shift for one in aligned(layers, "fold")] == pytest.approx([0, -0.5])
    assert [one.shift for one in aligned(layers, None)] == [0, 0]
    stopped = Dataset("run", Traces(PLAN, perfect_samples(PLAN)[:9]), events[:1])
    assert common_steps([*layers, Layer(stopped)]) == ["align"]


def test_the_fold_is_found_where_it_ran():
    events = Event(50.0, "started", "fold"), Event(51.0, "finished", "fold")
    dataset = Dataset("run", Traces(PLAN, perfect_samples(PLAN)), events)
    start, end = step_span(nearest_fold(dataset), [Layer(dataset)])
    assert 49.5 < start < 50 and 51 < end < 51.5


@pytest.mark.parametrize(
    "text",
    ["", "3", "[]", "[[]]", '[[["new", "*"]]]', '[[["x", "*"], ["angle", "*"]]]', "[[[[],1]]]"],
)
def test_remembered_plots_that_cannot_be_read_give_the_standard_ones(text):
    own = ((ANGLE, ERROR), (Key("force"),))
    assert (parse_panes(text), parse_panes(panes_text(own))) == (STANDARD, own)

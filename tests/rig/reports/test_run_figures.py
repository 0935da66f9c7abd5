"""The figures hold the run's own numbers. They are drawn in the tests of their commands."""

import numpy as np
import pytest

from rig.experiments.sweep import by_condition
from rig.planning import plan_motion
from rig.reports.figures.comparison import comparison_figure
from rig.reports.figures.runs import run_figure
from rig.reports.figures.sweep import sweep_figure
from rig.runs.store import Store
from tests.rig.runs.store.made_up import perfect_events, perfect_samples, plan_for, record


@pytest.fixture
def store():
    return Store()


def panel(figure, title):
    (axes,) = [axes for axes in figure.axes if axes.get_title("left").startswith(title)]
    return axes


def test_the_flap_path_is_to_scale_and_shows_a_real_error(store):
    samples = perfect_samples(plan_for())
    samples["counts"][:, :2] += 20  # 0.72° about the mount, which is 465 to 542 mm away.
    figure = run_figure(record(store, samples=samples))
    assert "simulated: completed, but outside" in figure.axes[0].texts[0].get_text()
    axes = panel(figure, "Flap and rollers")
    assert axes.get_aspect() == panel(figure, "The fingers").get_aspect() == 1
    planned, _, measured = (line.get_xydata() @ [1, 1j] for line in axes.lines[-3:])
    assert np.abs(planned - (95 + 230j)) == pytest.approx(np.hypot(55, 8), abs=0.02)
    assert abs(measured[-1] - planned[-1]) == pytest.approx(542 * np.radians(0.72), abs=0.2)
    right, left = (line.get_ydata() for line in panel(figure, "Roller's").lines[:2])
    assert right.min() > 3 > 0.2 > left.max()


def test_the_close_up_is_of_the_move_in_which_a_run_stopped(store):
    plan = plan_for(tape="cross")
    start = plan.starts[plan.steps.index(plan.step("turn"))]
    samples = perfect_samples(plan)
    events = [event for event in perfect_events(plan) if event.t_s < start + 0.3]
    run = record(store, plan, samples[samples["t_s"] < start + 0.3], events, status="aborted")
    t, speed = panel(run_figure(run), "Speeds").lines[-1].get_data()
    assert (t[0], t[-1]) == pytest.approx((start, start + 0.3), abs=0.006)
    assert speed.max() > 150


def test_a_run_with_no_carton_and_no_samples_has_a_figure(store):
    plan = plan_motion(plan_for().rig, plan_for().finger_curve)
    run = record(store, plan, perfect_samples(plan)[:0], [], status="aborted")
    figure = run_figure(run)
    figure.draw_without_rendering()
    assert figure.axes[0].texts[0].get_text() == "Run 1, no carton, simulated: aborted"


def test_a_comparison_draws_the_difference(store):
    samples = perfect_samples(plan_for())
    samples["counts"][:, 1] += 5
    figure = comparison_figure(record(store), record(store, samples=samples))
    drawn = [np.nanmean(line.get_ydata()) for line in panel(figure, "Run 2 minus run 1").lines]
    assert drawn == pytest.approx([0, 0.18, 0, 0, 0])


@pytest.mark.parametrize(
    ("other", "varied", "ticks"),
    [
        ({"fold__speed": 0.5}, "speed", ["0.5", "1"]),
        ({"fold__contact_mm": 45.0}, "contact", ["45", "55"]),
        ({"size": "250x250x250"}, "carton", ["250×250×250", "350×190×230"]),
    ],
)
def test_a_sweep_is_plotted_against_what_was_varied(store, other, varied, ticks):
    plans = plan_for(), plan_for(**other)
    axes = panel(sweep_figure(by_condition(record(store, plan) for plan in plans)), "Cycle time")
    assert axes.get_xlabel().startswith(varied)
    assert sorted(tick.get_text() for tick in axes.get_xticklabels()) == ticks
    means = axes.containers[0].lines[0].get_ydata()
    assert sorted(means) == pytest.approx(sorted(plan.duration for plan in plans))

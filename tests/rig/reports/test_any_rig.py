"""Reports follow the rig file, and claim nothing that was not measured."""

import math

import numpy as np
import pytest
from matplotlib.text import Text
from mcap.reader import make_reader

from rig import Carton, InputError, Program, Rig, Store, plan_cycle, plan_fold
from rig.accuracy import fold_model
from rig.curves import fit_formula, point_table
from rig.experiments.sweep import by_condition
from rig.reports import export_run, run_text, sweep_text
from rig.reports.figures.comparison import comparison_figure
from rig.reports.figures.runs import run_figure
from rig.reports.figures.sweep import sweep_figure
from rig.reports.signals import signals
from rig.runs import difference
from tests.rig.any_rig import BENCH, GEARED, OPEN_LOOP
from tests.rig.reports.test_run_figures import panel
from tests.rig.runs.store.made_up import perfect_samples, plan_for, record

CARTON = Carton(350, 190, 230)


def run_on(rig):
    return record(Store(), plan_cycle(rig, CARTON))


def words(figure):
    return " | ".join(text.get_text() for text in figure.findobj(Text))


def test_the_bench_has_one_finger_in_its_exports_and_figure():
    run = run_on(BENCH)
    assert set(signals(run)) == {"cycle", "right_theta1", "right_theta4", "right_tip", "right_flap"}
    assert not any("left" in column for column in run.plan.table())
    figure = run_figure(run)
    keys = [
        text.get_text()
        for axes in figure.axes[1:]
        if (key := axes.get_legend())
        for text in key.texts
    ]
    assert "right" in keys and not {"left", "left finger", "turntable"} & set(keys)
    drawn = np.concatenate([line.get_xdata() for line in panel(figure, "The finger ").lines])
    assert np.nanmin(drawn) > -CARTON.width


def test_nothing_is_called_measured_without_encoders(tmp_path):
    run = run_on(OPEN_LOOP)
    assert list(signals(run)["turntable"]) == [
        "planned_deg",
        "commanded_deg",
        "planned_deg_s",
        "steps",
        "home",
    ]
    export_run(run, tmp_path / "run.mcap")
    with (tmp_path / "run.mcap").open("rb") as stream:
        assert len(list(make_reader(stream).iter_messages(["/left_tip"]))) == len(run.samples)
    assert run_text.verdict(run) == "completed, with its motion not measured"
    assert run_text.run_row(run)[5] == "not measured"
    assert ["lost steps", "not measured", "", "", ""] in run_text.metric_rows(run)
    assert sweep_text.condition_table(by_condition([run]))[1][0][-1] == "not measured"
    for figure in (run_figure(run), comparison_figure(run, run), sweep_figure(by_condition([run]))):
        assert "Not measured" in words(figure) and "measured by" not in words(figure)


def test_each_fold_of_a_program_stands_against_its_own_target():
    program = Program(BENCH, CARTON).mark("$x^$")
    for angle in (110, 60):
        program.fold(math.radians(angle)).wait(0.2).release()
    run = record(Store(), program.prompt("Look at the crease.").plan())
    folds = np.array([row[2:] for row in run_text.fold_rows(run)], dtype=float)
    assert folds == pytest.approx(np.array([[110, 110], [60, 60]]), abs=0.3)
    rows = {row[0]: row[2:] for row in run_text.step_rows(run)}
    assert rows["$x^$"] == ["-", "-", "mark"] and rows["wait"] == ["0.200", "0.200", ""]
    assert rows["prompt"][1:] == ["-", "by hand: Look at the crease"]
    figure = run_figure(run)
    assert panel(figure, "Flap angle in the whole run").get_ylim()[1] > 110
    assert panel(figure, "Each fold").lines[0].get_ydata() == pytest.approx([0, 0], abs=0.3)


def test_a_plan_with_no_move_has_a_figure_with_no_close_up():
    run = record(Store(), Program(Rig()).wait(0.1).plan())
    assert "Speeds" not in words(run_figure(run))
    assert "nothing to compare" in run_text.difference_lines(run, run)[0]


def test_a_comparison_says_how_much_was_compared():
    store, plan = Store(), plan_for()
    samples = perfect_samples(plan)
    whole = record(store)
    cut = record(store, samples=samples[:150], status="faulted", fault="emergency_stop")
    fraction = samples["path_s"][149] / plan.finger_curve.duration
    assert difference(cut, whole).fraction == pytest.approx(fraction, abs=1e-6)
    assert difference(whole, whole).fraction == 1
    assert run_text.difference_lines(cut, whole)[1:3] == [
        f"  only {int(100 * fraction)} % of the planned motion was compared",
        "  run 2 did not complete: faulted (emergency_stop)",
    ]


def test_formulas_are_for_the_cranks_that_exist():
    curve = plan_fold(BENCH, CARTON).finger_curve
    assert fit_formula(BENCH, curve, "polynomial", order=9).terms(0).shape == (10, 2)
    assert not any("left" in name for name in point_table(BENCH, curve, 0.01)[0])


def test_the_error_budget_uses_each_axis_s_own_drive():
    drives = fold_model(GEARED, CARTON, "left").mechanism.drives
    assert [math.tau / drive.step for drive in drives] == pytest.approx([16_000, 8000])
    assert [math.tau / drive.encoder for drive in drives] == pytest.approx([5000, 10_000])
    assert not any(drive.encoder for drive in fold_model(OPEN_LOOP, CARTON).mechanism.drives)
    with pytest.raises(InputError, match="no left finger"):
        fold_model(BENCH, CARTON, "left")

"""The report of a study, read as its recipient would."""

import re
import sqlite3
from contextlib import closing
from dataclasses import replace
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import stats

from rig import Carton, Labels, Store
from rig.experiments import crease
from rig.experiments.sweep import Condition, by_condition
from rig.experiments.sweep.results import Findings, welch
from rig.reports import experiment_files, study_text
from rig.reports.figures.sweep import curves_figure, sweep_figure
from rig.reports.study_page import write_fitting_report
from rig.runs import Metric
from tests.released import released_store
from tests.rig.reports.test_page import MARKUP, Page
from tests.rig.runs.store.made_up import BOARD, plan_for, record


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr("rig.reports.figures.style.as_png", lambda *_: b"")


def sections(path):
    """By heading, the text below it, with a tab between the cells of a table."""
    _, *parts = re.split("<h[12]>(.*?)</h[12]>", Path(path).read_text(encoding="utf-8"))
    texts = (re.sub("<[^>]*>", "", re.sub("</t[dh]>", "\t", part)) for part in parts[1::2])
    return dict(zip(map(unescape, parts[::2]), map(unescape, texts), strict=True))


def condition(run, times, differs=None, **factors):
    runs = tuple(replace(run, metrics={"cycle_s": Metric(float(t))}) for t in times)
    own = {"factors": factors, "differs": differs or {}}
    return Condition(Carton(350, 190, 230), 1.0, 50.0, runs, **own)


def test_differences_agree_with_scipy():
    chance = np.random.default_rng(0)
    for _ in range(50):
        scales, counts = 10 ** chance.uniform(-3, 1, 2), chance.integers(2, 12, 2)
        first, second = (
            chance.normal(1, s, n).tolist() for s, n in zip(scales, counts, strict=True)
        )
        low, high = stats.ttest_ind(second, first, equal_var=False).confidence_interval()
        assert welch(first, second) == pytest.approx(((low + high) / 2, (high - low) / 2))
    assert welch([1.0], [3.0, 5.0]) == (3, None) and welch([1.0, 1.0], [2.0, 2.0]) == (1, 0)


def test_conditions_are_compared_in_one_factor_and_never_across_calibrations():
    run = record(Store(), events=[])
    grid = [
        condition(run, np.array([1, 2, 3]) * gain + rate, board=board, rate_deg_s=rate)
        for board, gain in (("b", 1), ("a", 2))
        for rate in (10, 30)
    ]
    low, high = stats.ttest_ind([2, 4, 6], [1, 2, 3], equal_var=False).confidence_interval()
    _, rows = study_text.difference_table(grid)
    assert [row[:2] for row in rows] == [
        ["board a minus board b", "rate 10°/s"],
        ["board a minus board b", "rate 30°/s"],
        ["rate 30°/s minus rate 10°/s", "board b"],
        ["rate 30°/s minus rate 10°/s", "board a"],
    ]
    assert rows[0][2] == f"2.000 ± {(high - low) / 2:.3f}"
    for key, count in (("board", 1), ("load_cells.cell_1.counts_per_n", 0)):
        apart = [condition(run, [1, 2], {key: value}) for value in ("x", "y")]
        assert len(study_text.difference_table(apart)[1]) == count
    many = [condition(run, [1, 2], rate_deg_s=rate) for rate in range(1, 31)]
    assert len(study_text.difference_table(many)[1]) == 29


def test_the_report_of_a_study_has_its_results_and_shows_text_as_text(cli, tmp_path):
    store = released_store(tmp_path)
    Image.new("RGB", (8, 8)).save("crease & co.png")
    store.attach(7, "crease & co.png")
    store.annotate(7, notes=MARKUP, operator=MARKUP, specimen={"humidity": 55, "lot": MARKUP})
    store.annotate(9, excluded=MARKUP)
    assert cli("study", "report", "creases", "--store", store.directory).code == 0

    page, found = Page(tmp_path / "creases.html"), sections("creases.html")
    assert not {"script", "link", "a", "iframe"} & {tag for tag, _ in page.tags}
    sources = [attributes["src"][:15] for _, attributes in page.tags if "src" in attributes]
    assert sources == ["data:image/png;", "data:image/png;", "data:image/jpeg"]
    assert "Simulated: " in found["Study “creases”"] and "hx711" in found["Rig and calibration"]
    assert MARKUP in found["Method"] and MARKUP in found["Every specimen"]
    assert f"Run 9\tExcluded: {MARKUP}" in found["Runs that do not count"]
    assert "crease & co.png" in found["Photos"] and "per decade" in found["Means"]
    first, second = (crease.results(store.load(number), store)[0] for number in (7, 8))
    assert f"\t{first.peak_nm_per_m:.3f}\t" in found["Means"]
    differences = found["Differences between conditions"]
    assert f"{abs(first.peak_nm_per_m - second.peak_nm_per_m):.3f}\t" in differences
    assert "not corrected for multiple comparisons" in differences
    shared = [first.budget["peak_nm_per_m"][part] for part in ("scale", "direction", "encoder")]
    assert f"± {np.linalg.norm(shared):.4f}" in found["Errors that all specimens share"]
    size = f"carton size\t± {first.budget['peak_nm_per_m']['size']:.4f}"
    assert all(text in found["Errors that all specimens share"] for text in (size, "whole batch"))
    assert "--force" in cli("study", "report", "creases", "--store", store.directory).err
    assert "study list" in cli("study", "report", "none", "--store", store.directory).err


def test_a_damaged_run_is_named_and_the_rest_are_reported(cli, tmp_path, undrawn):
    store = released_store(tmp_path)
    store.annotate(7, notes="migrated")

    def damage(number):
        with closing(sqlite3.connect(store.directory / "runs.sqlite")) as db, db:
            db.execute("UPDATE samples SET data = substr(data, 2) WHERE run = ?", (number,))

    damage(8)
    assert cli("runs", "report", "--tag", "creases", "--store", store.directory).code == 0
    found = sections("runs-7-9.html")
    assert "Run 8\tDamaged: " in found["Runs that do not count"]
    assert re.findall(r"^(\d+)\t", found["Every specimen"], re.M) == ["7", "9"]
    damage(6)
    assert "empty stroke, run 6" in Findings.of(store.list(study="creases"), store).damaged[7]


def test_a_packing_study_keeps_unlike_runs_apart_and_has_intervals(tmp_path, undrawn):
    store, origin = Store(), replace(BOARD, condition={})
    for name in ("one lab", "one lab", MARKUP):
        store.record(plan_for(name=name), Labels(), origin, study="cycles").finish("completed")
    write_fitting_report(store, store.list(), tmp_path / "all.html")
    found = sections(tmp_path / "all.html")
    assert "differ in rig are not comparable" in found["Study “cycles”"]
    assert "Simulated" not in found["Study “cycles”"] and MARKUP in found["Means"]
    assert "95 % confidence interval" in found["Means"] and "Moment curves" not in found
    assert "No pair can be compared." in found["Differences between conditions"]


def test_every_caption_counts_the_runs_in_doubt_and_those_without_a_result(tmp_path):
    store = released_store(tmp_path)
    found = Findings.of(store.list(study="creases"), store)
    good = replace(found.tests[store.info(7).id].cycles[0], doubts=())
    doubted = replace(good, doubts=("It drifted.",))
    empty = replace(doubted, **dict.fromkeys(good.uncertainty))
    ids = [run.id for run in found.specimens]
    folds = dict(zip(ids, ([good, doubted], [empty], []), strict=True))
    one = replace(found.conditions[0], runs=tuple(found.specimens), folds=folds)
    assert (one.summary()["in_doubt"], one.summary()["no_result"]) == (1, 2)
    said = "Runs in doubt, but counted: 1. Runs with no result: 2."
    experiment_files.write_sweep([one], None, [tmp_path / "t.tex"], captioned=False)
    assert said in (tmp_path / "t.tex").read_text("utf-8")
    assert said in sweep_figure([one], caption=False).get_suptitle()
    assert said in curves_figure(replace(found, conditions=[one])).get_suptitle()
    clean = replace(one, folds={run: [good] for run in ids})
    assert (
        curves_figure(replace(found, conditions=[clean]), caption=False).get_suptitle()
        == "Simulated"
    )


def test_shifted_series_have_a_note_and_a_tick_at_every_level():
    run, holds = record(Store(), events=[]), [1, 2, 30]
    grid = [condition(run, [1, 2], board=board, hold_s=hold) for board in "ab" for hold in holds]
    figure = sweep_figure(grid, caption=False)
    assert "shifted sideways" in figure.legends[0].get_title().get_text()
    assert sorted([*figure.axes[3].get_xticks(), *figure.axes[3].get_xticks(minor=True)]) == holds


def test_every_curve_is_drawn_in_the_colour_of_its_condition(tmp_path):
    store = released_store(tmp_path)
    found = Findings.of(store.list(study="creases"), store)
    lines = curves_figure(found).axes[0].lines
    colours = {}
    for number in (7, 8, 9):
        own = crease.record_of(store.load(number), store)
        (line,) = [x for x in lines if np.array_equal(x.get_ydata(), own.moment, equal_nan=True)]
        assert line.get_xdata() == pytest.approx(np.degrees(own.angle))
        colours[number] = line.get_color()
    groups = [{colours[run.number] for run in c.runs} for c in by_condition(found.runs)]
    assert [len(group) for group in groups] == [1, 1] and groups[0] != groups[1]
    one = found.conditions[0]
    grid = [replace(one, factors={"board": b, "rate_deg_s": r}) for b in "abc" for r in (1, 2, 3)]
    panels = curves_figure(replace(found, conditions=grid), caption=False).axes
    assert [len(axes.lines) for axes in panels] == [3 * len(one.folds)] * 3

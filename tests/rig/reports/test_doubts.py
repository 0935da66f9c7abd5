"""Every output of a crease test carries its doubts."""

import csv
import json
from dataclasses import replace

import pytest
from scipy.io import loadmat

from rig import Store
from rig.experiments.crease import stored
from rig.experiments.sweep.results import Findings
from rig.reports import crease_text, run_text, study_text, sweep_text
from rig.reports.doubts import listed_json
from rig.reports.figures.crease import crease_figure
from rig.reports.metric_notes import metric_notes
from rig.runs import Metric
from tests.released import released_store
from tests.rig.runs.store.made_up import record

DOUBT = "It drifted."


@pytest.fixture
def analysed(monkeypatch):
    """The numbers of the runs that were analysed. Only run 7 is in doubt."""
    numbers, record_of = [], stored.record_of

    def doubting(run, store):
        numbers.append(run.number)
        return replace(record_of(run, store), doubts=(DOUBT,) if run.number == 7 else ())

    monkeypatch.setattr(stored, "record_of", doubting)
    monkeypatch.setattr("rig.experiments.crease.record_of", doubting)
    return numbers


def test_a_list_analyses_a_test_once_and_again_when_its_empty_stroke_changes(tmp_path, analysed):
    store = released_store(tmp_path)
    first = listed_json(store)
    assert listed_json(store) == first and analysed == [7, 8, 9]
    rows = {row["run"]: row for row in json.loads(first)}
    assert rows[7]["passed"] and DOUBT in rows[7]["doubts"] and "in_doubt" not in rows[6]
    assert [run_text.summary_row(rows[n])[5] for n in (7, 8)] == ["in doubt", "pass"]
    store.annotate(6, excluded="bumped")
    listed_json(store)
    assert analysed == [7, 8, 9] * 2


def test_a_later_version_analyses_the_tests_again(tmp_path, analysed, monkeypatch):
    store = released_store(tmp_path)
    listed_json(store)
    monkeypatch.setattr("rig.reports.doubts.__version__", "9.0")
    listed_json(store, last=100)
    assert analysed == [7, 8, 9] * 2


def test_files_and_headlines_carry_the_doubt(cli, tmp_path, analysed, monkeypatch):
    monkeypatch.setattr("rig.reports.figures.runs.run_figure", lambda run: None)
    monkeypatch.setattr("rig.reports.figures.style.as_png", lambda *_: b"")
    store = ("--store", released_store(tmp_path).directory)
    headline = cli("runs", "show", 7, *store).out.splitlines()[0]
    assert headline.endswith("in doubt.") and "within all limits" not in headline
    assert cli("runs", "note", 7, "seen", "--json", *store).json["in_doubt"]
    cli("runs", "list", "--last", 13, "--out", tmp_path / "runs.csv", *store)
    with (tmp_path / "runs.csv").open(encoding="utf-8-sig") as file:
        empty, doubted, sound, *_ = csv.DictReader(file)
    assert [row["in_doubt"] for row in (empty, doubted, sound)] == ["", "1", "0"]
    assert (doubted["passed"], doubted["doubts"]) == ("1", DOUBT)
    cli("runs", "export", 7, 6, "--out", tmp_path / "runs.mat", *store)
    assert loadmat(tmp_path / "runs.mat", simplify_cells=True)["runs"]["in_doubt"][0] == 1
    cli("runs", "report", 7, "--out", tmp_path / "run.html", *store)
    assert DOUBT in (tmp_path / "run.html").read_text("utf-8").split('<p class="doubt">')[1]


def test_figures_and_the_tables_of_a_study_carry_the_doubt(tmp_path, analysed):
    store = released_store(tmp_path)
    found, run = Findings.of(store.list(study="creases"), store), store.load(7)
    cycles = found.tests[run.id].cycles
    figure = crease_figure(stored.record_of(run, store), cycles, "")
    assert "in doubt" in figure.get_suptitle() and DOUBT in figure.get_supxlabel()
    assert "±" in figure.get_supxlabel()
    assert crease_text.cycle_records(run, cycles)[0]["doubts"] == DOUBT
    assert [DOUBT in row[-1] for row in study_text.specimen_table(found)[1]] == [True, False, False]
    assert str(sweep_text.condition_table(found.conditions)).count("(1 in doubt)") == 1


def test_a_flap_that_was_not_felt_is_explained():
    run = record(Store())
    for count in (0, 1):
        own = replace(run, metrics=run.metrics | {"flaps_not_felt": Metric(count, high=0)})
        assert sum("felt no flap" in note for note in metric_notes(own)) == count

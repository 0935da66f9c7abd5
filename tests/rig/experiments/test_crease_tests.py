"""Whole crease tests, against the simulator's true state."""

import csv

import pytest

from rig import Machine, Store, connect, save_rig
from rig.cli.terminal.prompt import TypedAhead
from rig.config.presets import preset
from rig.driver import open_drive
from rig.driver.simulated import open_simulator
from rig.experiments.crease import Method, results, run_test
from rig.reports import to_frame
from tests.rig.experiments import crease_truth
from tests.rig.experiments.crease_formulas import BOUNDS, errors
from tests.rig.experiments.crease_truth import CARTONS, bench, packed, prediction_error

QUICK = ("crease", "test", "350x190x230", "--port", "sim", "--rig", "rig.toml", "--rate", 90)


@pytest.mark.parametrize(("moment", "carton"), [(0.3, CARTONS[4]), (2.0, CARTONS[1])])
def test_results_are_within_their_bounds(moment, carton):
    with connect(bench(moment)) as machine:
        _, cycle, truth = crease_truth.tested(machine, carton, Method(90, 90, 2))
    off = errors(cycle, truth)
    assert all(off[key] <= bound for key, bound in BOUNDS.items()), off
    assert not cycle.notes


def test_the_empty_stroke_removes_a_wrong_weight_and_is_missed_when_it_is_gone(tmp_path):
    heavy = open_simulator(bench(0.3, load_cells__cell_1__carried_kg=0.2))
    with Machine(open_drive(bench(0.3), heavy), tmp_path, 0, ()) as machine:
        run, cycle, truth = crease_truth.tested(
            machine, CARTONS[0], Method(90, 90, 1), heavy.machine
        )
    assert errors(cycle, truth)["held_nm_per_m"] < 3
    (alone,) = results(run, Store(tmp_path / "other"))
    assert alone.held_nm_per_m != pytest.approx(truth["held_nm_per_m"], rel=0.1)
    assert "not in this store" in alone.notes[0]


def test_a_test_under_a_speed_override_gives_its_real_rate_and_says_so():
    with connect(bench(1.0)) as machine:
        run = run_test(
            machine, CARTONS[0], Method(90, 90, 1), load=lambda _: machine.set_override(0.5)
        )
    (cycle,) = results(run, machine.store)
    assert cycle.rate_deg_s == pytest.approx(45, rel=0.05)
    assert any("the rate is not the stated one" in note for note in cycle.notes)
    assert run.excluded == "slowed to 50 % by the speed override"
    assert machine.store.load(run.id).excluded == run.excluded


def test_a_board_fitted_at_two_rates_predicts_a_third(tmp_path):
    assert prediction_error(tmp_path, (40, 80), 200) < 5


def test_a_packing_run_reports_its_peak_only_with_a_fast_cell():
    with connect(bench(1.0, "analog")) as machine:
        peak, cycle, true = packed(machine, 0)
    assert abs(peak - true) <= cycle.uncertainty["peak_nm_per_m"] < 0.15 * true
    with connect(bench(1.0)) as machine:
        peak, cycle, _ = packed(machine, 0)
    assert peak is None and cycle.peak_nm_per_m is None


def test_the_stored_run_gives_what_the_test_printed(cli):
    save_rig(bench(), "rig.toml")
    test = cli(*QUICK, "--hold", 1, "--cycles", 2, "--json").json
    first, second = test["cycles"]
    assert test["passed"] and second["peak_nm_per_m"] < 0.8 * first["peak_nm_per_m"]
    assert cli("crease", "analyze", "last", "--json").json["cycles"] == test["cycles"]
    assert "no carton" in cli("crease", "analyze", 1).err


def test_a_fault_ends_a_test_as_it_ends_a_run(cli):
    save_rig(bench(), "rig.toml")
    result = cli(*QUICK, "--fault", "estop", "--json")
    assert (result.code, result.json["fault"], result.json["cycles"]) == (3, "emergency_stop", [])


@pytest.mark.parametrize(
    ("rig", "options", "words"),
    [
        (preset("packer"), [], "needs a load cell"),
        (bench(cranks__encoder="none"), [], "no encoders"),
        (bench(load_cells__cell_1__hx711_rate_hz=10), [], "30°/s or less"),
        (bench(), ["--to", 170], "cannot be folded"),
        (bench(), ["--cycles", 0], "Folds: 0 is out of range"),
        (bench(), ["--method", "iso"], "no method iso"),
    ],
)
def test_a_test_that_cannot_work_is_refused_before_anything_moves(cli, rig, options, words):
    save_rig(rig, "rig.toml")
    result = cli(*QUICK, *options)
    assert result.code == 2 and words in result.err and not Store().count()


def test_yes_does_not_stand_for_loading_the_specimen(cli, real_machine, monkeypatch):
    asked = []
    monkeypatch.setattr(
        "rig.cli.terminal.attendant.wait_for_enter", lambda text, **_: asked.append(text)
    )
    monkeypatch.setattr("rig.cli.terminal.attendant.take_typed_ahead", TypedAhead)
    rig = bench()
    save_rig(bench(load_cells__cell_1__counts_per_n=rig.load_cells.cell_1.rated_scale), "rig.toml")
    assert cli(*QUICK, "--hold", 0, "--to", 30, "--yes").code == 0
    assert [text[:10] for text in asked] == ["Take any c", "Take a new", "Clamp the "]


def test_the_notebook_shows_a_single_tests_results(cli, tmp_path):
    cli("init", "b.toml", "--preset", "bench")
    test = [
        "crease",
        "test",
        "350x190x230",
        "--port",
        "sim",
        "--rig",
        "b.toml",
        "--hold",
        "0.5",
        "--tag",
        "t",
        "--json",
    ]
    tested = cli(*test, "--rate", 120).json
    assert cli("runs", "show", "--json").json["cycles"] == tested["cycles"]
    cli("runs", "report", "--out", "r.html")
    assert "spring-back" in (tmp_path / "r.html").read_text("utf-8")
    cli(*test, "--rate", 180, "--no-empty", "--fault", "no-carton")
    slow, fast = cli("runs", "means", "t", "--json").json["conditions"]
    assert slow["mean_peak_nm_per_m"] == tested["cycles"][0]["peak_nm_per_m"]
    assert "mean_peak_nm_per_m" not in fast
    cli("runs", "list", "--out", "l.csv")
    with (tmp_path / "l.csv").open(encoding="utf-8-sig") as table:
        peaks = [row["crease_peak_nm_per_m"] for row in csv.DictReader(table)]
    assert (peaks[0], peaks[2]) == ("", "")
    assert float(peaks[1]) == pytest.approx(slow["mean_peak_nm_per_m"], rel=1e-4)
    frame = to_frame(Store().list(), Store())
    assert frame["crease_peak_nm_per_m"][1] == float(peaks[1])
    cli("runs", "exclude", 1, "a carton was there")
    assert "run 1, was excluded" in cli("runs", "show", 2).err

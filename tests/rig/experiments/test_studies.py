import csv
import io
import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rig import Carton, InputError, Machine, Rig, Store, connect, load_rig
from rig.experiments.sweep import Condition, Sweep, by_condition, plan_sweep, run_sweep
from rig.reports import experiment_files
from rig.reports.figures.sweep import sweep_figure
from rig.runs import Metric
from tests.rig.runs.store.made_up import BOARD, SIMULATOR, perfect_samples, plan_for, record

BENCH = Path(__file__).parents[3] / "examples" / "two-boards.toml"
CARTON = Carton(350, 190, 230)
SWEEP = ("sweep", "350x190x230", "--port", "sim", "--tape", "none")
STUDY = (*SWEEP, "--vary", "cranks.microsteps=8,16", "--name", "steps", "--force", "--json")


@pytest.fixture
def made_up(monkeypatch):
    """Runs are made up, and nothing is drawn. Run numbers in the returned set are stopped."""
    stopped = set()

    def execute(machine, plan, labels, seed, condition):
        kind = SIMULATOR if machine.identity.simulated else BOARD
        machine.last_run = record(
            *(machine.store, plan.on_rig(machine.rig), perfect_samples(plan)[:3], [], labels),
            replace(kind, seed=seed, condition=condition),
            status="aborted" if machine.store.count() + 1 in stopped else "completed",
        )
        return machine.last_run

    monkeypatch.setattr(Machine, "execute", execute)
    monkeypatch.setattr("rig.reports.experiment_files.write_sweep", lambda *_: None)
    return stopped


def with_cycle_times(run, times, **factors):
    runs = tuple(replace(run, metrics={"cycle_s": Metric(float(t))}) for t in times)
    return Condition(CARTON, 1.0, 50.0, runs, factors=factors)


def test_intervals_agree_with_a_table_and_scipy_and_cover_the_truth():
    run, chance = record(Store(), events=[]), np.random.default_rng(0)
    # Student's t for 1, 2 and 4 degrees of freedom, times standard errors of 1, 1/√3 and 1/√2.
    for times, half in (([1, 3], 12.706), ([1, 2, 3], 2.484), ([1, 2, 3, 4, 5], 1.963)):
        assert with_cycle_times(run, times).intervals["cycle_s"] == pytest.approx(half, abs=1e-3)
    assert with_cycle_times(run, [1]).summary()["ci95_cycle_s"] is None
    groups = chance.normal(5, 2, (2000, 3))
    halves = np.array([with_cycle_times(run, times).intervals["cycle_s"] for times in groups])
    low, high = stats.ttest_1samp(groups, 0, axis=1).confidence_interval()
    assert halves == pytest.approx((high - low) / 2)
    assert np.mean(abs(groups.mean(axis=1) - 5) <= halves) == pytest.approx(0.95, abs=0.015)


@given(st.integers(0, 2**64), st.integers(1, 4))
def test_every_round_has_each_condition_of_one_size_once(seed, repeats):
    plans = (plan_for(),) * 6 + (plan_for("250x250x250"),) * 6
    turns = Sweep(plans, repeats, shuffle=seed).turns
    rounds = np.sort(np.reshape(turns, (2, repeats, 6)))
    assert (rounds == np.arange(12).reshape(2, 1, 6)).all()
    assert Sweep(plans, repeats, shuffle=seed).turns == turns


def test_the_order_follows_the_seed_and_favours_no_condition(cli):
    rounds = np.reshape(Sweep((plan_for(),) * 3, 1000, shuffle=0).turns, (-1, 3))
    counts = Counter(map(tuple, rounds))
    assert len(counts) == 6 and stats.chisquare(list(counts.values())).pvalue > 0.01
    first, other, in_turn = (
        cli(*STUDY, "--dry-run", "--repeats", 8, *more).json["order"]
        for more in ((), ("--seed", 1), ("--in-turn",))
    )
    assert first != other != in_turn == [0, 1] * 8


def test_a_stopped_study_resumes_as_if_it_had_not_stopped(cli, made_up):
    whole = cli(*STUDY, "--store", "whole").json
    made_up.add(3)
    stopped = cli(*STUDY)
    assert (stopped.code, stopped.json["completed"]) == (130, 2) and "To resume" in stopped.err
    assert cli(*STUDY).json["completed"] == whole["completed"] == 6

    def made(store):
        runs = [store.load(run.number) for run in store.list(status="completed")]
        assert all(r.rig.cranks.microsteps == r.origin.condition["cranks.microsteps"] for r in runs)
        return [(run.origin.condition, run.origin.seed) for run in runs]

    assert made(Store()) == made(Store("whole"))
    assert "Nothing has moved" in cli(*STUDY).err and Store().count() == 7

    gone = Store().annotate(1, excluded="slipped")
    means = cli("runs", "means", "steps", "--json").json
    assert (sorted(c["n_cycle_s"] for c in means["conditions"]), means["excluded"]) == ([2, 3], [1])
    Path("other.toml").write_text(
        "[acceptance]\nmax_tip_error_mm = 2.0\n[compensation]\nenabled = true"
    )
    assert "changed in acceptance.max_tip_error_mm" in cli(*STUDY, "--rig", "other.toml").err
    again = Store().info(8).origin
    assert again.condition == gone.origin.condition and again.seed not in range(6)
    assert "not among those given now" in cli(*STUDY, "--speed", 0.5).err and Store().count() == 8


def test_simulated_runs_are_not_resumed_on_a_real_machine(made_up, request):
    sweep = plan_sweep(Rig(), [CARTON], repeats=2, tape="none")
    with connect(Rig()) as machine:
        next(run_sweep(machine, sweep))
    request.getfixturevalue("real_machine")
    with connect(Rig()) as machine, pytest.raises(InputError, match="has simulated runs"):
        next(run_sweep(machine, sweep))


def test_each_run_on_a_real_machine_asks_for_its_board(cli, made_up, real_machine, monkeypatch):
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda _: True})
    monkeypatch.setattr("sys.stdin", terminal("\n" * 4))
    outcome = cli(*SWEEP, "--board", "B楞，C", "--repeats", 2, "--yes")
    asked = [line for line in outcome.err.splitlines() if "specimen" in line or "Enter" in line]
    boards = [run.labels.specimen["board"] for run in Store().list()]
    assert sorted(boards) == ["B楞", "B楞", "C", "C"] and "no board 'C'" in outcome.err
    assert [line.split(",")[0] for line in asked] == [
        f"Take a new specimen of board {board}" for board in boards
    ]


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("--vary cranks.microstep=8", "nearest are cranks.microsteps"),
        ("--vary cranks.microsteps", "its values"),
        ("--vary cranks.microsteps=8,many", "whole number"),
        ("--vary fold.speed=1", "--speed"),
        ("--vary board.crease_nm_per_m=0.5,500", "board.crease_nm_per_m 500"),
        ("--vary controller.pulse_us=5,200 --in-turn", "pulse_us"),
        ("--vary controller.baud=1000000,9600 --in-turn", "controller.baud"),
        ("--rate 30", "needs a load cell"),
        ("--hold 1 --speed 0.5", "Leave out --speed"),
        ("--name a,b", "no comma"),
    ],
)
def test_one_bad_value_keeps_the_whole_study_from_running(cli, more, cause):
    outcome = cli(*SWEEP, *more.split())
    assert (outcome.code, Store().count()) == (2, 0) and cause in outcome.err


def test_the_figure_and_the_paper_tables_show_intervals_and_keep_names_as_text(tmp_path):
    run, names = record(Store(), events=[]), (r"_$\input{x}&", "<b>")
    conditions = [
        with_cycle_times(run, np.array([1, 2, 3]) + rate, board=name, rate_deg_s=rate)
        for name in names
        for rate in (10, 30, 90)
    ]
    axes = sweep_figure(conditions).axes[3]
    bars = np.array(axes.containers[0].lines[2][0].get_segments())[:, :, 1]
    assert bars == pytest.approx(np.add.outer([12, 32, 92], [-2.484, 2.484]), abs=1e-3)
    files = [tmp_path / "t.tex", tmp_path / "t.html"]
    experiment_files.write_sweep(conditions, tmp_path / "f.svg", files, 1)
    latex, page = (file.read_text(encoding="utf-8") for file in files)
    assert r"\_\$\textbackslash{}input\{x\}\& & 10 & 3 & 3 & 12.000 &" in latex
    assert r"\\  &  &  &  & $\pm$ 2.484 &" in latex
    assert "&lt;b&gt;" in page and "simulated; 1 excluded" in page


def test_a_crease_study_finds_its_boards_and_travels_with_its_empty_stroke(cli, monkeypatch):
    monkeypatch.setattr("rig.reports.figures.style.save_figure", lambda *_: None)
    exact = BENCH.read_text(encoding="utf-8") + "\n[simulation]\ncrease_spread = 0.0\n"
    Path("rig.toml").write_text(exact, encoding="utf-8")
    study = "--board kraft,recycled --rate 72 --hold 1 --repeats 1 --name b --out b.csv"
    assert cli(*SWEEP, *study.split(), "--rig", "rig.toml").code == 0
    with Path("b.csv").open(encoding="utf-8") as table:
        peaks = {row["board"]: float(row["mean_peak_nm_per_m"]) for row in csv.DictReader(table)}
    boards = load_rig(BENCH).boards
    assert peaks == pytest.approx({n: max(b.moment_nm_per_m) for n, b in boards.items()}, rel=0.03)
    assert [run.labels.tags for run in Store().list()] == [("empty-stroke",), ("b",), ("b",)]

    assert "empty stroke of run" in cli("runs", "delete", 1, 2, "--yes").err
    cli("runs", "export", "--tag", "b", "--out", "b.zip")
    assert Store("office").merge("b.zip").added == [1, 2, 3]
    here, there = (
        [c.summary() for c in by_condition(s.list(tag="b"), s)] for s in (Store(), Store("office"))
    )
    assert json.dumps(here) == json.dumps(there)
    assert cli("runs", "delete", 1, 2, 3, "--yes").code == 0

import csv
import io
from dataclasses import replace

import numpy as np
import pytest

from rig.machine import Machine
from rig.runs.store import Store
from tests.rig.runs.store.made_up import BOARD, record

SWEEP = ("sweep", "350x190x230", "--port", "sim", "--tape", "none")


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def on_a_board(monkeypatch, real_machine):
    """A machine that says it is real, and that makes its runs up."""

    def execute(machine, plan, labels, seed, condition):
        machine.last_run = record(
            machine.store, plan, labels=labels, origin=replace(BOARD, condition=condition)
        )
        return machine.last_run

    monkeypatch.setattr(Machine, "execute", execute)
    monkeypatch.setattr("rig.reports.experiment_files.write_sweep", lambda *_: None)


def test_a_sweep_gives_the_means_and_spreads_of_its_runs(cli, tmp_path):
    outcome = cli(*SWEEP, "--speed", "0.8,1", "--repeats", "2", "--out", "table.csv", "--json")
    assert outcome.code == 0
    result = outcome.json
    runs = Store().list(tag=result["tag"])
    assert [(run.speed, run.origin.seed) for run in runs] == [(0.8, 0), (1, 1), (0.8, 2), (1, 3)]
    for condition, repeats in zip(result["conditions"], (runs[::2], runs[1::2]), strict=True):
        cycles = [run.metrics["cycle_s"].value for run in repeats]
        assert condition["mean_cycle_s"] == pytest.approx(np.mean(cycles))
        assert condition["sd_cycle_s"] == pytest.approx(np.std(cycles, ddof=1))
        assert (condition["completed"], condition["simulated"]) == (2, True)
    with (tmp_path / "table.csv").open(encoding="utf-8") as table:
        slow, fast = (float(row["mean_cycle_s"]) for row in csv.DictReader(table))
    assert slow > fast + 0.2
    assert (tmp_path / result["figure"]).read_bytes()[1:4] == b"PNG"


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("900x800x300", "cannot run 900×800×300"),
        ("--contact 50,200", "with contact 200 mm"),
        ("--speed 1 --speed 0,5", "at speed 0"),
        ("--speed nan", "Speeds: nan is out of range"),
        ("--speed 50%", "not a list of numbers"),
        ("--repeats 0", "Repeats: 0 is out of range"),
        ("--out table.ods", ".csv"),
    ],
)
def test_one_bad_condition_keeps_all_from_running(cli, more, cause):
    outcome = cli(*SWEEP, *more.split())
    assert outcome.code == 2
    assert cause in outcome.err
    assert Store().count() == 0


def test_an_earlier_sweeps_plot_is_kept(cli, tmp_path):
    (tmp_path / "plot.png").write_bytes(b"earlier")
    outcome = cli(*SWEEP, "--figure", "plot.png")
    assert (outcome.code, Store().count()) == (2, 0) and "--force" in outcome.err


def test_a_dry_run_plans_each_condition_once(cli):
    result = cli(*SWEEP, "250x250x250", "--contact", "45, 50,45", "--dry-run", "--json").json
    grid = [(c["length_mm"], c["contact_mm"]) for c in result["conditions"]]
    assert (result["planned"], grid) == (12, [(350, 45), (350, 50), (250, 45), (250, 50)])
    assert Store().count() == 0


def test_a_fault_ends_the_sweep(cli):
    outcome = cli(*SWEEP, "--fault", "estop")
    assert outcome.code == 3
    assert "0 of 3 runs completed" in outcome.out
    assert [run.fault for run in Store().list()] == ["emergency_stop"]


def test_on_a_real_machine_each_run_waits_for_the_operator(cli, on_a_board, monkeypatch):
    monkeypatch.setattr("sys.stdin", Terminal("\n\n\n"))
    outcome = cli(*SWEEP, "250x250x250", "--repeats", "2")
    prompts = [line for line in outcome.err.splitlines() if "press Enter" in line]
    assert ["250×250×250" in prompt for prompt in prompts] == [False, False, True, True]
    assert (outcome.code, Store().count()) == (130, 3)  # The fourth was never confirmed.
    assert "3 of 4 runs completed" in outcome.out


def test_a_real_machine_is_not_swept_with_nobody_to_ask(cli, on_a_board, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("\n" * 9))
    assert (cli(*SWEEP).code, Store().count()) == (2, 0)

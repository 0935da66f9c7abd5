from pathlib import Path

import numpy as np
import pytest

from rig.runs.store import Store

EXAMPLES = Path(__file__).parents[3] / "examples"
SIM = ("--port", "sim", "--json")


def test_a_simulated_run_replays_to_identical_telemetry(cli):
    first = cli("run", "350x190x230", "--tape", "none", "--seed", 5, *SIM).json
    again = cli("replay", 1, *SIM).json
    assert first.keys() <= again.keys()
    assert (again["status"], again["replay_of"], again["difference"]["identical"]) == (
        "completed",
        1,
        True,
    )
    assert np.array_equal(Store().load(1).samples, Store().load(2).samples)
    assert not cli("replay", 1, "--seed", 6, *SIM).json["difference"]["identical"]

    slow = cli("replay", 1, "--speed", 0.5, *SIM).json
    assert slow["difference"]["cycle_s"] > 0.3 and slow["difference"]["max_tip_mm"] < 1
    assert (
        Store().load(4).plan.step("fold").duration == 2 * Store().load(1).plan.step("fold").duration
    )

    fast = cli("replay", 1, "--speed", 2, *SIM)
    assert fast.code == 2 and "--speed 1 or less" in fast.err
    Path("weak.toml").write_text("[cranks]\nmax_jerk_deg_s3 = 4500", "utf-8")
    assert "--speed 0.5 or less" in cli("replay", 1, "--rig", "weak.toml", *SIM).err
    assert Store().count() == 4


def test_a_carton_from_the_middle_of_a_batch_replays_identically(cli):
    Path("orders.csv").write_text("l,w,h,qty\n350,190,230,1\n250,250,250,1", "utf-8")
    cli("batch", "orders.csv", "--tape", "none", *SIM)
    assert cli("replay", "last", *SIM).json["difference"]["identical"]


def test_an_injected_fault_strikes_again(cli):
    first = cli("run", "350x190x230", "--fault", "stall", *SIM)
    again = cli("replay", 1, *SIM)
    assert (again.code, again.json["fault"]) == (3, first.json["fault"])
    assert again.json["difference"]["identical"]


def test_a_plans_file_runs_on_an_empty_table_or_folds_its_carton(cli):
    cli("plan", "350x190x230", "--out", "plan.csv")
    empty = cli("replay", "plan.csv", *SIM)
    assert (empty.code, empty.json["length_mm"], empty.json["replay_of"]) == (0, None, "plan.csv")
    assert "--carton LENGTHx190x230" in empty.err
    assert empty.json["fit"]["max_tip_error_mm"] < 0.02
    apart = empty.json["difference"]["max_tip_mm"]
    assert apart == pytest.approx(empty.json["max_tip_error_mm"], abs=0.05) and apart < 1

    assert cli("replay", "plan.csv", "--carton", "350x190x230", *SIM).json["passed"]
    assert min(Store().load(2).carton_state["folded_deg"]) > 88


def test_the_cad_example_folds_its_carton(cli):
    outcome = cli(
        "replay", EXAMPLES / "fold-curves.csv", "--port", "sim", "--carton", "350x190x230"
    )
    assert outcome.code == 0 and "against the file" in outcome.out
    state = Store().load(1).carton_state
    assert min(state["folded_deg"]) > 88 and not state["damage"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("7", "no run 7"),
        ("absent.csv", "no file absent.csv"),
        ("1 --carton 350x190x230", "for files"),
        ("a b c", "3 files"),
        ("a --start 120", "two angles"),
        ("a --start here", "not a pose"),
    ],
)
def test_bad_arguments_are_refused(cli, arguments, message):
    outcome = cli("replay", *arguments.split(), *SIM)
    assert (outcome.code, outcome.out) == (2, "") and message in outcome.err

"""`rig study`: coming back to a study on another day."""

import io
import shutil
from pathlib import Path

import pytest

from rig import Rig, Store, save_rig
from tests.released import FIRST, released_store
from tests.rig.experiments.test_studies import SWEEP, made_up  # noqa: F401

YESTERDAY = ("--specimen", "humidity=55", "--specimen", "temperature=21", "--specimen", "batch=B7")


@pytest.fixture
def stopped(cli, made_up):  # noqa: F811
    """The study `boards` on the rig `lab 2`, stopped after two of its four runs."""
    save_rig(Rig().changed({"name": "lab 2"}), Path("lab.toml"))
    made_up.add(3)
    study = (*SWEEP, "--board", "white,brown", "--repeats", 2, "--seed", 4, "--name", "boards")
    order = cli(*study, "--dry-run", "--json").json["order"]
    assert cli(*study, "--rig", "lab.toml", "--tag", "paper", *YESTERDAY).code == 130
    Path("lab.toml").unlink()
    return [("white", "brown")[place] for place in order]


def progress(cli, *more):
    return {
        s["name"]: (s["done"], s["planned"]) for s in cli("study", "list", "--json", *more).json
    }


def test_a_study_resumed_the_next_day_has_its_rig_and_order_and_asks(cli, stopped, monkeypatch):
    assert progress(cli) == {"boards": (2, 4)}
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda _: True})
    monkeypatch.setattr("sys.stdin", terminal("wet\n48 %\n\n"))
    outcome = cli("study", "resume", "Boards", "--port", "sim", "--json")
    assert (outcome.code, outcome.json["completed"]) == (0, 4)
    assert "Today's humidity (%)? It was 55 before." in outcome.err and "'wet'" in outcome.err
    assert "Earlier runs had temperature 21 °C" in outcome.err
    runs = Store().list(status="completed")
    assert [run.labels.specimen["board"] for run in runs] == stopped
    assert [(run.rig_name, run.origin.seed) for run in runs] == [("lab 2", n) for n in range(4, 8)]
    assert runs[-1].labels.specimen == {"batch": "B7", "humidity": 48, "board": stopped[-1]}
    assert set(runs[-1].labels.tags) == {"paper", "boards"}
    shown = cli("study", "show", "boards", "--json").json
    assert [condition["board"] for condition in shown["conditions"]] == ["white", "brown"]
    assert [one["run"] for one in shown["not_counted"]] == [3]
    assert "48 to 55 %" in cli("study", "show", "boards").out
    assert "Nothing has moved" in cli("study", "resume", "boards", "--port", "sim").err
    assert progress(cli) == {"boards": (4, 4)} and Store().count() == 5


def test_with_another_rig_and_nobody_to_ask_it_says_what_it_does(cli, stopped, made_up):  # noqa: F811
    save_rig(Rig().changed({"name": "lab 3"}), Path("new.toml"))
    made_up.add(5)
    given = ("--rig", "new.toml", "--specimen", "temperature=19")
    outcome = cli("study", "resume", "boards", "--port", "sim", *given)
    assert "The coming runs record batch B7, temperature 19 °C." in outcome.err
    assert "Earlier runs had humidity 55 %" in outcome.err and "--specimen" in outcome.err
    assert "run 1, 2, made with rig = lab 2" in outcome.err and "kept apart" in outcome.out
    new = Store().info(4)
    assert new.rig_name == "lab 3" and "humidity" not in new.labels.specimen


def test_an_unknown_study_is_refused_and_no_store_is_made(cli):
    for command in (("show",), ("report",), ("resume", "--port", "sim")):
        outcome = cli("study", *command, "none")
        assert outcome.code == 2 and "rig study list" in outcome.err
    assert cli("study", "list", "--json").json == [] and not Path("default-store").exists()


def test_a_sweep_of_the_first_release_is_listed_and_resumed(cli, tmp_path, made_up):  # noqa: F811
    first = ("--store", shutil.copytree(FIRST / "sweep", tmp_path / "first"))
    ((name, (done, planned)),) = progress(cli, *first).items()
    assert 0 < done <= planned and f"at least {planned}" in cli("study", "list", *first).out
    outcome = cli("study", "resume", name, "--port", "sim", "--repeats", 3, "--json", *first)
    assert outcome.json["completed"] == outcome.json["planned"] > done
    assert progress(cli, *first) == {name: (outcome.json["planned"],) * 2}


def test_a_released_crease_study_gets_its_missing_test(cli, tmp_path):
    second = ("--store", released_store(tmp_path).directory)
    assert progress(cli, *second)["creases"] == (3, 4)
    outcome = cli("study", "resume", "creases", "--port", "sim", "--json", *second)
    assert [condition["n_peak_nm_per_m"] for condition in outcome.json["conditions"]] == [2, 2]
    assert progress(cli, *second)["creases"] == (4, 4)

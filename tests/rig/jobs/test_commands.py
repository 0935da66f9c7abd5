"""Jobs through the command line."""

import io
import math
from pathlib import Path

import numpy as np
import pytest

from rig import Rig, Store, save_rig
from rig.config.presets import preset
from rig.curves.replay import parse_start
from rig.jobs import JOBS
from rig.machine.operator import Operator
from tests.rig.jobs import wave

SIZE = "350x190x230"
ON_BENCH = ("--port", "sim", "--rig", "bench.toml")


@pytest.fixture(autouse=True)
def bench(cli):
    save_rig(preset("bench"), "bench.toml")


@pytest.fixture
def prompts(monkeypatch):
    """The text of every prompt, whoever answers it."""
    texts, answer = [], Operator._answer
    monkeypatch.setattr(
        Operator, "_answer", lambda *given: texts.append(given[1].text) or answer(*given)
    )
    return texts


@pytest.fixture
def at_a_board(real_machine, monkeypatch):
    """A person who presses Enter at once. This is the list of what they were asked."""
    asked = []
    monkeypatch.setattr("sys.stdin", type("Terminal", (io.StringIO,), {"isatty": lambda _: True})())
    monkeypatch.setattr(
        "rig.cli.terminal.attendant.wait_for_enter", lambda text, *_, **__: asked.append(text)
    )
    save_rig(preset("bench").changed({"load_cells.cell_1.amplifier": "none"}), "bench.toml")
    return asked


def test_one_line_gives_a_new_job_its_command(cli, monkeypatch):
    monkeypatch.setitem(JOBS, "wave", wave.LISTING)
    assert "Move the right roller out and back." in cli("--help").out.partition("Other jobs:")[2]
    assert "Number of runs [1 to 9; default: 1]" in cli("wave", "--help").out
    for wrong, words in ((("--times", 10), "Give 1 to 9"), (("--x", 5000), "cannot reach")):
        refused = cli("wave", *ON_BENCH, *wrong)
        assert refused.code == 2 and words in refused.err
    waved = cli("wave", *ON_BENCH, "--times", 2, "--tag", "hello", "--json")
    assert (waved.code, waved.json["run"], Store().count(tag="hello")) == (0, 2, 2)
    assert cli("wave", *ON_BENCH, "--fault", "estop").code == 3


def test_a_simulator_and_a_board_get_the_same_prompts(cli, prompts, request):
    words = ("run", SIZE, "--faces", 2, *ON_BENCH)
    simulated = cli(*words)
    first, prompts[:] = list(prompts), []
    request.getfixturevalue("at_a_board")
    assert (simulated.code, cli(*words).code) == (0, 0) and prompts == first
    assert "home first" in first[0] and "Load a" in first[1] and "Turn the carton over." in first
    assert all(f"{text} (Simulated.)" in simulated.err for text in first)


def test_a_replayed_second_face_is_loaded_like_any_carton(cli, prompts):
    cli("run", SIZE, "--faces", 2, *ON_BENCH)
    loading, prompts[:] = prompts[1], []
    assert cli("replay", 2, "--port", "sim", "--json").json["face"] == 2
    assert prompts[1] == loading


@pytest.mark.parametrize(
    ("fault", "status"), [((), "completed"), (("--fault", "estop"), "faulted")]
)
def test_a_figure_that_cannot_be_written_loses_no_result(cli, monkeypatch, fault, status):
    monkeypatch.setattr(Operator, "tell", lambda *_: Path("run.png").mkdir(exist_ok=True))
    outcome = cli("run", SIZE, *ON_BENCH, *fault, "--figure", "run.png", "--json")
    assert (outcome.code, outcome.json["status"]) == (3, status) and "run.png" in outcome.err


def test_a_start_pose_is_given_in_degrees():
    np.testing.assert_allclose(parse_start(Rig(), "90, 180"), [math.pi / 2, math.pi])


def test_yes_stands_only_for_the_first_carton_of_a_study_that_connects_again(cli, at_a_board):
    vary = ("--vary", "cranks.microsteps=16,8", "--repeats", 1, "--in-turn")
    assert cli("sweep", SIZE, *vary, *ON_BENCH, "--yes").code == 0
    begins = [text.split(".")[0][:12] for text in at_a_board if "Clamp" not in text]
    assert begins == ["The machine ", "Load a 350×1"]


def test_each_carton_of_a_batch_has_its_own_seed(cli):
    Path("orders.csv").write_text("length,width,height,quantity\n350,190,230,3\n", "utf-8")
    assert cli("batch", "orders.csv", *ON_BENCH, "--seed", 5).code == 0
    runs = [Store().load(number) for number in (1, 2, 3)]
    assert [run.origin.seed for run in runs] == [5, 6, 7]
    assert len({tuple(run.carton_state["folded_deg"]) for run in runs}) == 3

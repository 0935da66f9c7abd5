import itertools
import queue
from pathlib import Path

import pytest

from kinematics.progress import counted
from rig.cli.terminal import progress

EXAMPLE = Path(__file__).parents[3] / "examples" / "pusher-path.csv"
COLONY = ("synthesize", EXAMPLE, "--method", "ant-colony")


def test_a_line_comes_every_two_seconds_and_none_before(capsys):
    with progress.shown_progress(itertools.count().__next__):
        assert list(counted("Things", range(7))) == list(range(7))
    list(counted("Unheard", range(7)))
    assert capsys.readouterr() == (
        "",
        "".join(f"Working for {n + 1} s. Things: {n} of 7\n" for n in (1, 3, 5)),
    )


def test_a_step_that_reports_nothing_still_gets_a_line(monkeypatch):
    said = queue.Queue()
    monkeypatch.setattr(progress, "notice", said.put)
    monkeypatch.setattr(progress, "_REMINDER_S", 0.01)
    with progress.shown_progress(itertools.count(step=2).__next__):
        assert said.get(timeout=60) == "Working for 2 s."


@pytest.mark.parametrize(
    ("command", "stage"),
    [
        ((*COLONY, "--rounds", 2), "Rounds of the colony: 1 of 2"),
        (("accuracy", "slider-crank", "--at", 90, "--samples", 3000), "samples: 2,048 of 3,000"),
        (("allocate", "bag-folder", "--at", 150, "--samples", 100), "samples: 0 of 100"),
        (("size-finger", "350x190x230", "--mount-only"), "Cartons planned: 0 of 1"),
    ],
)
def test_progress_leaves_the_json_whole(cli, monkeypatch, command, stage):
    monkeypatch.setattr(progress, "_INTERVAL_S", 0.0)
    outcome = cli(*command, "--json")
    assert stage in outcome.err
    assert outcome.json


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ((*COLONY, "--rounds", 10**9), "Give at most 1,000,000"),
        ((*COLONY, "--rounds", 10**5, "--ants", 10**4), "at most 1,000,000,000"),
        (("accuracy", "slider-crank", "--at", 90, "--samples", 10**9), "at most 100,000,000"),
        (("accuracy", "slider-crank", "--stroke", 0, 90, "--samples", 10**7), "at most 8,264,462"),
        (("allocate", "press", "--samples", 10**30), "at most 100,000,000"),
        (("size-finger", *(f"{400 + n}x190x230" for n in range(1001))), "--range"),
    ],
)
def test_work_that_would_take_too_long_is_refused(cli, command, words):
    outcome = cli(*command)
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err

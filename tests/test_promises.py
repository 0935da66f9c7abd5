"""Programs written against release 0.1 keep working, and what it stored opens whole.

The files in `frozen` were written by that release, and never change.
"""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from firmware_protocol import FrameReader, Link, frame
from firmware_protocol.messages import COMMANDS
from rig import Carton, Plan, Rig, Store, load_rig, plan_cycle
from rig.accuracy import load_mechanism
from rig.driver.settings import configuration
from sim.controller import Controller
from tests.firmware.bench import IdealMotors
from tests.released import unpack_release

ROOT = Path(__file__).parent.parent
FROZEN = ROOT / "tests" / "frozen" / "0.1"


def test_every_public_name_argument_flag_and_json_key_is_still_there(tmp_path):
    release = unpack_release(tmp_path / "release")
    script = shutil.copy(ROOT / "tests" / "surface.py", tmp_path)

    def start(code):
        own = {"PYTHONPATH": str(code), "RIG_STORE": str(tmp_path / f"{code.name}-store")}
        command = [sys.executable, script, release / "docs" / "architecture.md"]
        return subprocess.Popen(command, cwd=release, env=os.environ | own, stdout=subprocess.PIPE)

    children = start(release), start(ROOT)
    released, today = (set(json.loads(child.communicate()[0])) for child in children)
    assert "rig flash --port" in today - released and len(released) > 1500
    assert sorted(released - today) == []


def within(part, whole):
    if isinstance(part, dict):
        return all(within(value, whole[key]) for key, value in part.items())
    return part == whole


def test_a_rig_file_opens_with_every_value_and_the_defaults_have_not_moved():
    written = tomllib.loads((FROZEN / "rig.toml").read_text(encoding="utf-8"))
    assert within(written, load_rig(FROZEN / "rig.toml").model_dump())
    assert within(written, Rig().model_dump())


def test_a_mechanism_file_gives_the_same_answer(cli):
    assert load_mechanism(FROZEN / "mechanism.toml").name
    now = cli("accuracy", FROZEN / "mechanism.toml", "--samples", 2000, "--json").json
    then = json.loads((FROZEN / "accuracy.json").read_text(encoding="utf-8"))
    rounded = json.loads(json.dumps([then, now]), parse_float=lambda text: f"{float(text):.6g}")
    assert within(rounded[0]["outputs"], rounded[1]["outputs"])


def test_a_stored_plan_and_a_plan_csv_are_what_is_planned_today(cli):
    stored = Plan.from_bytes((FROZEN / "plan.bin").read_bytes(), Rig()).checked()
    today = plan_cycle(Rig(), Carton(350, 190, 230))
    assert [(s.name, s.after) for s in stored.steps] == [(s.name, s.after) for s in today.steps]
    assert stored.starts == pytest.approx(today.starts)
    cli("plan", "350x190x230", "--out", "plan.csv")
    frozen, written = (
        np.genfromtxt(file, delimiter=",", names=True, encoding="utf-8-sig")
        for file in (FROZEN / "plan.csv", "plan.csv")
    )
    assert frozen.dtype.names == written.dtype.names
    np.testing.assert_allclose(frozen.tolist(), written.tolist(), atol=1e-6)
    replay = cli(
        "replay", FROZEN / "plan.csv", "--carton", "350x190x230", "--port", "sim", "--json"
    )
    assert replay.json["passed"]


def test_a_released_run_replays_with_the_same_steps_in_every_move(cli):
    Path("store").mkdir()
    shutil.copy(FROZEN / "runs.sqlite", "store")
    assert cli("replay", "1", "--port", "sim", "--store", "store").code == 0
    old, new = Store("store").load(1), Store("store").load(2)
    moves = [n for n, step in enumerate(old.plan.steps) if step.curve is not None]
    assert len(moves) == 5
    for move in moves:
        ours, theirs = (run.samples[run.samples["step"] == move] for run in (new, old))
        assert (ours["steps"][-1] == theirs["steps"][-1]).all()
        # The samples may fall on other milliseconds of the move, so both are held to its curve.
        for samples in (ours, theirs):
            planned = old.plan.steps[move].curve(samples["path_s"]) / old.rig.step_angles
            assert np.abs(samples["steps"] - planned).max() < 0.7
    assert cli("runs", "compare", "1", "2", "--store", "store").code == 0


def test_released_frames_are_understood_in_both_directions():
    frames = json.loads((FROZEN / "frames.json").read_text(encoding="utf-8"))
    sent, answered = bytes.fromhex(frames["host"]), bytes.fromhex(frames["controller"])
    commands = [COMMANDS[p[0]].unpack(p) for p in FrameReader().feed(sent)]
    assert configuration(Rig()) in commands
    link = Link(session=commands[0].session)
    then = link.receive(answered)[-1]
    assert (link.welcome.firmware, link.welcome.options, then.steps[0]) == ((1, 0, 0), 0, 16)

    controller, link = Controller(IdealMotors()), Link(session=commands[0].session)
    for packet in FrameReader().feed(sent):
        controller.receive(frame(packet))
    assert link.receive(controller.advance(20))[-1] == then

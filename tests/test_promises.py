"""Programs written against either release keep working, and what the releases stored opens whole.

The files in `frozen/0.1` were written by commit 6a196e1, and those in `frozen/0.2` by commit
4c223b8. They never change.
"""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from firmware_protocol import FrameReader, Link, frame
from firmware_protocol.messages import COMMANDS
from rig import Carton, Plan, Rig, Store, connect, load_rig, plan_cycle
from rig.accuracy import load_mechanism
from rig.driver.settings import configuration
from rig.experiments.crease import Method, load_method
from rig.machine.table import Table
from rig.runs.store.learned import LearnedCorrections
from sim.controller import Controller
from tests.firmware.bench import IdealMotors
from tests.released import FIRST as FROZEN
from tests.released import SECOND, released_store

ROOT = Path(__file__).parent.parent


def test_every_public_name_argument_flag_and_json_key_is_still_there(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    script = shutil.copy(ROOT / "tests" / "surface.py", tmp_path)
    command = [sys.executable, script, ROOT / "docs" / "reference" / "architecture.md"]
    own = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONUTF8": "1"}
    printed = subprocess.run(command, cwd=tmp_path, env=own, stdout=subprocess.PIPE, check=True)
    today = set(printed.stdout.decode().splitlines())
    for release in (FROZEN, SECOND):
        released = set((release / "surface.txt").read_text(encoding="utf-8").splitlines())
        assert "rig runs verify --json" in today - released and len(released) > 2000
        assert sorted(released - today) == []


def within(part, whole):
    if isinstance(part, dict):
        return all(within(value, whole[key]) for key, value in part.items())
    return part == whole


@pytest.mark.parametrize("file", [FROZEN / "rig.toml", *sorted(SECOND.glob("[rbt]*.toml"))])
def test_a_rig_file_opens_with_every_value(file):
    written = tomllib.loads(file.read_text(encoding="utf-8"))
    assert within(written, load_rig(file).model_dump())


def test_the_defaults_of_the_rig_file_have_not_moved():
    first = tomllib.loads((FROZEN / "rig.toml").read_text(encoding="utf-8"))
    second = json.loads((SECOND / "defaults.json").read_text(encoding="utf-8"))
    assert within(first, Rig().model_dump()) and within(second, Rig().model_dump())


@pytest.mark.parametrize(("release", "samples"), [(FROZEN, 2000), (SECOND, 200)])
def test_a_mechanism_file_gives_the_same_answer(cli, release, samples):
    assert load_mechanism(release / "mechanism.toml").name
    now = cli("accuracy", release / "mechanism.toml", "--samples", samples, "--json").json
    then = json.loads((release / "accuracy.json").read_text(encoding="utf-8"))
    rounded = json.loads(json.dumps([then, now]), parse_float=lambda text: f"{float(text):.6g}")
    assert within(rounded[0]["outputs"], rounded[1]["outputs"])


def test_a_method_file_opens():
    assert load_method(SECOND / "method.toml") == Method(80, 45, 2, 2, 50)


@pytest.mark.parametrize("exported", [False, True])
def test_a_store_and_its_export_open_whole(tmp_path, exported):
    store = Store(tmp_path / "new") if exported else released_store(tmp_path)
    if exported:
        store.merge(SECOND / "export.zip")
    expected = json.loads((SECOND / "runs.json").read_text(encoding="utf-8"))
    assert json.loads(store.list_json()) == [run.summary() for run in store.list()]
    for info, then in zip(store.list(), expected, strict=True):
        run = store.load(info.number)
        assert within(then.pop("summary"), run.summary() | {"merged_from": None})
        assert then == {
            "samples_sha256": hashlib.sha256(run.samples.tobytes()).hexdigest(),
            "events": len(run.events),
            "steps": len(run.plan.steps),
            "history": len(run.history),
            "attachments": [file.name for file in run.attachments],
        }
    assert store.load(1).attachments[0].data == b"attached"


def test_the_record_of_a_carton_on_the_table_is_found(tmp_path):
    store = released_store(tmp_path)
    with connect(Rig(), "sim", store=store) as machine:
        who = replace(machine.identity, kind="emulator", port=store.info(18).origin.port)
    assert Table(store, who).carton.run.number == 18


def test_a_stored_plan_keeps_its_correction():
    plan = Plan.from_bytes((SECOND / "plan.bin").read_bytes(), load_rig(SECOND / "tuned.toml"))
    assert plan.checked().correction.cartons == 2


@pytest.mark.parametrize(
    ("changes", "cartons"),
    [({}, 3), ({"controller.connect_timeout_s": 9.0}, 3), ({"board.crease_nm_per_m": 0.3}, 0)],
)
def test_a_learned_correction_is_found_unless_a_setting_that_matters_changed(
    tmp_path, changes, cartons
):
    learned = LearnedCorrections(released_store(tmp_path).directory)
    rig = load_rig(SECOND / "tuned.toml").changed(changes)
    plan = plan_cycle(rig, Carton(350, 190, 230))
    assert learned.applied(plan, "simulator").correction.cartons == cartons
    assert [entry.suits(rig) for entry in learned.entries()] == [bool(cartons)]


def test_a_learned_correction_is_found_without_the_runs_that_taught_it(tmp_path):
    """If this fails, a new key of the rig file is missing from KEYS_SINCE_3."""
    shutil.copytree(SECOND / "store" / "learned", tmp_path / "learned")
    plan = plan_cycle(load_rig(SECOND / "tuned.toml"), Carton(350, 190, 230))
    assert LearnedCorrections(tmp_path).applied(plan, "simulator").correction.cartons == 3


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

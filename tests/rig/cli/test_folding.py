import csv
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from rig import Rig, Store, load_rig
from rig.cli.main import COMMANDS
from rig.config.presets import preset
from rig.driver.simulated import serve_simulator

SIZE = "350x190x230"


def in_new_process(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, env=os.environ | environment, timeout=120)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_with_an_example(cli, command):
    result = cli(command, "--help")
    assert result.code == 0
    assert re.search(rf"Examples?:\s+(\S.*\s+)*?rig {command}", result.out)


def test_help_loads_no_numerical_library():
    lines = in_new_process("-X", "importtime", "-m", "rig", "--help").stderr.decode().splitlines()
    loaded = {line.split("|")[-1].strip() for line in lines}
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "pydantic", "rich"}


def test_demo_records_a_run_and_draws_it(cli):
    result = cli("demo")
    assert result.code == 0
    assert "simulated" in result.out.lower()
    assert Path("demo.png").read_bytes().startswith(b"\x89PNG")
    assert [run["status"] for run in cli("runs", "list", "--json").json] == ["completed"]


def test_run_prints_what_the_store_lists(cli):
    printed = cli("--store", "runs", "run", SIZE, "--port", "sim", "--json").json
    assert (printed["run"], printed["status"], printed["fault"]) == (1, "completed", None)
    assert 7.8 < printed["cycle_s"] < 8.3 and 0 < printed["max_tip_error_mm"] < 1
    assert cli("runs", "list", "--store", "runs", "--json").json == [printed]


def test_both_faces_are_two_runs(cli):
    result = cli("run", SIZE, "--port", "sim", "--faces", 2, "--tape", "seam", "--json")
    assert (result.json["first_face"]["run"], result.json["run"]) == (1, 2)
    assert "226.8 mm" in result.err and "Turn the carton over" in result.err
    assert [info.origin.face for info in Store().list()] == [1, 2]


def test_the_plan_file(cli):
    assert cli("plan", "19 x 35 x 23 cm", "--out", "plan.csv").code == 0
    with Path("plan.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header[:3] == ["t_s", "phase", "flap_deg"]
    assert header[3:] == [f"{side}_theta{n}_deg" for side in ("right", "left") for n in (1, 4)]
    assert [row[0] for row in rows] == [f"{n / 1000:.3f}" for n in range(len(rows))]
    assert list(dict.fromkeys(row[1] for row in rows)) == ["approach", "fold", "retract"]
    assert rows[-1][2:5] == ["90.000000000", "20.000000000", "170.000000000"]


def test_init_writes_the_reference_rig_and_spares_an_edited_one(cli):
    assert cli("init", "rig.toml").code == 0
    assert load_rig("rig.toml") == preset("packer")
    Path("rig.toml").write_text("[fold]\ncontact_mm = 45\n")
    assert cli("init", "rig.toml").code == 2
    assert cli("plan", SIZE, "--rig", "rig.toml", "--json").json["contact_mm"] == 45


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["2000x1500x900"], "out of reach"),
        (["350x0x230"], "positive"),
        (["-350x190x230"], "positive"),
        (["nanx190x230"], "not a length"),
        (["1e999x190x230"], "not a length"),
        ([SIZE, "--speed", "0"], "fold.speed"),
        ([SIZE, "--speed", "nan"], "Speed: nan is out of range"),
        ([SIZE, "--rig", "none.toml"], "none.toml"),
        ([SIZE, "--figure", "run.doc"], ".png"),
        ([SIZE, "--fault", "gremlins"], "gremlins"),
    ],
)
def test_bad_input_is_refused_and_nothing_runs(cli, arguments, words):
    result = cli("run", *arguments, "--port", "sim", "--json")
    assert (result.code, result.out) == (2, "")
    assert words in result.err
    assert Store().count() == 0


def test_a_missing_port_is_never_replaced_by_the_simulator(cli, tmp_path):
    result = cli("run", SIZE, "--port", tmp_path / "ttyGone", "--json")
    assert (result.code, result.json["run"], result.json["fault"]) == (3, None, "port_missing")
    assert "rig ports" in result.err


def test_home_and_jog(cli):
    assert cli("home", "--port", "sim", "--json").json["angles_deg"][
        "left_theta4"
    ] == pytest.approx(170, abs=0.15)
    assert "--home" in cli("jog", "turntable", "--by", -5, "--port", "sim").err
    jogged = cli("jog", "turntable", "--by", -5, "--home", "--port", "sim", "--json").json
    assert jogged["angles_deg"]["turntable"] == pytest.approx(-5, abs=0.15)


@pytest.mark.parametrize("encoding", ["ascii", "cp437", "gbk"])
def test_a_console_that_is_not_utf8(encoding):
    done = in_new_process("-m", "rig", "plan", SIZE, PYTHONIOENCODING=encoding)
    assert done.returncode == 0
    assert "?" not in done.stdout.decode(encoding)


AS_ON_WINDOWS = """
import importlib, pkgutil, sys

PACKAGES = ("rig", "sim", "kinematics", "firmware_protocol")

def import_all():
    for package in PACKAGES:
        folders = importlib.import_module(package).__path__
        for found in pkgutil.walk_packages(folders, package + "."):
            if not found.name.startswith(("rig.__main__", "rig.gui.")):
                importlib.import_module(found.name)

import_all()  # Libraries choose their own back ends, so they load as they are.
for name in [name for name in sys.modules if name.split(".")[0] in PACKAGES]:
    del sys.modules[name]
sys.modules.update(dict.fromkeys(["pty", "tty", "termios", "fcntl", "resource", "pwd", "grp"]))
sys.platform = "win32"
import_all()
importlib.import_module("rig.cli.main").main(["run", "350x190x230", "--port", "sim"])
"""


def test_nothing_that_windows_lacks_is_imported():
    done = in_new_process("-c", AS_ON_WINDOWS)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process.")
@pytest.mark.parametrize("name", ["SIGINT", "SIGHUP"])
def test_ctrl_c_or_a_closed_terminal_stops_the_machine_and_saves_the_run(name):
    with serve_simulator(Rig(), 0, (), tcp_port=0) as server:
        command = [
            sys.executable,
            "-m",
            "rig",
            "run",
            SIZE,
            "--port",
            server.port,
            "--speed",
            "0.1",
        ]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        ) as child:
            while child.poll() is None and not (
                Store().count() and (Store().load("last").samples["step"] >= 0).sum() > 100
            ):
                time.sleep(0.2)
            child.send_signal(getattr(signal, name))
            _, errors = child.communicate(timeout=60)
    run = Store().load("last")
    assert (child.returncode, run.status) == (130, "aborted")
    assert "Traceback" not in errors
    assert (run.samples["rate"][-1], run.samples["outputs"][-1]) == (0, 0)

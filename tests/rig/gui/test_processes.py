"""The window against a simulator in another process, and as a process of its own."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest

from rig import Store
from rig.gui.requirements import import_advice

RIG = [sys.executable, "-m", "rig"]

CLOSE_IN_MID_RUN = """
import sys
from rig.cli.main import main
from rig.gui.window import Window

tick = Window.tick

def operate(window):
    tick(window)
    window.bar.buttons["run"].click()
    viewer = window.viewer
    if viewer.cycle.steps.get("approach") == "running" and viewer.dataset.kind == "live":
        window.close()

Window.tick = operate
main(sys.argv[1:])
"""

WITHOUT_LIBEGL = """
import sys
from rig.cli.main import main

class Broken:
    def find_spec(name, *_):
        if name.startswith("PySide6"):
            raise ImportError("libEGL.so.1: cannot open shared object file")

sys.meta_path.insert(0, Broken)
try:
    main(["plan", "350x190x230"])
except SystemExit as stop:
    print("plan:", stop.code)
main(["gui"])
"""


def python(*arguments, **environment):
    own = {name: value for name, value in os.environ.items() if not name.endswith("DISPLAY")}
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=own | {"PYTHONUTF8": "1"} | environment,
        capture_output=True,
        encoding="utf-8",
        timeout=120,
    )


@pytest.fixture
def served():
    command = [*RIG, "sim", "--tcp", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.kill()


def test_a_blocked_window_starves_nothing_and_loses_nothing(served, operator, window):
    station = operator.station
    window.plan.speed.setValue(
        2
    )  # So that the approach outlasts the controller's queue many times.
    window.connect_to(served)
    operator.wait(lambda: window.plan.plan and "run" in operator.enabled)
    window.timer.setInterval(200)
    operator.press("run")
    operator.wait(lambda: station.feed.number and window.viewer.cycle.caption == "approach")

    def now():
        return station.feed.samples()["t_s"][-1]

    start = now()
    for work in (lambda: time.sleep(2), lambda: sum(n * n for n in range(100_000))):
        # Two seconds on both clocks, since a simulator on a busy computer falls behind.
        wall, machine = time.monotonic(), now()
        while (time.monotonic() < wall + 2 or now() < machine + 2) and station.status.in_motion:
            assert time.monotonic() < wall + 60, "The machine waits for the window."
            work()
    end = now()
    assert station.status.summary == "running", station.status.fault
    operator.press("stop")
    operator.settle()

    run = operator.store.load("last")
    blocked = run.samples[(run.traces.t >= start) & (run.traces.t <= end)]
    assert (run.status, run.fault) == ("aborted", None)
    assert np.diff(run.traces.t) == pytest.approx(0.005, abs=1e-6)
    assert (blocked["rate"] == 1).all() and np.ptp(blocked["path_s"]) > 3.99


def test_closing_in_mid_run_saves_it_and_exits_0(tmp_path):
    (tmp_path / "slow.toml").write_text("[fold]\nspeed = 0.05\n", "utf-8")
    files = "--rig", tmp_path / "slow.toml", "--store", tmp_path, "--settings", tmp_path / "w.ini"
    done = python("-c", CLOSE_IN_MID_RUN, "gui", "--port", "sim", *files)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    (info,) = Store(tmp_path).list()
    last = Store(tmp_path).load(info.number).samples[-1]
    assert (info.status, last["outputs"], last["state"]) == ("aborted", 0, 0)


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems always have a display.")
def test_without_a_display(cli, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    outcome = cli("gui")
    assert outcome.code == 2 and "no display" in outcome.err and "install xvfb" in outcome.err


def test_a_platform_that_fails_does_not_abort_the_process():
    done = python("-m", "rig", "gui", QT_QPA_PLATFORM="xcb")
    assert done.returncode == 2 and done.stderr.startswith("Error: ") and "install" in done.stderr


def test_without_a_qt_library_only_the_window_fails():
    done = python("-c", WITHOUT_LIBEGL)
    assert done.returncode == 2 and "plan: 0" in done.stdout
    assert "apt install libegl1 " in done.stderr and "Traceback" not in done.stderr


def test_without_the_package():
    assert "pip install" in import_advice(ModuleNotFoundError("No module named 'PySide6'"))

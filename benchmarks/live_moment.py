"""The window's frame rate while a study draws moment against angle, at 1920×1080."""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PySide6.QtWidgets import QApplication

from benchmarks.measure import Result, require
from benchmarks.window import _FRAMES_PER_S, _SIZE, _wait
from rig import Store
from rig.config.presets import preset
from rig.gui.experiments.panel import CREASE_STUDY
from rig.gui.preferences import Preferences
from rig.gui.station import Station
from rig.gui.window import Window


def run() -> list[Result]:
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    app = QApplication.instance() or QApplication([])
    app.setStyle("Fusion")
    with (
        tempfile.TemporaryDirectory() as folder,
        Station(preset("bench"), Store(folder)) as station,
    ):
        window = Window(station, Preferences(Path(folder, "window.ini")))
        window.resize(*_SIZE)
        window.show()
        cpu, wall = _frames(window)
        window.shut_down()
    return [
        Result(
            f"frames/s with the moment live, {how}, divided by {_FRAMES_PER_S}",
            1 / times.mean() / _FRAMES_PER_S,
            1.0,
            True,
            f"{1 / times.mean():.0f} frames/s; 95 % under {1000 * np.percentile(times, 95):.1f} ms",
        )
        for how, times in (("as drawn", wall), ("by CPU time", cpu))
    ]


def _frames(window: Window) -> np.ndarray:
    """The CPU time and the wall time of each frame in which the line grew, in three runs."""
    panel, frames = window.experiments, []
    window.station.connect("sim").result()
    window.tabs.setCurrentWidget(panel)
    panel.kind.setCurrentText(CREASE_STUDY)
    panel.method.form.set_texts({"rate_deg_s": "60", "hold_s": "1", "cycles": "2"})
    _wait(lambda: panel.subject)

    def note() -> None:
        points = len(panel.view.plot.curve.getData()[0])
        frames.append((time.thread_time(), time.perf_counter(), points))

    window.timer.timeout.connect(note)
    panel.start()
    _wait(lambda: window.station.status.task is None)
    completed = [run for run in window.station.store.list(status="completed") if run.carton]
    require(len(completed) == 3, "the study failed while it was drawn")
    cpu, wall, growth = np.diff(frames, axis=0).T
    return np.array([cpu, wall])[:, :-1][:, growth[:-1] > 0]

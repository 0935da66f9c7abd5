"""The window's frame rate, what an hour of telemetry does to it, a long run, and many runs.

It draws at 1920×1080, on the display if there is one and otherwise off screen. The frame rate is
given both as drawn and as the CPU time of a frame would allow, since a shared computer parts them.
"""

import math
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from benchmarks.measure import Result, require
from benchmarks.store import RUNS, copy_first_run
from kinematics.arrays import Ints
from rig import Labels, Plan, Program, Rig, Run, Store
from rig.config.presets import preset
from rig.gui.preferences import Preferences
from rig.gui.station import Feed, Station
from rig.gui.window import Window
from rig.machine import Machine
from rig.telemetry import Samples

_SIZE = 1920, 1080
_FRAMES_PER_S = 30
_FOLDS = 4
_ROUNDS = 3
_MINUTE_S = 60.0
_HOUR_S = 3600.0
_LONG_RUN = 1_000_000


def run() -> list[Result]:
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    app = QApplication.instance() or QApplication([])
    app.setStyle("Fusion")
    with _window(Rig()) as window:
        live, recorded = _live(window, window.plan.plan, "all plots")
        results = [*live, _after_an_hour(window, recorded), _long_run(window, recorded)]
    with _window(bench := preset("bench")) as window:
        program = Program(bench, window.plan.plan.carton, inner_flaps=False)
        for _ in range(_FOLDS):
            program = program.fold(math.pi / 2).wait(0.5).release()
        live, recorded = _live(window, program.plan(), "force plots")
        return [*results, *live, _many_runs(window)]


@dataclass
class _OnePlan:
    """Any plan as a command for the station."""

    plan: Plan
    run: Run = field(init=False)

    def perform(self, machine: Machine, since: int | None = None) -> None:
        self.run = machine.execute(self.plan)


@contextmanager
def _window(rig: Rig) -> Iterator[Window]:
    with tempfile.TemporaryDirectory() as folder, Station(rig, Store(folder)) as station:
        window = Window(station, Preferences(Path(folder, "window.ini")))
        window.resize(*_SIZE)
        window.show()
        station.connect("sim").result()
        _wait(lambda: window.plan.plan)
        try:
            yield window
        finally:
            window.shut_down()


def _wait(done: Callable[[], object]) -> None:
    while not done():
        QApplication.processEvents()
        time.sleep(0.001)


def _live(window: Window, plan: Plan, what: str) -> tuple[list[Result], Run]:
    """A whole plan on the simulator in real time, drawn by the window's own timer."""
    station, viewer = window.station, window.viewer
    frames: list[tuple[float, float, float]] = []
    force, forces = viewer.plots.plots["force"], [0.0]

    def note() -> None:
        dataset = viewer.dataset
        if dataset and dataset.kind == "live" and (not frames or dataset.end > frames[-1][2]):
            frames.append((time.thread_time(), time.perf_counter(), dataset.end))
            if force.isVisible() and force.measured[0].isVisible():
                forces.append(np.nanmin(force.measured[0].getData()[1]))

    window.timer.timeout.connect(note)
    running = station.start(_OnePlan(plan))
    _wait(running.done)
    window.timer.timeout.disconnect(note)
    cpu, wall, shown = np.diff(frames, axis=0).T
    require(running.result().run.passed, "the run failed while it was drawn")
    require(
        shown.sum() > 0.8 * running.result().run.plan.duration, "the frames do not cover the run"
    )
    require((min(forces) < -1) == bool(plan.rig.load_cells.fitted), "the force that was drawn")
    results = [
        Result(
            f"frames/s with {what} live, {how}, divided by {_FRAMES_PER_S}",
            1 / times.mean() / _FRAMES_PER_S,
            1.0,
            True,
            f"{1 / times.mean():.0f} frames/s; 95 % under {1000 * np.percentile(times, 95):.1f} ms",
        )
        for how, times in (("as drawn", wall), ("by CPU time", cpu))
    ]
    return results, running.result().run


def _after_an_hour(window: Window, recorded: Run) -> Result:
    """One cycle's frames after a hold of a minute, which fills the plots, and of an hour."""
    window.timer.stop()
    holds = 0.0, *[_MINUTE_S, _HOUR_S] * _ROUNDS  # In turns, so a busy moment slows both alike.
    costs, readouts = zip(*(_frames_after(window, recorded, hold) for hold in holds), strict=True)
    window.timer.start()
    require(len(set(readouts)) == 1 and all(readouts), "the read-outs at the end of the cycle")
    empty, minute, hour = 1000 * costs[0], 1000 * min(costs[1::2]), 1000 * min(costs[2::2])
    detail = (
        f"{empty:.1f} ms per frame at first, {minute:.1f} after a minute, {hour:.1f} after an hour"
    )
    name = "time of a frame after an hour of data, divided by that after a minute"
    return Result(name, hour / minute, 1.1, False, detail)


def _frames_after(window: Window, recorded: Run, hold_s: float) -> tuple[float, str]:
    """A frame's mean time, and the last read-out."""
    earlier = round(1000 * hold_s / recorded.rig.controller.telemetry_ms)
    samples = _picked(recorded, np.arange(-earlier, len(recorded.samples)).clip(0))
    feed = Feed(recorded.plan, recorded.number)
    for row in range(earlier):
        feed.add(samples[row : row + 1])
    window.viewer.follow(feed, "simulated")
    costs = []
    for batch in np.array_split(samples[earlier:], round(recorded.plan.duration * _FRAMES_PER_S)):
        feed.add(batch)
        late = [replace(event, t_s=event.t_s + hold_s) for event in recorded.events]
        feed.events = [event for event in late if event.t_s <= batch["t_s"][-1]]
        start = time.thread_time()
        window.viewer.tick(1 / _FRAMES_PER_S)
        QApplication.processEvents()
        costs.append(time.thread_time() - start)
    window.viewer.tick(1.0)
    return statistics.mean(costs), window.viewer.readout.rows[0].text(2)


def _long_run(window: Window, recorded: Run) -> Result:
    """From picking a run in the list to its finished picture."""
    samples = _picked(recorded, np.arange(_LONG_RUN) % len(recorded.samples))
    samples["counts"][_LONG_RUN // 2, 0] += 100  # One sample's glitch, which must show.
    recorder = window.station.store.record(recorded.plan, Labels(), recorded.origin)
    recorder.add(samples)
    long = recorder.finish("completed")
    worst = np.degrees(long.traces.following_error[:, 0].min())
    window.tabs.setCurrentWidget(window.runs)
    times = []
    for _ in range(3):
        window.runs.pick([recorded.number])
        _wait(lambda: window.context.idle)
        start = time.process_time(), time.perf_counter()
        window.runs.pick([long.number])
        _wait(lambda: len(window.viewer.dataset.traces.t) == _LONG_RUN)
        window.repaint()
        times.append((time.process_time() - start[0], time.perf_counter() - start[1]))
    drawn = window.viewer.plots.plots["error"].measured[0].getData()[1]
    require(drawn.min() == worst, "the maximum following error, as drawn and as recorded")
    cpu, wall = min(times)
    detail = f"{cpu:.2f} s for {_LONG_RUN:,} samples ({wall:.2f} s by the wall clock)"
    return Result("time to open a long run, divided by 1 s", cpu, 1.0, False, detail)


def _many_runs(window: Window) -> Result:
    """From opening the Runs panel to its table, and then sorting that by each column."""
    copy_first_run(window.station.store)
    table = window.runs.table
    start = time.process_time()
    window.tabs.setCurrentWidget(window.runs)
    _wait(lambda: table.model().rowCount() == RUNS)
    window.repaint()
    listing, sorts = time.process_time() - start, []
    for column in range(table.model().columnCount()):
        start = time.process_time()
        table.horizontalHeader().setSortIndicator(column, Qt.SortOrder.AscendingOrder)
        table.repaint()
        sorts.append(time.process_time() - start)
        require(column > 0 or table.numbers == list(range(1, RUNS + 1)), "the order of the runs")
    detail = f"{listing:.2f} s of CPU time; a sort takes at most {max(sorts):.2f} s"
    return Result(f"time to list {RUNS:,} runs, divided by 1 s", listing, 1.0, False, detail)


def _picked(recorded: Run, rows: Ints) -> Samples:
    """Some of a run's samples, on a clock of their own."""
    samples = recorded.samples[rows]
    samples["t_s"] = np.arange(len(rows)) * recorded.rig.controller.telemetry_ms / 1000
    return samples

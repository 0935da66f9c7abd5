"""The report of a study of 120 runs, against `rig runs means` of the same study.

One run of each condition is simulated. The others are its copies, with the cell's readings scaled.
"""

import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import Result, best_times, require
from rig import Store

RUNS = 120
_BENCH = Path(__file__).parents[1] / "examples" / "two-boards.toml"
_STUDIES = {
    "crease": ("--rig", str(_BENCH), "--board", "kraft,recycled", "--rate", "30,90", "--hold", "5"),
    "packing": ("--speed", "0.8,1", "--contact", "45,55"),
}


def run() -> list[Result]:
    with tempfile.TemporaryDirectory() as scratch:
        return [result for name in _STUDIES for result in _measure(Path(scratch), name)]


def _measure(folder: Path, name: str) -> list[Result]:
    def command(*words: str) -> None:
        words = (sys.executable, "-m", "rig", *words, "--store", "store")
        subprocess.run(words, cwd=folder, capture_output=True, check=True)

    command(
        "sweep", "350x190x230", "--port", "sim", "--repeats", "1", "--name", name, *_STUDIES[name]
    )
    copy_runs(Store(folder / "store"), name)
    means, report = best_times(
        partial(command, "runs", "means", name),
        partial(command, "study", "report", name, "--force"),
        rounds=3,
    )
    page = (folder / f"{name}.html").read_bytes()
    require(f"{RUNS} specimens".encode() in page, "the report lacks runs")
    title, times = f"report of {RUNS} {name} runs", f"{report:.1f} s against {means:.1f} s"
    return [
        Result(f"{title}, divided by rig runs means", report / means, 3.0, False, times),
        Result(f"{title}, divided by 3 MB", len(page) / 3e6, 1.0, False, f"{len(page):,} bytes"),
    ]


def copy_runs(store: Store, name: str) -> None:
    models = [store.load(run.id) for run in store.list(tag=name)]
    chance = np.random.default_rng(0)
    for seed in range(len(models), RUNS):
        model = models[seed % len(models)]
        samples = model.samples.copy()
        if model.is_crease_test:
            samples["cell_counts"] = samples["cell_counts"] * chance.normal(1, 0.04)
        origin = replace(model.origin, seed=seed)
        recorder = store.record(model.plan, model.labels, origin, study=name)
        recorder.add(samples)
        for event in model.events:
            recorder.event(event)
        recorder.finish("completed")

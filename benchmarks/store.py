"""The run store at size: many runs, and a long run. Its memory is measured in batch.py.

Each time is the best of five, and is given as a share of its limit of one second.
"""

import json
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.measure import Result, best_times, require
from rig import Carton, Labels, Rig, Run, Store, connect, plan_cycle
from rig.runs.store.checksums import seal
from rig.runs.store.rows import insert_samples

RUNS = 10_000
SAMPLES = 1_000_000
LIMIT_S = 1.0
_COMMIT = 40  # Samples in one commit of a run in real time.


def run() -> list[Result]:
    with tempfile.TemporaryDirectory() as scratch:
        stores = [Store(Path(scratch) / name) for name in ("many", "long")]
        plan = plan_cycle(Rig(), Carton(350, 190, 230))
        with connect(plan.rig, "sim", store=stores[0]) as machine:
            model = machine.execute(plan, Labels(notes="a line of notes", tags=("benchmark",)))
        return [*_listing(stores[0]), _opening(stores[1], model)]


def _listing(store: Store) -> list[Result]:
    copy_first_run(store)
    printed: dict[str, bytes] = {}

    def command(option: str) -> None:
        words = ["-m", "rig", "runs", "list", "--store", str(store.directory), *option.split()]
        printed[option] = subprocess.run(
            [sys.executable, *words], capture_output=True, check=True
        ).stdout

    options = ("", "--all", "--json")
    times = best_times(*(lambda option=option: command(option) for option in options))
    listed = [row["run"] for row in json.loads(printed["--json"])]
    require(listed == list(range(1, RUNS + 1)), "the JSON lacks runs")
    require(len(printed["--all"].splitlines()) == RUNS + 1, "the table lacks runs")
    return [
        Result(
            f"{f'rig runs list {option}'.strip()}, {RUNS:,} runs, divided by 1 s",
            taken / LIMIT_S,
            1.0,
            False,
            f"{taken:.2f} s with the interpreter's start",
        )
        for option, taken in zip(options, times, strict=True)
    ]


def copy_first_run(store: Store) -> None:
    """A list reads no telemetry, so the copies have none."""
    with closing(sqlite3.connect(store.directory / "runs.sqlite")) as db, db:
        names = ", ".join(row[1] for row in db.execute("PRAGMA table_info(runs)").fetchall()[2:])
        copy = f"SELECT lower(hex(randomblob(16))), {names} FROM runs WHERE number = 1"
        db.executemany(f"INSERT INTO runs (id, {names}) {copy}", [()] * (RUNS - 1))
        db.execute("UPDATE runs SET checksum = NULL WHERE number > 1")
        db.execute("UPDATE runs SET summary = json_set(summary, '$.run', number, '$.id', id)")


def _opening(store: Store, model: Run) -> Result:
    samples = np.resize(model.samples, SAMPLES)
    samples["t_s"] = np.arange(SAMPLES) * 0.005
    store.record(model.plan, Labels(), model.origin).finish("completed")
    with closing(sqlite3.connect(store.directory / "runs.sqlite")) as db, db:
        for first in range(0, SAMPLES, _COMMIT):
            insert_samples(db, 1, first, samples[first : first + _COMMIT])
        db.execute("UPDATE runs SET checksum = NULL")
        seal(db, 1)
    require(store.load(1).samples.tobytes() == samples.tobytes(), "the samples changed")
    (taken,) = best_times(lambda: store.load(1))
    size = (store.directory / "runs.sqlite").stat().st_size
    detail = f"{taken:.2f} s; {size / SAMPLES:.0f} bytes per sample on disk"
    return Result(
        f"opening a run of {SAMPLES:,} samples, divided by 1 s", taken / LIMIT_S, 1.0, False, detail
    )

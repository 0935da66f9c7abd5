"""A batch of 1,000 simulated cartons against its first 100: memory and time. It takes minutes."""

import gc
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.measure import Result, require
from rig.batch import Progress, plan_batch
from rig.config import Rig
from rig.machine import connect

FEW, MANY = 100, 1000
_STATM = Path("/proc/self/statm")


def run() -> list[Result]:
    # A fresh process, in which no memory that other benchmarks have freed can hide a leak.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        few, many = pool.submit(_work).result()
    return [
        Result(
            f"{name}, {MANY:,} cartons divided by that for {FEW}",
            many[name] / few[name],
            12.0 if name == "CPU seconds" else 1.1,
            False,
            f"{few[name]:,.0f} after {FEW}, {many[name]:,.0f} after {MANY:,}",
        )
        for name in few
    ]


def _work() -> list[dict[str, float]]:
    with tempfile.TemporaryDirectory() as scratch:
        orders = Path(scratch) / "orders.csv"
        rows = [f"{300 + 2 * n},{160 + n},{200 + n},10\n" for n in range(MANY // 10)]
        orders.write_text("length,width,height,quantity\n" + "".join(rows), encoding="utf-8")
        batch, readings = plan_batch(Rig(), orders, tape="none"), []
        with connect(Rig(), "sim", store=Path(scratch) / "runs") as machine:
            progress = Progress(batch, machine)
            began = time.process_time()
            while progress.next:
                require(progress.run_next().status == "completed", "a carton did not complete")
                if progress.done in (FEW, MANY):
                    readings.append({"CPU seconds": time.process_time() - began, **_memory()})
            stored = machine.store.count(batch=progress.id, status="completed")
    require(stored == MANY, "the store lacks runs")
    return readings


def _memory() -> dict[str, float]:
    gc.collect()
    memory: dict[str, float] = {"Python's memory blocks": sys.getallocatedblocks()}
    if _STATM.exists():  # Only Linux tells the resident size without another package.
        memory["resident pages"] = int(_STATM.read_text(encoding="ascii").split()[1])
    return memory

"""The host's CPU while it streams to a real port, with `rig sim` in another process behind it."""

import subprocess
import sys
import time

import numpy as np

from benchmarks.measure import Result, require
from kinematics.carton import Carton
from rig.config import Rig
from rig.driver import open_drive
from rig.planning import plan_cycle

CYCLES = 3


def _stream(port: str) -> tuple[float, float, int]:
    """CPU seconds, wall seconds and samples for the moves of some cycles, back to back."""
    rig = Rig()
    plan = plan_cycle(rig, Carton.parse("350x190x230"))
    moves = [(step.curve, plan.ramp_limit(step)) for step in plan.steps if step.curve is not None]
    batches: list[int] = []
    with open_drive(rig, port) as drive:
        drive.home()
        drive.listeners.append(lambda samples: batches.append(len(samples)))
        cpu, wall = time.process_time(), time.perf_counter()
        for curve, ramp_limit in moves * CYCLES:
            drive.move(curve, ramp_limit)
            end = np.rint(curve.end / rig.step_angles)
            require(bool((drive.latest["steps"] == end).all()), "steps made and steps planned")
        return time.process_time() - cpu, time.perf_counter() - wall, sum(batches)


def run() -> list[Result]:
    command = [sys.executable, "-m", "rig", "sim"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as server:
        try:
            assert server.stdout is not None
            port = server.stdout.readline().strip()
            cpu, wall, samples = _stream(port)
        finally:
            server.terminate()
    kind = "socket" if "://" in port else "pseudo-terminal"
    detail = f"{cpu:.2f} CPU s in {wall:.1f} s on a {kind}, {samples / wall:.0f} samples per second"
    return [Result("host CPU while streaming, in cores", cpu / wall, 0.10, False, detail)]

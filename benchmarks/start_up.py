"""`rig --help` against importing NumPy, each in a new process."""

import subprocess
import sys

from benchmarks.measure import Result, best_times, require


def _python(*arguments: str) -> bytes:
    return subprocess.run([sys.executable, *arguments], capture_output=True, check=True).stdout


def run() -> list[Result]:
    require(b"Close cartons:" in _python("-m", "rig", "--help"), "the help lists no commands")
    ours, numpy = best_times(
        lambda: _python("-m", "rig", "--help"), lambda: _python("-c", "import numpy"), rounds=10
    )
    detail = f"{1e3 * ours:.0f} ms against {1e3 * numpy:.0f} ms"
    return [Result("rig --help divided by import numpy", ours / numpy, 2.0, False, detail)]

"""Crease tests with faulty load cells: is each result right, or is the cause named?"""

import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import Result
from tests.released import SECOND_RELEASE, unpack_release
from tests.rig.experiments.cell_campaign import SETUPS, Trial, record_bench, trial

SEED = 8500
FAULTY, OTHERS, KNOCKED = 1000, 200, 48

# Run by this program and by the release. It prints the half-widths of sound tests.
_HALF_WIDTHS = """
import json, sys
from rig import connect
from rig.experiments.crease import Method, plan_test
from tests.rig.experiments.crease_truth import CARTONS, bench, tested

method, rows = Method(90, 90, 1), []
with connect(bench(), store=sys.argv[1]) as machine:
    calibrated = bench().changed(machine.calibrate_load_cells(0.5))
for rig in (bench(), calibrated, bench(1.0, "analog")):
    with connect(rig, store=sys.argv[1]) as machine:
        empty = machine.empty_stroke(plan_test(rig, CARTONS[0], method))
        cycles = [tested(machine, CARTONS[0], method, empty=empty, seed=n)[1] for n in range(3)]
    rows.append([list(cycle.uncertainty.values()) for cycle in cycles])
print(json.dumps(rows))
"""


def widths() -> Result:
    with tempfile.TemporaryDirectory() as folder:
        medians = []
        release = unpack_release(Path(folder), SECOND_RELEASE)
        for n, root in enumerate((Path(__file__).parent.parent, release)):
            printed = subprocess.check_output(
                [sys.executable, "-c", _HALF_WIDTHS, f"{folder}/store-{n}"],
                cwd=root,
                env=os.environ | {"PYTHONPATH": str(root)},
            )
            medians.append(np.nanmedian(np.array(json.loads(printed), float), axis=1))
    ratios = medians[0] / medians[1]
    detail = f"the worst of six results on three rigs; the median is {np.median(ratios):.2f}"
    return Result("no fault, interval / that of the release", ratios.max(), 1.5, False, detail)


def with_faults(name: str, trials: list[Trial]) -> list[Result]:
    done = [one for one in trials if one.cycle]
    wrong = [one for one in done if one.silently_wrong]
    for one in wrong:
        print(f"  {one.faults}: {max(one.misses.values()):.1f} half-widths; {one.cycle.notes}")
    kinds = Counter(fault.split(":")[0] for one in wrong for fault in one.faults)
    plain = [one.misses for one in done if not (one.cycle.doubts or one.cause_named)]
    rates = {
        result: 100 * np.mean([misses[result] <= 1 for misses in plain if result in misses])
        for result in done[0].truth
    }
    return [
        Result(
            f"{name}, tests over 3 half-widths off with no cause named",
            len(wrong),
            0,
            False,
            f"of {len(trials)}; {len(trials) - len(done)} were stopped; {dict(kinds)}",
        ),
        Result(
            f"{name}, % of intervals without a doubt that cover",
            min(rates.values()),
            90,
            True,
            f"{len(plain)} tests; " + ", ".join(f"{key} {rate:.1f}" for key, rate in rates.items()),
        ),
    ]


def worst_peak(name: str, trials: list[Trial], target: float) -> Result:
    peaks = [(one.cycle and one.cycle.peak_nm_per_m, one.truth["peak_nm_per_m"]) for one in trials]
    errors = [100 * abs(peak / true - 1) if peak else np.inf for peak, true in peaks]
    detail = f"worst of {len(trials)}; {np.isinf(errors).sum()} were stopped or gave no peak"
    return Result(f"{name}, error of the peak in %", max(errors), target, False, detail)


def run() -> Iterator[Result]:
    random = np.random.default_rng(SEED)
    with tempfile.TemporaryDirectory() as store:
        benches = [record_bench(setup, random, store, specimens=3, tilts=1) for setup in SETUPS]

    def trials(count: int, faults=lambda: None) -> list[Trial]:
        return [trial(benches[n % len(benches)], random, faults()) for n in range(count)]

    notes = [one.cycle.notes for one in trials(OTHERS, list)]
    share, detail = 100 * np.mean(list(map(bool, notes))), f"of {OTHERS}; {set(notes) - {()}}"
    yield Result("no fault, % of tests with a note", share, 2, False, detail)
    tilted = [
        trial(bench, random, [f"cell-tilt:{tilt}"], tilt)
        for bench in benches * 2
        for tilt in list(bench.calibrated)[1:]
    ]
    yield worst_peak("mounted up to 5° off, and calibrated", tilted, 2)
    words = trials(OTHERS // 2, lambda: [f"cell-words:{random.uniform(0.02, 0.05):.3f}"])
    yield worst_peak("2 to 5 % wrong words", words, 3)
    yield from with_faults("one or two faults", trials(FAULTY))
    yield widths()

    # These two are known to be hard to see.
    knocked = trials(KNOCKED, lambda: [f"cell-tilt:{random.uniform(-5, 5):.2f}"])
    yield with_faults("turned up to 5° after the calibration", knocked)[0]
    clipped = [
        trial(bench, random, [f"cell-clip:{random.uniform(0.3, 1) * bench.force:.3f}"])
        for bench in benches * 8
        if bench.design.amplifier == "hx711"
    ]
    yield with_faults("an HX711 that clips at a small part of its range", clipped)[0]

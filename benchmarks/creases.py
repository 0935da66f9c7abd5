"""The results of crease tests against the truth: the simulator's own state, or a formula."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import Result
from firmware.emulator import EmulatedPort, build
from rig import Machine, connect
from rig.driver import open_drive
from rig.experiments.crease import Method, analyze, plan_test
from tests.rig.experiments.crease_formulas import BOUNDS, FORMULAS, covered, errors, made_up
from tests.rig.experiments.crease_truth import (
    CARTONS,
    bench,
    conditions,
    packing_error,
    prediction_error,
    tested,
)

SEEDS = 10


def worst(where: str, pairs: list) -> list[Result]:
    table = [errors(cycle, truth) for cycle, truth in pairs]
    return [
        Result(
            f"{where}, error of {name} in {'°' if name.endswith('deg') else '%'}",
            max(row[name] for row in table),
            bound,
            False,
            f"worst of {len(table)}; the median is {np.median([row[name] for row in table]):.2f}",
        )
        for name, bound in BOUNDS.items()
    ]


def coverage(where: str, pairs: list) -> Result:
    table = [covered(cycle, truth) for cycle, truth in pairs]
    rates = {name: 100 * np.mean([row[name] for row in table]) for name in table[0]}
    detail = ", ".join(f"{name} {rate:.1f}" for name, rate in rates.items())
    return Result(f"{where}, % of intervals that cover", min(rates.values()), 90, True, detail)


def simulated() -> list[Result]:
    pairs = []
    for (moment, carton), method in conditions():
        rig = bench(moment)
        with tempfile.TemporaryDirectory() as store, connect(rig, store=store) as machine:
            empty = machine.empty_stroke(plan_test(rig, carton, method))
            for _ in range(SEEDS):
                pairs.append(tested(machine, carton, method, empty=empty, seed=len(pairs))[1:])
    return [*worst("simulator", pairs), coverage("simulator", pairs)]


def formulas() -> list[Result]:
    pairs = []
    for name in FORMULAS:
        for record, truth in (made_up(name, seed) for seed in range(100, 170)):
            pairs.append((*analyze(record), truth))
    return [*worst("formulas", pairs), coverage("formulas", pairs)]


def emulated() -> list[Result]:
    results = []
    with tempfile.TemporaryDirectory() as folder:
        firmware = build(Path(folder))
        for amplifier in ("hx711", "analog"):
            rig = bench(1.0, amplifier)
            port = EmulatedPort(firmware, rig)
            with Machine(open_drive(rig, port), folder, 0, ()) as machine:
                pair = tested(machine, CARTONS[0], Method(90, 45, 5), port.machine)[1:]
            results += worst(f"firmware with {amplifier}", [pair])
    return results


def predicted() -> list[Result]:
    with tempfile.TemporaryDirectory() as store:
        error, packing = prediction_error(store, (15, 45), 135), packing_error(store)
    return [
        Result(
            "error of a predicted peak in %", error, 5, False, "fitted at 15 and 45°/s, for 135"
        ),
        Result("error of a packing run's peak in %", packing, 3, False, "with an analogue cell"),
    ]


def run() -> list[Result]:
    return [*simulated(), *formulas(), *predicted(), *emulated()]

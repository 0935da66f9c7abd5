"""The results of crease tests against the truth: the simulator's own state, or a formula."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import Result
from firmware.emulator import EmulatedPort, build
from rig import Carton, Machine, PlanError, Rig, connect
from rig.driver import open_drive
from rig.experiments.crease import Method, analyze, plan_test
from tests.rig.experiments.crease_formulas import BOUNDS, FORMULAS, covered, errors, made_up
from tests.rig.experiments.crease_truth import (
    CARTONS,
    bench,
    conditions,
    packed,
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
            f"worst of {len(table)}; {sum(row[name] > bound for row in table)} are over the bound",
        )
        for name, bound in BOUNDS.items()
    ]


def coverage(where: str, pairs: list) -> Result:
    table = [covered(cycle, truth) for cycle, truth in pairs]
    rates = {name: 100 * np.mean([row[name] for row in table]) for name in table[0]}
    detail = ", ".join(f"{name} {rate:.1f}" for name, rate in rates.items())
    return Result(f"{where}, % of intervals that cover", min(rates.values()), 90, True, detail)


def repeated(rig: Rig, carton: Carton, method: Method, seeds: range) -> list:
    with tempfile.TemporaryDirectory() as store, connect(rig, store=store) as machine:
        empty = machine.empty_stroke(plan_test(rig, carton, method))
        return [tested(machine, carton, method, empty=empty, seed=seed)[1:] for seed in seeds]


def simulated() -> list[Result]:
    pairs = []
    for (moment, carton), method in conditions():
        rig = bench(moment)
        try:
            plan_test(rig, carton, method)
        except PlanError:
            print(f"  {carton} at {moment:g} N·m/m is refused, so its motors are twice as strong.")
            rig = rig.changed({"cranks.holding_torque_nm": 2 * rig.cranks.holding_torque_nm})
        pairs += repeated(rig, carton, method, range(len(pairs), len(pairs) + SEEDS))
    return [*worst("simulator", pairs), coverage("simulator", pairs)]


def less_exact() -> list[Result]:
    """What a carton of nominal size costs, and a coarse converter on a large cell."""
    results, method = [], Method(90, 60, 2)
    for where, rig in (
        ("size known to 3 mm", bench(1.0, board__size_tolerance_mm=3.0)),
        ("analogue 100 N cell", bench(1.0, "analog")),
    ):
        pairs = repeated(rig, CARTONS[0], method, range(SEEDS))
        results += [*worst(where, pairs), coverage(where, pairs)]
    return results


def formulas() -> list[Result]:
    results = []
    for noise in (0.002, 0.005):
        made = [made_up(name, seed, noise) for name in FORMULAS for seed in range(100, 170)]
        pairs = [(*analyze(record), truth) for record, truth in made]
        where = f"formulas with {100 * noise:g} % noise"
        results += [*worst(where, pairs), coverage(where, pairs)]
    return results


def emulated() -> list[Result]:
    results = []
    with tempfile.TemporaryDirectory() as folder:
        firmware = build(Path(folder))
        # A 10-bit converter needs a cell that is little larger than the force.
        small = {"load_cells__cell_1__capacity_n": 20.0, "load_cells__cell_1__limit_n": 16.0}
        for amplifier, cell in (("hx711", {}), ("analog", small)):
            rig = bench(1.0, amplifier, **cell)
            port = EmulatedPort(firmware, rig)
            with Machine(open_drive(rig, port), folder, 0, ()) as machine:
                pair = tested(machine, CARTONS[0], Method(90, 45, 5), port.machine)[1:]
            results += worst(f"firmware with {amplifier}", [pair])
    return results


def predicted() -> Result:
    with tempfile.TemporaryDirectory() as store:
        error = prediction_error(store, (15, 45), 135)
    return Result("error of a predicted peak in %", error, 5, False, "from 15 and 45°/s, for 135")


def packing() -> Result:
    with (
        tempfile.TemporaryDirectory() as store,
        connect(bench(1.0, "analog"), store=store) as machine,
    ):
        runs = [packed(machine, seed) for seed in range(2 * SEEDS)]
    within = [abs(peak - true) <= cycle.uncertainty["peak_nm_per_m"] for peak, cycle, true in runs]
    off = [100 * (peak / true - 1) for peak, _, true in runs]
    detail = f"{len(runs)} runs; the peak's error is {min(off):+.1f} to {max(off):+.1f} %"
    return Result(
        "packing runs, % of intervals that cover", 100 * np.mean(within), 90, True, detail
    )


def run() -> list[Result]:
    return [*simulated(), *less_exact(), *formulas(), predicted(), packing(), *emulated()]

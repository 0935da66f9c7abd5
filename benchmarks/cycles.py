"""Whole simulated cycles over the size range, each against its critical path."""

import itertools
import tempfile
from statistics import fmean

from benchmarks.measure import Result, require
from rig import Carton, Rig, Run, connect, plan_cycle

SEEDS = 5
QUIET_CYCLES = 1000
TEST_CARTONS = [Carton(350, 190, 230), Carton(320, 270, 270), Carton(250, 250, 250)]
CORNERS = [
    Carton(*base, height)
    for base, height in itertools.product(((140, 140), (550, 140), (550, 450)), (180, 300))
]


def _result(runs: list[Run]) -> Result:
    plan = runs[0].plan
    closed = all(run.carton_state and run.carton_state["closed"] for run in runs)
    require(closed, f"the simulated {plan.carton} carton is not closed")
    cycle = max(run.summary()["cycle_s"] for run in runs)
    times = f"{cycle:.3f} s against {plan.duration:.3f} s, the slowest of {SEEDS} seeds"
    return Result(
        f"{plan.carton} divided by its critical path", cycle / plan.duration, 1.05, False, times
    )


def run() -> list[Result]:
    rig, results = Rig(), []
    with tempfile.TemporaryDirectory() as store, connect(rig, store=store) as machine:
        for carton in TEST_CARTONS + CORNERS:
            plan = plan_cycle(rig, carton)
            results.append(_result([machine.execute(plan, seed=seed) for seed in range(SEEDS)]))
        plan = plan_cycle(rig, TEST_CARTONS[0])
        quiet = [machine.execute(plan, seed=seed).summary() for seed in range(QUIET_CYCLES)]
    alarms = sum(not summary["passed"] for summary in quiet)
    mean = f"the mean cycle is {fmean(summary['cycle_s'] for summary in quiet):.3f} s"
    return [*results, Result(f"false alarms in {QUIET_CYCLES:,} cycles", alarms, 0, False, mean)]

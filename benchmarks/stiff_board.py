"""The stiffest board that each corner of the size range can fold, confirmed on the simulator.

It is set against the planner of an earlier commit, which kept one contact point and took a
crease's highest rate for the whole fold. That code is taken from git.
"""

import io
import itertools
import json
import math
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from benchmarks.measure import Result, require
from rig import Carton, Plan, PlanError, Rig, connect, plan_cycle
from rig.config.presets import preset

BEFORE = "726ecdb"
ROOT = Path(__file__).parent.parent
CORNERS = [
    Carton(*base, height)
    for base, height in itertools.product(((140, 140), (550, 140), (550, 450)), (180, 300))
]
CASES = list(itertools.product(("simple", "assumed", "peaked"), CORNERS))
QUICK_S = 1.0
SEEDS = range(2)


def with_board(rig: Rig, kind: str, moment: float) -> Rig:
    """A rig whose board has this moment at 90°. A "peaked" one has twice as much at 20°."""
    if kind != "peaked":
        name = None if kind == "simple" else kind
        return rig.changed({"board.crease_nm_per_m": moment, "board.name": name})
    moments = [moment * factor for factor in (1.0, 2.0, 1.15, 1.0)]
    curve = {"angle_deg": [5.0, 20.0, 45.0, 90.0], "moment_nm_per_m": moments}
    return rig.changed({"boards.peaked": curve, "board.name": kind})


def stiffest(rig: Rig, kind: str, carton: Carton, longest: float) -> tuple[float, Plan]:
    """The largest moment, to 0.4 %, whose fold takes at most `longest`, and its plan."""
    low, high, found = 0.25, 16.0, None
    for _ in range(10):
        moment = math.sqrt(low * high)
        try:
            plan = plan_cycle(with_board(rig, kind, moment), carton)
        except PlanError as error:
            require(bool(error.margin and error.margin.name == "torque"), str(error))
            plan = None
        if plan and plan.step("fold").duration <= longest:
            low, found = moment, plan
        else:
            high = moment
    assert found is not None
    return low, found


def limits() -> list[list[float]]:
    """For each of CASES, the stiffest board in a quick fold and in a fold of any length."""
    rig = preset("packer")
    return [[stiffest(rig, *case, longest)[0] for longest in (QUICK_S, math.inf)] for case in CASES]


def _limits_before() -> list[list[float]]:
    packages = ["rig", "sim", "kinematics", "firmware_protocol"]
    archive = subprocess.check_output(["git", "archive", BEFORE, *packages], cwd=ROOT)
    script = "from benchmarks.stiff_board import limits; print(limits())"
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        path = os.environ | {"PYTHONPATH": os.pathsep.join([folder, str(ROOT)])}
        printed = subprocess.check_output([sys.executable, "-c", script], cwd=folder, env=path)
    return list(json.loads(printed))


def _failures(plan: Plan) -> int:
    """In how many simulated runs the carton does not close, or a motor loses steps."""
    with tempfile.TemporaryDirectory() as store, connect(plan.rig, store=store) as machine:
        states = [machine.execute(plan, seed=seed).carton_state for seed in SEEDS]
    return sum(not (state and state["closed"]) or any(state["lost_steps"]) for state in states)


def run() -> list[Result]:
    rig, results, failed, runs = preset("packer"), [], 0, 0
    halved = rig.changed({"cranks.idle_current": 0.5})
    for (kind, carton), before in zip(CASES, _limits_before(), strict=True):
        (quick, slow, idle), plans = zip(
            stiffest(rig, kind, carton, QUICK_S),
            stiffest(rig, kind, carton, math.inf),
            stiffest(halved, kind, carton, QUICK_S),
            strict=True,
        )
        failed += sum(map(_failures, plans))
        runs += len(plans) * len(SEEDS)
        detail = (
            f"N·m/m within {QUICK_S:g} s: {before[0]:.2f}, now {quick:.2f}; at any speed: "
            f"{before[1]:.2f}, now {slow:.2f} in {plans[1].step('fold').duration:.1f} s; "
            f"at half idle current: {idle:.2f}"
        )
        gain = min(quick / before[0], slow / before[1])
        results.append(Result(f"stiffest {kind} board on {carton}", gain, 1.0, True, detail))
    name = "simulated cartons at these limits that stay open or lose steps"
    return [*results, Result(name, failed, 0, False, f"of {runs} runs")]

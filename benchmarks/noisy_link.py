"""A planned fold, 1,000 times, with one byte in 1,000 damaged in both directions (simulated)."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from benchmarks.measure import Result
from kinematics.arrays import Floats
from kinematics.carton import Carton
from kinematics.motion import Curve, straight_move
from rig.config import Rig
from rig.driver import Drive, open_drive
from rig.errors import MachineError
from rig.planning import Plan, plan_fold

RUNS = 1000


@dataclass
class Tally:
    """How the runs ended. A wrong one was off its path, whatever the driver reported."""

    completed: int = 0
    wrong: int = 0
    faults: Counter[str] = field(default_factory=Counter)
    damaged: int = 0
    resent: int = 0


def noisy_runs(seeds: Iterable[int], share: float = 0.001) -> Tally:
    """Approach, fold and retract once for each seed, with this share of the bytes damaged."""
    rig = Rig()
    plan = plan_fold(rig, Carton.parse("350x190x230"))
    tally = Tally()
    with open_drive(rig, "sim") as drive:
        drive.home()
        for seed in seeds:
            drive.load_carton(None, seed)
            _run(drive, plan, share, tally)
    return tally


def _run(drive: Drive, plan: Plan, share: float, tally: Tally) -> None:
    simulator, link, rig = drive.simulator, drive._connection.link, drive.rig
    assert simulator is not None
    damaged, resent = link.damaged, link.resent
    # The simulated motors count the pulses that they get, apart from anything the driver sees.
    origin = _pulses(drive) - drive.telemetry.steps
    simulator.inject(f"noise:{share}")
    right = True
    try:
        for step in plan.steps:
            if step.curve is not None:
                curve = step.curve
                drive.move(curve, plan.ramp_limit(step))
                right &= (_pulses(drive) - origin == np.rint(curve.end / rig.step_angles)).all()
        tally.completed += 1
    except MachineError as error:
        tally.faults[error.fault] += 1
    tally.damaged += link.damaged - damaged
    tally.resent += link.resent - resent
    simulator.release()
    if drive.fault is not None:
        drive.clear_fault()
        right &= _steps_off(curve, _pulses(drive) - origin, rig) <= 1
        drive.move(straight_move(drive.position, rig.park, rig.limits))
    tally.wrong += not right or any(simulator.machine.lost_steps)


def _pulses(drive: Drive) -> Floats:
    assert drive.simulator is not None
    return np.array([axis._steps for axis in drive.simulator.machine.axes])


def _steps_off(curve: Curve, steps: Floats, rig: Rig) -> float:
    return float(np.abs(curve(curve.times(1e-5)) / rig.step_angles - steps).max(axis=1).min())


def run() -> list[Result]:
    tally = noisy_runs(range(RUNS))
    detail = (
        f"{tally.completed:,} of {RUNS:,} completed, faults {dict(tally.faults) or 'none'}; "
        f"{tally.damaged:,} frames reached the host damaged, {tally.resent:,} were resent"
    )
    return [
        Result(
            "noisy link: fraction of runs completed", tally.completed / RUNS, 0.99, True, detail
        ),
        Result(
            "noisy link: fraction of runs off their path",
            tally.wrong / RUNS,
            0.0,
            False,
            "by the pulses that the simulated motors received",
        ),
    ]

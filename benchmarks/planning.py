"""Timing a fold against toppra and ruckig, and the cost of a whole checked plan."""

import itertools
from functools import partial

import numpy as np
import ruckig
import toppra

from benchmarks.measure import Result, best_times, require
from kinematics.arrays import Floats
from kinematics.motion import Limits
from kinematics.motion.timing import time_path
from rig import Carton, plan_cycle
from rig.config.presets import preset
from rig.planning.fold import choose_contact, fold_angles

RIG = preset("packer")  # The reference rig, with every shape checked.
LIMITS = RIG.limits.of(slice(0, 2))
REFERENCE = Carton(350, 190, 230)
RANGE = [
    Carton(550, width, height)
    for width, height in itertools.product((140, 160, 190, 250, 320, 450), (180, 240, 300))
]


def _path(carton: Carton) -> Floats:
    return fold_angles(RIG, carton, choose_contact(RIG, carton))[:, :2]


def _toppra_duration(points: Floats) -> float:
    path = toppra.SplineInterpolator(np.linspace(0, 1, len(points)), points)
    constraints = [
        toppra.constraint.JointVelocityConstraint(LIMITS.speed),
        toppra.constraint.JointAccelerationConstraint(LIMITS.acceleration),
    ]
    timing = toppra.algorithm.TOPPRA(constraints, path, gridpoints=np.linspace(0, 1, 500))
    return float(timing.compute_trajectory().duration)


def _ruckig_duration(start: Floats, end: Floats) -> float:
    """Two end poses only: ruckig would send intermediate waypoints to a cloud service."""
    problem, trajectory = ruckig.InputParameter(2), ruckig.Trajectory(2)
    problem.current_position, problem.target_position = start.tolist(), end.tolist()
    problem.max_velocity, problem.max_acceleration, problem.max_jerk = LIMITS.table.tolist()
    ruckig.Ruckig(2).calculate(problem, trajectory)
    return float(trajectory.duration)


def _timing() -> list[Result]:
    points = _path(REFERENCE)
    # With the jerk limit out of the way, both must find the same fastest time.
    no_jerk = Limits(LIMITS.speed, LIMITS.acceleration, 100 * LIMITS.jerk)
    require(
        abs(time_path(points, no_jerk).duration / _toppra_duration(points) - 1) < 0.02, "duration"
    )
    times = np.array(
        [
            best_times(partial(time_path, path, LIMITS), partial(_toppra_duration, path))
            for path in [points, *map(_path, RANGE)]
        ]
    )
    worst = times[np.argmax(times[:, 0] / times[:, 1])]
    return [
        Result(name, ours / peer, 1.0, False, f"{1e3 * ours:.1f} ms against {1e3 * peer:.1f} ms")
        for name, (ours, peer) in (
            (f"timing the {REFERENCE} fold, divided by toppra's time", times[0]),
            ("timing the slowest fold of the size range, divided by toppra's time", worst),
        )
    ]


def _ready_to_run(carton: Carton) -> object:
    return plan_cycle(RIG, carton).compensated().commands


def _whole_plans() -> list[Result]:
    durations, costs = [], []
    for carton in [REFERENCE, *RANGE]:
        plan = plan_cycle(RIG, carton)
        fold = plan.step("fold").curve
        assert fold is not None
        least = _ruckig_duration(fold.start[:2], fold.end[:2])
        require(fold.duration >= least - 1e-9, "a fold is faster than is possible")
        durations.append(
            (fold.duration / least, f"{carton}: {fold.duration:.3f} s against {least:.4f} s")
        )
        (cost,) = best_times(partial(_ready_to_run, carton), rounds=3)
        costs.append(
            (cost / plan.duration, f"{carton}: {1e3 * cost:.0f} ms for {plan.duration:.2f} s")
        )
    return [
        Result(name, ratio, target, False, detail)
        for name, (ratio, detail), target in (
            ("fold duration divided by ruckig's minimum", durations[0], 1.02),
            ("the same, worst of the size range", max(durations), 1.02),
            ("a checked, compensated plan divided by its cycle, worst size", max(costs), 0.02),
        )
    ]


def run() -> list[Result]:
    return _timing() + _whole_plans()

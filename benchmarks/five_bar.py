"""Forward kinematics of the reference finger against pylinkage's compiled solver."""

import numpy as np
from pylinkage.actuators import Crank
from pylinkage.components import Ground
from pylinkage.dyads import FixedDyad, RRRDyad
from pylinkage.simulation import Linkage

from benchmarks.measure import Result, best_times, require
from rig import Rig

POSES = 1_000_000
FINGER = Rig().finger.linkage()
START = np.radians([90.0, 200.0])
# Both cranks go round and round, and drift 50° apart over the whole run.
TURN = 0.01 + np.array([0.0, np.radians(50.0) / POSES])


def _peer() -> Linkage:
    axis = Ground(FINGER.mount.real, FINGER.mount.imag)
    first, fourth = (
        Crank(axis, FINGER.l1, TURN[0], START[0]),
        Crank(axis, FINGER.l4, TURN[1], START[1]),
    )
    c = complex(FINGER.pose(*START).c)
    pin = RRRDyad(first.output, fourth.output, FINGER.l2, FINGER.l3, c.real, c.imag)
    return Linkage([axis, first, fourth, pin, FixedDyad(first.output, pin, FINGER.lp, 0.0)])


def run() -> list[Result]:
    theta1, theta4 = START[:, None] + TURN[:, None] * np.arange(1, POSES + 1)
    theirs = _peer().step_fast(POSES)[:, -1] @ [1, 1j]
    require(np.abs(FINGER.tip(theta1, theta4) - theirs).max() < 1e-5, "tip positions")
    warm = [_peer() for _ in range(5)]
    for linkage in warm:
        linkage.compile()
    ours, peer = best_times(lambda: FINGER.tip(theta1, theta4), lambda: warm.pop().step_fast(POSES))
    detail = f"{POSES / ours / 1e6:.1f} against {POSES / peer / 1e6:.1f} million poses/s"
    return [
        Result(
            "forward kinematics, speed divided by that of step_fast", peer / ours, 2.0, True, detail
        )
    ]

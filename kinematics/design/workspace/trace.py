"""The trace search: turn both cranks at nearly equal speeds, and see what the joint C covers."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.spatial import KDTree

from kinematics.arrays import Points
from kinematics.design.workspace.region import Region, cell_centres, reach_region
from kinematics.errors import KinematicsError
from kinematics.fivebar import FiveBar
from kinematics.planar import dot

PAPER_RATIO = Fraction(16, 15)
PAPER_START = (math.radians(120), math.radians(60))
_MAX_TURNS = 500
_SAMPLES_PER_TURN = 1440
_CELLS = 40_000


@dataclass(frozen=True, eq=False)
class Trace:
    """One period of C's path on one assembly branch, compared with the exact region.

    `points` is NaN where the loop cannot close and, to break the line, wherever B passes through
    D: there C could be anywhere on a circle, and keeping the branch puts it on the opposite side.
    `undetermined` counts those passes, and `unassembled` is the share of the time with the loop
    open. `outside` is the furthest that the trace strays from the exact region. `covered` is the
    share of that region's area within `within` of the trace.
    """

    ratio: Fraction
    points: Points
    undetermined: int
    unassembled: float
    outside: float
    covered: float
    within: float


def trace_search(
    linkage: FiveBar, ratio: Fraction = PAPER_RATIO, start: tuple[float, float] = PAPER_START
) -> Trace:
    """Turn θ1 `ratio` times as fast as θ4, from the angles `start`, until the path repeats."""
    turns = max(abs(ratio.numerator), ratio.denominator)
    if ratio == 0 or turns > _MAX_TURNS:
        raise KinematicsError(
            f"Cannot trace at a speed ratio of {ratio}. Give a ratio of whole numbers "
            f"from 1 to {_MAX_TURNS}, such as 16/15."
        )
    period = np.linspace(0, math.tau, turns * _SAMPLES_PER_TURN + 1)
    pose = linkage.pose(start[0] + ratio.numerator * period, start[1] + ratio.denominator * period)
    span = pose.b - pose.d
    met = np.abs(span) < 1e-9 * linkage.l1
    passed = np.append(False, (dot(span[:-1], span[1:]) < 0) & ~met[:-1] & ~met[1:])
    free = (met | passed) & (linkage.l2 == linkage.l3)
    points = np.where(free, np.nan, pose.c)
    reached = points[~np.isnan(points)]
    region = reach_region(linkage)
    within = (linkage.l1 + linkage.l4) / 20
    return Trace(
        ratio=ratio,
        points=points,
        undetermined=int(np.sum(free[1:] & ~free[:-1])) or int(free.any()),
        unassembled=float(np.mean(np.isnan(points) & ~free)),
        outside=float(region.excess(reached).max(initial=0.0)),
        covered=_covered(region, reached, within),
        within=within,
    )


def _covered(region: Region, points: Points, within: float) -> float:
    if not (region.area and len(points)):
        return 0.0
    centres, _ = cell_centres(*region.corners, _CELLS)
    inside = centres[region.excess(centres) <= 0]
    tree = KDTree(np.column_stack([points.real, points.imag]))
    gaps, _ = tree.query(np.column_stack([inside.real, inside.imag]), distance_upper_bound=within)
    return float(np.isfinite(gaps).sum() / max(len(inside), 1))

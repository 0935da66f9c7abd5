"""Inverse dynamics of a five-bar of uniform bars in a vertical plane, by virtual work."""

import numpy as np

from kinematics.arrays import Floats, Points, PointsLike
from kinematics.fivebar.geometry import FiveBar
from kinematics.planar import dot

GRAVITY = 9806.65
"""mm/s², downwards."""


def drive_torques(
    linkage: FiveBar,
    kg_per_m: float,
    angles: Floats,
    speeds: Floats,
    accelerations: Floats,
    tip_force: PointsLike = 0j,
) -> Floats:
    """Crank torques (..., 2) in N·m for a motion (..., 2), with `tip_force` newtons on the tip."""
    pose = linkage.pose(angles[..., 0], angles[..., 1])
    crank1, crank4 = pose.b - pose.a, pose.d - pose.e
    u, v = pose.c - pose.b, pose.c - pose.d
    reach = u * (max(linkage.lp, linkage.l2) / linkage.l2)

    w1, w4 = speeds[..., 0], speeds[..., 1]
    w2, w3 = pose.coupler_rates(1j * (w4 * crank4 - w1 * crank1))
    b_accel = (1j * accelerations[..., 0] - w1**2) * crank1
    d_accel = (1j * accelerations[..., 1] - w4**2) * crank4
    a2, a3 = pose.coupler_rates(d_accel - b_accel + w2**2 * u - w3**2 * v)
    # Each bar is given as its vector and the accelerations of its two ends.
    bars: list[tuple[Points, PointsLike, Points]] = [
        (crank1, 0j, b_accel),
        (reach, b_accel, b_accel + (1j * a2 - w2**2) * reach),
        (v, d_accel, d_accel + (1j * a3 - w3**2) * v),
        (crank4, 0j, d_accel),
    ]
    loads = [_end_loads(kg_per_m, *bar) for bar in bars]
    at_b, at_d = loads[0][1] + loads[1][0], loads[3][1] + loads[2][0]

    torques = []
    for b_rate, d_rate in ((1j * crank1, 0 * crank4), (0 * crank1, 1j * crank4)):
        r2, r3 = pose.coupler_rates(d_rate - b_rate)
        work = (
            dot(at_b, b_rate)
            + dot(at_d, d_rate)
            + dot(loads[1][1], b_rate + 1j * r2 * reach)
            + dot(loads[2][1], d_rate + 1j * r3 * v)
            - dot(tip_force, b_rate + 1j * r2 * (pose.p - pose.b))
        )
        torques.append(work / 1000.0)
    return np.stack(torques, axis=-1)


def crank_inertias(linkage: FiveBar, kg_per_m: float, angles: Floats) -> Floats:
    """The largest torques (n, 2) in poses (n, 2) if each crank accelerates at ±1 rad/s²."""
    cases = np.broadcast_to(np.array([[0.0, 0.0], [1, 0], [0, 1]])[:, None], (3, *angles.shape))
    poses = np.broadcast_to(angles, cases.shape)
    torques = drive_torques(linkage, kg_per_m, poses, 0 * cases, cases)
    return np.asarray(np.abs(torques[1:] - torques[0]).sum(axis=0))


def _end_loads(
    kg_per_m: float, bar: Points, start: PointsLike, end: Points
) -> tuple[Points, Points]:
    """End forces in N that carry a uniform bar and give its ends these accelerations."""
    scale = kg_per_m * np.abs(bar) * (1e-6 / 6)
    shared = start + end + 3j * GRAVITY
    return scale * (shared + start), scale * (shared + end)

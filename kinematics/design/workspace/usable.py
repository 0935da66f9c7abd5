"""The part of the tip's reach that a real finger can use, and how well it moves there."""

import math
from dataclasses import dataclass

import numpy as np

from kinematics.arrays import Bools, Floats, Points
from kinematics.design.workspace.region import cell_centres
from kinematics.errors import KinematicsError
from kinematics.fivebar import Elbows, FiveBar, Pose
from kinematics.planar import LEFT, RIGHT, cross, dot, dyad, unit

_CURVE_POINTS = 2881


@dataclass(frozen=True, eq=False)
class Usable:
    """Maps (rows, columns) of the tip P on one branch, and the singular curves that bound it.

    `conditioning` is the Jacobian's least singular value over its greatest: 1 where the tip moves
    equally well every way, 0 at a singularity, and NaN off the branch. `usable` marks the cells
    within the travel and clear of singularities. The curves are polylines broken by NaN: on a
    `serial` one a crank and its coupler align, and on a `parallel` one the two couplers do.
    """

    tips: Points
    cell_area: float
    conditioning: Floats
    usable: Bools
    serial: Points
    parallel: Points

    @property
    def area(self) -> float:
        """The usable area, counted in cells."""
        return float(self.usable.sum() * self.cell_area)

    @property
    def branch_area(self) -> float:
        """The area of the whole branch, counted in cells."""
        return float(np.isfinite(self.conditioning).sum() * self.cell_area)


def usable_workspace(
    linkage: FiveBar,
    elbows: Elbows,
    *,
    travel: Floats | None = None,
    min_spread: float | None = None,
    min_angle: float = 0.0,
    cells: int = 360_000,
) -> Usable:
    """Map one branch. `travel` is the least and the greatest (θ1, θ4), as two rows.

    `min_spread` is the least θ4 − θ1, and `min_angle` the least transmission and elbow angle.
    """
    low, high = np.array([[-math.pi] * 2, [math.pi] * 2]) if travel is None else travel
    _check_limits(low, high, min_angle)
    reach = (linkage.l1 + linkage.lp) * (1 + 1j)
    tips, cell_area = cell_centres(linkage.mount - reach, linkage.mount + reach, cells)
    angles = linkage.inverse(tips, elbows, near=tuple((low + high) / 2))
    theta1, theta4 = angles[..., 0], angles[..., 1]
    pose = linkage.pose(theta1, theta4)
    usable = ((angles >= low) & (angles <= high)).all(axis=-1)
    usable &= np.minimum(pose.transmission_angle, pose.elbow_angle) >= min_angle
    if min_spread is not None:
        usable &= theta4 - theta1 >= min_spread
    return Usable(
        tips,
        cell_area,
        _conditioning(pose),
        usable,
        _serial_curves(linkage, elbows),
        _parallel_curves(linkage, elbows),
    )


def _check_limits(low: Floats, high: Floats, min_angle: float) -> None:
    for name, least, most in zip(("θ1", "θ4"), np.degrees(low), np.degrees(high), strict=True):
        if not -math.inf < least < most < math.inf:
            raise KinematicsError(
                f"The travel of {name} is {least:g}° to {most:g}°. Give the smaller angle first."
            )
    if not 0 <= min_angle < math.pi / 2:
        raise KinematicsError(
            f"The minimum angle from a singularity is {math.degrees(min_angle):g}°. "
            "Give one from 0° to below 90°."
        )


def _conditioning(pose: Pose) -> Floats:
    # The product of the singular values is the determinant. The sum of their squares equals the sum
    # of the squares of the Jacobian's entries.
    with np.errstate(invalid="ignore", divide="ignore"):
        u, v = pose.tip_rates
        product, squares = np.abs(cross(u, v)), dot(u, u) + dot(v, v)
        spread = np.sqrt(np.maximum(squares**2 - 4 * product**2, 0.0))
        return np.asarray(2 * product / (squares + spread))


def _on_branch(linkage: FiveBar, elbows: Elbows, b: Points, c: Points, d: Points) -> Points:
    """The tip for given joints, or NaN off the branch. A final NaN ends the polyline."""
    a, e = linkage.mount, linkage.mount + linkage.base
    sides = (
        cross(c - a, b - a) * elbows.first,
        cross(c - e, d - e) * elbows.fourth,
        cross(b - d, c - d) * linkage.assembly,
    )
    kept = np.min(sides, axis=0) > -1e-9 * (linkage.l1 + linkage.l2) ** 2
    return np.append(np.where(kept, b + (c - b) * (linkage.lp / linkage.l2), np.nan), np.nan)


def _serial_curves(linkage: FiveBar, elbows: Elbows) -> Points:
    a, e = linkage.mount, linkage.mount + linkage.base
    crank = unit(np.linspace(0, math.tau, _CURVE_POINTS))
    # Equal coaxial legs align together, and rounding must not leave the other leg just short.
    longer = 1 + 1e-12
    curves = []
    for way in (1, -1):
        c = a + (linkage.l1 + way * linkage.l2) * crank
        d = dyad(e, linkage.l4 * longer, c, linkage.l3, elbows.fourth)
        curves.append(_on_branch(linkage, elbows, a + linkage.l1 * crank, c, d))
        c = e + (linkage.l4 + way * linkage.l3) * crank
        b = dyad(a, linkage.l1 * longer, c, linkage.l2, elbows.first)
        curves.append(_on_branch(linkage, elbows, b, c, e + linkage.l4 * crank))
    return np.concatenate(curves)


def _parallel_curves(linkage: FiveBar, elbows: Elbows) -> Points:
    a, e = linkage.mount, linkage.mount + linkage.base
    if a == e and (linkage.l1, linkage.l2) == (linkage.l4, linkage.l3):
        # Equal coaxial legs lie on each other, couplers and all, where they fold or stretch.
        return _serial_curves(linkage, elbows)
    coupler = unit(np.linspace(0, math.tau, _CURVE_POINTS))
    curves = []
    # Aligned couplers make a four-bar A-B-D-E. Driving it by their direction also covers B = D.
    for span in (linkage.l2 + linkage.l3, linkage.l2 - linkage.l3):
        for side in (LEFT, RIGHT):
            b = dyad(a, linkage.l1, e - span * coupler, linkage.l4, side)
            curves.append(
                _on_branch(linkage, elbows, b, b + linkage.l2 * coupler, b + span * coupler)
            )
    return np.concatenate(curves)

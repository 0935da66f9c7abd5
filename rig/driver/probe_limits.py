"""How to move axes whose position is not known: gently enough for the heaviest pose."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kinematics.arrays import Floats
from kinematics.fivebar.dynamics import crank_inertias
from kinematics.motion import Curve, Limits, straight_move
from rig.axes import AXES, TURNTABLE, Side
from rig.config import Rig
from rig.driver.stepping import RINGING

_POSES = 12  # The number of poses tried along each crank's travel.


@dataclass(frozen=True, eq=False)
class ProbingLimits:
    """Limits for unplanned moves, and the acceleration (5,) that would take all spare torque."""

    limits: Limits
    pull_out: Floats

    @classmethod
    def of(cls, rig: Rig) -> Self:
        """Assume that gravity takes the whole share of torque that a plan may use."""
        inertia = np.array([drive.stepper.inertia for drive in rig.drives])
        inertia[TURNTABLE] += rig.turntable.load_kg_m2
        for side, cranks in rig.parts.sides.items():
            inertia[cranks] += _finger_inertia(rig, side)
        speed = np.radians(rig.controller.homing.speed_deg_s)
        spare = np.array(
            [max(1 - d.torque_share, 0.2) * d.stepper.pull_out_torque(speed) for d in rig.drives]
        )
        limits, pull_out = rig.limits, spare / inertia
        share = rig.controller.homing.acceleration_share
        acceleration = np.minimum(share * limits.acceleration, pull_out / RINGING)
        return cls(Limits(limits.speed, acceleration, limits.jerk), pull_out)

    def move(self, distances: Floats, speed: float) -> tuple[Curve, float]:
        """A move (5,) from zero with no axis faster than `speed`, and the limit on its ramp."""
        curve = straight_move(np.zeros(len(AXES)), distances, self._up_to(speed))
        return curve, self._ramp_limit(curve)

    def timed(self, curve: Curve, speed: float, share: float) -> tuple[Curve, float]:
        """The same for a curve of any shape, at a `share` of the fastest pace that is allowed."""
        curve = curve.stretched(self._up_to(speed).stretch(curve.peaks()) / share)
        return curve, self._ramp_limit(curve)

    def _up_to(self, speed: float) -> Limits:
        return Limits(np.minimum(self.limits.speed, speed), *self.limits.table[1:])

    def _ramp_limit(self, curve: Curve) -> float:
        return float(np.min(self.pull_out / np.maximum(curve.peaks()[0], 1e-9)))


def _finger_inertia(rig: Rig, side: Side) -> Floats:
    """The largest inertia (2,) at each crank in any allowed pose, when both accelerate equally."""
    finger, linkage = rig.finger, rig.finger.linkage(side)
    ranges = [np.linspace(low, high, _POSES) for low, high in finger.travel.T]
    grid = np.stack(np.meshgrid(*ranges), axis=-1).reshape(-1, 2)
    margin = linkage.pose(grid[:, 0], grid[:, 1]).transmission_angle
    poses = np.vstack([grid[margin >= np.radians(finger.min_singularity_deg)], finger.park])
    return np.asarray(crank_inertias(linkage, finger.link_kg_per_m, poses).max(axis=0))

"""What a motion asks of the motors: inertia, gravity and the creases against pull-out torque."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from kinematics.arrays import Floats, Points
from kinematics.fivebar import drive_torques
from kinematics.motion import Curve
from rig.axes import FINGER_AXES, SIDES, TURNTABLE
from rig.config import Rig
from rig.planning.clearance import distinct_sides
from rig.planning.margins import Margin

_SLOWEST = 50.0  # A motion that overloads a motor even when stretched this much is hopeless.


@dataclass(frozen=True)
class Loads:
    """Torques in N·m at n times along a curve, split by how they change with its speed.

    `static` (2, n, 5) is gravity, without and with the creases. `dynamic` (n, 5) falls with the
    square of the speed. `momentum` (n, 5) is the torque per unit ramp of the path clock.
    """

    rig: Rig
    speeds: Floats
    static: Floats
    dynamic: Floats
    momentum: Floats

    def _pull_out(self, stretch: float) -> Floats:
        columns = zip(self.rig.drives, self.speeds.T / stretch, strict=True)
        return np.stack([drive.stepper.pull_out_torque(speed) for drive, speed in columns], axis=-1)

    def margin(self, step: str, stretch: float = 1.0) -> Margin:
        """The motor that comes nearest to its share of pull-out torque."""
        needed = np.abs(self.static + self.dynamic / stretch**2).max(axis=0)
        shares = (needed / self._pull_out(stretch)).max(axis=0)
        allowed = np.array([drive.torque_share for drive in self.rig.drives])
        axis = int(np.argmax(np.where(self.rig.driven, shares - allowed, -np.inf)))
        return Margin(
            "torque", 100 * float(shares[axis]), 100 * float(allowed[axis]), "%", True, step
        )

    def least_stretch(self) -> float:
        """How much longer the motion must take to be within torque; 1 if no time is enough."""
        if self.margin("").slack >= 0 or not self.margin("", _SLOWEST).slack > 0:
            return 1.0
        # The extra covers the peaks between these samples and those of the final check.
        return 1.002 * float(brentq(lambda x: self.margin("", x).slack, 1.0, _SLOWEST, xtol=1e-4))

    def ramp_limit(self) -> float:
        """How fast the path clock's rate may change, in 1/s, with no motor pulling out."""
        worst = np.maximum(np.abs(self.static), np.abs(self.static + self.dynamic)).max(axis=0)
        strain = float((np.abs(self.momentum) / (self._pull_out(1.0) - worst)).max())
        return 1 / strain if strain > 0 else math.inf


def loads(rig: Rig, curve: Curve, times: Floats, forces: Points | None = None) -> Loads:
    """The loads along a five-axis curve, with the creases' forces (n, 2) on the rollers."""
    angles, speeds, accelerations = (curve(times, order) for order in range(3))
    still = np.zeros_like(speeds)
    # Four cases in one call: at rest, at rest against the crease, as planned, and starting off.
    moving = np.array([still, still, speeds, still])
    gaining = np.array([still, still, accelerations, speeds])
    torques = gaining * [drive.stepper.inertia for drive in rig.drives]
    torques[..., TURNTABLE] += gaining[..., TURNTABLE] * rig.turntable.load_kg_m2
    sides = distinct_sides(rig, angles)
    for side in sides:
        own = FINGER_AXES[side]
        pressed = np.zeros((4, len(times)), dtype=complex)
        if forces is not None:
            pressed[1] = forces[:, SIDES.index(side)]
        torques[..., own] += drive_torques(
            rig.finger.linkage(side),
            rig.finger.link_kg_per_m,
            np.broadcast_to(angles[:, own], moving[..., own].shape),
            moving[..., own],
            gaining[..., own],
            pressed,
        )
    if len(sides) < rig.parts.fingers:
        torques[..., FINGER_AXES["left"]] = torques[..., FINGER_AXES["right"]]
    return Loads(rig, speeds, torques[:2], torques[2] - torques[0], torques[3] - torques[0])

"""What a motion asks of the motors: inertia, gravity and the creases against pull-out torque."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from kinematics.arrays import Floats, Points
from kinematics.fivebar import drive_torques
from kinematics.motion import Curve
from rig.axes import CRANKS, FINGER_AXES, SIDES, TURNTABLE
from rig.config import Rig
from rig.config.drives import Drive
from rig.planning.clearance import distinct_sides
from rig.planning.margins import Margin

# If a motion overloads a motor even when slowed by this factor, slowing does not help.
_SLOWEST = 50.0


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

    @cached_property
    def _drives(self) -> tuple[Drive, ...]:
        return self.rig.drives

    def _pull_out(self, stretch: float) -> Floats:
        columns = zip(self._drives, self.speeds.T / stretch, strict=True)
        return np.stack([drive.stepper.pull_out_torque(speed) for drive, speed in columns], axis=-1)

    def usage(self, stretch: float = 1.0) -> Floats:
        """The largest fraction (5,) of its allowed torque that each motor needs.

        A hold can leave the machine standing at any pose, and the end of a fold always does. So a
        driver that lowers its current at rest must carry every static load with what is left.
        """
        needed = np.abs(self.static + self.dynamic / stretch**2).max(axis=0)
        shares = (needed / self._pull_out(stretch)).max(axis=0)
        for axis, drive in enumerate(self._drives):
            if drive.idle_current < 1:
                idle = drive.idle_current * drive.stepper.holding_torque
                shares[axis] = max(shares[axis], np.abs(self.static[..., axis]).max() / idle)
        return np.where(self.rig.driven, shares / [d.torque_share for d in self._drives], 0.0)

    def margin(self, step: str) -> Margin:
        """The motor that comes nearest to its share of pull-out torque."""
        usage = self.usage()
        allowed = 100 * self._drives[int(usage.argmax())].torque_share
        return Margin("torque", allowed * float(usage.max()), allowed, "%", True, step)

    def least_stretch(self, rates: Floats | None = None) -> float:
        """How much longer the motion must take to be within torque; infinite if no time is enough.

        With the flaps' `rates` (n, 2), a named board's creases resist less as they are slowed.
        """

        def slack(stretch: float) -> float:
            return 1 - float(self._eased(rates, stretch).usage(stretch).max())

        if self.usage().max() <= 1:
            return 1.0
        if not slack(_SLOWEST) > 0:
            return math.inf
        # The extra 0.2 % covers peaks that the final check samples and these samples miss.
        return 1.002 * float(brentq(slack, 1.0, _SLOWEST, xtol=1e-4))

    def _eased(self, rates: Floats | None, stretch: float) -> "Loads":
        if rates is None or (board := self.rig.named_board) is None:
            return self
        kept = np.ones(self.speeds.shape)
        factors = board.rate_factor(rates / stretch) / board.rate_factor(rates)
        kept[:, CRANKS] = factors.repeat(2, axis=1)
        weight, pressed = self.static
        return replace(self, static=np.array([weight, weight + kept * (pressed - weight)]))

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
            angles[:, own],
            moving[..., own],
            gaining[..., own],
            pressed,
        )
    if len(sides) < rig.parts.fingers:
        torques[..., FINGER_AXES["left"]] = torques[..., FINGER_AXES["right"]]
    return Loads(rig, speeds, torques[:2], torques[2] - torques[0], torques[3] - torques[0])

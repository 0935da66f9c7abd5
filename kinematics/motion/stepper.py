"""A geared stepper motor, seen from its output shaft."""

from dataclasses import dataclass

import numpy as np

from kinematics.arrays import Floats, FloatsLike


@dataclass(frozen=True)
class Stepper:
    """Torque in N·m, speed in rad/s and inertia in kg·m², all after the gear.

    `full_steps` is the number of whole motor steps in one turn of the output.
    """

    holding_torque: float
    corner_speed: float
    inertia: float
    full_steps: float

    def pull_out_torque(self, speed: FloatsLike) -> Floats:
        """The load that makes it lose steps. Winding inductance cuts the current as speed rises."""
        return np.asarray(self.holding_torque / np.hypot(1.0, speed / self.corner_speed))

    def lag(self, torque: FloatsLike, speed: FloatsLike = 0.0) -> Floats:
        """The angle by which a load holds it behind its field: one full step at pull-out."""
        sine = np.clip(torque / self.pull_out_torque(speed), -1.0, 1.0)
        return np.asarray(np.arcsin(sine) * 4 / self.full_steps)

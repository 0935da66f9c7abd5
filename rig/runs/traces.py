"""Angles, speeds, tips and flap angles that follow from a plan and its telemetry."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from kinematics.arrays import Floats, Points
from rig.axes import CELLS, FINGER_AXES, SIDES
from rig.runs.force import Force, cell_force
from rig.telemetry import Samples

if TYPE_CHECKING:
    from rig.config import Rig
    from rig.planning import Plan

# A speed is the slope over this many samples either side. On the reference rig one encoder count
# then weighs 1.8°/s, and the smoothing costs at most 0.6°/s at the jerk limit.
_SPEED_SPAN = 2


@dataclass(frozen=True, eq=False)
class Traces:
    """Arrays with a row for each of n samples, in radians, millimetres and seconds.

    Axes are in the order of AXES and fingers in the order of SIDES. Each array is worked out
    when first asked for. The plan is read at each sample's path time, so a hold is no error.
    It is read `Rig.path_delays` earlier, so the drivers' delay along the path is none either.
    A column is NaN for a part that the rig lacks, and what is measured is NaN without an encoder.
    """

    plan: "Plan"
    samples: Samples

    @cached_property
    def t(self) -> Floats:
        """Time, with shape (n,)."""
        return np.ascontiguousarray(self.samples["t_s"], dtype=float)

    @cached_property
    def planned(self) -> Floats:
        """Drive angles on the plan's curves, with shape (n, 5)."""
        return self._on_path(0)

    @cached_property
    def commanded(self) -> Floats:
        """Drive angles that the step pulses add up to, with shape (n, 5)."""
        return self._driven(self.plan.rig.commanded_angles(self.samples["steps"]))

    @cached_property
    def measured(self) -> Floats:
        """Drive angles from the encoders, with shape (n, 5)."""
        return self.plan.rig.measured_angles(self.samples["counts"])

    @cached_property
    def error(self) -> Floats:
        """Measured minus planned angles, with shape (n, 5)."""
        return self.measured - self.planned

    @cached_property
    def following_error(self) -> Floats:
        """Commanded minus measured angles, which the controller trips on, with shape (n, 5)."""
        return self.commanded - self.measured

    @cached_property
    def correction(self) -> Floats:
        """What compensation has added to the plan in the step pulses, with shape (n, 5)."""
        return self.commanded - self.plan.angles(self.samples["step"], self.samples["path_s"])

    @cached_property
    def deflection(self) -> Floats:
        """The following error that the drivers' delay does not explain, with shape (n, 5).

        Each row has the response to its own pulses, and so belongs to the load at its path time.
        """
        delays, deflection = self.plan.rig.driver_delays, self.following_error.copy()
        t, rows = np.unique(self.t, return_index=True)
        for axis in np.flatnonzero(delays * (len(t) > 1)):
            filtered = _moving_average(t, self.commanded[rows, axis], 2 * delays[axis])
            behind = filtered - self.measured[rows, axis]
            deflection[:, axis] = np.interp(self.t + delays[axis], t, behind)
        return deflection

    @cached_property
    def planned_speed(self) -> Floats:
        """Planned angular velocities, slowed as the path clock was, with shape (n, 5)."""
        return np.asarray(self._on_path(1) * self.samples["rate"][:, None])

    @cached_property
    def measured_speed(self) -> Floats:
        """Angular velocities from the encoders, with shape (n, 5). NaN for a lone sample."""
        index = np.arange(len(self.samples))
        before = np.maximum(index - _SPEED_SPAN, 0)
        after = np.minimum(index + _SPEED_SPAN, len(index) - 1)
        span = self.t[after] - self.t[before]
        span[span <= 0] = np.nan
        return np.asarray((self.measured[after] - self.measured[before]) / span[:, None])

    @cached_property
    def planned_tips(self) -> Points:
        """Planned roller centres as x + iz, each in its finger's frame, with shape (n, 2)."""
        return tips(self.plan.rig, self.planned)

    @cached_property
    def measured_tips(self) -> Points:
        """Roller centres that the encoders imply, with shape (n, 2)."""
        return tips(self.plan.rig, self.measured)

    @cached_property
    def tip_error(self) -> Floats:
        """Distance from the planned to the measured roller centre, with shape (n, 2)."""
        return np.asarray(np.abs(self.measured_tips - self.planned_tips))

    @cached_property
    def planned_flap(self) -> Floats:
        """Planned outer flap angles, with shape (n, 2). NaN while the rollers are off them."""
        return self.plan.flap_angles(self.samples["step"], self.planned)

    @cached_property
    def measured_flap(self) -> Floats:
        """Flap angles that the measured rollers imply, with shape (n, 2). No sensor reads them."""
        return self.plan.flap_angles(self.samples["step"], self.measured)

    @cached_property
    def cell_forces(self) -> dict[int, Force]:
        """Each load cell's own readings, by its place in CELLS."""
        return {n: cell_force(self.plan, self.samples, n) for n in self.plan.rig.load_cells.fitted}

    @cached_property
    def force(self) -> Floats:
        """The force on the roller along each load cell in N, with shape (n, 2).

        It is tared, and free of the carried weight and planned inertia. NaN with no sound reading.
        """
        force = np.full((len(self.samples), len(CELLS)), np.nan)
        for n, readings in self.cell_forces.items():
            force[:, n] = readings.at(self.t)
        return force

    def _on_path(self, order: int) -> Floats:
        """The plan's angles (n, 5), or a derivative, at the point that the drivers have reached."""
        samples, delays = self.samples, self.plan.rig.path_delays
        values = np.empty((len(samples), len(delays)))
        for delay in set(delays.tolist()):
            path_s = np.maximum(samples["path_s"] - delay * samples["rate"], 0.0)
            np.copyto(
                values, self.plan.angles(samples["step"], path_s, order), where=delays == delay
            )
        return self._driven(values)

    def _driven(self, values: Floats) -> Floats:
        driven = self.plan.rig.driven
        return values if driven.all() else np.where(driven, values, np.nan)


def _moving_average(t: Floats, values: Floats, span: float) -> Floats:
    """The mean of a smooth signal over the `span` before each of its samples."""
    from scipy.interpolate import CubicSpline  # It is slow to import, and most rigs need none.

    area = CubicSpline(t, values - values[0]).antiderivative()
    return np.asarray(values[0] + (area(t) - area(np.maximum(t - span, t[0]))) / span)


def tips(rig: "Rig", angles: Floats) -> Points:
    """Both roller centres (n, 2) at drive angles (n, 5)."""
    return np.stack(
        [rig.finger.linkage(side).tip(*angles[:, FINGER_AXES[side]].T) for side in SIDES], axis=1
    )

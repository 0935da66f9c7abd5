"""Measuring how long each motor follows after its step pulses.

A closed-loop driver averages its pulses over a filter time T, which delays its motor by T / 2. In
motion, the encoder is then behind by speed × delay. Backlash, friction, gravity and the errors of
gear and encoder also put it behind, but by the same angle at every speed. So an axis passes over
the same angles at several speeds, and its delay is the slope of lag against speed.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from kinematics.arrays import Floats
from kinematics.motion import Curve
from rig.axes import AXES, TURNTABLE
from rig.config import Rig
from rig.driver import Drive
from rig.driver.connection import counted
from rig.driver.probe_limits import ProbingLimits
from rig.driver.sensor_search import listening
from rig.machine.bringup.report import Delay
from rig.machine.bringup.trial import STROKE
from rig.telemetry import Samples

_STUDENT = 2.57  # For 95 %, with the five degrees of freedom that eight passes leave.
_SETTLE_S = 0.08


class _Passes(NamedTuple):
    """The relative speeds along one pass, each pair's share of full speed, and the angles used."""

    profile: tuple[float, ...]
    shares: tuple[float, ...]
    centre: float
    half_width: float


# Gravity holds most cranks against one side of their backlash. They speed up and brake alike, so
# the lag from their inertia cancels.
_LOADED = _Passes((1, 2, 3, 4, 4, 3, 2, 1), (0.25, 1, 0.95, 0.9), 0.0, math.radians(2.6))
# Nothing holds the table, or a balanced crank. So it creeps until the play is taken up, and is
# measured only while it is being pushed to a higher speed.
_LOOSE = _Passes(
    (*[1] * 10, 1.5, 2.3, 3.3, 4.5, 6, 7.5, 9, 10.5, 12, 13.5, 15, 10, 5),
    (0.35, 1, 0.95, 0.9),
    math.radians(0.2),
    math.radians(1.4),
)


def measure_delays(drive: Drive, axes: Sequence[int], *, loose: bool) -> dict[int, Delay]:
    """Swing some sound axes together, by half a STROKE to each side.

    The drive must be unguarded, since the delay may not be in the rig file yet.
    """
    rig, first, chosen = drive.rig, drive.telemetry, np.isin(np.arange(len(AXES)), axes)
    passes = _LOOSE if loose else _LOADED
    points = np.cumsum([0, 0, 0, *passes.profile, 0, 0]) / sum(passes.profile)
    shape = Curve.from_spline(BSpline(np.arange(len(points) + 4.0), points[:, None], 3))
    allowed = [rig.controller.homing.speed_deg_s, *(one.most_deg_s for one in drive.too_fast)]
    probing, speed = ProbingLimits.of(rig), math.radians(min(allowed))

    def go(angle: float, share: float) -> Samples:
        here = rig.commanded_angles(counted(drive.telemetry.steps, first.steps))
        curve = shape.mapped((chosen * (angle - here))[None])
        with listening(drive, (batches := list[Samples]()).append):
            drive.probe(*probing.timed(curve, speed, share))
            drive.wait(_SETTLE_S)
        return np.concatenate(batches)

    go(-STROKE / 2, 0.7)
    means = []
    for share, direction in itertools.product(passes.shares, (1, -1)):
        samples = go(direction * STROKE / 2, share)
        stepped = direction * rig.commanded_angles(counted(samples["steps"], first.steps))
        read = direction * rig.count_angles * counted(samples["counts"], first.counts)
        means.append(_means(passes, samples["t_s"], stepped[:, axes], read[:, axes]))
    go(0.0, 0.7)
    return {axis: _delay(rig, axis, np.array(means)[..., n]) for n, axis in enumerate(axes)}


def _means(passes: _Passes, t: Floats, stepped: Floats, read: Floats) -> Floats:
    """The mean lag, speed and acceleration (3, axes) in one pass."""
    # Weights that fade out towards both ends average the ringing and the whole counts away.
    weights = 1 + np.cos(np.pi * np.clip((read - passes.centre) / passes.half_width, -1, 1))
    # With this mix of speeds, a moving average lags by speed × delay even while it accelerates.
    speed = np.gradient((stepped + 2 * read) / 3, t, axis=0)
    values = np.array([stepped - read, speed, np.gradient(speed, t, axis=0)])
    return np.asarray((weights * values).sum(axis=1) / weights.sum(axis=0))


def _delay(rig: Rig, axis: int, means: Floats) -> Delay:
    """The slope through the means (passes, 3). Each direction has its own constant lag."""
    pairs = means.reshape(-1, 2, 3)
    lag, speed, acceleration = (pairs - pairs.mean(axis=0)).reshape(-1, 3).T
    slope, spread = speed @ lag / (speed @ speed), speed @ speed
    error = _STUDENT * math.sqrt(np.sum((lag - slope * speed) ** 2) / (len(lag) - 3) / spread)
    bending = 0.0
    if axis == TURNTABLE:  # Its inertia bends the drive. The rig file gives that only roughly.
        own = rig.drives[axis]
        compliance = own.motor_compliance + own.gear_compliance
        bending = rig.turntable.load_kg_m2 * compliance * (speed @ acceleration) / spread
    delay, error = max(0.0, float(slope - bending)), math.hypot(error, bending / 2)
    return Delay(round(1000 * delay, 2), round(1000 * error, 2))

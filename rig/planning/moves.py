"""Timed curves of all five axes: along a path, round obstacles, or of the table alone."""

import math
from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline

from kinematics.arrays import Floats, Points
from kinematics.motion import Curve, straight_move
from kinematics.motion.timing import time_path, time_path_steadily
from rig.axes import AXES, CRANKS, TURNTABLE
from rig.config import Rig
from rig.planning.clearance import dense_times
from rig.planning.flaps import push
from rig.planning.plan import ROW_S
from rig.planning.route import route_from
from rig.planning.situation import Situation
from rig.planning.steps import Step
from rig.planning.torque import Loads, loads

_AXES = np.eye(len(AXES))
_LEAST_POINTS, _POINTS_PER_SPAN, _FINE = 65, 8, 16
_AMPLE = 0.7  # Below this fraction of the allowed torque, a move needs no exact torque check.


def along(now: Situation, poses: Floats, axes: list[int], seconds: float | None) -> Curve:
    """Move these axes through evenly spaced poses (n, 4), in `seconds` or as fast as possible."""
    limits, own = now.rig.limits.of(axes), poses[:, axes]
    curve = time_path(own, limits) if seconds is None else time_path_steadily(own, limits, seconds)
    return of_all_axes(now, curve, axes)


def of_all_axes(now: Situation, curve: Curve, axes: list[int]) -> Curve:
    """A curve of these axes, with the others standing where they are."""
    return curve.mapped(_AXES[axes], now.position * (1 - _AXES[axes].sum(axis=0)))


def away(now: Situation, goal: Floats | None, *, tape_lane: bool, stretch: float = 1.0) -> Curve:
    """The fingers from where they stand, perhaps on a flap, to a pose (4,) or to park."""
    route = route_from(now.rig, now.position[CRANKS], now.scene(tape_lane=tape_lane), goal)
    return paced(now, of_all_axes(now, route.stretched(stretch), [*range(CRANKS.stop)]))


def towards(now: Situation, pose: Floats, *, tape_lane: bool) -> Curve:
    """The fingers to a pose (4,), which may be on a flap."""
    there = replace(now, position=np.append(pose, now.position[TURNTABLE]))
    parked = np.array_equal(now.position[CRANKS], now.rig.park[CRANKS])
    return away(there, None if parked else now.position[CRANKS], tape_lane=tape_lane).reversed()


def table_turn(now: Situation, angle: float) -> Curve:
    """The table to this angle."""
    target = np.append(now.position[CRANKS], angle)
    return paced(now, straight_move(now.position, target, now.rig.limits))


def paced(now: Situation, curve: Curve, folding: Step | None = None) -> Curve:
    """A curve slowed for torque and to the rig's chosen speed, and to a whole number of rows."""
    # Without a crease the loads are smooth, so a few samples can show that they are no concern.
    rough = np.union1d(curve.breaks, np.linspace(0.0, curve.duration, _LEAST_POINTS))
    if folding is None and loads(now.rig, curve, rough).usage().max() < _AMPLE:
        return slowed(now.rig, curve, 1.0)
    return slowed(now.rig, curve, torque_needs(now, curve, folding)[1])


def torque_needs(now: Situation, curve: Curve, folding: Step | None) -> tuple[Loads, float]:
    """A curve's loads, and its `Loads.least_stretch`."""
    rig, times = now.rig, dense_times(now.rig, curve)
    forces = rates = None
    if folding and now.carton:
        pushed = push(rig, now.carton, curve(times), now.flaps, folding, times)
        forces, rates = pushed.forces, pushed.rates
    load = loads(rig, curve, times, forces)
    return load, load.least_stretch(rates)


def slowed(rig: Rig, curve: Curve, stretch: float) -> Curve:
    """As `paced`, for a known stretch. An infinite one is ignored: the plan's check refuses it."""
    stretch = stretch if math.isfinite(stretch) else 1.0
    return whole_rows(curve, curve.duration * stretch / rig.fold.speed)


def whole_rows(curve: Curve, duration: float) -> Curve:
    """A curve stretched to this duration, rounded up to a whole number of rows."""
    return curve.stretched(math.ceil(duration / ROW_S - 1e-6) * ROW_S / curve.duration)


def evenly_spaced(points: Points) -> tuple[Points, float]:
    """Evenly spaced points on a smooth path through these, and its length. Two give a line."""
    chords = np.append(0.0, np.cumsum(np.abs(np.diff(points))))
    spline = make_interp_spline(chords, points, k=min(3, len(points) - 1))
    count = max(_LEAST_POINTS, _POINTS_PER_SPAN * len(points))
    fine = np.linspace(0.0, chords[-1], _FINE * count)
    lengths = np.append(0.0, np.cumsum(np.abs(np.diff(spline(fine)))))
    even = make_interp_spline(lengths, fine)(np.linspace(0.0, lengths[-1], count))
    return np.asarray(spline(even)), float(lengths[-1])


def fastest_share(rig: Rig, curve: Curve) -> float:
    """The largest factor on a curve's speed that keeps it within the drives' limits."""
    return 1 / rig.limits.stretch(curve.peaks())

"""Finds dead points that lie between the poses that were asked for.

A dyad's closed form always picks the same side, whatever the previous pose was. So it would pass a
dead point unnoticed, and turn a parallelogram into a crossed one. Newton's method needs no such
check, since it follows its branch and detects the change of sign.
"""

import math

import numpy as np

from kinematics.arrays import Floats
from kinematics.linkage.checks import MechanismError
from kinematics.linkage.drives import describe_pose, drive_steps, pushing
from kinematics.linkage.solver import Linkage, subdivided
from kinematics.linkage.stages import Stage
from kinematics.linkage.vectors import State, evaluate
from kinematics.planar import cross

_STEP = math.radians(1)
# A margin is about the sine of the transmission angle. If it is above this value, it cannot fall to
# zero within one step.
_SUSPECT = 0.3
_DEAD = 1e-5
_ZOOMS = 6
_ZOOM = np.linspace(-1, 1, 21)


def require_passable(linkage: Linkage, angles: Floats) -> None:
    """Refuse a motion through `angles` (poses, drives) that meets a dead point on its way."""
    dyads = [stage for stage in linkage.stages if len(stage.loops) == 1]
    if len(angles) < 2 or not dyads:
        return
    route, _ = subdivided(np.vstack([angles[:1], angles]), drive_steps(linkage.mechanism, _STEP))
    state = linkage.move(route).state
    for stage in dyads:
        pose = _dead_point(linkage, stage, route, state)
        if pose is not None:
            raise MechanismError(
                f"The loop of {stage.place} passes a dead point with "
                f"{describe_pose(linkage.mechanism, pose)}, where it can jam or change to its "
                "other assembly. Keep the stroke to one side of that pose."
            )


def reached_from_sketch(linkage: Linkage, pose: Floats) -> bool:
    """Whether the drive can move, by any way that it has, from the sketch to `pose` (drives,).

    With several drives there are too many routes to try, so the answer is always yes.
    """
    if len(pose) > 1:
        return True
    start = float(linkage.sketch_angles[0, 0])
    turn = math.remainder(pose[0] - start, math.tau)
    either_way = (start + turn, start + turn - math.copysign(math.tau, turn))
    for end in (pose[0],) if pushing(linkage.mechanism)[0] else either_way:
        try:
            require_passable(linkage, np.array([[start], [end]]))
        except MechanismError:
            continue
        return True
    return False


def _dead_point(linkage: Linkage, stage: Stage, route: Floats, state: State) -> Floats | None:
    """Zoom in on every dip of a dyad's margin, and return the first pose where one reaches 0."""
    margins, scale = _margins(stage, state)
    before, after = np.append(np.inf, margins[:-1]), np.append(margins[1:], np.inf)
    dips = (margins <= before) & (margins < after) & (margins < _SUSPECT * scale)
    places, steps = np.flatnonzero(dips).astype(float), np.arange(len(route))
    if not len(places):
        return None

    def poses(at: Floats) -> Floats:
        return np.column_stack([np.interp(at.ravel(), steps, drive) for drive in route.T])

    for zoom in range(_ZOOMS):
        near = places[:, None] + _ZOOM / 10**zoom
        margins = _margins(stage, linkage.move(poses(near)).state)[0].reshape(near.shape)
        places = near[np.arange(len(near)), margins.argmin(axis=1)]
    dead = poses(places)[margins.min(axis=1) < _DEAD * scale]
    return dead[0] if len(dead) else None


def _margins(stage: Stage, state: State) -> tuple[Floats, float]:
    """The magnitude (poses,) of a dyad's determinant, and an upper bound on it."""
    own = {name: state[name] for name in stage.unknowns}
    _, slopes = evaluate(stage.loops[0].reduce(state, None, own), own)
    first, second, _ = np.broadcast_arrays(*slopes.values(), own[stage.unknowns[0]])
    return np.abs(cross(first, second)), float(np.abs(first).max() * np.abs(second).max())

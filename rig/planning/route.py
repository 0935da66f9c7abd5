"""Free moves of the fingers between two poses, round whatever is in the way."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from kinematics.arrays import Bools, Floats, Points
from kinematics.motion import Curve, straight_move
from kinematics.planar import unit
from rig.axes import CRANKS, FINGER_AXES, SIDES
from rig.config import Rig
from rig.planning.clearance import (
    Scene,
    carton_clearance,
    dense_times,
    finger_gauges,
    finger_margins,
)
from rig.planning.margins import first_broken, refusal

# The roller's gap to the board must be at least this fraction of the distance that it has moved.
_RISE = 0.2
_STAND_OFFS_MM = (30.0, 80.0)
_VIA_GRID = 9
_SAME_ANGLE = 1e-9
# How much two legs of a route may overlap in time, as fractions of the shorter leg.
_OVERLAPS = (0.5, 0.3, 0.0)
_OTHER_PARK = "Choose another park pose in [finger]."
_NO_WAY = (
    "No path around the carton was found. Widen the travel or choose another park pose in "
    "[finger], or allow less flare in fold.start_deg."
)

_Corner = tuple[float, ...]


def route_from(rig: Rig, start: Floats, scene: Scene, goal: Floats | None = None) -> Curve:
    """A quick clear move from a pose (4,), which may rest on the flaps, to park or to a `goal`.

    A finger that is already at its goal stays still. Raises PlanError if the park pose is blocked,
    or if no route to it is found. If the start pose itself is blocked, this returns the straight
    move, so that the plan's check refuses it and gives the cause.

    Raises PlanError if the park pose is not clear, or no way to it is found. From a pose that is
    not clear itself this gives the straight move, which the plan's check refuses with the cause.
    """
    limits, park = rig.limits.of(CRANKS), rig.park[CRANKS] if goal is None else goal
    moving = np.repeat((np.abs(park - start).reshape(2, 2) > _SAME_ANGLE).any(axis=1), 2)
    park = np.where(moving, park, start)

    @functools.cache
    def passable(a: _Corner, b: _Corner) -> bool:
        return bool(_clear(rig, np.linspace(a, b, 12), start, scene).all())

    start_clear, park_clear = _clear(rig, np.array([start, park]), start, scene)
    if not park_clear and goal is None:
        _refuse_broken(rig, park[None], scene, "park", _OTHER_PARK)
    for route in _routes(rig, start, park, moving, scene) if start_clear and park_clear else ():
        corners = np.where(moving, route, start)
        if not all(itertools.starmap(passable, itertools.pairwise(map(tuple, corners)))):
            continue
        legs = [straight_move(a, b, limits) for a, b in itertools.pairwise(corners)]
        for overlap in _OVERLAPS if len(legs) > 1 else (0.0,):
            gaps = [
                a.duration - overlap * min(a.duration, b.duration)
                for a, b in itertools.pairwise(legs)
            ]
            curve = Curve.overlap(legs, np.cumsum([0.0, *gaps]))
            curve = curve.stretched(max(1.0, limits.stretch(curve.peaks())))
            if _clear(rig, curve(dense_times(rig, curve)), start, scene).all():
                return curve
    straight = straight_move(start, park, limits)
    if start_clear and park_clear and scene.carton:
        step = "approach" if scene.loose else "retract"
        _refuse_broken(rig, straight(dense_times(rig, straight)), scene, step, _NO_WAY)
    return straight


def _refuse_broken(rig: Rig, angles: Floats, scene: Scene, step: str, remedy: str) -> None:
    if broken := first_broken(finger_margins(rig, angles, scene, step)):
        raise refusal(broken, scene.carton, planned=scene.carton is not None, remedy=remedy)


def _routes(
    rig: Rig, start: Floats, park: Floats, moving: Bools, scene: Scene
) -> Iterator[list[Floats]]:
    """Corners in joint space, the simplest first: straight to park, then by a via pose too."""
    beginnings = [[start]]
    yield [start, park]
    for tips in _ways_off(rig, start, scene):
        corners = np.where(moving, _poses(rig, start, tips), start)
        if np.isfinite(corners).all():
            beginnings.append([start, *corners])
            yield [*beginnings[-1], park]

    low, high = rig.finger.travel
    grid = np.linspace(low, high, _VIA_GRID + 2)[1:-1]
    vias = np.where(moving, np.tile(list(itertools.product(*grid.T)), 2), start)
    vias = vias[_clear(rig, vias, start, scene)]
    detours = np.abs(vias - start).max(axis=1) + np.abs(vias - park).max(axis=1)
    for via in vias[np.argsort(detours, kind="stable")]:
        yield from ([*beginning, via, park] for beginning in beginnings)


def _ways_off(rig: Rig, start: Floats, scene: Scene) -> Iterator[Points]:
    """Corners (n, 2) for both rollers: straight off the flaps, or out from under flared ones."""
    if scene.carton is None or scene.flaps is None:
        return
    tips = np.array([rig.finger.linkage(side).tip(*start[FINGER_AXES[side]]) for side in SIDES])
    for distance in _STAND_OFFS_MM:
        yield (tips + distance * unit(scene.flaps))[None]
    if scene.loose:
        flap, radius = scene.carton.outer_flap, rig.finger.roller_radius_mm
        for gap in (1.5 * carton_clearance(rig), 3 * carton_clearance(rig)):
            beyond = flap.roller_centre(scene.flaps, flap.depth + radius + gap, radius + gap)
            yield beyond[None]
            yield np.array([tips + gap * unit(scene.flaps), beyond])


def _poses(rig: Rig, start: Floats, tips: Points) -> Floats:
    """The angles (n, 4) that put the rollers at tips (n, 2), on the branch of `start`."""
    angles = []
    for side, path in zip(SIDES, tips.T, strict=True):
        linkage, own = rig.finger.linkage(side), start[FINGER_AXES[side]]
        angles.append(linkage.inverse(path, linkage.elbows(*own), (own[0], own[1])))
    return np.hstack(angles)


def _clear(rig: Rig, angles: Floats, start: Floats, scene: Scene) -> Bools:
    """Which poses (n, 4) pass every check, and have the roller far enough off the board."""
    clear = np.ones(len(angles), dtype=bool)
    for side, gauges in finger_gauges(rig, angles, scene).items():
        for gauge in gauges:
            clear &= gauge.passes
            if gauge.name == "roller gap":
                gone = np.abs(
                    gauge.points - rig.finger.linkage(side).tip(*start[FINGER_AXES[side]])
                )
                clear &= gauge.values >= np.minimum(
                    _RISE * gone + gauge.limit, carton_clearance(rig)
                )
    return clear

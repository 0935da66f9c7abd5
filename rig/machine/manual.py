"""Slow, checked moves outside a plan: jogging an axis or a roller, and going back to park."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kinematics.arrays import Floats
from kinematics.motion import Curve, Limits, straight_move
from kinematics.motion.timing import time_path
from kinematics.remedies import Command, Message
from rig.axes import CRANKS, TURNTABLE
from rig.config import Rig
from rig.driver.rods import at_end
from rig.errors import InputError
from rig.planning import PlanError, moves
from rig.planning.checks import check_free_move
from rig.planning.clearance import Scene
from rig.planning.fold import path_angles
from rig.planning.situation import Situation
from rig.planning.steps import Step, interlock, require_rod

Move = tuple[Curve, float]
"""A checked curve and the limit on its stopping ramp."""

UNHOMED_JOG = math.radians(5)
"""The most that an axis turns at a time while nothing can check where it is."""
UNHOMED_SPEED = math.radians(10)
CREEP_SPEED = math.radians(10)
"""Of the fastest axis, in a jog that lasts for as long as a key is held."""

_HALVINGS = 9  # In the search for the longest jog that is clear.
_PACE = 0.25  # Moves by hand run at this fraction of full speed.
# θ1 moves first, which lifts a roller out of any carton. The table turns last.
_PARK_ORDER = ([0, 2], [1, 3], [TURNTABLE])
_LINE_POINTS = 65
_SAME_POINT_MM = 1e-6


def away_from_park(rig: Rig, position: Floats) -> Floats:
    """Each axis's angle from park (5,), counted as zero within a step."""
    away = position - rig.park
    return np.where(np.abs(away) > rig.step_angles, away, 0.0)


def jog_distances(rig: Rig, axis: str, angle: float, *, homed: bool = True) -> Floats:
    """One axis's turn as the distances (5,) of all."""
    if axis not in rig.parts.axes:
        raise InputError(f"There is no axis {axis!r}. Choose from {', '.join(rig.parts.axes)}.")
    if not 0 < abs(angle) <= math.tau:
        raise InputError(f"Cannot jog by {math.degrees(angle):g}°. Give an angle such as 5 or -5.")
    if not homed and abs(angle) > UNHOMED_JOG * (1 + 1e-9):
        raise InputError(
            "The move of an axis that is not homed cannot be checked, so it may turn "
            f"{math.degrees(UNHOMED_JOG):g}° at most, and not {abs(math.degrees(angle)):g}°. Jog "
            "it several times, or home first."
        )
    return np.asarray(angle * np.eye(len(rig.park))[rig.parts.axes[axis]])


def jog_move(now: Situation, axis: str, angle: float, speed: float = math.inf) -> Move:
    """Turn one axis by an angle, no faster than `speed`."""
    distances = jog_distances(now.rig, axis, angle)
    if distances[TURNTABLE] and away_from_park(now.rig, now.position)[CRANKS].any():
        raise InputError(
            "The table cannot turn while a finger is away from park. Park the fingers first."
        )
    curve = straight_move(now.position, now.position + distances, _limits(now.rig, speed))
    return _checked(now, curve, "jog", now.scenes())


def longest(move: Callable[[float], Move | None]) -> Move | None:
    """The move for the greatest fraction, below 1, that passes its checks."""
    found, clear, refused = None, 0.0, 1.0
    for halving in range(1, _HALVINGS + 1):
        fraction = (clear + refused) / 2
        try:
            found, clear = move(fraction), fraction
        except PlanError:
            if halving == _HALVINGS and not clear:
                raise
            refused = fraction
    return found


def rollers(rig: Rig, position: Floats) -> dict[str, complex]:
    """Each roller's centre as x + iz, in its finger's frame."""
    sides = rig.parts.sides.items()
    return {side: complex(rig.finger.linkage(side).tip(*position[own])) for side, own in sides}


def roller_move(
    now: Situation, side: str, point: complex, *, straight: bool, speed: float = math.inf
) -> Move | None:
    """Take one roller to a point, in a straight line or by any clear way. None if it is there.

    On a straight line, no crank is faster than `speed`.
    """
    rig, start = now.rig, roller_at(now, side)
    if not np.isfinite(point):
        raise InputError(f"The roller cannot go to {point}. Give x and z in mm.")
    if abs(point - start) < _SAME_POINT_MM:
        return None
    own = rig.parts.sides["right" if side == "right" else "left"]
    line = np.asarray(np.linspace(start, point, _LINE_POINTS) if straight else [point], complex)
    poses = path_angles(rig, line)
    if np.isnan(poses[:, own]).any():
        how = " in a straight line" if straight else ""
        raise PlanError(
            Message(
                f"The {side} roller cannot reach x = {point.real:.1f}, z = {point.imag:.1f} "
                f"mm{how}. ",
                Command("workspace"),
                " shows what it can reach.",
            )
        )
    if straight:
        if np.abs(poses[0, own] - now.position[own]).max() > 1e-6:
            raise PlanError(
                "An elbow is bent in the opposite direction from its park pose. Jog by angle, or "
                "park."
            )
        axes = [own.start, own.start + 1]
        curve = moves.of_all_axes(now, time_path(poses[:, own], _limits(rig, speed).of(axes)), axes)
    else:
        goal = now.position[CRANKS].copy()
        goal[own] = poses[-1, own]
        curve = moves.away(now, goal, tape_lane=False).stretched(1 / _PACE)
    return _checked(now, curve, "jog", now.scenes())


def line_move(now: Situation, side: str, by: complex, speed: float = math.inf) -> Move | None:
    """Move one roller in a straight line, by x + iz."""
    return roller_move(now, side, roller_at(now, side) + by, straight=True, speed=speed)


def roller_at(now: Situation, side: str) -> complex:
    """Where one roller's centre is."""
    places = rollers(now.rig, now.position)
    if side not in places:
        raise InputError(f"The rig has no {side!r} finger. Give {' or '.join(places)}.")
    return places[side]


def park_moves(now: Situation) -> list[Move]:
    """The moves back to park from wherever a plan was stopped or a jog ended."""
    away = away_from_park(now.rig, now.position)
    found = []
    if now.carton and away[CRANKS].any():  # First lift the rollers off the flaps.
        goal = np.where(away[CRANKS], now.rig.park[CRANKS], now.position[CRANKS])
        curve = moves.away(now, goal, tape_lane=False).stretched(1 / _PACE)
        found.append(_checked(now, curve, "park", [now.scene()]))
        now, away[CRANKS] = replace(now, position=curve.end), 0.0
    for axes in _PARK_ORDER:
        if away[axes].any():
            target = now.position.copy()
            target[axes] = np.where(away[axes], now.rig.park[axes], target[axes])
            found.append(_checked(now, _straight(now, target), "park", [now.scene()]))
            now = replace(now, position=target)
    return found


def _straight(now: Situation, end: Floats) -> Curve:
    return straight_move(now.position, end, _limits(now.rig))


def _limits(rig: Rig, speed: float = math.inf) -> Limits:
    slow = rig.limits.slowed(_PACE)
    return replace(slow, speed=np.minimum(slow.speed, speed))


def _checked(now: Situation, curve: Curve, name: str, scenes: list[Scene]) -> Move:
    turning = curve.peaks()[0, TURNTABLE] > 0
    if now.carton and not turning and now.turned:
        raise PlanError("A finger cannot move while the carton is turned.", now.carton)
    if now.carton and turning and name == "jog" and not now.strips:
        raise PlanError("The table cannot be jogged while the flaps are open.", now.carton)
    return curve, min(check_free_move(now.rig, curve, name, scene) for scene in scenes)


def placing_task(rig: Rig) -> str:
    """What the operator must do before axes can be homed by hand."""
    by_hand = [
        (name, axis) for name, axis in rig.parts.axes.items() if rig.homing_by("manual")[axis]
    ]
    places = ", ".join(f"{name} at {math.degrees(rig.park[axis]):g}°" for name, axis in by_hand)
    return f"Put {places}. To turn an axis by hand, switch the motors' supply off and on again."


def check_stroke(
    rig: Rig, sample: np.void, position: Floats | None, rod: str, extend: bool
) -> None:
    """Refuse a single stroke that its interlock forbids. `position` is None until homed."""
    require_rod(rig, rod)
    needs = interlock(rig, Step(rod, rod, (), 0.0, extend=extend), with_carton=False)
    verb = "extend" if extend else "retract"
    if extend or rod == "aligner":
        for other in needs.retracted:
            if not at_end(rig, sample, other, False):
                raise InputError(
                    f"{rod} cannot {verb} while {other} is extended. Retract {other} first."
                )
    if extend and (position is None or away_from_park(rig, position).any()):
        trouble = "the machine is not homed" if position is None else "an axis is away from park"
        raise InputError(f"{rod} could hit a finger, because {trouble}. Home or park first.")

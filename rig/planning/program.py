"""The builder with which scripts, and the packing cycle, compose a plan."""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, Self, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from kinematics.arrays import Floats, Points
from kinematics.carton import CLOSED, Carton
from kinematics.motion import Curve
from kinematics.remedies import Command, Message
from rig.axes import CRANKS, Side
from rig.config import Rig
from rig.errors import InputError
from rig.planning import moves
from rig.planning.fold import choose_contact, flap_sweep, fold_angles, fold_margins, path_angles
from rig.planning.margins import PlanError, first_broken, refusal
from rig.planning.plan import Plan
from rig.planning.sequence import StepSequence
from rig.planning.situation import Situation
from rig.planning.stand import raised
from rig.planning.steps import DWELL, MARK, OPERATOR, Step, Tape, require_rod

Sides: TypeAlias = Literal["right", "left", "both"]

_LONGEST_S = 86_400.0
_LONGEST_MOVE_S = 3600.0
_SAME = 1e-9


class Program:
    """Steps in the order in which they are added. Each method returns the program itself.

    Points are x + iz in mm, in each finger's own frame. Angles are radians. `side` is "right",
    "left" or "both", which means every finger that the rig has. A carton is clamped before the
    first move, and its inner flaps are folded before the first fold. `plan` ends at park.

    Args:
        inner_flaps: Whether the carton has inner flaps. By default it has, unless the rig cannot
            fold them. An outer flap can go past 90° only if there are none.
        stand: How far its bottom creases are above the table in mm, as on open flaps.
    """

    def __init__(
        self,
        rig: Rig,
        carton: Carton | None = None,
        *,
        inner_flaps: bool | None = None,
        stand: float = 0.0,
    ) -> None:
        if not isinstance(rig, Rig) or not isinstance(carton, Carton | None):
            raise InputError(
                'Give a Rig and a Carton, as in Program(load_rig("a.toml"), Carton(350, 190, 230)).'
            )
        if inner_flaps is None:
            inner_flaps = rig.parts.inner_fingers != "absent"
        self._rig, self._carton, self._stand = rig, carton, float(stand)
        self._steps = StepSequence(
            Situation.loaded(rig, raised(carton, self._stand), inner_flaps=inner_flaps),
            tape_lane=False,
        )
        self._contact: float | None = None
        self._tape: Tape = "none"

    def go_to(self, point: complex, side: Sides = "both") -> Self:
        """Take the roller to a point, along any path that is free of obstacles."""
        self._steps.clamp()
        self._reach("go_to", self._poses(_points([point]), side)[0], side)
        return self

    def follow(self, points: ArrayLike, speed: float | None = None, side: Sides = "both") -> Self:
        """Go to the first point, and then along a smooth path through the rest.

        `speed` is the roller's, in mm/s; by default it is as high as the drives allow. The roller
        stops only at the ends, so give each side of a corner as a path of its own.
        """
        path = _points(points)
        path = path[np.append(True, np.abs(np.diff(path)) > _SAME)]
        if len(path) < 2:
            raise InputError(
                "A path needs two or more different points. For a single point, use go_to."
            )
        path, length = moves.evenly_spaced(path)
        poses = self._poses(path, side)
        self._steps.clamp()
        self._reach("go_to", poses[0], side)
        curve = self._timed(poses, side, length, speed, "mm/s")
        self._steps.move("path", curve if speed else moves.paced(self._steps.now, curve))
        return self

    def fold(self, angle: float = CLOSED, rate: float | None = None, side: Sides = "both") -> Self:
        """Fold an outer flap to an angle, where 0 is upright and π/2 closed.

        `rate` is the flap's, in rad/s; by default it is as high as the drives allow. A roller that
        is on its flap already goes on from there, forwards or back.
        """
        flared = math.radians(self._rig.fold.start_deg)
        if not flared <= angle <= math.pi:
            raise InputError(
                f"A flap cannot be folded to {angle:g} rad, which is {math.degrees(angle):.4g}°. "
                f"Give {self._rig.fold.start_deg:g}° to 180° in radians, as in math.radians(60)."
            )
        self._arc("fold", angle, rate, side)
        return self

    def release(self, rate: float | None = None, side: Sides = "both") -> Self:
        """Take the roller back along the arc, until the flap is free."""
        if not any(self._steps.now.held[own.start // 2] for own in self._sides(side).values()):
            raise InputError("No roller is on a flap, so there is nothing to release. Fold first.")
        self._arc("unfold", math.radians(self._rig.fold.start_deg), rate, side)
        return self

    def tape(self, pattern: Tape = "seam") -> Self:
        """Tape the closed flaps along the "seam", or also "cross" it. The fingers then park."""
        if pattern not in get_args(Tape):
            raise InputError(f"There is no tape pattern {pattern!r}. Choose seam, cross or none.")
        if pattern != "none":
            self._tape, self._steps.tape_lane = pattern, True
            self._steps.tape_seam()
        if pattern == "cross":
            self._steps.tape_across()
        return self

    def stroke(self, rod: str, *, extend: bool) -> Self:
        """Extend or retract one rod. The plan is refused if an interlock forbids that."""
        require_rod(self._rig, rod)
        if rod != "aligner":
            self._steps.clamp()
        self._steps.stroke(f"{rod}_{'out' if extend else 'back'}", rod, extend)
        return self

    def wait(self, seconds: float) -> Self:
        """Stand still."""
        if not 0 <= seconds <= _LONGEST_S:
            raise InputError(f"Cannot wait {seconds:g} s. Give 0 to {_LONGEST_S:,.0f}.")
        self._steps.add(Step("wait", DWELL, (), float(seconds)))
        return self

    def prompt(self, text: str) -> Self:
        """Stand still until the operator has done what the text says."""
        self._steps.add(Step("prompt", OPERATOR, (), 0.0, text=_text(text)))
        return self

    def mark(self, name: str) -> Self:
        """Put a named moment into the run's record."""
        self._steps.add(Step(_text(name), MARK, (), 0.0))
        return self

    def repeat(self, times: int) -> Iterator[int]:
        """For a `for` loop. It counts from 1, and marks the start of each pass."""
        if not isinstance(times, int | np.integer) or times < 1:
            raise InputError(f"Cannot repeat {times!r} times. Give a whole number, 1 or more.")
        for number in range(1, times + 1):
            self.mark(f"pass_{number}")
            yield number

    def plan(self) -> Plan:
        """The checked plan. Raises PlanError with the cause and a remedy."""
        return self._plan(scripted=True)

    def _plan(self, *, scripted: bool) -> Plan:
        steps = copy.copy(self._steps)
        steps.finish()
        if not steps.steps:
            raise InputError("The program has no steps. Add one, such as fold or go_to.")
        return Plan(
            self._rig,
            self._carton,
            self._contact,
            self._tape,
            self._rig.fold.speed,
            tuple(steps.steps),
            steps.now.inner_flaps,
            scripted,
            self._stand,
        ).checked()

    def _sides(self, side: Sides) -> dict[Side, slice]:
        sides = self._rig.parts.sides
        if side != "both" and side not in sides:
            point = "" if isinstance(side, str) else " Give a point as x + 1j * z, or as (x, z)."
            raise InputError(f"The rig has no {side!r} finger. Give {' or '.join(sides)}.{point}")
        return {name: own for name, own in sides.items() if side in ("both", name)}

    def _axes(self, side: Sides) -> list[int]:
        return [axis for own in self._sides(side).values() for axis in range(own.start, own.stop)]

    def _poses(self, path: Points, side: Sides) -> Floats:
        """The angles (n, 4) along a path. Only the fingers on `side` must be able to reach it."""
        poses = path_angles(self._rig, path)
        for name, own in self._sides(side).items():
            if (lost := np.isnan(poses[:, own.start])).any():
                point = path[lost.argmax()]
                raise PlanError(
                    Message(
                        f"The {name} roller cannot reach x = {point.real:.1f}, z = "
                        f"{point.imag:.1f} mm. ",
                        Command("workspace"),
                        " shows what it can reach.",
                    )
                )
        return poses

    def _reach(
        self, name: str, pose: Floats, side: Sides, after: tuple[str, ...] | None = None
    ) -> None:
        """Bring these fingers to their part of a pose (4,), unless they are there."""
        steps, axes = self._steps, self._axes(side)
        goal = steps.now.position[CRANKS].copy()
        goal[axes] = pose[axes]
        if np.abs(goal - steps.now.position[CRANKS]).max() <= _SAME:
            return
        if name == "go_to" and any(steps.now.held):
            steps.move(name, moves.away(steps.now, goal, tape_lane=steps.tape_lane), after)
        else:
            steps.move(name, moves.towards(steps.now, goal, tape_lane=steps.tape_lane), after)

    def _approach(self, pose: Floats, side: Sides, after: tuple[str, ...]) -> None:
        steps = self._steps
        self._reach("approach", pose, side, after)
        steps.last = (steps.last[-1], *steps.last[:-1])

    def _timed(
        self, poses: Floats, side: Sides, distance: float, rate: float | None, unit: str
    ) -> Curve:
        """A move through the poses. If the drives cannot reach a given `rate`, it is refused."""
        if rate is None:
            return moves.along(self._steps.now, poses, self._axes(side), None)
        if isinstance(rate, str) or not distance / _LONGEST_MOVE_S <= rate < math.inf:
            raise InputError(
                f"The rate {rate!r} {unit} cannot be used. Give a positive rate at which the move "
                "takes less than an hour."
            )
        curve = moves.along(self._steps.now, poses, self._axes(side), distance / rate)
        steady = np.abs(np.diff(poses, axis=0))[:, self._axes(side)].max(axis=0) * (len(poses) - 1)
        most = distance * float((self._rig.limits.speed[self._axes(side)] / steady).min())
        if rate > most or moves.fastest_share(self._rig, curve) < 1:
            most = min(most, rate * moves.fastest_share(self._rig, curve))
            raise PlanError(
                f"The rate {rate:.4g} {unit} is beyond the drives' limits on this path. Try "
                f"{0.9 * most:.3g} {unit}, or give no rate to get the fastest move."
            )
        return moves.whole_rows(curve, curve.duration)

    def _to_fold(self) -> Carton:
        if (carton := self._steps.now.carton) is None:
            raise InputError("There is no flap to fold. Give the program a carton.")
        return carton

    def _arc(self, name: str, angle: float, rate: float | None, side: Sides) -> None:
        rig, carton, steps = self._rig, self._to_fold(), self._steps
        sides = self._sides(side)
        contact = self._choose_contact(carton, angle)
        ready = steps.lower_inner_flaps()
        flared, now = math.radians(rig.fold.start_deg), steps.now
        starts = np.where(now.held, now.flaps, flared)
        poses = np.hstack(
            [
                fold_angles(rig, carton, contact, flap_sweep(rig, angle, start))[:, 2 * n :][:, :2]
                for n, start in enumerate(starts)
            ]
        )
        turning = [s for s, own in sides.items() if abs(angle - starts[own.start // 2]) > _SAME]
        if arriving := [s for s, own in sides.items() if not now.held[own.start // 2]]:
            self._approach(poses[0], _as_one(arriving), ready)
        if not turning:
            return
        targets = tuple(angle if own in turning else None for own in get_args(Side))
        step = Step(name, "fingers", (), 0.0, folds=True, targets=targets, on_arc=True)
        furthest = max(abs(angle - starts[sides[own].start // 2]) for own in turning)
        curve = self._timed(poses, _as_one(turning), furthest, rate, "rad/s")
        curve = curve if rate else moves.paced(steps.now, curve, step)
        steps.add(replace(step, curve=curve, duration=curve.duration))

    def _choose_contact(self, carton: Carton, angle: float) -> float:
        """The contact distance. The first fold chooses it, and later folds must use the same."""
        rig, angle = self._rig, max(angle, 0.0)
        if self._contact is None:
            self._contact = choose_contact(rig, carton, angle)
        elif angle and (broken := first_broken(fold_margins(rig, carton, self._contact, angle))):
            remedy = (
                f"The first fold put the roller {self._contact:.1f} mm from the crease. For this "
                f"fold, set fold.contact_mm = {choose_contact(rig, carton, angle):.10g}."
            )
            raise refusal(broken, carton, planned=True, remedy=remedy)
        return self._contact


def _as_one(sides: list[Side]) -> Sides:
    return "both" if len(sides) > 1 else sides[0]


def _points(points: ArrayLike) -> Points:
    """Points given as x + iz, or as rows of x and z."""
    try:
        given = np.asarray(points, dtype=complex)
    except (TypeError, ValueError):
        given = np.full(1, np.nan, dtype=complex)
    if given.ndim == 2 and given.shape[1] == 2:
        given = given @ np.array([1, 1j])
    if given.ndim != 1 or not len(given) or not np.isfinite(given).all():
        raise InputError("Give each point in mm, as x + 1j * z or as the pair (x, z).")
    return given


def _text(text: str) -> str:
    if not isinstance(text, str) or not text.strip() or not text.isprintable():
        raise InputError(f"The text {text!r} cannot be used. Give one line of printable text.")
    return text

"""Where the machine and its carton stand between two steps."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from kinematics.arrays import Floats
from kinematics.carton import CLOSED, Carton
from rig.axes import SIDES, TURNTABLE
from rig.config import Rig
from rig.planning.clearance import Scene, dense_times
from rig.planning.flaps import push
from rig.planning.steps import Step

_TAPE_CLOSED = CLOSED - math.radians(0.5)
_SAME_ANGLE = 1e-9
_SPRUNG_POSES = 12


@dataclass(frozen=True, eq=False)
class Situation:
    """The state between two steps. Building and checking a plan both use it, so they agree.

    Attributes:
        position: The five axes.
        flaps: The outer flaps' angles, taken to stay where they were pushed to.
        held: Whether a roller, or the operator's fixing, keeps each flap there.
        bent: Whether either has been pushed past upright. It then never stands quite open again.
        strips: How many strips of tape are on.
        done: The operator's tasks so far.
        inner_flaps: Whether the carton has inner flaps that must be folded first.
    """

    rig: Rig
    carton: Carton | None
    position: Floats
    flaps: Floats
    held: tuple[bool, ...] = (False, False)
    bent: bool = False
    strips: int = 0
    done: frozenset[str] = frozenset()
    inner_flaps: bool = True

    @classmethod
    def loaded(cls, rig: Rig, carton: Carton | None, *, inner_flaps: bool = True) -> Self:
        """At park, with an open carton or none."""
        flared = np.full(2, math.radians(rig.fold.start_deg))
        return cls(rig, carton, rig.park, flared, inner_flaps=inner_flaps)

    @property
    def may_tape(self) -> bool:
        """Whether both flaps are closed, and will stay so."""
        return bool((all(self.held) or self.strips) and self.flaps.min() >= _TAPE_CLOSED)

    @property
    def turned(self) -> bool:
        """Whether the table is not square to the fingers."""
        return (
            abs(self.position[TURNTABLE]) > self.rig.step_angles[TURNTABLE] or "turn" in self.done
        )

    def scene(self, *, tape_lane: bool = False) -> Scene:
        """What a finger must keep clear of, unless it folds."""
        flared = math.radians(self.rig.fold.start_deg)
        loose = bool(self.flaps.min() <= flared + _SAME_ANGLE)
        return Scene(self.carton, self.flaps, loose, tape_lane, open_top=not self.inner_flaps)

    def scenes(self) -> list[Scene]:
        """The scenes that a manual move must clear. A flap that is not held may spring back."""
        if self.carton is None or self.strips:
            return [self.scene()]
        flared = math.radians(self.rig.fold.start_deg)
        angles = np.where(self.held, self.flaps, np.linspace(flared, self.flaps, _SPRUNG_POSES))
        return [replace(self, flaps=flaps).scene() for flaps in np.unique(angles, axis=0)[::-1]]

    def after(self, step: Step, until: float = math.inf) -> Self:
        """The situation once a step has ended, or once a move has run `until` a time."""
        if step.curve is not None:
            return self._after_move(step, until)
        changed = replace(self, done=self.done | {step.task}) if step.task else self
        if step.task == "outer":
            changed = replace(changed, held=(self.held[0], True), bent=True)
            return replace(changed, flaps=np.array([self.flaps[0], CLOSED]))
        if step.task in ("turn_back", "unclamp"):
            return replace(changed, done=self.done - {"turn" if "back" in step.task else "clamp"})
        if step.task == "tape" or (step.rod == "tape_head" and step.extend):
            return replace(changed, strips=self.strips + 1)
        return changed

    def _after_move(self, step: Step, until: float) -> Self:
        assert step.curve is not None
        position, flaps = step.curve(min(until, step.curve.duration)), self.flaps
        moved = [any(name.startswith(side) for name in step.moving_axes) for side in SIDES]
        held = [was and not moves for was, moves in zip(self.held, moved, strict=True)]
        if step.folds and self.carton:
            ends = np.array([0.0, step.curve.duration])
            times = ends if step.on_arc else dense_times(self.rig, step.curve)
            angles = step.curve(np.minimum(times, until))
            flaps = push(self.rig, self.carton, angles, flaps, step).angles[-1]
            targets = np.array(step.targets, float)
            flaps = np.where(np.abs(flaps - targets) < _SAME_ANGLE, targets, flaps)
            held = [was or moves for was, moves in zip(held, moved, strict=True)]
        bent = self.bent or bool(flaps.max() > 0)
        return replace(self, position=position, flaps=flaps, held=tuple(held), bent=bent)

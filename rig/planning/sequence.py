"""A growing list of steps, with each module's work done by its drive or asked of the operator."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kinematics.motion import Curve
from kinematics.remedies import Message, Option
from rig.axes import CRANKS, TURNTABLE
from rig.config.parts import INNER
from rig.errors import InputError
from rig.planning import moves
from rig.planning.margins import PlanError
from rig.planning.situation import Situation
from rig.planning.steps import OPERATOR, Step, Task

_MOST_STEPS = 5000
_PARKED = 1e-9
# The gears cross their backlash as the rollers leave the flaps, so that move is slowed by this
# factor. In a cycle with tape, the tape head's return leaves time for it.
_LIFT_OFF_STRETCH = 1.5
_TASKS: dict[Task, str] = {
    "clamp": "Clamp the carton straight on the centre line.",
    "unclamp": "Unclamp the carton.",
    "inner": "Fold both inner flaps down, and secure them there.",
    "outer": "Fold the left outer flap closed, and secure it there.",
    "tape": "Lay a strip of tape {}.",
    "turn": "Turn the table by 90°.",
    "turn_back": "Turn the table back to 0°.",
}


class StepSequence:
    """A new step waits for all the steps in `last`, unless `after` names others.

    Attributes:
        now: The situation after the steps so far.
        last: The steps that nothing waits for yet.
        tape_lane: Whether the fingers keep out of the tape head's way.
    """

    def __init__(self, start: Situation, *, tape_lane: bool) -> None:
        self.now, self.tape_lane = start, tape_lane
        self.steps: list[Step] = []
        self.last: tuple[str, ...] = ()
        self._parts = start.rig.parts
        self._out: set[str] = set()
        self._uses: Counter[str] = Counter()

    def __copy__(self) -> "StepSequence":
        twin = StepSequence(self.now, tape_lane=self.tape_lane)
        twin.steps, twin.last = self.steps.copy(), self.last
        twin._out, twin._uses = self._out, self._uses.copy()
        return twin

    def add(self, step: Step, after: Sequence[str] | None = None) -> str:
        """Append a step, and return its name, which gets a number if it has been used."""
        if len(self.steps) == _MOST_STEPS:
            raise InputError(
                f"A plan can have at most {_MOST_STEPS:,} steps. Split it into several runs."
            )
        name = step.name
        while self._uses[name]:
            self._uses[step.name] += 1
            name = f"{step.name}_{self._uses[step.name]}"
        self._uses[name] += 1
        step = replace(step, name=name, after=self.last if after is None else tuple(after))
        self.steps.append(step)
        self.last = (*(other for other in self.last if other not in step.after), name)
        self.now = self.now.after(step)
        return name

    def move(self, name: str, curve: Curve, after: Sequence[str] | None = None) -> str:
        module = "turntable" if curve.start[TURNTABLE] != curve.end[TURNTABLE] else "fingers"
        return self.add(Step(name, module, (), curve.duration, curve), after)

    def stroke(self, name: str, rod: str, extend: bool, after: Sequence[str] | None = None) -> str:
        seconds = self.now.rig.stroke_time(rod, extend=extend)
        self._out = self._out | {rod} if extend else self._out - {rod}
        return self.add(Step(name, rod, (), seconds, extend=extend), after)

    def ask(self, name: str, task: Task, *details: str) -> None:
        self.add(Step(name, OPERATOR, (), 0.0, task=task, text=_TASKS[task].format(*details)))

    def clamp(self) -> None:
        """Clamp the carton, unless there is none or that is done."""
        if self.now.carton is None or "aligner" in self._out or "clamp" in self.now.done:
            return
        if self._parts.aligner == "driven":
            self.stroke("align", "aligner", True)
        elif self._parts.aligner == "manual":
            self.ask("align", "clamp")

    def lower_inner_flaps(self) -> tuple[str, ...]:
        """Clamp, and fold the inner flaps. Returns what a move to the outer flaps must follow."""
        self.clamp()
        before = self.last
        if not self.now.inner_flaps or "inner" in self.now.done:
            return before
        if self._parts.inner_fingers != "driven":
            self.ask("inner_down", "inner")
            return self.last
        for rod in INNER:
            if rod not in self._out:
                self.stroke(f"{rod}_down", rod, True, before)
        return before

    def draw_back(self, rods: Sequence[str] = INNER) -> None:
        """Retract those of these rods that are out, together."""
        before = self.last
        for rod in rods:
            if rod in self._out:
                self.stroke(f"{rod}_back", rod, False, before)

    def park(self, after: Sequence[str] | None = None) -> None:
        """Take the fingers to park, unless they are there."""
        now = self.now
        if np.abs(now.position - now.rig.park)[CRANKS].max() > _PARKED:
            own_curve = any(step.folds and not step.on_arc for step in self.steps)
            stretch = _LIFT_OFF_STRETCH if any(now.held) and not own_curve else 1.0
            curve = moves.away(now, None, tape_lane=self.tape_lane, stretch=stretch)
            self.move("retract", curve, after)
            self.last = (self.last[-1], *self.last[:-1])

    def tape_seam(self) -> None:
        """Lay the first strip while the rollers hold the flaps, and then park them."""
        if self._parts.fingers == 1 and "outer" not in self.now.done:
            self.ask("fold_left", "outer")
        self.draw_back()
        self.park(self._strip("seam", "along the seam"))

    def tape_across(self) -> None:
        """Lay the second strip. For a tape head, the table turns and comes back."""
        turning = self._parts.tape_head == "driven"
        if turning and self._parts.turntable == "absent":
            raise PlanError(
                Message(
                    "The rig has no turntable, so its tape head cannot lay the cross tape. ",
                    Option("tape", "seam", verb="Give"),
                    ".",
                )
            )
        if turning:
            self.turn("turn", math.pi / 2)
        self._strip("cross", "across the seam")
        self.turn("turn_back", 0.0)

    def turn(self, name: str, angle: float) -> None:
        """Turn the table to an angle, which by hand is 0° or 90°."""
        now = self.now
        if self._parts.turntable != "driven":
            if bool(angle) != now.turned:
                self.ask(name, "turn" if angle else "turn_back")
        elif abs(now.position[TURNTABLE] - angle) > _PARKED:
            if angle:
                self.move(name, moves.table_turn(now, angle))
            else:  # Turn back along the outward move, reversed.
                square = replace(now, position=np.append(now.position[CRANKS], 0.0))
                self.move(name, moves.table_turn(square, now.position[TURNTABLE]).reversed())

    def finish(self) -> None:
        """Bring everything back to park, and let go of the carton."""
        self.draw_back(["tape_head"])
        before = self.last
        self.draw_back()
        # Without a carton, the fingers may move only while every rod is retracted.
        if self.now.carton is None:
            self.draw_back(["aligner"])
            before = self.last
        self.park(before)
        self.turn("turn_back", 0.0)
        if "aligner" in self._out:
            self.stroke("release", "aligner", False)
        elif "clamp" in self.now.done:
            self.ask("release", "unclamp")

    def _strip(self, name: str, where: str) -> tuple[str, ...]:
        """Lay one strip. Returns the step at whose end the strip is on the carton."""
        if self._parts.tape_head == "absent":
            raise PlanError(
                Message(
                    "The rig has no tape head. Leave the tape out, or ",
                    Option("tape", "none", verb="give"),
                    ".",
                )
            )
        if self._parts.tape_head == "manual":
            self.ask(f"tape_{name}", "tape", where)
            return self.last
        laid = self.stroke(f"tape_{name}", "tape_head", True)
        self.stroke(f"tape_{name}_back", "tape_head", False)
        return (laid,)

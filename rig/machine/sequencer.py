"""Running a plan's steps, each as soon as the machine itself shows that it may start.

Time alone ends only a dwell, and a stroke towards an end that has no switch.
"""

import math
from collections.abc import Callable

import numpy as np

from kinematics.arrays import Floats
from rig.driver import Drive, machine_error
from rig.driver.rods import Stroke, at_end
from rig.machine.operator import Operator, Prompt
from rig.machine.pace import Pace
from rig.planning import Plan, Step
from rig.planning.steps import DWELL, OPERATOR, Interlock
from rig.telemetry import Samples

_SETTLE_S = 0.5  # How long a step waits for its interlock, or for an axis to arrive.
_BOUNCE_S = 0.02  # A running step's interlock may lapse for this long: switches bounce.
_DISPLACED = (
    "Look for a jam or a crease that is too stiff. Check that encoder's cable and coupling, and "
    "the axis's backlash_deg in the rig file."
)

Report = Callable[[str, str, str], None]
"""Takes an event's kind, its step's name and its text."""


class Sequencer:
    """One pass through a plan. Give `advance` the samples of every poll, until `done`."""

    def __init__(
        self, drive: Drive, plan: Plan, operator: Operator, pace: Pace, report: Report
    ) -> None:
        self._pace = pace
        self._drive, self._plan, self._operator, self._report = drive, plan, operator, report
        self._rig = rig = plan.rig
        self._needs = dict(zip(plan.steps, plan.interlocks, strict=True))
        self._waiting = list(plan.steps)
        self._due: list[Step] = []
        self._running: dict[Step, float] = {}  # When each began.
        self._strokes: dict[Step, Stroke] = {}
        self._finished: set[str] = set()
        self._troubled: dict[tuple[Step, str], float] = {}  # Since when each wait has lasted.
        self._unloaded = list(plan.commands.values())
        self._outputs = drive.telemetry.outputs
        self._encoders = {name: n for name, n in rig.parts.axes.items() if rig.encoded[n]}
        self._count_deg = [math.degrees(angle) for angle in rig.count_angles]
        self._expect(plan.start.position)
        self._loaded = False
        self._promote()

    @property
    def done(self) -> bool:
        return len(self._finished) == len(self._plan.steps)

    def advance(self, samples: Samples) -> None:
        """Act on new samples. Raises MachineError if a module fails to arrive or to stay."""
        self._sample = self._drive.latest
        self._now = float(self._sample["t_s"])
        self._counts: list[int] = self._sample["counts"].tolist()
        for step in list(self._running):
            self._insist(step, "interlock", self._needs[step], _BOUNCE_S)
            if self._arrived(step, samples):
                self._finish(step)
        for step in self._startable():
            if self._insist(step, "interlock", self._needs[step], _SETTLE_S):
                self._start(step)
        # Load last. Otherwise a command to a rod would wait behind the move's segments.
        self._load_next()

    def _startable(self) -> list[Step]:
        """All that are due; none in a hold; and when stepping, one move or stroke per grant."""
        held, due = self._drive.held, list(self._due)
        if self._drive.moving:  # Do not prompt the operator while a trim is still moving.
            due = [step for step in due if step.module != OPERATOR]
        if not (held or self._pace.stepping):
            return due
        acting = [step for step in self._due if step.acts]
        busy = any(step.acts for step in self._running)
        first = None if busy else min(acting, key=self._plan.steps.index, default=None)
        admitted = first if self._pace.admits(first) else None
        return [] if held else [step for step in due if not step.acts or step is admitted]

    def _promote(self) -> None:
        self._due += [step for step in self._waiting if self._finished.issuperset(step.after)]
        self._waiting = [step for step in self._waiting if step not in self._due]

    def _load_next(self) -> None:
        """Keep one move loaded ahead, so that starting it takes a single short command."""
        if self._unloaded and not self._loaded:
            command = self._unloaded.pop(0)
            self._drive.load(command.curve, command.ramp_limit)
            self._loaded = True

    def _start(self, step: Step) -> None:
        if step.acts:
            self._pace.started()
        if step.rod:
            bit = self._rig.parts.rods[step.rod]
            whole = bool(self._outputs & bit) != step.extend
            self._outputs = self._outputs | bit if step.extend else self._outputs & ~bit
            self._drive.set_outputs(self._outputs)
            self._strokes[step] = Stroke(self._rig, step.rod, step.extend, self._now, whole=whole)
        if step in self._plan.commands:
            self._load_next()
            self._drive.start(self._plan.steps.index(step) if step.curve else None)
            self._loaded = False
        self._due.remove(step)
        self._running[step] = self._now
        self._report("started", step.name, step.text)
        if step.module == OPERATOR:
            self._operator.ask(prompt_of(self._plan, step), step.task)
            self._finish(step)

    def _finish(self, step: Step) -> None:
        del self._running[step]
        self._finished.add(step.name)
        self._promote()
        self._report("finished", step.name, "")

    def _arrived(self, step: Step, samples: Samples) -> bool:
        if step.rod:
            return self._strokes[step].arrived(samples, step.name)
        if step.curve is None:
            return step.module != DWELL or self._since(self._running[step]) >= step.duration
        if self._drive.moving:
            return False
        self._expect(step.curve.end)
        return self._insist(step, "arrival", Interlock(still=tuple(self._encoders)), _SETTLE_S)

    def _expect(self, angles: Floats) -> None:
        """Note what the encoders should read while the axes stand at these angles."""
        rig = self._rig
        counts = rig.index_counts + (angles - rig.index_angles) / rig.count_angles
        self._expected: list[float] = np.asarray(counts).tolist()

    def _since(self, then: float) -> float:
        """Rounded, so that a run is timed alike however long the clock has run."""
        return round(self._now - then, 6)

    def _unmet_switch(self, needs: Interlock) -> str:
        for rods, extended in ((needs.extended, True), (needs.retracted, False)):
            for rod in rods:
                if not at_end(self._rig, self._sample, rod, extended):
                    return f"{rod} is not {'extended' if extended else 'retracted'}"
        return ""

    def _displaced_axis(self, needs: Interlock) -> str:
        for name in needs.still:
            if (axis := self._encoders.get(name)) is not None:
                off = abs(self._counts[axis] - self._expected[axis]) * self._count_deg[axis]
                if off > self._rig.rods.interlock_deg:
                    return (
                        f"{name} is {off:.2f}° (more than rods.interlock_deg) from its expected "
                        "angle"
                    )
        return ""

    def _insist(self, step: Step, wait: str, needs: Interlock, patience: float) -> bool:
        """Whether an interlock is met. One that has been unmet for too long is a fault."""
        switch = self._unmet_switch(needs)
        trouble = switch or self._displaced_axis(needs)
        if not trouble:
            self._troubled.pop((step, wait), None)
            return True
        if self._since(self._troubled.setdefault((step, wait), self._now)) > patience:
            detail = f"{trouble} at the step {step.name}"
            if switch:
                raise machine_error("interlock", detail)
            # Steps and encoder disagree, and nothing says which of them is right.
            raise machine_error("interlock", detail, _DISPLACED, position_lost=True)
        return False


def prompt_of(plan: Plan, step: Step) -> Prompt:
    """What one of a plan's prompts asks, and where it stands among the machine's own steps."""
    at = plan.steps.index(step)
    if not step.task:
        return Prompt(step.text)
    if not any(other.acts for other in plan.steps[:at]):
        return Prompt(step.text, "before")
    return Prompt(step.text, "during" if any(s.acts for s in plan.steps[at:]) else "after")

"""What happened when in a run, and how long each step of the cycle took."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rig.telemetry import Samples

if TYPE_CHECKING:
    from rig.planning import Plan


@dataclass(frozen=True)
class Event:
    """Something that happened at `t_s` on the samples' clock.

    `kind` is "started" or "finished" (`name` is the step), "hold", "resume", "stop", "fault",
    "override" (`name` is the fraction of the planned speed from then on), or "unprotected"
    (`name` is a protection that the rig lacked).
    """

    t_s: float
    kind: str
    name: str = ""
    text: str = ""


@dataclass(frozen=True)
class StepTime:
    """When a step began and ended. `end` is None if it never did;

    It was `held` if a hold fell in it, or if it is a move that a speed override `slowed`.
    `waited` is how long a move stood still at first, while the controller's queue was filled.
    """

    name: str
    start: float
    end: float | None
    planned: float
    held: bool
    waited: float
    slowed: bool = False

    @property
    def duration(self) -> float | None:
        return None if self.end is None else self.end - self.start


def step_times(plan: "Plan", events: Sequence[Event], samples: Samples) -> tuple[StepTime, ...]:
    """The steps that began, in the order in which they did."""
    planned = {step.name: step.duration for step in plan.steps}
    ends = {event.name: event.t_s for event in events if event.kind == "finished"}
    pauses, slow = holds(events), overrides(events)
    firsts = samples[np.flatnonzero(np.diff(samples["step"], prepend=-1))]
    set_off = {
        plan.steps[first["step"]].name: float(first["t_s"] - first["path_s"])
        for first in firsts[firsts["step"] >= 0]
    }

    def timed(name: str, start: float) -> StepTime:
        def within(spans: list[tuple[float, float]]) -> bool:
            return any(a < ends.get(name, math.inf) and b >= start for a, b in spans)

        slowed = within(slow) and plan.step(name).curve is not None
        waited = max(0.0, set_off.get(name, start) - start)
        held = slowed or within(pauses)
        return StepTime(name, start, ends.get(name), planned[name], held, waited, slowed)

    return tuple(timed(e.name, e.t_s) for e in events if e.kind == "started" and e.name in planned)


def overrides(events: Sequence[Event]) -> list[tuple[float, float]]:
    """From when to when a speed override below 100 % was set. The last may end at infinity."""
    changes = [event for event in events if event.kind == "override"]
    ends = [*(event.t_s for event in changes), math.inf][1:]
    return [(e.t_s, end) for e, end in zip(changes, ends, strict=True) if float(e.name) < 1]


def holds(events: Sequence[Event]) -> list[tuple[float, float]]:
    """From when to when the run was held. A hold that was never resumed ends at infinity."""
    resumes = [event.t_s for event in events if event.kind == "resume"]
    return [
        (event.t_s, next((t for t in resumes if t >= event.t_s), math.inf))
        for event in events
        if event.kind == "hold"
    ]

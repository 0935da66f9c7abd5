"""The machine's pose at any time of a run, from its samples and events.

Only the drives are recorded. No sensor reads a flap, or a rod between its end switches, so those
positions are estimates.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self, TypeAlias

import numpy as np

from kinematics.arrays import Floats
from kinematics.carton import CLOSED, Carton
from rig.axes import CRANKS, TURNTABLE
from rig.config.parts import INNER
from rig.planning import Step
from rig.reports.shapes import CartonState, MachinePose, inner_flap_angle
from rig.runs import Event, Run, Traces
from rig.runs.estimates import flap_positions, rod_positions

StepState: TypeAlias = Literal["waiting", "running", "done", "cut short"]

_FRACTION_BY_TIME = 1 / 3  # Of a long run's frames. The others go to where the machine moves.


@dataclass(frozen=True, eq=False)
class Motion:
    """A run, or the preview of a plan, from which poses can be read in any order.

    Attributes:
        track: The samples that are searched for how far the flaps were pushed. The window gives
            only a few hundred of them, so that a frame of a long run costs no more.
        recorded: Whether the samples came from a machine. If not, the plan is drawn.
    """

    traces: Traces
    events: Sequence[Event]
    track: Traces
    recorded: bool = True

    @classmethod
    def of(cls, run: Run) -> Self:
        return cls(run.traces, run.events, run.traces)

    def row(self, t: float) -> int:
        """The last sample at or before `t`, or else the first."""
        return max(int(self.traces.t.searchsorted(t, side="right")) - 1, 0)

    def steps(self, t: float) -> dict[str, StepState]:
        """Each step's state. From the last sample on, the events after that sample count too."""
        states: dict[str, StepState] = {step.name: "waiting" for step in self.traces.plan.steps}
        ended = not len(self.traces.t) or t >= self.traces.t[-1]
        for event in self.events:
            if event.t_s > t + 1e-6 and not ended:
                break
            if event.kind in ("started", "finished"):
                states[event.name] = "running" if event.kind == "started" else "done"
            elif event.kind in ("stop", "fault"):
                states |= {name: "cut short" for name, own in states.items() if own == "running"}
        return states

    def pose(self, t: float, sample: tuple[Traces, int] | None = None) -> MachinePose:
        """The axes are as measured or, without an encoder, as commanded.

        `sample` is shorter traces and the row of this time in them. It saves calculating the
        traces of the whole run.
        """
        plan, states = self.traces.plan, self.steps(t)
        rig, (near, at) = plan.rig, sample or (self.traces, self.row(t))
        if not len(near.samples):
            angles = np.full_like(rig.park, np.nan)
        elif self.recorded:
            angles = np.where(np.isnan(near.measured[at]), near.commanded[at], near.measured[at])
        else:
            angles = near.planned[at].copy()
        begun = {step: states[step.name] for step in plan.steps if states[step.name] != "waiting"}
        done = [step for step, state in begun.items() if state == "done"]
        if "turntable" not in rig.parts.axes:
            turns = [step.task == "turn" for step in done if step.task in ("turn", "turn_back")]
            turned = turns[-1] if turns else plan.start.turned
            angles[TURNTABLE] = math.pi / 2 if turned else 0.0
        rods = {rod: self.rod_position(rod, t) for rod in rig.parts.rods}
        if (carton := plan.raised_carton) is None:
            return MachinePose(angles, rods, None)
        flaps = self._outer_flaps(near, at, done)
        return MachinePose(angles, rods, self._carton(carton, flaps, begun, t))

    def rod_position(self, rod: str, t: float) -> float:
        """From 0 (retracted) to 1. Only the latest samples are read, so long runs cost no more."""
        rig, times, row = self.traces.plan.rig, self.traces.t, self.row(t)
        if not len(times):
            return 0.0
        sample, bit = self.traces.samples[row], rig.parts.rods[rod]
        for end, position in (("extended", 1.0), ("retracted", 0.0)):
            if sample[end] & bit and rig.rod(rod).senses(extended=end == "extended"):
                return position  # The usual case, which is much faster than the estimate below.
        first = self.row(times[row] - 2 * rig.stroke_time(rod))
        latest = self.traces.samples[first : row + 1]
        return float(rod_positions(rig, latest, rod, settled=first > 0)[-1])

    def _carton(
        self, carton: Carton, flaps: Floats, begun: dict[Step, StepState], t: float
    ) -> CartonState:
        """Add the inner flaps and the tape, as far as the steps that have begun took them."""
        plan = self.traces.plan
        until = min([t, *(event.t_s for event in self.events if event.kind in ("stop", "fault"))])
        made: dict[Step, float] = {}  # The fraction of each outward stroke, or task by hand.
        for step, state in begun.items():
            if state == "done" and (step.extend or step.task):
                made[step] = 1.0
            elif step.rod and step.extend:
                made[step] = self.rod_position(step.rod, until)
        strips = [part for s, part in made.items() if s.rod == "tape_head" or s.task == "tape"]
        folded = float(plan.start.bent or "inner" in plan.start.done)
        inner = []
        for rod in INNER if plan.inner_flaps else ():
            parts = [part for step, part in made.items() if step.rod == rod or step.task == "inner"]
            inner.append(inner_flap_angle(plan.rig, carton, max([folded, *parts])))
        return CartonState(carton, flaps, tuple(inner), (*[1.0] * plan.start.strips, *strips))

    def _outer_flaps(self, near: Traces, at: int, done: Sequence[Step]) -> Floats:
        """Where the rollers, or the operator, last pushed the outer flaps."""
        plan = self.traces.plan
        flaps, touched = np.array(plan.start.flaps, float), np.zeros(2, bool)
        if len(near.samples):
            if count := int(self.track.t.searchsorted(near.t[at], side="right")):
                flaps, touched = (values[count - 1] for values in self._flap_history)
            now = self._touching(near, slice(at, at + 1))
            flaps = flap_positions(plan, near.samples["step"][at : at + 1], now, flaps)[0]
            touched = touched | np.isfinite(now[0])
        for step in done:
            for side, target in enumerate(step.targets):
                # A live view keeps only the latest samples, and may have dropped those of the fold.
                if target is not None and not touched[side]:
                    flaps[side] = target
        if any(step.task == "outer" for step in done):
            flaps[1] = CLOSED
        return flaps.clip(math.radians(plan.rig.fold.start_deg))

    @cached_property
    def _flap_history(self) -> tuple[Floats, Floats]:
        """For each row of the track: both flaps' angles, and whether a roller has touched each."""
        plan, touching = self.traces.plan, self._touching(self.track, slice(None))
        flaps = flap_positions(plan, self.track.samples["step"], touching, plan.start.flaps)
        return flaps, np.logical_or.accumulate(np.isfinite(touching))

    def _touching(self, traces: Traces, rows: slice) -> Floats:
        """The flap angles (n, 2) at the rollers: by the encoders or, without them, by the plan."""
        if not self.recorded:
            return traces.planned_flap[rows]
        encoded = traces.plan.rig.encoded[CRANKS].reshape(2, 2).all(axis=1)
        return np.where(encoded, traces.measured_flap[rows], traces.planned_flap[rows])


def frame_times(run: Run, step_s: float, most: int) -> tuple[Floats, Floats]:
    """For each frame of an animation: the time of its sample, and the time at which it is shown.

    Frames are shown at multiples of `step_s`. If that would make more than `most`, they are
    closest together where the machine moves most. The run must have samples.
    """
    rig, t = run.rig, run.traces.t
    ticks = step_s * np.arange(math.floor(t[0] / step_s), math.ceil(t[-1] / step_s - 1e-6) + 1)
    rows = (np.searchsorted(t, ticks + 1e-6, side="right") - 1).clip(0)
    if len(ticks) <= most:
        return t[rows], ticks
    rods = (rod_positions(rig, run.samples, rod) for rod in rig.parts.rods)
    places = np.nan_to_num(np.column_stack([run.traces.commanded, *rods])[rows])
    travel = np.append(0.0, np.abs(np.diff(places, axis=0)).sum(axis=1).cumsum())
    by_time = np.linspace(0.0, 1.0, len(ticks))
    by_travel = travel / travel[-1] if travel[-1] else by_time
    progress = _FRACTION_BY_TIME * by_time + (1 - _FRACTION_BY_TIME) * by_travel
    kept = np.unique(np.searchsorted(progress, np.linspace(0.0, progress[-1], most)))
    return t[rows[kept]], ticks[kept]


def pose_source(run: Run) -> str:
    """What the drawn drive angles come from, in words."""
    encoded = run.rig.encoded[list(run.rig.parts.axes.values())]
    if encoded.all():
        return "as measured"
    return "as measured or, with no encoder, as commanded" if encoded.any() else "as commanded"

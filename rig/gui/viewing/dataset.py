"""A stretch of time to look at: a plan as it should go, a recorded run, or the machine now."""

import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np

from kinematics.arrays import Ints
from rig.gui.station import Feed
from rig.gui.viewing.envelope import Lines, encoder_envelope
from rig.planning import Plan
from rig.runs import Event, Run, Traces
from rig.telemetry import SAMPLE, Samples

OVERVIEW_SIZE = 64
"""How many samples two points of an overview stand for."""

_PLAN_ROWS = 2000
_TRACK_ROWS = 400
_MOTION_FRACTION = 0.9  # Of a track's rows; the others are spread evenly in time.


@dataclass(frozen=True, eq=False)
class Dataset:
    """Samples and events on one clock. "live" is a run in progress; "manual" is between runs."""

    kind: Literal["plan", "run", "live", "manual"]
    traces: Traces
    events: tuple[Event, ...] = ()

    @property
    def plan(self) -> Plan:
        return self.traces.plan

    @property
    def has_plan(self) -> bool:
        return self.kind != "manual"

    @property
    def is_recorded(self) -> bool:
        """Whether its samples came from a machine."""
        return self.kind != "plan"

    @property
    def has_encoders(self) -> bool:
        return self.is_recorded and bool(self.plan.rig.encoded.any())

    @property
    def end(self) -> float:
        """The time of the last sample."""
        return float(self.traces.t[-1]) if len(self.traces.t) else 0.0

    @functools.cached_property
    def rows(self) -> Ints:
        """The few hundred samples that draw everything smooth."""
        return drawn_rows(self.traces.samples)

    @functools.cached_property
    def track(self) -> Traces:
        """Those samples alone."""
        return Traces(self.plan, self.traces.samples[self.rows])

    @functools.cached_property
    def overview(self) -> Lines:
        """The encoders' envelope, so that a long run is gone through only once."""
        return encoder_envelope(self.traces, range(len(self.traces.t)), OVERVIEW_SIZE)


def run_dataset(run: Run) -> Dataset:
    return Dataset("run", run.traces, run.events)


def live_dataset(feed: Feed) -> Dataset:
    """What a feed holds at this moment."""
    kind: Literal["live", "manual"] = "manual" if feed.number is None else "live"
    return Dataset(kind, Traces(feed.plan, feed.samples()), tuple(feed.events))


@functools.lru_cache(maxsize=4)
def plan_dataset(plan: Plan) -> Dataset:
    """The cycle with every step at its planned time."""
    t = np.linspace(0.0, plan.duration, _PLAN_ROWS)
    samples = np.zeros(len(t), SAMPLE)
    samples["t_s"], samples["step"], samples["rate"] = t, -1, 1.0
    samples["retracted"] = sum(plan.rig.parts.rods.values())
    events = []
    for index in np.argsort(plan.starts, kind="stable"):
        step, start = plan.steps[index], plan.starts[index]
        end = start + step.duration
        events += [Event(start, "started", step.name), Event(end, "finished", step.name)]
        begun = samples[np.searchsorted(t, start) :]
        if step.rod:
            _stroke(begun, plan.rig.parts.rods[step.rod], step.extend, end)
        elif step.curve is not None:
            begun["step"], begun["path_s"] = index, np.minimum(begun["t_s"], end) - start
    angles = plan.angles(samples["step"], samples["path_s"])
    samples["steps"] = np.rint(angles / plan.rig.step_angles)
    return Dataset("plan", Traces(plan, samples), tuple(sorted(events, key=lambda e: e.t_s)))


def _stroke(samples: Samples, bit: int, extend: bool, end: float) -> None:
    for field in ("outputs", "extended", "retracted"):
        samples[field] &= 0xFF ^ bit
    samples["outputs"] |= bit * extend
    samples["extended" if extend else "retracted"][samples["t_s"] >= end] |= bit


def drawn_rows(samples: Samples) -> Ints:
    """A bounded choice of rows, most of them from while the motors stepped.

    An even stride would miss a whole fold in a run that was held for an hour.
    """
    count = len(samples)
    if count <= _TRACK_ROWS:
        return np.arange(count)
    moved = np.zeros(count, dtype=bool)
    for steps in samples["steps"].T:
        moved[1:] |= steps[1:] != steps[:-1]
    moving = np.flatnonzero(moved)
    dense = _spread(len(moving), round(_MOTION_FRACTION * _TRACK_ROWS))
    # A row at rest on either side of each pause keeps lines from cutting across it.
    pauses = np.flatnonzero(np.diff(moving, prepend=-count, append=2 * count) > count / _TRACK_ROWS)
    before, after = moving[pauses[pauses > 0] - 1] + 1, moving[pauses[pauses < len(moving)]] - 1
    even = _spread(count, _TRACK_ROWS - round(_MOTION_FRACTION * _TRACK_ROWS))
    return np.unique(np.concatenate([moving[dense], before, after, even]).clip(0, count - 1))


def _spread(count: int, most: int) -> Ints:
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)

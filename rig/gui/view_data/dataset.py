"""The data that the viewer shows: the preview of a plan, a recorded run, or live telemetry."""

import functools
import math
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from kinematics.arrays import Floats, Ints
from rig.gui.station import Feed
from rig.gui.view_data.envelope import NEIGHBOURS, Line, envelope, picked, read, thinned
from rig.gui.view_data.panes import Key
from rig.planning import Plan
from rig.reports.motion import Motion
from rig.reports.signals import Signal, catalogue
from rig.runs import Event, Run, Traces
from rig.runs.timeline import step_times
from rig.telemetry import SAMPLE, Samples

OVERVIEW_SIZE = 64
"""An overview keeps two points, the minimum and the maximum, of this many samples."""

_PLAN_ROWS = 2000
_TRACK_ROWS = 400
_NEWEST_ROWS = 100
_MOTION_FRACTION = 0.9  # The fraction of a track's rows that are taken while the motors step.


@dataclass(frozen=True, eq=False)
class Dataset:
    """Samples and events on one clock. "live" is a run in progress; "manual" is between runs."""

    kind: Literal["plan", "run", "live", "manual"]
    traces: Traces
    events: tuple[Event, ...] = ()
    _overviews: dict[Key, Line] = field(default_factory=dict, init=False, repr=False)
    _of_cells: dict[Key, Floats] = field(default_factory=dict, init=False, repr=False)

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

    @functools.cached_property
    def has_encoders(self) -> bool:
        return self.is_recorded and bool(self.plan.rig.encoded.any())

    @property
    def end(self) -> float:
        """The time of the last sample."""
        return float(self.traces.t[-1]) if len(self.traces.t) else 0.0

    @functools.cached_property
    def rows(self) -> Ints:
        """A few hundred rows that are enough to draw smooth lines, and the newest rows."""
        newest = np.arange(len(self.traces.t))[-_NEWEST_ROWS:]
        return np.union1d(drawn_rows(self.traces.samples), newest)

    @functools.cached_property
    def track(self) -> Traces:
        """The traces of the samples in `rows`."""
        return Traces(self.plan, picked(self.traces.samples, self.rows))

    @functools.cached_property
    def motion(self) -> Motion:
        return Motion(self.traces, self.events, self.track, self.is_recorded)

    @property
    def signals(self) -> dict[Key, Signal]:
        """The signals that have values here. A preview has no telemetry, and a jog has no plan."""
        return _signals(self.plan, self.kind)

    @functools.cached_property
    def starts(self) -> dict[str, float]:
        """For each step that has begun, the time at which its motion started."""
        steps = step_times(self.plan, self.events, self.traces.samples)
        return {step.name: step.start + step.waited for step in steps}

    @functools.cached_property
    def delay(self) -> float:
        """How far a live run is behind its plan, in seconds, because of holds and slow strokes."""
        if self.kind != "live":
            return 0.0
        plan, samples = self.plan, self.traces.samples
        starts = dict(zip((step.name for step in plan.steps), plan.starts, strict=True))
        begun = {event.name for event in self.events if event.kind == "started"}
        # The plan cannot have got past the start of a step that has not begun.
        reached = min((t for name, t in starts.items() if name not in begun), default=plan.duration)
        late = max(
            (e.t_s - starts[e.name] for e in self.events if e.kind == "started"), default=0.0
        )
        if len(samples) and (index := int(samples["step"][-1])) >= 0:
            along = float(samples["path_s"][-1])
            if along < plan.steps[index].duration:
                return self.end - plan.starts[index] - along
        return max(late, self.end - reached)

    def around(self, rows: range) -> tuple[Traces, int]:
        """Short traces with these rows and their neighbours, and the first row's index in them."""
        if self._are_newest(rows):
            return self.track, len(self.rows) - len(self.traces.t) + rows.start
        first = max(rows.start - NEIGHBOURS, 0)
        samples = self.traces.samples[first : rows.stop + NEIGHBOURS]
        return Traces(self.plan, samples), rows.start - first

    def _are_newest(self, rows: range) -> bool:
        """Whether the track holds all these rows. A live frame then calculates only the track."""
        return rows.start - NEIGHBOURS >= len(self.traces.t) - _NEWEST_ROWS

    def lines(self, keys: Sequence[Key], rows: range, size: int = 1) -> dict[Key, Line]:
        """The lines of the known signals among `keys`, with two points for every `size` rows."""
        signals = {key: self.signals[key] for key in keys if key in self.signals}
        local = {key: signal for key, signal in signals.items() if not signal.of_cells}
        part = slice(rows.start, rows.stop)
        if size == 1 and self._are_newest(rows):
            (near, at), t = self.around(rows), self.traces.t[part]
            found = [Line(t, read(signal, near)[at : at + len(t)]) for signal in local.values()]
        else:
            found = thinned(self.traces, [*local.values()], rows, size)
        lines = dict(zip(local, found, strict=True))
        for key in signals.keys() - local.keys():
            if key not in self._of_cells:
                self._of_cells[key] = read(signals[key], self.traces)
            lines[key] = envelope(Line(self.traces.t[part], self._of_cells[key][part]), size)
        return lines

    def overview(self, keys: Sequence[Key]) -> dict[Key, Line]:
        """Thinned lines over all rows. They are cached, so that a long run is read only once."""
        missing = [key for key in keys if key not in self._overviews]
        self._overviews.update(self.lines(missing, range(len(self.traces.t)), OVERVIEW_SIZE))
        return {key: self._overviews[key] for key in keys if key in self._overviews}

    def values_at(self, keys: Sequence[Key], t: float) -> tuple[float, dict[Key, float]]:
        """The time and values of the sample nearest to `t`. Outside the data: NaN and no values."""
        times, slack = self.traces.t, self.plan.rig.controller.telemetry_ms / 1000
        if not (len(times) and times[0] - slack <= t <= times[-1] + slack):
            return math.nan, {}
        row = min(int(np.searchsorted(times, t)), len(times) - 1)
        row -= bool(row and t - times[row - 1] < times[row] - t)
        lines = self.lines(keys, range(row, row + 1))
        return float(times[row]), {key: float(line.y[0]) for key, line in lines.items()}


@functools.lru_cache(maxsize=8)
def _signals(plan: Plan, kind: str) -> dict[Key, Signal]:
    only = {"plan": "plan", "manual": "machine"}.get(kind)
    signals = catalogue(plan).values()
    return {Key(s.kind, s.owner): s for s in signals if only in (None, s.quantity.source)}


_of_runs: "weakref.WeakKeyDictionary[Run, Dataset]" = weakref.WeakKeyDictionary()


def run_dataset(run: Run) -> Dataset:
    """A run's dataset. It is cached, with all its results, for as long as the run is in use."""
    return _of_runs.setdefault(run, Dataset("run", run.traces, run.events))


def live_dataset(feed: Feed) -> Dataset:
    """What a feed holds at this moment."""
    kind: Literal["live", "manual"] = "manual" if feed.number is None else "live"
    return Dataset(kind, Traces(feed.plan, feed.samples()), tuple(feed.events))


@functools.lru_cache(maxsize=4)
def plan_dataset(plan: Plan) -> Dataset:
    """Synthetic samples of a plan, with every step at its planned time."""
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
    for mask in ("outputs", "extended", "retracted"):
        samples[mask] &= 0xFF ^ bit
    samples["outputs"] |= bit * extend
    samples["extended" if extend else "retracted"][samples["t_s"] >= end] |= bit


def drawn_rows(samples: Samples) -> Ints:
    """A limited number of rows, most of them from the times when the motors stepped.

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

"""A dataset as lines, with no more points than a screen can show."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinematics.arrays import Floats, Ints
from rig.axes import AXES
from rig.driver.settings import following_limits
from rig.gui.view_data.dataset import OVERVIEW_SIZE, Dataset, drawn_rows, plan_dataset
from rig.gui.view_data.envelope import Line, envelope, extreme_rows, picked, read
from rig.gui.view_data.panes import STANDARD, Key, lines_of
from rig.planning import Plan
from rig.reports.signals import QUANTITIES
from rig.runs import Traces

LIMITED = ("error", "tip_error")
"""The quantities that have a limit in place of a plan."""

_ENOUGH = 0.75  # If a span holds this fraction of the dataset's track, that track is fine enough.
_ALL_TIME = -math.inf, math.inf
_PIECE = 65_536  # Samples at a time.


@dataclass(frozen=True)
class Chart:
    """Each signal's planned line (for an error, its limit) and its measured line."""

    planned: dict[Key, Line]
    measured: dict[Key, Line]


def chart(
    dataset: Dataset, keys: Sequence[Key], span: tuple[float, float] = _ALL_TIME, width: int = 600
) -> Chart:
    """The part of a dataset within a span of time, for a plot that is `width` pixels wide."""
    traces = dataset.traces
    shown = _within(traces.t, span)
    if len(_within(dataset.track.t, span)) >= _ENOUGH * len(dataset.rows):
        rows, track = dataset.rows, dataset.track
    else:
        rows = shown.start + drawn_rows(traces.samples[shown.start : shown.stop])
        track = Traces(dataset.plan, picked(traces.samples, rows))
    planned = _planned(dataset, tuple(keys), rows, track)
    return Chart(planned, measured_lines(dataset, keys, span, width))


def measured_lines(
    dataset: Dataset,
    keys: Sequence[Key],
    span: tuple[float, float] = _ALL_TIME,
    width: int = 600,
    shift: float = 0.0,
) -> dict[Key, Line]:
    """The measured lines of a chart, with `shift` added to the dataset's times."""
    span = span[0] - shift, span[1] - shift
    shown = _within(dataset.traces.t, span)
    size = math.ceil(len(shown) / width) or 1
    if size < OVERVIEW_SIZE:
        lines = dataset.lines(keys, shown, size)
    else:
        lines = {}
        for key, (t, y) in dataset.overview(keys).items():
            rows = _within(t, span)
            part = slice(rows.start, rows.stop)
            lines[key] = envelope(Line(t[part], y[part]), math.ceil(len(rows) / width))
    return {key: Line(t + shift, y) for key, (t, y) in lines.items()}


def prepare(dataset: Dataset, width: int = 600) -> None:
    """Do the slow part of a long run's first chart. Call this off the window's thread."""
    if len(dataset.traces.t) >= OVERVIEW_SIZE * width:
        keys = [key for pane in STANDARD for key in lines_of(pane, dataset.plan)]
        chart(dataset, keys, width=width)


def against(
    dataset: Dataset, x: Key, y: Key, span: tuple[float, float] = _ALL_TIME, width: int = 600
) -> Line:
    """One signal against another within a span of time. Empty if the dataset lacks either."""
    times = dataset.traces.t
    first, stop = int(times.searchsorted(span[0])), int(times.searchsorted(span[1], side="right"))
    size, parts = math.ceil((stop - first) / width), [np.empty((2, 0))]
    if x in dataset.signals and y in dataset.signals:
        for start in range(first, stop, _PIECE):
            lines = dataset.lines([x, y], range(start, min(start + _PIECE, stop)))
            points = Line(lines[x].y, lines[y].y)
            parts.append(np.array(points)[:, extreme_rows(points, size)])
    return Line(*np.hstack(parts))


def _within(t: Floats, span: tuple[float, float]) -> range:
    """The rows in a span, and one more on either side so that lines run to its edges."""
    first, last = np.searchsorted(t, span)
    return range(max(int(first) - 1, 0), min(int(last) + 1, len(t)))


def trip_limits(traces: Traces, rows: Ints) -> Floats:
    """The following error (n, 5) that is allowed at these rows. NaN without an encoder."""
    rig, samples = traces.plan.rig, traces.samples
    before, after = (
        samples[np.maximum(rows - 1, 0)],
        samples[np.minimum(rows + 1, len(samples) - 1)],
    )
    turned = rig.commanded_angles(np.abs(after["steps"] - before["steps"]))
    speed = turned / np.maximum(after["t_s"] - before["t_s"], 1e-9)[:, None]
    at_rest, lag = following_limits(rig)
    limits = np.ceil(at_rest / rig.step_angles) * rig.step_angles + speed * lag
    return np.where(rig.encoded, limits, np.nan)


def _planned(dataset: Dataset, keys: tuple[Key, ...], rows: Ints, track: Traces) -> dict[Key, Line]:
    rig, signals, planned = dataset.plan.rig, dataset.signals, {}
    limits = np.degrees(trip_limits(dataset.traces, rows))
    for key in keys:
        kind = QUANTITIES[key.kind].planned
        if key.kind == "angle" and key not in signals and not dataset.has_plan:
            kind = "commanded"  # With no encoder and no plan, this is the only known angle.
        if key.kind == "error":
            planned[key] = Line(track.t, limits[:, AXES.index(key.owner)])
        elif key.kind == "tip_error" and dataset.has_plan:
            planned[key] = Line(track.t, np.full(len(rows), rig.acceptance.max_tip_error_mm))
        elif kind and (signal := signals.get(Key(kind, key.owner))):
            planned[key] = Line(track.t, read(signal, track))
    return _with_rest_of_plan(planned, keys, dataset) if dataset.kind == "live" else planned


@functools.lru_cache(maxsize=1)
def _whole_plan(plan: Plan, keys: tuple[Key, ...]) -> dict[Key, Line]:
    dataset = plan_dataset(plan)
    return _planned(dataset, keys, dataset.rows, dataset.track)


def _with_rest_of_plan(
    so_far: dict[Key, Line], keys: tuple[Key, ...], dataset: Dataset
) -> dict[Key, Line]:
    late, joined = dataset.delay, {}
    for key, (t, y) in _whole_plan(dataset.plan, keys).items():
        ahead, past = t + late > dataset.end, so_far[key]
        joined[key] = Line(np.append(past.x, t[ahead] + late), np.append(past.y, y[ahead]))
    return joined

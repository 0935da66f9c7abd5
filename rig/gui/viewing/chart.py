"""A dataset as lines against time, with no more points than a screen can show."""

import functools
import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from kinematics.arrays import Floats, Ints
from rig.gui.station.feed import KEPT_S
from rig.gui.viewing.dataset import OVERVIEW_SIZE, Dataset, drawn_rows, plan_dataset
from rig.gui.viewing.envelope import Lines, encoder_envelope, envelope
from rig.planning import Plan
from rig.runs import Traces

Quantity: TypeAlias = Literal["angle", "speed", "flap", "force", "error"]

_MANUAL_SPAN_S = 8.0
_LEAST_SPAN_S = 1.0  # A plan of prompts alone has no planned time.
_SLACK = 1.04  # Real strokes take a little longer than planned.
_FOLD_ROOM = 0.25  # Of the fold's time, on either side of it.
_WIDEST = 1.5  # A live view grows to this many times its first width, and then moves on.
_ENOUGH = 0.75  # A span with this share of the dataset's own track needs no finer one.
_PAGES = 4  # A live view moves on by this part of its width at a time.


@dataclass(frozen=True)
class Chart:
    """The lines of each quantity that the dataset has.

    The planned "error" is the following error at which the controller trips, on either side of 0.
    """

    planned: dict[Quantity, Lines] | None  # None if it was not asked for.
    measured: dict[Quantity, Lines]


def chart(
    dataset: Dataset,
    span: tuple[float, float] = (-math.inf, math.inf),
    width: int = 600,
    *,
    with_plan: bool = True,
) -> Chart:
    """The part of a dataset within a span of time, for a plot that is `width` pixels wide."""
    traces = dataset.traces
    shown = _within(traces.t, span)
    if len(_within(dataset.track.t, span)) >= _ENOUGH * len(dataset.rows):
        rows, track = dataset.rows, dataset.track
    else:
        rows = shown.start + drawn_rows(traces.samples[shown.start : shown.stop])
        track = Traces(dataset.plan, traces.samples[rows])
    planned = _planned(dataset, rows, track) if with_plan else None
    measured: dict[Quantity, Lines] = {}
    if dataset.is_recorded and dataset.plan.rig.load_cells.fitted:
        part = slice(shown.start, shown.stop)
        force = Lines(traces.t[part], traces.force[part])
        measured["force"] = envelope(force, math.ceil(len(shown) / width))
    if not dataset.has_encoders:
        return Chart(planned, measured)
    t, values = _encoders(dataset, shown, span, width)
    angle, speed, error = (Lines(t, part) for part in np.hsplit(values, 3))
    flap = Lines(track.t, track.measured_flap)
    return Chart(planned, measured | {"angle": angle, "speed": speed, "flap": flap, "error": error})


def _within(t: Floats, span: tuple[float, float]) -> range:
    """The rows in a span, and one more on either side so that lines run to its edges."""
    first, last = np.searchsorted(t, span)
    return range(max(int(first) - 1, 0), min(int(last) + 1, len(t)))


def _encoders(dataset: Dataset, shown: range, span: tuple[float, float], width: int) -> Lines:
    size = math.ceil(len(shown) / width) or 1
    if size < OVERVIEW_SIZE:
        return encoder_envelope(dataset.traces, shown, size)
    rows = _within(dataset.overview.t, span)
    part = Lines(*(array[rows.start : rows.stop] for array in dataset.overview))
    return envelope(part, math.ceil(len(rows) / width))


def trip_limits(traces: Traces, rows: Ints) -> Floats:
    """The following error (n, 5) that is allowed at these rows. NaN without an encoder."""
    rig, samples = traces.plan.rig, traces.samples
    before, after = (
        samples[np.maximum(rows - 1, 0)],
        samples[np.minimum(rows + 1, len(samples) - 1)],
    )
    turned = rig.commanded_angles(np.abs(after["steps"] - before["steps"]))
    speed = turned / np.maximum(after["t_s"] - before["t_s"], 1e-9)[:, None]
    at_rest, lag = np.array([(d.allowance, d.following_lag_ms / 1000) for d in rig.drives]).T
    limits = np.ceil(at_rest / rig.step_angles) * rig.step_angles + speed * lag
    return np.where(rig.encoded, limits, np.nan)


def live_span(dataset: Dataset) -> tuple[float, float]:
    """The times to show of a growing dataset. They change in jumps, which are easier to read."""
    wanted = dataset.plan.duration * _SLACK if dataset.has_plan else _MANUAL_SPAN_S
    width = min(max(wanted, _LEAST_SPAN_S), KEPT_S)
    page = width / _PAGES
    reach = (
        dataset.plan.duration + delay(dataset)
        if dataset.has_plan and wanted <= KEPT_S
        else dataset.end
    )
    end = width + page * math.ceil(max(reach - width, 0.0) / page)
    return max(end - min(_WIDEST * width, KEPT_S), 0.0), end


def fold_span(dataset: Dataset, near: float = 0.0) -> tuple[float, float]:
    """The times around the fold that is nearest to a time, as it ran or else as planned."""
    plan = dataset.plan
    spans: list[tuple[float, float]] = []
    times = {(event.kind, event.name): event.t_s for event in dataset.events}
    for step, planned in zip(plan.steps, plan.starts, strict=True):
        if step.folds and (not spans or ("started", step.name) in times):
            start = times.get(("started", step.name), planned)
            end = times.get(("finished", step.name), start + step.duration)
            spans.append((start - _FOLD_ROOM * step.duration, end + _FOLD_ROOM * step.duration))
    return min(spans, key=lambda span: abs(sum(span) / 2 - near), default=(0.0, dataset.end))


def delay(dataset: Dataset) -> float:
    """By how long a live run is behind its plan, through holds and slow strokes."""
    plan, samples = dataset.plan, dataset.traces.samples
    starts = dict(zip((step.name for step in plan.steps), plan.starts, strict=True))
    begun = {event.name for event in dataset.events if event.kind == "started"}
    # The plan cannot have got past the start of a step that has not begun.
    reached = min((t for name, t in starts.items() if name not in begun), default=plan.duration)
    late = max((e.t_s - starts[e.name] for e in dataset.events if e.kind == "started"), default=0.0)
    if len(samples) and (index := int(samples["step"][-1])) >= 0:
        along = float(samples["path_s"][-1])
        if along < plan.steps[index].duration:
            return dataset.end - plan.starts[index] - along
    return max(late, dataset.end - reached)


def _planned(dataset: Dataset, rows: Ints, track: Traces) -> dict[Quantity, Lines]:
    planned: dict[Quantity, Lines] = {"error": Lines(track.t, trip_limits(dataset.traces, rows))}
    if dataset.has_plan:
        planned["angle"] = Lines(track.t, track.planned)
        planned["speed"] = Lines(track.t, track.planned_speed)
        planned["flap"] = Lines(track.t, track.planned_flap)
    elif not (encoded := dataset.plan.rig.encoded).all():
        planned["angle"] = Lines(track.t, np.where(encoded, np.nan, track.commanded))
    return _with_rest_of_plan(planned, dataset) if dataset.kind == "live" else planned


@functools.lru_cache(maxsize=1)
def _whole_plan(plan: Plan) -> dict[Quantity, Lines]:
    dataset = plan_dataset(plan)
    return _planned(dataset, dataset.rows, dataset.track)


def _with_rest_of_plan(so_far: dict[Quantity, Lines], dataset: Dataset) -> dict[Quantity, Lines]:
    late, whole = delay(dataset), _whole_plan(dataset.plan)
    joined = {}
    for name, (t, values) in whole.items():
        ahead, past = t + late > dataset.end, so_far[name]
        joined[name] = Lines(
            np.concatenate([past.t, t[ahead] + late]), np.concatenate([past.values, values[ahead]])
        )
    return joined

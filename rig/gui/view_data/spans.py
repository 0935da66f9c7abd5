"""The time axis of the plots: which stretch it shows, and how several runs share it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rig.gui.station.feed import KEPT_S
from rig.gui.view_data.dataset import Dataset

_MANUAL_SPAN_S = 8.0
_LEAST_SPAN_S = 1.0  # A plan of prompts alone has no planned time.
_LEAST_STEP_S = 0.1
_SLACK = 1.04  # Real strokes take a little longer than planned.
_STEP_ROOM = 0.25  # The margin on each side of a step, as a fraction of its duration.
_WHOLE_ROOM = 0.015  # A margin that keeps the last samples before a fault off the plot's edge.
_WIDEST = 1.5  # A live view grows to this many times its first width, and then scrolls.
_PAGES = 4  # A live view scrolls by 1 / _PAGES of its width at a time.


class Layer(NamedTuple):
    """A dataset in the plots, with its run's number if it has one, and a shift of its times."""

    dataset: Dataset
    number: int | None = None
    shift: float = 0.0


def common_steps(layers: Sequence[Layer]) -> list[str]:
    """The steps that have begun in every layer, in the order of the first layer."""
    begun = [layer.dataset.starts for layer in layers]
    return [name for name in begun[0] if all(name in starts for starts in begun)]


def aligned(layers: Sequence[Layer], step: str | None) -> list[Layer]:
    """The layers shifted so that `step` starts at the same time in all. None removes the shifts."""
    starts = [layer.dataset.starts[step] if step else 0.0 for layer in layers]
    return [one._replace(shift=starts[0] - t) for one, t in zip(layers, starts, strict=True)]


def live_span(dataset: Dataset) -> tuple[float, float]:
    """The times to show of a growing dataset. They change in jumps, which are easier to read."""
    wanted = dataset.plan.duration * _SLACK if dataset.has_plan else _MANUAL_SPAN_S
    width = min(max(wanted, _LEAST_SPAN_S), KEPT_S)
    page = width / _PAGES
    reach = (
        dataset.plan.duration + dataset.delay
        if dataset.has_plan and wanted <= KEPT_S
        else dataset.end
    )
    end = width + page * math.ceil(max(reach - width, 0.0) / page)
    return max(end - min(_WIDEST * width, KEPT_S), 0.0), end


def nearest_fold(dataset: Dataset, near: float = 0.0) -> str | None:
    """The name of the begun fold that is nearest to a time, or else of the first planned fold."""
    folds = [step.name for step in dataset.plan.steps if step.folds]
    spans = _step_spans(dataset)
    begun = [name for name in folds if name in dataset.starts] or folds[:1]
    return min(begun, key=lambda name: abs(sum(spans[name]) / 2 - near), default=None)


def step_span(name: str, layers: Sequence[Layer]) -> tuple[float, float]:
    """The times around a step, in all the layers that have it."""
    own = [(_step_spans(layer.dataset), layer.shift) for layer in layers]
    times = [t + shift for spans, shift in own for t in spans.get(name, ())]
    room = _STEP_ROOM * max(max(times) - min(times), _LEAST_STEP_S)
    return min(times) - room, max(times) + room


def whole_span(layers: Sequence[Layer]) -> tuple[float, float]:
    """The times that show all of every layer."""
    start = min(layer.shift for layer in layers)
    end = max(layer.shift + layer.dataset.end for layer in layers)
    width = (end - start) or 1.0
    return start - _WHOLE_ROOM * width, start + (1 + _WHOLE_ROOM) * width


def _step_spans(dataset: Dataset) -> dict[str, tuple[float, float]]:
    ends = {event.name: event.t_s for event in dataset.events if event.kind == "finished"}
    spans = {}
    for step, planned in zip(dataset.plan.steps, dataset.plan.starts, strict=True):
        start = dataset.starts.get(step.name, planned)
        spans[step.name] = start, ends.get(step.name, start + step.duration)
    return spans

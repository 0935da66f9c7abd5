"""A run's steps against time, with a row for each module."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from rig.planning import Step
from rig.planning.steps import MARK, OPERATOR
from rig.reports.figures.colours import BLUE, ORANGE
from rig.reports.figures.lines import Pen, key
from rig.reports.figures.style import label
from rig.runs import Run
from rig.runs.purpose import EMPTY_STROKE
from rig.runs.timeline import StepTime, holds

_LETTERS_ACROSS = 85  # How many letters of a mark's name would fill the panel.
_SHORTEST_NAME = 6
_EDGES_ACROSS = 120  # A bar that is shorter than 1/120 of the panel gets a thinner edge.
_ENDINGS = ("fault", "stop")
_ENDED: Pen = {"color": "black", "linewidth": 0.8, "linestyle": ":"}
_HELD: Pen = {"color": ORANGE, "alpha": 0.15}


def draw_steps(axes: Axes, run: Run, enlarged: Step | None) -> None:
    """A bar for each step over a band for its planned time. Prompts and marks get a diamond."""
    plan = run.plan
    modules = list(dict.fromkeys(step.module for step in plan.steps))
    zero = run.step_times[0].start if run.step_times else 0.0
    last = float(run.traces.t[-1]) if len(run.samples) else zero
    span = 1.005 * max(last, zero + plan.duration) or 1.0
    for row, module in enumerate(modules):
        planned = zip(plan.steps, plan.starts, strict=True)
        bands = [(zero + start, step.duration) for step, start in planned if step.module == module]
        axes.broken_barh(bands, (row - 0.4, 0.8), color="0.85", **_edges(bands, span))
        times = [time for time in run.step_times if plan.step(time.name).module == module]
        bars = [(t.start, (last if t.end is None else t.end) - t.start) for t in times]
        colours = [BLUE if plan.step(time.name) is enlarged else "0.3" for time in times]
        axes.broken_barh(bars, (row - 0.18, 0.36), facecolors=colours, **_edges(bars, span))
        if module in (MARK, OPERATOR):
            starts = [time.start for time in times]
            axes.plot(starts, [row] * len(times), "D", color="0.3", ms=4, clip_on=False)
        if module == MARK:
            _name_marks(axes, row, times, span)
    axes.set_yticks(range(len(modules)), [module.replace("_", " ") for module in modules])
    axes.set_ylim(max(len(modules), 4) - 0.3, -0.7)
    axes.set_xlim(0, span)
    label(axes, "", "", "Steps")
    axes.grid(False, axis="y")
    pens = {event.kind: _ENDED for event in run.events if event.kind in _ENDINGS}
    if any(holds(run.events)):
        pens["hold"] = _HELD | {"linewidth": 7}
    if enlarged:
        name = enlarged.name.replace("_", " ")
        pens[f"{name}, enlarged on the right"] = {"color": BLUE, "linewidth": 5}
    if pens:
        key(axes, pens)


def _edges(bars: Sequence[tuple[float, float]], span: float) -> Pen:
    """White edges that separate the bars. They are thinner on a short bar, so that it shows."""
    widths = [min(1.0, _EDGES_ACROSS * length / span) for _, length in bars]
    return {"edgecolor": "white", "linewidth": widths, "snap": min(widths, default=1) == 1}


def _name_marks(axes: Axes, row: int, marks: Sequence[StepTime], span: float) -> None:
    """Write each name before the next mark. Shorten it, or leave it out, if it does not fit."""
    marks = [mark for mark in marks if not mark.name.startswith(EMPTY_STROKE)]
    for mark, end in zip(marks, [*(mark.start for mark in marks[1:]), span], strict=False):
        room, name = int(_LETTERS_ACROSS * (end - mark.start) / span) - 2, mark.name
        room //= 1 if name.isascii() else 2
        if room >= min(len(name), _SHORTEST_NAME):
            text = name if len(name) <= room else name[: room - 1] + "…"
            axes.text(mark.start, row, f"  {text}", va="center", size=8, parse_math=False)


def mark_events(axes: Axes, run: Run) -> None:
    """Shade each hold, and draw a line at a stop or a fault."""
    end = axes.get_xlim()[1]
    for start, stop in holds(run.events):
        axes.axvspan(start, min(stop, end), linewidth=0, **_HELD)
    for event in run.events:
        if event.kind in _ENDINGS:
            axes.axvline(event.t_s, **_ENDED)

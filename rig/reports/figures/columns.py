"""One column of a table against another: of a run's signals, or of a list of runs."""

import difflib
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from kinematics.arrays import Floats
from kinematics.plurals import counted_as
from rig.errors import InputError
from rig.reports.figures.colours import SERIES, SIGNALS, colour_number
from rig.reports.figures.style import label, new_figure, verbatim
from rig.reports.figures.wrapping import tallest_in, tick_names, widest_in, wrapped
from rig.reports.signals import catalogue
from rig.reports.tables import Columns, list_columns, signal_columns
from rig.runs import Run, RunInfo

_AXIS_IN = 5.0
_NAME_IN, _NAMES_IN = 2.0, 2.8  # On the y axis: the width of a name, and the height for all.


def signal_figure(run: Run, y: str, x: str) -> Figure:
    figure, columns = new_figure(7.0, 4.0), signal_columns(run)
    axes = figure.add_subplot()
    signal = catalogue(run.plan).get(y)
    colour = SIGNALS[colour_number(signal.owner if signal else "")]
    axes.plot(*_places(axes, columns, x, y), color=colour, linewidth=1.2)
    label(axes, x, y, run.title)
    return figure


def list_figure(runs: Sequence[RunInfo], y: str, x: str) -> Figure:
    """A point for each run that is not excluded, marked by whether it passed."""
    if not (kept := [run for run in runs if not run.excluded]):
        raise InputError("There is no run to plot. Give at least one that is not excluded.")
    figure = new_figure(7.0, 4.0)
    axes = figure.add_subplot()
    xs, ys = _places(axes, list_columns(kept), x, y)
    passed = np.array([run.passed for run in kept])
    for index, (name, marker, own) in enumerate((("pass", "o", passed), ("fail", "x", ~passed))):
        if own.any():
            axes.plot(xs[own], ys[own], marker, color=SERIES[index], label=name)
    marks = " and ".join(sorted({run.origin.mark for run in kept}))
    left_out = f"; {len(runs) - len(kept)} excluded" if len(kept) < len(runs) else ""
    label(axes, x, y, f"{counted_as(len(kept), 'run')}, {marks}{left_out}")
    if x == "run":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.legend(loc="outside right center", frameon=False)
    return figure


def _places(axes: Axes, columns: Columns, x: str, y: str) -> list[Floats]:
    """Both columns as numbers. Each text has a place of its own, which is named on the axis."""
    places = []
    for axis, name in ((axes.xaxis, x), (axes.yaxis, y)):
        if name not in columns:
            near = difflib.get_close_matches(name, columns, 5, 0.0)
            raise InputError(f"There is no column {name!r}. The nearest are {', '.join(near)}.")
        cells = list(columns[name])
        if any(isinstance(cell, str) for cell in cells):
            words = {word: n for n, word in enumerate(dict.fromkeys(filter(None, cells)))}
            _name_places(axes, axis, list(map(str, words)))
            cells = [words.get(cell) for cell in cells]
        places.append(np.array(cells, dtype=float))
    return places


def _name_places(axes: Axes, axis: Axis, names: Sequence[str]) -> None:
    """The figure grows to hold the names."""
    figure = axes.figure
    assert isinstance(figure, Figure)
    if axis is axes.xaxis:
        texts, style, height = tick_names(names, _AXIS_IN)
        axes.set_xlim(-0.5, max(len(names), 1) - 0.5)
        figure.set_figheight(figure.get_figheight() + height)
    else:
        texts, style = [wrapped(name, _NAME_IN) for name in names], {}
        more = max(0.0, len(names) * tallest_in(texts) - _NAMES_IN)
        figure.set_size_inches(figure.get_size_inches() + np.array([widest_in(texts), more]))
    axis.set_ticks(range(len(names)), list(map(verbatim, texts)), **style)

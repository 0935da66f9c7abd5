"""The means of a sweep with their spreads or confidence intervals, and its moment curves."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from kinematics.plurals import counted_as
from rig.experiments.sweep import Condition
from rig.experiments.sweep.results import Findings
from rig.reports.figures.colours import SERIES
from rig.reports.figures.style import headline, label, new_figure, not_measured, remark, verbatim
from rig.reports.figures.wrapping import TickNames, tallest_in, tick_names, wrapped
from rig.reports.run_text import FACTORS, factor_text, plain
from rig.reports.sweep_text import (
    condition_name,
    constants,
    doubted,
    is_study,
    kept_apart,
    levels,
    marks,
    tests_creases,
    varied,
)
from rig.runs.comparable import repeated_cartons

# Result: (its panel's title, its axis).
_PACKING = {
    "max_tip_error_mm": ("Tip error, greatest", "error (mm)"),
    "rms_tip_error_mm": ("Tip error, RMS", "error (mm)"),
    "final_flap_deg": ("Final flap angle", "angle (°)"),
    "cycle_s": ("Cycle time", "time (s)"),
}
_CREASE = {
    "peak_nm_per_m": ("Peak", "moment (N·m/m)"),
    "held_nm_per_m": ("At the end of the hold", "moment (N·m/m)"),
    "relaxation_nm_per_m": ("Relaxation", "fall per decade (N·m/m)"),
    "spring_back_deg": ("Spring-back", "angle (°)"),
}
_AXES = FACTORS | {
    "speed": "speed (fraction of full)",
    "contact": "contact (mm from the crease)",
    "rate_deg_s": "rate (°/s), on a log scale",
}
_SHIFTED = "Points are shifted sideways for clarity. The nearest tick is the true value."
_MARKERS = "os^Dv<>"  # One more than the colours, so that no pair repeats for 42 series.
_LINES = ("-", "--", ":", "-.")
_PAGE_WIDTH_IN = 7.1  # Both columns of a journal's page, so that the lettering keeps its size.
_PAPER_DPI = 300
_BESIDE_PT = 6.0  # From a mean to its runs, which its marker would hide.
_DOT_PT = 3.2
_LEAST_SCALE = 0.5
_BESIDE_AXIS_IN = 0.85  # Of a panel's half of the page, for the labels of its y axis.
_MOST_PANELS = 12
_PANEL_PT = 130.0  # No panel is lower.


class _Series(NamedTuple):
    name: str
    points: list[tuple[float, Condition]]
    style: dict[str, Any]


class _Room(NamedTuple):
    """How much smaller than usual the markers must be, and the width for each mean's dots."""

    scale: float
    dots_pt: float


def sweep_figure(
    conditions: Sequence[Condition],
    excluded: int = 0,
    *,
    intervals: bool = False,
    caption: bool = True,
) -> Figure:
    """Four results against one thing that was varied, with a series for each set of the others.

    With `intervals`, a plain sweep also gets confidence intervals, and no standard deviations.
    """
    study, creases = intervals or is_study(conditions), tests_creases(conditions)
    x_name, *others = _by_prominence(conditions)
    places = _places(x_name, [levels(condition).get(x_name) for condition in conditions])
    series = _series(conditions, x_name, others, places)
    width, size = (_PAGE_WIDTH_IN, 10) if study else (10.0, 12)
    axis_in = width / 2 - _BESIDE_AXIS_IN
    ticks, below = _ticks(places, axis_in)
    what = "95 % confidence interval" if study else "standard deviation"
    shows = f"mean ± {what}", "Beside each mean, a dot for each run"
    title = _title(conditions, excluded, *shows) if caption else _caveats(conditions)
    height = (5.1 if study else 6.4) + below.height_in
    figure = _sheet(width, height, size, title, series if others else [])
    panels = figure.subplots(2, 2, sharex=True).ravel()
    shown = _CREASE if creases else _PACKING
    room = _set_x_range(panels[0], series, places, 72 * axis_in)
    if len(series) > 1 and _are_numbers(list(places)):
        figure.legends[0].set_title(_SHIFTED)
        figure.set_figheight(figure.get_figheight() + tallest_in([_SHIFTED]))
    for axes, letter, (result, (name, y_name)) in zip(panels, "abcd", shown.items(), strict=True):
        for one in series:
            _draw(axes, result, one, room.scale, intervals=study)
        label(axes, wrapped(_AXES.get(x_name, x_name), axis_in) if letter in "cd" else "", y_name)
        axes.set_title(f"({letter}) {name}" if study else name, loc="left", size=size)
        axes.ticklabel_format(axis="y", useOffset=False)
        if any(result in condition.values for condition in conditions):
            if result != "final_flap_deg":
                axes.set_ylim(min(0, axes.get_ylim()[0]), 1.1 * axes.get_ylim()[1])
            for one in series:
                _draw_runs(axes, result, one, room)
        elif creases:
            remark(axes, "Not measured")
            axes.set_yticks([])
        else:
            not_measured(axes)
    for axes in panels[2:]:
        axes.set_xticks(ticks, list(map(verbatim, below.texts)), **below.style)
        axes.set_xticks(list(places.values()), minor=True)  # For levels with no room for a label.
    return figure


def curves_figure(found: Findings, *, caption: bool = True) -> Figure:
    """Every test's moment against its angle, coloured by condition.

    With more conditions than colours, each value of one factor gets a panel of its own.
    """
    conditions = [condition for condition in found.conditions if condition.folds]
    split, *others = names = _by_prominence(conditions)
    levels_shown = dict.fromkeys(levels(condition).get(split) for condition in conditions)
    if len(conditions) <= len(SERIES) or not others or len(levels_shown) > _MOST_PANELS:
        titles, others = [""] * len(conditions), varied(conditions) or names
    else:
        titles = [condition_name(condition, [split]) for condition in conditions]
    keys = [condition_name(condition, others) for condition in conditions]
    styles: dict[str, dict[str, Any]] = {}
    for n, key in enumerate(dict.fromkeys(keys)):
        line, colour = divmod(n, len(SERIES))
        styles[key] = {"color": SERIES[colour], "linestyle": _LINES[line % len(_LINES)]}
    shows = "a curve for each run", "Moment while folding, holding and releasing"
    title = _title(conditions, found.excluded, *shows) if caption else _caveats(conditions)
    if caption and (repeats := len(repeated_cartons(found.runs))):
        title.append(f"Not drawn: {counted_as(repeats, 'repeat')} of the same simulated carton")
    count = len(set(titles))
    across = 2 if count == 4 else min(count, 3)
    down = math.ceil(count / across)
    series = [_Series(key, [], style) for key, style in styles.items()]
    figure = _sheet(_PAGE_WIDTH_IN, max(3.8, 2.3 * down), 10, title, series)
    panels: dict[str, Axes] = {}
    for n, name in enumerate(dict.fromkeys(titles)):
        first = next(iter(panels.values()), None)
        panels[name] = axes = figure.add_subplot(down, across, n + 1, sharex=first, sharey=first)
        label(axes, "flap angle (°)", "" if n % across else "moment (N·m/m)")
        axes.set_title(verbatim(wrapped(name, 6 / across)), loc="left", size=10)
    for condition, name, key in zip(conditions, titles, keys, strict=True):
        for _, angle, moment in map(found.tests.__getitem__, condition.folds):
            panels[name].plot(np.degrees(angle), moment, linewidth=0.7, alpha=0.75, **styles[key])
    return figure


def _sheet(
    width: float, panels_in: float, size: int, title: Sequence[str], series: Sequence[_Series]
) -> Figure:
    """A figure with its title and its legend, and with this height left for its panels."""
    names = [wrapped(one.name, width - 0.8) for one in series]
    columns = 2 if all(wrapped(name, width / 2 - 0.6) == name for name in names) else 1
    legend_in = 0.22 * max(sum(name.count("\n") + 1 for name in names) / columns, 1)
    title_in = sum(tallest_in([wrapped(line, width, size)], size) for line in title)
    dpi = _PAPER_DPI if width == _PAGE_WIDTH_IN else 120
    figure = new_figure(width, panels_in + title_in + legend_in, dpi)
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.08)
    if title:
        headline(figure, *title, size=size, weight="normal")
    if series:
        handles = [Line2D([], [], markersize=5, **one.style) for one in series]
        texts = list(map(verbatim, names))
        figure.legend(handles, texts, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def _caveats(conditions: Sequence[Condition]) -> list[str]:
    """What a figure says even without its caption: that its runs are not real, or in doubt."""
    models = [] if marks(conditions) == "hardware" else [marks(conditions).capitalize()]
    return [*models, *doubted(conditions)]


def _title(conditions: Sequence[Condition], excluded: int, shows: str, detail: str) -> list[str]:
    count = sum(len(condition.completed) for condition in conditions)
    left_out, fixed = f" ({excluded} more excluded)" if excluded else "", constants(conditions)
    if is_study(conditions):
        first = f"{marks(conditions).capitalize()}, {counted_as(count, 'run')}{left_out}"
    else:
        first = f"Sweep of {counted_as(count, 'completed run')}{left_out}, {marks(conditions)}"
    fixed = re.sub(r" (?=\d)|(?<=\d) ", "\N{NO-BREAK SPACE}", fixed)
    shared = [f"All with {fixed}"] if fixed else []
    return [f"{first}: {shows}", *doubted(conditions), detail, *shared, *kept_apart(conditions)]


def _by_prominence(conditions: Sequence[Condition]) -> list[str]:
    """What was varied. First comes the x axis: the number with the most values, if any."""
    names = varied(conditions) or ["carton"]

    def rank(name: str) -> int:
        values = {levels(condition).get(name) for condition in conditions}
        return len(values) * _are_numbers(list(values))

    first = "speed" if "speed" in names and not is_study(conditions) else max(names, key=rank)
    return [first, *(name for name in names if name != first)]


def _are_numbers(values: Sequence[object]) -> bool:
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)


def _places(name: str, values: Sequence[Any]) -> dict[Any, float]:
    """Where each value stands on the x axis. A crease goes by the logarithm of its rate."""
    if not _are_numbers(values):
        return {value: place for place, value in enumerate(dict.fromkeys(values))}
    return {value: math.log(value) if name == "rate_deg_s" else value for value in sorted(values)}


def _series(
    conditions: Sequence[Condition], x_name: str, others: Sequence[str], places: dict[Any, float]
) -> list[_Series]:
    """The first of the `others` sets the colour, and the rest the line."""
    groups: dict[tuple[Any, ...], list[Condition]] = {}
    for condition in conditions:
        groups.setdefault(tuple(map(levels(condition).get, others)), []).append(condition)
    colours, lines = ([*dict.fromkeys(key[part] for key in groups)] for part in np.s_[:1, 1:])
    # Series stand a little apart, or their error bars would hide each other.
    gaps = np.diff(list(places.values())) if len(places) > 1 else np.ones(1)
    step = min(0.12 * gaps.sum(), 0.7 * gaps.min() / len(groups))
    series, joined = [], _are_numbers(list(places))
    for index, (key, members) in enumerate(groups.items()):
        shift = (index - (len(groups) - 1) / 2) * step
        points = [(places[levels(member).get(x_name)] + shift, member) for member in members]
        style = {
            "color": SERIES[colours.index(key[:1]) % len(SERIES)],
            "marker": _MARKERS[index % len(_MARKERS)],
            "linestyle": _LINES[lines.index(key[1:]) % len(_LINES)] if joined else "",
        }
        name = ", ".join(map(factor_text, others, key))
        series.append(_Series(name, sorted(points, key=lambda point: point[0]), style))
    return series


def _draw(axes: Axes, result: str, series: _Series, scale: float, *, intervals: bool) -> None:
    known = [(x, c) for x, c in series.points if result in c.values]
    bars = axes.errorbar(
        [x for x, _ in known],
        [c.spreads[result].mean for _, c in known],
        [(c.intervals[result] if intervals else c.spreads[result].sd) or 0.0 for _, c in known],
        **series.style,
        markersize=5 * scale,
        linewidth=1.2,
        capsize=3 * scale,
    )
    on_top: dict[str, Any] = series.style | {"linestyle": "", "markersize": 5 * scale, "zorder": 4}
    axes.plot(*bars.lines[0].get_data(), **on_top)  # The dots of a neighbour must not hide a mean.
    axes.update_datalim([(x, value) for x, c in known for value in c.values[result]])


def _set_x_range(
    axes: Axes, series: Sequence[_Series], places: dict[Any, float], axis_pt: float
) -> _Room:
    """Leave room for the dots of the last mean, and find how much the others have."""
    xs = np.unique([x for one in series for x, _ in one.points])
    span = float(np.ptp(xs))
    if not _are_numbers(list(places)):
        low, high = -0.5, max(len(places) - 0.5, xs[-1] + 0.08 * span)
    elif span:
        low, high = xs[0] - 0.08 * span, xs[-1] + 0.17 * span
    else:
        low, high = xs[0] - 1, xs[0] + 1
    axes.set_xlim(low, high)
    gap = float(axis_pt * np.quantile(np.diff([*xs, high]), 0.25) / (high - low))
    scale = min(max(gap / (_BESIDE_PT + 2.5 * _DOT_PT), _LEAST_SCALE), 1.0)
    last = float(axis_pt * (high - xs[-1]) / (high - low))
    return _Room(scale, max(min(gap, last) - scale * (_BESIDE_PT + _DOT_PT), scale * _DOT_PT))


def _draw_runs(axes: Axes, result: str, series: _Series, room: _Room) -> None:
    """A dot for each run. Dots that would cover each other stand side by side."""
    size = room.scale * _DOT_PT
    apart = float(np.ptp(axes.get_ylim())) * size / _PANEL_PT
    dots: dict[float, list[tuple[float, float]]] = {}
    for x, condition in series.points:
        columns = _swarm(condition.values.get(result, ()), apart)
        pitch = min(size, room.dots_pt / max(len(columns) - 1, 1))
        for n, column in enumerate(columns):
            dots.setdefault(room.scale * _BESIDE_PT + n * pitch, []).extend((x, y) for y in column)
    style: dict[str, Any] = {"color": series.style["color"], "mec": "white", "mew": size / 8}
    for offset, own in dots.items():
        beside = axes.transData + ScaledTranslation(offset / 72, 0, axes.figure.dpi_scale_trans)
        axes.plot(*np.transpose(own), "o", ms=size, zorder=3, transform=beside, **style)


def _swarm(values: Sequence[float], apart: float) -> list[list[float]]:
    """Values in the fewest columns within which they are all so far apart."""
    columns: list[list[float]] = []
    for value in sorted(values):
        if free := next((column for column in columns if value - column[-1] >= apart), None):
            free.append(value)
        else:
            columns.append([value])
    return columns


def _ticks(places: dict[Any, float], axis_in: float) -> tuple[list[float], TickNames]:
    """Every name, or as many of the numbers as have room."""
    if not _are_numbers(list(places)):
        return list(places.values()), tick_names(list(map(plain, places)), axis_in)
    (first, start), *rest = places.items()
    room, shown = (max(places.values()) - start) / 6, {start: plain(first)}
    for value, place in rest:
        if place - max(shown) >= room:
            shown[place] = plain(value)
    return list(shown), TickNames(list(shown.values()), {}, tallest_in(shown.values()))

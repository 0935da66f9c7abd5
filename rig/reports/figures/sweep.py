"""The means of a sweep, with their spreads or confidence intervals."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from kinematics.plurals import counted_as
from rig.experiments.sweep import Condition
from rig.reports.figures.colours import SERIES
from rig.reports.figures.style import (
    headline,
    label,
    new_figure,
    not_measured,
    remark,
    verbatim,
    wrapped,
)
from rig.reports.run_text import FACTORS, factor_text, plain
from rig.reports.sweep_text import is_study, levels, marks, tests_creases, varied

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
_MARKERS = "os^Dv<>"  # One more than the colours, so that no pair repeats for 42 series.
_LINES = ("-", "--", ":", "-.")
_MOST_SLANTED, _MOST_NAMES = 6, 15  # Along an axis. More stand upright, and then get smaller.
_PAGE_WIDTH_IN = 7.1  # Both columns of a journal's page, so that the lettering keeps its size.
_PAPER_DPI = 300
_BESIDE_PT = 6.0  # From a mean to its runs, which its marker would hide.


class _Series(NamedTuple):
    name: str
    points: list[tuple[float, Condition]]
    style: dict[str, Any]


def sweep_figure(conditions: Sequence[Condition]) -> Figure:
    """Four results against one thing that was varied, with a series for each set of the others."""
    study, creases = is_study(conditions), tests_creases(conditions)
    x_name, *others = _by_prominence(conditions)
    places = _places(x_name, [levels(condition).get(x_name) for condition in conditions])
    series = _series(conditions, x_name, others, places)
    width = _PAGE_WIDTH_IN if study else 10.0
    names = [wrapped(one.name, width - 0.8, 10) for one in series]
    narrow = all(wrapped(name, width / 2 - 0.6, 10) == name for name in names)
    legend_in = 0.22 * sum(name.count("\n") + 1 for name in names) / (1 + narrow)
    figure = new_figure(width, (5.6 if study else 7.0) + legend_in, _PAPER_DPI if study else 120)
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.08)
    count = sum(len(condition.completed) for condition in conditions)
    if study:
        title = f"{marks(conditions).capitalize()}, {counted_as(count, 'run')}: "
        title += "mean with 95 % confidence interval"
    else:
        title = f"Sweep of {counted_as(count, 'completed run')}, {marks(conditions)}: "
        title += "mean ± standard deviation"
    headline(
        figure,
        title,
        "Beside each mean, a dot for each run",
        size=10 if study else 12,
        weight="normal",
    )
    panels = figure.subplots(2, 2, sharex=True).ravel()
    shown = _CREASE if creases else _PACKING
    for axes, letter, (result, (title, y_name)) in zip(panels, "abcd", shown.items(), strict=True):
        for one in series:
            _draw(axes, result, one, intervals=study)
        label(axes, wrapped(_AXES.get(x_name, x_name), width / 2, 10) * (letter in "cd"), y_name)
        axes.set_title(f"({letter}) " * study + title, loc="left", size=10 if study else 12)
        axes.ticklabel_format(axis="y", useOffset=False)
        if any(result in condition.values for condition in conditions):
            if result != "final_flap_deg":
                axes.set_ylim(min(0, axes.get_ylim()[0]), 1.1 * axes.get_ylim()[1])
        elif creases:
            remark(axes, "Not measured")
            axes.set_yticks([])
        else:
            not_measured(axes)
    _ticks(panels[2:], places)
    if others:
        handles, texts = panels[0].containers, list(map(verbatim, names))
        figure.legend(handles, texts, loc="outside lower center", ncols=1 + narrow, frameon=False)
    return figure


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
    series = []
    for index, (key, members) in enumerate(groups.items()):
        shift = (index - (len(groups) - 1) / 2) * step
        points = [(places[levels(member).get(x_name)] + shift, member) for member in members]
        style = {
            "color": SERIES[colours.index(key[:1]) % len(SERIES)],
            "marker": _MARKERS[index % len(_MARKERS)],
            "linestyle": _LINES[lines.index(key[1:]) % len(_LINES)] * _are_numbers(list(places)),
        }
        name = ", ".join(map(factor_text, others, key))
        series.append(_Series(name, sorted(points, key=lambda point: point[0]), style))
    return series


def _draw(axes: Axes, result: str, series: _Series, *, intervals: bool) -> None:
    known = [(x, c) for x, c in series.points if result in c.values]
    axes.errorbar(
        [x for x, _ in known],
        [c.spreads[result].mean for _, c in known],
        [(c.intervals[result] if intervals else c.spreads[result].sd) or 0.0 for _, c in known],
        **series.style,
        markersize=5,
        linewidth=1.2,
        capsize=3,
    )
    each = [(x, value) for x, c in known for value in c.values[result]]
    x, y = np.array(each, dtype=float).reshape(-1, 2).T
    beside = axes.transData + ScaledTranslation(_BESIDE_PT / 72, 0, axes.figure.dpi_scale_trans)
    dots = {"color": series.style["color"], "alpha": 0.7, "markersize": 2.6, "markeredgewidth": 0}
    axes.plot(x, y, "o", transform=beside, zorder=3, **dots)
    axes.update_datalim(np.column_stack([x, y]))
    axes.margins(x=0.08)


def _ticks(panels: Sequence[Axes], places: dict[Any, float]) -> None:
    numbers = _are_numbers(list(places))
    shown = list(places.items())
    if numbers:
        room, spaced = (shown[-1][1] - shown[0][1]) / 7, shown[:1]
        for value, place in shown[1:]:
            spaced += [(value, place)] * (place - spaced[-1][1] >= room)
        shown = spaced
    ticks, names = [place for _, place in shown], [verbatim(plain(value)) for value, _ in shown]
    for axes in panels:
        if numbers:
            axes.set_xticks(ticks, names)
        else:
            many = len(names) > _MOST_SLANTED
            size = min(10.0, 10.0 * _MOST_NAMES / len(names))
            slant: dict[str, Any] = {
                "rotation": 90 if many else 30,
                "ha": "center" if many else "right",
            }
            axes.set_xticks(ticks, names, size=size, **slant if len(names) > 1 else {})
            axes.set_xlim(-0.5, len(names) - 0.5)

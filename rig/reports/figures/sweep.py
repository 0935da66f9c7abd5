"""The means and spreads of a sweep."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rig.experiments.sweep import Condition
from rig.reports.figures.colours import SERIES
from rig.reports.figures.style import label, new_figure, not_measured
from rig.reports.run_text import METRICS

_SHOWN = {
    "max_tip_error_mm": "error",
    "rms_tip_error_mm": "error",
    "final_flap_deg": "angle",
    "cycle_s": "time",
}
_MARKERS = "os^Dv<>"  # One more than the colours, so that no pair repeats for 42 series.
_LEGEND_COLUMNS = 2

_Place = Callable[[Condition], float]


def sweep_figure(conditions: Sequence[Condition]) -> Figure:
    """Four metrics against speed, or else contact, or else carton: whichever was varied."""
    x_name, place, series = _layout(conditions)
    figure = new_figure(10.0, 7.0 + 0.22 * (len(series) // _LEGEND_COLUMNS))
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.08)
    runs = [run for condition in conditions for run in condition.completed]
    marks = " and ".join(sorted({run.origin.mark for c in conditions for run in c.runs}))
    figure.suptitle(
        f"Sweep of {len(runs)} completed runs, {marks}: mean ± standard deviation, and each run",
        x=0.01,
        ha="left",
        weight="bold",
    )
    panels = figure.subplots(2, 2, sharex=True).ravel()
    places = sorted(set(map(place, conditions)))
    # Series stand a little apart, or their error bars would hide each other.
    spacing = min(np.diff(places), default=1.0)
    shifts = (np.arange(len(series)) - (len(series) - 1) / 2) * spacing * 0.04
    shifts *= min(1.0, 8 / len(series))
    for axes, metric in zip(panels, _SHOWN, strict=True):
        for index, (name, members) in enumerate(series.items()):
            points = sorted(((place(c) + shifts[index], c) for c in members), key=lambda p: p[0])
            _draw(axes, metric, points, index, name, joined=x_name != "carton (mm)")
        title, unit, _ = METRICS[metric]
        label(axes, x_name, f"{_SHOWN[metric]} ({unit})", title[0].upper() + title[1:])
        axes.ticklabel_format(axis="y", useOffset=False)
        if not any(metric in condition.spreads for condition in conditions):
            not_measured(axes)
        elif metric != "final_flap_deg":
            axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    for axes in panels[:2]:
        axes.set_xlabel("")
    _ticks(panels[2:], conditions, place, by_carton=x_name == "carton (mm)")
    figure.legend(
        *panels[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=_LEGEND_COLUMNS,
        frameon=False,
    )
    return figure


def _layout(conditions: Sequence[Condition]) -> tuple[str, _Place, dict[str, list[Condition]]]:
    """The x axis's name, each condition's place on it, and the conditions of each series."""
    cartons = list(dict.fromkeys(c.carton for c in conditions))
    by_speed = len({c.speed for c in conditions}) > 1
    by_contact = len({(c.carton, c.contact) for c in conditions}) > len(cartons)
    series: dict[str, list[Condition]] = {}
    for c in conditions:
        if by_speed:
            name = f"{c.carton}, contact {c.contact or 0:.4g} mm"
        else:
            name = f"{c.carton}, speed {c.speed:g}" if by_contact else f"speed {c.speed:g}"
        series.setdefault(name, []).append(c)
    if by_speed:
        return "speed (fraction of full)", lambda c: c.speed, series
    if by_contact:
        return "contact (mm from the crease)", lambda c: c.contact or 0.0, series
    return "carton (mm)", lambda c: cartons.index(c.carton), series


def _draw(
    axes: Axes,
    metric: str,
    points: Sequence[tuple[float, Condition]],
    index: int,
    name: str,
    *,
    joined: bool,
) -> None:
    colour = SERIES[index % len(SERIES)]
    known = [(x, c.spreads[metric]) for x, c in points if metric in c.spreads]
    axes.errorbar(
        [x for x, _ in known],
        [spread.mean for _, spread in known],
        [spread.sd or 0.0 for _, spread in known],
        color=colour,
        marker=_MARKERS[index % len(_MARKERS)],
        markersize=5,
        linestyle="-" if joined else "",
        linewidth=1.2,
        capsize=3,
        label=name,
    )
    each = [(x, run.metrics[metric].value) for x, c in points for run in c.completed]
    x, y = np.array(each, dtype=float).reshape(-1, 2).T
    axes.plot(x, y, ".", color=colour, alpha=0.35, markersize=4)


def _ticks(
    panels: Sequence[Axes], conditions: Sequence[Condition], place: _Place, *, by_carton: bool
) -> None:
    names = {place(c): str(c.carton) if by_carton else f"{place(c):.4g}" for c in conditions}
    for axes in panels:
        if by_carton:
            axes.set_xticks(list(names), list(names.values()), rotation=30, ha="right")
            axes.set_xlim(-0.5, len(names) - 0.5)
        elif len(names) <= 8:
            axes.set_xticks(list(names), list(names.values()))

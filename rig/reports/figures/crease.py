"""A crease test: the moment against the angle, and against time."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from rig.experiments.crease import Cycle, Record
from rig.experiments.crease.folds import find_folds
from rig.reports import crease_text
from rig.reports.figures.colours import DOUBT, GREY, SERIES
from rig.reports.figures.style import headline, label, new_figure, remark
from rig.reports.figures.wrapping import wrapped

_LINE_IN = 0.16  # The height of a line of the text below the plots.


def crease_figure(record: Record, cycles: Sequence[Cycle], title: str) -> Figure:
    """The samples as measured, with the results marked on them."""
    figure = new_figure(11.0, 4.8)
    headline(figure, f"{title}. {warning}" if (warning := crease_text.warning(cycles)) else title)
    lines = crease_text.notes_of(cycles, doubts=True)
    if cycles:
        results = [
            f"{name} {crease_text.with_uncertainty(cycles[0], key)}"
            for key, name in crease_text.RESULTS.items()
        ]
        lines += [f"Fold 1, with 95 % intervals: {'; '.join(results[:3])};", "; ".join(results[3:])]
    text = "\n".join(wrapped(line, figure.get_figwidth(), 9) for line in lines)
    figure.set_figheight(figure.get_figheight() + _LINE_IN * len(text.splitlines()))
    figure.supxlabel(
        text, x=0.01, ha="left", size=9, color=DOUBT if warning else "black", parse_math=False
    )
    by_angle, by_time = figure.subplots(1, 2, sharey=True)
    for number, (fold, cycle) in enumerate(zip(find_folds(record), cycles, strict=True), 1):
        own, last = record.between(fold.start, fold.end), len(SERIES)
        colour = SERIES[number - 1] if number <= last else GREY
        name = f"fold {number}" if number <= last else "later folds" if number == last + 1 else ""
        line = {"color": colour, "linewidth": 0.9, "zorder": 2 - number / 1e4}
        by_angle.plot(np.degrees(own.angle), own.moment, **line)
        by_time.plot(own.t, own.moment, label=name, **line)
        free = None if cycle.spring_back_deg is None else cycle.to_deg - cycle.spring_back_deg
        for axes, marker, size, what, x, y in (
            (by_angle, "^", 5, "peak", cycle.peak_deg, cycle.peak_nm_per_m),
            (by_angle, "D", 5, "flap free", free, 0.0),
            # After a short hold, the square lies within the circle.
            (by_time, "o", 7.5, "on arrival", fold.arrival, cycle.end_nm_per_m),
            (by_time, "s", 3.5, "held", fold.leaving, cycle.held_nm_per_m),
        ):
            axes.plot(
                *(math.nan if value is None else value for value in (x, y)),
                marker,
                color="black" if number <= last else GREY,
                markerfacecolor="white",
                markersize=size if number <= last else size / 2,
                markeredgewidth=1.0 if number <= last else 0.5,
                zorder=3 - number / 1e4,
                label=what if number == 1 else "",
            )
    measured = crease_text.conditions(cycles[0]) if cycles else ""
    label(by_angle, "flap angle (°)", "moment (N·m/m)", measured)
    label(by_time, "time (s)" if record.timed else "sample", "")
    if cycles:
        drawn = (*by_angle.lines, *by_time.lines)
        named = [line for line in drawn if str(line.get_label())[:1] not in ("", "_")]
        named.sort(key=lambda line: line.get_marker() != "None")
        figure.legend(handles=named, loc="outside right center", frameon=False)
    else:
        remark(by_angle, "No fold was recorded.")
    return figure

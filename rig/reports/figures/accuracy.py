"""Figures of a mechanism, its error along the stroke, and the sources that matter most."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kinematics.accuracy import Allocation, Assessment, OutputAccuracy, assess
from kinematics.accuracy.first_order import FirstOrder
from kinematics.arrays import Floats
from kinematics.linkage import MechanismError
from rig.accuracy import FoldAccuracy
from rig.accuracy.summaries import budget, drive_unit, unit_of
from rig.reports.figures.colours import GREY, SERIES, VERMILION
from rig.reports.figures.mechanism import draw_mechanism
from rig.reports.figures.style import label, new_figure
from rig.reports.figures.wrapping import tallest_in, widest_in, wrapped

_MOST_OUTPUTS = 4
_MOST_BARS = 12
_STROKE_SAMPLES = 2000
_STROKE_IN, _BARS_IN = 4.8, 3.4  # About how wide the panels are.
_SAMPLED: dict[str, Any] = {"ms": 3.5, "mfc": "white"}
_NAME_IN = 1.9  # Beside a bar.
_KEY_PT, _HANDLE_IN = 8, 0.45  # A legend's lettering, and the room for each of its samples.


def accuracy_figure(result: Assessment | Allocation | FoldAccuracy) -> Figure:
    """The mechanism, the error of each output along the stroke, and the salience ranking."""
    # Names come from users' files, and a pair of dollar signs must not turn them into formulas.
    with rc_context({"text.parse_math": False}):
        if isinstance(result, FoldAccuracy):
            return _fold_figure(result)
        if isinstance(result, Allocation):
            return _allocation_figure(result)
        stroke = _stroke(result)
        figure, panels = _frame(result, result.angles, stroke.angles)
        _draw_strokes(panels, result, {"": stroke})
        return figure


def _frame(
    assessment: Assessment, poses: Floats, stroke: Floats, extra: int = 0
) -> tuple[Figure, list[Axes]]:
    """Draw the mechanism and the ranking. Return a panel for each output, then `extra` more."""
    outputs = list(assessment.outputs.values())[:_MOST_OUTPUTS]
    sources = [wrapped(source.name, _NAME_IN) for source in outputs[0].linear.sources]
    bars = len(sources) if extra else min(len(sources), _MOST_BARS)
    width = 14.5 + 2.5 * extra + (1 + extra) * max(widest_in(sources), 0.5)
    figure = new_figure(width, max(5.5, 2.2 * len(outputs), 2 + bars * tallest_in(sources)))
    grid = figure.add_gridspec(len(outputs), 3 + extra, width_ratios=[4, 4, 3, *[3] * extra])
    # Each layout pass can only widen the drawing's limits, so start close to the final layout.
    grid.update(left=0.05, right=0.99, bottom=0.1, top=0.87)
    draw_mechanism(figure.add_subplot(grid[:, 0]), assessment.linkage, poses, stroke)
    _draw_salience(figure.add_subplot(grid[:, 2]), [output.linear for output in outputs])
    panels = [figure.add_subplot(grid[row, 1]) for row in range(len(outputs))]
    return figure, panels + [figure.add_subplot(grid[:, 3 + column]) for column in range(extra)]


def _stroke(assessment: Assessment) -> Assessment:
    """The stroke around a single pose, unless the mechanism cannot get through it."""
    if len(assessment.angles) > 1:
        return assessment
    linkage = assessment.linkage
    try:
        return assess(linkage, linkage.stroke(), samples=_STROKE_SAMPLES)
    except MechanismError:
        return assessment


def _draw_strokes(
    panels: Sequence[Axes], chosen: Assessment, strokes: Mapping[str, Assessment]
) -> None:
    drive = chosen.linkage.mechanism.drives[0].link
    along, per_drive = drive_unit(chosen.linkage.mechanism)
    count = len(panels)
    for axes, (name, output) in zip(panels, chosen.outputs.items(), strict=False):
        unit, scale = unit_of(output.linear.output.angular)
        for (scheme, stroke), colour in zip(strokes.items(), SERIES, strict=False):
            _draw_spread(
                axes, per_drive * stroke.angles[:, 0], stroke.outputs[name], scheme, colour
            )
        axes.axhline(scale * output.linear.output.limit, color=VERMILION, ls="--", label="limit")
        if len(chosen.angles) == 1:
            axes.axvline(per_drive * chosen.angles[0, 0], color=GREY, lw=1, label="this pose")
        across = wrapped(f"{drive} ({along})", _STROKE_IN) if axes is panels[-1] else ""
        label(axes, across, wrapped(f"3σ of {name} ({unit})", max(1.7, 3.6 / count)))
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    sampled = "Monte Carlo, assembled samples only"
    panels[0].plot(
        [], [], "o", color=SERIES[0] if "" in strokes else GREY, label=sampled, **_SAMPLED
    )
    some = f": {count} of {len(chosen.outputs)} outputs" if count < len(chosen.outputs) else ""
    _head(panels[0], f"Error along the stroke{some}", _STROKE_IN)


def _draw_spread(
    axes: Axes, angles: Floats, output: OutputAccuracy, scheme: str, colour: str
) -> None:
    scale = 3 * unit_of(output.linear.output.angular)[1]
    axes.plot(angles, scale * output.linear.sigma, color=colour, label=scheme or "first order")
    sampled = scale * output.sampled.sigma[::4]
    axes.plot(angles[::4], sampled, "o", color=colour, **_SAMPLED)


def _head(axes: Axes, title: str, width_in: float) -> None:
    """Put the title and the legend above the panel, where they hide no curve."""
    handles, names = axes.get_legend_handles_labels()
    names = [wrapped(name, width_in - _HANDLE_IN, _KEY_PT) for name in names]

    def width(columns: int) -> float:
        parts = np.array_split(np.array(names), columns)  # As Matplotlib fills them.
        return sum(_HANDLE_IN + widest_in(part, _KEY_PT) for part in parts)

    columns = max(n for n in range(1, len(names) + 1) if n == 1 or width(n) <= width_in)
    rows = max(2, math.ceil(len(names) / columns))
    axes.set_title(title, loc="left", pad=8 + rows * (4 + 72 * tallest_in(names, _KEY_PT)))
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "columnspacing": 1.2}
    axes.legend(handles, names, ncols=columns, frameon=False, fontsize=_KEY_PT, **place)


def _draw_bars(axes: Axes, names: Sequence[str], series: Mapping[str, Floats]) -> None:
    height = 0.8 / len(series)
    for index, ((name, values), colour) in enumerate(zip(series.items(), cycle(SERIES))):
        places = np.arange(len(names)) - 0.4 + (index + 0.5) * height
        axes.barh(places, values, height, color=colour, label=name)
    axes.set_yticks(range(len(names)), [wrapped(name, _NAME_IN) for name in names])
    axes.invert_yaxis()


def _draw_salience(axes: Axes, outputs: Sequence[FirstOrder]) -> None:
    shares = {o.output.name: 100 * o.salience[o.worst] for o in outputs}
    order = np.argsort(-np.mean(list(shares.values()), axis=0).round(6), kind="stable")[:_MOST_BARS]
    names = [outputs[0].sources[index].name for index in order]
    _draw_bars(axes, names, {name: values[order] for name, values in shares.items()})
    label(axes, "fraction of variance (%)", "")
    _head(axes, "Salience", _BARS_IN)


def _allocation_figure(allocation: Allocation) -> Figure:
    schemes = {
        name.replace("_", " "): scheme
        for name, scheme in allocation.schemes.items()
        if name != "matched"
    }
    initial = schemes["initial"].assessment
    strokes = {name: _stroke(scheme.assessment) for name, scheme in schemes.items()}
    figure, (*panels, bars) = _frame(initial, initial.angles, strokes["initial"].angles, extra=1)
    _draw_strokes(panels, initial, strokes)
    tolerances = {
        f"{name}: cost {scheme.cost:.3g}": np.array(list(scheme.tolerances.values()))
        for name, scheme in schemes.items()
    }
    _draw_bars(bars, [dimension.name for dimension in allocation.dimensions], tolerances)
    label(bars, "± tolerance (mm)", "")
    _head(bars, "Tolerances", _BARS_IN)
    return figure


def _fold_figure(fold: FoldAccuracy) -> Figure:
    figure, panels = _frame(fold.end, fold.along.angles, fold.along.angles)
    figure.axes[0].set_ylabel("z (mm)")
    flap_deg = np.degrees(fold.model.flap_angles)
    for axes, (name, output) in zip(panels, fold.along.outputs.items(), strict=True):
        unit, scale = unit_of(output.linear.output.angular)
        axes.plot(flap_deg, scale * output.linear.sigma, color="black", lw=2, label="all")
        for (kind, sigma), colour in zip(
            budget(output.linear).items(), [*SERIES, GREY], strict=False
        ):
            axes.plot(flap_deg, sigma, color=colour, label=kind)
        label(axes, "flap angle (deg)", f"σ of {name} ({unit})")
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    _head(panels[0], "Error budget along the fold", _STROKE_IN)
    return figure

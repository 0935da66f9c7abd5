"""Figures of a mechanism, its error along the stroke, and the sources that matter most."""

from collections.abc import Mapping, Sequence
from itertools import cycle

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

_MOST_OUTPUTS = 4
_MOST_BARS = 12
_STROKE_SAMPLES = 2000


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
    figure = new_figure(15 + 3 * extra, max(5.5, 2.2 * len(outputs)))
    grid = figure.add_gridspec(len(outputs), 3 + extra, width_ratios=[4, 4, 3, *[3] * extra])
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
    for axes, (name, output) in zip(panels, chosen.outputs.items(), strict=False):
        unit, scale = unit_of(output.linear.output.angular)
        for (scheme, stroke), colour in zip(strokes.items(), SERIES, strict=False):
            _draw_spread(
                axes, per_drive * stroke.angles[:, 0], stroke.outputs[name], scheme, colour
            )
        axes.axhline(scale * output.linear.output.limit, color=VERMILION, ls="--", label="limit")
        if len(chosen.angles) == 1:
            axes.axvline(per_drive * chosen.angles[0, 0], color=GREY, lw=1, label="this pose")
        label(axes, f"{drive} ({along})", f"3σ of {name} ({unit})")
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    _head(panels[0], "Error along the stroke")


def _draw_spread(
    axes: Axes, angles: Floats, output: OutputAccuracy, scheme: str, colour: str
) -> None:
    scale = 3 * unit_of(output.linear.output.angular)[1]
    axes.plot(angles, scale * output.linear.sigma, color=colour, label=scheme or "first order")
    sampled = scale * output.sampled.sigma[::4]
    name = None if scheme else "Monte Carlo, assembled samples only"
    axes.plot(angles[::4], sampled, "o", color=colour, ms=3.5, mfc="white", label=name)


def _head(axes: Axes, title: str, columns: int = 3) -> None:
    """Put the title and the legend above the panel, where they hide no curve."""
    axes.set_title(title, loc="left", pad=36)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize=8)


def _draw_bars(axes: Axes, names: Sequence[str], series: Mapping[str, Floats]) -> None:
    height = 0.8 / len(series)
    for index, ((name, values), colour) in enumerate(zip(series.items(), cycle(SERIES))):
        places = np.arange(len(names)) - 0.4 + (index + 0.5) * height
        axes.barh(places, values, height, color=colour, label=name)
    axes.set_yticks(range(len(names)), names)
    axes.invert_yaxis()


def _draw_salience(axes: Axes, outputs: Sequence[FirstOrder]) -> None:
    shares = {o.output.name: 100 * o.salience[o.worst] for o in outputs}
    order = np.argsort(-np.mean(list(shares.values()), axis=0).round(6), kind="stable")[:_MOST_BARS]
    names = [outputs[0].sources[index].name for index in order]
    _draw_bars(axes, names, {name: values[order] for name, values in shares.items()})
    label(axes, "fraction of variance (%)", "")
    _head(axes, "Salience")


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
    _head(bars, "Tolerances", columns=2)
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
    _head(panels[0], "Error budget along the fold", columns=4)
    return figure

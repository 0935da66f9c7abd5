"""A sized finger beside the cartons that it folds."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from kinematics.arrays import Floats
from kinematics.fivebar import FiveBar
from kinematics.plurals import counted_as
from rig.design import Setting, Sizing
from rig.reports.figures.colours import BLUE, BOARD, GREY, VERMILION
from rig.reports.figures.style import headline, label, new_figure

_MOST_OUTLINES = 4


def sizing_figure(sizing: Sizing) -> Figure:
    """The right half of the machine with a panel for each setting, all to one scale."""
    count = len(sizing.settings)
    columns = min(count, 2 if count == 4 else 3)
    rows = math.ceil(count / columns)
    figure = new_figure(max(5.0 * columns, 8.5), 5.0 * rows + 1)
    for number, setting in enumerate(sizing.settings, 1):
        axes = figure.add_subplot(rows, columns, number)
        _setting(axes, setting)
        mount = setting.rig.finger.linkage().mount
        sizes = counted_as(len(setting.plans), "size")
        title = f"Setting {number}, for {sizes}:\nmount at x {mount.real:g}, z {mount.imag:g} mm"
        label(axes, "x (mm)", "z (mm)", title)
    everything = Bbox.union([axes.dataLim for axes in figure.axes])
    for axes in figure.axes:
        axes.update_datalim(everything.corners())
        axes.autoscale_view()
    if sizing.refused:
        left_out = counted_as(len(sizing.refused), "size")
        headline(figure, f"Not drawn: {left_out} that no setting folds", weight="normal")
    named = {
        name: handle
        for axes in figure.axes
        for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(named.values(), named, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _setting(axes: Axes, setting: Setting) -> None:
    rig = setting.rig
    linkage = rig.finger.linkage()
    folds, few = {}, len(setting.plans) <= _MOST_OUTLINES
    by_size = sorted(setting.plans, key=lambda carton: carton.width + 2 * carton.height)
    for carton, plan in setting.plans.items():
        curve = next(step.curve for step in plan.steps if step.folds and step.curve)
        folds[carton] = curve(np.linspace(0, curve.duration, 80))[:, rig.parts.sides["right"]]
        tips, flap = linkage.tip(*folds[carton].T), carton.outer_flap
        if few or carton in (by_size[0], by_size[-1]):
            flared = flap.edge(math.radians(rig.fold.start_deg))
            top = [flap.crease, flared, flap.crease, 1j * carton.height]
            outline = np.array([flap.crease.real, *top])
            name = "cartons" if few else "smallest and largest carton"
            axes.plot(outline.real, outline.imag, color=BOARD, label=name)
            axes.plot(tips.real, tips.imag, color=BLUE, label="roller in the fold")
        else:
            alpha = min(0.5, 1.5 / math.sqrt(len(by_size)))
            axes.plot(tips.real, tips.imag, color=BLUE, lw=0.6, alpha=alpha, zorder=1.5)
    if not few:
        creases = np.array([carton.outer_flap.crease for carton in by_size])
        axes.plot(creases.real, creases.imag, ".", color=VERMILION, ms=4, label="each crease")
    _finger(axes, linkage, rig.finger.park, "0.8", "parked")
    _finger(axes, linkage, folds[by_size[-1]][-1], "0.25", "holding the largest")
    axes.axhline(0.0, color=GREY, linewidth=1.0)
    axes.set_aspect("equal", adjustable="datalim")


def _finger(axes: Axes, linkage: FiveBar, angles: Floats, colour: str, name: str) -> None:
    pose = linkage.pose(*angles)
    joints = np.array([pose.a, pose.b, pose.c, pose.p, np.nan, pose.e, pose.d, pose.c])
    axes.plot(joints.real, joints.imag, "o-", color=colour, lw=2, ms=5, mfc="white", label=name)

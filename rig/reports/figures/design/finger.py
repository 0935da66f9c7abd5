"""A sized finger beside the cartons that it folds."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kinematics.arrays import Floats
from kinematics.fivebar import FiveBar
from rig.design import Setting, Sizing
from rig.reports.figures.colours import BLUE, BOARD, GREY
from rig.reports.figures.style import label, new_figure


def sizing_figure(sizing: Sizing) -> Figure:
    """The right half of the machine to scale, with a panel for each setting."""
    count = len(sizing.settings)
    columns = min(count, 2 if count == 4 else 3)
    rows = math.ceil(count / columns)
    figure = new_figure(max(5.0 * columns, 8.5), 5.0 * rows + 1)
    for number, setting in enumerate(sizing.settings, 1):
        axes = figure.add_subplot(rows, columns, number)
        _setting(axes, setting)
        mount = setting.rig.finger.linkage().mount
        title = f"Setting {number}: mount at x {mount.real:g}, z {mount.imag:g} mm"
        label(axes, "x (mm)", "z (mm)", title)
    named = dict(zip(*figure.axes[0].get_legend_handles_labels()[::-1], strict=True))
    figure.legend(named.values(), named, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _setting(axes: Axes, setting: Setting) -> None:
    rig = setting.rig
    linkage = rig.finger.linkage()
    folds = {}
    for carton, plan in setting.plans.items():
        flap = carton.outer_flap
        flared = flap.edge(math.radians(rig.fold.start_deg))
        outline = np.array([flap.crease.real, flap.crease, flared, flap.crease, 1j * carton.height])
        axes.plot(outline.real, outline.imag, color=BOARD, label="cartons")
        curve = next(step.curve for step in plan.steps if step.folds and step.curve)
        folds[carton] = curve(np.linspace(0, curve.duration, 80))[:, rig.parts.sides["right"]]
        tips = linkage.tip(*folds[carton].T)
        axes.plot(tips.real, tips.imag, color=BLUE, label="roller in the fold")
    tallest = max(folds, key=lambda carton: carton.height)
    _finger(axes, linkage, rig.finger.park, "0.8", "parked")
    _finger(axes, linkage, folds[tallest][-1], "0.25", "holding the tallest")
    axes.axhline(0.0, color=GREY, linewidth=1.0)
    axes.set_aspect("equal", adjustable="datalim")


def _finger(axes: Axes, linkage: FiveBar, angles: Floats, colour: str, name: str) -> None:
    pose = linkage.pose(*angles)
    joints = np.array([pose.a, pose.b, pose.c, pose.p, np.nan, pose.e, pose.d, pose.c])
    axes.plot(joints.real, joints.imag, "o-", color=colour, lw=2, ms=5, mfc="white", label=name)

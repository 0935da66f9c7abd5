"""A synthesized four-bar with its coupler curve and its errors."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from kinematics.design.synthesis import Synthesis
from rig.reports.figures.colours import BLUE, GREEN, GREY, ORANGE, VERMILION
from rig.reports.figures.style import label, new_figure
from rig.reports.figures.tags import tag

_NUMBERED = 15
_LEAST_ERROR_AXIS = 1e-4  # Of the path's size, so that rounding is not drawn as error.


def synthesis_figure(found: Synthesis) -> Figure:
    """The linkage at the first target, the curve against the targets, and the errors."""
    figure = new_figure(11, 6.5)
    axes = figure.subplot_mosaic([["linkage", "path"], ["linkage", "errors"]], width_ratios=[3, 2])
    _linkage(axes["linkage"], found)
    _curve(axes["linkage"], found)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    _curve(axes["path"], found)
    targets = found.task.targets
    for number, target in enumerate(targets if len(targets) <= _NUMBERED else (), 1):
        tag(axes["path"], str(number), complex(target))
    axes["path"].margins(0.18)
    label(axes["path"], "x (mm)", "y (mm)", f"Sum of squares {found.sse:.5g} mm²")
    _errors(axes["errors"], found)
    return figure


def _linkage(axes: Axes, found: Synthesis) -> None:
    bar = found.linkage
    a, b, c, d, m = (complex(joint) for joint in bar.joints(found.cranks[0]))
    plate = np.array([b, c, m])
    axes.fill(plate.real, plate.imag, color=GREEN, alpha=0.2, linewidth=0)
    axes.plot([a.real, d.real], [a.imag, d.imag], "^:", color=GREY, markersize=12)
    for name, colour, ends in (
        (f"crank {bar.d2:.4g} mm", ORANGE, np.array([a, b])),
        (f"coupler {bar.d3:.4g} mm", GREEN, np.array([b, c])),
        (f"rocker {bar.d4:.4g} mm", "0.25", np.array([d, c])),
    ):
        axes.plot(ends.real, ends.imag, "o-", color=colour, linewidth=3, mfc="white", label=name)
    for name, joint in zip("ABCDM", (a, b, c, d, m), strict=True):
        tag(axes, name, joint)
    axes.margins(0.08)
    least = math.degrees(bar.transmission_angle)
    label(axes, "x (mm)", "y (mm)", f"At the first target; transmission angle {least:.1f}° or more")


def _curve(axes: Axes, found: Synthesis) -> None:
    curve = found.linkage.joints(np.linspace(0, math.tau, 721)).m
    targets = found.task.targets
    reached = targets + found.errors
    axes.plot(curve.real, curve.imag, color=BLUE, linewidth=1.2, label="curve of M")
    axes.plot(reached.real, reached.imag, ".", color=BLUE, label="M at the crank angles")
    axes.plot(targets.real, targets.imag, "x", color=VERMILION, label="targets")
    axes.set_aspect("equal", adjustable="datalim")


def _errors(axes: Axes, found: Synthesis) -> None:
    errors = found.errors
    numbers = np.arange(1, len(errors) + 1)
    for name, values, style, colour, rms in zip(
        "xy",
        (errors.real, errors.imag),
        ("o-", "s--"),
        (BLUE, ORANGE),
        found.rms_error,
        strict=True,
    ):
        axes.plot(numbers, values, style, color=colour, ms=4, label=f"{name}, RMS {rms:.3f}")
    most = max(float(np.abs(errors).max()), _LEAST_ERROR_AXIS * found.task.size)
    axes.set_ylim(-1.2 * most, 1.6 * most)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(ncols=2, frameon=False, loc="upper center")
    label(axes, "target", "error (mm)")

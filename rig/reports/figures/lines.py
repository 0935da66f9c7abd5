"""How signals are drawn against time.

A plan is a wide pale band, and what was measured a thin line that should lie within it. The left
finger's lines are dashed, so that the right finger's show through where the two are equal.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from kinematics.arrays import Floats
from rig.axes import AXES, SIDES, TURNTABLE
from rig.config import Rig
from rig.reports.figures.colours import SIGNALS, colour_number

Pen: TypeAlias = dict[str, Any]

PLANNED: Pen = {"linewidth": 5.0, "alpha": 0.25, "solid_capstyle": "round"}
PLANNED_ALONE: Pen = {"linewidth": 2.5, "alpha": 0.85, "solid_capstyle": "round"}
_SWATCH: Pen = {"solid_capstyle": "butt"}  # A wide line's cap would touch its text in a legend.


def _pen(owner: str) -> Pen:
    dashes = {"linestyle": (0, (2, 1.5))} if owner.startswith("left") else {}
    return {"color": SIGNALS[colour_number(owner)], **dashes}


DRIVES = tuple(map(_pen, AXES))
ROLLERS = tuple(map(_pen, SIDES))


def drive_key(rig: Rig, *, table: bool = True) -> dict[str, Pen]:
    """The pens of the drives that a rig has, by name."""
    axes = (axis for axis in rig.parts.axes if table or axis != "turntable")
    return {axis.replace("_theta", " θ"): _pen(axis) for axis in axes}


def side_key(rig: Rig) -> dict[str, Pen]:
    """The pens of a rig's rollers, by name."""
    return dict(zip(rig.parts.sides, ROLLERS, strict=False))


def lines(axes: Axes, t: Floats, values: Floats, pens: Sequence[Pen]) -> None:
    """A thin line for each column of `values` (n, columns)."""
    for column, pen in zip(values.T, pens, strict=False):
        axes.plot(t, column, linewidth=1.0, zorder=3, **pen)


def bands(
    axes: Axes, t: Floats, values: Floats, pens: Sequence[Pen], alone: Sequence[bool] = ()
) -> None:
    """A pale band for each column. With two fingers they overlap, so they are paler.

    A band that is `alone` has no measured line, and is drawn in a strong colour.
    """
    columns = list(zip(values.T, pens, strict=False))
    left = any("linestyle" in pen and np.isfinite(column).any() for column, pen in columns)
    for n, (column, pen) in enumerate(columns):
        if alone and alone[n]:
            axes.plot(t, column, **pen | PLANNED_ALONE)
        else:
            paler: Pen = {"alpha": 0.13} if left and pen is not DRIVES[TURNTABLE] else {}
            axes.plot(t, column, color=pen["color"], **PLANNED | paler)


def against_plan(
    axes: Axes, t: Floats, planned: Floats, measured: Floats, pens: Sequence[Pen]
) -> None:
    """Planned bands with measured lines. If nothing was measured, the plan is drawn strongly."""
    bands(axes, t, planned, pens, [bool(np.isnan(own).all()) for own in measured.T])
    lines(axes, t, measured, pens)


def key(axes: Axes, pens: Mapping[str, Pen]) -> None:
    """A legend beside the title, where it covers no data."""
    axes.legend(
        [Line2D([], [], **pen | _SWATCH) for pen in pens.values()],
        list(pens),
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=len(pens),
        frameon=False,
        fontsize="small",
        borderpad=0,
        borderaxespad=0.6,
        handlelength=1.3,
        handletextpad=0.3,
        columnspacing=0.7,
    )

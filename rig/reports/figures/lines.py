"""How signals are drawn against time.

A plan is a wide pale band, and what was measured a thin line that should lie within it. The left
finger is dashed in its twin's colour, so it shows only where the two differ.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from kinematics.arrays import Floats
from rig.config import Rig
from rig.reports.figures.colours import BLUE, GREEN, PURPLE, SKY, VERMILION

Pen: TypeAlias = dict[str, Any]

PLANNED: Pen = {"linewidth": 5.0, "alpha": 0.25, "solid_capstyle": "round"}
PLANNED_ALONE: Pen = {"linewidth": 2.5, "alpha": 0.85, "solid_capstyle": "round"}

_LEFT: Pen = {"linestyle": (0, (2, 1.5))}
_FIRST: Pen = {"color": VERMILION}
_FOURTH: Pen = {"color": PURPLE}
_TABLE: Pen = {"color": GREEN}

DRIVES = (_FIRST, _FOURTH, _FIRST | _LEFT, _FOURTH | _LEFT, _TABLE)
ROLLERS: tuple[Pen, Pen] = ({"color": BLUE}, {"color": SKY} | _LEFT)


def drive_key(rig: Rig, *, table: bool = True) -> dict[str, Pen]:
    """The pens of the drives that a rig has, by name."""
    turntable = {"turntable": _TABLE} if table and "turntable" in rig.parts.axes else {}
    left = {"left finger": _LEFT | {"color": "0.3"}} if "left" in rig.parts.sides else {}
    return turntable | {"θ1": _FIRST, "θ4": _FOURTH} | left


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
    """A pale band for each column. Two fingers' are paler, since they mostly lie on each other.

    A band that is `alone`, with no line to lie within it, is strong instead.
    """
    columns = list(zip(values.T, pens, strict=False))
    left = any("linestyle" in pen and np.isfinite(column).any() for column, pen in columns)
    for n, (column, pen) in enumerate(columns):
        if alone and alone[n]:
            axes.plot(t, column, **pen | PLANNED_ALONE)
        else:
            paler: Pen = {"alpha": 0.13} if left and pen is not _TABLE else {}
            axes.plot(t, column, color=pen["color"], **PLANNED | paler)


def against_plan(
    axes: Axes, t: Floats, planned: Floats, measured: Floats, pens: Sequence[Pen]
) -> None:
    """Bands with lines in them. With nothing measured, the plan is the thing to see."""
    bands(axes, t, planned, pens, [bool(np.isnan(own).all()) for own in measured.T])
    lines(axes, t, measured, pens)


def key(axes: Axes, pens: Mapping[str, Pen]) -> None:
    """A legend in the title's line, where it covers no data."""
    axes.legend(
        [Line2D([], [], **pen) for pen in pens.values()],
        list(pens),
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=len(pens),
        frameon=False,
        fontsize="small",
        borderpad=0,
        borderaxespad=0.6,
        handlelength=1.5,
        handletextpad=0.6,
        columnspacing=1.0,
    )

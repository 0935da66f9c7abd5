"""Two runs on one sheet."""

import numpy as np
from matplotlib.figure import Figure

from rig.reports.figures.lines import DRIVE_KEY, DRIVES, ROLLERS, SIDE_KEY, bands, key, lines
from rig.reports.figures.style import label, new_figure
from rig.runs import Run, difference

_GAP_S = 0.05  # No line is drawn across a pause, in which nothing was compared.


def comparison_figure(first: Run, second: Run) -> Figure:
    """Both runs' measured angles against time, and how far they are apart along the path."""
    figure = new_figure(11.0, 8.5)
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.08)
    figure.suptitle(
        f"{first.title} (wide, pale)\n{second.title} (thin)",
        x=0.01,
        ha="left",
        weight="bold",
        parse_math=False,
    )
    angles, drives, tips = figure.subplots(3, sharex=True, height_ratios=(3, 2, 2))
    bands(angles, first.traces.t, np.degrees(first.traces.measured), DRIVES)
    lines(angles, second.traces.t, np.degrees(second.traces.measured), DRIVES)
    label(angles, "", "angle (°)", "Measured drive angles, each run on its own clock")
    key(angles, DRIVE_KEY)

    apart = difference(first, second)
    gaps = np.flatnonzero(np.diff(apart.t) > _GAP_S) + 1
    t, drive, tip = (
        np.insert(values, gaps, np.nan, axis=0) for values in (apart.t, apart.drive, apart.tip)
    )
    lines(drives, t, np.degrees(drive), DRIVES)
    title = f"Run {second.number} less run {first.number}, at the same place along each move"
    label(drives, "", "difference (°)", title)
    lines(tips, t, tip, ROLLERS)
    tips.set_ylim(bottom=0)
    label(tips, f"time in run {first.number} (s)", "distance (mm)", "Between their rollers")
    key(tips, SIDE_KEY)
    return figure

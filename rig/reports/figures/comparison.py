"""Two runs on one sheet."""

import math

import numpy as np
from matplotlib.figure import Figure

from rig.reports.figures.lines import DRIVES, ROLLERS, bands, drive_key, key, lines, side_key
from rig.reports.figures.style import headline, label, new_figure, not_measured, remark
from rig.runs import Run, difference

_GAP_S = 0.05  # No line is drawn across a pause, in which nothing was compared.


def comparison_figure(first: Run, second: Run) -> Figure:
    """Both runs' measured angles against time, and how far they are apart along the path."""
    figure = new_figure(11.0, 8.5)
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.08)
    headline(figure, f"{first.title} (wide, pale)", f"{second.title} (thin)")
    angles, drives, tips = figure.subplots(3, sharex=True, height_ratios=(3, 2, 2))
    measured = all(run.rig.encoded.any() for run in (first, second))
    for draw, run in ((bands, first), (lines, second)):
        values = run.traces.measured if measured else run.traces.commanded
        draw(angles, run.traces.t, np.degrees(values), DRIVES)
    source = "Measured" if measured else "Commanded"
    label(angles, "", "angle (°)", f"{source} drive angles, each run against its own time")
    key(angles, drive_key(first.rig) | drive_key(second.rig))

    apart = difference(first, second)
    gaps = np.flatnonzero(np.diff(apart.t) > _GAP_S) + 1
    t, drive, tip = (
        np.insert(values, gaps, np.nan, axis=0) for values in (apart.t, apart.drive, apart.tip)
    )
    lines(drives, t, np.degrees(drive), DRIVES)
    title = f"Run {second.number} minus run {first.number}, at the same point of each move"
    if apart.fraction < 1:
        title += f": only {math.floor(100 * apart.fraction)} % of the planned motion"
    label(drives, "", "difference (°)", title)
    lines(tips, t, tip, ROLLERS)
    tips.set_ylim(bottom=0)
    label(tips, f"time in run {first.number} (s)", "distance (mm)", "Distance between the rollers")
    for axes, greatest in ((drives, apart.max_drive_deg), (tips, apart.max_tip_mm)):
        if not apart.compared:
            remark(axes, "The runs have no move in common.")
        elif greatest is None:
            not_measured(axes)
    if apart.max_tip_mm is not None:
        key(tips, side_key(min(first.rig, second.rig, key=lambda rig: rig.parts.fingers)))
    return figure

"""The carton's cross-section with the fingers and their rollers' paths, drawn to scale."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from kinematics.arrays import Floats, Points
from kinematics.carton import CLOSED, Carton
from rig.axes import FINGER_AXES, SIDES
from rig.reports.figures.colours import BLUE, GREY
from rig.reports.figures.lines import PLANNED, ROLLERS
from rig.reports.figures.style import label
from rig.runs import Run
from rig.runs.metrics import end_of_fold

BOARD = "#B8935F"

_FLAP_MARKS_DEG = (15, 30, 45, 60, 75)
_MOST_DOTS = 400


def draw_machine(axes: Axes, run: Run) -> None:
    """Both fingers where the fold left them and at park, with the paths of their rollers."""
    rig, traces, plan = run.rig, run.traces, run.plan
    path = plan.finger_curve(plan.finger_curve.times(plan.finger_curve.duration / 600))
    shown = traces.measured[_telling_sample(run)] if len(run.samples) else rig.park
    for index, side in enumerate(SIDES):
        planned = rig.finger.linkage(side).tip(*path[:, FINGER_AXES[side]].T)
        _line(axes, _placed(planned, index), color=BLUE, **PLANNED)
        _line(axes, _placed(traces.measured_tips[:, index], index), color=BLUE, linewidth=1.0)
        _finger(axes, run, rig.park, index, "0.82")
        _finger(axes, run, shown, index, "0.25")
        if plan.raised_carton:
            _half_carton(axes, plan.raised_carton, _last_flap(run, index), index)
    _name_cranks(axes, run, shown)
    axes.axhline(0.0, color=GREY, linewidth=1.0)
    axes.set_aspect("equal", adjustable="datalim")
    pose = "at the end of the fold" if run.status == "completed" else "where they stopped"
    parked = run.status == "completed" and _telling_sample(run) < 0
    moment = "parked" if parked else f"{pose}, and parked (pale)"
    label(axes, "x (mm)", "z (mm)", f"The fingers to scale: {moment}")


def draw_flap_path(axes: Axes, run: Run, carton: Carton, rows: slice) -> None:
    """A flap from open to closed, with both rollers' samples in `rows`, each in its own frame."""
    rig, flap = run.rig, carton.outer_flap
    flared = math.radians(rig.fold.start_deg)
    for angle in (0.0, *np.radians(_FLAP_MARKS_DEG)):
        _line(axes, np.array([flap.crease, flap.edge(angle)]), color=BOARD, lw=0.8, alpha=0.5)
    for angle in (flared, CLOSED):
        _line(axes, np.array([flap.crease, flap.edge(angle)]), color=BOARD, lw=2.5)
    for angle in (flared, *np.radians([30, 60]), CLOSED):
        at = flap.roller_centre(angle, 1.13 * flap.depth, 0.0)
        text = f"{math.degrees(angle):z.0f}°".replace("-", "−")
        axes.text(float(at.real), float(at.imag), text, ha="center", va="center", color="0.35")
    _line(axes, flap.crease - np.array([0, 0.15j * flap.depth]), color=BOARD, lw=2.5)

    curve = next(step.curve for step in run.plan.steps if step.folds and step.curve)
    angles = curve(curve.times(curve.duration / 200))[:, FINGER_AXES["right"]]
    planned = rig.finger.linkage("right").tip(*angles.T)
    _line(axes, planned, color=BLUE, **PLANNED)
    measured = run.traces.measured_tips[rows]
    for index in (1, 0):
        dots = measured[:: 1 + len(measured) // _MOST_DOTS, index]
        _line(axes, dots, color=ROLLERS[index]["color"], ls="", marker=".", ms=3.5)
    for centre in planned[[0, -1]]:
        roller = Circle((centre.real, centre.imag), rig.finger.roller_radius_mm)
        roller.set(fill=False, edgecolor="0.25", linewidth=1.0)
        axes.add_patch(roller)
    corners = flap.roller_centre(np.array([flared, 0.0, CLOSED]), 1.2 * flap.depth, 0.0)
    axes.update_datalim(np.column_stack([corners.real, corners.imag]))
    axes.set_aspect("equal", adjustable="datalim")
    label(axes, "x (mm)", "z (mm)", "Flap and rollers, a dot for each sample")


def _telling_sample(run: Run) -> int:
    """The last sample of the fold, or of all if the run was cut short or folded nothing."""
    row = end_of_fold(run.traces, 0)
    return row if row is not None and run.status == "completed" else -1


def _last_flap(run: Run, index: int) -> float:
    row = end_of_fold(run.traces, index)
    flared = math.radians(run.rig.fold.start_deg)
    return flared if row is None else float(run.traces.measured_flap[row, index])


def _half_carton(axes: Axes, carton: Carton, angle: float, index: int) -> None:
    flap = carton.outer_flap
    wall = np.array([0, flap.crease.real, flap.crease])
    inside = _placed(np.append(wall, 1j * carton.height), index)
    axes.fill(inside.real, inside.imag, color=BOARD, alpha=0.15, linewidth=0)
    _line(axes, _placed(np.append(wall, flap.edge(angle)), index), color=BOARD, linewidth=2.0)


def _finger(axes: Axes, run: Run, angles: Floats, index: int, colour: str) -> None:
    side = SIDES[index]
    pose = run.rig.finger.linkage(side).pose(*angles[FINGER_AXES[side]])
    for chain in ([pose.a, pose.b, pose.c, pose.p], [pose.e, pose.d, pose.c]):
        joints = _placed(np.array(chain), index)
        _line(axes, joints, color=colour, lw=2.0, marker="o", ms=4.5, mfc="white", zorder=1.9)
    _line(axes, _placed(np.array([pose.a, pose.e]), index), color="0.25", ls="", marker="o", ms=8)


def _name_cranks(axes: Axes, run: Run, angles: Floats) -> None:
    pose = run.rig.finger.linkage("right").pose(*angles[FINGER_AXES["right"]])
    for name, pivot, pin, side in (("θ1", pose.a, pose.b, -1j), ("θ4", pose.e, pose.d, 1j)):
        at = complex(pivot + (pin - pivot) * (0.55 + 0.17 * side))
        axes.text(at.real, at.imag, name, ha="center", va="center", color="0.25")


def _placed(points: Points, index: int) -> Points:
    """Points of a finger's own frame in the machine's: the left one is a mirror image."""
    return -points.conj() if index else points


def _line(axes: Axes, points: Points, **style: Any) -> None:
    axes.plot(points.real, points.imag, **style)

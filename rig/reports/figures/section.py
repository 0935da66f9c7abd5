"""The carton's cross-section with the fingers and their rollers' paths, drawn to scale."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from kinematics.arrays import Floats, Points
from kinematics.carton import CLOSED, Carton
from rig.planning import Plan, Step
from rig.reports.figures.colours import BLUE, BOARD, GREY
from rig.reports.figures.lines import PLANNED, PLANNED_ALONE, ROLLERS, Pen
from rig.reports.figures.style import label
from rig.reports.figures.tags import tag
from rig.reports.motion import Motion
from rig.reports.shapes import MachinePose, Shape, placed, section_shapes
from rig.runs import Run
from rig.runs.metrics import end_of_fold

_MARK_DEG = 15
_MOST_DOTS = 400
_PATH_S, _MOST_POINTS = 0.01, 2000  # The spacing and number of the points of a planned move.


def draw_machine(axes: Axes, run: Run) -> None:
    """The fingers where the fold left them and at park, with the paths of their rollers."""
    rig, traces, plan = run.rig, run.traces, run.plan
    path = _planned_path(plan)
    ends = (end_of_fold(traces, index) for index in range(rig.parts.fingers))
    folded = next((row for row in ends if row is not None), None)
    row = -1 if folded is None or run.status != "completed" else folded
    if len(run.samples):
        shown = Motion.of(run).pose(traces.t[row])
    else:
        shown = replace(Motion.of(run).pose(0.0), angles=rig.park)
    for index, (side, cranks) in enumerate(rig.parts.sides.items()):
        planned = rig.finger.linkage(side).tip(*path[:, cranks].T)
        _line(axes, placed(planned, side), color=BLUE, **_plan_pen(run, cranks))
        _line(axes, placed(traces.measured_tips[:, index], side), color=BLUE, linewidth=1.0)
    for shape in section_shapes(rig, MachinePose(rig.park, {}, None)):
        _draw_shape(axes, shape, "0.82")
    for shape in section_shapes(rig, shown):
        _draw_shape(axes, shape, "0.25")
        if shape.part.startswith("right_theta"):
            middle = complex(shape.outline("front")[:2].mean())
            tag(axes, shape.part.replace("right_theta", "θ"), middle, color="0.25")
    axes.axhline(0.0, color=GREY, linewidth=1.0)
    axes.set_aspect("equal", adjustable="datalim")
    when = "at the end of the fold" if run.status == "completed" else "at the stop"
    pose = "parked" if run.status == "completed" and row < 0 else f"{when}, and parked (pale)"
    source = "" if rig.encoded[: 2 * rig.parts.fingers].all() else ", as commanded"
    fingers = "fingers" if rig.parts.fingers > 1 else "finger"
    label(axes, "x (mm)", "z (mm)", f"The {fingers} to scale{source}: {pose}")


def _planned_path(plan: Plan) -> Floats:
    """The drive angles along the fingers' moves. Each move is sampled alone, so none is missed."""
    curves = [step.curve for step in plan.steps if step.curve and step.module == "fingers"]
    moves = (curve(curve.times(max(_PATH_S, curve.duration / _MOST_POINTS))) for curve in curves)
    return np.vstack([plan.start.position, *moves])


def draw_flap_path(axes: Axes, run: Run, carton: Carton, move: Step, rows: slice) -> None:
    """A flap's sweep in a move, and the rollers' samples in `rows`, in the fingers' own frames."""
    rig, flap = run.rig, carton.outer_flap
    folding = [n for n, target in enumerate(move.targets) if target is not None]
    flared, target = math.radians(rig.fold.start_deg), move.targets[folding[0]] or 0.0
    furthest = max(CLOSED, target)
    marks = np.radians(np.arange(0, math.degrees(furthest) + 1e-6, _MARK_DEG))
    for angle in marks:
        _line(axes, np.array([flap.crease, flap.edge(angle)]), color=BOARD, lw=0.8, alpha=0.5)
    for angle in (flared, target):
        _line(axes, np.array([flap.crease, flap.edge(angle)]), color=BOARD, lw=2.5)
    named = np.array([target])
    for angle in (flared, *marks[2::2]):
        if np.abs(named - angle).min() > math.radians(_MARK_DEG - 1):
            named = np.append(named, angle)
    for angle in named:
        edge = complex(flap.edge(angle))
        away = (edge - flap.crease) / flap.depth
        text = f"{round(math.degrees(angle), 1):zg}°".replace("-", "−")
        at, offset = (edge.real, edge.imag), (18 * away.real, 11 * away.imag)
        axes.annotate(
            text, at, offset, textcoords="offset points", ha="center", va="center", c="0.35"
        )
    _line(axes, flap.crease - np.array([0, 0.15j * flap.depth]), color=BOARD, lw=2.5)

    assert move.curve is not None
    side, cranks = list(rig.parts.sides.items())[folding[0]]
    angles = move.curve(move.curve.times(move.duration / 200))[:, cranks]
    planned = rig.finger.linkage(side).tip(*angles.T)
    _line(axes, planned, color=ROLLERS[folding[0]]["color"], **_plan_pen(run, cranks))
    measured = run.traces.measured_tips[rows]
    stride = 1 + len(measured) // _MOST_DOTS
    for index in reversed(folding):
        dots = measured[::stride, index]
        _line(axes, dots, color=ROLLERS[index]["color"], ls="", marker=".", ms=3.5)
    for centre in planned[[0, -1]]:
        roller = Circle((centre.real, centre.imag), rig.finger.roller_radius_mm)
        roller.set(fill=False, edgecolor="0.25", linewidth=1.0)
        axes.add_patch(roller)
    corners = flap.roller_centre(np.append(named, 0.0), 1.3 * flap.depth, 0.0)
    axes.update_datalim(np.column_stack([corners.real, corners.imag]))
    axes.set_aspect("equal", adjustable="datalim")
    dotted = "a dot for each sample" if stride == 1 else f"a dot every {stride} samples"
    dotted = dotted if np.isfinite(measured[:, folding]).any() else "as planned"
    rollers = "rollers" if len(folding) > 1 else "roller"
    label(axes, "x (mm)", "z (mm)", f"Flap and {rollers}, {dotted}")


def _plan_pen(run: Run, cranks: slice) -> Pen:
    return PLANNED if run.rig.encoded[cranks].all() else PLANNED_ALONE


def _draw_shape(axes: Axes, shape: Shape, link_colour: str) -> None:
    """Draw a link with its joints, the carton's body or an outer flap. Other kinds are left out."""
    line = shape.outline("front")
    if shape.kind == "link":
        _line(axes, line, color=link_colour, lw=2.0, marker="o", ms=4.5, mfc="white", zorder=1.9)
        _line(axes, line[:1], color="0.25", ls="", marker="o", ms=8)
    elif shape.kind in ("board", "flap"):
        axes.fill(line.real, line.imag, color=BOARD, alpha=0.15, linewidth=0)
        _line(axes, line, color=BOARD, linewidth=2.0)


def _line(axes: Axes, points: Points, **style: Any) -> None:
    axes.plot(points.real, points.imag, **style)

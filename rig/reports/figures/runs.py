"""One run on one sheet: the whole cycle on the left, and the fold close up on the right."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MultipleLocator

from rig.axes import CRANKS
from rig.planning import Step
from rig.reports.figures.colours import BLUE, ORANGE
from rig.reports.figures.lines import (
    CRANK_KEY,
    DRIVE_KEY,
    DRIVES,
    PLANNED,
    ROLLERS,
    SIDE_KEY,
    bands,
    key,
    lines,
)
from rig.reports.figures.section import draw_flap_path, draw_machine
from rig.reports.figures.style import label, new_figure
from rig.reports.run_text import verdict
from rig.runs import Run
from rig.runs.timeline import holds

_SETTLING_SHARE = 0.15  # Of the move's time, shown after it so that any ringing can be seen.


def run_figure(run: Run) -> Figure:
    """Planned against measured: the rollers' paths to scale, the steps, the drives, the errors."""
    figure = new_figure(13.0, 11.0)
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.08)
    grid = figure.add_gridspec(5, 2, width_ratios=(5, 3), height_ratios=(0.36, 2.3, 1, 1.2, 1))
    _heading(figure.add_subplot(grid[0, :]), run)
    draw_machine(figure.add_subplot(grid[1, 0]), run)

    steps = figure.add_subplot(grid[2, 0])
    angles, error = (figure.add_subplot(grid[row, 0], sharex=steps) for row in (3, 4))
    move = _telling_move(run)
    _steps(steps, run, move)
    _drive_angles(angles, run)
    _tip_error(error, run)
    for axes in (steps, angles, error):
        _mark_events(axes, run)

    rows = _rows_of(run, move)
    drives = slice(None) if move.module == "turntable" else CRANKS
    path = figure.add_subplot(grid[1, 1])
    flap = figure.add_subplot(grid[2, 1])
    speeds, lag = (figure.add_subplot(grid[row, 1], sharex=flap) for row in (3, 4))
    if move.folds and run.plan.raised_carton and run.plan.contact is not None:
        draw_flap_path(path, run, run.plan.raised_carton, rows)
    else:
        _roller_path(path, run, rows)
    _flap_angle(flap, run, rows)
    _speeds(speeds, run, rows, drives)
    _drive_error(lag, run, rows, drives)
    for axes in (steps, angles, flap, speeds):
        axes.tick_params(labelbottom=False)
    return figure


def _heading(axes: Axes, run: Run) -> None:
    took = "cycle" if run.status == "completed" else "recorded"
    phrases = {
        "cycle_s": f"{took} {{:.2f}} s (planned {run.plan.duration:.2f} s)",
        "max_tip_error_mm": "greatest tip error {:.2f} mm",
        "final_flap_deg": "final flap angle {:.1f}°",
        "lost_steps": "{:.0f} lost steps",
    }
    values = {name: run.metrics[name].value for name in phrases}
    known = [phrases[name].format(value) for name, value in values.items() if value is not None]
    axes.set_axis_off()
    axes.text(
        0, 1, f"{run.title}: {verdict(run)}", size=15, weight="bold", va="top", parse_math=False
    )
    axes.text(0, 0, "   ·   ".join(known), size=11, color="0.3", va="bottom")
    pens = [Line2D([], [], color="0.1", **PLANNED), Line2D([], [], color="0.1", linewidth=1.0)]
    source = "simulated encoders" if run.origin.simulated else "encoders"
    names = ["planned", f"measured by the {source}"]
    axes.legend(pens, names, loc="upper right", frameon=False, borderaxespad=0, borderpad=0)


def _steps(axes: Axes, run: Run, enlarged: Step) -> None:
    """A row for each module, with a bar for each step over a band for its planned time."""
    plan = run.plan
    modules = list(dict.fromkeys(step.module for step in plan.steps))
    zero = run.step_times[0].start if run.step_times else 0.0
    last = float(run.traces.t[-1]) if len(run.samples) else zero
    for step, start in zip(plan.steps, plan.starts, strict=True):
        row = modules.index(step.module)
        axes.barh(row, step.duration, 0.8, zero + start, color="0.85", edgecolor="white")
    for time in run.step_times:
        step = plan.step(time.name)
        length = (last if time.end is None else time.end) - time.start
        colour = BLUE if step is enlarged else "0.3"
        axes.barh(modules.index(step.module), length, 0.36, time.start, color=colour, ec="white")
    axes.set_yticks(range(len(modules)), [module.replace("_", " ") for module in modules])
    axes.set_ylim(max(len(modules), 4) - 0.3, -0.7)
    axes.set_xlim(0, 1.005 * max(last, zero + plan.duration))
    label(axes, "", "", "Steps of the cycle")
    axes.grid(False, axis="y")
    name = enlarged.name.replace("_", " ")
    key(axes, {f"the {name}, enlarged on the right": {"color": BLUE, "linewidth": 5}})


def _drive_angles(axes: Axes, run: Run) -> None:
    traces = run.traces
    bands(axes, traces.t, np.degrees(traces.planned), DRIVES)
    lines(axes, traces.t, np.degrees(traces.measured), DRIVES)
    axes.yaxis.set_major_locator(MultipleLocator(90))
    label(axes, "", "angle (°)", "Drive angles")
    key(axes, DRIVE_KEY)


def _tip_error(axes: Axes, run: Run) -> None:
    lines(axes, run.traces.t, run.traces.tip_error, ROLLERS)
    limit, metric = run.rig.acceptance.max_tip_error_mm, run.metrics["max_tip_error_mm"]
    axes.axhline(limit, color="0.3", linestyle="--", linewidth=0.8)
    place = axes.get_yaxis_transform()
    axes.text(0.995, limit, "limit", transform=place, ha="right", va="bottom", color="0.3")
    axes.set_ylim(0, max(1.25 * limit, 1.08 * (metric.value or 0.0)))
    label(axes, "time (s)", "error (mm)", "Roller's distance from the plan")
    key(axes, SIDE_KEY)


def _mark_events(axes: Axes, run: Run) -> None:
    end = axes.get_xlim()[1]
    for start, stop in holds(run.events):
        axes.axvspan(start, min(stop, end), color=ORANGE, alpha=0.12, linewidth=0)
    for event in run.events:
        if event.kind in ("fault", "stop"):
            axes.axvline(event.t_s, color="black", linewidth=0.8, linestyle=":")


def _telling_move(run: Run) -> Step:
    """The move in which the run was cut short, or else the fold or the user's own curve."""
    moves = {step.name: step for step in run.plan.steps if step.curve is not None}
    cut = [moves[time.name] for time in run.step_times if time.end is None and time.name in moves]
    folds = [step for step in moves.values() if step.folds]
    return (cut or folds or list(moves.values())[len(moves) // 2 :])[0]


def _rows_of(run: Run, step: Step) -> slice:
    """The samples of a move, and of a little of the rest after it."""
    within = run.samples["step"] == run.plan.steps.index(step)
    rows = np.flatnonzero(within & (run.samples["path_s"] < step.duration))
    if not rows.size:
        return slice(0, 0)
    end = run.traces.t[rows[-1]] + _SETTLING_SHARE * step.duration
    return slice(int(rows[0]), int(np.flatnonzero(within & (run.traces.t <= end))[-1]) + 1)


def _roller_path(axes: Axes, run: Run, rows: slice) -> None:
    for index, pen in enumerate(ROLLERS):
        planned, measured = (
            tips[rows, index] for tips in (run.traces.planned_tips, run.traces.measured_tips)
        )
        bands(axes, planned.real, planned.imag[:, None], [pen])
        lines(axes, measured.real, measured.imag[:, None], [pen])
    axes.set_aspect("equal", adjustable="datalim")
    label(axes, "x (mm)", "z (mm)", "Rollers, the left one mirrored")


def _flap_angle(axes: Axes, run: Run, rows: slice) -> None:
    traces = run.traces
    measured = np.degrees(traces.measured_flap[rows])
    bands(axes, traces.t[rows], np.degrees(traces.planned_flap[rows]), ROLLERS)
    lines(axes, traces.t[rows], measured, ROLLERS)
    axes.set(yticks=[0, 30, 60, 90], ylim=(run.rig.fold.start_deg - 8, 98))
    label(axes, "", "angle (°)", "Flap angle, from the rollers")
    key(axes, SIDE_KEY)
    if not np.isfinite(measured).any():
        text = "The rollers were not on the flaps."
        axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", color="0.4")


def _speeds(axes: Axes, run: Run, rows: slice, drives: slice) -> None:
    traces = run.traces
    bands(axes, traces.t[rows], np.degrees(traces.planned_speed[rows, drives]), DRIVES)
    lines(axes, traces.t[rows], np.degrees(traces.measured_speed[rows, drives]), DRIVES)
    label(axes, "", "speed (°/s)", "Speeds")
    key(axes, CRANK_KEY if drives == CRANKS else DRIVE_KEY)


def _drive_error(axes: Axes, run: Run, rows: slice, drives: slice) -> None:
    lines(axes, run.traces.t[rows], np.degrees(run.traces.error[rows, drives]), DRIVES)
    half = np.degrees(run.rig.count_angles[0]) / 2
    axes.axhspan(-half, half, color="0.9", linewidth=0, zorder=0)
    label(axes, "time (s)", "error (°)", "Measured less planned")
    key(axes, {"one encoder count": {"color": "0.9", "linewidth": 7}})
    axes.update_datalim([(0, -2 * half), (0, 2 * half)], updatex=False)
    axes.locator_params(axis="x", nbins=6)

"""One run on one sheet: the whole cycle on the left, and the fold close up on the right."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, MultipleLocator
from scipy.ndimage import uniform_filter1d

from rig.axes import SIDES
from rig.planning import Step
from rig.reports.figures.lines import (
    DRIVES,
    PLANNED,
    PLANNED_ALONE,
    ROLLERS,
    Pen,
    against_plan,
    bands,
    drive_key,
    key,
    lines,
    side_key,
)
from rig.reports.figures.section import draw_flap_path, draw_machine
from rig.reports.figures.steps import draw_steps, mark_events
from rig.reports.figures.style import label, new_figure, not_measured, remark
from rig.reports.run_text import verdict
from rig.runs import Run
from rig.runs.metrics import finished_folds

_SETTLING = 0.15  # Of the move's time, shown after it so that any ringing can be seen.
_SPEED_POINTS = 40  # A slow move's speed is averaged over this fraction of its samples.
_SLOW_DEG_S = 40.0
_TITLE_SIGNS = 92  # As many as fit the sheet at the title's full size.


def run_figure(run: Run) -> Figure:
    """Planned against measured: the rollers' paths to scale, the steps, the drives, the errors."""
    repeated = sum(step.folds for step in run.plan.steps) > 1
    heights = (0.56, 2.3, 1, 1.2, 1, *[1] * repeated)
    figure = new_figure(13.0, 11.0 + 1.9 * repeated)
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.08)
    grid = figure.add_gridspec(len(heights), 2, width_ratios=(5, 3), height_ratios=heights)
    _heading(figure.add_subplot(grid[0, :]), run)
    move = _enlarged_move(run)
    left = 0 if move else slice(None)
    draw_machine(figure.add_subplot(grid[1, left]), run)

    steps = figure.add_subplot(grid[2, left])
    below = [figure.add_subplot(grid[row, left], sharex=steps) for row in range(3, len(heights))]
    draw_steps(steps, run, move)
    _drive_angles(below[0], run)
    _tip_error(below[1], run)
    if repeated:
        _flap_angle(below[2], run, slice(None), "Flap angle in the whole run")
        _fold_errors(figure.add_subplot(grid[5, 1]), run)
    for axes in (steps, *below):
        mark_events(axes, run)
        axes.tick_params(labelbottom=axes is below[-1])
    below[-1].set_xlabel("time (s)")
    if move:
        path, flap = (figure.add_subplot(grid[row, 1]) for row in (1, 2))
        speeds, lag = (figure.add_subplot(grid[row, 1], sharex=flap) for row in (3, 4))
        _close_up(run, move, path, flap, speeds, lag)
    if missing := run.missing_protections.values():
        figure.supxlabel("\n".join(missing), x=0.01, ha="left", size=9, color="0.3", wrap=True)
    return figure


def _close_up(run: Run, move: Step, path: Axes, flap: Axes, speeds: Axes, lag: Axes) -> None:
    rows, table = _rows_of(run, move), move.module == "turntable"
    drives = slice(None) if table else slice(2 * run.rig.parts.fingers)
    if move.folds and run.plan.raised_carton and run.plan.contact is not None:
        draw_flap_path(path, run, run.plan.raised_carton, move, rows)
    else:
        _roller_path(path, run, move, rows)
    _flap_angle(flap, run, rows, "Flap angle, from the rollers")
    _speeds(speeds, run, rows, drives)
    key(speeds, drive_key(run.rig, table=table))
    _drive_error(lag, run, rows, drives)
    for axes in (flap, speeds):
        axes.tick_params(labelbottom=False)


def _heading(axes: Axes, run: Run) -> None:
    took = "cycle" if run.status == "completed" else "recorded"
    phrases = {
        "cycle_s": f"{took} {{:.2f}} s (planned {run.plan.duration:.2f} s)",
        "max_tip_error_mm": "maximum tip error {:.2f} mm",
        "final_flap_deg": "final flap angle {:.1f}°",
        "lost_steps": "{:.0f} lost steps",
    }
    values = {name: run.metrics[name].value for name in phrases}
    known = [phrases[name].format(value) for name, value in values.items() if value is not None]
    axes.set_axis_off()
    title = f"{run.title}: {verdict(run)}"
    size = 15 * min(1.0, _TITLE_SIGNS / len(title))
    axes.text(0, 1, title, size=size, weight="bold", va="top", parse_math=False)
    axes.text(0, 0.42, "   ·   ".join(known), size=11, color="0.3", va="center")
    pens = {"planned": PLANNED_ALONE}
    if run.rig.encoded.any():
        source = "simulated encoders" if run.origin.simulated else "encoders"
        pens = {"planned": PLANNED, f"measured by the {source}": {"linewidth": 1.0}}
    handles = [Line2D([], [], color="0.1", **pen) for pen in pens.values()]
    axes.legend(
        handles,
        pens,
        loc="upper left",
        bbox_to_anchor=(0, 0.2),
        ncols=2,
        frameon=False,
        borderaxespad=0,
        borderpad=0,
    )


def _drive_angles(axes: Axes, run: Run) -> None:
    traces = run.traces
    against_plan(axes, traces.t, np.degrees(traces.planned), np.degrees(traces.measured), DRIVES)
    axes.yaxis.set_major_locator(MultipleLocator(90))
    label(axes, "", "angle (°)", "Drive angles")
    key(axes, drive_key(run.rig))


def _tip_error(axes: Axes, run: Run) -> None:
    label(axes, "", "error (mm)", "Roller's distance from the plan")
    if not _measures_a_roller(run):
        not_measured(axes)
        return
    lines(axes, run.traces.t, run.traces.tip_error, ROLLERS)
    limit, metric = run.rig.acceptance.max_tip_error_mm, run.metrics["max_tip_error_mm"]
    pale: Pen = {"color": "0.7", "linewidth": 1.5}
    axes.axhline(limit, **pale)
    axes.set_ylim(0, max(1.25 * limit, 1.08 * (metric.value or 0.0)))
    key(axes, side_key(run.rig) | {"limit": pale})


def _measures_a_roller(run: Run) -> bool:
    return any(run.rig.encoded[cranks].all() for cranks in run.rig.parts.sides.values())


def _fold_errors(axes: Axes, run: Run) -> None:
    label(axes, "fold", "error (°)", "Each fold minus its target")
    if not _measures_a_roller(run):
        not_measured(axes)
        axes.set_xticks([])
        return
    ends = finished_folds(run.traces, run.step_times)
    tolerance = run.rig.acceptance.flap_tolerance_deg
    numbers = {step: n for n, step in enumerate(dict.fromkeys(end.step for end in ends), 1)}
    for side, pen in side_key(run.rig).items():
        own = [end for end in ends if end.side == side]
        errors = [np.nan if end.measured is None else end.measured - end.target for end in own]
        axes.plot([numbers[end.step] for end in own], errors, "o", color=pen["color"], ms=4)
    axes.axhspan(-tolerance, tolerance, color="0.93", linewidth=0, zorder=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    key(axes, {"limit": {"color": "0.9", "linewidth": 7}})


def _enlarged_move(run: Run) -> Step | None:
    """The move in which the run was cut short, or else the first fold or the user's own curve."""
    moves = {step.name: step for step in run.plan.steps if step.curve is not None}
    cut = [moves[time.name] for time in run.step_times if time.end is None and time.name in moves]
    folds = [step for step in moves.values() if step.folds]
    return next(iter(cut or folds or list(moves.values())[len(moves) // 2 :]), None)


def _rows_of(run: Run, step: Step) -> slice:
    """The samples of a move, and of a little of the rest after it."""
    within = run.samples["step"] == run.plan.steps.index(step)
    rows = np.flatnonzero(within & (run.samples["path_s"] < step.duration))
    if not rows.size:
        return slice(0, 0)
    end = run.traces.t[rows[-1]] + _SETTLING * step.duration
    return slice(int(rows[0]), int(np.flatnonzero(within & (run.traces.t <= end))[-1]) + 1)


def _roller_path(axes: Axes, run: Run, move: Step, rows: slice) -> None:
    """The rollers that move. A parked one, far away, would shrink the other's path."""
    moving = [n for n, side in enumerate(SIDES) if side in " ".join(move.moving_axes)]
    for index, pen in zip(moving or range(2), ROLLERS, strict=False):
        planned, measured = (
            tips[rows, index] for tips in (run.traces.planned_tips, run.traces.measured_tips)
        )
        bands(axes, planned.real, planned.imag[:, None], [pen], [bool(np.isnan(measured).all())])
        lines(axes, measured.real, measured.imag[:, None], [pen])
    axes.set_aspect("equal", adjustable="datalim")
    title = "Rollers, the left one mirrored" if "left" in run.rig.parts.sides else "Roller"
    if len(moving) == 1 < run.rig.parts.fingers:
        title = ("The right roller", "The left roller, mirrored")[moving[0]]
    label(axes, "x (mm)", "z (mm)", title)


def _flap_angle(axes: Axes, run: Run, rows: slice, title: str) -> None:
    traces = run.traces
    flaps = np.degrees([traces.planned_flap[rows], traces.measured_flap[rows]])
    against_plan(axes, traces.t[rows], flaps[0], flaps[1], ROLLERS)
    targets = (angle for step in run.plan.steps for angle in step.targets if angle is not None)
    top = max(90.0, math.degrees(max(targets, default=0.0)))
    spacing = 30 if top < 130 else 45
    ticks = [*range(0, round(top - 0.6 * spacing) + 1, spacing), round(top)]
    axes.set(yticks=ticks, ylim=(run.rig.fold.start_deg - 8, top + 8))
    label(axes, "", "angle (°)", title if _measures_a_roller(run) else "Flap angle, as planned")
    key(axes, side_key(run.rig))
    if np.isnan(np.fmax(traces.planned_flap[rows], traces.measured_flap[rows])).all():
        remark(axes, "No roller was on a flap.")


def _speeds(axes: Axes, run: Run, rows: slice, drives: slice) -> None:
    traces = run.traces
    t, name = traces.t[rows], "speed (°/s)"
    speeds = np.degrees([traces.planned_speed[rows, drives], traces.measured_speed[rows, drives]])
    # With only a few encoder counts per sample, quantisation would hide the speed, so average it.
    span = len(t) // _SPEED_POINTS // 2 * 2 + 1
    if span > 5 and run.rig.encoded.any() and np.nanmax(np.abs(speeds)) < _SLOW_DEG_S:
        speeds = uniform_filter1d(speeds, span, axis=1, mode="nearest")
        name += f",\nmean over {span * float(np.median(np.diff(t))):.2g} s"
    against_plan(axes, t, speeds[0], speeds[1], DRIVES)
    label(axes, "", name, "Speeds")


def _drive_error(axes: Axes, run: Run, rows: slice, drives: slice) -> None:
    label(axes, "time (s)", "error (°)", "Measured minus planned")
    axes.locator_params(axis="x", nbins=6)
    counts = run.rig.count_angles[drives][run.rig.encoded[drives]]
    if not counts.size:
        not_measured(axes)
        return
    lines(axes, run.traces.t[rows], np.degrees(run.traces.error[rows, drives]), DRIVES)
    half = np.degrees(counts.max()) / 2
    axes.axhspan(-half, half, color="0.9", linewidth=0, zorder=0)
    key(axes, {"one count": {"color": "0.9", "linewidth": 7}})
    axes.update_datalim([(0, -2 * half), (0, 2 * half)], updatex=False)

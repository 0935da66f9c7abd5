"""A crease's moment against its flap's angle and time, from a run with load cells."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from kinematics.arrays import Floats, Ints
from kinematics.carton import Carton
from kinematics.planar import unit
from kinematics.remedies import Command, Message
from rig.axes import FINGER_AXES, SIDES, Side
from rig.config import Rig
from rig.errors import InputError
from rig.planning.flaps import touching
from rig.runs.force import along, angles_at, cell_direction
from rig.runs.run import Run
from rig.runs.traces import Traces

_ENDED_S = 0.0005  # A move whose path clock is this near its length has ended.


class MomentRecord(NamedTuple):
    """Arrays with a value for each reading of the finger's fastest cell.

    Attributes:
        t: When the force acted, on the run's clock.
        angle: That of a flap touching the roller, by the encoders. NaN beyond the flap's reach.
        moment: In N·m per metre of crease. NaN with no angle, with a cell that is not sound, and
            in poses where the cells see too little of the force.
        step: The index in the plan of the latest move to start, or -1.
        scale_error: The relative standard uncertainty of the calibration.
        slant: The relative error of the moment for each radian of error in the flap's angle.
    """

    t: Floats
    angle: Floats
    moment: Floats
    step: Ints
    scale_error: float
    slant: Floats


def moment_record(run: Run, side: Side = "right", empty: Run | None = None) -> MomentRecord:
    """What one flap's crease did. The force is taken to be normal to the flap.

    `empty` is what `Machine.empty_stroke` gave for the same plan. It takes out what the model of
    the carried mass leaves of its weight and inertia.
    """
    unloaded = None if empty is None else partial(_unloaded, run, empty)
    return traced_moment(run.traces, side, f"Run {run.number}", unloaded)


def traced_moment(
    traces: Traces,
    side: Side,
    name: str = "The run",
    unloaded: Callable[[int, Floats], Floats] | None = None,
) -> MomentRecord:
    """The same from samples alone. `unloaded` gives what a cell reads with no carton, by time."""
    rig, carton = traces.plan.rig, traces.plan.raised_carton
    cells = {n: cell for n, cell in rig.load_cells.fitted.items() if cell.finger == side}
    if not cells:
        raise InputError(
            Message(
                f"{name} has no force readings for the {side} finger. Set "
                "load_cells.cell_1.amplifier "
                "in the rig file, or start from ",
                Command("init", "--preset bench"),
                ", and run it again.",
            )
        )
    if carton is None:
        raise InputError(
            f"{name} had no carton, so it has no crease to measure. Choose a run that folds a flap."
        )
    if not rig.encoded[FINGER_AXES[side]].all():
        raise InputError(
            f"{name} has no encoders on the {side} finger, so the flap's angle was not "
            "measured. Use a rig with encoders."
        )
    forces = traces.cell_forces
    if not all(np.isfinite(traces.force[:, n]).any() for n in cells):
        raise InputError(
            Message(
                f"{name} has no valid reading of force. Check the cell with ",
                Command("load-cell read"),
                ", and run it again.",
            )
        )
    t = forces[min(cells, key=lambda n: cells[n].period)].t
    t = t[t >= traces.t[0]]
    readings = np.array([forces[n].at(t) for n in cells])
    if unloaded is not None:
        readings -= [unloaded(n, t) for n in cells]
    angles = angles_at(t, traces.t, traces.measured)
    angle, moment, slant = crease_moments(rig, carton, side, angles, readings)
    scale_error = max(cell.scale_error for cell in cells.values())
    return MomentRecord(t, angle, moment, _progress(traces, t)[0], scale_error, slant)


def crease_moments(
    rig: Rig, carton: Carton, side: Side, angles: Floats, readings: Floats
) -> tuple[Floats, Floats, Floats]:
    """A MomentRecord's angle, moment and slant, from drive angles (n, 5) and forces (cells, n)."""
    cells = [cell for cell in rig.load_cells.fitted.values() if cell.finger == side]
    angle, contact = (both[:, SIDES.index(side)] for both in touching(rig, carton, angles))
    directions = np.array([cell_direction(rig, cell, angles) for cell in cells])
    shares = along(unit(angle), directions)
    seen = (shares**2).sum(axis=0)
    seen[seen < rig.load_cells.least_share**2] = np.nan
    normal = (shares * readings).sum(axis=0) / seen
    slant = np.abs((shares * along(1j * unit(angle), directions)).sum(axis=0)) / seen
    return angle, normal * contact / carton.outer_flap.span, slant


def _progress(traces: Traces, t: Floats) -> tuple[Ints, Floats]:
    """The latest move at each time, and its path time, which here runs on after the move's end."""
    samples = traces.samples
    rows = np.maximum(np.searchsorted(samples["t_s"], t, side="right") - 1, 0)
    step = samples["step"][rows].astype(np.int64)
    path = samples["path_s"][rows] + (t - samples["t_s"][rows]) * samples["rate"][rows]
    for index in np.unique(step[step >= 0]):
        length = traces.plan.steps[index].duration
        if len(ended := np.flatnonzero((step == index) & (path >= length - _ENDED_S))):
            path[ended] = length + t[ended] - t[ended[0]]
    return step, path


def check_empty(run: Run, empty: Run) -> None:
    """Refuse an empty stroke that cannot correct this run."""
    moves = [
        {
            s.name: s.curve.coefficients.tobytes()
            for s in plan.steps
            if s.module == "fingers" and s.curve
        }
        for plan in (run.plan, empty.plan)
    ]
    for wrong, trouble in (
        (empty.carton is not None, "it had a carton"),
        (empty.status != "completed", "it did not complete"),
        (empty.rig.load_cells != run.rig.load_cells, "its load cells had different settings"),
        (moves[0] != moves[1], "it made different moves"),
    ):
        if wrong:
            raise InputError(
                f"Run {empty.number} is not a valid empty stroke for run {run.number}: {trouble}. "
                "Make one with `Machine.empty_stroke` and the same plan."
            )


def _unloaded(run: Run, empty: Run, cell: int, t: Floats) -> Floats:
    """What a cell read in the empty stroke, at the same points of the same moves."""
    check_empty(run, empty)
    force = empty.traces.cell_forces[cell]
    own_step, own_path = _progress(empty.traces, force.t)
    step, path = _progress(run.traces, t)
    indices = {move.name: index for index, move in enumerate(run.plan.steps)}
    values = np.zeros(len(t))
    for index, move in enumerate(empty.plan.steps):
        own = (own_step == index) & np.isfinite(force.newtons)
        if own.any():
            rows, resting = step == indices[move.name], own & (own_path > move.duration)
            values[rows] = np.interp(path[rows], own_path[own], force.newtons[own])
            if resting.any():  # One mean, so that the stroke's noise is not copied into a hold.
                values[rows & (path > move.duration)] = force.newtons[resting].mean()
    return values

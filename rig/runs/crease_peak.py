"""The crease's peak in an ordinary packing run, and how fast a fold the load cells can follow."""

import math

import numpy as np

from rig.axes import SIDES, Side
from rig.config import Rig
from rig.errors import InputError
from rig.runs.metrics import Metric
from rig.runs.moment import moment_record
from rig.runs.run import Run
from rig.runs.smoothing import peak

_WIDEST_BLUR = math.radians(12)  # The turn that one reading may be an average of.


def measuring_side(rig: Rig) -> Side | None:
    """The finger that has a load cell; the right one if both have."""
    fingers = {cell.finger for cell in rig.load_cells.fitted.values()}
    return next((side for side in SIDES if side in fingers), None)


def fastest_rate(rig: Rig, side: Side) -> float:
    """The flap rate in rad/s up to which a finger's cells show the peak."""
    cells = [cell for cell in rig.load_cells.fitted.values() if cell.finger == side]
    spans = [max(2 * cell.delay, 2 * cell.period) for cell in cells]
    return _WIDEST_BLUR / max([*spans, 3 * rig.controller.telemetry_ms / 1000])


def crease_metrics(run: Run) -> dict[str, Metric]:
    """`peak_nm_per_m` for a packing run with a cell. It has no value if the cell was too slow."""
    side = measuring_side(run.rig)
    if side is None or run.plan.scripted:
        return {}
    return {"peak_nm_per_m": Metric(_peak(run, side))}


def _peak(run: Run, side: Side) -> float | None:
    folds = [time for time in run.step_times if run.plan.step(time.name).folds and time.end]
    if not folds:
        return None
    try:
        read = moment_record(run, side)
    except InputError:
        return None
    rows = (read.t >= folds[0].start) & (read.t <= folds[0].start + (folds[0].duration or 0.0))
    rows &= np.isfinite(read.angle)
    t, angle, moment = read.t[rows], read.angle[rows], read.moment[rows]
    found = peak(angle, moment)
    if found is None or np.gradient(angle, t).max() > fastest_rate(run.rig, side):
        return None
    return round(found[0].value, 6)

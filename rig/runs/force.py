"""From a load cell's counts to the force on its roller, at the time when that force acted."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kinematics.arrays import Bools, Floats, Points
from kinematics.fivebar.dynamics import GRAVITY
from rig.axes import FINGER_AXES
from rig.runs.readings import cell_readings
from rig.telemetry import TARE_S, Samples

if TYPE_CHECKING:
    from rig.config import Rig
    from rig.config.load_cells import LoadCell
    from rig.planning import Plan

WEIGHT_PER_KG = -1j * GRAVITY / 1000
"""In newtons, as x + iz."""

_SMOOTHING_PERIODS = 2**0.5  # A second difference this wide has the spread of a sinc⁴ filter.
_JUMP_STEPS = 10  # A jump is this many times the usual change from one reading to the next.


class Force(NamedTuple):
    """One cell's readings: when each force acted, and its size along the cell in N, or NaN."""

    t: Floats
    newtons: Floats

    def at(self, t: Floats) -> Floats:
        """The force at other times. NaN outside the readings, and beside one that is NaN."""
        if not len(self.t):
            return np.full(len(t), np.nan)
        return np.asarray(np.interp(t, self.t, self.newtons, left=np.nan, right=np.nan))


def cell_direction(rig: "Rig", cell: "LoadCell", angles: Floats) -> Points:
    """What a cell reads along at drive angles (n, 5), as unit vectors in its finger's frame."""
    linkage = rig.finger.linkage(cell.finger)
    pose = linkage.pose(*angles[:, FINGER_AXES[cell.finger]].T)
    return np.asarray((pose.p - pose.b) / linkage.lp * cell.direction)


def along(force: complex | Points, direction: Points) -> Floats:
    """The part of a force that lies along unit vectors."""
    return np.asarray((force * direction.conj()).real)


def angles_at(t: Floats, sampled_t: Floats, angles: Floats) -> Floats:
    """Drive angles (n, 5) between their samples."""
    return np.stack([np.interp(t, sampled_t, column) for column in angles.T], axis=1)


def cell_force(plan: "Plan", samples: Samples, number: int) -> Force:
    """Each reading of a cell once, less the weight and inertia that it carries, and tared."""
    rig = plan.rig
    cell = rig.load_cells.fitted[number]
    if "cell_counts" not in (samples.dtype.names or ()) or not len(samples):
        return Force(np.empty(0), np.empty(0))
    t, counts, _ = cell_readings(rig, samples, number)
    newtons = (counts - cell.zero) / cell.scale - carried_force(plan, samples, cell, t).real
    # The zero is a line from the rest before the first move to the rest after the last.
    resting = rests(plan, samples, cell, t, newtons)
    if means := [(t[rest].mean(), newtons[rest].mean()) for rest in resting]:
        newtons -= np.interp(t, *np.transpose(means))
    return Force(t, newtons)


def carried_force(plan: "Plan", samples: Samples, cell: "LoadCell", t: Floats) -> Points:
    """The weight and inertia of what a cell carries in N, as (along the cell) + i(across it)."""
    t = t - plan.rig.path_delays[FINGER_AXES[cell.finger]][0]  # The finger follows its steps late.
    angles = angles_at(t, samples["t_s"], plan.rig.commanded_angles(samples["steps"]))
    per_kg = WEIGHT_PER_KG - (_acceleration(plan, samples, cell, t) if plan.steps else 0)
    return np.asarray(cell.carried_kg * per_kg * cell_direction(plan.rig, cell, angles).conj())


def rests(
    plan: "Plan", samples: Samples, cell: "LoadCell", t: Floats, values: Floats
) -> list[Bools]:
    """Which finite values were read at park before the first move, and which after the last.

    If the zero jumps during a rest, only the longer part of that rest is used.
    """
    if not (plan.steps and len(t)):
        return []
    rig = plan.rig
    spans = [t <= t[0] + TARE_S] if samples["step"][0] < 0 else []
    if samples["step"][-1] >= 0:
        spans.append(t >= t[-1] - TARE_S)
    near = rig.step_angles + (plan.correction.largest if plan.correction else 0.0)
    angles = angles_at(t, samples["t_s"], rig.commanded_angles(samples["steps"]))
    parked = (np.abs(angles - rig.park) <= near)[:, FINGER_AXES[cell.finger]]
    known = [span & np.isfinite(values) for span in spans if parked[span].all()]
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    jump = _JUMP_STEPS * float(np.median(steps[steps > 0])) if steps.any() else np.inf
    steady = [
        rest & (np.abs(values - np.median(values[rest])) < jump) for rest in known if rest.any()
    ]
    return [rest for rest in steady if rest.any()]


def _acceleration(plan: "Plan", samples: Samples, cell: "LoadCell", t: Floats) -> Points:
    """The roller's planned acceleration in m/s², smoothed about as the converter smooths it."""
    cranks = plan.angles(samples["step"], samples["path_s"])[:, FINGER_AXES[cell.finger]]
    tips = plan.rig.finger.linkage(cell.finger).tip(*cranks.T) / 1000
    span = max(_SMOOTHING_PERIODS * cell.period, 2 * plan.rig.controller.telemetry_ms / 1000)
    before, now, after = (np.interp(t + shift, samples["t_s"], tips) for shift in (-span, 0, span))
    return np.asarray((before - 2 * now + after) / span**2)

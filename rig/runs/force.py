"""From a load cell's counts to the force on its roller, at the time when that force acted."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kinematics.arrays import Bools, Floats, Points
from kinematics.fivebar.dynamics import GRAVITY
from rig.axes import FINGER_AXES
from rig.telemetry import TARE_S, CellState, Samples

if TYPE_CHECKING:
    from rig.config import Rig
    from rig.config.load_cells import LoadCell
    from rig.planning import Plan

WEIGHT_PER_KG = -1j * GRAVITY / 1000
"""In newtons, as x + iz."""

_SAME_READING_S = 0.0005
_SMOOTHING_PERIODS = 2**0.5  # A second difference this wide has the spread of a sinc⁴ filter.
_GAP_PERIODS = 2.5  # Readings further apart are not joined, unless samples are that far apart too.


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
    t, counts = distinct_readings(rig, samples, number)
    angles = angles_at(t, samples["t_s"], rig.commanded_angles(samples["steps"]))
    per_kg = WEIGHT_PER_KG - (_acceleration(plan, samples, cell, t) if plan.steps else 0)
    carried = along(cell.carried_kg * per_kg, cell_direction(rig, cell, angles))
    newtons = (counts - cell.zero_counts) / cell.scale - carried
    if plan.steps and len(t):
        cranks = FINGER_AXES[cell.finger]
        near = rig.step_angles + (plan.correction.largest if plan.correction else 0.0)
        parked = (np.abs(angles - rig.park) <= near)[:, cranks]
        newtons -= _tare(t, newtons, parked, samples)
    return Force(t, newtons)


def distinct_readings(rig: "Rig", samples: Samples, number: int) -> tuple[Floats, Floats]:
    """Times and counts. A NaN stands for each reading that is not sound, and in each gap."""
    cell = rig.load_cells.fitted[number]
    counts, state = samples["cell_counts"][:, number], samples["cell_state"][:, number]
    sound = state == CellState.SOUND
    # A cell is found dead some time after its reading last changed.
    stretch = np.cumsum(np.diff(counts, prepend=counts[0]) != 0)
    found = np.flatnonzero(sound[:-1] & (state[1:] == CellState.DEAD))
    sound &= ~np.isin(stretch, stretch[found])
    finished = samples["t_s"] - samples["cell_age_ms"][:, number] / 1000
    new = np.diff(finished, prepend=-np.inf) > _SAME_READING_S
    t, values = finished[new] - cell.delay, np.where(sound, counts, np.nan)[new]
    longest = _GAP_PERIODS * max(cell.period, rig.controller.telemetry_ms / 1000)
    gaps = np.flatnonzero(np.diff(t) > longest) + 1
    return np.insert(t, gaps, (t[gaps - 1] + t[gaps]) / 2), np.insert(values, gaps, np.nan)


def _acceleration(plan: "Plan", samples: Samples, cell: "LoadCell", t: Floats) -> Points:
    """The roller's planned acceleration in m/s², smoothed about as the converter smooths it."""
    cranks = plan.angles(samples["step"], samples["path_s"])[:, FINGER_AXES[cell.finger]]
    tips = plan.rig.finger.linkage(cell.finger).tip(*cranks.T) / 1000
    span = max(_SMOOTHING_PERIODS * cell.period, 2 * plan.rig.controller.telemetry_ms / 1000)
    before, now, after = (np.interp(t + shift, samples["t_s"], tips) for shift in (-span, 0, span))
    return np.asarray((before - 2 * now + after) / span**2)


def _tare(t: Floats, newtons: Floats, parked: Bools, samples: Samples) -> Floats:
    """The zero: a line from the rest before the first move to the rest after the last."""
    rests = [t <= t[0] + TARE_S] if samples["step"][0] < 0 else []
    if samples["step"][-1] >= 0:
        rests.append(t >= t[-1] - TARE_S)
    known = [rest & np.isfinite(newtons) for rest in rests if parked[rest].all()]
    means = [(t[rest].mean(), newtons[rest].mean()) for rest in known if rest.any()]
    return np.asarray(np.interp(t, *np.transpose(means))) if means else np.zeros(len(t))

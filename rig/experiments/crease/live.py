"""Moment against angle while a test runs, in few enough points to draw at every frame."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from kinematics.arrays import Floats
from rig.planning import Plan
from rig.runs.crease_peak import measuring_side
from rig.runs.force import angles_at, cell_force
from rig.runs.moment import crease_moments
from rig.telemetry import Samples

MOST_POINTS = 3000

_OVERLAP_S = 0.5  # Longer than any load cell's delay.
_ANGLE_STEP = math.radians(0.25)
_MOMENT_STEP = 0.002  # N·m/m


class Trace:
    """A line that skips points at places where it has just been, so a long hold adds very few.

    Beyond MOST_POINTS, the oldest points are dropped.
    """

    def __init__(self) -> None:
        self._points: deque[tuple[float, float]] = deque(maxlen=MOST_POINTS)
        self._column = math.inf
        self._rows: set[int] = set()

    def extend(self, angles: Floats, moments: Floats) -> None:
        for angle, moment in zip(angles.tolist(), moments.tolist(), strict=True):
            if not math.isfinite(angle + moment):
                continue
            if abs(angle - self._column) > _ANGLE_STEP:
                self._column, self._rows = angle, set()
            if (row := round(moment / _MOMENT_STEP)) not in self._rows:
                self._rows.add(row)
                self._points.append((angle, moment))

    @property
    def points(self) -> Floats:
        """Angles in radians and moments in N·m/m, with shape (n, 2)."""
        return np.array(self._points, dtype=float).reshape(-1, 2)


class LiveMoment(Trace):
    """A preview of a run's record. It is zeroed at the start, and no empty stroke is subtracted."""

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self._plan, self._side = plan, measuring_side(plan.rig)
        # With no steps, `cell_force` needs neither the start nor the end of the run.
        self._stepless = replace(plan, steps=())
        self._folding = [index for index, step in enumerate(plan.steps) if step.folds]
        self._until = -math.inf
        self._at_rest: list[Floats] = []

    def read(self, samples: Samples) -> bool:
        """Take in the new ones among a run's latest samples, and say if a flap was being folded."""
        rig, carton, side = self._plan.rig, self._plan.raised_carton, self._side
        samples = samples[np.searchsorted(samples["t_s"], self._until - _OVERLAP_S) :]
        if carton is None or side is None or not len(samples):
            return False
        cells = {n: cell for n, cell in rig.load_cells.fitted.items() if cell.finger == side}
        forces = {n: cell_force(self._stepless, samples, n) for n in cells}
        t = forces[min(cells, key=lambda n: cells[n].period)].t
        t = t[(t > self._until) & (t <= min(force.t[-1] for force in forces.values()))]
        if not len(t):
            return False
        self._until = t[-1]
        readings = np.array([force.at(t) for force in forces.values()])
        step = samples["step"][np.maximum(np.searchsorted(samples["t_s"], t, "right") - 1, 0)]
        self._at_rest += list(readings.T[(step < 0) & np.isfinite(readings).all(axis=0)])
        if self._at_rest:
            readings -= np.mean(self._at_rest, axis=0)[:, None]
        angles = angles_at(t, samples["t_s"], rig.measured_angles(samples["counts"]))
        angle, moment, _ = crease_moments(rig, carton, side, angles, readings)
        folding = np.isin(step, self._folding)
        self.extend(angle[folding], moment[folding])
        return bool(folding.any())

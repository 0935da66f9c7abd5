"""How far two runs are apart."""

from dataclasses import dataclass, field

import numpy as np

from kinematics.arrays import Floats, Ints
from rig.runs.metrics import greatest, rms
from rig.runs.run import Run
from rig.runs.traces import tips

_LAST_SAMPLES = 2  # The next move may begin this many samples before one shows a move's end.


@dataclass(frozen=True, eq=False)
class Difference:
    """The second run minus the first, at the same places along the same steps.

    `t` (n,) holds the first run's times at those places, `drive` (n, 5) the difference of the
    measured angles, and `tip` (n, 2) the distance between the measured roller centres. Both are NaN
    where either run had no encoder. `fraction` is how much of the planned moves' time was compared,
    in the run for which that is less.
    """

    first: int
    second: int
    identical: bool
    cycle_s: float
    fraction: float
    t: Floats = field(repr=False)
    drive: Floats = field(repr=False)
    tip: Floats = field(repr=False)

    @property
    def compared(self) -> int:
        return len(self.t)

    @property
    def max_tip_mm(self) -> float | None:
        return greatest(self.tip)

    @property
    def rms_tip_mm(self) -> float | None:
        return rms(self.tip)

    @property
    def max_drive_deg(self) -> float | None:
        return greatest(np.degrees(np.abs(self.drive)))

    @property
    def rms_drive_deg(self) -> float | None:
        """Over the samples, of the axis that differs most in each."""
        return rms(np.degrees(np.fmax.reduce(np.abs(self.drive), axis=1)))

    def summary(self) -> dict[str, object]:
        """The figures, as `rig runs compare --json` prints them."""
        names = "first second identical compared cycle_s"
        figures = "max_tip_mm rms_tip_mm max_drive_deg rms_drive_deg"
        summary = {name: getattr(self, name) for name in f"{names} {figures}".split()}
        return summary | {"compared_fraction": self.fraction}


def difference(first: Run, second: Run) -> Difference:
    """Compare two runs wherever both moved, matching steps by name.

    Within a step they are aligned by the fraction of its path time, so neither a hold nor another
    speed shifts one against the other.
    """
    theirs = _progress(second)
    rows, matched = [np.empty(0, dtype=int)], [first.traces.measured[:0]]
    reached = {}
    for name, (shares, indices) in _progress(first).items():
        if name not in theirs:
            continue
        their_shares, their_indices = theirs[name]
        inside = (shares >= their_shares[0]) & (shares <= their_shares[-1])
        angles = second.traces.measured[their_indices]
        reached[name] = min(shares[-1], their_shares[-1])
        rows.append(indices[inside])
        matched.append(np.stack([np.interp(shares[inside], their_shares, a) for a in angles.T], 1))
    at, other = np.concatenate(rows), np.concatenate(matched)
    cycles = [run.metrics["cycle_s"].value or 0.0 for run in (first, second)]
    return Difference(
        first.number,
        second.number,
        identical=len(at) > 0 and first.samples.tobytes() == second.samples.tobytes(),
        cycle_s=round(cycles[1] - cycles[0], 6),
        fraction=min(_fraction(run, reached) for run in (first, second)),
        t=first.traces.t[at],
        drive=other - first.traces.measured[at],
        tip=np.abs(tips(second.rig, other) - first.traces.measured_tips[at]),
    )


def _fraction(run: Run, reached: dict[str, float]) -> float:
    """How much of a plan's moving time is covered, if each move is as far as `reached` says."""
    slack = _LAST_SAMPLES * run.rig.controller.telemetry_ms / 1000
    moves = [step for step in run.plan.steps if step.curve is not None]
    missing = [(1 - reached.get(step.name, 0.0)) * step.duration for step in moves]
    total = sum(step.duration for step in moves)
    return round(float(1 - sum(s for s in missing if s > slack) / total), 6) if reached else 0.0


def _progress(run: Run) -> dict[str, tuple[Floats, Ints]]:
    """For each move by name, rising fractions of its path time, and the first sample at each."""
    progress = {}
    for index, step in enumerate(run.plan.steps):
        rows = np.flatnonzero(run.samples["step"] == index)
        if step.curve is not None and rows.size:
            shares = np.minimum(run.samples["path_s"][rows] / step.curve.duration, 1.0)
            rising, firsts = np.unique(shares, return_index=True)
            progress[step.name] = rising, rows[firsts]
    return progress

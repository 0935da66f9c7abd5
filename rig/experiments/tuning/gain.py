"""What tuning has gained, and whether more of it would help, as far as the encoders can tell."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kinematics.arrays import Floats, FloatsLike
from rig.axes import AXES, CRANKS
from rig.config import Rig
from rig.driver.homing import sag
from rig.planning.compensation import FeedForward
from rig.planning.plan import moved_to
from rig.planning.waves import encoder_errors
from rig.runs import Run
from rig.runs.learning import places
from rig.runs.traces import tips

_LEAST_RUNS = 5
_STILL_FALLING = 0.85
# In counts: the RMS error of a reading, from its rounding and from an uncertain zero.
_READING_ERROR = 1 / math.sqrt(6)


class Gain(NamedTuple):
    """RMS tip errors while the fingers move, without the error of an eccentric encoder.

    Attributes:
        before_mm: Calculated for the same cartons, with the rig file as it was.
        after_mm: Measured on the later half of the cartons.
        limit: What holds the error up: the "gears", the "encoders", or too few "cartons".
    """

    before_mm: float
    after_mm: float
    limit: str


def gain_of(runs: Sequence[Run], untuned: Rig) -> Gain | None:
    """The gain in these cartons, which were closed while learning. None if a crank is unseen."""
    last = runs[-1]
    if (untuned.driven & [drive.encoder != "output" for drive in untuned.drives])[CRANKS].any():
        return None
    runs = [run for run in runs if run.contact == last.contact]
    earlier, later = runs[1 : len(runs) // 2], runs[len(runs) // 2 :]
    old = moved_to(last.plan, untuned)
    correction: FloatsLike = 0.0
    if untuned.compensation.enabled:
        correction = FeedForward(old.start, old.steps, old.starts).correction().values
    # Homing allows for the backlash in the rig file, so it put the steps elsewhere.
    homing = sum(sag(last.rig, last.rig.index_angles)) - sum(sag(untuned, untuned.index_angles))

    def untuned_error(run: Run) -> float:
        """A crank deflects by nearly the same angle, whatever its correction is."""
        assert run.plan.correction is not None
        change = np.zeros_like(run.traces.planned) + homing
        change[:, CRANKS] += (correction - run.plan.correction.values)[places(run)[0]]
        return _mean_square(run, _error(run) + change)

    def rms(some: Sequence[Run]) -> float:
        return math.sqrt(np.mean([_mean_square(run, _error(run)) for run in some]))

    after, limit = rms(later), "cartons"
    readings = np.diag(_READING_ERROR * last.rig.count_angles * last.rig.encoded)
    near_resolution = after**2 < 2 * sum(_mean_square(last, error) for error in readings)
    if near_resolution and not any("max_tip_error_mm" in run.failures for run in later):
        limit = "encoders"
    elif len(runs) >= _LEAST_RUNS and after > _STILL_FALLING * rms(earlier):
        limit = "gears"
    return Gain(math.sqrt(np.mean([*map(untuned_error, later)])), after, limit)


def loosest_gear(run: Run) -> tuple[str, float]:
    """The crank whose play moves a roller most, and by how many mm half of its play does."""
    plays = np.diag([math.radians(drive.backlash_deg) / 2 for drive in run.rig.drives])
    squares = [_mean_square(run, play) * len(run.rig.parts.sides) for play in plays[CRANKS]]
    return AXES[int(np.argmax(squares))], math.sqrt(max(squares))


def _error(run: Run) -> Floats:
    return np.nan_to_num(run.traces.error + encoder_errors(run.rig, run.traces.planned))


def _mean_square(run: Run, error: Floats) -> float:
    """Of the distances in mm by which errors of the angles move the rollers, while they move."""
    distances = np.abs(tips(run.rig, run.traces.planned + error) - run.traces.planned_tips)
    moving = (np.abs(run.traces.planned_speed[:, CRANKS]) > 1e-6).any(axis=1)
    return float(np.nanmean(distances[moving] ** 2))

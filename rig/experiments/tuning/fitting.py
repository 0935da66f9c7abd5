"""Each drive's play, stiffness and friction, from its steps and its encoder.

Commanded minus measured angle is fitted to

    offset + sign(torque)·play/2 + torque/stiffness + sign(speed)·friction lag + speed·delay
    + any smooth curve of the angle + the waves that were found

with the torque from the links' dynamics and a crease of unknown strength and flare. Each run has
its own offset, play and friction. In motion the rounding of counts averages out, so the fit
resolves far less than one count.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d
from scipy.stats import t as student

from kinematics.arrays import Floats, FloatsLike
from rig.axes import TURNTABLE
from rig.config import Rig
from rig.errors import MachineError
from rig.experiments.tuning.wave_search import Track, Wave, find_cycles, fit_waves
from rig.planning.deflection import expected_load
from rig.runs import Run

_Rows: TypeAlias = NDArray[np.void]
"""Samples with the fields of `_FIELDS`. `torque` includes `crease` once that is known."""
_FIELDS = ("run", "angle", "speed", "acceleration", "torque", "crease", "flare", "seen")

_FACTORS = np.geomspace(0.1, 12.0, 81)
_FLARES = np.linspace(-1.7, 1.7, 5)  # Standard deviations of an even spread.
_CREASES = np.array([*itertools.product(_FACTORS, _FLARES)])
_FOLD_SAMPLES = 300
# A fraction of the links' largest torque. Below it, a gear may be on either flank.
_SURE_TORQUE = 0.2
_CROSSING_S = 0.04
_LEAST_COUNTS_PER_S = 5.0
_SLIDING_STEPS_PER_S = 250  # Any slower, a rotor stops after each step, and shows less friction.
# An assumed friction, as a fraction of the holding torque. Its uncertainty is 100 %.
_USUAL_FRICTION = 0.025
_BOUNCING = 0.05  # More scatter than this fraction of its play shows that the table bounced.
_LEAST_SAMPLES = 30  # On each flank, or in each direction.
_GROUPS, _BLOCK_S = 12, 0.1
_DEGREE = 10  # Of the polynomial that stands for the slow errors of gear and encoder.
# Systematic uncertainty in counts, which the scatter does not show. A crease's shape is not known
# exactly, and friction is not quite the same at all speeds.
_PLAY_BIAS, _FRICTION_BIAS = 0.45, 0.04
_STIFFNESS_BIAS = 0.08  # The same as a fraction, because teeth part briefly under a light load.


class Estimate(NamedTuple):
    """A value. `error` is half the width of its 95 % interval, not a standard deviation."""

    value: float
    error: float


@dataclass(frozen=True)
class DriveFit:
    """What was found of one drive, or None where the moves did not show it.

    Stiffness is the ratio of a torque that the rig file predicts to the deflection that was seen.
    So it is too high by any factor by which the file's link mass is too high.
    `waves` are the errors of gear and encoder that repeat with the angle.
    """

    backlash_deg: Estimate | None
    stiffness_nm_per_deg: Estimate | None
    friction_nm: Estimate | None
    waves: tuple[Wave, ...] = ()


class _Fit(NamedTuple):
    """In radians: the play and the friction's lag in each run that shows them, and their errors."""

    plays: Floats
    lags: Floats
    compliance: float
    errors: Floats
    """The 95 % half-widths of the mean play, the mean lag and the compliance, from the noise."""


def fit_drives(empty: Sequence[Run], fold: Run) -> dict[str, DriveFit]:
    """Each drive with an encoder, by its name. Raises MachineError if the fold met no crease."""
    rig = fold.rig
    names = {axis: name for name, axis in rig.parts.axes.items() if rig.encoded[axis]}
    rows = _moving_samples([*empty, fold])
    unloaded = int((rows["run"][0] < len(empty)).sum())
    geared = [a for a in names if a != TURNTABLE and rig.drives[a].encoder == "output"]
    cycles = find_cycles([_track(rig, axis, rows[axis, :unloaded]) for axis in geared])

    def without_waves(axis: int, used: int | None) -> tuple[_Rows, tuple[Wave, ...]]:
        """An axis's samples without the waves that the first `used` of them show, and those."""
        waves = fit_waves(_track(rig, axis, rows[axis, :used]), cycles) if axis in geared else ()
        own = rows[axis].copy()
        own["seen"] -= sum(wave.at(own["angle"]) for wave in waves)
        return own, waves

    for side, cranks in rig.parts.sides.items():
        if axes := [axis for axis in range(cranks.start, cranks.stop) if axis in names]:
            misfits = [_misfits(rig, a, without_waves(a, unloaded)[0], unloaded) for a in axes]
            factor, flare = _CREASES[np.sum(misfits, axis=0).argmin()]
            if not _FACTORS[0] < factor < _FACTORS[-1]:
                felt = "almost no load" if factor < 1 else "far more load than the board can give"
                raise unusable(fold, f"the {side} roller felt {felt}")
            rows[cranks] = _pressed(rows[cranks], factor, flare)
    # The fold puts a gear on both flanks at the same angles, which tells its play from its waves.
    found = {axis: without_waves(axis, None) for axis in names}
    fits = {axis: _regression(rig, axis, own) for axis, (own, _) in found.items()}
    spread = _play_spread([fit for fit in fits.values() if fit])
    drives = {}
    for axis, (own, waves) in found.items():
        # The crease is the less certain load, so it is used only for the play.
        free = _regression(rig, axis, own[:unloaded])
        drive = DriveFit(None, None, _friction(rig, axis, free), waves)
        if rig.drives[axis].encoder == "output":
            play = _play(rig, axis, fits[axis], spread)
            drive = replace(drive, backlash_deg=play, stiffness_nm_per_deg=_stiffness(free))
        drives[names[axis]] = drive
    return drives


def unusable(run: Run, cause: str) -> MachineError:
    return MachineError(
        "tuning_failed",
        f"Run {run.number} cannot be used for tuning, because {cause}. Check that a carton of the "
        "right size was loaded, that nothing jams, and the board in the rig file. Then tune again.",
    )


def _moving_samples(runs: Sequence[Run]) -> _Rows:
    """The samples (5, n) in which a move ran undisturbed."""
    found = []
    for number, run in enumerate(runs):
        now, samples = run.plan.start, run.samples
        for index, step in enumerate(run.plan.steps):
            rows = (samples["step"] == index) & (samples["rate"] == 1)
            # A flap that springs back pushes in a way that differs too much from board to board.
            if step.curve and rows.sum() > 1 and (step.folds or not any(now.held)):
                load = expected_load(now, step, step.curve, samples["path_s"][rows])
                motion = load.angles, load.speeds, load.accelerations
                torques = load.links, load.crease, load.flare
                fields = np.broadcast_arrays(number, *motion, *torques, run.traces.deflection[rows])
                found.append(np.stack(fields, axis=-1).view([(name, float) for name in _FIELDS]))
            now = now.after(step)
    return np.concatenate(found)[..., 0].T


def _pressed(rows: _Rows, factor: FloatsLike, flare: FloatsLike) -> _Rows:
    """The samples with the torque of a crease of this strength and flare."""
    rows = rows.copy()
    rows["crease"] = factor * (rows["crease"] + flare * rows["flare"])
    rows["torque"] += rows["crease"]
    return rows


def _turning(rig: Rig, axis: int, rows: _Rows) -> NDArray[np.bool_]:
    return np.asarray(np.abs(rows["speed"]) > _LEAST_COUNTS_PER_S * rig.count_angles[axis])


def _usable(rig: Rig, axis: int, rows: _Rows) -> _Rows:
    """The samples in which the axis turns, and its gear is surely on one flank."""
    torque = rows["torque"]
    if axis == TURNTABLE:  # It crosses its play as it starts, and may do so as it is braked.
        unsure = np.abs(rows["speed"]) < 0.99 * np.abs(rows["speed"]).max()
    else:
        unsure = np.abs(torque) < _SURE_TORQUE * np.abs(torque - rows["crease"]).max()
        unsure[1:] |= torque[1:] * torque[:-1] < 0
    width = 2 * round(1000 * _CROSSING_S / rig.controller.telemetry_ms)
    return rows[_turning(rig, axis, rows) & ~maximum_filter1d(unsure, max(width, 1))]


def _linear(rig: Rig, axis: int, rows: _Rows) -> Floats:
    """The deflections without the part of the motor's lag that is not linear in the torque."""
    drive = rig.drives[axis]
    lag = drive.stepper.lag(
        rows["torque"] + drive.stepper.inertia * rows["acceleration"], rows["speed"]
    )
    return np.asarray(rows["seen"] - (lag - rows["torque"] * drive.motor_compliance))


def _columns(rig: Rig, axis: int, rows: _Rows) -> tuple[Floats, Floats, Floats]:
    """The columns of play and of friction, one for each run that shows it, and the other columns.

    The first of the others is the torque. The crease has its own column, so that an error in its
    shape cannot bias the stiffness.
    """
    runs = rows["run"][:, None] == np.unique(rows["run"])

    def by_run(values: Floats) -> Floats:
        signs = runs * np.sign(values)[:, None]
        both = np.minimum((signs > 0).sum(axis=0), (signs < 0).sum(axis=0)) >= _LEAST_SAMPLES
        return np.asarray(signs[:, both])

    if axis == TURNTABLE:  # Its friction acts with its play, and a steady creep gives no torque.
        return by_run(rows["speed"]) / 2, runs[:, :0], np.column_stack([0 * rows["torque"], runs])
    rate = rows["speed"] / rig.step_angles[axis]
    stopping = np.sign(rate) * np.exp(-np.abs(rate) / _SLIDING_STEPS_PER_S)
    others = np.column_stack([rows["torque"], rows["speed"], stopping, rows["crease"], runs])
    return by_run(rows["torque"]) / 2, by_run(rows["speed"]), others


def _track(rig: Rig, axis: int, rows: _Rows) -> Track:
    rows = _usable(rig, axis, rows)
    columns = np.column_stack(_columns(rig, axis, rows))
    return Track(rows["angle"], _linear(rig, axis, rows), columns, rig.count_angles[axis])


def _misfits(rig: Rig, axis: int, rows: _Rows, unloaded: int) -> Floats:
    """How badly each of _CREASES explains the fold. It is not continuous, so all are tried."""
    fit, fold = _regression(rig, axis, rows[:unloaded]), rows[unloaded:]
    fold = fold[_turning(rig, axis, fold)]
    if not len(fold):
        return np.zeros(len(_CREASES))
    fold = fold[:: len(fold) // _FOLD_SAMPLES + 1]
    trials = _pressed(np.tile(fold, (len(_CREASES), 1)), _CREASES[:, :1], _CREASES[:, 1:])
    compliance = max(fit.compliance if fit else 0.0, rig.drives[axis].motor_compliance / 2)
    rest = _linear(rig, axis, trials) - compliance * trials["torque"]
    flank = np.sign(trials["torque"])
    flank -= flank.mean(axis=1, keepdims=True)
    rest -= flank * ((flank * rest).sum(axis=1) / (flank**2).sum(axis=1).clip(1)).clip(0)[:, None]
    return np.asarray(np.abs(rest - rest.mean(axis=1, keepdims=True)).sum(axis=1))


def _regression(rig: Rig, axis: int, rows: _Rows) -> _Fit | None:
    """None with too few samples, or if the table did not stay on one flank."""
    rows = _usable(rig, axis, rows)
    block = max(round(1000 * _BLOCK_S / rig.controller.telemetry_ms), 1)
    if len(rows) < _GROUPS * block:
        return None
    plays, lags, others = _columns(rig, axis, rows)
    smooth = chebvander(
        2 * (rows["angle"] - rows["angle"].min()) / np.ptp(rows["angle"]) - 1, _DEGREE
    )
    columns, seen = np.column_stack([plays, lags, others, smooth[:, 1:]]), _linear(rig, axis, rows)
    kept = np.ones(len(seen), bool)
    # Drop outliers: samples in which a gear rattles, or crosses its backlash unexpectedly.
    for _ in range(4):
        values = _solved(columns[kept], seen[kept])
        misfit = seen - columns @ values
        scatter = 1.4826 * float(np.median(np.abs(misfit)))
        kept = np.abs(misfit) <= 3 * scatter + rig.count_angles[axis] / 4
    # Neighbours are correlated, so the noise is judged by leaving out whole blocks (a jackknife).
    groups = np.arange(len(seen)) // block % _GROUPS
    fits = [_solved(columns[own], seen[own]) for own in kept & (groups != np.c_[:_GROUPS])]
    ends = np.cumsum([plays.shape[1], lags.shape[1], 1])
    means = [part.sum(axis=1) / max(part.shape[1], 1) for part in np.hsplit(np.array(fits), ends)]
    errors = np.std(means[:3], axis=1) * math.sqrt(_GROUPS - 1) * student.ppf(0.975, _GROUPS - 1)
    plays, lags, (compliance,), _ = np.split(values, ends)
    rounding = math.hypot(rig.count_angles[axis], rig.step_angles[axis]) / 2
    if axis == TURNTABLE and scatter > rounding + _BOUNCING * plays.max(initial=0.0):
        return None
    return _Fit(plays, lags, float(compliance), errors)


def _solved(columns: Floats, seen: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(columns.T @ columns, columns.T @ seen, rcond=1e-10)[0])


def _play_spread(fits: Sequence[_Fit]) -> float:
    """The 95 % half-width of the play in a single run, as a fraction of its mean.

    A crank may show its play only in the fold, so it is taken to vary as much as the others do.
    """
    plays = [fit.plays for fit in fits if len(fit.plays) > 1]
    if not plays:
        return 0.0
    freedom = sum(len(own) - 1 for own in plays)
    squares = sum(len(own) * own.var() for own in plays) / freedom
    size = np.mean([own.mean() ** 2 for own in plays])
    return float(student.ppf(0.975, freedom) * math.sqrt(squares / size))


def _play(rig: Rig, axis: int, fit: _Fit | None, spread: float) -> Estimate | None:
    if fit is None or not len(fit.plays):
        return None
    drive, count, value = rig.drives[axis], rig.count_angles[axis], float(fit.plays.mean())
    varying = spread * value / math.sqrt(len(fit.plays))
    error = math.hypot(fit.errors[0], varying, _PLAY_BIAS * count)
    if axis == TURNTABLE:
        lag = 2 * _USUAL_FRICTION * drive.stepper.holding_torque * drive.motor_compliance
        value, error = value - lag, math.hypot(error, lag)
    if error > max(count, value / 2):
        return None
    return Estimate(math.degrees(max(value, 0.0)), math.degrees(error))


def _friction(rig: Rig, axis: int, fit: _Fit | None) -> Estimate | None:
    if fit is None or (runs := len(fit.lags)) < 2:
        return None
    varying = student.ppf(0.975, runs - 1) * fit.lags.std(ddof=1) / math.sqrt(runs)
    error = math.hypot(max(fit.errors[1], varying), _FRICTION_BIAS * rig.count_angles[axis])
    drive, lag = rig.drives[axis], max(float(fit.lags.mean()), 0.0)
    found = Estimate(lag / drive.motor_compliance, error / drive.motor_compliance)
    usual = _USUAL_FRICTION * drive.stepper.holding_torque
    return found if found.error < max(found.value, usual) else None


def _stiffness(fit: _Fit | None) -> Estimate | None:
    if fit is None:
        return None
    half_width = math.hypot(fit.errors[2], _STIFFNESS_BIAS * fit.compliance)
    if not fit.compliance > 2 * half_width:
        return None
    value = math.radians(1 / fit.compliance)
    return Estimate(value, value * half_width / (fit.compliance - half_width))

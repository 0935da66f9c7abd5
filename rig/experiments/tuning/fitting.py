"""Each drive's play, stiffness and friction, from its steps and its encoder.

Commanded minus measured angle is fitted to

    offset + sign(torque)·play/2 + torque/stiffness + sign(speed)·friction lag + speed·delay

with the torque from the links' dynamics and a crease of unknown strength and flare. In motion the
rounding of counts averages out, so the fit resolves far less than one count.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.stats import t as student

from kinematics.arrays import Bools, Floats
from rig.axes import TURNTABLE
from rig.config import Rig
from rig.config.drives import Drive
from rig.errors import MachineError
from rig.planning.deflection import Load, expected_load
from rig.runs import Run

_FACTORS = np.geomspace(0.1, 12.0, 49)
_FLARES = np.linspace(-1.7, 1.7, 5)  # Standard deviations of an even spread.
_THINNING = 3
# A fraction of the links' largest torque. Below it, a gear may be on either flank.
_SURE_TORQUE = 0.15
_CROSSING_S = 0.04
_LEAST_COUNTS_PER_S = 5.0
# The table's assumed friction, as a fraction of the holding torque. Its uncertainty is 100 %.
_TABLE_FRICTION = 0.025
_LEAST_SAMPLES = 30  # On each flank.
_GROUPS, _BLOCK_S = 12, 0.1
# Systematic uncertainty in counts, which the scatter does not show. One cause is torque ripple,
# which reduces friction.
_PLAY_BIAS, _FRICTION_BIAS = 0.12, 0.06
_CREASE_SHAPE_BIAS = 0.25  # The same, for backlash that was measured only under a crease's load.


class Estimate(NamedTuple):
    """A value. `error` is half the width of its 95 % interval, not a standard deviation."""

    value: float
    error: float


@dataclass(frozen=True)
class DriveFit:
    """What was found of one drive, or None where the moves did not show it.

    Stiffness is the ratio of a torque that the rig file predicts to the deflection that was seen.
    So it is too high by any factor by which the file's link mass is too high.
    """

    backlash_deg: Estimate | None
    stiffness_nm_per_deg: Estimate | None
    friction_nm: Estimate | None


_NOTHING = DriveFit(None, None, None)


def fit_drives(empty: Run, fold: Run) -> dict[str, DriveFit]:
    """Each drive with an encoder, by its name. Raises MachineError if the fold met no crease."""
    rig, unloaded = empty.rig, _moving_samples(empty)
    links, _ = _joined(unloaded)
    load, seen = _joined(unloaded + _moving_samples(fold))
    torques = load.links.copy()
    for side, own in rig.parts.sides.items():
        if axes := [axis for axis in range(own.start, own.stop) if rig.encoded[axis]]:
            factor, flare = _crease(rig, load, seen, axes)
            if not _FACTORS[0] < factor < _FACTORS[-1]:
                felt = "almost no load" if factor < 1 else "far more load than the board can give"
                raise unusable(fold, f"the {side} roller felt {felt}")
            torques[:, own] += factor * (load.crease + flare * load.flare)[:, own]
    fits = {}
    for name, axis in rig.parts.axes.items():
        if rig.encoded[axis]:
            fit = _fit_table if axis == TURNTABLE else _fit_crank
            # The crease is the less certain load, so it is used only where it is needed.
            fits[name] = fit(rig, axis, links, links.links[:, axis], seen[: len(links.links), axis])
            if fits[name].backlash_deg is None and rig.drives[axis].encoder == "output":
                fits[name] = fit(rig, axis, load, torques[:, axis], seen[:, axis])
    return fits


def unusable(run: Run, cause: str) -> MachineError:
    return MachineError(
        "tuning_failed",
        f"Run {run.number} cannot be used for tuning, because {cause}. Check that a carton of the "
        "right size was loaded, that nothing jams, and the board in the rig file. Then tune again.",
    )


def _joined(moves: Sequence[tuple[Load, Floats]]) -> tuple[Load, Floats]:
    fields = zip(*(vars(load).values() for load, _ in moves), strict=True)
    return Load(*map(np.concatenate, fields)), np.concatenate([seen for _, seen in moves])


def _moving_samples(run: Run) -> list[tuple[Load, Floats]]:
    """For each move, the load and the deflections (n, 5) while it ran undisturbed."""
    found, now, samples = [], run.plan.start, run.samples
    for index, step in enumerate(run.plan.steps):
        rows = (samples["step"] == index) & (samples["rate"] == 1)
        # A flap that springs back pushes in a way that differs too much from board to board.
        if step.curve and rows.sum() > 1 and (step.folds or not any(now.held)):
            load = expected_load(now, step, step.curve, samples["path_s"][rows])
            found.append((load, run.traces.following_error[rows]))
        now = now.after(step)
    return found


def _problem(
    drive: Drive, axis: int, load: Load, torque: Floats, seen: Floats
) -> tuple[Floats, Floats]:
    """The columns (n, 5) of the fit, and the deflections (n,) without what is not linear."""
    motor, speed = drive.stepper, load.speeds[:, axis]
    on_rotor = torque + motor.inertia * load.accelerations[:, axis]
    lag = motor.lag(on_rotor, speed)
    columns = np.ones_like(speed), np.sign(torque) / 2, torque, np.sign(speed), speed
    return np.column_stack(columns), seen - (lag - torque * drive.motor_compliance)


def _turning(rig: Rig, axis: int, load: Load) -> Bools:
    return np.asarray(np.abs(load.speeds[:, axis]) > _LEAST_COUNTS_PER_S * rig.count_angles[axis])


def _solved(columns: Floats, seen: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(columns.T @ columns, columns.T @ seen, rcond=1e-10)[0])


def _crease(rig: Rig, load: Load, seen: Floats, axes: list[int]) -> tuple[float, float]:
    """The strength and flare of one flap. A grid search, because the misfit is not continuous."""
    drives = rig.drives
    turning = {axis: np.flatnonzero(_turning(rig, axis, load))[::_THINNING] for axis in axes}
    own = {
        a: Load(*(values[rows] for values in vars(load).values())) for a, rows in turning.items()
    }

    def misfit(trial: tuple[float, float]) -> float:
        total = 0.0
        for axis, part in own.items():
            torque = (part.links + trial[0] * (part.crease + trial[1] * part.flare))[:, axis]
            columns, rest = _problem(drives[axis], axis, part, torque, seen[turning[axis], axis])
            total += np.abs(rest - columns @ _solved(columns, rest)).sum()
        return total

    rough = min(itertools.product(_FACTORS.tolist(), _FLARES[::2].tolist()), key=misfit)[0]
    factors = np.clip(rough * np.geomspace(0.8, 1.25, 13), _FACTORS[0], _FACTORS[-1])
    return min(itertools.product(factors.tolist(), _FLARES.tolist()), key=misfit)


def _fit_crank(rig: Rig, axis: int, load: Load, torque: Floats, seen: Floats) -> DriveFit:
    drive, period = rig.drives[axis], rig.controller.telemetry_ms / 1000
    crease = torque - load.links[:, axis]
    unsure = np.abs(torque) < _SURE_TORQUE * np.abs(load.links[:, axis]).max()
    unsure[1:] |= torque[1:] * torque[:-1] < 0
    rows = _turning(rig, axis, load) & ~maximum_filter1d(unsure, 2 * round(_CROSSING_S / period))
    columns, rest = _problem(drive, axis, load, torque, seen)
    # Give the crease its own column, so that an error in its shape cannot bias the stiffness.
    columns = np.column_stack([columns, crease])
    found = _regression(rig, axis, columns[rows], rest[rows])
    if found is None:
        return _NOTHING
    values, half_widths = found
    half_widths[[1, 3]] = np.hypot(
        half_widths[[1, 3]], rig.count_angles[axis] * np.array([_PLAY_BIAS, _FRICTION_BIAS])
    )
    friction = Estimate(
        *(x / drive.motor_compliance for x in (max(values[3], 0.0), half_widths[3]))
    )
    if drive.encoder == "motor":
        return DriveFit(None, None, friction)
    play = None
    if min((torque[rows] > 0).sum(), (torque[rows] < 0).sum()) >= _LEAST_SAMPLES:
        by_crease = np.ptp(np.sign(load.links[rows, axis])) == 0
        half_width = math.hypot(
            half_widths[1], by_crease * _CREASE_SHAPE_BIAS * rig.count_angles[axis]
        )
        play = Estimate(math.degrees(max(values[1], 0.0)), math.degrees(half_width))
    return DriveFit(play, _stiffness(values[2], half_widths[2]), friction)


def _fit_table(rig: Rig, axis: int, load: Load, torque: Floats, seen: Floats) -> DriveFit:
    """The table bounces in its play when it is braked, so it is measured only while it is pushed.

    Its friction then acts with its play, and cannot be told from it.
    """
    drive, speed = rig.drives[axis], load.speeds[:, axis]
    rows = _turning(rig, axis, load) & (torque * speed > -1e-9)
    columns, rest = _problem(drive, axis, load, torque, seen)
    columns[:, 1] = np.sign(speed) / 2
    found = _regression(rig, axis, columns[rows, :3], rest[rows])
    if found is None or drive.encoder == "motor":
        return _NOTHING
    values, half_widths = found
    friction = 2 * _TABLE_FRICTION * drive.stepper.holding_torque * drive.motor_compliance
    play = Estimate(
        math.degrees(max(values[1] - friction, 0.0)), math.degrees(half_widths[1] + friction)
    )
    return DriveFit(play, _stiffness(values[2], half_widths[2]), None)


def _stiffness(compliance: float, half_width: float) -> Estimate | None:
    if not compliance > 2 * half_width:
        return None
    value = math.radians(1 / compliance)
    return Estimate(value, value * half_width / (compliance - half_width))


def _regression(rig: Rig, axis: int, columns: Floats, seen: Floats) -> tuple[Floats, Floats] | None:
    """The columns' factors and their 95 % half-widths, or None with too few samples."""
    block = round(1000 * _BLOCK_S / rig.controller.telemetry_ms)
    if len(seen) < _GROUPS * block:
        return None
    kept = np.ones(len(seen), bool)
    # Drop outliers: samples in which a gear rattles, or crosses its backlash unexpectedly.
    for _ in range(4):
        misfit = seen - columns @ _solved(columns[kept], seen[kept])
        scatter = 1.4826 * float(np.median(np.abs(misfit)))
        kept = np.abs(misfit) <= 3 * scatter + rig.count_angles[axis] / 4
    return _jackknife(columns[kept], seen[kept], block)


def _jackknife(columns: Floats, seen: Floats, block: int) -> tuple[Floats, Floats]:
    """A fit and its 95 % half-widths. Neighbours are correlated, so whole blocks are left out."""
    groups = np.arange(len(seen)) // block % _GROUPS
    fits = np.array([_solved(columns[groups != n], seen[groups != n]) for n in range(_GROUPS)])
    deviation = fits.std(axis=0) * math.sqrt(_GROUPS - 1)
    return _solved(columns, seen), deviation * student.ppf(0.975, _GROUPS - 1)

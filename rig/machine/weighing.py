"""Reading the load cells at rest, and calibrating them against a known weight."""

import itertools
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from kinematics.arrays import Floats, Points
from kinematics.planar import unit
from kinematics.remedies import Command, Message
from rig.axes import CELLS, FINGER_AXES, Side
from rig.config import Rig
from rig.config.load_cells import LEAST_DIRECTION_ERROR_DEG, UNMEASURED_DIRECTION_DEG, LoadCell
from rig.driver import Drive, machine_error
from rig.errors import InputError, MachineError
from rig.machine.operator import Operator, Prompt
from rig.machine.positioning import Positioner
from rig.planning import PlanError
from rig.planning.clearance import Scene, finger_margins
from rig.planning.fold import path_angles
from rig.planning.margins import first_broken
from rig.runs.force import WEIGHT_PER_KG, along, cell_direction
from rig.runs.readings import cell_readings
from rig.telemetry import Samples

_log = logging.getLogger(__name__)

_SETTLE_S = 1.0
_WEIGHING_S = 2.0
_LEAST_READINGS = 5
_LEAST_SHARE = 0.3  # Of the weight, along a cell. With less, a direction error dominates.
_SECOND_SHARE = 0.35  # Still enough to show that the weight was hung, and taken off again.
_LEAST_TURN = math.sin(math.radians(15))  # Between two poses, for them to show a direction.
_WORST_OFFSET = math.radians(15)
_LOWEST_MM = 150.0  # Of the roller above the table, for a weight to hang from it.
_WORST_ERROR = 0.05
_WORST_SHIFT = 0.9  # Of the force limit.


class _Mean(NamedTuple):
    counts: float
    noise: float
    number: int


class CellReading(_Mean):
    """A cell at rest: the mean and the standard deviation of `number` readings, in counts.

    `dropped` more readings were wrong. It is not one of the three values that this unpacks to.
    """

    dropped = 0

    @property
    def error(self) -> float:
        """The standard error of the mean."""
        return self.noise / math.sqrt(self.number)


@dataclass(frozen=True)
class Weight:
    """A known mass and its standard uncertainty, in kg."""

    kg: float
    error_kg: float

    def __post_init__(self) -> None:
        if not (0 < self.kg < math.inf and 0 <= self.error_kg < self.kg):
            raise InputError(
                f"A weight of {1000 * self.kg:g} ± {1000 * self.error_kg:g} g cannot be used. "
                "Give a positive mass, such as 500 g, and a smaller uncertainty."
            )


def cells_of(rig: Rig, side: Side | None = None) -> dict[int, LoadCell]:
    """The cells on one finger, or all. Raises InputError if there are none."""
    cells = {n: cell for n, cell in rig.load_cells.fitted.items() if side in (None, cell.finger)}
    if not cells:
        where = f" on its {side} finger" if side else ""
        raise InputError(
            Message(
                f"The rig has no load cell{where}. Set "
                "load_cells.cell_1.amplifier in the rig file, or start from ",
                Command("init", "--preset bench"),
                ".",
            )
        )
    return cells


def read_cells(drive: Drive, seconds: float) -> dict[int, CellReading]:
    """Listen to every cell for a while. Raises MachineError for one that is not sound."""
    cells = cells_of(drive.rig)
    least = (_LEAST_READINGS + 1) * max(
        drive.rig.controller.telemetry_ms / 1000, *(cell.period for cell in cells.values())
    )
    if not least <= seconds <= 3600:
        raise InputError(f"The cells cannot be read for {seconds:g} s. Give {least:g} to 3600 s.")
    batches: list[Samples] = []
    drive.poll()
    end = drive.latest["t_s"] + seconds
    while drive.latest["t_s"] < end:
        batches.append(drive.poll())
        drive.require_cells()
    samples, readings = np.concatenate(batches), {}
    for n in cells:
        _, counts, dropped = cell_readings(drive.rig, samples, n)
        counts = counts[np.isfinite(counts) & ~dropped]
        readings[n] = CellReading(float(counts.mean()), float(counts.std(ddof=1)), len(counts))
        readings[n].dropped = int(dropped.sum())
    return readings


def check_zeros(drive: Drive) -> dict[str, str]:
    """After a rest at park, a warning for each cell whose zero has moved, by name.

    Something may be pressing on such a cell instead, so its limits then hold for both zeros.
    Raises MachineError if that leaves too little room to move.
    """
    rig = drive.rig
    warnings: dict[str, str] = {}
    zeros: dict[int, Sequence[float]] = {}
    for n, counts in drive.cells.steady.items():
        cell, pose = rig.load_cells.fitted[n], drive.position[None]
        carried = along(cell.carried_kg * WEIGHT_PER_KG, cell_direction(rig, cell, pose))
        shift = (counts - cell.zero) / cell.scale - float(carried[0])
        reads = f"{CELLS[n]} reads {shift:+.3g} N at rest"
        if abs(shift) > _WORST_SHIFT * cell.limit_n:
            raise machine_error("cell_zero", reads)
        if cell.zero_has_moved(shift):
            zeros[n] = cell.zero, cell.zero + shift * cell.scale
            warnings[f"{CELLS[n]}_zero"] = Message(
                f"{reads}, so its zero has moved, and its limit is lower by that much on one "
                "side. Check the cell, and ",
                Command("load-cell calibrate", verb="run"),
                ".",
            )
    drive.set_cell_zeros(zeros)
    return warnings


def check_weight(rig: Rig, side: Side, weight: Weight) -> None:
    """Refuse a weight that could overload a cell."""
    newtons = abs(weight.kg * WEIGHT_PER_KG)
    for n, cell in cells_of(rig, side).items():
        if newtons > cell.limit_n:
            raise InputError(
                f"{1000 * weight.kg:g} g weighs {newtons:.3g} N, more than the limit_n of "
                f"{CELLS[n]}, {cell.limit_n:g}. Use a lighter weight."
            )


def calibrate_at(
    drive: Drive,
    positioner: Positioner,
    operator: Operator,
    side: Side,
    weight: Weight,
    at: complex | None,
) -> dict[str, object]:
    """Have the table cleared, have the weight hung in two poses, and park.

    The first pose has the roller `at` a point, or where the cells feel most of the weight. The
    second shows the direction of the cells. Nothing moves while the weight hangs. Returns the
    settings that follow, by their keys in the rig file.
    """
    rig, cells = drive.rig, cells_of(drive.rig, side)
    check_weight(rig, side, weight)
    if at is not None and np.isfinite(at):
        _check_shares(_directions(rig, side, path_angles(rig, np.array([at]))))
    positioner.clear_table()
    # The zero in the rig file may be so wrong that the force limit would stop the first move.
    drive.set_cell_zeros({n: [own.counts] for n, own in read_cells(drive, _WEIGHING_S).items()})
    positioner.park()
    tips, directions = _places(rig, side)
    shares = np.abs(directions.imag).min(axis=0, initial=1.0)
    if at is None and len(tips):
        at = complex(tips[shares.argmax()])
    if at is not None:
        positioner.go_to(at, side)
    poses = [_weigh(drive, operator, side, weight)]

    # All cells of a finger turn together, so any one of them shows how different two poses are.
    turned = np.abs((directions[0] / poses[0][min(cells)].direction).imag)
    useful = (turned >= _LEAST_TURN) & (shares >= _SECOND_SHARE)
    for tip in tips[useful][np.argsort(-turned[useful])]:
        try:
            positioner.go_to(complex(tip), side)
        except PlanError:  # The way there is not clear.
            continue
        poses.append(_weigh(drive, operator, side, weight))
        break
    positioner.park()

    settings: dict[str, object] = {}
    for n, cell in cells.items():
        found = _fit(CELLS[n], cell, weight, [pose[n] for pose in poses]) | {
            "calibrated_with": cell.description,
            "calibrated_on": datetime.now().astimezone().isoformat(timespec="seconds"),
            "calibration_simulated": drive.identity.simulated,
        }
        settings |= {f"load_cells.{CELLS[n]}.{key}": value for key, value in found.items()}
    return settings


def _places(rig: Rig, side: Side) -> tuple[Points, Points]:
    """Where a weight can hang from the roller (n,), and each cell's direction there (cells, n)."""
    cranks, (low, high), linkage = FINGER_AXES[side], rig.finger.travel, rig.finger.linkage(side)
    shares = np.array(list(itertools.product(np.linspace(0.1, 0.9, 9), repeat=2)))
    poses = np.tile(rig.park, (len(shares) + 1, 1))
    poses[1:, cranks] = low + shares * (high - low)
    tips = linkage.tip(*poses[:, cranks].T)
    usable = [
        n
        for n in np.flatnonzero((tips.real > 0) & (tips.imag > _LOWEST_MM))
        if linkage.elbows(*poses[n, cranks]) == rig.finger.elbows(side)
        and not first_broken(finger_margins(rig, poses[[n]], Scene(), "weighing"))
    ]
    return tips[usable], np.array([d[usable] for d in _directions(rig, side, poses).values()])


def _directions(rig: Rig, side: Side, poses: Floats) -> dict[int, Points]:
    """The cells' directions by direction_deg alone, since an earlier calibration may be wrong."""
    return {
        n: cell_direction(rig, cell.model_copy(update={"direction_offset_deg": None}), poses)
        for n, cell in cells_of(rig, side).items()
    }


def _check_shares(directions: dict[int, Points]) -> None:
    """Refuse a pose in which a cell feels too little of a weight."""
    for n, (direction,) in directions.items():
        if abs(direction.imag) < _LEAST_SHARE:
            raise InputError(
                f"In this pose {CELLS[n]} measures only {abs(direction.imag):.0%} of a weight. "
                "Choose a position for the roller where the cell's direction is nearer to "
                "vertical."
            )


class _Weighing(NamedTuple):
    """One cell in one pose: its reading with no weight, and the `rise` that the weight gave."""

    direction: complex
    empty: float
    rise: float
    scatter: float


def _weigh(drive: Drive, operator: Operator, side: Side, weight: Weight) -> dict[int, _Weighing]:
    """Weigh without, with and again without the weight, where the finger stands."""
    directions = _directions(drive.rig, side, drive.position[None])
    _check_shares(directions)

    def read(kg: float, task: str) -> dict[int, CellReading]:
        if task:
            operator.ask(Prompt(task))
            drive.hang_weight(side, kg)
        drive.wait(_SETTLE_S)
        readings = read_cells(drive, _WEIGHING_S)
        if dropped := sum(reading.dropped for reading in readings.values()):
            operator.tell(f"Wrong readings were dropped from this weighing: {dropped}.")
        return readings

    before = read(0.0, "")
    try:
        hang = f"Hang {1000 * weight.kg:g} g from the {side} roller's axle, and stop it swinging."
        loaded = read(weight.kg, hang)
        after = read(0.0, "Take the weight off, and keep your hands away. The finger then moves.")
        return {
            n: _weighing(CELLS[n], complex(direction), before[n], loaded[n], after[n])
            for n, (direction,) in directions.items()
        }
    except BaseException as error:
        warning = f"If the weight still hangs from the {side} roller, take it off before any move."
        if isinstance(error, MachineError | InputError):
            error.args = (Message(error, " ", warning),)
        else:
            _log.warning(warning)
        raise


def _weighing(
    name: str, direction: complex, before: CellReading, loaded: CellReading, after: CellReading
) -> _Weighing:
    empty = (before.counts + after.counts) / 2
    rise = loaded.counts - empty
    # The noise of the three means, and the zero's failure to return, which is drift or creep.
    scatter = math.hypot(
        loaded.error, before.error / 2, after.error / 2, (after.counts - before.counts) / 2
    )
    if not scatter < _WORST_ERROR * abs(rise):
        raise InputError(
            f"The weight changed the reading of {name} by {rise:,.0f} ± {scatter:,.0f} counts, "
            "which is too little for a calibration. Check that it hung freely from the roller and "
            "was taken off again, and check the bridge's four wires. Or use a heavier weight."
        )
    return _Weighing(direction, empty, rise, scatter)


def _fit(name: str, cell: LoadCell, weight: Weight, poses: list[_Weighing]) -> dict[str, object]:
    """The scale and the direction that explain the rise in each pose."""
    directions, _, rises, scatters = (np.array(column) for column in zip(*poses, strict=True))
    # The weight along and across the direction in the rig file. A turned cell reads some of each.
    force = weight.kg * WEIGHT_PER_KG * directions.conj()
    if len(poses) == 1:
        offset, offset_error = 0.0, math.radians(UNMEASURED_DIRECTION_DEG)
        scale = float(rises[0] / force[0].real)
        error = math.hypot(scatters[0] / rises[0], offset_error * force[0].imag / force[0].real)
    else:
        inverse = np.linalg.inv(np.transpose([force.real, force.imag]))
        (lengthwise, crosswise), errors = inverse @ rises, np.hypot(*(inverse * scatters).T)
        offset = math.atan(crosswise / lengthwise)
        scale = float(lengthwise / math.cos(offset))
        error = float(errors[0] / abs(scale))
        offset_error = math.hypot(errors[1] / scale, math.radians(LEAST_DIRECTION_ERROR_DEG))
    if abs(offset) > _WORST_OFFSET:
        raise InputError(
            f"The two weighings put {name} {math.degrees(offset):+.0f}° from its direction_deg, "
            "which is too far for an error of mounting. Check that the weight hung freely both "
            "times. If it did, add that angle to direction_deg, and calibrate again."
        )
    per_kg = float(along(WEIGHT_PER_KG, directions[-1] * unit(offset)))
    return {
        "counts_per_n": round(scale, 2),
        "zero_counts": round(poses[-1].empty - scale * cell.carried_kg * per_kg, 0),
        "scale_error": round(math.hypot(error, weight.error_kg / weight.kg), 5),
        "direction_offset_deg": round(math.degrees(offset), 2),
        "direction_error_deg": round(math.degrees(offset_error), 2),
    }

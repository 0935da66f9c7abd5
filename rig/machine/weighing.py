"""Reading the load cells at rest, and calibrating them against a known weight."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kinematics.remedies import Command, Message
from rig.axes import CELLS, FINGER_AXES, Side
from rig.config import Rig
from rig.config.load_cells import LoadCell
from rig.driver import Drive
from rig.errors import InputError
from rig.machine.operator import Operator, Prompt
from rig.machine.positioning import Positioner
from rig.planning.clearance import Scene, finger_margins
from rig.planning.margins import first_broken
from rig.runs.force import WEIGHT_PER_KG, along, cell_direction
from rig.runs.readings import cell_readings
from rig.telemetry import Samples

_SETTLE_S = 1.0
_WEIGHING_S = 2.0
_LEAST_READINGS = 5
_LEAST_SHARE = 0.3  # Of the weight, along a cell. With less, an error in its direction rules.
_DIRECTION_ERROR = math.radians(0.2)  # Assumed, for a cell's mounting.
_LOWEST_MM = 150.0  # Of the roller above the table, for a weight to hang from it.
_WORST_ERROR = 0.05


class CellReading(NamedTuple):
    """A cell at rest: the mean and the standard deviation of `number` readings, in counts."""

    counts: float
    noise: float
    number: int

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
    return readings


def check_weight(rig: Rig, side: Side, weight: Weight) -> None:
    """Refuse a weight that could overload a cell."""
    newtons = abs(weight.kg * WEIGHT_PER_KG)
    for n, cell in cells_of(rig, side).items():
        if newtons > cell.limit_n:
            raise InputError(
                f"{1000 * weight.kg:g} g weighs {newtons:.3g} N, more than the limit_n of "
                f"{CELLS[n]}, {cell.limit_n:g}. Use a lighter weight."
            )


def best_place(rig: Rig, side: Side) -> complex | None:
    """Where the roller's cells feel most of a weight, or None if no place is better than park."""
    cranks, (low, high) = FINGER_AXES[side], rig.finger.travel
    shares = np.array(list(itertools.product(np.linspace(0.1, 0.9, 9), repeat=2)))
    poses = np.tile(rig.park, (len(shares) + 1, 1))
    poses[1:, cranks] = low + shares * (high - low)
    felt = np.min(
        [abs(cell_direction(rig, c, poses).imag) for c in cells_of(rig, side).values()], 0
    )
    tips = rig.finger.linkage(side).tip(*poses[:, cranks].T)
    for n in np.argsort(-felt):
        if not felt[n] > felt[0]:
            break
        own_branch = rig.finger.linkage(side).elbows(*poses[n, cranks]) == rig.finger.elbows(side)
        in_room = own_branch and tips[n].real > 0 and tips[n].imag > _LOWEST_MM
        if in_room and not first_broken(finger_margins(rig, poses[[n]], Scene(), "weighing")):
            return complex(tips[n])
    return None


def calibrate_at(
    drive: Drive,
    positioner: Positioner,
    operator: Operator,
    side: Side,
    weight: Weight,
    at: complex | None,
) -> dict[str, object]:
    """Have the table cleared, `calibrate` with the roller `at` a point or its best, and park."""
    check_weight(drive.rig, side, weight)
    at = best_place(drive.rig, side) if at is None else at
    positioner.clear_table()
    positioner.park()
    if at is not None:
        positioner.go_to(at, side)
    settings = calibrate(drive, operator, side, weight)
    positioner.park()
    return settings


def calibrate(drive: Drive, operator: Operator, side: Side, weight: Weight) -> dict[str, object]:
    """Weigh without, with and again without a weight, where the finger stands.

    Returns the settings that follow, by their keys in the rig file.
    """
    rig, cells = drive.rig, cells_of(drive.rig, side)
    pose = drive.position[None]
    directions = {n: complex(cell_direction(rig, cell, pose)[0]) for n, cell in cells.items()}
    for n, direction in directions.items():
        if abs(direction.imag) < _LEAST_SHARE:
            raise InputError(
                f"In this pose {CELLS[n]} measures only {abs(direction.imag):.0%} of a weight. "
                "Choose a position for the roller where the cell's direction is nearer to "
                "vertical."
            )

    def weigh(kg: float, task: str) -> dict[int, CellReading]:
        if task:
            operator.ask(Prompt(task))
            drive.hang_weight(side, kg)
        drive.wait(_SETTLE_S)
        return read_cells(drive, _WEIGHING_S)

    before = weigh(0.0, "")
    hang = f"Hang {1000 * weight.kg:g} g from the {side} roller's axle, and stop it swinging."
    loaded, after = weigh(weight.kg, hang), weigh(0.0, "Take the weight off.")
    settings: dict[str, object] = {}
    for n, cell in cells.items():
        found = _fit(CELLS[n], cell, directions[n], weight, (before[n], loaded[n], after[n]))
        found["calibration_simulated"] = drive.identity.simulated
        settings |= {f"load_cells.{CELLS[n]}.{key}": value for key, value in found.items()}
    return settings


def _fit(
    name: str, cell: LoadCell, direction: complex, weight: Weight, read: tuple[CellReading, ...]
) -> dict[str, object]:
    before, loaded, after = read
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
    per_kg = float(along(WEIGHT_PER_KG, np.array(direction)))
    scale = rise / (weight.kg * per_kg)
    tilt = _DIRECTION_ERROR * direction.real / direction.imag
    return {
        "counts_per_n": round(scale, 2),
        "zero_counts": round(empty - scale * cell.carried_kg * per_kg, 0),
        "scale_error": round(math.hypot(scatter / rise, weight.error_kg / weight.kg, tilt), 5),
    }

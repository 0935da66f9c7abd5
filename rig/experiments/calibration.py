"""Calibrating a finger's load cells with a known weight, as a job."""

from collections.abc import Mapping
from dataclasses import dataclass

from rig.axes import CELLS, SIDES, Side
from rig.config import Rig
from rig.config.load_cells import LoadCell
from rig.config.parameters import Parameter
from rig.errors import InputError
from rig.machine import Machine
from rig.machine.weighing import Weight, cells_of, check_weight

_RATED_WITHIN = 1.5


@dataclass(frozen=True)
class Calibrated:
    """The `settings` for the rig file, and the `cells` that they give, by name."""

    settings: Mapping[str, object]
    cells: Mapping[str, LoadCell]

    @property
    def lines(self) -> list[str]:
        return [
            f"{name}: {cell.scale:,.1f} counts per newton ± {cell.scale_error:.2%}, at "
            f"{cell.direction_offset_deg:+z.2f}° ± {cell.direction_error_deg:.2f}° from its "
            "direction_deg."
            for name, cell in self.cells.items()
        ]

    @property
    def doubts(self) -> list[str]:
        """A warning for each cell that is far from its data sheet."""
        ratios = {name: abs(cell.scale) / cell.rated_scale for name, cell in self.cells.items()}
        return [
            f"{name} gives {ratio:.2g} times its rated output. Check the weight's mass, and "
            "the cell's direction_deg, capacity_n and mv_per_v."
            for name, ratio in ratios.items()
            if not 1 / _RATED_WITHIN < ratio < _RATED_WITHIN
        ]


@dataclass(frozen=True)
class Calibration:
    """A weight to hang from one finger's roller."""

    grams: float = Parameter(
        "mass", "--grams", "G", "the weight's mass, with its hook", "g", above=0
    ).declare()
    error_grams: float = Parameter(
        "uncertainty", "--error-grams", "G", "the mass's standard uncertainty", "g", least=0
    ).declare(0.5)
    side: Side = Parameter(  # noqa: RUF009
        "finger",
        "--side",
        "",
        "the finger whose load cells are calibrated",
        choices={side: side for side in SIDES},
    ).declare("right")

    def check(self, rig: Rig) -> None:
        """Refuse a weight that this rig's cells cannot be calibrated with."""
        check_weight(rig, self.side, Weight(self.grams / 1000, self.error_grams / 1000))

    def run(self, machine: Machine, at: complex | None = None) -> Calibrated:
        """Home, and have the weight hung from the roller, `at` x + iz in mm or the best place."""
        cells = cells_of(machine.rig, self.side).values()
        real = any(cell.counts_per_n and not cell.calibration_simulated for cell in cells)
        if machine.identity.simulated and real:
            raise InputError(
                "The rig file contains a real cell's calibration, which a simulated calibration "
                "would replace. Try this on a copy of the file, with counts_per_n removed."
            )
        settings = machine.calibrate_load_cells(
            self.grams / 1000, self.error_grams / 1000, side=self.side, at=at
        )
        found = cells_of(machine.rig.changed(settings), self.side)
        return Calibrated(settings, {CELLS[n]: cell for n, cell in found.items()})

"""Calibrating a finger's load cells with a known weight, as a job."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rig.axes import CELLS, SIDES, Side
from rig.config import Rig
from rig.config.load_cells import LoadCell
from rig.config.parameters import Parameter
from rig.errors import InputError
from rig.jobs.setup import SetupJob
from rig.machine import Machine
from rig.machine.weighing import Weight, cells_of, check_weight
from rig.runs.store import Store

_RATED_WITHIN = 1.5


@dataclass(kw_only=True, eq=False)
class CellCalibration(SetupJob):
    """A weight to hang from one finger's roller. `cells` are the calibrated cells, by name."""

    grams: float = Parameter(
        "mass", "--grams", "G", "the weight's mass, with its hook", "g", above=0
    ).declare()
    error_grams: float = Parameter(
        "uncertainty", "--error-grams", "G", "the mass's standard uncertainty", "g", least=0
    ).declare(0.5)
    side: Side = Parameter(
        "finger",
        "--side",
        "",
        "the finger whose load cells are calibrated",
        choices={side: side for side in SIDES},
    ).declare("right")
    at: tuple[float, float] | None = Parameter(
        "position", "--at", "X Z", "the roller's position", "mm", unset="the best position"
    ).declare(None)
    cells: Mapping[str, LoadCell] = field(init=False, default_factory=dict)

    def check(self, rig: Rig, store: Store) -> None:
        check_weight(rig, self.side, Weight(self.grams / 1000, self.error_grams / 1000))

    def run(self, machine: Machine) -> None:
        cells = cells_of(machine.rig, self.side).values()
        real = any(cell.counts_per_n and not cell.calibration_simulated for cell in cells)
        if machine.identity.simulated and real:
            raise InputError(
                "The rig file contains a real cell's calibration, which a simulated calibration "
                "would replace. Try this on a copy of the file, with counts_per_n removed."
            )
        at = complex(*self.at) if self.at else None
        self.settings = machine.calibrate_load_cells(
            self.grams / 1000, self.error_grams / 1000, side=self.side, at=at
        )
        found = cells_of(machine.rig.changed(self.settings), self.side)
        self.cells = {CELLS[n]: cell for n, cell in found.items()}

    @property
    def later_task(self) -> str:
        return "hang a weight on the roller"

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

    def summary(self) -> dict[str, object]:
        keys = {"counts_per_n", "zero_counts", "scale_error", "calibrated_with", "calibrated_on"}
        keys |= {"direction_offset_deg", "direction_error_deg"}
        cells = {name: cell.model_dump(include=keys) for name, cell in self.cells.items()}
        return {"status": "completed", "simulated": self.controller.simulated, "cells": cells}

    def report(self) -> list[str]:
        return [
            f"{name}: {cell.scale:,.1f} counts per newton ± {cell.scale_error:.2%}, at "
            f"{cell.direction_offset_deg:+z.2f}° ± {cell.direction_error_deg:.2f}° from its "
            "direction_deg."
            for name, cell in self.cells.items()
        ]

"""What a tuning found, and what has been learned, in words and rows."""

import math

import numpy as np

from rig.axes import AXES, CRANKS
from rig.config import Rig
from rig.experiments.tuning import Tuning
from rig.experiments.tuning.fitting import Estimate
from rig.reports.run_text import CAVEATS, number
from rig.runs.store.learned import Entry

_STIFFER = 1.2
_DRIVE_HEADER = ["axis", "backlash (°)", "stiffness (N·m/°)", "friction (N·m)"]
_LEARNING_HEADER = ["run", "largest tip error (mm)", "RMS tip error (mm)"]
LEARNED_HEADER = ["carton (mm)", "speed", "rig", "machine", "cartons", "last run", "used"]
SIZE_HEADER = ["axis", "median (°)", "largest (°)", "median after 10 cartons (°)"]


def describe(tuning: Tuning) -> str:
    """The whole result, as text for a fixed-width font."""
    rows = [
        [
            name,
            _within(fit.backlash_deg, 3),
            _within(fit.stiffness_nm_per_deg, 1),
            _within(fit.friction_nm, 2),
        ]
        for name, fit in tuning.drives.items()
    ]
    parts = [_columns([_DRIVE_HEADER, *rows]), "\n".join(_remarks(tuning))]
    if tuning.learning:
        names = ("max_tip_error_mm", "rms_tip_error_mm")
        rows = [
            [str(run.number), *(number(run.metrics[name].value) for name in names)]
            for run in tuning.learning
        ]
        parts.append(f"Learning, by the encoders:\n{_columns([_LEARNING_HEADER, *rows])}")
    parts += [f"Warning: {warning}" for warning in tuning.warnings]
    origin = tuning.measuring[0].origin
    return "\n\n".join([*parts, CAVEATS[origin.mark]] if origin.simulated else parts)


def _remarks(tuning: Tuning) -> list[str]:
    rig = tuning.measuring[0].rig
    lines = [
        "Each ± is a 95 % interval. Where nothing was measured, the rig file keeps its value.",
        f"Stiffness is right if the links weigh {rig.finger.link_kg_per_m:g} kg/m, as the rig file "
        "says. Compensation does not depend on that.",
    ]
    for name, fit in tuning.drives.items():
        if rig.drives[AXES.index(name)].encoder == "motor":
            lines.append(f"The encoder of {name} is on its motor, so it cannot see the gear.")
        elif fit.backlash_deg is None:
            lines.append(
                f"The load on {name} never changed direction, so its backlash did not show. "
                "Tune with a longer carton or stiffer board."
            )
    if tuning.crease_factor:
        lines.append(
            f"The creases pushed {_within(tuning.crease_factor, 2)} times as hard as the board in "
            "the rig file. Only compensation uses this."
        )
        if tuning.crease_factor.value - tuning.crease_factor.error > _STIFFER:
            lines.append(
                "Warning: the torque check of every plan assumes board that is too soft. Raise "
                "board.crease_nm_per_m by this factor or fit the board, and then tune again."
            )
    else:
        lines.append("The creases' load could not be found. Check that a carton was loaded.")
    return lines


def learned_row(entry: Entry, rig: Rig) -> list[object]:
    used = "yes" if entry.suits(rig) else "no: another rig or board"
    where = [entry.rig_name, entry.mark, entry.learned.cartons, entry.last_run]
    return [entry.carton, f"{entry.speed:g}", *where, used]


def size_rows(entry: Entry, rig: Rig) -> list[list[str]]:
    """How large the learned part of each crank's correction is."""
    learned = entry.learned
    settled = np.full(4, np.nan) if learned.settled is None else learned.settled
    columns = np.degrees([learned.sizes[-1], np.abs(learned.values).max(axis=0), settled])
    return [
        [name, *(number(None if math.isnan(value) else value) for value in values)]
        for name, values in zip(AXES[CRANKS], columns.T, strict=True)
        if name in rig.parts.axes
    ]


def _within(estimate: Estimate | None, decimals: int) -> str:
    if estimate is None:
        return "not measured"
    return f"{estimate.value:.{decimals}f} ± {estimate.error:.{decimals}f}"


def _columns(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "   ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in rows
    )

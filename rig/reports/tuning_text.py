"""What a tuning found, and what has been learned, in words and rows."""

import math
from collections.abc import Sequence

import numpy as np

from kinematics.remedies import Command, Message
from rig.axes import AXES, CRANKS, TURNTABLE
from rig.config import Rig
from rig.experiments.tuning import Tuning
from rig.experiments.tuning.crease_load import LEAST_CARTONS
from rig.experiments.tuning.fitting import Estimate
from rig.experiments.tuning.gain import loosest_gear
from rig.planning.fold import choose_contact
from rig.planning.preload import preloading_contact
from rig.reports.run_text import CAVEATS, number
from rig.runs import Run
from rig.runs.store.learned import Entry

_STIFFER = 1.2
_DRIVE_HEADER = ["axis", "backlash (°)", "stiffness (N·m/°)", "friction (N·m)"]
_LEARNING_HEADER = ["run", "largest (mm)", "RMS (mm)", "result"]
LEARNED_HEADER = ["carton (mm)", "speed", "rig", "machine", "cartons", "last run", "used"]
SIZE_HEADER = ["axis", "largest learned part (°)", "needed now (°)", "in the first 10 cartons (°)"]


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
    parts = [_columns([_DRIVE_HEADER, *rows]), Message("\n").join(_remarks(tuning))]
    if tuning.learning:
        parts += [*_learning(tuning.learning), *_gain(tuning), *_preload_advice(tuning)]
    parts += ["Warning: " + warning for warning in tuning.warnings]
    origin = tuning.measuring[0].origin
    return Message("\n\n").join([*parts, CAVEATS[origin.mark]] if origin.simulated else parts)


def _remarks(tuning: Tuning) -> list[str]:
    rig = tuning.measuring[0].rig
    lines = [
        "Each ± is a 95 % interval, which includes how the value varied from run to run. Where "
        "nothing was measured, the rig file keeps its value.",
        f"Stiffness is right if the links weigh {rig.finger.link_kg_per_m:g} kg/m, as the rig file "
        "says. Compensation does not depend on that.",
    ]
    for name, fit in tuning.drives.items():
        if rig.drives[AXES.index(name)].encoder == "motor":
            lines.append(f"The encoder of {name} is on its motor, so it cannot see the gear.")
        elif fit.backlash_deg is None and name == AXES[TURNTABLE]:
            lines.append(
                "The table bounced in its backlash, or its encoder is too coarse to show it."
            )
        elif fit.backlash_deg is None:
            lines.append(
                f"The load on {name} did not clearly change direction, so its backlash did not "
                "show. Check that the first carton had the right size. If it had, tune with a "
                "longer carton or stiffer board."
            )
    waves = [(name, wave) for name, fit in tuning.drives.items() for wave in fit.waves]
    if any(wave.cycles > 1 for _, wave in waves):
        lines.append("The gears have errors that repeat with the angle. They are now corrected.")
    if eccentric := [name for name, wave in waves if wave.cycles == 1]:
        lines.append(
            f"An error once per turn was found on {', '.join(eccentric)}. It is not corrected, "
            "because the usual cause is an encoder that is off centre. Check how they are mounted."
        )
    factor = tuning.crease_factor
    if factor is None:
        lines.append(
            f"The load of the creases is measured only with {LEAST_CARTONS + 1} cartons or more."
        )
        return lines
    lines.append(
        f"The creases pushed {_within(factor, 2)} times as hard as the board in the rig file. "
        "Only compensation uses this."
    )
    if factor.value - factor.error > _STIFFER:
        remedy = "Raise board.crease_nm_per_m by this factor"
        if rig.board.name in rig.boards:
            remedy = Message(
                "Measure the board again with ",
                Command("crease test"),
                " and ",
                Command("crease fit"),
            )
        lines.append(
            "Warning: the torque check of every plan assumes board that is too soft. "
            + Message(remedy, ", and then tune again.")
        )
    return lines


def _learning(runs: Sequence[Run]) -> list[str]:
    names = ("max_tip_error_mm", "rms_tip_error_mm")
    rows = [
        [
            str(r.number),
            *(number(r.metrics[n].value) for n in names),
            "pass" if r.passed else "FAIL",
        ]
        for r in runs
    ]
    rows.append(["limit", *(number(runs[0].metrics[name].high) for name in names), ""])
    parts = [f"Tip error while learning, by the encoders:\n{_columns([_LEARNING_HEADER, *rows])}"]
    if failed := [run for run in runs[len(runs) // 2 :] if names[0] in run.failures]:
        worst = max(failed, key=lambda run: run.metrics[names[0]].value or 0.0)
        peak = worst.metrics[names[0]].value or 0.0
        parts.append(
            f"The largest error is still above its limit: {peak:.2f} mm in run {worst.number}, "
            f"during the step {_step_of_peak(worst)}. Such peaks come where the load on a gear "
            "changes direction. Compensation cannot remove them, and can make them higher. Fit "
            "gears with less backlash. Or, if the cartons close well, raise "
            f"acceptance.max_tip_error_mm to about {math.ceil(12 * peak) / 10:g}. Where the tape "
            "head's shape is checked, the planner keeps the rollers that far from it."
        )
    return parts


def _gain(tuning: Tuning) -> list[str]:
    if (gain := tuning.gain) is None:
        return []
    name, mm = loosest_gear(tuning.learning[-1])
    advice = {
        "cartons": "More cartons of this size may lower it further.",
        "encoders": "That is near the resolution of the encoders, so they cannot show much more.",
        "gears": "It no longer falls, so a better gear would help more than further tuning. Start "
        f"with {name}: half of its backlash moves the roller by {mm:.2f} mm.",
    }
    lines = [
        f"RMS tip error: {gain.before_mm:.2f} mm before tuning (calculated for the same cartons), "
        f"and {gain.after_mm:.2f} mm now. {advice[gain.limit]}"
    ]
    if any(fit.waves for fit in tuning.drives.values()):
        lines.append(
            "These two values leave out the error of an eccentric encoder, so they are nearer to "
            "the truth than the table. On drives like these, what was learned can do harm after "
            "the next homing. If the error then grows, set compensation.learning = false and "
            + Message(Command("learning reset", verb="run"), ".")
        )
    return lines


def _step_of_peak(run: Run) -> str:
    """The step that began last before the largest tip error."""
    t = run.traces.t[np.nan_to_num(run.traces.tip_error).max(axis=1).argmax()]
    begun = [step for step in run.step_times if step.start <= max(t, run.step_times[0].start)]
    return begun[-1].name


def _preload_advice(tuning: Tuning) -> list[str]:
    """What `fold.preload` does for this size, or would do, and its drawback."""
    run = tuning.learning[-1]
    rig, carton = run.rig.changed(tuning.settings), run.plan.raised_carton
    if carton is None or rig.fold.contact_mm is not None:
        return []
    usual = choose_contact(rig, carton)
    nearer = preloading_contact(rig, carton, usual)
    if nearer is None:
        return []
    tolerance = rig.board.size_tolerance_mm
    before, after = (math.degrees(math.atan2(tolerance, contact)) for contact in (usual, nearer))
    effect = (
        f"the rollers touch the flaps about {nearer:.0f} mm from the crease instead of {usual:.0f} "
        "mm. This lowers the RMS tip error, but not the peaks while the tape is laid. It has a "
        f"price: an error of {tolerance:g} mm in the carton's height then turns a flap by about "
        f"{after:.1f}° instead of {before:.1f}°, and the encoders cannot see that."
    )
    if rig.fold.preload:
        return [f"Because fold.preload is true, {effect}"]
    return [
        "On this carton, the creases almost balance the weight of the links, so a gear can rattle. "
        f"If you set fold.preload = true in the rig file, {effect}"
    ]


def learned_row(entry: Entry, rig: Rig) -> list[object]:
    used = "yes" if entry.suits(rig) else "no: another rig or board"
    where = [entry.rig_name, entry.mark, entry.learned.cartons, entry.last_run]
    return [entry.carton, f"{entry.speed:g}", *where, used]


def size_rows(entry: Entry, rig: Rig) -> list[list[str]]:
    """How large each crank's correction is."""
    learned = entry.learned
    settled = np.full(4, np.nan) if learned.settled is None else learned.settled
    columns = np.degrees([np.abs(learned.values).max(axis=0), learned.size, settled])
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

"""Fitted formulas and imported curves in words and rows."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kinematics.arrays import Floats
from kinematics.motion import Curve
from kinematics.plurals import counted_as
from kinematics.remedies import Message, Option
from rig.curves import Fit, ImportedCurves
from rig.curves.replay import Replay
from rig.reports.run_text import difference_lines, distance_lines
from rig.runs import Run

FIT_HEADER = ("fit", "size", "tip error (mm)", "speed", "acceleration", "jerk", "safe speed")

_TERMS = {"fourier": "harmonic", "spline": "piece"}


class Coefficients(NamedTuple):
    """One table of a fit's coefficients."""

    title: str
    header: list[str]
    rows: list[list[str]]


def fit_row(fit: Fit) -> list[str]:
    """A row under FIT_HEADER."""
    peaks = (f"{100 * fraction:.0f} %" for fraction in fit.peaks)
    return [fit.form, _size(fit), f"{fit.tip_error:.4f}", *peaks, f"{fit.safe_speed:.2f}"]


def equation_lines(fit: Fit) -> list[str]:
    """A fit's name, and how its coefficients give the angle and the velocity."""
    return [
        f"{fit.form.capitalize()}, {_size(fit)}",
        f"  angle (deg)      = {fit.equations[0]}",
        f"  velocity (deg/s) = {fit.equations[1]}",
    ]


def coefficient_tables(fit: Fit) -> Iterator[Coefficients]:
    """The tables of each finger, or of both at once if they mirror each other."""
    angles, velocities = fit.terms(0), fit.terms(1)
    fingers = {f"{axis.split('_')[0]} finger": 2 * n for n, axis in enumerate(fit.axes[::2])}
    if len(fingers) > 1 and np.allclose(angles[..., :2], angles[..., 2:], rtol=1e-9, atol=1e-7):
        fingers = {"both fingers": 0}
    for whose, first in fingers.items():
        a, v = angles[..., first : first + 2], velocities[..., first : first + 2]
        if isinstance(fit.formula, Curve):
            for index, crank in enumerate(("theta1", "theta4")):
                for letter, terms in (("a", a[..., index]), ("v", v[..., index])):
                    header = ["start (s)", *(f"{letter}[{k}]" for k in range(terms.shape[1]))]
                    pieces = zip(fit.formula.breaks[:-1], terms, strict=True)
                    lines = [[f"{start:.10f}", *_digits(row)] for start, row in pieces]
                    yield Coefficients(f"{crank}, {whose}", header, lines)
        else:
            rows = np.hstack([a, np.pad(v, ((0, len(a) - len(v)), (0, 0)))])
            header = ["k", "theta1 a[k]", "theta4 a[k]", "theta1 v[k]", "theta4 v[k]"]
            yield Coefficients(whose, header, [[str(k), *_digits(r)] for k, r in enumerate(rows)])


def limit_warnings(fits: Sequence[Fit], speed: float) -> list[str]:
    """For each fit that exceeds the drives' limits at this speed, a speed at which it does not."""
    return [
        Message(
            f"The {fit.form} fit exceeds the drives' limits. ",
            Option("speed", f"{math.floor(1000 * speed * fit.safe_speed + 1e-6) / 1000:g}", "Add"),
            " for coefficients that keep within them.",
        )
        for fit in fits
        if fit.safe_speed < 1
    ]


def import_lines(imported: ImportedCurves) -> list[str]:
    """How a file was read and fitted, for a person to check before anything moves."""
    lines = [
        *map(str, imported.readings),
        *imported.describe(),
        f"The fitted curve keeps the rollers within {imported.tip_error:.3f} mm of the file.",
    ]
    if any(imported.ramps):
        rise, fall = imported.ramps
        lines.append(
            f"The file is not at rest at its ends, so the fingers take {rise:.3f} s to start and "
            f"{fall:.3f} s to stop along its path."
        )
    if imported.plan.carton is None:
        size = "LENGTHx{:g}x{:g}".format(*imported.section) if imported.section else ()
        remedy = Option("carton", size, verb="add", placeholder="SIZE")
        lines.append(
            Message("It is checked for an empty table only. To fold a carton, ", remedy, ".")
        )
    return lines


def original_line(original: Run, rig_file: Path | None, faults: Sequence[str]) -> str:
    """Which run is about to be replayed, and how."""
    rig = f"the rig in {rig_file}" if rig_file else "its own rig settings"
    injected = f", with the injected faults {', '.join(faults)}" if faults else ""
    return f"Replaying run {original.number} on {rig}{injected}."


def replay_lines(replay: Replay, run: Run) -> list[str]:
    """How far a replay was from its original."""
    if isinstance(replay.original, Run):
        return difference_lines(replay.original, run)
    figures = replay.original.difference(run)
    against = f"Run {run.number} against the file"
    if not (count := figures["compared"]):
        return [f"{against}: it ended before the file's motion began."]
    lines = [f"{against}, at the same points on the path ({counted_as(int(count), 'sample')}):"]
    if run.status != "completed":
        lines.append("  the run did not complete, so part of the file may be missing")
    return lines + distance_lines(figures)


def _size(fit: Fit) -> str:
    return (
        f"degree {fit.order}"
        if fit.form == "polynomial"
        else counted_as(fit.order, _TERMS[fit.form])
    )


def _digits(row: Floats) -> list[str]:
    return [f"{value:z.7f}" for value in row]

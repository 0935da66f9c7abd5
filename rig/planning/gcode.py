"""A plan's finger moves as G-code that both grbl 1.1 and LinuxCNC accept.

The steps come one after the other, in the plan's order. The plan's check has shown that this order
is safe however long a step takes. Each step that the file cannot do itself becomes a pause.
"""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from kinematics.arrays import Floats, Points
from kinematics.motion import Curve
from rig.axes import AXES, TURNTABLE
from rig.config import Rig
from rig.errors import InputError
from rig.files import write_text
from rig.planning.plan import Plan
from rig.planning.steps import DWELL, MARK, Step
from rig.version import __version__

_LETTERS = "XYZA"
_DECIMALS = 3
_TOLERANCE_MM = 0.1
_BLOCK_S = 0.005  # grbl on an Uno can take blocks at this rate.
_GRBL_AXES, _GRBL_STEP_RATE = 3, 30_000
_POSES_PER_BLOCK = 8
_COMMENT_WIDTH = 70  # grbl's lines have fewer than 80 characters.
_SPELLED_OUT = str.maketrans({"°": " deg", "×": "x", ";": ",", "!": ".", "?": "."})
# Even inside a comment, grbl obeys ~ (resume), ! (hold) and bytes that are not ASCII.
_UNSAFE = re.compile(r"[^A-Za-z0-9 .,:=+$/'_-]")


def write_gcode(plan: Plan, path: str | Path) -> None:
    """Write a checked plan as G-code, without its compensation."""
    if plan.resumes is not None:
        raise InputError(
            "This plan finishes an interrupted carton, so it does not start at park. Export a "
            "whole cycle instead."
        )
    rig = plan.checked().rig
    park = _words(_degrees(rig, rig.park))
    lines = [line for text in _introduction(plan, park) for line in _comment(text)]
    lines += ["G21 G90 G94 G17 G40 G61"]
    lines += _pause(f"Make sure that the cranks are at {park}. {_other_parts(rig)}")
    lines += [f"G92 {park}", "G93", *_pause(plan.loading_task())]
    for step in plan.steps:
        lines += [*_comment(f"Step {step.name}"), *_step(rig, step)]
    write_text(path, "\n".join([*lines, "G94", "M2", ""]))


def _introduction(plan: Plan, park: str) -> Iterator[str]:
    rig = plan.rig
    yield f"Carton rig {__version__}. Rig: {rig.name}. Carton: {plan.carton or 'none'}."
    yield f"Speed: {100 * rig.fold.speed:.0f} percent. Use 20 percent for a first trial."
    yield "Fit an emergency stop that cuts motor power. Check each axis's direction."
    yield f"START POSE: park, {park}."
    yield "The file does not move there. G92 takes the present pose to be park."
    yield "After any stop, put the cranks at park before you start again."
    yield "SETTINGS: one unit is one degree. 0 points away from the carton, 90 up."
    for axis, (letter, drive) in enumerate(zip(_LETTERS[: _cranks(rig)], rig.drives, strict=False)):
        # Rounding to steps makes single blocks a little faster than the plan.
        rate = 1.1 * 60 * drive.max_speed_deg_s
        acceleration = rig.controller.stopping_factor * drive.max_acceleration_deg_s2
        yield (
            f"{letter} is {AXES[axis]}: ${100 + axis}={drive.steps_per_turn / 360:.4f} "
            f"${110 + axis}={rate:.0f} ${120 + axis}={acceleration:.0f}"
        )
    yield "These are grbl's steps/deg, deg/min and deg/s/s. Also set $11=0.05."
    if _cranks(rig) > _GRBL_AXES:
        yield "WARNING: two fingers need four axes. Standard grbl has no A axis."
    if (steps := (rig.limits.speed / rig.step_angles)[: _cranks(rig)].max()) > _GRBL_STEP_RATE:
        yield (
            f"WARNING: these settings allow {steps:.0f} steps/s. grbl on an Uno makes at most "
            f"{_GRBL_STEP_RATE}. Use fewer microsteps, or a lower max_speed_deg_s."
        )
    yield "grbl shows no messages. Follow the pauses in this file. Any resume may start a motion."
    yield "Keep the motors powered in pauses, $1=255, or the fingers will fall."
    yield "The controller must know G93, stop at M0, and take G4 P in seconds."
    yield "Use no rotation or scaling, and no feed override above 100 percent."
    yield (
        "PROTECTIONS THAT IT LACKS: nothing detects a jam, lost steps, a wrong start pose, too "
        "much force, a damaged line of this file, or a task that was not done. There are no "
        "interlocks and no travel limits. A feed hold is not checked against the motors' torque. "
        "Backlash is not compensated. Keep clear of the machine when you resume."
    )


def _other_parts(rig: Rig) -> str:
    rods = "Retract every rod. " if rig.parts.rods else ""
    return rods + ("" if rig.parts.turntable == "absent" else "Turn the table to 0°.")


def _step(rig: Rig, step: Step) -> list[str]:
    if step.curve is not None and AXES[TURNTABLE] in step.moving_axes:
        return _pause(f"Turn the table to {math.degrees(step.curve.end[TURNTABLE]):z.1f}°.")
    if step.curve is not None:
        return list(_blocks(rig, step.name, step.curve))
    if step.rod:
        return _pause(f"{'Extend' if step.extend else 'Retract'} the rod {step.rod} fully.")
    if step.module == DWELL:
        return [f"G4 P{step.duration:.3f}"]
    return [] if step.module == MARK else _pause(step.text)


def _blocks(rig: Rig, name: str, curve: Curve) -> Iterator[str]:
    """Straight blocks that keep each roller within the tolerance of the curve at every instant."""
    times = curve.times(_BLOCK_S / _POSES_PER_BLOCK)
    angles = curve(times)
    written, rollers = _degrees(rig, angles), _rollers(rig, angles)
    one_step = np.degrees(rig.step_angles[: _cranks(rig)])

    def error(first: int, last: int) -> float:
        line = np.radians(np.linspace(written[first], written[last], last - first + 1))
        return float(np.abs(_rollers(rig, line) - rollers[:, first : last + 1]).max())

    first, end = 0, len(times) - 1
    while first < end:
        last = min(first + _POSES_PER_BLOCK, end)
        # grbl skips a block that has no step, and its time too. A slow move would run too fast.
        while last < end and (np.abs(written[last] - written[first]) < one_step).all():
            last = min(2 * last - first, end)
        while not error(first, last) <= _TOLERANCE_MM:
            if last - first <= 2:
                raise InputError(
                    f"The step {name!r} cannot be written as G-code: blocks of 1 ms would leave "
                    f"its path by more than {_TOLERANCE_MM} mm. Plan it at a lower speed."
                )
            last = (first + last + 1) // 2
        seconds = times[last] - times[first]
        if (written[last] == written[first]).all():
            yield f"G4 P{seconds:.3f}"
        else:
            feed = np.format_float_positional(60 / seconds, 5, fractional=False, trim="-")
            yield f"G1 {_words(written[last])} F{feed}"
        first = last


def _cranks(rig: Rig) -> int:
    return 2 * rig.parts.fingers


def _degrees(rig: Rig, angles: Floats) -> Floats:
    """The angles (..., 2 or 4) of the rig's cranks, rounded as the file has them."""
    return np.degrees(angles[..., : _cranks(rig)]).round(_DECIMALS)


def _rollers(rig: Rig, angles: Floats) -> Points:
    """The rollers' centres (fingers, n) at angles (n, 2 or more)."""
    sides = rig.parts.sides.items()
    return np.array([rig.finger.linkage(side).pose(*angles[:, own].T).p for side, own in sides])


def _words(degrees: Floats) -> str:
    pairs = zip(_LETTERS, degrees, strict=False)
    return " ".join(f"{letter}{angle:z.{_DECIMALS}f}" for letter, angle in pairs)


def _pause(task: str) -> list[str]:
    return [*_comment(task, "MSG,"), "M0"]


def _comment(text: str, start: str = "-") -> list[str]:
    """LinuxCNC obeys some words at the start of a comment, so the text is never put there."""
    text = unicodedata.normalize("NFKD", " ".join(text.split())).translate(_SPELLED_OUT)
    text = _UNSAFE.sub("_", "".join(sign for sign in text if not unicodedata.combining(sign)))
    return [f"({start} {line})" for line in textwrap.wrap(text, _COMMENT_WIDTH)]

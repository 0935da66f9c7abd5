"""A record from another tester's table."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from kinematics.arrays import Floats
from kinematics.remedies import Message, Option
from rig.errors import InputError
from rig.experiments.crease.folds import Record
from rig.files import ANGLE, AS_WRITTEN, TIME, Column, Reading, ReadOptions, Table
from rig.files.kinds import FORCE, MOMENT, PER_LENGTH
from rig.files.layout import find_block
from rig.files.options import ANY_LETTER, ANY_UNIT, unit_option
from rig.files.table import table_in
from rig.files.words import Words, plain

AT_START = "start"
"""As the zero of the angle: whatever the table's first row has."""

_TIME = Column(
    "time", TIME, ("t", "zeit", "prüfzeit", "时间"), qualifiers=("elapsed", "test", "total")
)
_OF_THE_FOLD = Words("flap fold folding bend bending crease measured standard").all
_ANGLE, _MOMENT, _FORCE = (
    Column(name, kind, Words(aliases).all, qualifiers=_OF_THE_FOLD)
    for name, kind, aliases in (
        ("angle", ANGLE, "theta rotation winkel drehwinkel biegewinkel 角度"),
        ("moment", MOMENT, "torque drehmoment standarddrehmoment biegemoment 力矩 弯矩 扭矩"),
        ("force", FORCE, "load f kraft standardkraft 力 载荷"),
    )
)
_PER_LENGTH = re.compile(r"(?:\bper |/ ?)(?:unit |crease )?(?:length|width|metre|meter)\b")
_BOARD_NM_PER_M = 0.01, 20.0  # Wider than from the thinnest card to triple wall.
_AT_ZERO, _NEAR_ZERO = math.radians(1), math.radians(45)
_UNLOADED = 0.03  # Of the greatest moment.
_LENGTH = Option("length", placeholder="MM")


def read_record(
    path: str | Path,
    length: float | None = None,
    arm: float | None = None,
    options: ReadOptions = AS_WRITTEN,
    zero: str | None = None,
) -> tuple[Record, Reading]:
    """Angle and moment, or force, and the time if the table has it.

    Args:
        length: The crease's, in mm.
        arm: For a table of forces, their distance from the crease in mm.
        zero: The table's angle for the unfolded flap, as a number of degrees or as AT_START.
    """
    for name, mm in (("length", length), ("arm", arm)):
        if mm is not None and not 0.1 <= mm <= 1e5:
            raise InputError(
                Message(
                    Option(name, f"{mm:g}"), " cannot be used. Give a length in mm, such as 50."
                )
            )
    load = _MOMENT if arm is None else _FORCE
    table = _table(path, load, options)
    moment, how = _per_metre(table, load.name, length, arm)
    angle, zeroed = _zeroed(table, zero)
    doubts = _doubts_of_zero(table, moment) if zero is None else ()
    notes = [how, zeroed]
    if angle.max() - angle[0] < angle[0] - angle.min():
        angle = -angle
        notes.append("The angle is negative in the fold, so its sign was changed.")
    if moment[angle >= (angle.max() + angle.min()) / 2].mean() < 0:
        moment = -moment
        notes.append(f"The {load.name} is negative in the fold, so its sign was changed.")
    doubts += _doubts_of_tare(angle, moment)
    timed = "time" in table.uses
    record = Record(_times(table), angle, moment) if timed else Record.untimed(angle, moment)
    return replace(record, doubts=doubts), table.reading.noting(*notes)


def _table(path: str | Path, load: Column, options: ReadOptions) -> Table:
    columns = replace(_TIME, required=False), _ANGLE, load
    try:
        options.check(columns)
        try:
            block = find_block(path, (_TIME, _ANGLE, load), options=options)
        except InputError:
            block = find_block(path, columns, options=options)
        else:
            columns = _TIME, _ANGLE, load
        return table_in(block, columns, options)
    except InputError as error:
        asked = [v for r in Message(error).remedies if isinstance(r, Option) for v in r.values]
        if load is _MOMENT and (f"moment={ANY_LETTER}" in asked or "force" in options.columns):
            arm = Option("arm", verb="add", placeholder="MM")
            raise InputError(Message(error, " For a table of forces, ", arm, ".")) from None
        raise


def _times(table: Table) -> Floats:
    steps = np.diff(table["time"])
    for row in np.flatnonzero(steps < 0)[:1]:
        raise InputError(
            f"{table.where(int(row) + 1, 'time')}: the time decreases. Give one test in each "
            "file, in the order of time."
        )
    if len(steps) and np.median(steps) == 0:
        raise InputError(
            f"{table.where(0, 'time')}: most rows have the same time as the row before. "
            "Export the time with more decimals."
        )
    if "time" in table.unitless and len(steps) and np.median(steps) >= 1:
        raise InputError(
            f"{table.where(0, 'time')}: times this far apart could be in s or ms. Put the unit in "
            "the heading, or " + Message(Option("unit", ANY_UNIT, "add"), ".")
        )
    return table["time"]


def _zeroed(table: Table, zero: str | None) -> tuple[Floats, str]:
    """The angles from the unfolded flap, and a line that says what was subtracted."""
    angle = table["angle"]
    if zero is None:
        return angle, ""
    try:
        degrees = math.degrees(angle[0]) if zero == AT_START else float(zero)
    except ValueError:
        degrees = math.nan
    if not abs(math.radians(degrees) - angle[0]) <= _NEAR_ZERO:
        raise InputError(
            Message(Option("zero", zero), f" cannot be used with {table.block.source}, which ")
            + f"begins at {math.degrees(angle[0]):.4g}°. Give the angle of the unfolded flap in "
            f"degrees, or {AT_START!r} if the table begins with the flap unfolded."
        )
    return angle - math.radians(degrees), f"The angle is measured from {degrees:z.4g}°."


def _doubts_of_zero(table: Table, moment: Floats) -> tuple[str, ...]:
    """A note if the table does not begin at 0°. One that begins far from it is refused."""
    angle = table["angle"]
    if abs(angle[0]) <= _AT_ZERO:
        return ()
    first = f"{math.degrees(angle[0]):.4g}"
    still = len(angle) > 1 and angle[1] == angle[0]
    # Only an unloaded flap is unfolded. A table that begins in mid-fold does not show its zero.
    if abs(moment[0]) <= _UNLOADED * np.abs(moment).max():
        doubt = Message(
            f"The table {'rests' if still else 'begins'} at {first}°, not at 0°, so every angle "
            "may be off by that much. If the flap is unfolded there, ",
            Option("zero", first, "add"),
            ".",
        )
    else:
        doubt = Message(
            f"The table begins at {first}°, not at 0°, with the flap already loaded. Give the "
            "angle of the unfolded flap with ",
            Option("zero", placeholder="DEG"),
            ".",
        )
    if abs(angle[0]) > _NEAR_ZERO:
        where = table.where(0, "angle")
        raise InputError(
            f"{where}: the angle must be measured from 0° at the unfolded flap. " + doubt
        )
    return (doubt,)


def _doubts_of_tare(angle: Floats, moment: Floats) -> tuple[str, ...]:
    """A note if the moment is not zero while the unfolded flap waits for the fold."""
    waiting = moment[: int(np.argmax(np.abs(angle) > _AT_ZERO / 5))]
    if len(waiting) < 2 or np.abs(waiting).min() <= _UNLOADED * np.abs(moment).max():
        return ()
    return (f"The unfolded flap reads {waiting.mean():.3g} N·m/m, not zero. Check the tare.",)


def _per_metre(
    table: Table, name: str, length: float | None, arm: float | None
) -> tuple[Floats, str]:
    """The moments in N·m/m, and how they were worked out."""
    place, unitless = table.uses[name].place, name in table.unitless
    where = table.block.where_heading(place)
    units = [unit for units, _ in table.uses[name].origins for unit in units.split(" or ")]
    divided = {unit in PER_LENGTH for unit in units}
    if len(divided) > 1:
        raise InputError(f"{where}: only some moments are per length of crease. Use one unit.")
    if divided == {True}:
        how = "The moment is already per length of crease, so the given length is not used."
        return table[name], how if length else ""
    if _PER_LENGTH.search(plain(table.block.headings[place])):
        raise InputError(
            f"{where}: the heading says that this is per length, but the unit does not. Give a "
            "moment per length of crease a unit such as Nm/m."
        )
    if length is None:
        remedy = Message(f"{where}: give the length of the crease, with ", _LENGTH, ".")
        if unitless and arm is None:
            remedy += Message(" If the moment is per length already, ", unit_option(name, "add"))
            remedy += ", with a unit such as Nm/m."
        raise InputError(remedy)
    moment = table[name] * (1000.0 if arm is None else arm) / length
    most = float(np.abs(moment).max())
    if unitless and not _BOARD_NM_PER_M[0] <= most <= _BOARD_NM_PER_M[1]:
        raise InputError(
            f"{where}: in the default unit this is {most:.3g} N·m/m, which is not realistic for "
            "any board. Put the unit in the heading, or "
            + Message(unit_option(name, "add"), f". {table.kinds[name].advice}")
        )
    if arm is None:
        return moment, f"The moment was divided by {length:g} mm of crease."
    return moment, (
        f"The force was multiplied by an arm of {arm:g} mm (at a right angle to the flap) and "
        f"divided by {length:g} mm of crease."
    )

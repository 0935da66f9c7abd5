"""A record from another tester's table."""

import math
from pathlib import Path

import numpy as np

from kinematics.arrays import Floats
from rig.errors import InputError
from rig.experiments.crease.folds import Record
from rig.files import ANGLE, AS_WRITTEN, TIME, Column, Reading, ReadOptions, Table, read_table
from rig.files.columns import Kind
from rig.files.words import Words

_NEWTONS = {"n": 1.0, "kn": 1e3, "mn": 1e-3, "cn": 1e-2, "gf": 9.80665e-3, "kgf": 9.80665}
_NEWTONS |= {"lbf": 4.4482216, "ozf": 4.4482216 / 16}
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254}
_WHOLE = {
    f"{force}{times}{length}": newtons * metres
    for force, newtons in _NEWTONS.items()
    for length, metres in _METRES.items()
    for times in ("", "·", "⋅", ".", "*", "-", " ")
}
_PER_LENGTH = {
    f"{whole}{per}{length}": factor / _METRES[length]
    for whole, factor in _WHOLE.items()
    for per in ("/", " per ")
    for length in ("m", "mm")
}
_FORCE = Kind(
    _NEWTONS | {"newton": 1.0, "newtons": 1.0},
    "n",
    "Use N, mN, kN, gf, kgf or lbf.",
    ("kg", "lb", "lbs"),
    Words("force forces load loads kraft 力 载荷"),
)
_MOMENT = Kind(
    _WHOLE | _PER_LENGTH,
    "nm",
    "Use Nm, Nmm, mNm or, for a moment per length of crease, Nm/m.",
    subjects=Words("moment moments torque drehmoment 力矩 弯矩 扭矩"),
)
_TIME = Column("time", TIME, ("t", "zeit", "时间"), qualifiers=("elapsed", "test", "total"))
_OF_THE_FOLD = ("flap", "fold", "folding", "bend", "bending", "crease", "measured")
_ANGLE = Column("angle", ANGLE, ("theta", "rotation", "winkel", "角度"), qualifiers=_OF_THE_FOLD)
_LOADS = {
    "moment": Column(
        "moment", _MOMENT, ("torque", "drehmoment", "力矩", "弯矩", "扭矩"), qualifiers=_OF_THE_FOLD
    ),
    "force": Column("force", _FORCE, ("load", "f", "kraft", "力", "载荷"), qualifiers=_OF_THE_FOLD),
}
_BOARD_NM_PER_M = 0.01, 20.0  # Wider than from the thinnest card to triple wall.
_FLAT = math.radians(45)


def read_record(
    path: str | Path,
    length: float | None = None,
    arm: float | None = None,
    options: ReadOptions = AS_WRITTEN,
) -> tuple[Record, Reading]:
    """Time, angle and moment, or force on an `arm` in mm, for a crease of this `length` in mm."""
    for flag, mm in (("--length", length), ("--arm", arm)):
        if mm is not None and not 0.1 <= mm <= 1e5:
            raise InputError(f"{flag} {mm:g} cannot be used. Give a length in mm, such as 50.")
    name = "moment" if arm is None else "force"
    try:
        table = read_table(path, (_TIME, _ANGLE, _LOADS[name]), options=options)
    except InputError as error:
        if arm is None and "moment" in str(error) and "--column" in str(error):
            raise InputError(f"{error} For a table of forces, add --arm MM.") from None
        raise
    moment, how = _per_metre(table, name, length, arm)
    angle, turned = _rising(table)
    pushed = moment[angle >= (angle.max() + angle.min()) / 2].mean() >= 0
    signed = "" if pushed else f"The {name} is negative in the fold, so its sign was changed."
    record = Record(_times(table), angle, moment if pushed else -moment)
    return record, table.reading.noting(how, turned, signed)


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
            "the heading, or add --unit s or --unit ms."
        )
    return table["time"]


def _rising(table: Table) -> tuple[Floats, str]:
    """The angles from the unfolded flap, counted in the direction of the fold."""
    angle = table["angle"]
    if abs(angle[0]) > _FLAT:
        raise InputError(
            f"{table.where(0, 'angle')}: the first angle is {math.degrees(angle[0]):.4g}°. "
            "Measure the angle from 0° at the unfolded flap, and begin the table there."
        )
    if angle.max() - angle[0] >= angle[0] - angle.min():
        return angle, ""
    return -angle, "The angle is negative in the fold, so its sign was changed."


def _per_metre(
    table: Table, name: str, length: float | None, arm: float | None
) -> tuple[Floats, str]:
    """The moments in N·m/m, and how they were worked out."""
    where = table.block.where_heading(table.uses[name].place)
    units = [unit for units, _ in table.uses[name].origins for unit in units.split(" or ")]
    divided = {unit in _PER_LENGTH for unit in units}
    if len(divided) > 1:
        raise InputError(f"{where}: only some moments are per length of crease. Use one unit.")
    if divided == {True}:
        return table[
            name
        ], "The moment is already per length of crease, so --length is not used." * bool(length)
    if length is None:
        other = " If it is per metre of crease already, add --unit moment=Nm/m." * (arm is None)
        raise InputError(f"{where}: give the length of the crease, with --length MM.{other}")
    moment = table[name] * (1000.0 if arm is None else arm) / length
    most = float(np.abs(moment).max())
    if name in table.unitless and not _BOARD_NM_PER_M[0] <= most <= _BOARD_NM_PER_M[1]:
        raise InputError(
            f"{where}: in the default unit this is {most:.3g} N·m/m, which is not realistic for "
            f"any board. Put the unit in the heading, or add --unit {name}=UNIT. "
            f"{table.kinds[name].advice}"
        )
    lever = (
        ""
        if arm is None
        else f"multiplied by an arm of {arm:g} mm (at a right angle to the flap) and "
    )
    return moment, f"The {name} was {lever}divided by {length:g} mm of crease."

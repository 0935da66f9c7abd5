"""A crank's angle against time, and the column of time that every file of motion has."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.interpolate import BSpline

from kinematics.arrays import Floats
from kinematics.plurals import counted_as
from kinematics.remedies import Message, Option
from rig.errors import InputError
from rig.files import TIME, Column, ReadOptions, Table
from rig.files.block import Block
from rig.files.layout import find_block
from rig.files.matching import Pick, match_columns
from rig.files.options import ANY_UNIT
from rig.files.reading import Use

_SHORTEST_S, _LONGEST_S = 0.01, 600.0
_CLOCK_S = 1e6
_LEAST_MS_STEP = 2  # Bare whole numbers this far apart are as likely to be milliseconds.
TIME_COLUMN = Column("time", TIME, ("t", "tout", "时间", "zeit", "temps"))
_STAMP = Column("time", TIME, ("timestamp", "stamp", "elapsed time", "elapsed", "时间戳"))


@dataclass(frozen=True, eq=False)
class Track:
    """One crank's smooth angle, and by how much the file's rows at `times` differ from it.

    `source` says in words which column it is from, and what that was taken to hold; it is
    empty for a parked crank. `use` is None unless the angle has a column of its own.
    """

    angle: BSpline
    times: Floats
    misfit: Floats
    table: Table
    use: Use | None
    rows: list[int]
    source: str

    @classmethod
    def parked(cls, angle: float, times: Floats, table: Table, rows: list[int]) -> "Track":
        """A crank that stands still while the file's rows go by."""
        still = BSpline(np.repeat(times[[0, -1]], 6), np.full(6, angle), 5)
        return cls(still, times, np.zeros(len(times)), table, None, rows, "")

    def as_given(self, times: Floats) -> Floats:
        """The file's own angles at its rows, and the smooth ones with their misfit in between."""
        return np.asarray(self.angle(times) + np.interp(times, self.times, self.misfit))

    def where(self, time: float) -> str:
        """The row nearest to a time, for a message."""
        row = self.rows[int(np.abs(self.times - time).argmin())]
        return self.table.where(row, self.use.name if self.use else None)

    def moved(self, offset: float) -> "Track":
        return replace(self, angle=BSpline(self.angle.t, self.angle.c + offset, self.angle.k))


def timed_block(path: str | Path, options: ReadOptions) -> tuple[Block, Pick]:
    """The table in a file, and its column of time."""
    block = find_block(path, [TIME_COLUMN], [_STAMP], headerless=True, options=options)
    if block.has_header or "time" in options.columns:
        column = TIME_COLUMN if block.header.places(TIME_COLUMN) else _STAMP
        return block, match_columns(block, [column], options)[0]
    first = next(place for place, cell in enumerate(block.rows[0][1]) if cell != "")
    return block, Pick(TIME_COLUMN, first)


def clock_origin(table: Table) -> float:
    """The whole seconds to take off a clock's time, whose size would swamp its decimals."""
    return math.floor(first) if (first := table["time"][0]) > _CLOCK_S else 0.0


def row_times(table: Table, names: Sequence[str], origin: float) -> tuple[list[int], Floats]:
    """The rows to use of these columns, and their times since `origin`."""
    rows = _rising_rows(table, names)
    times = table["time"][rows]
    return rows, _unrounded((times - origin).round(6) if origin else times)


def _rising_rows(table: Table, names: Sequence[str]) -> list[int]:
    """The rows' indices, less the repeats that a solver writes at an event."""
    times, steps = table["time"], np.diff(table["time"], prepend=-np.inf)
    changes = np.any([np.abs(np.diff(table[name], prepend=0.0)) > 1e-5 for name in names], axis=0)
    for index in np.flatnonzero((steps < 0) | ((steps == 0) & changes))[:1]:
        raise InputError(
            f"{table.where(index, 'time')}: {times[index]:g} s is not later than the row before. "
            "Sort the rows by time, and write the times with enough decimals."
        )
    rows = np.flatnonzero(steps > 0).tolist()
    span = times[-1] - times[0]
    if len(rows) < 4:
        raise InputError(
            f"{table.where(-1, 'time')}: the curve has only {counted_as(len(rows), 'row')}. "
            "Give at least 4, each with a different time."
        )
    if not _SHORTEST_S <= span <= _LONGEST_S:
        remedy = "Check the times and their unit."
        if "time" in table.unitless:
            remedy = Message(
                "If the times are in ms or min, put the unit in their heading, or ",
                Option("unit", ANY_UNIT, "add"),
                f". {TIME.advice}",
            )
        raise InputError(
            f"{table.where(-1, 'time')}: the curve lasts {span:g} s, and must last "
            f"{_SHORTEST_S:g} to {_LONGEST_S:g} s. " + remedy
        )
    in_steps = (times % 1 == 0).all() and steps[rows[1:]].min() >= _LEAST_MS_STEP
    if "time" in table.unitless and (in_steps or times[0] > 1e5 * _CLOCK_S):
        raise InputError(
            f"{table.where(0, 'time')}: these whole numbers could be in s or ms. Put the unit in "
            "their heading, or " + Message(Option("unit", ANY_UNIT, "add"), ".")
        )
    return list(rows)


def _unrounded(times: Floats) -> Floats:
    """Restore evenly spaced times that were rounded for printing, such as 0.033, 0.067, 0.1."""
    index = np.arange(len(times))
    line = np.polynomial.Polynomial.fit(index, times, 1)(index)
    for digit in 10.0 ** -np.arange(7):
        if np.abs(times / digit - np.rint(times / digit)).max() < 1e-4:
            steady = np.abs(times - line).max() < 0.6 * digit and line[1] - line[0] > 3 * digit
            return np.asarray(line) if steady and len(times) >= 10 else times
    return times

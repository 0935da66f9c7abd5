"""The one reader for the tables that users bring."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kinematics.arrays import Floats
from kinematics.progress import counted
from kinematics.remedies import Message, Option
from rig.errors import InputError
from rig.files.block import Block, check_spaces
from rig.files.columns import Column
from rig.files.heading_units import SCALE
from rig.files.kinds import ANGLE, COUNT, Kind, bare_unit, kind_of
from rig.files.layout import find_block
from rig.files.matching import Pick, match_columns
from rig.files.numerals import (
    Cell,
    Formatted,
    NumberError,
    decimal_marks,
    parse_number,
    split_triple,
)
from rig.files.options import AS_WRITTEN, ReadOptions, unit_choice
from rig.files.reading import Reading, Use
from rig.files.sheets import GAPS, SPACES
from rig.files.units import Units, fill_default, find_units
from rig.files.words import plain

_LARGEST = 1e15  # Above it, floats skip whole numbers and squares soon overflow.
_FEW_THOUSANDS = re.compile(r"\D*[1-9][.,]\d{3}\D*")


@dataclass(frozen=True)
class Table:
    """The columns that were found, in mm, radians and seconds.

    `unitless` names those for which nothing gave a unit, so that the default was taken.
    """

    block: Block
    uses: Mapping[str, Use]
    kinds: Mapping[str, Kind]
    _values: Mapping[str, Floats]
    unitless: frozenset[str]

    def __len__(self) -> int:
        return len(self.block.rows)

    def __getitem__(self, name: str) -> Floats:
        return self._values[name]

    def get(self, name: str) -> Floats | None:
        """An optional column, if the table has it."""
        return self._values.get(name)

    @property
    def reading(self) -> Reading:
        return replace(Reading.of(self.block, list(self.uses.values())), unitless=self.unitless)

    def row(self, index: int) -> int:
        """The number that a spreadsheet shows for a row."""
        return self.block.rows[index][0]

    def where(self, index: int, name: str | None = None) -> str:
        """The place of a row, or of one of its cells, for a message."""
        if name is None:
            return f"{self.block.source}, row {self.row(index)}"
        return self.block.where(self.row(index), self.uses[name].place)


def read_table(
    path: str | Path,
    columns: Sequence[Column],
    *,
    headerless: bool = False,
    options: ReadOptions = AS_WRITTEN,
) -> Table:
    """Read columns from a file. Whatever could be read in two ways is refused.

    With `headerless`, a file of bare numbers may hold just the required columns, in their order.
    """
    options.check(columns)
    return table_in(
        find_block(path, columns, headerless=headerless, options=options), columns, options
    )


def table_in(block: Block, columns: Sequence[Column], options: ReadOptions) -> Table:
    """The columns of a table that has been found."""
    picks = match_columns(block, columns, options)
    check_spaces(block, [pick.place for pick in picks])
    table = extract(block, picks, options)
    angles = [c.name for c in columns if c.kind is ANGLE and c.name in table.unitless]
    # Angles up to two turns in radians (12.6) could also be a few degrees.
    if angles and 0 < max(np.degrees(np.abs(table[name])).max() for name in angles) <= 2 * math.tau:
        raise InputError(
            f"{block.where_heading(table.uses[angles[0]].place)}: angles this small could be in "
            "degrees or radians. Put the unit in the heading, or " + unit_choice("deg", "rad") + "."
        )
    return table


def extract(block: Block, picks: Sequence[Pick], options: ReadOptions = AS_WRITTEN) -> Table:
    """Convert the columns that were picked."""
    _refuse_double_use(block, picks)
    cells = [_cells(block, pick) for pick in picks]
    marks = _marks(block, [pick.column.kind for pick in picks], cells)
    numbers, units = {}, {}
    for pick, own, mark in zip(picks, cells, marks, strict=True):
        numbers[pick], units[pick] = _numbers(block, pick, own, mark)
        find_units(block, pick, units[pick], picks, options)
    unitless = frozenset(pick.column.name for pick in picks if not units[pick].origins)
    for pick in picks:
        alike = [units[other].factors for other in picks if other.column.kind is pick.column.kind]
        fill_default(block, pick, units[pick], alike)
    uses = {p.column.name: Use(p.column.name, p.place, tuple(units[p].origins)) for p in picks}
    values = {pick.column.name: numbers[pick] * units[pick].factors for pick in picks}
    kinds = {pick.column.name: pick.column.kind for pick in picks}
    return Table(block, uses, kinds, values, unitless)


def _refuse_double_use(block: Block, picks: Sequence[Pick]) -> None:
    names: dict[tuple[int, int | None], str] = {}
    for pick in picks:
        name = pick.column.name
        if (first := names.setdefault((pick.place, pick.part), name)) != name:
            raise InputError(
                f"{block.where_heading(pick.place)} cannot be both the {first} and the {name}. "
                + Message("Name a column for each with ", Option("column"), ".")
            )


def _cells(block: Block, pick: Pick) -> list[Cell]:
    cells = block.cells(pick.place)
    if pick.part is None:
        return cells
    triples = {cell: split_triple(cell) for cell in set(cells)}
    parts: list[Cell] = []
    for (row, _), cell in zip(block.rows, cells, strict=True):
        if not (triple := triples[cell]):
            raise InputError(
                f"{block.where(row, pick.place)}: {str(cell)[:40]!r} is not three lengths. "
                "Write them as 350 x 190 x 230."
            )
        parts.append(triple[pick.part])
    return parts


def _marks(block: Block, kinds: list[Kind], cells: list[list[Cell]]) -> list[str]:
    """For each column, the decimal mark that settles 1,234 and 1.234, or "" if nothing does."""
    proven = decimal_marks(cell for column in cells for cell in column)
    if proven:
        return [proven.pop() if len(proven) == 1 else ""] * len(kinds)
    measures = [c for kind, own in zip(kinds, cells, strict=True) if kind is not COUNT for c in own]
    mark = _unproven_mark(block.separator, measures)
    counts = [c for kind, own in zip(kinds, cells, strict=True) if kind is COUNT for c in own]
    everywhere = all(isinstance(cell, str) and mark in cell for cell in (*measures, *counts))
    return [mark if kind is not COUNT or everywhere else "" for kind in kinds]


def _unproven_mark(separator: str, cells: list[Cell]) -> str:
    """The decimal mark when no cell proves one: the mark that cannot well separate thousands."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    marks = [mark for mark in ".," if any(mark in text for text in texts)]
    if len(marks) != 1 or marks[0] == separator:
        return ""
    marked = [text for text in texts if marks[0] in text]
    few = all(map(_FEW_THOUSANDS.fullmatch, marked))
    if len(marked) == len(cells):  # Thousands marks would be in every cell only by chance.
        return "" if few and marks[0] == "," and separator != ";" else marks[0]
    # In a file separated by commas or spaces, a point is decimal. But 1.220 next to 980 is unclear.
    hundreds = any(re.search(r"\d{3}", text) for text in texts if "." not in text)
    return (
        "."
        if marks == ["."] and separator in (",", SPACES, GAPS) and not (few and hundreds)
        else ""
    )


def _numbers(block: Block, pick: Pick, cells: list[Cell], mark: str) -> tuple[Floats, Units]:
    """A column's numbers, and the units that its cells have of their own."""
    kind = pick.column.kind
    units = Units(np.full(len(cells), np.nan), [])
    numbers = _all_plain(cells, mark)
    if numbers is None:
        numbers, named = np.empty(len(cells)), {}
        for index, cell in enumerate(counted(f"Cells of {pick.column.name} read", cells)):
            try:
                numbers[index], unit = _number(cell, kind, mark)
            except NumberError as error:
                shown = repr(str(cell)[:40]) if cell else "the cell"
                where = block.where(block.rows[index][0], pick.place)
                raise InputError(f"{where}: {shown} {error}") from None
            if unit:
                named[unit] = units.factors[index] = kind.units[unit]
        if named:
            units.origins.append((" or ".join(named), "from its cells"))
        if (
            named
            and len(cells) > 1
            and np.isnan(units.factors[1:]).all()
            and SCALE.match(str(cells[0]))
        ):
            raise InputError(
                f"{block.where(block.rows[0][0], pick.place)}: {cells[0]!r} could be a value, or "
                "the unit of the column. Convert the numbers, and put their unit in the heading."
            )
    wrong, remedy = np.abs(numbers) > _LARGEST, "is too large. Correct it."
    if kind is COUNT and not wrong.any():
        wrong, remedy = (numbers < 0) | (numbers % 1 != 0), "is not a count. Give 0, 1, 2 or more."
    for at in np.flatnonzero(wrong)[:1]:
        raise InputError(f"{block.where(block.rows[at][0], pick.place)}: {numbers[at]:g} {remedy}")
    return numbers, units


def _all_plain(cells: list[Cell], mark: str) -> Floats | None:
    """A fast conversion for a column of plain numbers, or None if any cell needs more work."""
    text = "\n".join(map(str, cells))
    if "_" in text or any(other in text for other in ".," if other != mark):
        return None
    try:
        numbers = np.array([float(cell) for cell in text.replace(",", ".").split("\n")])
    except ValueError:
        return None
    return numbers if len(numbers) == len(cells) and np.isfinite(numbers).all() else None


def _number(cell: Cell, kind: Kind, mark: str) -> tuple[float, str]:
    if not isinstance(cell, str):
        return cell, ""
    if not cell:
        raise NumberError("is empty. Fill it in, or delete the row.")
    if cell.startswith("="):
        raise NumberError(
            "is a formula without a value. Open the file in a spreadsheet and save it."
        )
    try:
        number, unit = parse_number(cell, mark)
    except NumberError:
        if kind_of(bare_unit(plain(cell))):  # Deleting this row would lose the units.
            raise NumberError("is a unit, not a number. Move each unit into its heading.") from None
        raise
    other = kind_of(unit)
    if kind is COUNT and isinstance(cell, Formatted) and not other:
        return number, ""  # A word for pieces, in any language.
    if other and other is not kind:
        raise NumberError(f"is {other.noun}, not {kind.noun}. Check the column.")
    if unit and unit not in kind.units:
        raise NumberError(f"has the unknown unit {unit[:20]!r}. {kind.advice}")
    return number, unit

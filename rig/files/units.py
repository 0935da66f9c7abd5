"""The unit of each number, and where in the file or the options it was found."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from kinematics.arrays import Floats
from kinematics.remedies import Message, Option
from rig.errors import InputError
from rig.files.block import Block
from rig.files.heading_units import NOT_UNITS, stated_unit
from rig.files.kinds import COUNT, Kind, bare_unit, kind_of, unit_name
from rig.files.matching import Pick
from rig.files.notes import units_in_notes, unknown_unit_in_notes
from rig.files.numerals import is_value
from rig.files.options import ANY_LETTER, ANY_UNIT, ReadOptions, column_option, unit_option
from rig.files.words import Words, plain

_UNIT = Words("unit units uom u/m um einheit unité 单位 單位")
_FROM_OPTION = Message("from ", Option("unit"))
_POINT_M = re.compile(r"(?<![A-Za-z])[xyzXYZ][\W_]+M(?![A-Za-z])|\WM\W+[xyzXYZ]$")


@dataclass
class Units:
    """Each row's factor, NaN while it is unknown, and the units found so far with their origins."""

    factors: Floats
    origins: list[tuple[str, str]]

    @property
    def is_complete(self) -> bool:
        return not np.isnan(self.factors).any()

    def fill(self, factors: float | Floats, unit: str, origin: str) -> None:
        gaps = np.isnan(self.factors)
        if (gaps & ~np.isnan(factors)).any():
            np.copyto(self.factors, factors, where=gaps)
            self.origins.append((unit, origin))


def find_units(
    block: Block, pick: Pick, units: Units, picks: Sequence[Pick], options: ReadOptions
) -> None:
    """Fill in the units that the cells lack, from the nearest place that gives one."""
    kind, name = pick.column.kind, pick.column.name
    if unit := options.unit_of(name) or (options.unit_of("size") if pick.part is not None else ""):
        units.fill(kind.units[unit], unit, _FROM_OPTION)
        return
    if pick.unit and pick.unit not in kind.units:
        raise _unusable_unit(block, pick)
    if pick.unit == "m" and _POINT_M.search(block.header.label(pick.place)):
        if not options.unit_for(kind):
            raise InputError(
                f"{block.where_heading(pick.place)}: M could be metres, or the name of a point. "
                + _remedy(kind)
            )
    elif pick.unit:
        units.fill(kind.units[pick.unit], pick.unit, "from its heading")
    for place, named in _unit_columns(block, pick, picks):
        _fill_from_column(block, pick, units, place, named, options)
    if kind is not COUNT and not units.is_complete:
        _refuse_change_of_unit(block, kind)
    if kind is COUNT:
        units.fill(1.0, "", "")
    elif unit := options.unit_for(kind):
        units.fill(kind.units[unit], unit, _FROM_OPTION)
    elif not units.is_complete:
        _fill_from_notes(block, pick, units)


def _unusable_unit(block: Block, pick: Pick) -> InputError:
    """The refusal of a heading's unit. It never offers to relabel a unit that is known."""
    kind, where, other = pick.column.kind, block.where_heading(pick.place), kind_of(pick.unit)
    if other and other is not kind:
        return InputError(
            f"{where} is not {kind.noun}: its unit {unit_name(pick.unit)!r} is that of "
            f"{other.noun}. "
            + Message("Name the right column with ", column_option({pick.name: ANY_LETTER}), ".")
        )
    cause = f"{where}: the unit {pick.unit!r} is unknown. {kind.advice}"
    if other or kind is COUNT:
        return InputError(f"{cause} Convert the numbers in the file.")
    return InputError(
        Message(cause, " If the numbers are in such a unit, ", unit_option(pick.name, "add"), ".")
    )


def _unit_columns(
    block: Block, pick: Pick, picks: Sequence[Pick]
) -> Iterator[tuple[int, list[str]]]:
    """The columns that hold units for a column: those that name it, or else the general ones."""
    kind, found = pick.column.kind, {}
    counts = any(other.column.kind is COUNT for other in picks)
    for place in sorted(set(range(len(block.headings))) - {other.place for other in picks}):
        label = block.header.own_label(place)
        head = [cells[place] for _, cells in block.rows[:20] if place < len(cells)]
        if any(map(is_value, head)):
            continue
        if not _UNIT.found_in(label) and not any(kind.knows(plain(str(c))) for c in head):
            continue
        cells = block.cells(place)
        spelt = {cell: bare_unit(plain(str(cell))) for cell in set(cells)}
        given = set(spelt.values()) - {""}
        if _UNIT.found_in(label):
            # With no counts in the table, a column headed just "unit" can only be for measures.
            unexplained = not counts and not any(map(kind_of, given))
            general = unexplained and not _UNIT.removed_from(label).strip()
            named = any(kind.knows(word) for unit in given for word in (unit, *unit.split("/")))
            holds = named or kind.subjects.found_in(label) or general
        else:
            clothes = set(spelt) <= {"S", "M"} and "size" in plain(label)
            holds = kind is not COUNT and all(map(kind.knows, given)) and not clothes
        if holds and given:
            found[place] = [spelt[cell] for cell in cells]
    own = [place for place in found if pick.column.words.found_in(block.header.own_label(place))]
    return ((place, found[place]) for place in own or found)


def _fill_from_column(
    block: Block, pick: Pick, units: Units, place: int, named: list[str], options: ReadOptions
) -> None:
    kind, name = pick.column.kind, pick.column.name
    if not _UNIT.found_in(block.header.own_label(place)):
        as_default = all(kind.is_default(unit) for unit in named if unit)
        if units.is_complete or options.unit_for(kind) or as_default:
            return
        unit = next(filter(None, named))
        raise InputError(
            f"{block.where_heading(place)}: is {unit!r} the unit of the {name}? If so, give the "
            "column the heading 'unit'. If not, " + Message(Option("unit", ANY_UNIT, "add"), ".")
        )
    for row, unit in zip(block.rows, named, strict=True):
        if unit and unit not in kind.units and (kind is not COUNT or unit in kind.refused):
            raise InputError(
                f"{block.where(row[0], place)}: unknown unit {unit[:20]!r}. {kind.advice}"
            )
    of_rows = np.array([kind.units.get(unit, np.nan) for unit in named])
    for index in np.flatnonzero(np.abs(units.factors - of_rows) > 0)[:1]:
        raise InputError(
            f"{block.where(block.rows[index][0], place)}: this says {named[index]}, but the "
            f"{name} is also given in {units.origins[-1][0]} ({units.origins[-1][1]}). Correct "
            "one of them, or " + Message(unit_option(name, "add"), ".")
        )
    given = " or ".join(dict.fromkeys(filter(None, named)))
    units.fill(of_rows, given, f"from {block.column(place)}")


def _fill_from_notes(block: Block, pick: Pick, units: Units) -> None:
    kind, where = pick.column.kind, block.where_heading(pick.place)
    mentions = units_in_notes(block.notes, kind)
    sure = [mention for mention in mentions if mention.sure]
    if not sure:
        for doubt in (m for m in mentions if not kind.is_default(m.unit)):
            raise InputError(
                f"{where}: the {pick.column.name} could be in {unit_name(kind.default)}, or in "
                f"{unit_name(doubt.unit)} because of the note {doubt.note[:60]!r}. " + _remedy(kind)
            )
        return
    if len({kind.meaning(mention.unit) for mention in sure}) > 1:
        named = " and ".join(dict.fromkeys(mention.unit for mention in sure))
        raise InputError(
            f"{where}: the text around the table names several units, {named}. " + _remedy(kind)
        )
    unit, note = sure[0].unit, sure[0].note[:60]
    if unit not in kind.units:
        raise InputError(f"{where}: the note {note!r} has the unknown unit {unit!r}. {kind.advice}")
    # A note between the rows may apply only to the rows below it.
    if not kind.is_default(unit) and units_in_notes(_among_rows(block), kind):
        raise InputError(
            f"{where}: the note {note!r} is between the rows, and could apply to all of them "
            "or only to some. Move it above the header, or put the unit in each cell."
        )
    units.fill(kind.units[unit], unit, f"from the note {note!r}")


def _refuse_change_of_unit(block: Block, kind: Kind) -> None:
    """Refuse a table in which a note between the rows changes the unit."""
    named = {kind.meaning(m.unit) for m in units_in_notes(block.notes, kind) if m.sure}
    for mention in units_in_notes(_among_rows(block), kind) if len(named) > 1 else ():
        raise InputError(
            f"{block.source}: the unit seems to change at the note {mention.note[:60]!r}. Split "
            "the file there, or put the unit in each cell."
        )


def _among_rows(block: Block) -> list[str]:
    first, last = block.rows[0][0], block.rows[-1][0]
    return [" ".join(map(str, cells)) for row, cells in block.skipped if first < row < last]


def _remedy(kind: Kind) -> Message:
    option = Option("unit", ANY_UNIT, "add")
    return Message("Put the unit in each heading, or ", option, f". {kind.advice}")


def _refuse_possible_unit(block: Block, pick: Pick) -> None:
    """Refuse the default unit if the heading or a note may give one that is not of this kind."""
    kind, header, where = pick.column.kind, block.header, block.where_heading(pick.place)
    above = stated_unit(header.above[pick.place] if header.groups[pick.place] else "", kind)
    if word := pick.doubt or ("" if NOT_UNITS.found_in(above) or len(above) < 2 else above):
        raise InputError(
            f"{where}: {word!r} may be a unit, but it is not known for {kind.noun}. If this is "
            + Message("the right column, ", unit_option(pick.name, "add"), f". {kind.advice}")
        )
    if note := unknown_unit_in_notes(block.notes, kind):
        raise InputError(
            f"{where}: the note {note[:60]!r} may give a unit that is not known for {kind.noun}. "
            + _remedy(kind)
        )


def fill_default(block: Block, pick: Pick, units: Units, alike: Sequence[Floats]) -> None:
    """The default unit for the rest, unless anything in the file suggests another unit."""
    kind, bare = pick.column.kind, np.isnan(units.factors)
    if bare.any():
        _refuse_possible_unit(block, pick)
    if bare.any() and any((np.abs(other - kind.default_factor) > 0).any() for other in alike):
        raise InputError(
            f"{block.where(block.rows[int(bare.argmax())][0], pick.place)}: this "
            f"{pick.column.name} has no unit, and other cells are not in "
            f"{unit_name(kind.default)}. " + _remedy(kind)
        )
    units.fill(kind.default_factor, kind.default, "the default")

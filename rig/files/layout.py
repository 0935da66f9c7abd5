"""Finding the table in a file: its separator or sheet, and its header."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from kinematics.remedies import Message, Option
from rig.errors import InputError
from rig.files.block import (
    Block,
    check_comment_marks,
    check_widths,
    filled,
    sort_rows,
)
from rig.files.columns import Column
from rig.files.formats import open_file
from rig.files.header import Header, is_units
from rig.files.kinds import bare_unit
from rig.files.matching import without
from rig.files.numerals import Cell, is_number, is_value, split_triple
from rig.files.options import (
    ANY_LETTER,
    AS_WRITTEN,
    ReadOptions,
    column_option,
)
from rig.files.sheets import GAPS, HEAD_ROWS, SEPARATORS, SPACES, Sheet, split_head, split_text
from rig.files.words import plain

_NUMBERS = re.compile(r"[-+\d.,eE]+(?:[\s;|]+[-+\d.,eE]+)+")


@dataclass(frozen=True)
class _Found:
    """A header at `index` in a sheet's rows, or else the first of its bare numbers."""

    index: int
    header: Header
    places: list[int]
    has_values: bool = True


def find_block(
    path: str | Path,
    *layouts: Sequence[Column],
    headerless: bool = False,
    options: ReadOptions = AS_WRITTEN,
) -> Block:
    """The one table in a file that has the required columns of a layout, or else bare numbers."""
    content = open_file(path, options.sheet)
    if isinstance(content, str):
        if options.sheet is not None:
            raise InputError(
                Message(f"{path} is text, and has no sheets. Leave ", Option("sheet"), " out.")
            )
        heads = [split_head(content, str(path), separator) for separator in SEPARATORS]
        return _in_text(content, _with_table(heads, layouts, headerless, options))
    wanted = options.sheet
    names = [name for name in content if wanted is None or plain(name) == plain(wanted)]
    if not names:
        raise InputError(f"{path} has no sheet {wanted!r}. Choose from {list(content)}.")
    tables = _with_table([content[name] for name in names], layouts, headerless, options)
    if len(tables) > 1:
        names = [name for name in names if any(content[name] is sheet for sheet, _ in tables)]
        raise InputError(
            f"{path} has such a table on the sheets {names}. Choose one with "
            + Message(Option("sheet"), ", or hide the others.")
        )
    return _block(*tables[0])


def _in_text(text: str, tables: list[tuple[Sheet, _Found]]) -> Block:
    (head, found), *others = sorted(tables, key=lambda table: not table[1].has_values)
    if head.separator == GAPS and others:
        # Wide gaps count only if every row has them between all its cells.
        with contextlib.suppress(InputError):
            block = _block(split_text(text, head.source, GAPS), found)
            if all(len(cells) == len(block.headings) for _, cells in block.rows):
                return block
        head, found = others[0]
    return _block(split_text(text, head.source, head.separator), found)


def _with_table(
    sheets: list[Sheet], layouts: Sequence[Sequence[Column]], headerless: bool, options: ReadOptions
) -> list[tuple[Sheet, _Found]]:
    def with_header(sheet: Sheet) -> _Found | None:
        return next(filter(None, (_header(sheet, columns, options) for columns in layouts)), None)

    lettered = any(
        all(c.name in options.columns for c in columns if c.required) for columns in layouts
    )
    tables = [(sheet, found) for sheet in sheets if (found := with_header(sheet))]
    tables = [table for table in tables if not _cuts_tabbed_headings(*table, sheets[0])]
    if not tables and (headerless or lettered):
        # Prefer tabs. Split at spaces, an unknown header would be mistaken for a title.
        tabbed = [
            s for s in sheets if s.separator == "\t" and any(_are_numbers(c) for _, c in s.rows)
        ]
        tables = [(sheet, found) for sheet in tabbed or sheets if (found := _bare_numbers(sheet))]
    if not tables:
        raise _no_header(sheets, layouts, options)
    return tables


def _cuts_tabbed_headings(sheet: Sheet, found: _Found, first: Sheet) -> bool:
    """Whether spaces split a header that tabs separate. A heading could lose its unit that way."""
    if sheet.separator != SPACES or first.separator != "\t":
        return False
    number, words = sheet.rows[found.index]
    return 1 < len(filled(dict(first.rows).get(number, ()))) < len(words)


def _are_numbers(cells: Sequence[Cell]) -> bool:
    return len(filled(cells)) >= 2 and all(map(is_number, filled(cells)))


def _places(header: Header, column: Column, options: ReadOptions) -> list[int]:
    if options.leaves_out(column.name):
        return []
    if choice := options.columns.get(column.name):
        return header.called(choice) or header.counted(choice)
    return header.places(column)


def _at(cells: Sequence[Cell], places: list[int]) -> list[Cell]:
    return [cells[place] for place in places if place < len(cells)]


def _header(sheet: Sheet, columns: Sequence[Column], options: ReadOptions) -> _Found | None:
    """The last row above the numbers that names every required column."""
    triple = any(column.triple for column in columns)
    found = None
    for index, (_, cells) in enumerate(sheet.rows[:HEAD_ROWS]):
        if found and any(map(is_value, _at(cells, found.places))):
            if triple and not any(map(split_triple, _at(cells, found.places))):
                return None
            return _Found(found.index, found.header, found.places)
        if all(map(is_value, filled(cells))) or (found and _is_unit_row(cells, found, columns)):
            continue
        header = Header.at(sheet, index)
        if len(filled(header.headings)) < (1 if triple else 2):
            continue
        if all(_places(header, column, options) for column in columns if column.required):
            places = [place for column in columns for place in _places(header, column, options)]
            own = filled(_at(cells, places))
            # The names that we need may all stand in the upper of two rows.
            if (own or len(filled(cells)) >= 2) and not any(map(is_value, own)):
                found = _Found(index, header, places, has_values=False)
    return None if triple else found


def _is_unit_row(cells: Sequence[Cell], found: _Found, columns: Sequence[Column]) -> bool:
    """Whether a row gives the units of the header above it, and is not a better header.

    Columns that are chosen by letter fit any row, so a row of units would pass for their header.
    """
    own, known = filled(_at(cells, found.places)), is_units(cells, found.places)
    if known and all(is_units([cell], [0]) for cell in own):
        return True
    if any(column.unit_in(str(cell)) is not None for cell in own for column in columns):
        return False
    headings = _at(found.header.headings, found.places)
    named = any(found.header.places(column) for column in columns)
    return all(headings) and (known or (named and _could_be_units(cells, found.places)))


def _could_be_units(cells: Sequence[Cell], places: list[int]) -> bool:
    """Whether a row has only single words under the headings that are read, as units would be."""
    words = [bare_unit(plain(str(cell))) for cell in filled(_at(cells, places))]
    if not words or any(map(is_value, cells)) or not sort_rows([(0, cells)], [], places, "")[0]:
        return False
    return all(re.fullmatch(r"[^\W\d][^\s\d]*", word) for word in words)


def _bare_numbers(sheet: Sheet) -> _Found | None:
    """The first row of bare numbers, unless a row above it could be a header that we misjudged."""
    for index, (_, cells) in enumerate(sheet.rows[:HEAD_ROWS]):
        numbers = filled(cells)
        if _are_numbers(cells):
            # In "110,500 120,250" the space separates. It does not stand between thousands.
            split = sheet.separator == "," and any(re.search(r"\d\s+\d", str(n)) for n in numbers)
            places = [place for place, cell in enumerate(cells) if cell != ""]
            if split or any(_could_head(row, places, sheet) for _, row in sheet.rows[:index]):
                return None
            above = sheet.rows[index - 1][1] if index else ()
            return _Found(index, Header.blank(places[-1] + 1, above), places)
        # A row of numbers that this separator does not split must not be skipped as a title.
        if sum(map(is_number, numbers)) >= 2 or _NUMBERS.fullmatch(" ".join(map(str, numbers))):
            return None
    return None


def _could_head(cells: Sequence[Cell], places: list[int], sheet: Sheet) -> bool:
    if any(str(cell).endswith(":") for cell in cells):  # As "# units: m" does.
        return False
    # Spaces and commas also split a title into cells, so count the cells before judging.
    aligned = sheet.separator not in (SPACES, GAPS) and len(filled(_at(cells, places))) == len(
        places
    )
    return aligned or len(filled(cells)) == len(places)


def _no_header(
    sheets: list[Sheet], layouts: Sequence[Sequence[Column]], options: ReadOptions
) -> InputError:
    needed = [column for column in layouts[0] if column.required]
    names = ", ".join(column.name for column in needed)
    rows = [(sheet, index) for sheet in sheets for index in range(len(sheet.rows[:HEAD_ROWS]))]
    if not rows:
        return InputError(f"{sheets[0].source} is empty. It needs the columns {names}.")

    def likeness(row: tuple[Sheet, int]) -> tuple[bool, bool, int, int]:
        sheet, index = row
        below = [cell for _, cells in sheet.rows[index + 1 : index + 3] for cell in cells]
        words = [
            c for c in filled(sheet.rows[index][1]) if not is_value(c) and not is_units([c], [0])
        ]
        header = Header.at(sheet, index) if len(words) > 1 else Header.blank(0)
        over_values = len(words) > 1 and any(map(is_value, below))
        named = sum(bool(_places(header, column, options)) for column in needed)
        return over_values, over_values and sheet.separator != SPACES, named, len(words)

    sheet, index = max(rows, key=likeness)
    header, number = Header.at(sheet, index), sheet.rows[index][0]
    if any(c.triple for columns in layouts for c in columns) and any(
        split_triple(cell) for _, cells in sheet.rows[index:HEAD_ROWS] for cell in cells
    ):
        needed = [column for column in layouts[-1] if column.required]
    missing = [column for column in needed if not _places(header, column, options)]
    lack = " or ".join(repr(options.columns.get(c.name, "")).strip("'") or c.name for c in missing)
    seen = ", ".join(repr(str(cell)[:60]) for cell in filled(header.headings)[:12])
    option = column_option({column.name: ANY_LETTER for column in missing or needed})
    return InputError(
        f"{sheet.source} has {f'no column {lack}' if missing else 'only one column'}: "
        f"{f'row {number}' if number else 'it'} has {seen}. Put a header row with {names} above "
        + Message("the numbers, or name the columns with ", option, ".", *map(without, missing))
    )


def _block(sheet: Sheet, found: _Found) -> Block:
    header, top = found.header, found.index
    start = top + any(header.headings)
    below = sheet.rows[start][1] if top < start < len(sheet.rows) else ()
    unknown = start + 1 < len(sheet.rows) and _could_be_units(below, found.places)
    if is_units(below, found.places) or (unknown and below != sheet.rows[top][1]):
        number, units = sheet.rows[start]
        # A file separated by spaces has no empty cells, so only its last column may lack a unit.
        lacking = len(header.headings) - len(units) if sheet.separator in (SPACES, GAPS) else 0
        if lacking > 1 or (lacking == 1 and not set(range(len(units))) <= set(found.places)):
            raise InputError(
                f"{sheet.source}, row {number}: there are more headings than units, so it is not "
                "clear which belongs to which. Put each unit in its heading, as in x(mm)."
            )
        header, start = header.with_units(units), start + 1
    first = top - (any(header.groups) and top > 0)
    rows, skipped = sort_rows(
        sheet.rows[start:], sheet.rows[first:start], found.places, sheet.separator
    )
    if not rows:
        raise InputError(f"{sheet.source} has no rows below its header. Add at least one.")
    if not sheet.separator and any(header.headings):
        header = header.widened(max(len(cells) for _, cells in rows))
    between = " " if sheet.separator in (SPACES, GAPS) else " | "
    notes = [between.join(map(str, filled(row))) for _, row in sheet.rows[:top] + skipped]
    block = Block(sheet.source, sheet.separator, sheet.rows[top][0], header, rows, skipped, notes)
    check_widths(block)
    check_comment_marks(block)
    return block

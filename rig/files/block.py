"""A table as it stands in its file, and which of the rows below its header are data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from rig.errors import InputError
from rig.files.header import Header, column_letter
from rig.files.heading_units import stated_unit
from rig.files.kinds import COUNT, KINDS, kind_of
from rig.files.numerals import Cell, is_number, is_value
from rig.files.sheets import GAPS, SPACES, Row
from rig.files.words import LETTER, plain

_TOTAL = re.compile(
    r"((grand |sub ?)?totals?( (cartons|boxes|qty|quantity))?|sum(me)?|gesamt|[合总小共] ?计):?"
)
_RULE = re.compile(r"[-=_:*+|` ]*")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$|#+$)|%|//")  # But not #N/A, #REF! or ####.
_PROSE = re.compile(rf"{LETTER}{{2}}\W+{LETTER}{{2}}|[一-鿿]{{2}}\W?\w{{2}}")
_TWO_NUMBERS = re.compile(r"\d[\s,;|x×*]+\d")
_UNIT = "|".join(kind.pattern for kind in KINDS)
# The patterns with every unit in them are slow to compile, so that waits until they are used.
_ONE_CELL = (  # As in "1 200", "8 1/2", "35 x", "35 cm" and "big box".
    r"\d \d{3}(?!\d)\S*|\S*\d (?:\d+/\d+\S*|[x×*]|" + _UNIT + r")|[^\d\s]+ [^\d\s]+"
)
# The end of the heading before it, as in "height cm" and "size H x W x L".
_GOES_WITH = rf"{_UNIT}|[lwhd](?:[x×*]?[lwhd]){{0,2}}|inside|inner|internal"
_SEPARATE = "Separate the columns with commas or tabs."


@dataclass(frozen=True)
class Block:
    """A table's header, the data below it, the rows among those that are not, and all notes."""

    source: str
    separator: str
    header_row: int
    header: Header
    rows: list[Row]
    skipped: list[Row]
    notes: list[str]

    @property
    def headings(self) -> list[str]:
        return self.header.headings

    @property
    def has_header(self) -> bool:
        return any(self.headings)

    def cells(self, place: int) -> list[Cell]:
        return [cells[place] if place < len(cells) else "" for _, cells in self.rows]

    def column(self, place: int) -> str:
        """A column, in the words of a spreadsheet."""
        label = self.header.own_label(place)
        return f"column {column_letter(place)}" + (f" ({label[:40]!r})" if label else "")

    def where(self, row: int, place: int) -> str:
        """A cell's place. The names in a MAT-file stand in no row, which is given as 0."""
        return f"{self.source}, {f'row {row}, ' if row else ''}{self.column(place)}"

    def where_heading(self, place: int) -> str:
        return self.where(self.header_row, place)


def filled(cells: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]


def sort_rows(
    rows: list[Row], header: list[Row], places: list[int], separator: str
) -> tuple[list[Row], list[Row]]:
    """Data, and what is plainly not: comments, rules, notes and totals. The header may recur."""
    data: list[Row] = []
    asides: list[Row] = []
    repeated = [cells for _, cells in header]
    for row in rows:
        if row[1] not in repeated:
            (asides if _is_aside(row[1], places) else data).append(row)
    while len(data) > 1 and _is_footnote(data[-1][1], places, separator):
        asides.append(data.pop())
    if len(data) > 1 and _is_sum(data, places):
        asides.append(data.pop())
    return data, sorted(asides, key=lambda row: row[0])


def _is_aside(cells: Sequence[Cell], places: list[int]) -> bool:
    asked = [cells[place] if place < len(cells) else "" for place in places]
    if _COMMENT.match(str(cells[0])):
        return 0 in places or not any(map(is_value, asked))
    if all(not isinstance(cell, str) or cell[-1:].isdigit() for cell in asked):
        return False
    if _says_total(cells) and sum(map(is_value, asked)) <= 1:
        return True
    text = "".join(map(str, cells))
    return bool(_RULE.fullmatch(text)) or not (filled(asked) or re.search(r"\d", text))


def _is_footnote(cells: Sequence[Cell], places: list[int], separator: str) -> bool:
    """Whether a last row is a sentence, and not a row of data that has gone wrong."""
    words = filled(cells)
    if any(map(is_value, words)) or _TWO_NUMBERS.search(" ".join(map(str, words))):
        return False
    if separator == SPACES:
        return len(set(words)) == len(words) and bool(
            _PROSE.search(plain(" ".join(map(str, words))))
        )
    return len(words) < max(2, len(places)) and bool(_PROSE.search(plain(str(words[0]))))


def _says_total(cells: Sequence[Cell]) -> bool:
    return any(isinstance(cell, str) and _TOTAL.fullmatch(plain(cell)) for cell in cells)


def _is_sum(rows: list[Row], places: list[int]) -> bool:
    """Whether the last row is a total. The word is not enough: it might be a customer's name."""
    if not _says_total(rows[-1][1]):
        return False
    try:
        summed = [
            place for place, cell in enumerate(rows[-1][1]) if place in places and is_number(cell)
        ]
        columns = [[float(str(c[place]).replace(",", ".")) for _, c in rows] for place in summed]
    except (ValueError, IndexError):
        return False
    return all(abs(sum(above) - last) <= 1e-6 * abs(last) for *above, last in columns)


def check_widths(block: Block) -> None:
    """A row with a cell too many has had a number or a text split, which shifts the rest."""
    width = len(block.headings)
    usual = max(width, min(len(cells) for _, cells in block.rows))
    for number, cells in block.rows:
        if len(cells) == width:
            continue
        if filled(cells[width:]) or (len(cells) > usual and block.separator == ","):
            raise InputError(
                f"{block.source}, row {number}, column {column_letter(width)}: the row has "
                f"{len(cells)} cells, but row {block.header_row} has {width}. Give every column "
                "a heading, and put quotes around any cell that has the separator in it."
            )


def check_spaces(block: Block, places: list[int]) -> None:
    """Where spaces separate, an empty cell or a heading of two words shifts the columns.

    `places` are all those that will be read.
    """
    if block.separator not in (SPACES, GAPS) or not block.has_header:
        return
    width = len(block.headings)
    if block.separator == SPACES and _may_be_shifted(block, places):
        raise InputError(
            f"{block.source}, row {block.header_row}: a heading and a cell may each have a space "
            f"in them, so it is not clear which belongs to which. {_SEPARATE}"
        )
    short = [row for row in block.rows if len(row[1]) < width]
    if short and not _only_last_cells_missing(block, places):
        raise InputError(
            f"{block.source}, row {short[0][0]}: there are more headings than cells, {width} over "
            f"{len(short[0][1])}, so it is not clear which belongs to which. {_SEPARATE}"
        )


def _may_be_shifted(block: Block, places: list[int]) -> bool:
    """Whether two unknown words, and two cells elsewhere in every row, could each be one."""
    pairs = [p for p in range(len(block.headings) - 1) if not {p, p + 1} & set(places)]

    def shifts(cells: Sequence[Cell]) -> bool:
        joins = (
            p
            for p in range(len(cells) - 1)
            if re.fullmatch(_ONE_CELL, f"{cells[p]} {cells[p + 1]}")
        )
        spans = (range(min(join, pair), max(join, pair) + 2) for join in joins for pair in pairs)
        return any(place in span for span in spans for place in places)

    return bool(pairs) and all(shifts(cells) for _, cells in block.rows)


def _only_last_cells_missing(block: Block, places: list[int]) -> bool:
    """Whether short rows only lack remarks at their end, so that no wanted column is shifted."""
    end, width = max(places) + 1, len(block.headings)
    if end == width or re.fullmatch(_GOES_WITH, plain(block.headings[end])):
        return False
    if any(kind_of(stated_unit(heading, COUNT)) for heading in block.headings[end:]):
        return False  # The unit may be that of the last wanted column.
    if any(is_value(cell) for _, cells in block.rows for cell in cells[end:]):
        return False
    return len(set(places)) == end or any(len(cells) == width for _, cells in block.rows)


def check_comment_marks(block: Block) -> None:
    """Refuse a "#" before only some rows of numbers. Before all, it is part of an order number."""
    marked = [number for number, cells in block.rows if _COMMENT.match(str(cells[0]))]
    if 0 < len(marked) < len(block.rows):
        raise InputError(
            f"{block.where(marked[0], 0)}: the row begins like a comment, but holds numbers. "
            "Delete either the row or its first character."
        )

"""A table's headings, in one row or two, and the columns that they name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from rig.files.columns import Column
from rig.files.kinds import bare_unit, kind_of, unit_name
from rig.files.numerals import Cell, is_number, is_value
from rig.files.sheets import GAPS, SPACES, Sheet
from rig.files.words import plain, spaced

_LONGEST = 200


@dataclass(frozen=True)
class Header:
    """For each column, its heading ("" in a file of bare numbers) and the group that it is in.

    `above` is the row over the headings, which is a title unless it gave them their groups.
    """

    headings: list[str]
    groups: list[str]
    above: list[str]

    @classmethod
    def blank(cls, width: int, above: Sequence[Cell] = ()) -> "Header":
        return cls([""] * width, [""] * width, list(map(str, above)))

    @classmethod
    def at(cls, sheet: Sheet, index: int) -> "Header":
        """A row as headings. A label in the row above spans the columns up to the next label."""
        headings = [str(cell) for cell in sheet.rows[index][1]]
        above = [str(cell) for cell in sheet.rows[index - 1][1]] if index else []
        if not _has_upper_half(sheet, index):
            return cls(headings, [""] * len(headings), above)
        width = max(len(headings), *(place + 1 for place, text in enumerate(above) if text))
        headings, above = ((row + [""] * width)[:width] for row in (headings, above))
        groups, group = [], ""
        for own, upper in zip(headings, above, strict=True):
            group = (upper or group) if own else ""
            groups.append(group)
        return cls([own or up for own, up in zip(headings, above, strict=True)], groups, above)

    def with_units(self, cells: Sequence[Cell]) -> "Header":
        """With the row of units that stands below the headings."""
        units = [_unit_as_written(str(cell)) for cell in cells] + [""] * len(self.headings)
        headings = [
            f"{heading} ({unit})"
            if unit and plain(unit) not in re.split(r"[ ()\[\]]", plain(heading))[1:]
            else heading
            for heading, unit in zip(self.headings, units, strict=False)
        ]
        return replace(self, headings=headings)

    def widened(self, width: int) -> "Header":
        """With blank headings for any further columns."""
        more = [""] * (width - len(self.headings))
        return Header(self.headings + more, self.groups + more, self.above)

    def label(self, place: int) -> str:
        """A heading with its group."""
        return f"{self.groups[place]} {self.headings[place]}".strip()

    def own_label(self, place: int) -> str:
        """A heading with what stands right above it, but not a group that only reaches it."""
        return (
            self.label(place) if self.groups[place] and self.above[place] else self.headings[place]
        )

    def unit(self, column: Column, place: int) -> str | None:
        """The unit in a heading, "" for none, or None if the heading does not name the column."""
        if not 0 < len(self.headings[place]) < _LONGEST:
            return None
        unit = column.unit_in(self.headings[place])
        return column.unit_in(self.label(place)) if unit is None and self.groups[place] else unit

    def places(self, column: Column) -> list[int]:
        return [p for p in range(len(self.headings)) if self.unit(column, p) is not None]

    def called(self, choice: str) -> list[int]:
        """The columns with a given heading, whose group and bracketed unit may be left out."""
        wanted = plain(choice)
        for shorten in (str, lambda text: re.sub(r" ?[(\[].*", "", text)):
            found = [
                place
                for place, heading in enumerate(self.headings)
                if wanted in (shorten(plain(heading)), shorten(plain(self.label(place))))
            ]
            if found:
                return found
        return []

    def counted(self, choice: str) -> list[int]:
        """The column with a given letter or number, if there is one."""
        places = range(len(self.headings))
        return [p for p in places if choice.upper() in (column_letter(p), str(p + 1))]


def column_letter(index: int) -> str:
    """A for 0, Z for 25, AA for 26."""
    return (column_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def is_units(cells: Sequence[Cell], places: Sequence[int]) -> bool:
    """Whether a row holds the units of the headings above it."""
    texts = [plain(str(cell)) for cell in cells]
    # Over a column that is not read, these letters more likely begin a lower row of headings.
    telling = (
        t for place, t in enumerate(texts) if place in places or t not in ("h", "g", "n", "v")
    )
    if any(map(is_number, cells)) or not any(kind_of(bare_unit(text)) for text in telling):
        return False
    return not any(re.search(r"\d", texts[place]) for place in places if place < len(texts))


def _unit_as_written(cell: str) -> str:
    """The unit in a cell, with its capitals unless they change how a heading is read."""
    unit = bare_unit(plain(cell))
    written = re.search(re.escape(unit), cell, re.IGNORECASE)
    if not written:
        return unit_name(unit)
    # In a heading, M may be the name of a point.
    return written[0] if spaced(written[0]) == unit != "m" else unit


def _has_upper_half(sheet: Sheet, index: int) -> bool:
    """Whether the row above is part of the header, and not a title or a note like "Name, Acme"."""
    if not index or sheet.separator in (SPACES, GAPS):  # Spaces do not keep empty cells.
        return False
    (above, upper), (number, lower) = sheet.rows[index - 1 : index + 1]
    if above != number - 1 or any(map(is_value, (*upper, *lower))):
        return False
    labels = [place for place, cell in enumerate(upper) if cell]
    first = next(place for place, cell in enumerate(lower) if cell)
    is_title = len(labels) == 1 and labels[0] <= first
    is_pair = labels == [first, first + 1] and all(lower[first : first + 3])
    return not (is_title or is_pair or any(str(cell).endswith((":", "：")) for cell in upper))

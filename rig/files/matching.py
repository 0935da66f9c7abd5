"""Which column holds what. Where two could, the user is asked."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from kinematics.remedies import Message
from rig.errors import InputError
from rig.files.block import Block
from rig.files.columns import Column
from rig.files.header import column_letter
from rig.files.heading_units import possible_unit, stated_unit, unit_among
from rig.files.kinds import COUNT, bare_unit
from rig.files.numerals import is_value
from rig.files.options import (
    ANY_LETTER,
    NONE,
    ReadOptions,
    column_option,
)
from rig.files.words import plain, spaced

_SHORT_WORD = re.compile(r"[^\s\d]{1,5}")


@dataclass(frozen=True)
class Pick:
    """A column's index, and the unit in its heading. `part` counts within a cell of three.

    `doubt` is a word in the heading that may be an unknown unit. It rules out the default unit.
    """

    column: Column
    place: int
    unit: str = ""
    part: int | None = None
    doubt: str = ""

    @property
    def name(self) -> str:
        """What the options call its column."""
        return self.column.name if self.part is None else "size"


def pick(block: Block, column: Column, place: int) -> Pick:
    """A column at a place, whatever its heading calls it."""
    heading, unit = block.headings[place], block.header.unit(column, place)
    if column.kind is COUNT:
        return Pick(column, place, unit or "")
    doubt = ""
    if unit is None:
        unit, doubt = stated_unit(heading, column.kind), possible_unit(heading, column)
        if all(block.header.above) and all(block.header.groups) and _SHORT_WORD.fullmatch(heading):
            doubt = heading  # Under a full row of names, it may be a unit in another language.
    group = block.header.groups[place]
    if not unit and group.islower() and column.kind.knows(bare_unit(group)):
        unit = bare_unit(group)  # A row of units above the headings.
    return Pick(column, place, unit or unit_among(group, column.kind), doubt=doubt)


def chosen_place(block: Block, name: str, options: ReadOptions) -> int | None:
    """The column that the user named, if any."""
    choice = options.columns.get(name)
    if not choice or options.leaves_out(name):
        return None
    places = sorted({*block.header.called(choice), *block.header.counted(choice)})
    if not places:
        seen = ", ".join(repr(heading[:40]) for heading in block.headings[:12] if heading)
        raise InputError(
            f"{block.source} has no column {choice!r}. Give a letter from A to "
            f"{column_letter(len(block.headings) - 1)}{f', or one of {seen}' if seen else ''}."
        )
    if len(places) > 1:
        first, second = (column_option({name: str(place + 1)}) for place in places[:2])
        raise InputError(
            f"{block.source}: {choice!r} could mean {' or '.join(map(block.column, places[:2]))}. "
            + Message("Give its number: ", first, " or ", second, ".")
        )
    return places[0]


def either(block: Block, name: str, first: int, second: int, why: str = "") -> InputError:
    """The refusal of two columns for one thing."""
    first, second = sorted((first, second))
    return InputError(
        f"{block.source}, row {block.header_row}: {block.column(first)} and {block.column(second)} "
        f"could both be the {name}. {why}Choose one with "
        + Message(column_option({name: first}), " or ", column_option({name: second}))
        + ", or delete the other."
    )


def only_place(block: Block, column: Column, places: list[int], why: str = "") -> int | None:
    """The one column among some. Its proper name goes before a mere symbol: "width" before "W"."""
    proper, header = replace(column, aliases=()), block.header

    def setting(place: int) -> set[str]:
        return column.qualifiers_in(header.label(place)) | {header.groups[place]}

    named = [place for place in places if header.unit(proper, place) is not None]
    places = [p for p in places if p in named or setting(p) not in map(setting, named)]
    if len(places) > 1:
        raise either(block, column.name, places[0], places[1], why)
    return places[0] if places else None


def free_places(block: Block, column: Column, options: ReadOptions) -> list[int]:
    """The columns that are headed as this one, unless the user gave them another meaning."""
    taken = {chosen_place(block, name, options) for name in options.columns}
    return [place for place in block.header.places(column) if place not in taken]


def holds_values(block: Block, place: int) -> bool:
    return any(is_value(cells[place]) for _, cells in block.rows[:20] if place < len(cells))


def match_columns(block: Block, columns: Sequence[Column], options: ReadOptions) -> list[Pick]:
    """The columns that the user or the header names. Bare numbers are the required ones."""
    if not block.has_header and not options.columns:
        return _by_order(block, columns)
    picks = []
    for column in (column for column in columns if not options.leaves_out(column.name)):
        place = chosen_place(block, column.name, options)
        if place is None:
            place = only_place(block, column, free_places(block, column, options))
        if place is not None:
            picks.append(pick(block, column, place))
        elif column.required:
            raise missing(block, column)
    for column in columns:
        if not column.required and column.name not in options.columns:
            _ask_about_optional(block, column, picks)
    return picks


def missing(block: Block, column: Column) -> InputError:
    option = column_option({column.name: ANY_LETTER})
    return InputError(
        Message(f"{block.source} has no column {column.name}. Name it with ", option, ".")
        + without(column)
    )


def without(column: Column) -> str:
    """How to do without a column that is missing, if that is possible."""
    if not column.absent_if:
        return ""
    return Message(f" If {column.absent_if}, ", column_option({column.name: NONE}, "add"), ".")


def _ask_about_optional(block: Block, column: Column, picks: list[Pick]) -> None:
    """Refuse an unused column that could be this optional one, since ignoring it could be wrong."""
    own = next((p.place for p in picks if p.column is column), None)
    if own is not None and column.name in plain(block.header.label(own)):
        return
    for place in sorted(set(range(len(block.headings))) - {p.place for p in picks}):
        label = block.header.own_label(place)
        alike = column.resembles(label) or (column.kind.default and unit_among(label, column.kind))
        if alike and holds_values(block, place):
            if own is not None:
                raise either(block, column.name, own, place)
            raise InputError(
                f"{block.where_heading(place)}: is this the {column.name}? If so, "
                + Message(column_option({column.name: place}, "add"), ". If not, ")
                + Message(column_option({column.name: NONE}, "add"), ".")
            )


def _by_order(block: Block, columns: Sequence[Column]) -> list[Pick]:
    places = [index for index, cell in enumerate(block.rows[0][1]) if cell != ""]
    needed = [column for column in columns if column.required]
    # A header with spaces in its headings may have been taken for a title.
    title = spaced(" ".join(block.header.above))
    named = [match.start() for c in needed if (match := re.search(c.words.pattern, title))]
    if len(places) != len(needed) or named != sorted(named) or 0 < len(named) < len(needed):
        option = column_option({column.name: ANY_LETTER for column in needed})
        raise InputError(
            f"{block.source}, row {block.header_row}: there are {len(places)} columns of numbers "
            "with no headings. Add a header row that names "
            f"{', '.join(c.name for c in columns)}, or name the columns with "
            + Message(option, ".")
        )
    return [Pick(column, place) for column, place in zip(needed, places, strict=True)]

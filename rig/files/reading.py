"""How a table was read, for its user to check."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from kinematics.remedies import Message
from rig.files.block import Block, filled
from rig.files.kinds import unit_name

_MOST_LISTED = 12


@dataclass(frozen=True)
class Use:
    """What a column became. `origins` gives each unit in it, and where that was found."""

    name: str
    place: int
    origins: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class Reading:
    """Which column became what and in which unit, and what was left out, as lines of text.

    `unitless` names the columns that were read in their default unit.
    """

    lines: tuple[str, ...]
    unitless: frozenset[str] = frozenset()

    @classmethod
    def of(cls, block: Block, uses: Sequence[Use]) -> "Reading":
        first, last, count = block.rows[0][0], block.rows[-1][0], len(block.rows)
        rows = f"{count:,} rows, from row {first} to {last}" if count > 1 else f"row {first}"
        lines = [f"Read {block.source}: {rows}{'' if block.has_header else ', with no header'}."]
        for use in uses:
            units = Message(" and ").join(
                Message(f"{unit_name(unit)} (", origin, ")") for unit, origin in use.origins if unit
            )
            line = f"  {use.name}: {block.column(use.place)}"
            lines.append(f"{line}, in " + units if units else line)
        # A column that gave its units to another has been named above.
        told, taken = "".join(lines), {use.place for use in uses}
        ignored = [
            block.column(place)
            for place, heading in enumerate(block.headings)
            if place not in taken and f"from {block.column(place)}" not in told
            if heading or filled(block.cells(place))
        ]
        skipped = [f"row {n} ({str(filled(cells)[0])[:30]!r})" for n, cells in block.skipped]
        for verb, things in (("ignored", ignored), ("skipped", skipped)):
            extra = len(things) - _MOST_LISTED
            more = f" and {extra:,} more" if extra > 0 else ""
            if things:
                lines.append(f"  {verb}: {', '.join(things[:_MOST_LISTED])}{more}")
        return cls(tuple(lines))

    def noting(self, *notes: str) -> "Reading":
        return replace(self, lines=(*self.lines, *("  " + note for note in notes if note)))

    def __str__(self) -> str:
        return Message("\n").join(self.lines)

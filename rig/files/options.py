"""What a user says about a table, where the file itself leaves doubt."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from kinematics.remedies import Message, Option
from rig.errors import InputError
from rig.files.columns import Column
from rig.files.header import column_letter
from rig.files.kinds import Kind, bare_unit
from rig.files.words import plain

NONE = "none"
ANY_LETTER, ANY_UNIT = "LETTER", "UNIT"
"""What a remedy shows where only the user knows the value. An example value could be wrong."""


def column_option(choices: Mapping[str, int | str], verb: str = "") -> Option:
    """The remedy that gives each name a column, by its index or as NONE or ANY_LETTER."""
    letters = (column_letter(c) if isinstance(c, int) else c for c in choices.values())
    return Option("column", tuple(map("{}={}".format, choices, letters)), verb)


def unit_option(name: str, verb: str = "") -> Option:
    """The remedy by which the user states the true unit of one column."""
    return Option("unit", f"{name}={ANY_UNIT}", verb)


def unit_choice(first: str, second: str, verb: str = "add") -> Message:
    """The remedy for numbers that have no unit anywhere in the file, and could be in either."""
    return Message(Option("unit", first, verb), " or ", Option("unit", second, verb.lower()))


@dataclass(frozen=True)
class ReadOptions:
    """How to read a table: the same as `--column`, `--unit`, `--sheet` and `--inside`.

    Attributes:
        columns: For a name such as "length", its column's heading, letter or number, or "none".
        units: Each is "cm", for every length whose column states no unit, or "length=cm", which
            overrules that column's heading.
        sheet: A workbook's sheet, or a MAT-file's variable.
        inside: Whether cartons' sizes are inside ones. With None, the file says.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Sequence[str] = ()
    sheet: str | None = None
    inside: bool | None = None

    @classmethod
    def parse(
        cls,
        columns: Sequence[str] | None,
        units: Sequence[str] | None,
        sheet: str | None,
        inside: bool | None = None,
    ) -> "ReadOptions":
        """From the words of a command line."""
        named: dict[str, str] = {}
        for word in columns or ():
            name, _, choice = (part.strip() for part in word.partition("="))
            if not choice or name.lower() in named:
                raise InputError(
                    Message(
                        Option("column"),
                        f" {word!r} cannot be used. Give each name once, with a heading or a "
                        "column's letter, as in ",
                        Option("column", "length=C"),
                        ".",
                    )
                )
            named[name.lower()] = choice
        return cls(named, tuple(units or ()), sheet, inside)

    def leaves_out(self, name: str) -> bool:
        return plain(self.columns.get(name, "")) == NONE

    def unit_of(self, name: str) -> str:
        """The unit that was given for one column, or ""."""
        return next((unit for own, unit in self._units if own == name), "")

    def unit_for(self, kind: Kind) -> str:
        """The unit that was given for all columns of a kind, or ""."""
        given = [unit for name, unit in self._units if not name and unit in kind.units]
        if len({kind.units[unit] for unit in given}) > 1:
            raise InputError(
                Message(Option("unit"), f" gives both {' and '.join(given)}. Give one of them.")
            )
        return given[0] if given else ""

    def check(self, columns: Sequence[Column]) -> None:
        """Refuse a name or a unit that fits none of the columns."""
        names = list(dict.fromkeys(column.name for column in columns))
        for name in (*self.columns, *(name for name, _ in self._units if name)):
            if name not in names:
                raise InputError(f"There is no {name!r} to read. Choose from {', '.join(names)}.")
        for column in columns:
            if column.required and self.leaves_out(column.name):
                raise InputError(f"The {column.name} is needed. Give its column, not {NONE!r}.")
        for name, unit in self._units:
            kinds = dict.fromkeys(
                c.kind for c in columns if c.kind.default and name in ("", c.name)
            )
            if not any(unit in kind.units for kind in kinds):
                advice = " ".join(kind.advice for kind in kinds) or "Leave it out."
                raise InputError(f"The unit {unit!r} is unknown here. {advice}")

    @property
    def _units(self) -> list[tuple[str, str]]:
        parts = (word.rpartition("=") for word in self.units)
        return [(name.strip().lower(), bare_unit(plain(unit))) for name, _, unit in parts]


AS_WRITTEN = ReadOptions()

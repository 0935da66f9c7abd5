"""What a column is called, and whether a heading names it."""

import re
from dataclasses import dataclass
from functools import cached_property

from rig.files.kinds import BRACKETED, Kind, bare_unit
from rig.files.words import LETTER, Words, any_of, plain, spaced

_GAP = r"[ .-]?"
_CHANNEL = re.compile(r"\([^()]*:[^()]*\)(?= ?\()")  # As in "Torque(Rotary:Torque) (N·m)".


@dataclass(frozen=True)
class Column:
    """A column to look for, by a name without its unit, or by any of the aliases.

    `qualifiers` may stand beside the name without changing its meaning, as in "carton length".
    `hints` are words that make a heading worth a question, but are too vague to go by.
    With `triple`, each cell holds three numbers, as in 350 x 190 x 230.
    `absent_if` says when a user may do without a required column.
    """

    name: str
    kind: Kind
    aliases: tuple[str, ...] = ()
    required: bool = True
    qualifiers: tuple[str, ...] = ()
    hints: tuple[str, ...] = ()
    triple: bool = False
    absent_if: str = ""

    @cached_property
    def _names(self) -> str:
        names = sorted(map(plain, (self.name, *self.aliases)), key=len, reverse=True)
        return "|".join(_GAP.join(map(re.escape, name.replace(" ", ""))) for name in names)

    @cached_property
    def _heading(self) -> re.Pattern[str]:
        # A second name is a translation or a symbol, as in "长 length" or "Length (L)".
        again = rf"(?:[ /(,:]+|(?<=[^\0-\x7f]))(?:{self._names})(?![a-z\d]) ?\)?"
        return re.compile(rf"[#%*'/ .:(-]*(?P<name>{self._names})(?:{again})*(?P<rest>.*)")

    @cached_property
    def _qualifier(self) -> re.Pattern[str]:
        words = sorted(map(plain, self.qualifiers), key=len, reverse=True)
        joined = "|".join(re.escape(word) for word in words if len(word) > 2) or "(?!)"
        return re.compile(
            rf"(?P<name>{self.words.pattern})|{any_of(words)}\.?"
            rf"|(?<!{LETTER})(?:{joined})(?={self._names})"
        )

    @cached_property
    def words(self) -> Words:
        return Words(*(name.replace(" ", "_") for name in (self.name, *self.aliases)))

    def unit_in(self, heading: str) -> str | None:
        """The unit that a heading gives this column, "" for none, or None if it names another.

        A unit in brackets is returned even if it is not one of this kind's.
        """
        unit = self._unqualified_unit(heading)
        if self.qualifiers and unit != "" and unit not in self.kind.units:
            text = self._qualifier.sub(lambda match: match["name"] or " ", spaced(heading))
            return self._unqualified_unit(re.sub(r"[(\[][ ,]*[)\]]", "", text))
        return unit

    def qualifiers_in(self, heading: str) -> set[str]:
        """The qualifiers in a heading, even where they run into the name, as in "Innenhöhe"."""
        return {m[0] for m in self._qualifier.finditer(spaced(heading)) if not m["name"]}

    def _unqualified_unit(self, heading: str) -> str | None:
        match = self._heading.fullmatch(plain(heading))
        if not match:
            return None
        rest = _CHANNEL.sub("", match["rest"])
        unit = bare_unit(rest)
        if not unit or BRACKETED.fullmatch(rest.strip(" :*")):
            return unit
        if not self.kind.knows(unit):
            unit = unit.removeprefix("in ")  # "Force in lb" is not in inch-pounds.
        run_together = len(match["name"]) < 3 and (match["name"] + rest[0]).encode().isalpha()
        return unit if self.kind.knows(unit) and not run_together else None

    def resembles(self, heading: str) -> bool:
        """Whether a heading has one of this column's names or hints among its words."""
        return self.words.found_in(heading) or bool(re.search(any_of(self.hints), spaced(heading)))

"""A job's parameters, declared once as the fields of a dataclass.

The command line's options, the window's form and the job's file are all made from them, and a run
records a value under its field's name.
"""

import dataclasses
import functools
import math
import re
import types
import typing
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass, field, replace
from typing import Any, Literal

from rig.errors import InputError
from rig.printable import split_at_commas

_BETWEEN_NUMBERS = re.compile(r"[,;，\s]+")


@dataclass(frozen=True)
class Parameter:
    """One value that a job takes. Its field gives `name`, `kind`, `many`, `length` and `default`.

    Attributes:
        flag: Its option on the command line. Without one it is an argument.
        placeholder: What stands for its value in the command's help.
        unset: What happens if it is left out, where `default` does not show that.
        choices: The values that it may have, by what a form calls them.
        commas: Whether commas separate the texts of a list. They always separate numbers.
        length: How many values a list must have, if that is fixed.
    """

    title: str
    flag: str
    placeholder: str
    help: str
    unit: str = ""
    least: float | None = None
    above: float | None = None
    most: float | None = None
    unset: str = ""
    choices: Mapping[str, object] = field(default_factory=dict)
    commas: bool = False
    name: str = ""
    kind: type = float
    many: bool = False
    length: int | None = None
    default: Any = ...

    def declare(self, default: Any = MISSING) -> Any:
        """A dataclass's field for this parameter."""
        return field(default=default, metadata={Parameter: self})

    @property
    def required(self) -> bool:
        return self.default is ...

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    @property
    def limits(self) -> str:
        """The range in words, or nothing."""
        if self.least is not None and self.most is not None:
            return f"{self.least:g} to {self.most:g}"
        words = (("at least", self.least), ("more than", self.above), ("at most", self.most))
        return " and ".join(f"{word} {limit:g}" for word, limit in words if limit is not None)

    @property
    def explanation(self) -> str:
        """The help, with the range and the default."""
        facts = [self.limits, "" if self.required else self.unset or self.text(self.default)]
        facts[1] = facts[1] and f"default: {facts[1]}"
        about = "; ".join(filter(None, facts))
        sentence = self.help[0].upper() + self.help[1:]
        return f"{sentence} [{about}]." if about else f"{sentence}."

    def text(self, value: Any) -> str:
        """A value as it would be typed."""
        if isinstance(value, tuple):
            return (", " if self._numeric or self.commas else "; ").join(map(self.text, value))
        if isinstance(value, float):
            return repr(value).removesuffix(".0")
        return "" if value is None else str(value)

    def parse_list(self, texts: Iterable[str]) -> tuple[Any, ...]:
        """The values in the texts of an option that is given any number of times."""
        if not self._numeric:
            return split_at_commas(texts) if self.commas else tuple(map(self.kind, texts))
        texts = list(texts)
        try:
            return tuple(
                self._number(word)
                for text in texts
                for word in _BETWEEN_NUMBERS.split(text.strip(" ,"))
            )
        except ValueError:
            raise InputError(
                f"{self.title.capitalize()}: {' '.join(texts)!r} is not a list of numbers. Give "
                "them without units, with decimal points, and with commas between them."
            ) from None

    def parse(self, text: str) -> Any:
        """The value in a form's field, within its range. Semicolons separate a list's texts."""
        if not (text := text.strip()):
            if self.required:
                raise InputError(f"{self.title.capitalize()}: this field needs a value.")
            return self.default
        if self.many:
            parts = filter(None, map(str.strip, re.split("[;；]", text)))
            return self.checked(self.parse_list(parts))
        try:
            value = self._number(text) if self._numeric else self.kind(text)
        except ValueError:
            wanted = "a whole number" if self.kind is int else "one number, with a decimal point"
            raise InputError(f"{self.title.capitalize()}: give {wanted}, and no unit.") from None
        return self.checked(value)

    def checked(self, value: Any) -> Any:
        """The value, if it is within its range. Raises InputError otherwise."""
        if value is None or not self._numeric:
            return value
        if not self.many:
            return self._within_limits(value)
        if self.length not in (None, len(value)):
            raise InputError(f"{self.title.capitalize()}: give {self.length} numbers.")
        return tuple(map(self._within_limits, value))

    @property
    def _numeric(self) -> bool:
        return self.kind in (int, float)

    def _number(self, text: str) -> Any:
        return self.kind(unicodedata.normalize("NFKC", text).replace("−", "-"))

    def _within_limits(self, value: Any) -> Any:
        least, above, most = (
            otherwise if limit is None else limit
            for limit, otherwise in (
                (self.least, -math.inf),
                (self.above, -math.inf),
                (self.most, math.inf),
            )
        )
        if not (least <= value <= most and above < value < math.inf):
            raise InputError(
                f"{self.title.capitalize()}: {value} is out of range. "
                f"Give {self.limits or 'a finite number'}."
            )
        return value


@functools.cache
def parameters_of(job: type) -> dict[str, Parameter]:
    """The parameters that a dataclass declares, by name."""
    found, hints = {}, typing.get_type_hints(job)
    for own in dataclasses.fields(job):
        if Parameter not in own.metadata:
            continue
        kind, length = hints[own.name], None
        if typing.get_origin(kind) in (typing.Union, types.UnionType):
            kind = typing.get_args(kind)[0]
        if many := typing.get_origin(kind) is tuple:
            kind, *others = typing.get_args(kind)
            length = None if others == [...] else 1 + len(others)
        if typing.get_origin(kind) is Literal:
            kind = str
        default = ... if own.default is MISSING else own.default
        found[own.name] = replace(
            own.metadata[Parameter],
            name=own.name,
            kind=kind,
            many=many,
            length=length,
            default=default,
        )
    return found

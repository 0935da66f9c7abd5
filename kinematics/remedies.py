"""Messages that carry their remedy as data, so that each user interface can word it.

A remedy refers to a parameter to change, or to a job to do. The command line words those as its
options and commands, and the window as its fields and buttons. All other parts of a message are
plain text, which may be the user's own and is never changed.

    InputError(Message(f"{path} has no unit. ", Option("unit", "ms", verb="Add"), "."))
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeAlias


@dataclass(frozen=True)
class Option:
    """A parameter, by the name that it has in every user interface.

    Attributes:
        value: What to set it to. Several values are given one after the other.
        verb: A word such as "Add" that belongs to the remedy, and may be worded differently.
    """

    name: str
    value: str | tuple[str, ...] = ()
    verb: str = ""

    @property
    def values(self) -> tuple[str, ...]:
        return (self.value,) if isinstance(self.value, str) else self.value

    def __str__(self) -> str:
        typed = " ".join(f"--{self.name} {value}" for value in self.values) or f"--{self.name}"
        return f"{self.verb} {typed}".lstrip()


@dataclass(frozen=True)
class Command:
    """A job or another task, such as "home". Only the command line shows its `arguments`."""

    name: str
    arguments: str = ""
    verb: str = ""

    def __str__(self) -> str:
        typed = f"rig {self.name} {self.arguments}".rstrip()
        return f"{self.verb} `{typed}`".lstrip()


Remedy: TypeAlias = Option | Command


class Message(str):
    """Text that remembers its parts. As a plain string, it has the command line's wording.

    A part may be another message, or an error that has one. An f-string would lose the parts.
    """

    parts: tuple[str | Remedy, ...]

    def __new__(cls, *parts: object) -> Self:
        flat = tuple(inner for part in parts for inner in _parts_of(part))
        message = super().__new__(cls, "".join(map(str, flat)))
        message.parts = flat
        return message

    @property
    def remedies(self) -> list[Remedy]:
        return [part for part in self.parts if not isinstance(part, str)]

    def worded(self, word: Callable[[Remedy], str]) -> str:
        """The text, with each remedy as `word` gives it."""
        return "".join(part if isinstance(part, str) else word(part) for part in self.parts)


def _parts_of(part: object) -> tuple[str | Remedy, ...]:
    if isinstance(part, BaseException) and len(part.args) == 1 and str(part) == part.args[0]:
        part = part.args[0]
    if isinstance(part, Message):
        return part.parts
    return (part if isinstance(part, Option | Command) else str(part),)

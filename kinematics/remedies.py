"""Messages that carry their remedy as data, so that each user interface can word it.

A remedy refers to a parameter to change, or to a job to do. The command line words those as its
options and commands, and the window as its fields and buttons. All other parts of a message are
plain text, which may be the user's own and is never changed.

    InputError(Message(f"{path} has no unit. ", Option("unit", "ms", verb="Add"), "."))
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Self, TypeAlias


@dataclass(frozen=True)
class Option:
    """A parameter, by the name that it has in every user interface.

    Attributes:
        value: What to set it to. Several values are given one after the other.
        verb: A word such as "Add" that belongs to the remedy, and may be worded differently.
        placeholder: A word such as SIZE, which the command line shows if there is no value.
    """

    name: str
    value: str | tuple[str, ...] = ()
    verb: str = ""
    placeholder: str = ""

    @property
    def values(self) -> tuple[str, ...]:
        return (self.value,) if isinstance(self.value, str) else self.value

    def __str__(self) -> str:
        typed = " ".join(f"--{self.name} {value}" for value in self.values or [self.placeholder])
        return f"{self.verb} {typed}".strip()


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

    A part may be another message, or an error that has one. `+`, `str()` and this class's
    `join` keep the parts. An f-string and the other methods of a string lose them.
    """

    parts: tuple[str | Remedy, ...]

    def __new__(cls, *parts: object) -> Self:
        flat = tuple(inner for part in parts for inner in _parts_of(part))
        message = super().__new__(cls, "".join(map(str, flat)))
        message.parts = flat
        return message

    def __str__(self) -> str:
        return self

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)

    def join(self, items: Iterable[object], /) -> "Message":
        """The items, with this message between them."""
        return Message(*[part for item in items for part in (self, item)][1:])

    def edited(self, edit: Callable[[str], str]) -> "Message":
        """The message with `edit` applied to its plain text, and to the values in its remedies."""
        return Message(*(_edited(part, edit) for part in self.parts))

    @property
    def remedies(self) -> list[Remedy]:
        return [part for part in self.parts if not isinstance(part, str)]

    def worded(self, word: Callable[[Remedy], str]) -> str:
        """The text, with each remedy as `word` gives it."""
        return "".join(part if isinstance(part, str) else word(part) for part in self.parts)


def _parts_of(part: object) -> tuple[str | Remedy, ...]:
    if isinstance(part, Option | Command):
        return (part,)
    text = str(part)
    return text.parts if isinstance(text, Message) else (text,)


def _edited(part: str | Remedy, edit: Callable[[str], str]) -> str | Remedy:
    if isinstance(part, Option):
        return replace(part, value=tuple(map(edit, part.values)))
    if isinstance(part, Command):
        return replace(part, arguments=edit(part.arguments))
    return edit(part)

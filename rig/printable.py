"""Users' text, made safe to show or split into words."""

import re
from collections.abc import Iterable

from kinematics.remedies import Message

# Controls other than the tab and the line end; signs that reorder a line; and what XML forbids.
_CONTROL = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_COMMAS = re.compile("[,，、]")


def printable(text: object) -> str:
    """Text with a space for each character that would drive a terminal or break a document."""
    text = str(text)
    if isinstance(text, Message):
        return text.edited(printable)
    return _CONTROL.sub(" ", text)


def split_at_commas(typed: Iterable[str]) -> tuple[str, ...]:
    """The words in what someone typed, with the commas of a Western or a Chinese keyboard."""
    words = (word.strip() for text in typed for word in _COMMAS.split(text))
    return tuple(filter(None, words))

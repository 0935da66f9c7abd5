"""Users' names and titles of any length, broken into lines that fit their place."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

_SIGN_WIDTH = 0.66  # Of the font's size: a little more than the mean for bold text.
_LINE_HEIGHT = 1.25  # Likewise.
_JOINT = re.compile(r"(?<=_)(?=[^_])|(?=\.[a-z])")  # Where a name such as a_b.c may be broken.
_SIZE = 10.0
_MOST_LEVEL_LINES = 8


def wrapped(text: str, width_in: float, size: float = _SIZE) -> str:
    """Text of a size in points, broken into lines that fit a width."""
    signs = max(1, int(width_in / _sign_in(text, size)))
    if len(text := re.sub(r"[\t-\r]", " ", text)) <= signs:
        return text
    # To textwrap, a vertical tab is a space.
    return textwrap.fill(_JOINT.sub("\v", text), signs, replace_whitespace=False).replace("\v", "")


def widest_in(texts: Iterable[str], size: float = _SIZE) -> float:
    """About how wide the longest line of some texts is."""
    lines = [line for text in texts for line in text.split("\n")]
    return max((len(line) * _sign_in(line, size) for line in lines), default=0.0)


def tallest_in(texts: Iterable[str], size: float = _SIZE) -> float:
    """About how tall the text with the most lines is."""
    return max((text.count("\n") + 1 for text in texts), default=0) * _LINE_HEIGHT * size / 72


def _sign_in(text: str, size: float) -> float:
    wide = sum(unicodedata.east_asian_width(sign) in "WF" for sign in text) / max(len(text), 1)
    return _SIGN_WIDTH * size * (1 + wide) / 72


class TickNames(NamedTuple):
    """Labels for an x axis, their style, and the height that they need below it."""

    texts: list[str]
    style: dict[str, Any]
    height_in: float


def tick_names(names: Sequence[str], axis_in: float) -> TickNames:
    """Horizontal labels if every word fits. Otherwise vertical, and smaller if there are many."""
    room = axis_in / max(len(names), 1)
    level = [wrapped(name, room) for name in names]
    words = (word for name in names for word in _JOINT.sub(" ", name).split())
    if widest_in(words) <= room and all(text.count("\n") < _MOST_LEVEL_LINES for text in level):
        return TickNames(level, {}, tallest_in(level))
    size, length = min(_SIZE, 72 * room / _LINE_HEIGHT), 1.2
    while True:
        upright = [wrapped(name, length, size) for name in names]
        # Names of several lines need a gap between them.
        if not any("\n" in text for text in upright) or tallest_in(upright, size) <= 0.75 * room:
            return TickNames(upright, {"rotation": 90, "size": size}, widest_in(upright, size))
        length *= 1.2

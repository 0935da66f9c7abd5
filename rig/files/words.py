"""Finding words in headings and titles, however they are spaced and in whatever script."""

import functools
import re
import unicodedata
from collections.abc import Iterable

_SPELLINGS = str.maketrans(
    {"θ": "theta", "ω": "omega", "φ": "phi", "−": "-", "–": "-", "⁄": "/", "_": " "}
)
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")
_PREFIXED = re.compile(r"(?<![A-Za-z])(?:[mkcdun]|da)(?:N|S|Sec|Rad|M)(?![a-ln-z])")
LETTER = "[a-zß-öø-ɏ]"
"""A letter of a script that puts spaces between its words, as Chinese does not."""
_EDGE = f"(?!(?<={LETTER}){LETTER})"  # Anywhere but between two letters.


def plain(text: str) -> str:
    """Text without the differences that do not matter: case, width, spacing, Greek letters."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°"))
        text = "".join(sign for sign in text if unicodedata.category(sign) != "Cf")
    return " ".join(text.casefold().translate(_SPELLINGS).split())


@functools.lru_cache(4096)
def spaced(text: str) -> str:
    """Plain text in which "BoxLength" is two words, but a unit such as "mNm" stays one."""
    return plain(_CAMEL.sub(" ", _PREFIXED.sub(lambda unit: unit[0].lower(), text)))


def any_of(words: Iterable[str]) -> str:
    """A pattern for any of some words, each standing whole in plain text."""
    ordered = sorted({plain(word) for word in words}, key=lambda word: (-len(word), word))
    return f"(?:{_EDGE}(?:{'|'.join(map(re.escape, ordered))}){_EDGE})" if ordered else "(?!)"


class Words:
    """A vocabulary, written with spaces between its entries and "_" within them."""

    def __init__(self, *entries: "str | Words") -> None:
        self.all: tuple[str, ...] = tuple(
            word
            for entry in entries
            for word in (entry.split() if isinstance(entry, str) else entry.all)
        )

    @functools.cached_property
    def pattern(self) -> str:
        return any_of(self.all)

    def found_in(self, text: str) -> bool:
        return bool(re.search(self.pattern, spaced(text)))

    def removed_from(self, text: str) -> str:
        return re.sub(self.pattern, " ", spaced(text))

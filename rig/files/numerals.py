"""Numbers as people and spreadsheets write them, with a decimal point or a decimal comma."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import TypeAlias

from rig.files.kinds import bare_unit
from rig.files.words import plain

Cell: TypeAlias = str | float
"""Text, or a number that a workbook stores as one."""

_NUMBER = re.compile(
    r"'?(?P<sign>[-+]?) ?"
    r"(?:(?:(?P<whole>\d{1,9})[ -])?(?P<over>\d{1,3})/(?P<under>2|3|4|8|16|32|64)(?!\d)"
    r"|(?P<digits>[1-9]\d{0,2}(?P<group>[ '’,.])\d{3}(?:(?P=group)\d{3})*(?!(?P=group))(?:[.,]\d+)?"
    r"(?![\d.,])|\d+(?:[.,]\d*)?|[.,]\d+)(?P<power>e[-+]?\d{1,3})?)"
    r" ?(?P<unit>\D*)"
)
# Unicode's plain forms would run these into the digits before them: 8¼ as 81/4, and 350¹ as 3501.
_FRACTION = re.compile("[¼-¾⅐-⅞]|[⁰¹²³⁴-⁹]+[/⁄][₀-₉0-9]+")
_RAISED = re.compile("[⁰¹²³⁴-⁹₀-₉①-⒛]")
_TIMES = re.compile(r"[x×✕✖*х＊ｘ]|\bby\b", re.IGNORECASE)
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
# A mark that cannot stand between thousands, or that follows the other mark.
_DECIMAL = {
    mark: re.compile(
        rf"(?<![\d.,])(?:0|\d{{4,}})?\{mark}\d|\d\{mark}(?:\d\d?|\d{{4,}})(?![\d.,])"
        rf"|\{mark}\d+[eE][-+\d]|\{other}\d{{3}}\{mark}\d"
    )
    for mark, other in (".,", ",.")
}


class Formatted(str):
    """A workbook's number, followed by the text that its number format shows."""


class NumberError(ValueError):
    """A cell is not a number. The message goes on from the cell's text."""


def _match(cell: str) -> re.Match[str] | None:
    if not cell.isascii():
        cell = _FRACTION.sub(lambda sign: f" {plain(sign[0])}", cell)
        if _RAISED.search(cell):
            return None
    return _NUMBER.fullmatch(plain(cell).replace("- ", "-"))


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number, with or without something like a unit after it."""
    return not isinstance(cell, str) or bool(_match(cell))


def split_triple(cell: Cell) -> list[str] | None:
    """The three numbers of "35 x 19 x 23 cm", each with its own unit or else the last one's."""
    parts = [part.strip() for part in _TIMES.split(str(cell))]
    matches = [match for part in parts[:4] if (match := _match(part))]
    if len(parts) != 3 or len(matches) != 3:
        return None
    last = matches[-1]["unit"]
    return [p if m["unit"] else f"{p} {last}".strip() for p, m in zip(parts, matches, strict=True)]


def is_value(cell: Cell) -> bool:
    """Whether a cell is a number, or three of them."""
    return is_number(cell) or split_triple(cell) is not None


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The marks that some cell proves to be decimal, such as the comma in 0,5."""
    text = unicodedata.normalize("NFKC", "\n".join(c for c in cells if isinstance(c, str)))
    return {mark for mark, proof in _DECIMAL.items() if mark in text and proof.search(text)}


def parse_number(cell: str, decimal: str) -> tuple[float, str]:
    """A cell's number and unit. `decimal` settles 1,234 and 1.234; with "", they are refused."""
    match = _match(cell)
    if not match:
        raise NumberError("is not a number. Correct it, or delete the row.")
    if match["over"]:
        fraction = int(match["over"]) / int(match["under"])
        if fraction >= 1:
            raise NumberError(
                "could be a fraction, or a whole number and a fraction with no space between them. "
                "Write it as 8 1/4 or 8.25."
            )
        number = int(match["whole"] or 0) + fraction
    else:
        digits = match["digits"]
        if _EITHER.fullmatch(digits) and not match["power"]:
            digits = _settled(digits, decimal)
        elif match["group"] and not _EITHER.fullmatch(digits):
            digits = digits.replace(match["group"], "")
        number = float(digits.replace(",", ".") + (match["power"] or ""))
    if not math.isfinite(number):
        raise NumberError("is too large. Correct it.")
    unit = match["unit"]
    if unit and not (unit := bare_unit(unit)):
        raise NumberError("is not a number. Correct it, or delete the row.")
    return -number if match["sign"] == "-" else number, unit


def _settled(digits: str, decimal: str) -> str:
    mark = digits[-4]
    if not decimal:
        whole = digits.replace(mark, "")
        raise NumberError(
            f"could mean {whole} or {float(digits.replace(',', '.')):g}. "
            f"Write {whole}, or {digits}0 if the mark is decimal."
        )
    return digits if mark == decimal else digits.replace(mark, "")

"""Text as a grid of cells, before anything is known about what the cells mean."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from kinematics.progress import report
from rig.errors import InputError
from rig.files.numerals import Cell

MAX_ROWS = 250_000
MAX_CELLS = 5_000_000
HEAD_ROWS = 100
ROWS_PER_REPORT = 1000
SPACES = " "
GAPS = "  "
"""Two spaces or more, between aligned columns whose cells may have single spaces in them."""
# Commas come after the signs that go with decimal commas, and spaces occur in every kind of file.
SEPARATORS = ("\t", ";", ",", "|", "，", "；", GAPS, SPACES)

Row: TypeAlias = tuple[int, Sequence[Cell]]
"""A row's number as a spreadsheet shows it, and its cells."""

_BETWEEN = {SPACES: re.compile(r"\s+(?![\s(\[])"), GAPS: re.compile(r"\s{2,}(?![\s(\[])")}
_FILLED_LINE = re.compile(r'[^\s,;|"].*')
_HEAD_CHARACTERS = 100_000


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank. `separator` is "" unless they were split from text."""

    source: str
    separator: str
    rows: list[Row]


def split_head(text: str, source: str, separator: str) -> Sheet:
    """The first rows of a text, to try a separator on."""
    records = _records(text[:_HEAD_CHARACTERS], separator, strict=False)
    return Sheet(source, separator, list(itertools.islice(_filled(records), HEAD_ROWS)))


def split_text(text: str, source: str, separator: str) -> Sheet:
    """All rows of a text."""
    if text.count("\n") > MAX_ROWS:
        lines = _FILLED_LINE.finditer(text)
        if next(itertools.islice(lines, MAX_ROWS, None), None):
            raise too_large(source)

    def rows() -> Iterator[Row]:
        number = 0
        try:
            for number, cells in enumerate(_records(text, separator, strict=True), 1):
                yield number, cells
        except csv.Error:
            raise InputError(
                f'{source}, row {number + 1}: a cell opens a quote (") and does not end with '
                "one, or is far too long. Close the quote, or remove it."
            ) from None

    return sheet_of(source, rows(), separator)


def sheet_of(source: str, rows: Iterable[Row], separator: str = "") -> Sheet:
    """The rows that are not blank, as long as they keep within the limits."""
    kept: list[Row] = []
    count = 0
    for row in rows:
        cells = row[1]
        if row[0] % ROWS_PER_REPORT == 0:
            report("Rows read", row[0])
        if cells.count("") < len(cells):
            kept.append(row)
            count += len(cells)
            if count > MAX_CELLS or len(kept) > MAX_ROWS:
                raise too_large(source)
    return Sheet(source, separator, kept)


def too_large(source: str) -> InputError:
    return InputError(
        f"{source} is over the limit of {MAX_ROWS:,} rows and {MAX_CELLS:,} cells. "
        "Split it, or remove some rows."
    )


def _records(text: str, separator: str, strict: bool) -> Iterator[Sequence[Cell]]:
    # Tuples of strings drop out of garbage collection, which lists would slow as they pile up.
    if separator in _BETWEEN:
        lines = (re.sub(r"^([#%]) +", r"\1", line.strip()) for line in text.split("\n"))
        return (tuple(_BETWEEN[separator].split(line)) for line in lines)
    if '" ' in text:
        text = re.sub(rf'" +(?=[{separator}\n]|$)', '"', text)
    reader = csv.reader(
        io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict
    )
    return (tuple(map(str.strip, record)) if any(record) else () for record in reader)


def _filled(records: Iterable[Sequence[Cell]]) -> Iterator[Row]:
    return ((n, cells) for n, cells in enumerate(records, 1) if cells.count("") < len(cells))

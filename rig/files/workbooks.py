"""The visible sheets of xlsx, xls and OpenDocument workbooks, with their formulas' saved values.

Each library is imported only when needed, since that takes longer than most tables take to read.
"""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any, TypeAlias
from xml.etree import ElementTree

from kinematics.progress import report
from rig.errors import InputError
from rig.files.kinds import bare_unit, kind_of
from rig.files.numerals import Cell, Formatted
from rig.files.sheets import MAX_CELLS, MAX_ROWS, ROWS_PER_REPORT, Row, too_large
from rig.files.text import MAX_BYTES, MAX_PADDED_BYTES
from rig.files.words import plain

Grids: TypeAlias = Iterator[tuple[str, Iterator[Row]]]
"""Each sheet's name and rows."""

_EMPTY_ROW = re.compile(rb'<row r="[^>]*?(?:/>|>(?:<c [^>]*/>|<c [^>]*></c>)*</row>)')
_OFFICE, _TABLE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "text", "style")
)
_FORMAT_PART = re.compile(
    r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|(General|[0#?](?:[0#?.,/]|[Ee][-+])*|@)|(.)'
)
_WIDEST = 16_384


def _number(value: float, before: str, after: str) -> Cell:
    """A number format such as 0 "cm" shows a unit that the value does not hold.

    Any word after the number counts as its unit. A word before it counts only if it is a unit.
    """
    if not abs(value) < 1e300:
        return str(value)
    if re.search(r"[^\W\d_]|[°\"”]", after):
        return Formatted(f"{value:.15e} {after.strip()}")
    if len(unit := bare_unit(plain(before))) > 1 and kind_of(unit):
        return Formatted(f"{value:.15e} {unit}")
    return float(value)


def _formatted(value: float, number_format: str | None) -> Cell:
    """A number, with the text that Excel's format for positive numbers puts around it."""
    if not number_format or number_format == "General":
        return _number(value, "", "")
    texts, thousands = [""], 0
    for quoted, escaped, currency, digits, other in _FORMAT_PART.findall(number_format):
        if other == ";":
            break
        if digits:
            texts.append("")
            thousands = len(digits) - len(digits.rstrip(","))
        texts[-1] += quoted + escaped + currency + other
    cell = _number(value, texts[0], texts[-1])
    # Each comma after the digits divides by 1,000, and the unit is that of the number shown.
    return _number(value / 1000**thousands, texts[0], texts[-1]) if isinstance(cell, str) else cell


def _unpacks_too_large(source: str) -> InputError:
    return InputError(
        f"{source} unpacks to over the limit of {MAX_BYTES // 10**6} MB. "
        "Save the sheet as CSV, or split it."
    )


def read_xlsx(data: bytes, source: str) -> Grids:
    import openpyxl

    data = _within_limit(data, source)
    with warnings.catch_warnings(action="ignore"):  # They concern styles and drawings.
        written, saved = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
            for values in (False, True)
        )
        for sheet in written.worksheets:
            if sheet.sheet_state == "visible":
                grid = _xlsx_cells(sheet, source)
                if any(cell.data_type == "f" for row in grid.values() for cell in row):
                    _put_values(grid, _xlsx_cells(saved[sheet.title], source))
                yield sheet.title, ((n, tuple(map(_xlsx_cell, row))) for n, row in grid.items())


def _within_limit(data: bytes, source: str) -> bytes:
    """The workbook, without its formatted but empty rows if those take it over the limit."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [part for part in archive.infolist() if "/media/" not in part.filename]
        size = sum(part.file_size for part in parts)
        if size <= MAX_BYTES:
            return data
        if size > MAX_PADDED_BYTES:
            raise _unpacks_too_large(source)
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as smaller:
            for part in parts:
                with archive.open(part) as old, smaller.open(part.filename, "w") as new:
                    # A row that is cut by the end of a block stays, which does no harm.
                    while block := old.read(MAX_BYTES // 10):
                        new.write(_EMPTY_ROW.sub(b"", block))
                        if packed.tell() > MAX_BYTES:
                            raise _unpacks_too_large(source)
    return packed.getvalue()


def _xlsx_cells(sheet: Any, source: str) -> dict[int, list[Any]]:
    sheet.reset_dimensions()  # Some programs state too small a range.
    grid, count = {}, 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number % ROWS_PER_REPORT == 0:
            report("Rows unpacked", number)
        # A formula whose saved value is empty text has the type "str".
        if any(cell.value is not None or cell.data_type == "str" for cell in row):
            grid[number] = list(row)
            count += len(row)
        if count > MAX_CELLS or number > MAX_CELLS:
            raise too_large(source)
    return grid


def _put_values(formulas: dict[int, list[Any]], values: dict[int, list[Any]]) -> None:
    """A formula that was never worked out stays, so that it is not read as blank."""
    for number, row in values.items():
        for index, cell in enumerate(row):
            if cell.value is not None or cell.data_type != "n":
                formulas[number][index] = cell


def _xlsx_cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip()
    return _formatted(value, cell.number_format)


def read_xls(data: bytes, source: str) -> Grids:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def content(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _formatted(cell.value, style.format_str if style else None)
        # These are stored as numbers too.
        others = {xlrd.XL_CELL_DATE: "a date", xlrd.XL_CELL_BOOLEAN: str(bool(cell.value))}
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        return others.get(cell.ctype, str(cell.value).strip())

    for sheet in book.sheets():
        if not sheet.visibility:
            yield sheet.name, enumerate((tuple(map(content, row)) for row in sheet.get_rows()), 1)


def read_ods(data: bytes, source: str) -> Grids:
    """A packed or a flat OpenDocument spreadsheet.

    The libraries for it either are not kept up, or drop the units that number formats show and
    end the whole process when a file asks for too much memory.
    """
    if zipfile.is_zipfile(io.BytesIO(data)):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if archive.getinfo("content.xml").file_size > MAX_BYTES:
                raise _unpacks_too_large(source)
            data = archive.read("content.xml")
    root = ElementTree.fromstring(data)
    hidden = {
        style.get(f"{_STYLE}name")
        for style in root.iter(f"{_STYLE}style")
        if any(part.get(f"{_TABLE}display") == "false" for part in style)
    }
    for table in root.iter(f"{_TABLE}table"):
        if table.get(f"{_TABLE}style-name") not in hidden:
            yield table.get(f"{_TABLE}name", ""), _ods_rows(table)


def _ods_rows(table: ElementTree.Element) -> Iterator[Row]:
    number = 1
    for row in table.iter(f"{_TABLE}table-row"):
        cells: list[Cell] = []
        column = 0
        for element in row:
            repeats = int(element.get(f"{_TABLE}number-columns-repeated", 1))
            if (cell := _ods_cell(element)) != "":
                if column + repeats > _WIDEST:
                    raise ValueError("The row is wider than a sheet")
                cells += [""] * (column - len(cells)) + [cell] * repeats
            column += repeats
        repeats = int(row.get(f"{_TABLE}number-rows-repeated", 1))
        if cells:
            copies = itertools.repeat(tuple(cells), min(repeats, MAX_ROWS + 1))
            yield from enumerate(copies, number)
        number += repeats


def _ods_cell(cell: ElementTree.Element) -> Cell:
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " "
    shown = " ".join("".join(line.itertext()) for line in cell.findall(f"{_TEXT}p")).strip()
    kind, value = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_OFFICE}value")
    # An error, such as #DIV/0! or Err:502, may be saved with the value 0.
    if kind == "float" and value is not None and not shown.startswith(("#", "Err:")):
        texts = re.split(r"\d(?:[\d\s.,'/]*\d)?(?:[Ee][-+]?\d+)?", shown, maxsplit=1)
        return _number(float(value), texts[0], "".join(texts[1:]))
    if kind in ("date", "time"):
        return f"a {kind}"
    return shown or value or ("=" if cell.get(f"{_TABLE}formula") and not len(cell) else "")

"""Named columns as a workbook for Excel, or as variables for MATLAB."""

import math
import re
import struct
import zlib
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from kinematics.progress import counted
from rig.errors import InputError
from rig.files import replacing
from rig.files.writing import Cells
from rig.printable import printable
from rig.reports.tables import Columns

MOST_SHEET_ROWS = 1_048_575  # Excel's, less the header.
_MATLAB_NAME_LENGTH = 63
_MOST_MAT_BYTES = 2**31 - 1

# From MathWorks' "MAT-File Format", level 5: the types of data, and the classes of arrays.
_INT8, _UINT8, _INT32, _UINT32, _DOUBLE = 1, 2, 5, 6, 9
_MATRIX, _COMPRESSED, _UTF16, _UTF32 = 14, 15, 17, 18
_CELLS, _STRUCT, _CHARS, _DOUBLES, _LOGICALS = 1, 2, 4, 6, 0x209
_MAT_HEADER = b"MATLAB 5.0 MAT-file, written by carton-rig".ljust(116) + bytes(8) + b"\0\1IM"


def write_xlsx(path: Path, sheets: Mapping[str, Columns]) -> None:
    """Write a sheet for each table. Text is never a formula, and what is unknown is empty."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def cell(sheet: Any, value: object) -> object:
        if isinstance(value, str):
            text = WriteOnlyCell(sheet, printable(value))
            text.data_type = "s"
            return text
        return None if isinstance(value, float) and not math.isfinite(value) else value

    for title, columns in sheets.items():
        if (count := max(map(len, columns.values()))) > MOST_SHEET_ROWS:
            raise InputError(
                f"The sheet {title!r} would have {count:,} rows, and Excel's limit is "
                f"{MOST_SHEET_ROWS:,}. Write a .csv or .mat file."
            )
    with replacing(path) as stream:
        book = Workbook(write_only=True)
        for title, columns in sheets.items():
            sheet = book.create_sheet(title)
            sheet.freeze_panes = "A2"
            lists = [c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values()]
            rows = [columns, *zip(*lists, strict=True)]
            for row in counted(f"Rows written to the sheet {title!r}", rows):
                sheet.append([cell(sheet, value) for value in row])
        book.save(stream)


def write_mat(path: Path, variables: Mapping[str, Columns | list[Columns]]) -> None:
    """Write each table as a struct of column vectors, and a list of them as a cell array.

    SciPy's writer cannot be used: it stores text as UTF-8, which Octave cuts short.
    """
    with replacing(path) as stream:
        stream.write(_MAT_HEADER)
        for name, value in variables.items():
            if isinstance(value, list):
                data = _cells([_struct(table) for table in counted("Runs written", value)], name)
            else:
                data = _struct(value, name)
            packed = zlib.compress(data, 1)
            stream.write(struct.pack("<II", _COMPRESSED, len(packed)) + packed)


def _struct(columns: Columns, name: str = "") -> bytes:
    """MATLAB takes only ASCII letters, digits and underscores in a name, so others are spelt."""
    fields: dict[str, bytes] = {}
    for key, cells in columns.items():
        plain = re.sub(r"[^\x00-\x7f]", lambda sign: f"u{ord(sign[0]):04X}", key)
        field = re.sub(r"\W", "_", plain)[:_MATLAB_NAME_LENGTH]
        while field in fields:
            field = f"{field[: _MATLAB_NAME_LENGTH - 6]}_{len(fields)}"
        fields[field] = _vector(cells)
    width = _MATLAB_NAME_LENGTH + 1
    names = _element(_INT8, b"".join(field.encode().ljust(width, b"\0") for field in fields))
    short_form = struct.pack("<HHi", _INT32, 4, width)  # The format requires it for this element.
    return _matrix(_STRUCT, (1, 1), [short_form, names, *fields.values()], name)


def _vector(cells: Cells) -> bytes:
    """Doubles with NaN for what is unknown, logicals, or a cell array of text."""
    if not (isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf"):
        if any(isinstance(cell, str) for cell in cells):
            return _cells([_text("" if cell is None else str(cell)) for cell in cells])
        if all(isinstance(cell, bool) for cell in cells):
            data = np.array(cells, np.uint8).tobytes()
            return _matrix(_LOGICALS, (len(cells), 1), [_element(_UINT8, data)])
    return _matrix(_DOUBLES, (len(cells), 1), [_element(_DOUBLE, np.array(cells, "<f8").tobytes())])


@lru_cache(256)  # A column of signals repeats a few words many thousand times.
def _text(text: str) -> bytes:
    """In UTF-16, as MATLAB writes it. SciPy reads the rarest characters only from UTF-32."""
    kind, codec = (
        (_UTF32, "utf-32-le") if max(text, default="") > "\uffff" else (_UTF16, "utf-16-le")
    )
    shape = (1, len(text)) if text else (0, 0)
    return _matrix(_CHARS, shape, [_element(kind, text.encode(codec, "replace"))])


def _cells(matrices: Sequence[bytes], name: str = "") -> bytes:
    return _matrix(_CELLS, (len(matrices), 1), matrices, name)


def _matrix(kind: int, shape: tuple[int, int], content: Iterable[bytes], name: str = "") -> bytes:
    flags = _element(_UINT32, struct.pack("<II", kind, 0))
    size = _element(_INT32, struct.pack("<ii", *shape))
    return _element(_MATRIX, b"".join([flags, size, _element(_INT8, name.encode()), *content]))


def _element(kind: int, data: bytes) -> bytes:
    if len(data) > _MOST_MAT_BYTES:
        raise InputError("A variable of a .mat file holds at most 2 GB. Export fewer runs.")
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

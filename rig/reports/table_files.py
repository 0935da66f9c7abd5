"""Named columns as a workbook for Excel, or as variables for MATLAB."""

import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from kinematics.progress import counted
from rig.errors import InputError
from rig.files import replacing
from rig.files.writing import Cells
from rig.printable import printable
from rig.reports.tables import Columns

MOST_SHEET_ROWS = 1_048_575  # Excel's, less the header.
_MATLAB_NAME_LENGTH = 63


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
        for title, columns in counted("Sheets written", sheets.items()):
            sheet = book.create_sheet(title)
            sheet.freeze_panes = "A2"
            lists = [c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values()]
            for row in (columns, *zip(*lists, strict=True)):
                sheet.append([cell(sheet, value) for value in row])
        book.save(stream)


def write_mat(path: Path, variables: Mapping[str, Columns | list[Columns]]) -> None:
    """Write each table as a struct of column vectors, and a list of them as a cell array."""
    from scipy.io import savemat

    content = {
        name: _cells(map(_struct, value)) if isinstance(value, list) else _struct(value)
        for name, value in variables.items()
    }
    with replacing(path) as stream:
        # SciPy takes an open file, though its type stubs say only a name.
        savemat(
            cast(str, stream), content, long_field_names=True, do_compression=True, oned_as="column"
        )


def _struct(columns: Columns) -> dict[str, NDArray[Any]]:
    """MATLAB takes only ASCII letters, digits and underscores in a name, so others are spelt."""
    struct: dict[str, NDArray[Any]] = {}
    for key, cells in columns.items():
        plain = re.sub(r"[^\x00-\x7f]", lambda sign: f"u{ord(sign[0]):04X}", key)
        name = re.sub(r"\W", "_", plain)[:_MATLAB_NAME_LENGTH]
        while name in struct:
            name = f"{name[: _MATLAB_NAME_LENGTH - 6]}_{len(struct)}"
        struct[name] = _vector(cells)
    return struct


def _vector(cells: Cells) -> NDArray[Any]:
    """Doubles with NaN for what is unknown, logicals, or a cell array of text."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
        return cells.astype(float)
    if any(isinstance(cell, str) for cell in cells):
        return _cells("" if cell is None else str(cell) for cell in cells)
    return np.array(cells, bool if all(isinstance(cell, bool) for cell in cells) else float)


def _cells(items: Iterable[object]) -> NDArray[np.object_]:
    return np.fromiter(items, dtype=object)

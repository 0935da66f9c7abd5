"""MAT-files: variables of one length are the columns of a table, and a matrix alone is a table."""

import io
import itertools
import math
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinematics.arrays import Floats
from rig.errors import InputError
from rig.files import matlab_process
from rig.files.sheets import MAX_CELLS, Row, too_large
from rig.files.words import plain
from rig.files.workbooks import Grids

_PATIENCE_S = 60


def read_matlab(data: bytes, source: str, wanted: str | None = None) -> Grids:
    """The tables in a file, or the `wanted` variable with the vectors that are as long as it."""
    variables = _variables(data, source)
    texts = [f"{name}: {value}" for name, value in variables.items() if value.dtype.kind == "U"]
    by_length: dict[int, dict[str, Floats]] = {}
    for name, value in variables.items():
        if value.ndim in (1, 2) and value.size:
            by_length.setdefault(len(value), {})[name] = value.astype(float)
    if not by_length:
        raise InputError(
            f"{source} is a MAT-file with no real vector or matrix. A table, timetable or "
            "timeseries in it cannot be read: save that with writetable."
        )
    for arrays in by_length.values() if wanted is None else [_with(wanted, by_length, source)]:
        if any(array.ndim == 1 for array in arrays.values()):
            headings = [
                name if array.ndim == 1 else f"{name}{index + 1}"
                for name, array in arrays.items()
                for index in range(array[0].size)
            ]
            numbers = np.column_stack([*arrays.values()])
            yield wanted or next(iter(arrays)), _rows(texts, headings, numbers)
        else:
            yield from ((name, _rows(texts, [], matrix)) for name, matrix in arrays.items())


def _with(wanted: str, by_length: dict[int, dict[str, Floats]], source: str) -> dict[str, Floats]:
    """The variables of the wanted one's length. A matrix leaves out the other matrices."""
    groups = {name: arrays for arrays in by_length.values() for name in arrays}
    # MATLAB tells q from Q, so an exact match goes first.
    name = (
        wanted if wanted in groups else next((n for n in groups if plain(n) == plain(wanted)), "")
    )
    if not name:
        raise InputError(f"{source} has no variable {wanted!r}. Choose from {list(groups)}.")
    arrays = groups[name]
    return {n: a for n, a in arrays.items() if n == name or 1 in (a.ndim, arrays[name].ndim)}


def _variables(data: bytes, source: str) -> dict[str, NDArray[Any]]:
    if data.startswith(b"MATLAB") and data[126:128] not in (b"IM", b"MI"):
        raise ValueError("The header does not end with its byte order")
    command = [sys.executable, "-P", matlab_process.__file__, str(MAX_CELLS)]
    done = subprocess.run(command, input=data, capture_output=True, timeout=_PATIENCE_S)
    if done.returncode == matlab_process.TOO_LARGE:
        raise too_large(source)
    done.check_returncode()
    with np.load(io.BytesIO(done.stdout)) as archive:
        names, *values = archive.values()
    return dict(zip(names.tolist(), values, strict=True))


def _rows(texts: list[str], headings: list[str], numbers: Floats) -> Iterator[Row]:
    """The rows count as in MATLAB, so the text and the names come before row 1."""
    rows = (tuple(v if math.isfinite(v) else str(v) for v in row.tolist()) for row in numbers)
    return itertools.chain([(0, ["; ".join(texts)]), (0, headings)], enumerate(rows, 1))

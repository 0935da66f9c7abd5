"""A program that turns the MAT-file on its input into an archive of its text and real arrays.

SciPy's reader can crash on a damaged file. In a process of its own, it cannot take a window that
is running the machine down with it.
"""

import io
import math
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

TOO_LARGE = 65


def _flattened(variables: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """A struct's fields go by their own names, if it is the only variable."""
    named = {name: value for name, value in variables.items() if not name.startswith("__")}
    for name, value in named.items():
        if isinstance(value, dict):
            prefix = f"{name}." if len(named) > 1 else ""
            yield from ((prefix + field, part) for field, part in _flattened(value))
        elif isinstance(value, str) or (type(value) is np.ndarray and value.dtype.kind in "iuf"):
            yield name, value


def _convert(most_cells: int) -> None:
    from scipy.io import loadmat, whosmat

    stream: Any = io.BytesIO(sys.stdin.buffer.read())  # SciPy's annotations allow only a path.
    try:
        cells = sum(math.prod(shape) for _, shape, _ in whosmat(stream))
    except TypeError:  # It cannot list a file that holds an object, such as a table.
        cells = 0
    if cells > most_cells:
        sys.exit(TOO_LARGE)
    variables = dict(_flattened(loadmat(stream, simplify_cells=True)))
    if sum(map(np.size, variables.values())) > most_cells:
        sys.exit(TOO_LARGE)
    archive = io.BytesIO()
    np.savez(archive, np.array(list(variables), dtype=str), *variables.values())
    sys.stdout.buffer.write(archive.getvalue())


if __name__ == "__main__":
    _convert(int(sys.argv[1]))

"""Printing: results on standard output, progress and notices on standard error."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table

from rig.printable import printable

_NUMBER = re.compile(r"[-+−±]?[\d.,]*(e[-+]?\d+)?( ?%)?")
_PIPE_WIDTH = 200


def _console(*, stderr: bool = False) -> Console:
    # Users' text passes through here, so nothing in it may be read as markup.
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    return console


def say(text: str = "") -> None:
    """Print a line of the result."""
    _console().print(printable(text), soft_wrap=True)


def notice(text: str) -> None:
    """Tell the user something that is not part of the result."""
    _console(stderr=True).print(printable(text), soft_wrap=True)


def print_table(header: Sequence[str], rows: Iterable[Iterable[object]], title: str = "") -> None:
    """Print a table, with columns of numbers set to the right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, name in enumerate(header):
        numeric = all(_NUMBER.fullmatch(row[index]) for row in cells)
        table.add_column(printable(name), justify="right" if numeric else "left", overflow="fold")
    for row in cells:
        table.add_row(*row)
    if title:
        say(title)
    _console().print(table)


def print_json(result: object) -> None:
    """Print strict JSON: arrays become lists, and NaN and infinity become null."""
    print(json.dumps(_plain(result), indent=2, allow_nan=False))


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def progress_bar() -> Progress:
    """A bar with the time left, drawn on a terminal only and wiped when done."""
    console = _console(stderr=True)
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )

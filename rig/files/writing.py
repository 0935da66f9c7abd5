"""Writing files whole or not at all."""

import contextlib
import errno
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from numpy.typing import NDArray

from kinematics.progress import report
from kinematics.remedies import Message, Option
from rig.errors import InputError

Cells: TypeAlias = NDArray[Any] | Sequence[object]

_BLOCK = 10_000  # Rows formatted at a time, which keeps memory flat.
_REMEDIES: dict[int | None, str] = {
    errno.ENOSPC: "Make room on the disk",
    errno.ENOENT: "Create its folder",
}
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def check_writable(path: str | Path) -> None:
    """Check, before the work is done, that a file can be created or replaced. Nothing changes."""
    target = Path(path)
    with _explained(path):
        if target.is_dir():
            raise InputError(f"{path} is a folder. Give a file name.")
        if not target.parent.is_dir():
            raise InputError(
                f"There is no folder {target.parent}. Create it, or choose another folder."
            )
        if target.exists() and not target.is_file():
            return  # A pipe or a device.
        _refuse_read_only(target)
        probe = _draft_beside(target.resolve())
        try:
            probe.touch(exist_ok=False)
        except OSError as error:
            raise InputError(
                f"Cannot write in the folder {probe.parent}: {error.strerror or error}. "
                f"Use a folder in which you may write for {target.name}."
            ) from None
        probe.unlink()


def refuse_overwrite(path: str | Path, force: bool = False) -> None:
    """As `check_writable`. Without `force`, the file must also be new."""
    check_writable(path)
    if Path(path).is_file() and not force:
        add = Option("force", verb="add")
        raise InputError(
            Message(f"{path} exists. Choose another name, or ", add, " to replace it.")
        )


@contextlib.contextmanager
def replacing(path: str | Path) -> Iterator[BinaryIO]:
    """A binary stream whose content takes the file's place only if the block ends well."""
    with _explained(path):
        if Path(path).exists() and not Path(path).is_file():
            with Path(path).open("wb") as stream:  # A pipe or a device cannot be replaced.
                yield stream
        else:
            _refuse_read_only(Path(path))
            yield from _draft_of(Path(path).resolve())


@contextlib.contextmanager
def _explained(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = _REMEDIES.get(error.errno, "Close it in any other program")
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. {remedy}, or choose another place."
        ) from None


def _refuse_read_only(path: Path) -> None:
    """Renaming a new file over a read-only one would succeed, except on Windows."""
    if path.exists() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise InputError(f"{path} is read-only. Allow writing to it, or use a copy.")


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(6)}.part")


def _draft_of(target: Path) -> Iterator[BinaryIO]:
    draft = _draft_beside(target)
    try:
        with draft.open("xb") as stream:
            yield stream
            if not stream.closed:
                stream.flush()
                os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    """Write UTF-8 text whole, or leave the old file as it was."""
    with replacing(path) as stream:
        stream.write(text.encode("utf-8", "replace"))


def write_csv(
    path: str | Path,
    columns: Mapping[str, Cells],
    decimals: int | Mapping[str, int] | None = None,
) -> None:
    """Write named columns of equal length. NaN and None give empty cells.

    `decimals` is for all columns of floats, or for some by name; the others keep every digit.
    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    lengths = {len(cells) for cells in columns.values()}
    if len(lengths) != 1:
        raise ValueError(f"The columns must all have the same length, not {sorted(lengths)}")
    (count,) = lengths
    places = [decimals.get(name) if isinstance(decimals, Mapping) else decimals for name in columns]
    # Excel reads UTF-8 only behind a byte-order mark, which plain ASCII is better off without.
    plain = all(_is_ascii(cells) for cells in (list(columns), *columns.values()))
    with replacing(path) as stream:
        header = ",".join(map(_text_cell, columns)) + "\n"
        stream.write(header.encode("utf-8" if plain else "utf-8-sig", "replace"))
        for start in range(0, count, _BLOCK):
            report("Rows written", start, count)
            block = [cells[start : start + _BLOCK] for cells in columns.values()]
            formats, values = zip(*map(_formatted, block, places), strict=True)
            row = ",".join(formats) + "\n"
            text = "".join([row % cells for cells in zip(*values, strict=True)])
            stream.write(text.encode("utf-8", "replace"))


def _is_ascii(cells: Cells) -> bool:
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
        return True
    return all(cell.isascii() for cell in cells if isinstance(cell, str))


def _formatted(cells: Cells, decimals: int | None) -> tuple[str, list[Any]]:
    """A %-format and its values. Arrays of plain numbers skip the work on each cell."""
    number = "%r" if decimals is None else f"%.{decimals}f"
    if isinstance(cells, np.ndarray):
        if cells.dtype.kind in "biu":
            return "%d", cells.tolist()
        if cells.dtype.kind == "f" and not np.isnan(cells).any():
            return number, cells.tolist()
        if cells.dtype.kind == "U":
            words, which = np.unique(cells, return_inverse=True)
            return "%s", np.array([_text_cell(word) for word in words.tolist()])[which].tolist()
    return "%s", [_cell(cell, number) for cell in cells]


def _cell(cell: object, number: str) -> str:
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else number % float(cell)
    if isinstance(cell, int | np.integer | np.bool_):
        return str(int(cell))
    return "" if cell is None else _text_cell(str(cell))


def _text_cell(text: str) -> str:
    if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r")):
        text = "'" + text
    # Where Excel splits at semicolons, a formula could also start after one.
    for sign in ";\t":
        if sign in text:
            first, *rest = text.split(sign)
            safe = [f"'{p}" if p.lstrip(' "').startswith(_FORMULA_STARTS) else p for p in rest]
            text = sign.join([first, *safe])
    if any(sign in text for sign in ',;"\t\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text

"""Checking a figure's file name before any work is done, without importing Matplotlib."""

from pathlib import Path

from rig.errors import InputError
from rig.files import refuse_overwrite

FORMATS = (".png", ".svg", ".pdf")


def check_figure_path(path: str | Path | None) -> None:
    """Refuse a name with no known format, or in a folder that does not exist."""
    if path is None:
        return
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(f"Cannot tell the format of {path}. End its name in .png, .svg or .pdf.")
    refuse_overwrite(Path(path), True)

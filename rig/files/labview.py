"""LabVIEW measurement files (.lvm): channels in segments, each under a block of settings."""

from collections.abc import Iterator, Sequence

from rig.errors import InputError
from rig.files.numerals import Cell
from rig.files.sheets import Row, Sheet, sheet_of

SIGNATURE = "LabVIEW Measurement"
_X = "X_Value"


def read_labview(text: str, source: str) -> Sheet:
    """One table, whose headings have the channels' units and whose first column is their x."""
    separator = "," if "\nSeparator,Comma" in text[:1000] else "\t"
    sheet = sheet_of(source, _rows(text, separator, source))
    if not sheet.rows:
        raise InputError(
            f"{source} is a LabVIEW measurement file with no row of channel names, which begins "
            f"with {_X}. Save it again with a segment header."
        )
    return sheet


def _rows(text: str, separator: str, source: str) -> Iterator[Row]:
    settings: dict[str, list[str]] = {}
    names: list[str] = []
    first: list[str] = []
    sample = 0
    for number, line in enumerate(text.split("\n"), 1):
        cells = [cell.strip() for cell in line.split(separator)]
        where = f"{source}, row {number}"
        if cells[0] == _X:
            names, sample = cells, 0
            headings = _headings(names, settings)
            if not first:
                yield number, (first := headings)
            elif headings != first:
                raise InputError(
                    f"{where}: this segment has other channels. Save each segment in a separate "
                    "file."
                )
        elif cells[0] == "Channels":  # It opens the settings of a segment.
            names = []
        elif not names:
            settings[cells[0]] = cells
        elif any(cells):
            values = list(map(_number, cells))
            if settings.get("X_Columns", [])[1:2] == ["No"]:
                start, step = (_shared(settings.get(key, []), where) for key in ("X0", "Delta_X"))
                values[0] = start + sample * step
            elif names.count(_X) > 1:
                _shared([c for c, name in zip(cells, names, strict=False) if name == _X], where)
            sample += 1
            yield number, tuple(values)


def _headings(names: list[str], settings: dict[str, list[str]]) -> list[str]:
    # A channel's settings stand in its own column or, if each has an x, under that.
    shift = 0 if names.count(_X) == 1 else 1

    def setting(key: str, place: int) -> str:
        cells = settings.get(key, [])
        return next(filter(None, cells[place : place + 1 + shift]), "")

    def heading(name: str, unit: str) -> str:
        return f"{name} ({unit})" if unit and f"({unit})" not in name else name

    x = heading(setting("X_Dimension", 1) or "Time", setting("X_Unit_Label", 1))
    channels = [
        name if name in (_X, "Comment") else heading(name, setting("Y_Unit_Label", place))
        for place, name in enumerate(names[1:], 1)
    ]
    return ["Time (s)" if x == "Time" else x, *channels]


def _number(cell: str) -> Cell:
    """LabVIEW writes no marks between thousands, so either mark is decimal."""
    try:
        return float(cell.replace(",", ".")) if cell[-1:].isdigit() else cell
    except ValueError:
        return cell


def _shared(cells: Sequence[str], where: str) -> float:
    values = {value for value in map(_number, cells) if isinstance(value, float)}
    if len(values) != 1:
        raise InputError(
            f"{where}: the channels have different sample times. Save them with one X column."
        )
    return values.pop()

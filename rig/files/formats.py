"""Telling a file's format by its content, whatever its name ends with."""

import io
import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from rig.errors import InputError
from rig.files import labview
from rig.files.matlab import read_matlab
from rig.files.sheets import Sheet, sheet_of
from rig.files.text import decode, read_bytes
from rig.files.workbooks import Grids, read_ods, read_xls, read_xlsx

_SAVE = "Save the table as xlsx or CSV."
_UNPACK = "Unpack it, and give the table inside."
_BINARY = {
    rb"MATLAB 7\.": ("a MAT-file of version 7.3", "Save it again with save(..., '-v7')."),
    rb"%PDF": ("a PDF document", _SAVE),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*": ("a picture", _SAVE),
    rb"\x89HDF": ("an HDF5 file", _SAVE),
    rb"TDS[mh].{3}\x00": ("a LabVIEW TDMS file", "Save it as a text (LVM) or CSV file."),
    rb"PAR1[\x00-\x1f]": ("a Parquet file", _SAVE),
    rb"\x93NUMPY": ("a NumPy array", "Save it with numpy.savetxt."),
    rb"SQLite format": ("an SQLite database", _SAVE),
    rb"\x89MCAP": ("an MCAP recording", _SAVE),
    rb"\x1f\x8b|7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY": ("a compressed archive", _UNPACK),
}
_ARCHIVES = {
    r"xl/workbook\.bin": ("a binary Excel workbook (xlsb)", _SAVE),
    r"word/.*": ("a Word document", _SAVE),
    r"ppt/.*": ("a PowerPoint presentation", _SAVE),
    r"Index/.*\.iwa": ("an Apple Numbers document", _SAVE),
    r".*\.npy": ("a NumPy archive", "Save the table with numpy.savetxt."),
    r"content\.xml": ("an OpenDocument file, but not a spreadsheet", _SAVE),
    r".*": ("a ZIP archive", _UNPACK),
}
_TEXTS = {
    r"<!doctype html|<html|<table|<meta|<\?xml.*<html|MIME-Version": "a web page (HTML)",
    r"<.*urn:schemas-microsoft-com:office:spreadsheet": "an XML spreadsheet (Excel 2003)",
    r"<\?xml.*<svg|<svg": "an SVG drawing",
    r"<\?xml": "an XML file",
    r"\{\\rtf": "a rich-text (RTF) document",
    r'\{\s*"|\[\s*[\[{]': "a JSON file",
    r"(999\n.*?\n\s*)?0\nSECTION": "a DXF drawing",
    r"ISO-10303-21": "a STEP model",
}
_OPEN_SHEET = b"opendocument.spreadsheet"

_Reader = Callable[[bytes, str], Grids]


def open_file(path: str | Path, variable: str | None = None) -> str | dict[str, Sheet]:
    """A file's sheets by name, or its text if that still has to be split into cells.

    Of a MAT-file, only the table with `variable` is given, if one is named.
    """
    data, source = read_bytes(path), str(path)
    for signature, (name, remedy) in _BINARY.items():
        if re.match(signature, data, re.DOTALL):
            raise _not_read(source, name, remedy)
    if data.startswith(b"PK\x03\x04"):
        return _sheets(_read_archive, data, source, "workbook")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        if "EncryptedPackage".encode("utf-16-le") in data:
            raise _not_read(source, "a workbook with a password", "Save it without one.")
        if "WordDocument".encode("utf-16-le") in data:
            raise _not_read(source, "a Word document", _SAVE)
        return _sheets(read_xls, data, source, ".xls workbook")
    # Version 4 has no signature, but begins with a small integer.
    if data.startswith(b"MATLAB 5.0") or (source.lower().endswith(".mat") and 0 in data[:4]):
        return _sheets(partial(read_matlab, wanted=variable), data, source, "MAT-file")
    if data.startswith(b"<?xml") and _OPEN_SHEET in data[:10_000]:
        return _sheets(read_ods, data, source, "OpenDocument spreadsheet")
    text = decode(data, path)
    if text.startswith(labview.SIGNATURE):
        return {"": labview.read_labview(text, source)}
    for opening, name in _TEXTS.items():
        if re.match(opening, text[:2000].lstrip(), re.DOTALL | re.IGNORECASE):
            raise _not_read(source, name, _SAVE)
    return text


def _not_read(source: str, name: str, remedy: str) -> InputError:
    return InputError(f"{source} is {name}, which cannot be read. {remedy}")


def _read_archive(data: bytes, source: str) -> Grids:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.namelist()
        if "mimetype" in parts:
            with archive.open("mimetype") as stream:
                if _OPEN_SHEET in stream.read(100):
                    return read_ods(data, source)
    if any(re.fullmatch(r"xl/(workbook|worksheets/.*)\.xml", part) for part in parts):
        return read_xlsx(data, source)
    name, remedy = next(
        kind for key, kind in _ARCHIVES.items() if any(re.fullmatch(key, part) for part in parts)
    )
    raise _not_read(source, name, remedy)


def _sheets(read: _Reader, data: bytes, source: str, kind: str) -> dict[str, Sheet]:
    try:
        sheets = {name: sheet_of(source, rows) for name, rows in read(data, source)}
    except InputError:
        raise
    except Exception as error:  # The libraries pass on whatever their parsers raise.
        raise InputError(
            f"{source} is a damaged {kind}. Save it again, as xlsx or CSV, with no password."
        ) from error
    if not sheets:
        raise InputError(f"{source} has no visible sheet. Show the sheet with the table.")
    if len(sheets) == 1:
        return sheets
    return {name: Sheet(f"{source}, sheet {name!r}", "", s.rows) for name, s in sheets.items()}

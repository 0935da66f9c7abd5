"""Reading text in whatever encoding Notepad, Excel or a CAD program saved it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any, BinaryIO

from rig.errors import InputError

MAX_BYTES = 20_000_000
# Excel may save a sheet's empty rows down to its last, the 1,048,576th.
MAX_PADDED_BYTES = 300_000_000
_PADDING = b',;\t" \r\n'

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BINARY = re.compile(r"[\x00-\x08\x0e-\x1f]")
_HIGH_RUNS = re.compile(rb"[\x80-\xff]+")
_PAIR_IN_WORD = re.compile(rb"[a-z][\xc0-\xff]{2}[a-z]")  # As in Größe or ação.
_TOML_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.DOTALL)
_TOML_REMEDIES = (
    (r"[“”‘’„]", 'Use straight quotes (").'),
    (r"[＝，［］．\u3000\xa0]", "Retype the line with plain ASCII characters and spaces."),
    (r"=\s*[-+]?\d+,\d+\s*(#|$)", "Write the number with a decimal point."),
    (r"=\s*[-+]?(\.\d+|\d+\.)\s*(#|$)", "Put a digit on both sides of the decimal point."),
    (r"=\s*[-+]?[\d.]+\s*(mm|cm|m|in|deg|°|s|%)\s*(#|$)", "Leave the unit out."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*(#|$)", "Give it a value, or delete the line."),
    (r'"[^"]*\\', "Put text with backslashes in single quotes."),
    (r"=\s*[^\W\d]", 'Put text in quotes (").'),
)


def read_bytes(path: str | Path) -> bytes:
    """A file's content. One over MAX_BYTES is refused, unless the rest is empty rows."""
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Give a file.")
    try:
        with Path(path).open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
            if len(data) > MAX_BYTES and _only_padding_follows(data, stream):
                data = data[: data.rindex(b"\n", 0, MAX_BYTES)]
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check its name and folder.") from None
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Check that you may read it, and that no "
            "other program has locked it."
        ) from None
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{path} is over the limit of {MAX_BYTES // 10**6} MB. Split it, or remove some rows."
        )
    return data


def _only_padding_follows(data: bytes, stream: BinaryIO) -> bool:
    if b"\n" not in data[len(data.rstrip(_PADDING)) : MAX_BYTES]:
        return False
    for _ in range(MAX_PADDED_BYTES // MAX_BYTES):
        more = stream.read(MAX_BYTES)
        if not more or more.translate(None, _PADDING):
            return not more
    return False


def decode(data: bytes, source: str | Path) -> str:
    """The text in some bytes, with every kind of line end as a newline."""
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{source} is not text, or is damaged at line {line}. Save it again as UTF-8 text."
        ) from None
    # DOS programs end a file with Ctrl-Z, and joining files leaves marks inside.
    text = text.rstrip("\x1a").replace("\ufeff", "")
    if control := _BINARY.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{source} is not a text file, or has a control character (code {ord(control[0])}) in "
            f"line {line}. Retype that line, or save the file as UTF-8 text."
        )
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(data: bytes) -> str:
    """The name of the codec that some text is in."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Digits and line ends have a zero high byte in UTF-16. A stray zero is only damage.
    if 20 * data.count(0) > len(data):
        return "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    if _decodes(data, "utf-8"):
        return "utf-8"
    return "gb18030" if _is_chinese(data) else "cp1252"


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _is_chinese(data: bytes) -> bool:
    """Tell GBK from Windows-1252.

    A few header words are too little for statistical detectors. But everyday Chinese has the top
    bit set in both bytes of a character, while Western accents mostly stand alone among ASCII.
    """
    if not _decodes(data, "gb18030"):
        return False
    runs = [len(run) for run in _HIGH_RUNS.findall(data)]
    western = runs.count(1) + 2 * len(_PAIR_IN_WORD.findall(data))
    return sum(runs) > 3 * western or not _decodes(data, "cp1252")


def read_text(path: str | Path) -> str:
    """A text file in UTF-8, UTF-16, GBK or Windows-1252, with or without a byte-order mark."""
    return decode(read_bytes(path), path)


def read_toml(path: str | Path) -> dict[str, Any]:
    """The tables of a TOML file."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain_toml(str(error), text, path)) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path} has a value that is far too long or too deeply nested. Shorten it."
        ) from None


def _explain_toml(error: str, text: str, path: str | Path) -> str:
    lines = text.split("\n")
    place = _TOML_PLACE.fullmatch(error)
    cause = place[1] if place else error
    number = int(place[2]) if place and place[2] else len(text.rstrip().split("\n"))
    line = lines[number - 1].split(" # ")[0].strip(" \t")
    if re.search("overwrite|twice", cause):
        remedy = "It is given twice: keep one."
    else:
        remedy = next(
            (remedy for pattern, remedy in _TOML_REMEDIES if re.search(pattern, line)),
            "Each line must be a [section], a key = value or a # comment.",
        )
    return f"{path}, line {number}: {line[:80]!r} is not valid TOML ({cause}). {remedy}"

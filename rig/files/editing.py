"""Editing a user's text file, in its own encoding and line ends, while others may edit it too."""

import codecs
import difflib
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rig.errors import InputError
from rig.files.text import decode, encoding_of, read_bytes
from rig.files.writing import check_writable, replacing

_STALE_LOCK_S = 10.0  # A lock that is held for so long was left by a program that crashed.


def edit_text(path: Path, edit: Callable[[str], str], copy: Path | None = None) -> str:
    """Pass a file's present text through `edit`, and write the result to the file or to a `copy`.

    Returns the new text. `edit` is called again if another program saves the file meanwhile.
    """
    target = copy or path
    check_writable(target)
    with _locked(target.resolve()):
        while True:
            old = read_bytes(path)
            text = edit(decode(old, path))
            if read_bytes(path) == old:  # A text editor takes no notice of the lock.
                break
        new = _encoded_like(old, text, path)
        with replacing(target) as stream:
            stream.write(new)
    return text


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Make other instances of this program wait. Creating a folder is atomic on any disk."""
    lock, deadline = path.with_name(f".{path.name}.lock"), time.monotonic() + _STALE_LOCK_S
    while time.monotonic() < deadline:
        try:
            lock.mkdir()
        except FileExistsError:
            time.sleep(0.02)
            continue
        except OSError:  # The folder allows no lock. The write will say if it allows no file.
            pass
        break
    try:
        yield
    finally:
        with suppress(OSError):
            lock.rmdir()


def _encoded_like(old: bytes, text: str, path: Path) -> bytes:
    """New text in the encoding of the old. Lines that did not change keep their own line ends."""
    encoding = encoding_of(old).removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):  # These codecs would write this computer's byte order.
        encoding += "-le" if old.startswith(codecs.BOM_LE) else "-be"
    stored = old.decode(encoding)
    mark = "\ufeff" if stored.startswith("\ufeff") else ""
    stored_lines = re.findall(r"[^\r\n]*(?:\r\r\n|\r\n?|\n)|[^\r\n]+", stored.removeprefix(mark))
    ends = re.findall(r"\r\n?|\n", stored) or ["\n"]
    end = max(dict.fromkeys(ends), key=ends.count)
    before, after = (re.findall(r".*\n|.+", one) for one in (decode(old, path), text))
    lines = [line.replace("\n", end) for line in after]
    for start, place, count in difflib.SequenceMatcher(None, before, after).get_matching_blocks():
        lines[place : place + count] = stored_lines[start : start + count]
    # TOML reads an escape such as \u7eb8 as the character that the encoding lacks.
    new = (mark + "".join(lines)).encode(encoding, "backslashreplace")
    if decode(new, path) != text.encode(encoding, "backslashreplace").decode(encoding):
        raise InputError(
            f"The new text cannot be written in the encoding of {path} ({encoding}). Save that "
            "file as UTF-8 text, and try again."
        )
    return new

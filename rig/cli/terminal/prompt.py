"""Asking a person at standard input, which need not be a terminal.

`isatty()` is false in Git Bash and in IDE consoles although a person is there, and on Windows it is
true for NUL. So a question is asked wherever input has not ended, and only an answer counts.
"""

import contextlib
import ctypes
import io
import os
import select
import sys
import time
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rig.cli.terminal.output import notice
from rig.errors import InputError

_MOST_AHEAD = 1 << 20  # The most bytes that are read, in case the input never ends.
_COUNTDOWN_S = 5
_LOOK_S = 0.02
_YES = ("y", "yes")
_NO = ("n", "no", "q", "quit", "stop", "cancel")


@dataclass(frozen=True)
class TypedAhead:
    """What standard input held before a question, and whether nothing more can come."""

    text: str = ""
    ended: bool = False

    @property
    def says_yes(self) -> bool:
        """As from `echo yes | rig ...`."""
        return _first_word(self.text) in _YES

    @property
    def says_no(self) -> bool:
        """As from `echo no | rig ...`."""
        return _first_word(self.text) in _NO


def at_terminal() -> bool:
    """Whether standard input is certainly a keyboard."""
    if sys.stdin is None or not sys.stdin.isatty():
        return False
    if sys.platform == "win32" and (descriptor := _descriptor()) is not None:
        import msvcrt

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))
    return True


def take_typed_ahead() -> TypedAhead:
    """An Enter pressed once too often must not start a cycle while hands are in the machine."""
    if sys.stdin is None:
        return TypedAhead(ended=True)
    descriptor = _descriptor()
    if at_terminal():
        if descriptor is not None:
            _discard_keys(descriptor)
        return TypedAhead()
    if descriptor is None:  # An IDE's console, or text that a script has put there.
        return TypedAhead(sys.stdin.read(), True) if sys.stdin.seekable() else TypedAhead()
    data = b""
    while len(data) < _MOST_AHEAD and _readable(descriptor):
        if not (chunk := os.read(descriptor, 4096)):
            return TypedAhead(data.decode(errors="ignore"), ended=True)
        data += chunk
    return TypedAhead(data.decode(errors="ignore"))


def wait_for_enter(
    text: str,
    otherwise: str = "Run the command in a terminal.",
    wanted: Callable[[], bool] = lambda: True,
) -> None:
    """Say what to do, and wait for an Enter pressed after that, for as long as it is `wanted`.

    Someone who types a word first may mean "wait", so only yes goes on. No acts as Ctrl-C.
    If nobody is there, the refusal has `otherwise` as its remedy.
    """
    ended = take_typed_ahead().ended
    notice(text)
    while ended or _answer_begins(wanted):
        if (answer := _first_word(_read_line(otherwise, ended))) in ("", *_YES):
            return
        if answer in _NO:
            notice("Cancelled.")
            raise KeyboardInterrupt
        notice("Press only Enter to continue, or type no to cancel.")


def ask(
    question: str,
    choices: Sequence[str] = ("yes", "no"),
    otherwise: str = "Run the command in a terminal.",
    wanted: Callable[[], bool] = lambda: True,
) -> str:
    """Ask until the answer is one of the choices, or begins only one of them.

    Returns nothing once the answer is no longer `wanted`.
    """
    while True:
        notice(f"{question} ({', '.join(choices)})")
        if at_terminal() and not _answer_begins(wanted):
            return ""
        answer = _plain(_read_line(otherwise))
        fitting = [choice for choice in choices if choice.startswith(answer)]
        if len(fitting) == 1:
            return fitting[0]


def ask_text(question: str) -> str:
    """Ask for one line of text, which may be empty."""
    notice(question)
    return _read_line("Run the command in a terminal.").strip()


def count_down(text: str) -> None:
    """Give people time to stand clear, or to press Ctrl-C."""
    notice(f"{text} Stand clear, or press Ctrl-C to cancel. --yes skips this countdown.")
    for left in range(_COUNTDOWN_S, 0, -1):
        notice(f"Starting in {left} s.")
        time.sleep(1)


def _answer_begins(wanted: Callable[[], bool]) -> bool:
    """Wait without reading, so that a withdrawn prompt cannot take the next one's answer."""
    descriptor = _descriptor()
    while descriptor is not None and not _typing(descriptor):
        if not wanted():
            return False
        time.sleep(_LOOK_S)
    return True


def _plain(text: str) -> str:
    """Chinese keyboards type full-width letters, and PowerShell can put a byte order mark first."""
    return unicodedata.normalize("NFKC", text).removeprefix("\ufeff").strip().lower()


def _first_word(text: str) -> str:
    return next(iter(_plain(text).split()), "")


def _read_line(otherwise: str, ended: bool = False) -> str:
    with contextlib.suppress(OSError):  # Some hosts of Python give an input that cannot be read.
        if not ended and (line := sys.stdin.readline()):
            return line
    if at_terminal():
        raise KeyboardInterrupt  # The person has ended the input.
    raise InputError(f"Nobody answered: standard input has ended. {otherwise}")


def _descriptor() -> int | None:
    try:
        return sys.stdin.fileno()
    except (io.UnsupportedOperation, AttributeError):
        return None


def _discard_keys(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        while _readable(descriptor) and os.read(descriptor, 1024):
            pass


def _typing(descriptor: int) -> bool:
    """Whether an answer has begun to come."""
    if sys.platform == "win32" and at_terminal():
        import msvcrt

        return msvcrt.kbhit()
    return _readable(descriptor)


def _readable(descriptor: int) -> bool:
    """Whether a read would return at once."""
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        try:
            return bool(_winapi.PeekNamedPipe(msvcrt.get_osfhandle(descriptor))[0])
        except OSError:
            return True  # A file, NUL, or a pipe whose writer has gone.
    return bool(select.select([descriptor], [], [], 0)[0])

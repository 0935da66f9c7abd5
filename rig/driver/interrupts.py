"""Turning Ctrl-C, a request to end and a closed terminal into an orderly stop."""

import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_HANG_UP = getattr(signal, "SIGHUP", None)
_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP")
    if hasattr(signal, name)
]
_PATIENCE_S = 3.0
_CLOSE_EVENT = 2  # Windows numbers logging off and shutting down above it.
_CLOSING_S = 4.5  # Windows ends the process 5 s after its console is closed.


@contextmanager
def caught_signals(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` on Ctrl-C and its kin, for as long as the block lasts.

    A second Ctrl-C at once does not cut the stop short; one after a few seconds does, so that
    the user is never trapped. Outside the main thread there are no signals to catch.
    """
    caught: list[float] = []

    def note() -> None:
        caught.append(time.monotonic())
        action()

    def handle(number: int, _: object) -> None:
        note()
        if number == _HANG_UP:
            _drop_terminal(terminals)
        elif caught[-1] - caught[0] > _PATIENCE_S:
            raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    terminals = [descriptor for descriptor in (1, 2) if os.isatty(descriptor)]
    # Whoever starts a program with `nohup` wants it to outlive the terminal.
    wanted = [n for n in _SIGNALS if n != _HANG_UP or signal.getsignal(n) is not signal.SIG_IGN]
    before = {number: signal.signal(number, handle) for number in wanted}
    try:
        with _console_closing(note):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _drop_terminal(descriptors: list[int]) -> None:
    """Printing to a terminal that is gone would fail, and cut the stop short."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for descriptor in descriptors:
        os.dup2(nowhere, descriptor)
    os.close(nowhere)


@contextmanager
def _console_closing(action: Callable[[], None]) -> Iterator[None]:
    """Windows ends a process as soon as this handler returns, so it waits for the block to end."""
    if sys.platform != "win32" or not hasattr(ctypes, "windll"):
        yield
        return
    ended = threading.Event()

    @ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)
    def handle(event: int) -> bool:
        if event >= _CLOSE_EVENT:
            action()
            ended.wait(_CLOSING_S)
        return event >= _CLOSE_EVENT

    ctypes.windll.kernel32.SetConsoleCtrlHandler(handle, True)
    try:
        yield
    finally:
        ended.set()
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handle, False)

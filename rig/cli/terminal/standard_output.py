"""A standard output whose reader may go away, as `head` does, without cutting a job short."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any, TextIO, cast


class Output:
    """Passes everything on to a stream.

    Attributes:
        used: Whether anything was written.
        broken: Whether the stream refused any of it.
    """

    def __init__(self, stream: TextIO | None) -> None:
        self.used = self.broken = False
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._try(lambda stream: stream.write(text))
        self.used = self.used or bool(text)
        return len(text)

    def flush(self) -> None:
        self._try(lambda stream: stream.flush())

    def _try(self, action: Callable[[TextIO], object]) -> None:
        if self._stream is None or self.broken:
            self.broken = self.broken or self.used
            return
        try:
            action(self._stream)
        except OSError:  # Windows reports a closed pipe as an invalid argument.
            self.broken = True
            # What is left in the buffer would fail again as Python ends.
            with contextlib.suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())


@contextlib.contextmanager
def watched_output() -> Iterator[Output]:
    """Put an `Output` in front of standard output."""
    output = Output(sys.stdout)
    with contextlib.redirect_stdout(cast(TextIO, output)):
        try:
            yield output
        finally:
            output.flush()

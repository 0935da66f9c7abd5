"""Progress of a long computation, as lines on standard error."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from kinematics.progress import listening
from rig.cli.terminal.output import notice

_INTERVAL_S = 2.0
_REMINDER_S = 2.0  # A step that reports nothing, such as drawing a figure, also gets a line.


@contextmanager
def shown_progress(clock: Callable[[], float] = time.monotonic) -> Iterator[None]:
    """Print a line every few seconds. A computation that ends sooner prints nothing."""
    start = last = clock()
    latest, ended = "", threading.Event()

    def show() -> None:
        nonlocal last
        now = clock()
        if now - last >= _INTERVAL_S:
            last = now
            notice(f"Working for {now - start:.0f} s.{latest}")

    def listen(stage: str, done: int, total: int | None) -> None:
        nonlocal latest
        latest = f" {stage}: {done:,}" if total is None else f" {stage}: {done:,} of {total:,}"
        show()

    def remind() -> None:
        while not ended.wait(_REMINDER_S):
            show()

    threading.Thread(target=remind, daemon=True).start()
    try:
        with listening(listen):
            yield
    finally:
        ended.set()

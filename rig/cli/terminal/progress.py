"""Progress of a long computation, as lines on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from kinematics.progress import listening
from rig.cli.terminal.output import notice

_INTERVAL_S = 2.0


@contextmanager
def shown_progress(clock: Callable[[], float] = time.monotonic) -> Iterator[None]:
    """Print a line every few seconds. A computation that ends sooner prints nothing."""
    start = last = clock()

    def show(stage: str, done: int, total: int | None) -> None:
        nonlocal last
        now = clock()
        if now - last >= _INTERVAL_S:
            last = now
            count = f"{done:,}" if total is None else f"{done:,} of {total:,}"
            notice(f"Working for {now - start:.0f} s. {stage}: {count}")

    with listening(show):
        yield

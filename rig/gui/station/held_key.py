"""A key or button that keeps a jog going."""

import time

LAPSE_S = 0.5
"""A jog ends by itself if the window has not confirmed its key for this long."""


class HeldKey:
    """Call it, from any thread, to ask whether it is still down. Once up, it stays up.

    A window that hangs cannot see the key come up, so it must keep calling `confirm`.
    """

    def __init__(self) -> None:
        self._confirmed, self._up = time.monotonic(), False

    def __call__(self) -> bool:
        if time.monotonic() - self._confirmed > LAPSE_S:
            self._up = True
        return not self._up

    def confirm(self) -> bool:
        """Say that it is still down. Returns False if that comes too late."""
        if down := self():
            self._confirmed = time.monotonic()
        return down

    def release(self) -> None:
        self._up = True

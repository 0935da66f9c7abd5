"""The filter with which a closed-loop driver smooths its step input."""

import math
from collections import deque
from collections.abc import Sequence
from operator import mul


class PulseFilter:
    """A moving average for each driver. It delays a move by half of its window."""

    def __init__(self, windows_ms: Sequence[float]) -> None:
        self._shares = [_held_shares(window) for window in windows_ms]
        self._ticks = math.ceil(max(windows_ms))
        self._recent = [deque[int](maxlen=self._ticks) for _ in windows_ms]
        self._held = [0.0] * len(windows_ms)
        self.busy_ms = 0
        """For how long it will still give steps, if no more pulses come."""

    def smooth(self, pulses: Sequence[int]) -> list[float]:
        """Take one tick's pulses, and return the steps, with fractions, that the motors get."""
        self.busy_ms = self._ticks if any(pulses) else max(self.busy_ms - 1, 0)
        steps = []
        for driver, (recent, count) in enumerate(zip(self._recent, pulses, strict=True)):
            recent.appendleft(count)
            held = sum(map(mul, recent, self._shares[driver]))
            steps.append(count + self._held[driver] - held)
            self._held[driver] = held
        return steps


def _held_shares(window_ms: float) -> list[float]:
    """The share of a tick's pulses that is still held back at the end of this and later ticks.

    The pulses are taken as evenly spread over their tick, so the window may have any length.
    """

    def area(ms: float) -> float:
        """The integral, up to this time, of a ramp that rises from 0 to 1 in the first ms."""
        return min(max(ms, 0), 1) ** 2 / 2 + max(ms - 1, 0)

    ends = range(1, math.ceil(window_ms) + 1)
    return [1 - (area(end) - area(end - window_ms)) / window_ms for end in ends]

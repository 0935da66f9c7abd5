"""The filter with which a closed-loop driver smooths its step input."""

import math
from collections import deque
from collections.abc import Sequence
from operator import mul


class PulseFilter:
    """A moving average over `window_ms` for each driver. It delays a move by half of that time.

    The pulses of one tick are taken as evenly spread over it, so the window may be any length.
    """

    def __init__(self, window_ms: float, drivers: int) -> None:
        def area(ms: float) -> float:
            """The integral, up to this time, of a ramp that rises from 0 to 1 in the first ms."""
            return min(max(ms, 0), 1) ** 2 / 2 + max(ms - 1, 0)

        ticks = math.ceil(window_ms)
        # The share of a tick's pulses that is still held back, at the end of this and later ticks.
        self._shares = [
            1 - (area(end) - area(end - window_ms)) / window_ms for end in range(1, ticks + 1)
        ]
        self._recent = [deque([0] * ticks, ticks) for _ in range(drivers)]
        self._held = [0.0] * drivers
        self.busy_ms = 0
        """For how long it will still give steps, if no more pulses come."""

    def smooth(self, pulses: Sequence[int]) -> list[float]:
        """Take one tick's pulses, and return the steps, with fractions, that the motors get."""
        self.busy_ms = len(self._shares) if any(pulses) else max(self.busy_ms - 1, 0)
        steps = []
        for driver, (recent, count) in enumerate(zip(self._recent, pulses, strict=True)):
            recent.appendleft(count)
            held = sum(map(mul, recent, self._shares))
            steps.append(count + self._held[driver] - held)
            self._held[driver] = held
        return steps

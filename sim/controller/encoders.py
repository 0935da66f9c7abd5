"""Encoder counts with their signs and origins, the index latches, and the following error."""

from firmware_protocol import AXES, LAG_TICKS_PER_MS, Configure
from firmware_protocol.signals import SKIP_GAP_MS
from sim.controller.hardware import Hardware
from sim.controller.limits import ENCODER_SAMPLES_PER_MS
from sim.controller.path import Path

EACH_AXIS = range(len(AXES))


def axes_in(mask: int) -> list[int]:
    """Return the axes whose bits are set."""
    return [axis for axis in EACH_AXIS if mask >> axis & 1]


def wrapped(value: int, bits: int = 32) -> int:
    """Return what a signed counter of this width would hold."""
    half = 1 << bits - 1
    return (value + half) % (2 * half) - half


class Encoders:
    """Where the axes are seen to be.

    Attributes:
        indexed: The axes that have latched an index pulse since they were armed.
    """

    def __init__(self, hardware: Hardware, counts: int) -> None:
        self.counts = (counts,) * len(AXES)
        self.indexed = 0
        self._hardware = hardware
        self._raw = tuple(hardware.encoder_counts())
        self._signs = [1] * len(AXES)
        self._armed = 0
        self._suspects = self._since_skip_ms = 0  # the axes that last had a spike in motion
        self._raw_index = [0] * len(AXES)
        self._bias = [0] * len(AXES)

    def reverse(self, mask: int) -> None:
        """Count these axes backwards from now on."""
        self._signs = [-1 if mask >> axis & 1 else 1 for axis in EACH_AXIS]

    def read(self, ms: int) -> int:
        """Take the counts `ms` after the last. Return the axes on which a board would lose some."""
        raw, spiked = tuple(self._hardware.encoder_counts()), self._hardware.take_spikes()
        self._since_skip_ms += ms
        if raw == self._raw:
            return 0  # At rest, a spike leaves the count unchanged.
        moved = list(map(int.__sub__, map(int, raw), map(int, self._raw)))
        self._raw = raw
        self.counts = tuple(map(int.__add__, self.counts, map(int.__mul__, moved, self._signs)))
        if self._armed:
            self._latch()
        lost = 0
        if skipped := sum(1 << axis for axis in axes_in(spiked) if moved[axis]):
            suspects = self._suspects if self._since_skip_ms <= SKIP_GAP_MS else 0
            lost = skipped & suspects
            self._suspects, self._since_skip_ms = skipped | suspects, 0
        most = ENCODER_SAMPLES_PER_MS * ms
        if max(moved) > most / 10 or min(moved) < -most / 10:
            for axis, error in enumerate(self._hardware.phase_errors):
                lost |= (abs(moved[axis]) > most * (1 - error) + 1) << axis
        return lost

    def arm(self, mask: int) -> None:
        """Wait for the next index pulse of these axes."""
        for axis in axes_in(mask):
            self._hardware.take_index(axis)
        self._armed |= mask
        self.indexed &= ~mask

    def since_index(self) -> tuple[int, ...]:
        """Return the counts moved since each latched index pulse, and 0 where there is none."""
        since = [0] * len(AXES)
        if self.indexed:
            for axis in axes_in(self.indexed):
                moved = int(self._raw[axis] - self._raw_index[axis]) * self._signs[axis]
                since[axis] = wrapped(moved, 16)
        return tuple(since)

    def shift(self, axis: int, offset: int) -> None:
        """Move an axis's origin, and measure its following error from the origin."""
        counts = list(self.counts)
        counts[axis] = wrapped(counts[axis] + offset)
        self.counts = tuple(counts)
        self._bias[axis] = 0

    def zero_error(self, mask: int, settings: Configure, steps: tuple[int, ...]) -> None:
        """Measure these axes' following error from where they are now."""
        for axis in axes_in(mask):
            self._bias[axis] = (
                steps[axis] * settings.ratio_counts[axis]
                - self.counts[axis] * settings.ratio_steps[axis]
            )

    def straggler(self, settings: Configure, path: Path, watched: int) -> int | None:
        """Return the first of the watched axes whose following error is over its allowance."""
        ratio_steps, ratio_counts = settings.ratio_steps, settings.ratio_counts
        steps, counts, bias, base = path.steps, self.counts, self._bias, settings.following_steps
        for axis in EACH_AXIS:
            scale = ratio_counts[axis]
            error = abs(steps[axis] * scale - counts[axis] * ratio_steps[axis] - bias[axis])
            if error > base[axis] * scale and watched >> axis & 1:
                extra = int(path.speed(axis) * settings.following_lag[axis] / LAG_TICKS_PER_MS)
                if error > (base[axis] + extra) * scale:
                    return axis
        return None

    def _latch(self) -> None:
        for axis in axes_in(self._armed):
            raw = self._hardware.take_index(axis)
            if raw is not None:
                self._raw_index[axis] = raw
                self._armed &= ~(1 << axis)
                self.indexed |= 1 << axis

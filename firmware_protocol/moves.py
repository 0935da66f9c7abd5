"""Sampled paths to segments, and physical quantities to the wire's units."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_protocol.messages import Segments
from firmware_protocol.signals import (
    AXES,
    FULL_RATE,
    MAX_RATIO_TERM,
    SEGMENT_MS,
    SEGMENTS_PER_FRAME,
    SUBSTEPS,
)

SEGMENT_S = SEGMENT_MS / 1000
SEGMENT_BYTES = 2 * len(AXES)
# Id, number, `last`, CRC, COBS and delimiter add 9 bytes to a frame; a byte is 10 bits on the line.
MIN_BAUD = math.ceil(10 * (SEGMENT_BYTES + 9 / SEGMENTS_PER_FRAME) / SEGMENT_S)


@dataclass(frozen=True, eq=False)
class Move:
    """A rest-to-rest motion of all axes, as the controller runs it."""

    distances: NDArray[np.int16]  # (segments, 5), in 1/256 step

    @classmethod
    def through(cls, knots: ArrayLike, start: ArrayLike | None = None) -> Self:
        """Cut a path into segments. Positions are rounded, not distances, so nothing drifts.

        Args:
            knots: (n + 1, 5) positions in steps, not rounded, one every `SEGMENT_S`.
            start: (5,) whole steps where the controller stands; by default the first knot, rounded.
                The move ends on the last knot, rounded to whole steps.
        """
        path = np.asarray(knots, dtype=float)
        if path.ndim != 2 or path.shape[1] != len(AXES) or len(path) < 2:
            raise ValueError(f"A move needs knots of shape (2 or more, 5), not {path.shape}.")
        fine = np.rint(path * SUBSTEPS)
        fine[0] = SUBSTEPS * np.rint(path[0] if start is None else np.asarray(start, dtype=float))
        fine[-1] = SUBSTEPS * np.rint(path[-1])
        distances = np.diff(fine, axis=0)
        if not np.all(np.abs(distances) <= np.iinfo(np.int16).max):
            raise ValueError("A move's knots must be finite and less than 128 steps apart.")
        return cls(distances.astype(np.int16))

    @property
    def duration(self) -> float:
        """Seconds at full rate."""
        return len(self.distances) * SEGMENT_S

    @property
    def steps(self) -> tuple[int, ...]:
        """The net steps of each axis."""
        return tuple(int(total) // SUBSTEPS for total in self.distances.sum(axis=0, dtype=np.int64))

    def messages(self) -> list[Segments]:
        """Return the commands that queue this move."""
        data = self.distances.astype("<i2").tobytes()
        size = SEGMENTS_PER_FRAME * SEGMENT_BYTES
        return [
            Segments(last=at + size >= len(data), distances=data[at : at + size])
            for at in range(0, len(data), size)
        ]


def ramp_units(per_second: float) -> int:
    """Return `Start.ramp` for a path rate that may change by at most this much in a second."""
    units = math.floor(min(per_second / 1000, 1.0) * FULL_RATE)
    if units < 1:
        raise ValueError(
            f"A ramp of {per_second:.3g}/s is below the minimum, {1000 / FULL_RATE:.3g}."
        )
    return units


def stopping_segments(ramp: int, rate: int = FULL_RATE) -> int:
    """Return how many segments must be queued for a move without its end to keep running.

    That is the path used in slowing down from `rate`, the segment under way, and one in hand.
    """
    return (rate * rate // (2 * FULL_RATE)) // (SEGMENT_MS * ramp) + 3


def encoder_ratio(steps_per_turn: float, counts_per_turn: float) -> tuple[int, int]:
    """Return `ratio_steps` and `ratio_counts` for `Configure`: exact if the terms are small."""
    low, high = sorted((steps_per_turn, counts_per_turn))
    ratio = (Fraction(low) / Fraction(high)).limit_denominator(MAX_RATIO_TERM)
    if steps_per_turn <= counts_per_turn:
        return ratio.numerator, ratio.denominator
    return ratio.denominator, ratio.numerator

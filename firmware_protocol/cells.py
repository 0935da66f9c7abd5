"""The load cells' readings, as they travel at the end of `Telemetry`."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

from firmware_protocol.signals import CELLS, MAX_READING, NO_READING_MS, Option

_WORDS = struct.Struct(f"<{CELLS}i")

CELL_BYTES = _WORDS.size
CELL_OPTIONS = (
    (Option.CELL_1, Option.CELL_1_LOW, Option.CELL_1_HIGH),
    (Option.CELL_2, Option.CELL_2_LOW, Option.CELL_2_HIGH),
)
"""For each cell: its amplifier, and its lower and upper limit."""


class Reading(NamedTuple):
    """A cell's latest reading, and how long before the sample it was finished."""

    counts: int = 0
    age_ms: int = NO_READING_MS

    @property
    def missing(self) -> bool:
        return self.age_ms == NO_READING_MS

    @property
    def saturated(self) -> bool:
        return not -MAX_READING - 1 < self.counts < MAX_READING


def level(counts: float) -> int:
    """Return a reading in the unit of the limits: its top 16 bits, counted from the lowest."""
    return min(max(int(counts + MAX_READING + 1) >> 8, 0), 0xFFFF)


def pack_readings(readings: Iterable[Reading]) -> bytes:
    return _WORDS.pack(*(counts << 8 | age_ms for counts, age_ms in readings))


def unpack_readings(data: bytes) -> list[Reading]:
    """Return every cell's reading. A controller whose cells are off has sent none."""
    if len(data) < CELL_BYTES:
        return [Reading()] * CELLS
    return [Reading(word >> 8, word & 0xFF) for word in _WORDS.unpack_from(data)]

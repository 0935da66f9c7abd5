"""One direction of a serial line, which delays bytes and can corrupt them."""

import math
import re
from collections import deque
from random import Random

_BITS_PER_BYTE = 10
_BAUD_TOLERANCE = 0.04
_FRAMES = re.compile(rb"[^\0]*\0|[^\0]+")


def received_at(baud: int | None, data: bytes, sent_baud: int | None) -> bytes:
    """What a UART makes of bytes that were sent at another baud rate. None matches any rate."""
    if not (baud and sent_baud) or abs(baud / sent_baud - 1) < _BAUD_TOLERANCE:
        return data
    bits = "".join(f"0{f'{byte:08b}'[::-1]}1" for byte in data)
    bit, received, edge = sent_baud / baud, bytearray(), 0 if data else -1
    while edge >= 0:
        looks = [int(edge + bit * (n + 0.5)) for n in range(_BITS_PER_BYTE)]
        levels = "".join(bits[at : at + 1] or "1" for at in looks)
        started = levels[0] == "0"
        if started:
            received.append(int(levels[8:0:-1], 2))
        found = bits.find("10", looks[-1] if started else looks[0])
        edge = found + 1 if found >= 0 else -1
    return bytes(received)


class Line:
    """Times are whole microseconds, so that a run does not depend on when it starts.

    `noise` is the share of bytes that are corrupted, dropped or repeated. With `latency_ms`, each
    frame is late by between half of that and all of it; none overtakes another.
    """

    def __init__(self, baud: int, random: Random) -> None:
        self.noise = 0.0
        self.latency_ms = 0.0
        self.on_the_way: deque[tuple[int, bytes]] = deque()
        self._baud = baud
        self._random = random
        self._free_at = 0

    def send(self, data: bytes, now: int) -> None:
        """Start sending, after whatever is still going out. A frame arrives with its last byte."""
        for piece in _FRAMES.findall(data):
            duration = len(piece) * _BITS_PER_BYTE * 1_000_000 // self._baud
            due = self._free_at = max(now, self._free_at) + duration
            if self.latency_ms:
                due += round(1000 * self.latency_ms * self._random.uniform(0.5, 1))
            self.on_the_way.append((due, self._damaged(piece) if self.noise else piece))

    def arrived(self, now: int) -> bytes:
        """Take what has reached the far end."""
        data = b""
        while self.on_the_way and self.on_the_way[0][0] <= now:
            data += self.on_the_way.popleft()[1]
        return data

    def _damaged(self, data: bytes) -> bytes:
        result, start = b"", 0
        while (at := start + self._intact_run()) < len(data):
            byte = data[at]
            fates = bytes([byte ^ self._random.randint(1, 255)]), b"", bytes([byte, byte])
            result += data[start:at] + self._random.choice(fates)
            start = at + 1
        return result + data[start:]

    def _intact_run(self) -> int:
        """How many bytes pass before the next damaged one: a geometric draw."""
        if self.noise >= 1:
            return 0
        return int(min(self._random.expovariate(-math.log1p(-self.noise)), 1e9))

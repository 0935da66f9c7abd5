"""A model of an Arduino Mega's boot loader. Its times are those of the real one in an emulator.

It listens for a moment after every restart. If it receives any byte, it stays active until a long
silence, or until it is told to leave in its own protocol, STK500 version 2. It cannot write flash.
"""

import re
from functools import reduce
from operator import xor

BAUD = 115_200

_START_UP_MS = 65
_LISTEN_MS = 730
_LEAVE_MS = 100
_SILENCE_MS = 5000
_HEADER = re.compile(rb"\x1b(.)(..)\x0e", re.DOTALL)
_SIGN_ON, _LOAD_ADDRESS, _LEAVE, _READ_FLASH = 0x01, 0x06, 0x11, 0x14
_JUMP = b"\x0c\x94"  # The jump instruction with which every program begins.


class BootLoader:
    """The loader's state from a restart until it starts the firmware."""

    def __init__(self) -> None:
        self._age_ms = 0
        self._ends_at = _START_UP_MS + _LISTEN_MS + _LEAVE_MS
        self._deaf_from = _START_UP_MS + _LISTEN_MS
        self._heard = b""

    @property
    def over(self) -> bool:
        """Whether it has started the firmware."""
        return self._age_ms >= self._ends_at

    def advance(self, data: bytes) -> bytes:
        """Let a ms pass in which these bytes arrive, and return any answer."""
        self._age_ms += 1
        if not (data and _START_UP_MS < self._age_ms < self._deaf_from):
            return b""
        self._ends_at = self._deaf_from = self._age_ms + _SILENCE_MS
        self._heard += data
        header = _HEADER.search(self._heard)
        if header is None:
            self._heard = self._heard[-4:]
            return b""
        end = header.end() + int.from_bytes(header[2]) + 1
        if len(self._heard) < end:
            return b""
        message, self._heard = self._heard[header.start() : end], self._heard[end:]
        if reduce(xor, message):
            return b""
        body = message[5:6] + self._execute(message[5:-1])
        answer = b"\x1b" + header[1] + len(body).to_bytes(2) + b"\x0e" + body
        return answer + bytes([reduce(xor, answer)])

    def _execute(self, command: bytes) -> bytes:
        kind = command[0] if command else None
        if kind == _SIGN_ON:
            return b"\0\x08AVRISP_2"
        if kind == _READ_FLASH:
            return b"\0" + _JUMP.ljust(int.from_bytes(command[1:3]), b"\0") + b"\0"
        if kind == _LEAVE:
            self._deaf_from, self._ends_at = self._age_ms, self._age_ms + _LEAVE_MS
        return b"\0" if kind in (_LEAVE, _LOAD_ADDRESS) else b"\xc0"

"""Talking to an Arduino Mega's boot loader, in the part of STK500 version 2 that it knows.

A message is 0x1B, a number, the body's length in two bytes, 0x0E, the body, and the exclusive-or
of all those. An answer repeats the number and the command's first byte, and then gives a status.
"""

import contextlib
from collections.abc import Iterator
from functools import reduce
from operator import xor

from rig.driver.faults import machine_error
from rig.driver.line import Line

PAGE = 256
BLANK = b"\xff\xff"
UNFINISHED = b"\xff\xcf"
"""A jump to itself. It is the first instruction in the flash until all pages are written."""

_BAUD = 115_200
_SIGN_ON, _LOAD_ADDRESS, _LEAVE, _ERASE = 0x01, 0x06, 0x11, 0x12
_WRITE_FLASH, _READ_FLASH, _READ_SIGNATURE = 0x13, 0x14, 0x1B
_SIGN_ON_S = 0.1
_ANSWER_S = 2.0
_BYTE_S = 11 / _BAUD


class BootLoader:
    """A line at the loader's baud rate. After sign-on, a missing answer raises `flash_failed`."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._number = 0

    def sign_on(self, seconds: float) -> bool:
        """Whether a loader answers within this time. It then waits some seconds for a command."""
        end = self._line.now() + seconds
        while self._line.now() < end:
            # Every try has the number 1, which is the only one that old loaders always take.
            self._number = 0
            if self._exchange(bytes([_SIGN_ON]), _SIGN_ON_S) is not None:
                return True
        return False

    def signature(self) -> bytes:
        """The three bytes that say which chip this is."""
        return b"".join(self._ask(bytes([_READ_SIGNATURE, 4, 0x30, 0, n, 0]))[:1] for n in range(3))

    def read(self, address: int, size: int = PAGE) -> bytes:
        """Up to a page of the flash."""
        self._seek(address)
        return self._ask(bytes([_READ_FLASH, *size.to_bytes(2), 0x20]))[:size]

    def rewind(self) -> None:
        """Have the next write erase the first page.

        The loader erases one page before each write, from the first onwards, whatever the address.
        Its command to erase the chip only starts that count again, and may report a failure.
        """
        self._ask(bytes([_ERASE, 9, 0, 0xAC, 0x80, 0, 0]), check=False)

    def write(self, address: int, page: bytes) -> None:
        """Write one whole page."""
        self._seek(address)
        self._ask(bytes([_WRITE_FLASH, *PAGE.to_bytes(2), 0xC1, 10, 0x40, 0x4C, 0x20, 0, 0]) + page)

    def leave(self) -> None:
        """Have the loader start the program."""
        self._exchange(bytes([_LEAVE, 1, 1]), _SIGN_ON_S)

    def _seek(self, address: int) -> None:
        self._ask(bytes([_LOAD_ADDRESS]) + (1 << 31 | address // 2).to_bytes(4))

    def _ask(self, body: bytes, *, check: bool = True) -> bytes:
        answer = self._exchange(body, _ANSWER_S)
        if answer is None or (check and answer[:1] != b"\0"):
            trouble = "stopped answering" if answer is None else "refused a command"
            raise machine_error("flash_failed", f"the boot loader on {self._line.name} {trouble}")
        return answer[1:]

    def _exchange(self, body: bytes, patience: float) -> bytes | None:
        """The status and the data of the answer, or None if there is no whole one in time."""
        line = self._line
        self._number = (self._number + 1) % 256
        start = bytes([0x1B, self._number])
        message = start + len(body).to_bytes(2) + b"\x0e" + body
        line.write(message + bytes([reduce(xor, message)]))
        heard, end = b"", line.now() + len(message) * _BYTE_S + patience
        while line.now() < end:
            heard += line.read()
            while (at := heard.find(start)) >= 0 and len(heard) >= at + 6:
                heard = heard[at:]
                size = 6 + int.from_bytes(heard[2:4])
                if heard[4:6] != bytes([0x0E, body[0]]):
                    heard = heard[1:]
                elif len(heard) < size:
                    break
                else:
                    return None if reduce(xor, heard[:size]) else heard[6 : size - 1]
        return None


@contextlib.contextmanager
def boot_loader(line: Line) -> Iterator[BootLoader]:
    """Use a line for the boot loader, and then put its baud rate back."""
    with line.at_baud(_BAUD):
        yield BootLoader(line)

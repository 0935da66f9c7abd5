"""Talking to an Arduino's boot loader: STK500 version 2 on a Mega, and version 1 on an Uno or Nano.

A loader listens for about a second after a restart, and then starts the program.
"""

import contextlib
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import reduce
from operator import xor

from firmware_protocol.boards import BOARDS, MEGA, ControllerBoard, Loader
from rig.driver.faults import machine_error
from rig.driver.line import Line
from rig.errors import MachineError

BLANK = b"\xff\xff"
UNFINISHED = b"\xff\xcf"
"""A jump to itself. It is the first instruction in the flash until all pages are written."""

_SIGN_ON, _LOAD_ADDRESS, _LEAVE, _ERASE = 0x01, 0x06, 0x11, 0x12
_WRITE_FLASH, _READ_FLASH, _READ_SIGNATURE = 0x13, 0x14, 0x1B
_SIGN_ON_S = 0.1
_ANSWER_S = 2.0
_HALF_CALL_S = 0.3


class BootLoader(ABC):
    """A line at the loader's baud rate. After sign-on, a missing answer raises `flash_failed`."""

    start_s: float
    """The time after a restart by which the loader has started the program, if nobody called it."""

    def __init__(self, line: Line) -> None:
        self._line = line

    @abstractmethod
    def sign_on(self, seconds: float) -> bool:
        """Whether the loader answers within this time. It then waits a moment for a command."""

    def restart(self) -> None:
        """Restart the board into this loader."""
        self._line.restart()

    @abstractmethod
    def signature(self) -> bytes:
        """The three bytes that say which chip this is."""

    @abstractmethod
    def read(self, address: int, size: int) -> bytes:
        """Up to a page of the flash."""

    @abstractmethod
    def write(self, address: int, page: bytes) -> None:
        """Write one whole page. After the first page, the others must come in order."""

    @abstractmethod
    def leave(self) -> None:
        """Have the loader start the program."""

    def _failure(self, trouble: str) -> MachineError:
        return machine_error("flash_failed", f"the boot loader on {self._line.name} {trouble}")


class Version1(BootLoader):
    """Optiboot, and the older loader of many Nanos.

    A command is a letter, its arguments and a space. An answer is 0x14, the data, and 0x10. There
    is no checksum. Optiboot starts the program as soon as a command does not end as it should.
    """

    start_s = 2.0

    def sign_on(self, seconds: float) -> bool:
        end = self._line.now() + seconds
        while self._line.now() < end:
            # Optiboot first blinks its LED for 0.44 s, and meanwhile the UART can keep only two
            # bytes. So the calls must be further apart than that.
            self._pause(_HALF_CALL_S)
            if self._exchange(b"u", 3, _HALF_CALL_S) is not None:
                self._pause(_SIGN_ON_S / 2)  # It may still answer an earlier call.
                return True
        return False

    def signature(self) -> bytes:
        return self._ask(b"u", 3)

    def read(self, address: int, size: int) -> bytes:
        self._seek(address)
        return self._ask(b"t" + size.to_bytes(2) + b"F", size)

    def write(self, address: int, page: bytes) -> None:
        self._seek(address)
        self._ask(b"d" + len(page).to_bytes(2) + b"F" + page)

    def leave(self) -> None:
        self._exchange(b"Q", 0, _SIGN_ON_S)  # The older loader leaves only after a quiet second.

    def _seek(self, address: int) -> None:
        self._ask(b"U" + (address // 2).to_bytes(2, "little"))

    def _ask(self, command: bytes, size: int = 0) -> bytes:
        if (answer := self._exchange(command, size, _ANSWER_S)) is None:
            raise self._failure("stopped answering")
        return answer

    def _exchange(self, command: bytes, size: int, patience: float) -> bytes | None:
        """The data of the answer, or None unless only answers are heard."""
        line, answer = self._line, re.compile(rb"(?:\x14(.{%d})\x10)+" % size, re.DOTALL)
        line.write(command + b" ")
        heard, end = b"", line.now() + patience
        while line.now() < end:
            heard += line.read()
            if found := answer.fullmatch(heard):
                return found[1]
        return None

    def _pause(self, seconds: float) -> None:
        end = self._line.now() + seconds
        while self._line.now() < end:
            self._line.read()


class Version2(BootLoader):
    """The Mega's loader. It stays active for as long as it receives any bytes.

    A message is 0x1B, a number, the body's length in two bytes, 0x0E, the body, and the
    exclusive-or of all those. An answer repeats the number and the command's first byte, and then
    gives a status.
    """

    start_s = 1.5
    _number = 0

    def sign_on(self, seconds: float) -> bool:
        end = self._line.now() + seconds
        while self._line.now() < end:
            # Every try has the number 1, which is the only one that old loaders always take.
            self._number = 0
            if self._exchange(bytes([_SIGN_ON]), _SIGN_ON_S) is not None:
                return True
        return False

    def restart(self) -> None:
        super().restart()
        # A loader that did not restart may be waiting for the rest of a page that was cut off.
        self._line.write(bytes(2 * MEGA.chip.page_size))

    def signature(self) -> bytes:
        return b"".join(self._ask(bytes([_READ_SIGNATURE, 4, 0x30, 0, n, 0]))[:1] for n in range(3))

    def read(self, address: int, size: int) -> bytes:
        self._seek(address)
        return self._ask(bytes([_READ_FLASH, *size.to_bytes(2), 0x20]))[:size]

    def write(self, address: int, page: bytes) -> None:
        if address == 0:
            # The loader erases one page before each write, from the first onwards, whatever the
            # address. Its command to erase the chip only starts that count again, and may fail.
            self._ask(bytes([_ERASE, 9, 0, 0xAC, 0x80, 0, 0]), check=False)
        self._seek(address)
        size = len(page).to_bytes(2)
        self._ask(bytes([_WRITE_FLASH, *size, 0xC1, 10, 0x40, 0x4C, 0x20, 0, 0]) + page)

    def leave(self) -> None:
        self._exchange(bytes([_LEAVE, 1, 1]), _SIGN_ON_S)

    def _seek(self, address: int) -> None:
        self._ask(bytes([_LOAD_ADDRESS]) + (1 << 31 | address // 2).to_bytes(4))

    def _ask(self, body: bytes, *, check: bool = True) -> bytes:
        answer = self._exchange(body, _ANSWER_S)
        if answer is None or (check and answer[:1] != b"\0"):
            raise self._failure("stopped answering" if answer is None else "refused a command")
        return answer[1:]

    def _exchange(self, body: bytes, patience: float) -> bytes | None:
        """The status and the data of the answer, or None if there is no whole one in time."""
        line = self._line
        self._number = (self._number + 1) % 256
        start = bytes([0x1B, self._number])
        message = start + len(body).to_bytes(2) + b"\x0e" + body
        line.write(message + bytes([reduce(xor, message)]))
        heard, end = b"", line.now() + patience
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


PROTOCOLS: dict[str, type[BootLoader]] = {"stk500v1": Version1, "stk500v2": Version2}


def loaders_for(board: ControllerBoard) -> list[Loader]:
    """Every loader that a port may have. Those of the board that is expected come first."""
    return list(dict.fromkeys(one for b in (board, *BOARDS.values()) for one in b.loaders))


@contextlib.contextmanager
def boot_loader(line: Line, kind: Loader) -> Iterator[BootLoader]:
    """Use a line for a boot loader, and then put its baud rate back."""
    with line.at_baud(kind.baud):
        yield PROTOCOLS[kind.protocol](line)

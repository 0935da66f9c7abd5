"""Writing the firmware that came with this program to an Arduino Mega 2560."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from kinematics.remedies import Command, Message
from rig.config import Rig
from rig.driver import Identity, machine_error
from rig.driver.boot_loader import BLANK, PAGE, UNFINISHED, BootLoader, boot_loader
from rig.driver.connection import Connection
from rig.driver.line import Line
from rig.driver.ports import SIMULATOR, Port, open_port
from rig.errors import InputError

IMAGE = Path(__file__).with_name("mega.hex")
SHIELD_WARNING = (
    "Do not write this firmware to a Mega that has a RAMPS shield. The pins differ: the firmware "
    "can short an output to ground, and switch on the shield's 12 V outputs. Take the shield off "
    "first, and leave it off."
)

_SIGNATURE = bytes([0x1E, 0x98, 0x01])  # of the ATmega2560
_LOADER_S = 0.7
_RESET_BUTTON_S = 5.0


@dataclass(frozen=True)
class Flashed:
    """A board that holds the firmware and has answered. `written` is false if it had it before."""

    identity: Identity
    size: int
    written: bool

    def __str__(self) -> str:
        done = (
            "Wrote and verified" if self.written else "The board already had an identical copy of"
        )
        return f"{done} firmware {self.identity.firmware_version} ({self.size:,} bytes)."


def overwrite_warning(port: str) -> str:
    return f"The board on {port} contains another program or version, which will be overwritten."


def firmware_image() -> bytes:
    """The firmware's bytes. The Intel HEX file is our own, with its records in order from 0."""
    records = (bytes.fromhex(line[1:]) for line in IMAGE.read_text("ascii").split())
    return b"".join(record[4:-1] for record in records if record[3] == 0)


def flash(
    port: str | Port,
    before_overwriting: Callable[[], None] = lambda: None,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Flashed:
    """Write the firmware, read it back, start it and wait for its answer. No motor is powered.

    `before_overwriting` is called if the board holds another program, and may wait or raise.
    `on_progress` gets the fraction that is done.
    """
    if port == SIMULATOR:
        raise InputError(
            Message(
                "The simulator has no flash memory. Give the board's port, from ",
                Command("ports"),
                ".",
            )
        )
    rig, image = Rig(), firmware_image()
    pages = [image[at : at + PAGE] for at in range(0, len(image), PAGE)]
    name = port if isinstance(port, str) else getattr(port, "name", "the port")
    line = Line(open_port(rig, port, 0, (), False) if isinstance(port, str) else port, name)
    with contextlib.closing(line), line.log:
        with boot_loader(line) as loader:
            _enter(line, loader)
            pages[-1] += loader.read((len(pages) - 1) * PAGE)[len(pages[-1]) :]  # As avrdude does.
            wanted = not all(loader.read(n * PAGE) == page for n, page in enumerate(pages))
            if wanted:
                if loader.read(0, len(BLANK)) not in (BLANK, UNFINISHED):
                    before_overwriting()
                    # The loader times out if the user takes a few seconds to answer.
                    _enter(line, loader)
                _write(loader, pages, on_progress)
            loader.leave()
        connection = Connection(line, rig)
        connection.greet()
        return Flashed(Identity.of(connection.welcome, name), len(image), wanted)


def _enter(line: Line, loader: BootLoader) -> None:
    if not loader.sign_on(_LOADER_S):
        line.restart()
        # A loader that did not restart may be waiting for the rest of a page that was cut off.
        line.write(bytes(2 * PAGE))
        if not loader.sign_on(_RESET_BUTTON_S):
            raise machine_error(
                "no_answer",
                f"no boot loader was found on {line.name}",
                Message(
                    "Check with ",
                    Command("ports"),
                    " that this is the board's port. If a capacitor is on its RESET pin, remove "
                    "it. Or try again, and press the board's reset button when you see "
                    '"Looking for the boot loader". A board without Arduino\'s boot loader needs '
                    f"avrdude and the file {IMAGE}.",
                ),
            )
    if (signature := loader.signature()) != _SIGNATURE:
        loader.leave()
        detail = (
            f"the chip on {line.name} has the signature {signature.hex(' ')}, and not "
            f"{_SIGNATURE.hex(' ')}, so nothing was written"
        )
        raise machine_error("wrong_board", detail)


def _write(loader: BootLoader, pages: list[bytes], on_progress: Callable[[float], None]) -> None:
    """Write the real first page last, so that a partly written program can never run."""
    on_progress(0.0)
    loader.rewind()
    for number, page in enumerate([UNFINISHED.ljust(PAGE, b"\xff"), *pages[1:]]):
        _write_page(loader, number, page)
        on_progress(number / len(pages))
    loader.rewind()
    _write_page(loader, 0, pages[0])
    on_progress(1.0)


def _write_page(loader: BootLoader, number: int, page: bytes) -> None:
    loader.write(number * PAGE, page)
    if loader.read(number * PAGE) != page:
        detail = f"the page at address 0x{number * PAGE:05X} does not read back as it was written"
        raise machine_error("flash_failed", detail)

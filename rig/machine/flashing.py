"""Writing the firmware that came with this program to a controller board.

The chip does not say which shield is on it. So a board keeps the pin table of the firmware that it
has, unless the user chooses another.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from firmware_protocol.boards import BOARDS, MEGA, ControllerBoard, Loader
from kinematics.remedies import Command, Message, Option
from rig.config import Rig
from rig.driver import Identity, machine_error
from rig.driver.boot_loader import BLANK, UNFINISHED, BootLoader, boot_loader, loaders_for
from rig.driver.connection import Connection
from rig.driver.line import Line
from rig.driver.ports import SIMULATOR, Port, open_port
from rig.errors import InputError

SHIELD_WARNING = (
    'A Mega with a RAMPS shield needs the firmware for "ramps". The pins for a bare "mega" can '
    "short an output to ground, and switch on the shield's 12 V outputs."
)

_LOADER_S = 0.6
_RESET_BUTTON_S = 4.0
_MARK_WITHIN = 512


@dataclass(frozen=True)
class Intent:
    """What is about to be written, and what the controller board holds now.

    Attributes:
        held: The pin table of the firmware that it holds, whole or in part, if that is known.
        occupied: Whether it holds a program that could run.
    """

    port: str
    board: ControllerBoard
    held: ControllerBoard | None
    occupied: bool

    @property
    def changes_pins(self) -> bool:
        return self.held not in (None, self.board)

    @property
    def overwrites(self) -> bool:
        """Whether a program or a pin table would be lost."""
        return self.occupied or self.changes_pins

    @property
    def may_harm_shield(self) -> bool:
        """Whether a Mega gets the bare pins, although nothing on it says that it has no shield."""
        return self.board is MEGA and self.held is None

    @property
    def text(self) -> str:
        lines = [f"The firmware to be written is for an {self.board.title}."]
        if self.held and self.changes_pins:
            lines.append(f"Until now it was for an {self.held.title}, which has other pins.")
        if self.occupied:
            lines.append(
                f"The board on {self.port} contains another program or version, which will be "
                "overwritten."
            )
        if self.may_harm_shield:
            ramps = Option("board", "ramps", verb="give")
            lines.append(Message("A shield cannot be detected. With RAMPS, ", ramps, " instead."))
        return Message(" ").join(lines)


@dataclass(frozen=True)
class Flashed:
    """A board that holds the firmware and has answered. `written` is false if it had it before."""

    identity: Identity
    board: ControllerBoard
    size: int
    written: bool

    def __str__(self) -> str:
        done = (
            "Wrote and verified" if self.written else "The board already had an identical copy of"
        )
        return (
            f"{done} firmware {self.identity.firmware_version} ({self.size:,} bytes) for an "
            f"{self.board.title}."
        )


def image_file(board: ControllerBoard) -> Path:
    return Path(__file__).with_name(f"{board.name}.hex")


def firmware_image(board: ControllerBoard = MEGA) -> bytes:
    """The firmware's bytes. The Intel HEX file is our own, with its records in order from 0."""
    records = (bytes.fromhex(line[1:]) for line in image_file(board).read_text("ascii").split())
    return b"".join(record[4:-1] for record in records if record[3] == 0)


def flash(
    port: str | Port,
    before_writing: Callable[[Intent], None] = lambda _: None,
    on_progress: Callable[[float], None] = lambda _: None,
    board: ControllerBoard | None = None,
) -> Flashed:
    """Write the firmware, read it back, start it and wait for its answer. No motor is powered.

    `before_writing` may wait or raise. `on_progress` gets the fraction that is done. Without a
    `board`, the pin table stays as it is. If that is not known, it is the first one for the chip.
    """
    if port == SIMULATOR:
        raise InputError(
            Message(
                "The simulator has no flash memory. Give the board's port, from ",
                Command("ports"),
                ".",
            )
        )
    name = port if isinstance(port, str) else getattr(port, "name", "the port")
    line = Line(open_port(Rig(), port, 0, (), False) if isinstance(port, str) else port, name)
    with contextlib.closing(line), line.log:
        kind = _find_loader(line, loaders_for(board or MEGA))
        with boot_loader(line, kind) as loader:
            intent = _look(loader, name, board)
            board, pages = intent.board, _pages(loader, intent.board)
            wanted = any(loader.read(at, len(page)) != page for at, page in pages.items())
            if wanted:
                before_writing(intent)
                _find_loader(line, [kind])  # It has left if the user took a second to answer.
                _write(loader, pages, board, on_progress)
                line.log.note(f'Wrote the firmware for "{board.name}".')
            loader.leave()
        connection = Connection(line, Rig())
        connection.greet()
        identity = Identity.of(connection.welcome, name)
        return Flashed(identity, board, len(firmware_image(board)), wanted)


def _find_loader(line: Line, kinds: list[Loader]) -> Loader:
    """The loader that answers. It is then waiting for a command."""
    tries = [(kind, seconds) for seconds in (_LOADER_S, _RESET_BUTTON_S) for kind in kinds]
    for number, (kind, seconds) in enumerate(tries):
        with boot_loader(line, kind) as loader:
            if number:  # Optiboot has left if it was called in another loader's way.
                loader.restart()
            if loader.sign_on(seconds):
                return kind
    raise machine_error(
        "no_answer",
        f"no boot loader was found on {line.name}",
        Message(
            "Check with ",
            Command("ports"),
            " that this is the board's port. If a capacitor is on its RESET pin, remove it. On a "
            'Mega, you can also try again and press its reset button when you see "Looking for the '
            "boot loader\". A board without Arduino's boot loader needs a programmer, and its hex "
            f"file from {image_file(MEGA).parent}.",
        ),
    )


def _look(loader: BootLoader, port: str, chosen: ControllerBoard | None) -> Intent:
    """Refuse the wrong chip, and find out what the right one holds."""
    signature = loader.signature()
    fitting = [board for board in BOARDS.values() if board.chip.signature == signature]
    if not fitting or chosen not in (None, *fitting):
        loader.leave()
        chip = fitting[0].chip.name if fitting else f"unknown (signature {signature.hex(' ')})"
        needs = f", and {chosen.name} needs {chosen.chip.name}" if chosen else ""
        choices = Message(" or ").join(Option("board", one.name) for one in fitting)
        raise machine_error(
            "wrong_board",
            f"the chip on {port} is {chip}{needs}, so nothing was written",
            Message("Check the port, or choose ", choices, ".") if fitting else "",
        )
    size = fitting[0].chip.page_size
    start = b"".join(loader.read(at, size) for at in range(0, _MARK_WITHIN, size))
    # After an interrupted change of pin table, the first mark is that of the new one.
    marked = {start.find(one.mark): one for one in fitting if one.mark in start}
    held = marked[min(marked)] if marked else None
    occupied = not start.startswith((BLANK, UNFINISHED))
    return Intent(port, chosen or held or fitting[0], held, occupied)


def _pages(loader: BootLoader, board: ControllerBoard) -> dict[int, bytes]:
    """The firmware by address. The rest of its last page stays as it is, as with avrdude."""
    image, size = firmware_image(board), board.chip.page_size
    pages = {at: image[at : at + size] for at in range(0, len(image), size)}
    last = max(pages)
    pages[last] += loader.read(last, size)[len(pages[last]) :]
    return pages


def _write(
    loader: BootLoader,
    pages: dict[int, bytes],
    board: ControllerBoard,
    on_progress: Callable[[float], None],
) -> None:
    """Write the real first page last, so that a partly written program cannot run."""
    stand_in = (UNFINISHED + board.mark).ljust(board.chip.page_size, b"\xff")
    order = [*(pages | {0: stand_in}).items(), (0, pages[0])]
    for number, (address, page) in enumerate(order):
        on_progress(number / len(order))
        loader.write(address, page)
        if loader.read(address, len(page)) != page:
            detail = f"the page at address 0x{address:05X} does not read back as it was written"
            raise machine_error("flash_failed", detail)
    on_progress(1.0)

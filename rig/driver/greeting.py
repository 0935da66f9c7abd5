"""Getting a first answer from a controller, past an Arduino's boot loader.

Opening the port restarts an Arduino into its boot loader, which starts the firmware after about a
second. Bytes keep a Mega's loader active, and Optiboot can take one as a command to erase a page.
So the host first listens without sending; a controller that is already running is heard at once.
If nothing answers, the host contacts each loader in that loader's own protocol, and tells it to
start the firmware. If that fails too, the first instruction in the flash shows why.
"""

from firmware_protocol import BAUD, Fault, Link
from firmware_protocol.boards import MEGA, ControllerBoard, Loader
from kinematics.remedies import Command, Message
from rig.driver.boot_loader import BLANK, PROTOCOLS, UNFINISHED, boot_loader, loaders_for
from rig.driver.faults import machine_error
from rig.driver.identity import flash_command
from rig.driver.line import Line
from rig.errors import MachineError

_ANSWER_S = 0.3
_AFTER_RESTART_S = 0.6
_STAYING = MEGA.loaders[0]  # The other loaders start the program by themselves.


def greet(line: Line, link: Link, timeout: float, board: ControllerBoard) -> None:
    """Return once the link has its welcome or its failure. Otherwise raise `no_answer`.

    `board` is the one that is expected. Any other is greeted too.
    """
    end = line.now() + timeout
    if _call(line, link, timeout, board.loaders[0]):
        return
    kind, program = _STAYING, _leave_loader(line)
    if program is None and not link.heard:
        # A board that runs another program shows its loader only after a restart.
        for kind in loaders_for(board):
            if program := _leave_loader(line, kind, restart=True):
                break
    if program not in (BLANK, UNFINISHED):
        answered = _call(line, link, timeout, kind) if program else _hello(line, link, end, end)
        if answered:
            return
    # A rig file that names a board with another chip says nothing about this one.
    flash = flash_command(line.name, board if kind in board.loaders else MEGA)
    raise _no_answer(line, link, program, flash)


def has_restarted(line: Line, link: Link) -> bool:
    """Whether a controller that fell silent did so because it restarted.

    After a restart, frames that were still being sent keep the board in its boot loader. This tells
    the loader to start the firmware.
    """
    if _leave_loader(line):
        return True
    # The firmware may already have started, and be asking for a session.
    listener, end = Link(session=1), line.now() + _ANSWER_S
    listener.welcome = link.welcome
    while line.now() < end and listener.failure is None:
        listener.receive(line.read())
    return listener.failure is Fault.CONTROLLER_RESET


def _call(line: Line, link: Link, timeout: float, kind: Loader) -> bool:
    """Listen until this loader must have started the firmware, and then say hello."""
    heard, end = link.heard, line.now() + PROTOCOLS[kind.protocol].start_s
    while link.heard == heard and line.now() < end:
        link.receive(line.read())
    return _hello(line, link, line.now() + _ANSWER_S, line.now() + max(timeout, _ANSWER_S))


def _hello(line: Line, link: Link, end: float, latest: float) -> bool:
    """Say hello until `end`, or until `latest` while a controller is heard."""
    while link.welcome is None and link.failure is None:
        if line.now() >= min(end, latest):
            return False
        heard = link.heard
        line.write(link.transmit(line.now()))
        link.receive(line.read())
        if link.heard > heard:
            end = max(end, line.now() + _ANSWER_S)
    return True


def _leave_loader(line: Line, kind: Loader = _STAYING, *, restart: bool = False) -> bytes | None:
    """The program's first instruction, if a loader answers. Any program is then started."""
    with boot_loader(line, kind) as loader:
        if restart:
            loader.restart()
        if not loader.sign_on(_AFTER_RESTART_S if restart else _ANSWER_S):
            return None
        try:
            first = loader.read(0, len(BLANK))
        except MachineError as error:
            if error.fault != "flash_failed":
                raise
            return None
        if first not in (BLANK, UNFINISHED):
            loader.leave()
        return first


def _no_answer(line: Line, link: Link, program: bytes | None, flash: Command) -> MachineError:
    board = f"the board on {line.name}"
    if program == BLANK:
        return machine_error("no_answer", f"{board} has no firmware", Message("Run ", flash, "."))
    if program == UNFINISHED:
        detail = f"{board} has no firmware, because writing it was interrupted"
        return machine_error("no_answer", detail, Message("Run ", flash, " again."))
    if program and _leave_loader(line):
        remedy: str = Message(
            "Unplug it for a few seconds. If that does not help, run ",
            flash,
            ", and check that nothing is wired to its RESET pin.",
        )
        return machine_error("no_answer", f"{board} is stuck in its boot loader", remedy)
    if link.heard:
        remedy = "Check the cable, and that nothing is wired to the board's pins 0 and 1."
        return machine_error("no_answer", f"{board} sends, but does not receive", remedy)
    if program and (baud := getattr(line.port, "baudrate", None)) not in (None, BAUD):
        detail = f"{board} has a program that does not answer at {baud} baud"
        remedy = f"Set controller.baud = {BAUD}, unless you built the firmware for another rate."
        return machine_error("no_answer", detail, remedy)
    if program:
        detail = f"{board} runs another program instead of this firmware"
        return machine_error("no_answer", detail, Message("Run ", flash, "."))
    remedy = Message(
        "This is probably the wrong port: see ",
        Command("ports"),
        ". If it is the right one, unplug the board for a few seconds, and check that it is a "
        "Mega 2560, an Uno or a Nano, and that it has the firmware.",
    )
    detail = f"neither the firmware nor a boot loader is on {line.name}"
    return machine_error("no_answer", detail, remedy)

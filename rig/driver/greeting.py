"""Getting a first answer from a controller, past an Arduino's boot loader.

Opening the port restarts a Mega into its boot loader. The loader starts the firmware after about a
second, but stays active for as long as it receives bytes. So the host first listens without
sending; a controller that is already running is heard at once. If nothing answers, the host
contacts the loader in the loader's own protocol, and tells it to start the firmware. If that fails
too, the first instruction in the flash shows why.
"""

from firmware_protocol import Fault, Link
from kinematics.remedies import Command, Message
from rig.driver.boot_loader import BLANK, UNFINISHED, boot_loader
from rig.driver.faults import machine_error
from rig.driver.identity import flash_command
from rig.driver.line import Line
from rig.errors import MachineError

_START_S = 1.5  # A Mega's firmware starts about 0.9 s after a restart.
_ANSWER_S = 0.3
_AFTER_RESTART_S = 0.6


def greet(line: Line, link: Link, timeout: float) -> None:
    """Return once the link has its welcome or its failure. Otherwise raise `no_answer`."""
    end = line.now() + timeout
    if _call(line, link, timeout):
        return
    program = _leave_loader(line, _ANSWER_S)
    if program is None and not link.heard:
        line.restart()  # A Mega that runs another program shows its loader only now.
        program = _leave_loader(line, _AFTER_RESTART_S)
    if program not in (BLANK, UNFINISHED):
        answered = _call(line, link, timeout) if program else _hello(line, link, end, end)
        if answered:
            return
    raise _no_answer(line, link, program)


def has_restarted(line: Line, link: Link) -> bool:
    """Whether a controller that fell silent did so because it restarted.

    After a restart, frames that were still being sent keep the board in its boot loader. This tells
    the loader to start the firmware.
    """
    if _leave_loader(line, _ANSWER_S):
        return True
    # The firmware may already have started, and be asking for a session.
    listener, end = Link(session=1), line.now() + _ANSWER_S
    listener.welcome = link.welcome
    while line.now() < end and listener.failure is None:
        listener.receive(line.read())
    return listener.failure is Fault.CONTROLLER_RESET


def _call(line: Line, link: Link, timeout: float) -> bool:
    """Listen until the firmware must have started, and then say hello."""
    heard, end = link.heard, line.now() + _START_S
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


def _leave_loader(line: Line, seconds: float) -> bytes | None:
    """The program's first instruction, if a loader answers. Any program is then started."""
    with boot_loader(line) as loader:
        if not loader.sign_on(seconds):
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


def _no_answer(line: Line, link: Link, program: bytes | None) -> MachineError:
    board, flash = f"the board on {line.name}", flash_command(line.name)
    if program == BLANK:
        return machine_error("no_answer", f"{board} has no firmware", Message("Run ", flash, "."))
    if program == UNFINISHED:
        detail = f"{board} has no firmware, because writing it was interrupted"
        return machine_error("no_answer", detail, Message("Run ", flash, " again."))
    if program and _leave_loader(line, _ANSWER_S):
        remedy: str = Message(
            "Unplug it for a few seconds. If that does not help, run ",
            flash,
            ", and check that nothing is wired to its RESET pin.",
        )
        return machine_error("no_answer", f"{board} is stuck in its boot loader", remedy)
    if link.heard:
        remedy = "Check the cable, and that nothing is wired to the board's pins 0 and 1."
        return machine_error("no_answer", f"{board} sends, but does not receive", remedy)
    if program:
        remedy = Message(
            "Run ",
            flash,
            ". If you have done that, check that controller.baud matches the firmware.",
        )
        detail = f"{board} runs another program instead of this firmware"
        return machine_error("no_answer", detail, remedy)
    remedy = Message(
        "This is probably the wrong port: see ",
        Command("ports"),
        ". If it is the right one, unplug the "
        "board for a few seconds, and check that it is a Mega 2560 and has the firmware.",
    )
    detail = f"neither the firmware nor a boot loader is on {line.name}"
    return machine_error("no_answer", detail, remedy)

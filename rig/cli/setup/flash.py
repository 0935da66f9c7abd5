"""`rig flash`: put the firmware on a board."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from firmware_protocol.boards import BOARDS, MEGA, ControllerBoard
from rig.cli import options
from rig.cli.terminal.output import notice, print_json, progress_bar, say
from rig.cli.terminal.prompt import ask, at_terminal, take_typed_ahead
from rig.config import load_rig
from rig.config.controller import BOARD_HELP, BoardName
from rig.driver.ports import SIMULATOR
from rig.errors import InputError
from rig.machine import flashing


def flash(
    port: Annotated[
        str, typer.Option("--port", metavar="PORT", help="The board's name from `rig ports`.")
    ],
    board: Annotated[
        BoardName | None,
        typer.Option("--board", help=f"{BOARD_HELP} [default: the one that it has now]."),
    ] = None,
    rig_file: Annotated[
        Path | None,
        typer.Option("--rig", metavar="FILE", help="Take the controller board from a rig file."),
    ] = None,
    yes: Annotated[
        bool, typer.Option("--yes", help="Overwrite any program on the board without asking.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Write the firmware that came with this program to the controller board, and verify it.

    It needs no compiler and no other tool. Switch the motors' supply off first. If it is
    interrupted, run it again. For a Mega with a RAMPS shield, give --board ramps the first time.

    Example: rig flash --port COM5 --board uno
    """
    in_file = load_rig(rig_file).controller.board if rig_file else None
    if board and in_file and board != in_file:
        raise InputError(
            f'--board is {board}, but controller.board is "{in_file}" in {rig_file}. Nothing was '
            "written. Correct the one that is wrong."
        )
    chosen = board or in_file

    def confirm(intent: flashing.Intent) -> None:
        if intent.held and intent.changes_pins and not board:
            raise InputError(
                f'The firmware on {port} is for "{intent.held.name}", but controller.board is '
                f'"{in_file}" in {rig_file}. Correct the file, or give --board {in_file} to change '
                "the pins."
            )
        notice(intent.text)
        # A script may write a blank board without an answer, so only a person is asked about it.
        person = _person_is_watching() and not as_json
        if not yes and (intent.overwrites or (intent.may_harm_shield and person and not board)):
            _ask_to_write()

    result = _write(port, BOARDS[chosen] if chosen else None, confirm)
    who = result.identity
    if as_json:
        print_json(
            {
                "status": "completed",
                "fault": None,
                "port": who.port,
                "simulated": who.simulated,
                "board": result.board.name,
                "firmware_version": who.firmware_version,
                "bytes": result.size,
                "written": result.written,
            }
        )
        return
    say(str(result))
    check = f"rig check --port {who.port}"
    if rig_file:
        check += f" --rig {rig_file}"
    elif result.board is not MEGA:
        check += f' --rig FILE, with controller.board = "{result.board.name}" in that file'
    say(f"The {who.kind} on {who.port} answers. Next: {check}")


def _write(
    port: str, board: ControllerBoard | None, confirm: Callable[[flashing.Intent], None]
) -> flashing.Flashed:
    bar = progress_bar()
    task = bar.add_task("writing", total=1.0)

    writing = False

    def show(done: float) -> None:
        nonlocal writing
        if not writing:
            notice("Writing the firmware. Keep the board plugged in.")
        writing = done < 1
        bar.start()  # Start the bar only now, or it would be drawn over the question.
        bar.update(task, completed=done)

    if port != SIMULATOR:
        if board in (None, MEGA):
            notice(flashing.SHIELD_WARNING)
        notice(f"Looking for the boot loader on {port}.")
    try:
        return flashing.flash(port, confirm, show, board)
    except KeyboardInterrupt:
        if writing:
            notice(
                "Stopped before the firmware was completely written. Run `rig flash --port "
                f"{port}` again."
            )
        raise
    finally:
        bar.stop()


def _person_is_watching() -> bool:
    return at_terminal() and sys.stdout.isatty()


def _ask_to_write() -> None:
    if (ahead := take_typed_ahead()).says_yes:
        return
    otherwise = "Nothing was written. Add --yes to overwrite."
    if ahead.says_no or ask("Write it?", otherwise=otherwise) == "no":
        raise InputError("The board was left as it is.")

"""`rig flash`: put the firmware on a board."""

from typing import Annotated

import typer

from rig.cli import options
from rig.cli.terminal.output import notice, print_json, progress_bar, say
from rig.cli.terminal.prompt import ask, take_typed_ahead
from rig.driver.ports import SIMULATOR
from rig.errors import InputError
from rig.machine import flashing


def flash(
    port: Annotated[
        str, typer.Option("--port", metavar="PORT", help="The board's name from `rig ports`.")
    ],
    yes: Annotated[
        bool, typer.Option("--yes", help="Overwrite any program on the board without asking.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Write the firmware that came with this program to an Arduino Mega 2560, and verify it.

    It needs no compiler and no other tool. Switch the motors' supply off first. If it is
    interrupted, run it again. Never write it to a Mega that has a RAMPS shield.

    Example: rig flash --port COM5
    """

    def warn() -> None:
        notice(flashing.overwrite_warning(port))
        if yes or (ahead := take_typed_ahead()).says_yes:
            return
        otherwise = "Nothing was written. Add --yes to overwrite."
        if ahead.says_no or ask("Overwrite it?", otherwise=otherwise) == "no":
            raise InputError("The board was left as it is.")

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
        notice(flashing.SHIELD_WARNING)
        notice(f"Looking for the boot loader on {port}.")
    try:
        result = flashing.flash(port, warn, show)
    except KeyboardInterrupt:
        if writing:
            notice(
                "Stopped before the firmware was completely written. Run `rig flash --port "
                f"{port}` again."
            )
        raise
    finally:
        bar.stop()
    who = result.identity
    if as_json:
        print_json(
            {
                "status": "completed",
                "fault": None,
                "port": who.port,
                "simulated": who.simulated,
                "firmware_version": who.firmware_version,
                "bytes": result.size,
                "written": result.written,
            }
        )
        return
    say(str(result))
    say(f"The {who.kind} on {who.port} answers. Next: rig check --port {who.port}")

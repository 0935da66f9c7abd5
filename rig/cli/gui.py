"""`rig gui`: the operator window."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli import options
from rig.config import load_rig
from rig.errors import InputError
from rig.gui.requirements import import_advice, require_display
from rig.runs.store import Store


def gui(
    port: Annotated[
        str | None,
        typer.Option("--port", metavar="PORT", help="Connect at once to sim, a device or a URL."),
    ] = None,
    faults: Annotated[
        list[str] | None,
        typer.Option(
            "--fault",
            metavar="NAME",
            help="A wiring mistake for the simulator, as for `rig check`; repeatable.",
        ),
    ] = None,
    rig_file: options.RigFile = None,
    store: options.StoreDir = None,
    settings: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="File for the layout and the last port [default: in your user folder].",
        ),
    ] = None,
) -> None:
    """Open the operator window. Closing it stops the machine and saves the run.

    Example: rig gui --port sim
    """
    rig = load_rig(rig_file)
    if faults:
        from rig.driver.simulated import open_simulator

        open_simulator(rig, faults=faults)  # It refuses a wrong name before the window opens.
    require_display()
    try:
        from rig.gui.application import run_window
    except ImportError as error:
        raise InputError(import_advice(error)) from None
    raise typer.Exit(run_window(rig, rig_file, Store(store), port, settings, faults or ()))

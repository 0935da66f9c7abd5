"""`rig recover`: finish or free the carton that a stop or a fault has left on the table."""

from typing import Annotated

import typer

from rig.cli import options
from rig.cli.operating import conclude, watched_finish
from rig.cli.terminal.attendant import Attendant
from rig.cli.terminal.output import print_json, say
from rig.config import load_rig
from rig.driver.ports import SIMULATOR
from rig.errors import InputError
from rig.runs.store import Store


def recover(
    port: options.Port,
    finish: Annotated[
        bool | None,
        typer.Option(
            "--finish/--free",
            help="Run the rest of its cycle, or park and release it [default: ask].",
            show_default=False,
        ),
    ] = None,
    yes: Annotated[
        bool,
        typer.Option(
            "--yes", help="People are clear of the machine, and a freed carton is taken out."
        ),
    ] = False,
    rig_file: options.RigFile = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Finish the carton that a stop or a fault has left on the table, or free it for removal.

    Remove the cause first. Give the same --rig and --store as for the run.

    Example: rig recover --port COM5 --finish
    """
    if yes and finish is None:
        raise InputError("With --yes nothing is asked, so add --finish or --free.")
    attendant = Attendant(load_rig(rig_file), yes=yes, recovering=True)
    choice = {True: "finish", False: "free", None: ""}[finish]
    with attendant.connect(port, Store(store)) as machine:
        left = machine.carton
        run = attendant.recover(machine, lambda: watched_finish(machine), choice)
    if run is not None:
        conclude(run, as_json, {"finished_run": left and left.run})
    elif as_json:
        print_json({"run": None, "status": "completed", "freed_run": left and left.run})
    elif left:
        say(f"The carton of run {left.run} is freed.")
    else:
        new = " Each `--port sim` is a new machine: to practise, use `rig sim`."
        say("No run has left a carton there." + new * (port == SIMULATOR))

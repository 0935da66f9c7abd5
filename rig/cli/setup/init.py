"""`rig init`: write a rig file to start from."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from rig.cli import options
from rig.cli.terminal.output import say
from rig.config.controller import BOARD_HELP, BoardName
from rig.config.file import save_rig, save_short
from rig.config.presets import PRESETS, preset
from rig.files import refuse_overwrite


def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The rig file to write.")],
    name: Annotated[
        Literal["packer", "bench", "open-loop"],
        typer.Option(
            "--preset", help="; ".join(f"{name}: {what}" for name, (what, _) in PRESETS.items())
        ),
    ] = "packer",
    board: Annotated[BoardName, typer.Option("--board", help=BOARD_HELP)] = "mega",
    full: Annotated[
        bool, typer.Option("--full", help="Write every key, also of parts that the rig lacks.")
    ] = False,
    force: options.Force = False,
) -> None:
    """Write a commented rig file with the values that you must enter, to pass as --rig.

    Example: rig init my-rig.toml --preset bench --board uno
    """
    refuse_overwrite(file, force)
    rig = preset(name, board)
    (save_rig if full else save_short)(rig, file)
    say(f"Wrote {file}. Edit it to match your machine, and pass it as --rig {file}.")
    say(f"The controller board is an {rig.controller.pin_table.title}.")

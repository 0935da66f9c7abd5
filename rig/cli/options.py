"""Options that mean the same on every command that has them."""

from pathlib import Path
from typing import Annotated, Literal

import typer

Size = Annotated[
    str, typer.Argument(metavar="SIZE", help='Outside size, such as 350x190x230 or "35x19x23 cm".')
]
RigFile = Annotated[
    Path | None,
    typer.Option("--rig", metavar="FILE", help="Rig file [default: the reference rig]."),
]
StoreDir = Annotated[
    Path | None,
    typer.Option(
        "--store",
        metavar="DIR",
        envvar="RIG_STORE",
        help="Run store folder [default: in your user folder].",
    ),
]
Port = Annotated[
    str,
    typer.Option("--port", metavar="PORT", help="sim, a name from `rig ports`, or a pyserial URL."),
]
Yes = Annotated[
    bool,
    typer.Option(
        "--yes", help="The table is ready and people are clear of the machine: start at once."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
Seed = Annotated[
    int, typer.Option("--seed", min=0, metavar="N", help="Seed of the random numbers.")
]
JobSeed = Annotated[
    int | None,
    typer.Option(
        "--seed", min=0, metavar="N", help="Seed of the simulator's cartons [default: 0]."
    ),
]
Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        metavar="NAME",
        help="A fault to inject into the simulator, such as stall, estop or glitch. An unknown "
        "name lists them all.",
    ),
]
Figure = Annotated[
    Path | None, typer.Option("--figure", metavar="FILE", help="Save a figure (PNG, SVG or PDF).")
]
Force = Annotated[bool, typer.Option("--force", help="Replace a file that exists.")]
Speed = Annotated[
    float | None,
    typer.Option(
        "--speed", metavar="FRACTION", help="Fraction of full speed; 0.5 takes twice as long."
    ),
]
Contact = Annotated[
    float | None, typer.Option("--contact", metavar="MM", help="Distance from crease to roller.")
]
Stand = Annotated[
    float,
    typer.Option(
        "--stand", metavar="MM", help="Height of the carton's bottom creases above the table."
    ),
]
Tape = Annotated[
    Literal["seam", "cross", "none"] | None,
    typer.Option("--tape", help="Which strips of tape to lay [default: cross, if the rig can]."),
]
Operator = Annotated[
    str | None,
    typer.Option("--operator", metavar="NAME", help="Who runs it [default: your login]."),
]
Notes = Annotated[str, typer.Option("--notes", metavar="TEXT", help="Notes to keep with the run.")]
Specimen = Annotated[
    list[str] | None,
    typer.Option(
        "--specimen",
        metavar="NAME=VALUE",
        help="board, batch, humidity (%), temperature (°C) or a field of your own; repeatable.",
    ),
]
RUN_HELP = 'A run\'s number, the start of its id, or "last".'
RunName = Annotated[str, typer.Argument(metavar="RUN", help=RUN_HELP)]
RunNames = Annotated[list[str] | None, typer.Argument(metavar="[RUN]...", help=RUN_HELP)]
WithTag = Annotated[str | None, typer.Option("--tag", metavar="WORD", help="Runs with this tag.")]
Tags = Annotated[
    list[str] | None, typer.Option("--tag", metavar="WORD", help="A tag for the run; repeatable.")
]

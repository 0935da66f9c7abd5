"""`rig support`: one file to give to whoever helps with a fault."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli import options
from rig.cli.terminal.output import print_json, print_table, say
from rig.files import refuse_overwrite
from rig.reports.support import PRIVACY, write_support


def support(
    out: Annotated[Path, typer.Option(metavar="FILE.zip", help="The file to write.")],
    rig_file: options.RigFile = None,
    force: options.Force = False,
    as_json: options.Json = False,
    # Users give every command the same options. The log does not depend on these two.
    store: Annotated[str, typer.Option(hidden=True)] = "",
    port: Annotated[str, typer.Option(hidden=True)] = "",
) -> None:
    """Put the log of connections and faults in one file, with versions, ports and the rig file.

    It opens no port, and sends nothing anywhere.

    Example: rig support --out support.zip --rig my-rig.toml
    """
    refuse_overwrite(out, force)
    contents = write_support(out, rig_file)
    if as_json:
        print_json({"file": out, "files": contents})
        return
    print_table(["file", "what it holds"], contents.items())
    say(f"\nWrote {out}. {PRIVACY}")

"""`rig load-cell`: read the load cells, and calibrate them with a known weight."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rig.axes import CELLS
from rig.cli import options
from rig.cli.job_options import options_of
from rig.cli.terminal.attendant import Attendant
from rig.cli.terminal.output import notice, print_json, print_table, say
from rig.config import load_rig
from rig.config.file import save_settings
from rig.experiments.calibration import Calibration
from rig.files import check_writable
from rig.machine.weighing import cells_of
from rig.runs.run import MARKS
from rig.runs.store import Store

app = typer.Typer(
    help="""Read and calibrate the load cells.

    Example: rig load-cell read --rig bench.toml --port sim
    """,
    no_args_is_help=True,
    rich_markup_mode=None,
)


@app.command()
def read(
    port: options.Port,
    seconds: Annotated[
        float, typer.Option("--seconds", metavar="S", help="How long to read for.")
    ] = 2.0,
    yes: options.Yes = False,
    faults: Annotated[
        list[str] | None,
        typer.Option(
            "--fault",
            metavar="NAME",
            help="A fault for the simulator's cell, such as cell:unplugged.",
        ),
    ] = None,
    rig_file: options.RigFile = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Print each cell's force and noise. The motors are powered, but nothing is moved.

    The force includes the weight of the roller.

    Example: rig load-cell read --rig bench.toml --port sim
    """
    rig = load_rig(rig_file)
    cells, broken = cells_of(rig), [f"{fault}:now" for fault in faults or ()]
    attendant = Attendant(rig, yes=yes)
    with attendant.connect(port, Store(store, create=False), faults=broken) as machine:
        readings, who = machine.read_load_cells(seconds), machine.identity
    results = {
        CELLS[n]: {
            "force_n": (reading.counts - cells[n].zero_counts) / cells[n].scale,
            "noise_n": reading.noise / abs(cells[n].scale),
            "counts": reading.counts,
            "readings_per_s": reading.number / seconds,
            "calibrated": cells[n].is_calibrated(simulated=who.simulated),
        }
        for n, reading in readings.items()
    }
    if as_json:
        print_json({"status": "completed", "simulated": who.simulated, "cells": results})
        return
    rows = [
        [
            name,
            f"{force:z.3f}",
            f"{noise:.3f}",
            f"{counts:,.0f}",
            f"{rate:.0f}",
            "yes" if known else "no",
        ]
        for name, result in results.items()
        for force, noise, counts, rate, known in [result.values()]
    ]
    header = ["cell", "force N", "noise N", "counts", "readings/s", "calibrated"]
    print_table(header, rows, f"Load cells on {who.port}, {MARKS[who.kind]}")


@app.command()
@options_of(Calibration)
def calibrate(
    port: options.Port,
    rig_file: Annotated[
        Path,
        typer.Option("--rig", metavar="FILE", help="The rig file in which the result is saved."),
    ],
    given: dict[str, Any],
    at: Annotated[
        tuple[float, float] | None,
        typer.Option(
            "--at", metavar="X Z", help="The roller's position, in mm [default: the best position]."
        ),
    ] = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Home, ask you to hang a known weight from the roller, and save the scale in the rig file.

    Example: rig load-cell calibrate --rig bench.toml --grams 500 --port sim
    """
    rig, calibration = load_rig(rig_file), Calibration(**given)
    calibration.check(rig)
    check_writable(rig_file)
    attendant = Attendant(rig, needed_to="hang a weight on the roller")
    with attendant.connect(port, Store(store, create=False)) as machine:
        found, who = calibration.run(machine, complex(*at) if at else None), machine.identity
    save_settings(rig_file, found.settings, base=rig)
    for text in found.doubts:
        notice(text)
    if as_json:
        keys = {"counts_per_n", "zero_counts", "scale_error"}
        results = {name: cell.model_dump(include=keys) for name, cell in found.cells.items()}
        print_json({"status": "completed", "simulated": who.simulated, "cells": results})
        return
    for line in found.lines:
        say(line)
    say(f"Wrote this calibration ({MARKS[who.kind]}) to {rig_file}.")

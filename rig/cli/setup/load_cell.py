"""`rig load-cell`: read the load cells, and calibrate them with a known weight."""

from pathlib import Path
from typing import Annotated

import typer

from rig.axes import CELLS
from rig.cli import options
from rig.cli.operating import Call, job_command, say_all
from rig.cli.terminal.attendant import Attendant
from rig.cli.terminal.output import notice, print_json, print_table, say
from rig.config import load_rig
from rig.config.file import save_settings
from rig.files import check_writable
from rig.jobs.calibration import CellCalibration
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
    with attendant.connected(port, Store(store, create=False), faults=broken) as machine:
        readings, who = machine.read_load_cells(seconds), machine.identity
    results = {
        CELLS[n]: {
            "force_n": (reading.counts - cells[n].zero) / cells[n].scale,
            "noise_n": reading.noise / abs(cells[n].scale),
            "counts": reading.counts,
            "readings_per_s": reading.number / seconds,
            "calibrated": cells[n].is_calibrated(simulated=who.simulated),
            "dropped_readings": reading.dropped,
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
            str(dropped),
        ]
        for name, result in results.items()
        for force, noise, counts, rate, known, dropped in [result.values()]
    ]
    header = ["cell", "force N", "noise N", "counts", "readings/s", "calibrated", "wrong readings"]
    print_table(header, rows, f"Load cells on {who.port}, {MARKS[who.kind]}")


@app.command()
@job_command(CellCalibration, rig_file=None, seed=None)
def calibrate(
    call: Call[CellCalibration],
    rig_file: Annotated[
        Path,
        typer.Option("--rig", metavar="FILE", help="The rig file in which the result is saved."),
    ],
) -> None:
    """Home, ask you to hang a known weight in two poses, and save the result in the rig file.

    Example: rig load-cell calibrate --rig bench.toml --grams 500 --port sim
    """
    call.rig_file = rig_file
    job = call.check()
    check_writable(rig_file)

    def show() -> None:
        for text in job.doubts:
            notice(text)
        if call.as_json:
            print_json(job.summary())
        else:
            say_all(job.report())
        save_settings(rig_file, job.settings, base=job.rig)
        if not call.as_json:
            say(f"Wrote this calibration ({MARKS[job.controller.kind]}) to {rig_file}.")

    call.perform(show)

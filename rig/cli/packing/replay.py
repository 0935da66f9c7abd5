"""`rig replay`: run a recorded run, a plan's file, drive curves or a roller's path."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from kinematics.carton import Carton
from rig.cli import options
from rig.cli import table_options as reading
from rig.cli.notebook.runs import print_run
from rig.cli.operating import (
    exit_unless_completed,
    labels_from,
    watched,
)
from rig.cli.terminal.attendant import Attendant, work_by_hand
from rig.cli.terminal.output import notice, print_json, say
from rig.cli.terminal.progress import shown_progress
from rig.config import load_rig
from rig.curves import import_curves
from rig.curves.replay import Replay, names_run, parse_start
from rig.errors import InputError
from rig.files import ReadOptions
from rig.reports.curve_text import import_lines, original_line, replay_lines
from rig.runs.store import Store


def replay(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="RUN_OR_FILE...",
            help=(
                "A run's number or `last`; a file of curves or of t, x, z; or one file for each "
                "motor."
            ),
        ),
    ],
    port: options.Port,
    speed: Annotated[
        float, typer.Option(metavar="FACTOR", help="Multiple of the original speed.")
    ] = 1.0,
    carton: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="The carton for a file [default: the table is empty]."),
    ] = None,
    stand: options.Stand = 0.0,
    side: Annotated[
        Literal["right", "left", "both"],
        typer.Option(help="The finger that follows a file. The other stays parked."),
    ] = "both",
    columns: reading.Columns = None,
    units: reading.Units = None,
    sheet: reading.Sheet = None,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="DEG,DEG",
            help="For a file of velocities: the start angles θ1 and θ4, or `park`.",
        ),
    ] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="MM", help="How far the fit may be from a file, at the tip.")
    ] = 1.0,
    operator: options.Operator = None,
    notes: options.Notes = "",
    tags: options.Tags = None,
    specimen: options.Specimen = None,
    yes: options.Yes = False,
    faults: options.Faults = None,
    seed: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="The simulator's seed [default: the run's, or 0]."),
    ] = None,
    rig_file: Annotated[
        Path | None,
        typer.Option(
            "--rig", metavar="FILE", help="Rig file [default: the run's rig, or the reference rig]."
        ),
    ] = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Run a recorded run, a plan's CSV file, drive curves, or the roller's path in x and z.

    It is checked first, like any other plan, and the difference from the original is reported.

    Example: rig replay examples/fold-curves.csv --port sim --carton 350x190x230
    """
    if names_run(sources):
        if carton or units or start or columns or sheet or stand or side != "both":
            raise InputError(
                "--carton, --stand, --side, --column, --unit, --sheet and --start are for files. "
                "Leave them out for a run."
            )
        original = Store(store, create=False).load(sources[0])
        job = Replay.of_run(original, load_rig(rig_file) if rig_file else None, speed)
        faults = list(job.faults_on(port, faults or ()))
        notice(original_line(original, rig_file, faults))
    else:
        rig, size = load_rig(rig_file), Carton.parse(carton) if carton else None
        with shown_progress():
            imported = import_curves(
                rig,
                *sources,
                carton=size,
                speed=speed,
                start=parse_start(rig, start),
                tolerance=tolerance,
                options=ReadOptions.parse(columns, units, sheet),
                side=side,
                stand=stand,
            )
        notice("\n".join(import_lines(imported)))
        job = Replay.of_curves(imported, sources)
    plan, labels = job.plan, labels_from(operator, notes, tags, specimen)
    attendant = Attendant(plan.rig, yes=yes, needed_to=work_by_hand(plan))
    seed = job.seed if seed is None else seed
    with attendant.connect(port, Store(store), seed=seed, faults=faults or ()) as machine:
        machine.check(plan)
        attendant.load(machine, plan)
        run = watched(machine, plan, labels, replay_of=job.name, face=job.face)
    if as_json:
        print_json(job.summary(run))
    else:
        print_run(run)
        say("\n".join(replay_lines(job, run)))
    exit_unless_completed(run, printed=not as_json)

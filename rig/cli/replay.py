"""`rig replay`: run a recorded run, a plan's file or imported drive curves again."""

import math
import re
from pathlib import Path
from typing import Annotated

import typer

from kinematics.carton import Carton
from rig.cli import options, reading
from rig.cli.attendant import Attendant, work_by_hand
from rig.cli.operating import (
    exit_unless_completed,
    labels_from,
    watched,
)
from rig.cli.output import notice, print_json, say
from rig.cli.progress import shown_progress
from rig.cli.runs import print_run
from rig.config import Rig, load_rig
from rig.curves import import_curves
from rig.curves.replay import Replay
from rig.errors import InputError
from rig.files import ReadOptions
from rig.reports.curve_text import import_lines, replay_lines
from rig.runs.store import Run, Store

_RUN_NAME = re.compile(r"#?\d+|last|[0-9a-f]{6,32}", re.IGNORECASE)


def replay(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="RUN_OR_FILE...",
            help="A run's number or `last`; a file of curves; or a file for each motor.",
        ),
    ],
    port: options.Port,
    speed: Annotated[
        float, typer.Option(metavar="FACTOR", help="Multiple of the original's speed.")
    ] = 1.0,
    carton: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="The carton for a file [default: the table is empty]."),
    ] = None,
    columns: reading.Columns = None,
    units: reading.Units = None,
    sheet: reading.Sheet = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="DEG,DEG", help="Where θ1 and θ4 begin, or `park`; for velocities."),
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
        typer.Option("--rig", metavar="FILE", help="Rig file [default: the run's, or reference]."),
    ] = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Run a recorded run, a plan's CSV file, or drive curves from CAD or MATLAB.

    It passes the checks of any plan first, and the difference from the original is reported.

    Example: rig replay examples/fold-curves.csv --port sim --carton 350x190x230
    """
    if len(sources) == 1 and _RUN_NAME.fullmatch(sources[0]) and not Path(sources[0]).is_file():
        if carton or units or start or columns or sheet:
            raise InputError(
                "--carton, --column, --unit, --sheet and --start are for files. "
                "Leave them out for a run."
            )
        original = Store(store, create=False).load(sources[0])
        job = Replay.of_run(original, load_rig(rig_file) if rig_file else None, speed)
        if port == "sim" and not faults:
            faults = list(job.faults)
        _announce_run(original, rig_file, faults)
    else:
        rig, size = load_rig(rig_file), Carton.parse(carton) if carton else None
        with shown_progress():
            imported = import_curves(
                rig,
                *sources,
                carton=size,
                speed=speed,
                start=_start(rig, start),
                tolerance=tolerance,
                options=ReadOptions.parse(columns, units, sheet),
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


def _start(rig: Rig, text: str | None) -> list[float] | None:
    if text is None:
        return None
    if text.strip().lower() == "park":
        return list(rig.finger.park)
    try:
        return [math.radians(float(part)) for part in re.split(r"[,; ]+", text.strip())]
    except ValueError:
        raise InputError(
            f"--start {text!r} is not a pose. Give degrees, such as 120.5,216.9, or park."
        ) from None


def _announce_run(original: Run, rig_file: Path | None, faults: list[str] | None) -> None:
    rig = f"the rig in {rig_file}" if rig_file else "its own rig settings"
    injected = f", with the injected faults {', '.join(faults)}" if faults else ""
    notice(f"Replaying run {original.number} on {rig}{injected}.")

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
    operating,
    watched,
)
from rig.cli.output import notice, print_json, say
from rig.cli.progress import shown_progress
from rig.cli.runs import print_difference, print_run
from rig.config import Rig, load_rig
from rig.curves import ImportedCurves, import_curves, plan_replay
from rig.errors import InputError
from rig.files import ReadOptions
from rig.reports.run_text import number
from rig.runs import difference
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
    original: Run | ImportedCurves
    if len(sources) == 1 and _RUN_NAME.fullmatch(sources[0]) and not Path(sources[0]).is_file():
        if carton or units or start or columns or sheet:
            raise InputError(
                "--carton, --column, --unit, --sheet and --start are for files. "
                "Leave them out for a run."
            )
        original = Store(store, create=False).load(sources[0])
        plan = plan_replay(original.plan, load_rig(rig_file) if rig_file else None, speed)
        seed = original.origin.seed if seed is None else seed
        if port == "sim" and not faults:
            faults = list(original.origin.faults)
        _announce_run(original, rig_file, faults)
        name: int | str = original.number
        face = original.origin.face
    else:
        rig, size = load_rig(rig_file), Carton.parse(carton) if carton else None
        with shown_progress():
            original = import_curves(
                rig,
                *sources,
                carton=size,
                speed=speed,
                start=_start(rig, start),
                tolerance=tolerance,
                options=ReadOptions.parse(columns, units, sheet),
            )
        _announce_fit(original)
        plan, name, face = original.plan, ", ".join(Path(source).name for source in sources), 1
    labels = labels_from(operator, notes, tags)
    attendant = Attendant(plan.rig, yes=yes, needed_to=work_by_hand(plan))
    with operating(attendant, port, store, seed or 0, faults, as_json) as machine:
        machine.check(plan)
        attendant.load(machine, plan)
        run = watched(machine, plan, labels, replay_of=name, face=face)
    _report(original, run, as_json)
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


def _announce_fit(imported: ImportedCurves) -> None:
    notice("\n".join([*map(str, imported.readings), *imported.describe()]))
    notice(f"The fitted curve keeps the rollers within {imported.tip_error:.3f} mm of the file.")
    if any(imported.ramps):
        rise, fall = imported.ramps
        notice(
            f"The file is not at rest at its ends, so the fingers take {rise:.3f} s to start and "
            f"{fall:.3f} s to stop along its path."
        )
    if imported.plan.carton is None:
        size = "SIZE" if not imported.section else "LENGTHx{:g}x{:g}".format(*imported.section)
        notice(f"It is checked for an empty table only. To fold a carton, add --carton {size}.")


def _report(original: Run | ImportedCurves, run: Run, as_json: bool) -> None:
    if isinstance(original, Run):
        apart = difference(original, run)
        if as_json:
            print_json(run.summary() | {"difference": apart.summary()})
        else:
            print_run(run)
            print_difference(apart)
        return
    figures = original.difference(run)
    if as_json:
        print_json(run.summary() | {"difference": figures, "fit": original.summary()})
        return
    print_run(run)
    if count := figures["compared"]:
        say(f"Run {run.number} against the file, at the same places on the path ({count} samples):")
        for parts, kind, unit in (("tips", "tip_mm", " mm"), ("drives", "drive_deg", "°")):
            most, mean = (number(figures[f"{measure}_{kind}"]) for measure in ("max", "rms"))
            say(f"  {parts} differ by at most {most}{unit}, RMS {mean}{unit}")

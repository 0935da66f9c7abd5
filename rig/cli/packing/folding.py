"""`rig demo` and `rig run`: close one carton."""

from pathlib import Path
from typing import Annotated

import typer

from kinematics.carton import Carton
from rig.cli import options
from rig.cli.operating import (
    conclude,
    labels_from,
    tuned_rig,
    watched,
    watched_finish,
)
from rig.cli.terminal.attendant import Attendant, work_by_hand
from rig.cli.terminal.output import notice, say
from rig.planning import Plan, plan_cycle
from rig.planning.stand import face_stands
from rig.reports.exports import write_figure
from rig.reports.figures.formats import check_figure_path
from rig.runs.store import Labels, Run, Store


def demo(
    size: options.Size = "350x190x230",
    figure: options.Figure = Path("demo.png"),
    rig_file: options.RigFile = None,
    store: options.StoreDir = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Plan, run and record one carton on the simulator, and save a figure of the run.

    Example: rig demo 320x270x270 --figure fold.png
    """
    check_figure_path(figure)
    rig, carton = tuned_rig(rig_file), Carton.parse(size)
    notice(f"Planning the cycle for a {carton} carton.")
    plan = plan_cycle(rig, carton)
    notice(
        f"Checked {len(plan.steps)} steps, {plan.duration:.2f} s. Homing the simulator and running."
    )
    with Attendant(rig).connect("sim", Store(store), seed=seed) as machine:
        run = watched(machine, plan, Labels(tags=("demo",)))
    if figure:
        write_figure([run], figure)
    conclude(run, as_json, {"figure": figure})
    if not as_json:
        say(f"\nThe figure is in {figure}. Next, try `rig plan 250x250x250` or `rig gui`.")


def run(
    size: options.Size,
    port: options.Port,
    tape: options.Tape = None,
    faces: Annotated[
        int,
        typer.Option(
            min=1, max=2, metavar="N", help="2 also closes the other face, as a second run."
        ),
    ] = 1,
    stand: options.Stand = 0.0,
    second_stand: options.SecondStand = None,
    speed: options.Speed = None,
    contact: options.Contact = None,
    operator: options.Operator = None,
    notes: options.Notes = "",
    tags: options.Tags = None,
    specimen: options.Specimen = None,
    figure: options.Figure = None,
    yes: options.Yes = False,
    faults: options.Faults = None,
    seed: options.Seed = 0,
    rig_file: options.RigFile = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Close one carton and record the run. The machine homes first if it has to.

    Ctrl-C stops it on its path and saves the run.

    Example: rig run 350x190x230 --port sim --tape seam
    """
    check_figure_path(figure)
    rig = tuned_rig(rig_file, speed, contact)
    stands = face_stands(faces, stand, second_stand)
    plans = {mm: plan_cycle(rig, Carton.parse(size), tape, stand=mm) for mm in stands}
    plan, second = plans[stand], plans[stands[-1]]
    labels = labels_from(operator, notes, tags, specimen)
    task = "turn the carton over" if faces == 2 else work_by_hand(plan)
    attendant = Attendant(rig, yes=yes, needed_to=task)
    with attendant.connect(port, Store(store), seed=seed, faults=faults or ()) as machine:
        for each in plans.values():
            machine.check(each)
        attendant.load(machine, plan)

        def close(cycle: Plan, face: int) -> Run:
            run = watched(machine, cycle, labels, face=face)
            return (
                attendant.guide(machine, run, lambda: watched_finish(machine))
                or machine.last_run
                or run
            )

        last, first = close(plan, 1), None
        if faces == 2 and last.status == "completed":
            if not as_json:
                conclude(last, as_json)
            attendant.load(machine, second, face=2, stood=stand)
            last, first = close(second, 2), last
    if figure:
        write_figure([last], figure)
    conclude(last, as_json, {"first_face": first.summary()} if first else None)

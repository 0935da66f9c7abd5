"""`rig sweep`: a grid of cartons, speeds and contact points."""

import re
from pathlib import Path
from typing import Annotated

import typer

from kinematics.carton import Carton
from rig.cli import options
from rig.cli.attendant import Attendant, work_by_hand
from rig.cli.main import FAULTED, INTERRUPTED
from rig.cli.operating import (
    exit_unless_completed,
    labels_from,
)
from rig.cli.output import notice, print_json, print_table, say
from rig.config import load_rig
from rig.config.protections import missing_protections
from rig.errors import InputError, MachineError
from rig.experiments.sweep import Sweep, by_condition, plan_sweep, run_sweep
from rig.files import refuse_overwrite
from rig.machine import Machine
from rig.planning import Plan
from rig.reports import run_text, sweep_text
from rig.reports.exports import check_table_path
from rig.reports.figures.formats import check_figure_path
from rig.runs import Labels, RunInfo
from rig.runs.store import Store


def sweep(
    sizes: Annotated[
        list[str], typer.Argument(metavar="SIZE...", help="One or more, such as 350x190x230.")
    ],
    port: options.Port,
    speed: Annotated[
        list[str] | None,
        typer.Option(metavar="FRACTIONS", help="Fractions of full speed, such as 0.5,0.75,1."),
    ] = None,
    contact: Annotated[
        list[str] | None,
        typer.Option(metavar="MM", help="Distances from crease to roller, such as 45,50,55."),
    ] = None,
    repeats: Annotated[int, typer.Option(metavar="N", help="Runs of each condition.")] = 3,
    tape: options.Tape = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the table as CSV.")
    ] = None,
    figure: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The plot [default: the sweep's tag, .png].")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only plan and check.")] = False,
    force: options.Force = False,
    yes: options.Yes = False,
    operator: options.Operator = None,
    notes: options.Notes = "",
    tags: options.Tags = None,
    specimen: options.Specimen = None,
    faults: options.Faults = None,
    seed: options.Seed = 0,
    rig_file: options.RigFile = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Run every combination several times, and report means and spreads.

    All of them are planned and checked before anything moves. On a real machine you are asked
    for each carton. A fault or Ctrl-C ends the sweep, and what has run is still reported.

    Example: rig sweep 350x190x230 --port sim --speed 0.5,1 --contact 45,55 --repeats 3
    """
    rig, cartons = load_rig(rig_file), [Carton.parse(size) for size in sizes]
    speeds, contacts = _numbers(speed, "--speed"), _numbers(contact, "--contact")
    grid = plan_sweep(rig, cartons, speeds, contacts, repeats, tape)
    labels = labels_from(operator, notes, tags, specimen)
    figure = figure or Path(f"{grid.tag}.png")
    check_figure_path(figure)
    refuse_overwrite(figure, force)
    if out:
        check_table_path(out)
        refuse_overwrite(out, force)
    if dry_run:
        _print_plans(grid, as_json)
        return
    task = "change the carton between runs" if len(grid.order) > 1 else work_by_hand(grid.order[0])
    attendant = Attendant(rig, yes=yes, needed_to=task)
    with attendant.connect(port, Store(store), seed=seed, faults=faults or ()) as machine:
        runs, code = _run(machine, attendant, grid, labels, seed)
    _report(grid, runs, out, figure, as_json)
    if machine.last_run:
        exit_unless_completed(machine.last_run)
    raise typer.Exit(code)


def _numbers(given: list[str] | None, option: str) -> list[float]:
    words = [word for text in given or () for word in re.split(r"[,;，\s]+", text.strip(" ,"))]
    try:
        return [float(word) for word in words]
    except ValueError:
        raise InputError(
            f"{option} {' '.join(given or ())!r} is not a list of numbers. Give them without "
            "units, with decimal points, and with commas between them."
        ) from None


def _run(
    machine: Machine, attendant: Attendant, grid: Sweep, labels: Labels, seed: int
) -> tuple[list[RunInfo], int]:
    """The runs that took place, and the exit code if something between two runs ended it."""
    total, code = len(grid.order), 0

    def load(plan: Plan) -> None:
        if not machine.identity.simulated:
            attendant.load(machine, plan)

    runs = run_sweep(machine, grid, labels, seed=seed, before=load)
    notice(f"{len(grid.plans)} conditions are planned and checked: {total} runs.")
    try:
        for count, run in enumerate(runs, 1):
            setting = f"speed {run.speed:g}, contact {run_text.number(run.contact, 1)} mm"
            notice(f"[{count}/{total}] {run.title}, {setting}: {run_text.verdict(run)}.")
    except KeyboardInterrupt:
        code = INTERRUPTED
    except (InputError, MachineError) as error:
        if machine.last_run is None:
            raise
        notice(f"Error: {error}")
        code = FAULTED
    return machine.store.list(tag=grid.tag), code


def _print_plans(grid: Sweep, as_json: bool) -> None:
    if as_json:
        print_json(grid.summary())
        return
    minutes = sum(plan.duration for plan in grid.order) / 60
    print_table(sweep_text.PLAN_HEADER, sweep_text.plan_rows(grid))
    say(f"\n{len(grid.order)} runs, {minutes:.1f} minutes of cycles. Nothing has moved.")


def _report(
    grid: Sweep, runs: list[RunInfo], out: Path | None, figure: Path, as_json: bool
) -> None:
    conditions, results = by_condition(runs), grid.results(runs)
    completed = results["completed"]
    if as_json:
        print_json(results | {"figure": figure if completed else None})
    elif runs:
        title = f"Mean ± standard deviation of the completed runs ({runs[0].origin.mark})\n"
        rows = [sweep_text.condition_row(condition) for condition in conditions]
        print_table(sweep_text.CONDITION_HEADER, rows, title)
        say(f"\n{completed} of {len(grid.order)} runs completed: rig runs list --tag {grid.tag}")
        for text in missing_protections(grid.plans[0].rig).values():
            say(text)
    if completed:
        sweep_text.write_sweep(conditions, figure, out)
        if out:
            notice(f"The table is in {out}.")
        notice(f"The plot is in {figure}.")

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
    operating,
)
from rig.cli.output import notice, print_json, print_table, say
from rig.config import load_rig
from rig.errors import InputError, MachineError
from rig.experiments.sweep import Condition, Sweep, by_condition, plan_sweep, run_sweep
from rig.files import refuse_overwrite
from rig.machine import Machine
from rig.planning import Plan
from rig.reports import run_text
from rig.reports.exports import check_table_path, write_rows
from rig.reports.figures.formats import check_figure_path
from rig.runs import Labels, RunInfo
from rig.runs.run import size_keys

_COLUMNS = {
    "cycle_s": "cycle (s)",
    "max_tip_error_mm": "max tip (mm)",
    "rms_tip_error_mm": "RMS tip (mm)",
    "final_flap_deg": "flap (°)",
}


def sweep(
    sizes: Annotated[
        list[str], typer.Argument(metavar="SIZE...", help="One or more, such as 350x190x230.")
    ],
    port: options.Port,
    speed: Annotated[
        list[str] | None,
        typer.Option(metavar="SHARES", help="Shares of full speed, such as 0.5,0.75,1."),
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
    with operating(attendant, port, store, seed, faults, as_json) as machine:
        runs, code = _run(machine, attendant, grid, labels_from(operator, notes, tags), seed)
    conditions = by_condition(runs)
    completed = sum(len(condition.completed) for condition in conditions)
    if as_json:
        print_json(
            {
                "tag": grid.tag,
                "planned": len(grid.order),
                "completed": completed,
                "conditions": [condition.summary() for condition in conditions],
                "runs": [run.summary() for run in runs],
                "figure": figure if completed else None,
            }
        )
    elif runs:
        _print_conditions(conditions)
        say(f"\n{completed} of {len(grid.order)} runs completed: rig runs list --tag {grid.tag}")
    if completed:
        _save(conditions, out, figure)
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
    minutes = sum(plan.duration for plan in grid.order) / 60
    if as_json:
        plans = [
            {
                **size_keys(plan.carton),
                "speed": plan.speed,
                "contact_mm": plan.contact,
                "planned_cycle_s": plan.duration,
            }
            for plan in grid.plans
        ]
        print_json({"planned": len(grid.order), "conditions": plans})
        return
    print_table(
        ("carton", "speed", "contact (mm)", "planned cycle (s)"),
        [
            (p.carton, f"{p.speed:g}", run_text.number(p.contact, 1), run_text.number(p.duration))
            for p in grid.plans
        ],
    )
    say(f"\n{len(grid.order)} runs, {minutes:.1f} minutes of cycles. Nothing has moved.")


def _print_conditions(conditions: list[Condition]) -> None:
    rows = [
        [
            c.carton,
            f"{c.speed:g}",
            run_text.number(c.contact, 1),
            f"{sum(run.passed for run in c.runs)}/{len(c.runs)}",
            *(_spread(c, name) for name in _COLUMNS),
        ]
        for c in conditions
    ]
    mark = conditions[0].runs[0].origin.mark
    title = f"Mean ± standard deviation of the completed runs ({mark})\n"
    print_table(("carton", "speed", "contact", "passed", *_COLUMNS.values()), rows, title)


def _spread(condition: Condition, name: str) -> str:
    spread, decimals = condition.spreads.get(name), run_text.METRICS[name][2]
    figures = (spread.mean, spread.sd) if spread else ()
    return " ± ".join(run_text.number(x, decimals) for x in figures if x is not None) or "-"


def _save(conditions: list[Condition], out: Path | None, figure: Path) -> None:
    # Matplotlib is slow to import, and a sweep that is refused needs none.
    from rig.reports.figures.style import save_figure
    from rig.reports.figures.sweep import sweep_figure

    if out:
        write_rows(out, [condition.summary() for condition in conditions])
        notice(f"The table is in {out}.")
    save_figure(sweep_figure(conditions), figure)
    notice(f"The plot is in {figure}.")

"""`rig sweep`: every combination of some cartons and settings, several times."""

from pathlib import Path
from typing import Annotated

import typer

from kinematics.plurals import counted_as
from rig.cli import options
from rig.cli.experiments.condition_means import Caption, Figure, Tables, check_outputs, report_means
from rig.cli.operating import Call, job_command
from rig.cli.terminal.output import notice, print_json, print_table, say
from rig.experiments.sweep import Sweep, runs_of
from rig.jobs.study import Study
from rig.reports import sweep_text
from rig.runs.store import Store


@job_command(Study)
def sweep(
    call: Call[Study],
    out: Tables = None,
    figure: Figure = None,
    caption: Caption = True,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only plan and check.")] = False,
    force: options.Force = False,
) -> None:
    """Run every combination several times, and report means, spreads and confidence intervals.

    All of them are planned and checked before anything moves. On a real machine you are asked
    for each carton. A fault or Ctrl-C ends the sweep, and the runs so far are still reported.

    Example: rig sweep 350x190x230 --port sim --speed 0.5,1 --contact 45,55 --repeats 3
    """
    job = call.check()
    grid = job.sweep
    figure = figure or Path(sweep_text.file_stem(grid.tag) + ".png")
    check_outputs(figure, out, force)

    def show() -> None:
        store = Store(call.store)
        report_means(runs_of(store, grid.tag), store, figure, out, call.as_json, grid, caption)
        if job.left:
            notice(f"To resume, give the name {grid.tag} to `rig study resume`.")

    if dry_run:
        _print_plans(grid, call.as_json)
    elif job.left:
        call.perform(show)
    else:
        runs = counted_as(len(grid.order), "run")
        notice(f"The sweep {grid.tag} is complete, with {runs}. Nothing has moved.")
        show()


def _print_plans(grid: Sweep, as_json: bool) -> None:
    if as_json:
        print_json(grid.summary())
        return
    minutes = sum(plan.duration for plan in grid.order) / 60
    print_table(*sweep_text.plan_table(grid))
    say(
        f"\n{counted_as(len(grid.order), 'run')}, {minutes:.1f} minutes of cycles. Nothing has "
        "moved."
    )

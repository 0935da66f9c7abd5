"""`rig runs means`, and the same report at the end of `rig sweep`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kinematics.plurals import counted_as
from rig.cli import options
from rig.cli.terminal.output import notice, print_json, print_table, say
from rig.cli.terminal.progress import shown_progress
from rig.errors import InputError
from rig.files import refuse_overwrite
from rig.reports.figures.formats import check_figure_path
from rig.runs import RunInfo
from rig.runs.comparable import not_specimens, rig_of
from rig.runs.store import Store

if TYPE_CHECKING:  # The other commands of `rig runs` must not wait for the planner to load.
    from rig.experiments.sweep import Sweep

Tables = Annotated[
    list[Path] | None,
    typer.Option(
        "--out",
        metavar="FILE",
        help="The table: .csv, .xlsx or .mat, or for a paper .tex or .html; repeatable.",
    ),
]
Figure = Annotated[
    Path | None,
    typer.Option("--figure", metavar="FILE", help="The plot file [default for a sweep: TAG.png]."),
]
Caption = Annotated[
    bool, typer.Option("--caption/--no-caption", help="Put the caption in the plot, or not.")
]


def means(
    name: Annotated[str, typer.Argument(metavar="TAG", help="A sweep's name, or any other tag.")],
    out: Tables = None,
    figure: Figure = None,
    curves: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A plot of all moment curves.")
    ] = None,
    caption: Caption = True,
    force: options.Force = False,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Report the means of a sweep again, without its excluded runs. Nothing moves.

    Example: rig runs means boards --figure boards.pdf --out boards.tex
    """
    from rig.experiments.sweep import runs_of
    from rig.reports.experiment_files import write_overview

    check_outputs(figure, out, force)
    check_outputs(curves, (), force)
    source = Store(store, create=False)
    runs = runs_of(source, name) or source.list(tag=name)
    left_out = not_specimens(runs)
    if not any(r.status == "completed" and not r.excluded and r.id not in left_out for r in runs):
        raise InputError(
            f"No completed run has the tag {name!r}, or all such runs are excluded or are not "
            "specimens. `rig runs list` shows the tags and the purposes."
        )
    members = {run.id for run in runs}
    if others := [str(run.number) for run in source.list(tag=name) if run.id not in members]:
        notice(f"Tagged {name}, but not part of the study: run {', '.join(others)}.")
    if curves and not any(run.is_crease_test for run in runs):
        raise InputError("Only crease tests have moment curves. Leave out --curves.")
    report_means(runs, source, figure, out, as_json, caption=caption)
    if curves:
        with shown_progress():
            write_overview(runs, source, curves, caption)
        notice(f"The curves are in {curves}.")


def check_outputs(figure: Path | None, tables: Sequence[Path] | None, force: bool) -> None:
    """Refuse files that could not be written, before any work is done."""
    from rig.reports.experiment_files import check_sweep_table

    check_figure_path(figure)
    for path in tables or ():
        check_sweep_table(path)
    for path in filter(None, (figure, *(tables or ()))):
        refuse_overwrite(path, force)


@shown_progress()
def report_means(
    runs: Sequence[RunInfo],
    store: Store,
    figure: Path | None,
    tables: Sequence[Path] | None,
    as_json: bool,
    grid: "Sweep | None" = None,
    caption: bool = True,
) -> None:
    """Print the table, and save the files if any run completed."""
    from rig.config.protections import missing_protections
    from rig.experiments.sweep import by_condition, in_order, runs_left
    from rig.reports import experiment_files, sweep_text

    conditions = by_condition(runs, store)
    if grid is None or grid.shuffle is not None:
        conditions = in_order(conditions, store)
    completed = sum(len(condition.completed) for condition in conditions)
    done = len(grid.order) - len(runs_left(grid, store)) if grid else completed
    excluded = [run.number for run in runs if run.excluded]
    reasons = not_specimens(runs)
    left_out = [{"run": r.number, "reason": reasons[r.id]} for r in runs if r.id in reasons]
    if as_json:
        summaries = {"conditions": [condition.summary() for condition in conditions]}
        results = grid.results(runs, conditions) | {"completed": done} if grid else summaries
        results |= {"excluded": excluded, "not_specimens": left_out}
        print_json(results | {"figure": figure if completed else None})
    elif conditions:
        title = sweep_text.caption(conditions, len(excluded)) + "\n"
        print_table(*sweep_text.condition_table(conditions), title)
        if grid:
            total = len(grid.order)
            say(
                f"\n{done} of {counted_as(total, 'run')} completed: rig runs list --study "
                f"{grid.tag}"
            )
        for text in missing_protections(rig_of(conditions[-1].runs[-1])).values():
            say(text)
    for one in left_out:
        notice(f"Run {one['run']} is not counted as a specimen, because {one['reason']}.")
    for text in sweep_text.notes(conditions):
        notice(text)
    if completed:
        experiment_files.write_sweep(conditions, figure, tables or (), len(excluded), caption)
        for path in tables or ():
            notice(f"The table is in {path}.")
        if figure:
            notice(f"The plot is in {figure}.")

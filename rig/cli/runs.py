"""`rig runs`: looking at recorded runs, and getting them out."""

import json
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from kinematics.carton import Carton
from rig.cli import options
from rig.cli.output import notice, print_json, print_table, say
from rig.errors import InputError
from rig.files import refuse_overwrite
from rig.reports import export_list, export_run, run_text, write_report
from rig.reports.exports import write_figure
from rig.reports.page import report_runs
from rig.runs import Run, Status, difference
from rig.runs.store import Store
from rig.runs.store.filters import Filters

app = typer.Typer(
    help="""List, show, compare, export and report recorded runs.

    A RUN is a run's number, the start of its id, or "last".

    Example: rig runs show last
    """,
    no_args_is_help=True,
    rich_markup_mode=None,
)

_SCREENFUL = 30

_RUN_HELP = 'A run\'s number, the start of its id, or "last".'
RunName = Annotated[str, typer.Argument(metavar="RUN", help=_RUN_HELP)]
WithTag = Annotated[str | None, typer.Option("--tag", metavar="WORD", help="Runs with this tag.")]


@app.command("list")
def list_runs(
    status: Annotated[Status | None, typer.Option(help="Runs that ended so.")] = None,
    result: Annotated[
        Literal["pass", "fail"] | None, typer.Option(help="Runs that passed, or did not.")
    ] = None,
    simulated: Annotated[
        bool | None,
        typer.Option("--simulated/--hardware", help="Simulated and emulated runs, or the others."),
    ] = None,
    carton: Annotated[str | None, typer.Option(metavar="SIZE", help="Runs of this size.")] = None,
    tag: WithTag = None,
    operator: Annotated[str | None, typer.Option(metavar="NAME", help="Runs by them.")] = None,
    batch: Annotated[str | None, typer.Option(metavar="ID", help="Runs of this batch.")] = None,
    text: Annotated[
        str | None, typer.Option("--text", metavar="TEXT", help="Runs with this in a label.")
    ] = None,
    since: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d", "%Y-%m-%d %H:%M"], metavar="YYYY-MM-DD", help="Runs from then on."
        ),
    ] = None,
    last: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help=f"The newest N [default: {_SCREENFUL} in a table]."),
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Put every run in the table.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write them as CSV.")] = None,
    force: options.Force = False,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """List runs, oldest first.

    Example: rig runs list --status completed --carton 350x190x230
    """
    filters = Filters(
        status=status,
        passed=None if result is None else result == "pass",
        simulated=simulated,
        carton=None if carton is None else Carton.parse(carton),
        tag=tag,
        operator=operator,
        batch=batch,
        text=text,
        since=since,
    )
    source = Store(store, create=False)
    if last is None and not (everything or as_json or out):
        last = _SCREENFUL
    if out:
        refuse_overwrite(out, force)
        runs = source.list(last=last, **filters)
        export_list(runs, out)
        notice(f"Wrote {len(runs)} runs to {out}.")
    if as_json:
        print(source.list_json(last=last, **filters))
    elif not out:
        _print_list(
            json.loads(source.list_json(last=last, **filters)), source.count(**filters), source
        )


@app.command()
def show(
    run: RunName = "last",
    figure: options.Figure = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Show a run's metrics, steps and record.

    Example: rig runs show 1 --figure run.png
    """
    loaded = Store(store, create=False).load(run)
    if figure:
        write_figure([loaded], figure)
        notice(f"Saved the figure as {figure}.")
    if as_json:
        print_json(loaded.details())
        return
    print_run(loaded)
    for header, rows in (
        (run_text.FOLD_HEADER, run_text.fold_rows(loaded)),
        (run_text.STEP_HEADER, run_text.step_rows(loaded)),
        (run_text.EVENT_HEADER, run_text.event_rows(loaded)),
        (("record", ""), run_text.fact_rows(loaded)),
        (("simulated carton", ""), run_text.carton_rows(loaded)),
    ):
        if rows:
            say()
            print_table(header, rows)


@app.command()
def note(
    run: RunName,
    text: Annotated[str, typer.Argument(metavar="[TEXT]", help="A line for its notes.")] = "",
    replace: Annotated[
        bool, typer.Option("--replace", help="Put TEXT in place of the notes so far.")
    ] = False,
    outcome: Annotated[
        str | None, typer.Option(metavar="TEXT", help="What you saw on the carton.")
    ] = None,
    tag: options.Tags = None,
    untag: Annotated[
        list[str] | None, typer.Option(metavar="WORD", help="A tag to take off; repeatable.")
    ] = None,
    operator: Annotated[str | None, typer.Option(metavar="NAME", help="Who ran it.")] = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Add notes, tags or the observed outcome to a run.

    Example: rig runs note last "damp board" --outcome "left flap creased" --tag humid
    """
    if not (text or replace or tag or untag) and outcome is None and operator is None:
        raise InputError("There is nothing to note. Give a TEXT, --outcome, --tag or --untag.")
    source = Store(store, create=False)
    old = source.info(run)
    dropped = {word.strip().casefold() for word in untag or ()}
    changed = source.annotate(
        old.number,
        notes=text if replace else "\n".join(filter(None, (old.labels.notes, text))),
        tags=[word for word in (*old.labels.tags, *(tag or ())) if word.casefold() not in dropped],
        outcome=outcome,
        operator=operator,
    )
    if as_json:
        print_json(changed.summary())
        return
    labels = ("operator", "tags", "notes", "observed outcome")
    print_table((changed.title, ""), [r for r in run_text.fact_rows(changed) if r[0] in labels])


@app.command()
def export(
    run: RunName = "last",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv or .mcap file [default: run-N.csv].")
    ] = None,
    force: options.Force = False,
    store: options.StoreDir = None,
) -> None:
    """Write a run's signals as CSV, or as MCAP for PlotJuggler and Foxglove.

    Example: rig runs export 1 --out run.mcap
    """
    loaded = Store(store, create=False).load(run)
    path = out or Path(f"run-{loaded.number}.csv")
    refuse_overwrite(path, force)
    export_run(loaded, path)
    say(f"{loaded.title}: wrote {len(loaded.samples)} samples to {path}.")


@app.command()
def compare(
    first: RunName,
    second: RunName,
    figure: options.Figure = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Compare two runs: their settings, their metrics, and their motion along the path.

    Example: rig runs compare 1 2 --figure both.png
    """
    source = Store(store, create=False)
    one, other = source.load(first), source.load(second)
    if figure:
        write_figure([one, other], figure)
        notice(f"Saved the figure as {figure}.")
    if as_json:
        runs = [one.summary(), other.summary()]
        apart, changes = difference(one, other), run_text.changed_settings(one, other)
        print_json({"runs": runs, "changed": changes, "difference": apart.summary()})
        return
    header = ("", f"run {one.number}", f"run {other.number}", "change")
    print_table(header, run_text.comparison_rows(one, other))
    say()
    say("\n".join(run_text.difference_lines(one, other)))


@app.command()
def report(
    runs: Annotated[list[str] | None, typer.Argument(metavar="[RUN]...", help=_RUN_HELP)] = None,
    tag: WithTag = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page [default: run-N.html].")
    ] = None,
    force: options.Force = False,
    store: options.StoreDir = None,
) -> None:
    """Write one HTML file with the figures, metrics and record of one or more runs.

    Example: rig runs report 1 2 --out report.html
    """
    chosen = report_runs(Store(store, create=False), runs or ([] if tag else ["last"]), tag)
    numbers = [run.number for run in chosen]
    span = f"run-{numbers[0]}" if len(numbers) == 1 else f"runs-{min(numbers)}-{max(numbers)}"
    path = out or Path(f"{span}.html")
    refuse_overwrite(path, force)
    write_report(chosen, path)
    say(f"Wrote {path}.")


def print_run(run: Run) -> None:
    """Print how a run ended, and its metrics against their limits."""
    say(f"{run.title}: {run_text.verdict(run)}.")
    if run.message:
        say(run.message)
    say()
    rows = run_text.metric_rows(run)
    rows.insert(1, ["critical path, as planned", run_text.number(run.plan.duration), "s", "", ""])
    print_table(run_text.METRIC_HEADER, rows)
    if run.origin.simulated:
        say()
        say(run_text.CAVEATS[run.origin.mark])
    for text in run.missing_protections.values():
        say(text)


def _print_list(runs: list[dict[str, Any]], matching: int, store: Store) -> None:
    if not runs:
        none = "No run matches" if store.count() else "There are no runs yet"
        say(f"{none} in the store {store.directory}.")
        return
    print("\n".join(run_text.list_lines(runs)))
    if matching > len(runs):
        notice(f"These are the newest {len(runs)} of {matching} runs. --all lists every one.")

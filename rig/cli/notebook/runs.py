"""`rig runs`: looking at recorded runs, and getting them out."""

import json
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from kinematics.carton import Carton
from kinematics.plurals import counted_as
from kinematics.progress import counted
from rig.cli import options
from rig.cli.experiments.condition_means import means
from rig.cli.notebook import editing
from rig.cli.terminal.output import notice, print_json, print_table, say
from rig.cli.terminal.progress import shown_progress
from rig.errors import InputError
from rig.files import refuse_overwrite
from rig.reports import export_list, export_runs, run_text, store_text, write_report
from rig.reports.doubts import listed_json, with_doubts
from rig.reports.exports import TABLE_FORMATS, check_table_path, write_figure
from rig.reports.page import load_for_report
from rig.runs import Purpose, Run, Status, difference
from rig.runs.labels import parse_specimen
from rig.runs.store import Store
from rig.runs.store.filters import Filters

app = typer.Typer(
    help="""List, annotate, compare, export, merge and report recorded runs.

    A RUN is a run's number, the start of its id, or "last".

    Example: rig runs show last
    """,
    no_args_is_help=True,
    rich_markup_mode=None,
)

_SCREENFUL = 30


@app.command("list")
def list_runs(
    status: Annotated[Status | None, typer.Option(help="Runs with this status.")] = None,
    result: Annotated[
        Literal["pass", "fail"] | None, typer.Option(help="Runs that passed, or did not.")
    ] = None,
    simulated: Annotated[
        bool | None,
        typer.Option("--simulated/--hardware", help="Simulated and emulated runs, or the others."),
    ] = None,
    carton: Annotated[str | None, typer.Option(metavar="SIZE", help="Runs of this size.")] = None,
    purpose: Annotated[Purpose | None, typer.Option(help="Runs with this purpose.")] = None,
    study: Annotated[str | None, typer.Option(metavar="NAME", help="Runs of this study.")] = None,
    tag: options.WithTag = None,
    specimen: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Runs with this specimen field; repeatable."),
    ] = None,
    excluded: Annotated[
        bool | None, typer.Option("--excluded/--included", help="Excluded runs, or the others.")
    ] = None,
    operator: Annotated[
        str | None, typer.Option(metavar="NAME", help="Runs by this operator.")
    ] = None,
    batch: Annotated[str | None, typer.Option(metavar="ID", help="Runs of this batch.")] = None,
    text: Annotated[
        str | None, typer.Option("--text", metavar="TEXT", help="Runs with this text in a label.")
    ] = None,
    since: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d", "%Y-%m-%d %H:%M"],
            metavar="YYYY-MM-DD",
            help="Runs from this date or later.",
        ),
    ] = None,
    last: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help=f"The newest N [default: {_SCREENFUL} in a table]."),
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Put every run in the table.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the list as .csv, .xlsx or .mat.")
    ] = None,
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
        purpose=purpose,
        study=study,
        tag=tag,
        operator=operator,
        batch=batch,
        text=text,
        since=since,
        excluded=excluded,
        specimen=parse_specimen(specimen) or None,
    )
    source = Store(store, create=False)
    if last is None and not (everything or as_json or out):
        last = _SCREENFUL
    if out:
        refuse_overwrite(out, force)
        runs = source.list(last=last, **filters)
        with shown_progress():
            export_list(runs, out, source)
        notice(f"Wrote {counted_as(len(runs), 'run')} to {out}.")
    if as_json or not out:
        with shown_progress():
            listed = listed_json(source, last=last, **filters)
        if as_json:
            print(listed)
        else:
            _print_list(json.loads(listed), source.count(**filters), source)


@app.command()
def show(
    run: options.RunName = "last",
    figure: options.Figure = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Show a run's metrics, steps and record.

    Example: rig runs show 1 --figure run.png
    """
    from rig.experiments.crease.stored import results_if_test
    from rig.reports import crease_text

    source = Store(store, create=False)
    loaded = source.load(run)
    cycles = results_if_test(loaded, source)
    loaded = with_doubts(loaded, source, cycles)
    if figure:
        with shown_progress():
            write_figure([loaded], figure)
        notice(f"Saved the figure as {figure}.")
    if as_json:
        print_json(loaded.details() | {"cycles": [cycle.summary() for cycle in cycles]})
        return
    print_run(loaded, crease_text.warning(cycles))
    for note in crease_text.cycle_notes(cycles):
        notice(note)
    for header, rows in (
        (crease_text.CYCLE_HEADER, crease_text.cycle_rows(cycles)),
        (crease_text.BUDGET_HEADER, crease_text.budget_rows(cycles)),
        (run_text.FOLD_HEADER, run_text.fold_rows(loaded)),
        (run_text.STEP_HEADER, run_text.step_rows(loaded)),
        (run_text.EVENT_HEADER, run_text.event_rows(loaded)),
        (("record", ""), run_text.fact_rows(loaded)),
        (run_text.FILE_HEADER, run_text.file_rows(loaded)),
        (run_text.HISTORY_HEADER, run_text.history_rows(loaded)),
        (("simulated carton", ""), run_text.carton_rows(loaded)),
    ):
        if rows:
            say()
            print_table(header, rows)


for command in (
    *(editing.note, editing.exclude, editing.attach, editing.extract, editing.detach),
    *(editing.delete, editing.merge, editing.verify, means),
):
    app.command()(command)


@app.command()
def export(
    runs: options.RunNames = None,
    tag: options.WithTag = None,
    everything: Annotated[bool, typer.Option("--all", help="Every run of the store.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A .csv, .xlsx, .mat, .mcap or .zip file [default: run-N.csv]."
        ),
    ] = None,
    force: options.Force = False,
    store: options.StoreDir = None,
) -> None:
    """Write the signals of runs to one file, or whole runs to a .zip file for `rig runs merge`.

    MCAP, for PlotJuggler and Foxglove, holds one run. --tag and --all leave excluded runs out of
    every format but .zip. They also leave out damaged runs, and name them.

    Example: rig runs export 1 2 --out runs.xlsx
    """
    source, whole = Store(store, create=False), out is not None and out.suffix.lower() == ".zip"
    found = source.list(tag=tag) if tag or everything else []
    damaged = source.verify(info.number for info in found)
    for line in store_text.damage_lines(damaged):
        notice(f"{line} It is left out.")
    found = [info for info in found if info.number not in damaged]
    kept = [info for info in found if whole or not info.excluded]
    named = map(source.info, runs or ([] if tag or everything else ["last"]))
    if not (numbers := list(dict.fromkeys(info.number for info in [*named, *kept]))):
        raise InputError("There is no such run to export. `rig runs list` shows the runs.")
    path = out or Path(f"{_span(numbers)}.csv")
    single = (".mcap",) if len(numbers) == 1 else ()
    check_table_path(path, (*TABLE_FORMATS, *single, ".zip"))
    refuse_overwrite(path, force)
    if whole:
        with shown_progress():
            skipped = source.export(numbers, path, skip_damaged=not runs and bool(found))
        for line in store_text.damage_lines({n: c for n, c in skipped.items() if n not in damaged}):
            notice(f"{line} It is left out.")
        say(f"Wrote {counted_as(len(numbers), 'run')} to {path}.")
        return
    with shown_progress():
        loaded = [with_doubts(source.load(n), source) for n in counted("Runs read", numbers)]
        export_runs(loaded, path)
    title = loaded[0].title if len(loaded) == 1 else f"{len(loaded)} runs"
    say(
        f"{title}: wrote {counted_as(sum(len(run.samples) for run in loaded), 'sample')} to {path}."
    )
    if left_out := [str(info.number) for info in found if info.number not in numbers]:
        notice(f"Left out because they are excluded: run {', '.join(left_out)}.")


@app.command()
def compare(
    first: options.RunName,
    second: options.RunName,
    figure: options.Figure = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Compare two runs: their settings, their metrics, and their motion along the path.

    Example: rig runs compare 1 2 --figure both.png
    """
    source = Store(store, create=False)
    one, other = (with_doubts(source.load(name), source) for name in (first, second))
    if figure:
        with shown_progress():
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
    runs: options.RunNames = None,
    tag: options.WithTag = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page [default: run-N.html].")
    ] = None,
    force: options.Force = False,
    store: options.StoreDir = None,
) -> None:
    """Write one HTML file with the figures, metrics and record of one or more runs.

    The tag of a study gives the same page as `rig study report`.

    Example: rig runs report 1 2 --out report.html
    """
    from rig.reports.study_page import write_fitting_report  # The planner is slow to import.

    source = Store(store, create=False)
    tagged = source.list(tag=tag) if tag else []
    if tag and not tagged:
        raise InputError(f"No run has the tag {tag!r}. `rig runs list` shows the tags.")
    named = [source.info(name) for name in runs or ([] if tag else ["last"])]
    chosen = list({run.id: run for run in (*named, *tagged)}.values())
    path = out or Path(f"{_span([run.number for run in chosen])}.html")
    refuse_overwrite(path, force)
    with shown_progress():
        if runs:
            write_report(load_for_report(source, chosen), path, source)
        else:
            write_fitting_report(source, chosen, path, tag)
    say(f"Wrote {path}.")


@app.command()
def video(
    run: options.RunName = "last",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The .gif file [default: run-N.gif].")
    ] = None,
    force: options.Force = False,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Write an animation of a run, in real time, as a GIF.

    Example: rig runs video 1 --out run.gif
    """
    from rig.reports.video import check_video_path, write_video  # Fonts are slow to load.

    source = Store(store, create=False)
    loaded = with_doubts(source.load(run), source)
    path = out or Path(f"{_span([loaded.number])}.gif")
    check_video_path(path)
    refuse_overwrite(path, force)
    with shown_progress():
        written = write_video(loaded, path)
    if as_json:
        print_json(
            {"run": loaded.number, "simulated": loaded.origin.simulated, "out": path}
            | {"frames": written.frames, "duration_s": written.duration}
            | {"width_px": written.width, "height_px": written.height}
        )
    else:
        say(
            f"{loaded.title}: wrote {counted_as(written.frames, 'frame')}, {written.duration:.1f} "
            f"s, to {path}."
        )


def print_run(run: Run, warning: str = "") -> None:
    """Print how a run ended, and its metrics against their limits."""
    say(f"{run.title}: {run_text.verdict(run)}.")
    for line in filter(None, (warning, run.message, run_text.no_flap_felt(run))):
        say(line)
    say()
    rows = run_text.metric_rows(run)
    rows.insert(1, ["critical path, as planned", run_text.number(run.plan.duration), "s", "", ""])
    print_table(run_text.METRIC_HEADER, rows)
    untuned = not any(axis.tuned for axis in run.rig.wiring)
    if untuned and run.status == "completed" and "rms_tip_error_mm" in run.failures:
        say("\nBacklash is the usual cause of a large RMS tip error. `rig tune` measures it.")
    if run.origin.simulated:
        say()
        say(run_text.CAVEATS[run.origin.mark])
    for text in run.missing_protections.values():
        say(text)


def _span(numbers: list[int]) -> str:
    return f"run-{numbers[0]}" if len(numbers) == 1 else f"runs-{min(numbers)}-{max(numbers)}"


def _print_list(runs: list[dict[str, Any]], matching: int, store: Store) -> None:
    if not runs:
        none = "No run matches" if store.count() else "There are no runs yet"
        say(f"{none} in the store {store.directory}.")
        return
    print("\n".join(run_text.list_lines(runs)))
    if matching > len(runs):
        notice(f"Showing the newest {len(runs)} of {matching} runs. --all lists every one.")

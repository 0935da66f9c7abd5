"""`rig study`: the studies of a store, by their names."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from rig.cli import options
from rig.cli.experiments.condition_means import report_means
from rig.cli.operating import Call
from rig.cli.terminal.output import notice, print_json, print_table, say
from rig.cli.terminal.progress import shown_progress
from rig.cli.terminal.prompt import ask_text, at_terminal
from rig.config import load_rig
from rig.errors import InputError
from rig.experiments.sweep import runs_of
from rig.experiments.sweep.reopening import carried_over, listed_studies, named_study, progress_of
from rig.experiments.sweep.results import Findings
from rig.files import refuse_overwrite
from rig.jobs.study import Study
from rig.reports import study_text, sweep_text
from rig.reports.study_page import write_study_report
from rig.runs.labels import checked_specimen, field_text, field_title, parse_specimen, split_tags
from rig.runs.store import Labels, Store

app = typer.Typer(
    help="""List, show, resume and report the studies that `rig sweep` has started.

    Example: rig study list
    """,
    no_args_is_help=True,
    rich_markup_mode=None,
)

Name = Annotated[str, typer.Argument(metavar="NAME", help="A name from `rig study list`.")]


@app.command("list")
def list_all(store: options.StoreDir = None, as_json: options.Json = False) -> None:
    """List the studies, oldest first, with how many of their runs are done.

    Example: rig study list
    """
    source = Store(store, create=False)
    studies = listed_studies(source)
    if as_json:
        print_json([progress.summary() for progress in studies])
    elif studies:
        print_table(study_text.STUDY_HEADER, map(study_text.study_row, studies))
    else:
        say(f"There are no studies in the store {source.directory}. `rig sweep` starts one.")


@app.command()
def show(name: Name, store: options.StoreDir = None, as_json: options.Json = False) -> None:
    """Show how far a study has got, its method and rig, and its means so far.

    Example: rig study show boards
    """
    source = Store(store, create=False)
    study = named_study(source, name)
    with shown_progress():
        progress, found = progress_of(study, source), Findings.of(runs_of(source, name), source)
    left_out = study_text.not_counted(found)
    if as_json:
        results: dict[str, object] = {"design": dict(study.design), "order": study.order}
        results |= {"conditions": [condition.summary() for condition in found.conditions]}
        reasons = [{"run": number, "reason": why} for number, why in left_out.items()]
        print_json(progress.summary() | results | {"not_counted": reasons})
        return
    print_table(study_text.STUDY_HEADER, [study_text.study_row(progress)])
    if runs := found.specimens:
        say()
        facts = study_text.method_rows(found, study) + study_text.rig_rows(runs)
        print_table(("method", ""), facts)
        title = f"\n{sweep_text.caption(found.conditions, found.excluded)}\n"
        print_table(*sweep_text.condition_table(found.conditions), title)
    for line in (
        *(f"Run {n}. {why}" for n, why in left_out.items()),
        *sweep_text.notes(found.conditions),
    ):
        notice(line)


@app.command()
def resume(
    name: Name,
    port: options.Port,
    rig_file: Annotated[
        Path | None,
        typer.Option("--rig", metavar="FILE", help="Rig file [default: the study's stored rig]."),
    ] = None,
    repeats: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Runs of each condition [default: as planned]."),
    ] = None,
    specimen: options.Specimen = None,
    operator: options.Operator = None,
    notes: options.Notes = "",
    tags: options.Tags = None,
    yes: options.Yes = False,
    faults: options.Faults = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Make the runs that a study lacks, with its stored rig, design and order.

    At a terminal it asks for today's humidity and temperature, unless you give them or --yes.
    It never uses the values of an earlier day.

    Example: rig study resume boards --port sim --specimen humidity=48
    """
    source, given = Store(store, create=False), parse_specimen(specimen)
    study = named_study(source, name)
    rig = load_rig(rig_file) if rig_file else study.rig
    job = Study.reopening(
        study, Labels(operator or "", notes, split_tags(tags), "", given), repeats
    )
    with shown_progress():
        job.checked(rig, source)
    if job.left and at_terminal() and not yes:
        for field, earlier in carried_over(source, name)[1].items():
            if field not in given:
                given |= _ask_for(field, earlier)
        job.labels = replace(job.labels, specimen=given)
        job.checked(rig, source)
    if job.left:
        if not rig_file:
            notice(f"The stored rig {rig.name!r} is used. If the machine has changed, give --rig.")
        notice(study_text.coming_runs(job.labels.specimen))
    for note in job.notes:
        notice(note)

    def show_means() -> None:
        report_means(runs_of(source, name), source, None, None, as_json, job.sweep)

    if job.left:
        call = Call(job=job, port=port, yes=yes, faults=faults, store=store, as_json=as_json)
        call.perform(show_means)
    else:
        notice(f"The study {study.name} is complete. Nothing has moved. --repeats adds rounds.")
        show_means()


@app.command()
def report(
    name: Name,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page [default: NAME.html].")
    ] = None,
    force: options.Force = False,
    store: options.StoreDir = None,
) -> None:
    """Write one HTML file with a study's method, curves, means, differences and photos.

    Example: rig study report boards --out boards.html
    """
    path = out or Path(f"{sweep_text.file_stem(name)}.html")
    refuse_overwrite(path, force)
    with shown_progress():
        write_study_report(Store(store, create=False), name, path)
    say(f"Wrote {path}.")


def _ask_for(field: str, earlier: str | float | None) -> dict[str, str | float]:
    """Ask until the answer is valid, or empty."""
    hint = "" if earlier is None else f" It was {field_text(earlier)} before."
    while True:
        answer = ask_text(f"Today's {field_title(field)}?{hint} Press only Enter to leave it out.")
        try:
            return checked_specimen({field: answer})
        except InputError as error:
            notice(str(error))

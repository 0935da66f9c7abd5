"""The commands of `rig runs` that change a store, or carry files into and out of it."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from kinematics.plurals import counted_as
from rig.cli import options
from rig.cli.terminal.output import notice, print_json, print_table, say
from rig.cli.terminal.progress import shown_progress
from rig.cli.terminal.prompt import ask
from rig.errors import InputError
from rig.files import refuse_overwrite, replacing
from rig.reports import run_text, store_text
from rig.reports.doubts import with_doubts
from rig.runs import RunInfo
from rig.runs.labels import parse_specimen, split_tags
from rig.runs.store import Store
from rig.runs.store.edits import same_name

FileName = Annotated[
    str, typer.Argument(metavar="NAME", help="An attachment's name, as `rig runs show` lists it.")
]
Author = Annotated[
    str,
    typer.Option("--by", metavar="NAME", help="Your name, for the history [default: your login]."),
]


def note(
    run: options.RunName,
    text: Annotated[str, typer.Argument(metavar="[TEXT]", help="A line for its notes.")] = "",
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace the existing notes with TEXT.")
    ] = False,
    outcome: Annotated[
        str | None, typer.Option(metavar="TEXT", help="What you saw on the carton.")
    ] = None,
    verdict: Annotated[
        Literal["pass", "fail", "none"] | None,
        typer.Option(help="Your verdict, which overrides the metrics."),
    ] = None,
    specimen: options.Specimen = None,
    tag: options.Tags = None,
    untag: Annotated[
        list[str] | None, typer.Option(metavar="WORD", help="A tag to remove; repeatable.")
    ] = None,
    operator: Annotated[str | None, typer.Option(metavar="NAME", help="Who ran it.")] = None,
    by: Author = "",
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Add notes, tags, specimen fields, the observed outcome or your verdict to a run.

    Example: rig runs note last --outcome "carton tore" --verdict fail --specimen humidity=65
    """
    given = text or replace or tag or untag or verdict or specimen
    if not given and outcome is None and operator is None:
        raise InputError(
            "There is nothing to note. Give a TEXT, --outcome, --verdict, --specimen, --tag or "
            "--untag."
        )
    source = _edited_by(store, by or operator or "")
    old = source.info(run)
    dropped = {word.strip().casefold() for word in (*(untag or ()), *split_tags(untag))}
    changed = source.annotate(
        old.number,
        notes=text if replace else "\n".join(filter(None, (old.labels.notes, text))),
        tags=[t for t in (*old.labels.tags, *split_tags(tag)) if t.casefold() not in dropped],
        outcome=outcome,
        operator=operator,
        verdict="" if verdict == "none" else verdict,
        specimen=parse_specimen(specimen),
        expected=old,
    )
    _print_labels(with_doubts(changed, source), as_json)
    if outcome and changed.passed and not changed.verdict:
        notice("The run still counts as passed. If the carton failed, add --verdict fail.")


def exclude(
    run: options.RunName,
    reason: Annotated[str, typer.Argument(metavar="[REASON]", help="Why it is left out.")] = "",
    undo: Annotated[bool, typer.Option("--undo", help="Include the run again.")] = False,
    by: Author = "",
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Leave a run out of means and plots. It stays in the store, with your reason.

    Example: rig runs exclude 7 "the clamp was loose"
    """
    if undo == bool(reason.strip()):
        raise InputError("Give the reason for excluding the run, or --undo to include it again.")
    source = _edited_by(store, by)
    _print_labels(with_doubts(source.annotate(run, excluded=reason), source), as_json)


def attach(
    run: options.RunName,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Photos or other files.")],
    by: Author = "",
    store: options.StoreDir = None,
) -> None:
    """Keep copies of photos or other files with a run.

    Example: rig runs attach last crease.jpg
    """
    source = _edited_by(store, by)
    info = source.info(run)
    source.attach(info.number, *files)
    say(f"{info.title}: attached {', '.join(file.name for file in files)}.")


def extract(
    run: options.RunName,
    name: FileName,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write it.")],
    force: options.Force = False,
    store: options.StoreDir = None,
) -> None:
    """Write a run's attachment to a file.

    Example: rig runs extract last crease.jpg --out copy.jpg
    """
    loaded = Store(store, create=False).load(run)
    files = {file.name: file.data for file in loaded.attachments}
    if (found := same_name(files, name)) is None:
        raise InputError(
            f"Run {loaded.number} has no file named {name!r}. It has {', '.join(files) or 'none'}."
        )
    refuse_overwrite(out, force)
    with replacing(out) as stream:
        stream.write(files[found])
    say(f"Wrote {out}.")


def detach(
    run: options.RunName, name: FileName, by: Author = "", store: options.StoreDir = None
) -> None:
    """Delete one of a run's attachments.

    Example: rig runs detach last crease.jpg
    """
    _edited_by(store, by).detach(run, name)
    say(f"Deleted the attachment {name}.")


def delete(
    runs: Annotated[list[str], typer.Argument(metavar="RUN...", help=options.RUN_HELP)],
    yes: Annotated[bool, typer.Option("--yes", help="Delete without asking.")] = False,
    store: options.StoreDir = None,
) -> None:
    """Delete runs permanently, with their attachments and history. You are asked first.

    Example: rig runs delete 7 8
    """
    source = Store(store, create=False)
    chosen = {info.number: info for info in map(source.info, runs)}
    source.delete(chosen, dry_run=True)
    these = counted_as(len(chosen), "run")
    if not yes:
        notice("\n".join(run_text.list_lines([info.summary() for info in chosen.values()])))
        if ask(f"Delete {these} permanently?", otherwise="Nothing was deleted. Add --yes.") == "no":
            raise InputError("Nothing was deleted. `rig runs exclude` keeps a run out of results.")
    source.delete(chosen)
    say(f"Deleted {these}.")


def merge(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A .zip file from `rig runs export`.")
    ],
    skip_damaged: Annotated[
        bool,
        typer.Option("--skip-damaged", help="Merge the other runs of a file with damaged runs."),
    ] = False,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Add the runs of another store's export. No run is added twice.

    Example: rig runs merge lab2.zip
    """
    with shown_progress():
        merged = Store(store, create=False).merge(file, skip_damaged=skip_damaged)
    if as_json:
        conflicts = [conflict._asdict() for conflict in merged.conflicts]
        print_json(merged._asdict() | {"conflicts": conflicts, "damaged": list(merged.damaged)})
    else:
        say("\n".join(store_text.merge_lines(merged)))


def verify(store: options.StoreDir = None, as_json: options.Json = False) -> None:
    """Check every run against its checksums. The exit code is 2 if any is damaged.

    Example: rig runs verify
    """
    source = Store(store, create=False)
    with shown_progress():
        damaged = source.verify()
    if as_json:
        found = [{"run": number, "cause": cause} for number, cause in damaged.items()]
        print_json({"checked": source.count(), "damaged": found})
    if damaged:
        raise InputError(
            "\n".join(store_text.damage_lines(damaged))
            + "\nSave the other runs with `rig runs export --all --out FILE.zip`. To repair a "
            "run, delete it and merge it from an earlier export."
        )
    if not as_json:
        say(f"Checked {counted_as(source.count(), 'run')} in {source.directory}. None is damaged.")


def _edited_by(folder: Path | None, author: str) -> Store:
    store = Store(folder, create=False)
    store.author = author
    return store


def _print_labels(run: RunInfo, as_json: bool) -> None:
    if as_json:
        print_json(run.summary())
    else:
        heading = f"{run.title}: {run_text.verdict(run)}.\n"
        print_table(("record", ""), run_text.label_rows(run), heading)

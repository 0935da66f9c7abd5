"""`rig crease`: test a crease, analyse a record, save a method, and fit a board."""

import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from rig.cli import options
from rig.cli import table_options as reading
from rig.cli.job_options import options_of
from rig.cli.notebook.runs import print_run
from rig.cli.operating import Call, job_command
from rig.cli.terminal.output import notice, print_json, print_table, say
from rig.cli.terminal.progress import shown_progress
from rig.config import load_rig
from rig.config.file import save_board
from rig.errors import InputError
from rig.experiments import crease
from rig.experiments.crease import Cycle, Method, Record
from rig.experiments.crease.fitting import fit_board
from rig.experiments.crease.specimens import check_specimens, unlike
from rig.experiments.crease.table import read_record
from rig.files import ReadOptions, refuse_overwrite
from rig.jobs.crease import CreaseTest, method_with
from rig.reports import crease_text, experiment_files
from rig.reports.doubts import doubts_of
from rig.reports.figures.formats import check_figure_path
from rig.reports.run_text import CAVEATS
from rig.runs.store import Run, Store

app = typer.Typer(
    help="""Measure how a crease resists folding, and fit a board to the tests.

    Example: rig crease test 350x190x230 --port sim --rig bench.toml
    """,
    no_args_is_help=True,
    rich_markup_mode=None,
)

_RUN_NAME = re.compile(r"last|\d+|[0-9a-f]{6,32}")


def _number(flag: str, unit: str, text: str) -> Any:
    return typer.Option(flag, metavar=unit, help=text)


MethodName = Annotated[
    str | None,
    typer.Option(
        "--method",
        metavar="FILE",
        help="A method file, or bs6965 (similar to BS 6965). Other options override it.",
    ),
]
Length = Annotated[float | None, _number("--length", "MM", "For a table: the crease's length.")]
Arm = Annotated[float | None, _number("--arm", "MM", "For a table of forces: their lever arm.")]
Zero = Annotated[
    str | None,
    _number("--zero", "DEG", "For a table: its angle for the unfolded flap, or `start`."),
]


@app.command("test")
@job_command(CreaseTest)
def test(call: Call[CreaseTest], figure: options.Figure = None) -> None:
    """Fold a flap at a steady rate, hold it, release it, and measure the moment.

    Example: rig crease test 350x190x230 --port sim --rig bench.toml --rate 45 --cycles 2
    """
    check_figure_path(figure)
    job = call.check()

    def show() -> None:
        record, found = job.results()
        if call.as_json:
            print_json(job.summary())
        else:
            print_run(job.analysed(found), crease_text.warning(found))
            _print_cycles(found)
        if figure and record:
            with shown_progress():
                experiment_files.write_crease_figure(record, found, job.test.title, figure)

    call.perform(show)


@app.command("analyze")
def analyze(
    name: Annotated[
        str,
        typer.Argument(
            metavar="RUN_OR_FILE", help="A run, or a table of time, angle and moment or force."
        ),
    ],
    length: Length = None,
    arm: Arm = None,
    zero: Zero = None,
    columns: reading.Columns = None,
    units: reading.Units = None,
    sheet: reading.Sheet = None,
    figure: options.Figure = None,
    rig_file: Annotated[
        Path | None,
        typer.Option("--rig", metavar="FILE", help="Not used: a run keeps its own rig."),
    ] = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Give the results of a stored run, or of another tester's table.

    Example: rig crease analyze last --figure crease.png
    """
    check_figure_path(figure)
    (source,) = _sources([name], store, length, arm, zero, ReadOptions.parse(columns, units, sheet))
    found, run = crease.analyze(source.record), source.run
    if not found:
        raise InputError(
            f"{source.title} shows no fold of 5° or more. "
            + (
                "Choose a run that folds a flap."
                if run
                else "Check the angle's column and its unit."
            )
        )
    if figure:
        with shown_progress():
            experiment_files.write_crease_figure(source.record, found, source.title, figure)
    if as_json:
        doubts = {"in_doubt": bool(doubts_of(found)), "doubts": doubts_of(found)}
        about = run.summary() if run else {"file": name}
        print_json(about | doubts | {"cycles": _summaries(found)})
        return
    say(f"{source.title}. {crease_text.warning(found)}".rstrip())
    _print_cycles(found)
    if run and run.origin.simulated:
        say(CAVEATS[run.origin.mark])


@app.command("method")
@options_of(Method)
def save_method(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The method file to write.")],
    given: dict[str, Any],
    method_name: MethodName = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Save a method, for `rig crease test --method FILE`.

    Example: rig crease method slow.toml --rate 10 --hold 20
    """
    refuse_overwrite(file, force)
    method = method_with(method_name, given)
    method.save(file)
    if as_json:
        print_json({"file": file, "method": asdict(method)})
    else:
        say(f"Wrote {file}.")


@app.command("fit")
def fit(
    board: Annotated[str, typer.Argument(metavar="BOARD", help="A name for the board.")],
    names: Annotated[
        list[str],
        typer.Argument(
            metavar="RUN_OR_FILE...", help="Tests, each of a crease that was not folded before."
        ),
    ],
    rig_file: Annotated[
        Path, typer.Option("--rig", metavar="FILE", help="The rig file to save the board in.")
    ],
    use: Annotated[bool, typer.Option(help="Also choose it, as board.name.")] = True,
    force: Annotated[bool, typer.Option("--force", help="Replace a board of that name.")] = False,
    accept_doubts: Annotated[
        bool,
        typer.Option(
            "--accept-doubts", help="Fit even if the tests are in doubt, or are not alike."
        ),
    ] = False,
    length: Length = None,
    arm: Arm = None,
    zero: Zero = None,
    columns: reading.Columns = None,
    units: reading.Units = None,
    sheet: reading.Sheet = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Fit a named board to tests, and save it in the rig file.

    Example: rig crease fit kraft 2 4 --rig bench.toml
    """
    rig = load_rig(rig_file)
    if board in rig.boards and not force:
        raise InputError(
            f"{rig_file} has a board {board!r}. Choose another name, or add --force to replace it."
        )
    sources = _sources(names, store, length, arm, zero, ReadOptions.parse(columns, units, sheet))
    titles = [source.title for source in sources]
    for title in (title for title in titles if titles.count(title) > 1):
        raise InputError(f"{title} is given twice, and would count as two specimens. Give it once.")
    runs = [source.run for source in sources if source.run]
    repeats = check_specimens(runs)
    for note in repeats.values():
        notice(note)
    sources = [source for source in sources if not (source.run and source.run.id in repeats)]
    records = [(source.title, source.record) for source in sources]
    found = fit_board(records, _origin(sources), doubts=unlike(runs), accept_doubts=accept_doubts)
    save_board(rig_file, board, found.board, choose=use, base=rig)
    if as_json:
        about = {"assumed": found.assumed, "scatter": found.scatter, "notes": found.notes}
        print_json({"board": board, "chosen": use, **dict(found.board), **about})
        return
    for line in crease_text.fit_lines(found):
        say(line)
    say(f"Saved {board!r} in {rig_file}{', and chose it as board.name' if use else ''}.")


class _Source(NamedTuple):
    title: str
    record: Record
    run: Run | None = None


def _sources(
    names: Sequence[str],
    directory: Path | None,
    length: float | None,
    arm: float | None,
    zero: str | None,
    how: ReadOptions,
) -> list[_Source]:
    """The records of runs and tables. How each table was read is said."""
    sources = []
    for name in names:
        if not _RUN_NAME.fullmatch(name):
            record, told = read_record(name, length, arm, how, zero)
            notice(str(told))
            sources.append(_Source(name, record))
        else:
            store = Store(directory, create=False)
            run = store.load(name)
            sources.append(_Source(run.title, crease.record_of(run, store), run))
    for_tables = (length, arm, zero, how) != (None, None, None, ReadOptions())
    if for_tables and all(source.run for source in sources):
        raise InputError(
            "--length, --arm, --zero, --column, --unit and --sheet are for tables, and do not "
            f"apply to a run. Remove them or, for a file called {names[0]}, write ./{names[0]}."
        )
    return sources


def _origin(sources: Sequence[_Source]) -> str:
    """Which tests a board is from, and whether they were real."""
    return ", ".join(
        f"run {s.run.number} ({s.run.origin.mark})" if s.run else Path(s.title).name
        for s in sources
    )


def _summaries(cycles: Sequence[Cycle]) -> list[dict[str, Any]]:
    return [cycle.summary() for cycle in cycles]


def _print_cycles(cycles: Sequence[Cycle]) -> None:
    if cycles:
        say()
        print_table(
            crease_text.CYCLE_HEADER, crease_text.cycle_rows(cycles), crease_text.caption(cycles)
        )
    for note in crease_text.cycle_notes(cycles):
        say(note)
    if rows := crease_text.budget_rows(cycles):
        say()
        print_table(crease_text.BUDGET_HEADER, rows)
        say(crease_text.budget_advice(cycles))

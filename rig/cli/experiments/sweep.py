"""`rig sweep`: every combination of some cartons and settings, several times."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from kinematics.plurals import counted_as
from rig.cli import options
from rig.cli.experiments.condition_means import Figure, Tables, check_outputs, report_means
from rig.cli.job_options import options_of
from rig.cli.main import FAULTED, INTERRUPTED
from rig.cli.operating import exit_unless_completed, labels_from
from rig.cli.terminal.attendant import Attendant, work_by_hand
from rig.cli.terminal.output import notice, print_json, print_table, say
from rig.config import Rig, load_rig
from rig.errors import InputError, MachineError
from rig.experiments.crease import load_method
from rig.experiments.sweep import Sweep, run_sweep, runs_left, runs_of
from rig.experiments.sweep.running import specimen_task
from rig.experiments.sweep.study import Study
from rig.machine import Machine
from rig.planning import Plan
from rig.reports import sweep_text
from rig.runs import Labels, Run
from rig.runs.store import Store


@options_of(Study)
def sweep(
    port: options.Port,
    given: dict[str, Any],
    method: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Test creases with this method file, or bs6965."),
    ] = None,
    out: Tables = None,
    figure: Figure = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only plan and check.")] = False,
    force: options.Force = False,
    yes: options.Yes = False,
    operator: options.Operator = None,
    notes: options.Notes = "",
    tags: options.Tags = None,
    specimen: options.Specimen = None,
    faults: options.Faults = None,
    rig_file: options.RigFile = None,
    store_dir: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Run every combination several times, and report means, spreads and confidence intervals.

    All of them are planned and checked before anything moves. On a real machine you are asked
    for each carton. A fault or Ctrl-C ends the sweep, and the runs so far are still reported.

    Example: rig sweep 350x190x230 --port sim --speed 0.5,1 --contact 45,55 --repeats 3
    """
    rig, labels = load_rig(rig_file), labels_from(operator, notes, tags, specimen)
    study = Study(**given)
    grid, seed = study.plan(rig, load_method(method) if method else None), study.seed
    figure = figure or Path(sweep_text.file_stem(grid.tag) + ".png")
    check_outputs(figure, out, force)
    for text in sweep_text.unknown_boards(grid, rig):
        notice(text)
    if dry_run:
        _print_plans(grid, as_json)
        return
    store = Store(store_dir)

    def connect(attendant: Attendant) -> Machine:
        return attendant.connect(port, store, seed=seed, faults=faults or ())

    last, code = _Session(grid, rig, store, connect, yes).run(labels, seed)
    runs = runs_of(store, grid.tag)
    report_means(runs, store, figure, out, as_json, grid)
    if code or (last and last.status != "completed"):
        again = "" if study.name else f"--name {grid.tag} and "
        notice(f"To resume, give the same command with {again}--force.")
    if last:
        exit_unless_completed(last)
    raise typer.Exit(code)


class _Session:
    """The runs that a sweep lacks, on a machine that is connected again when its rig changes."""

    def __init__(
        self,
        grid: Sweep,
        rig: Rig,
        store: Store,
        connect: Callable[[Attendant], Machine],
        yes: bool,
    ) -> None:
        self._grid, self._rig, self._store, self._open, self._yes = grid, rig, store, connect, yes
        self._left, self._variations = runs_left(grid, store), dict(grid.conditions)
        self._creases = self._variations[grid.plans[0]].method is not None

    def run(self, labels: Labels, seed: int) -> tuple[Run | None, int]:
        """The last run, and the exit code if something between two runs ended the sweep."""
        grid, total, last, code = self._grid, len(self._grid.order), None, 0
        if not self._left:
            notice(
                f"The sweep {grid.tag} is complete, with {counted_as(total, 'run')}. Nothing has "
                "moved."
            )
            return None, 0
        for text in sweep_text.rig_changes(grid, self._rig, self._store):
            notice(text)
        first = self._variations[grid.order[self._left[0]]]
        with self._connect(self._rig.changed(first.settings)) as machine:
            notice(
                f"Planned and checked {counted_as(len(grid.plans), 'condition')}: "
                f"{counted_as(total, 'run')}."
            )
            done = total - len(self._left)
            notice(
                f"The sweep is named {grid.tag}"
                + f"; {counted_as(done, 'run')} done so far" * bool(done)
                + "."
            )
            runs = run_sweep(
                machine, grid, labels, seed=seed, before=self._load, reconnect=self._connect
            )
            try:
                for count, last in enumerate(runs, done + 1):
                    notice(f"[{count}/{total}] {sweep_text.run_line(last)}")
            except KeyboardInterrupt:
                code = INTERRUPTED
            except (InputError, MachineError) as error:
                if not (last or self._machine.last_run):
                    raise
                notice(f"Error: {error}")
                code = FAULTED
        return self._machine.last_run or last, code

    def _connect(self, rig: Rig) -> Machine:
        alone = len(self._left) == 1 and not self._creases
        task = work_by_hand(self._grid.plans[0]) if alone else "change the carton between runs"
        self._attendant = Attendant(rig, yes=self._yes, needed_to=task)
        self._yes = False  # It vouched for the table as it was at the start.
        self._machine = self._open(self._attendant)
        if self._creases or "board" in self._grid.conditions[0][1].factors:
            self._attendant.clear_table(self._machine)
        return self._machine

    def _load(self, plan: Plan) -> None:
        if not self._machine.identity.simulated:
            board = self._variations[plan].factors.get("board")
            if board or self._creases:
                notice(specimen_task(board))
            self._attendant.load(self._machine, plan)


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

"""`rig sweep`: every combination of some cartons and settings, several times."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from kinematics.carton import Carton
from rig.cli import options
from rig.cli.attendant import Attendant, work_by_hand
from rig.cli.main import FAULTED, INTERRUPTED
from rig.cli.means import Figure, Tables, check_outputs, report_means
from rig.cli.operating import exit_unless_completed, labels_from
from rig.cli.output import notice, print_json, print_table, say
from rig.config import Rig, load_rig
from rig.config.draft import SETTINGS
from rig.errors import InputError, MachineError
from rig.experiments.crease import load_method
from rig.experiments.sweep import Sweep, plan_sweep, run_sweep, runs_left, runs_of
from rig.experiments.sweep.planning import check_factor, knows_board
from rig.experiments.sweep.running import specimen_task
from rig.machine import Machine
from rig.planning import Plan
from rig.reports import run_text, sweep_text
from rig.runs import Labels, Run
from rig.runs.labels import split_tags
from rig.runs.store import Store

Values = list[str] | None


def _values(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


def sweep(
    sizes: Annotated[
        list[str], typer.Argument(metavar="SIZE...", help="One or more, such as 350x190x230.")
    ],
    port: options.Port,
    speed: Annotated[
        Values, _values("--speed", "FRACTIONS", "Fractions of full speed, such as 0.5,0.75,1.")
    ] = None,
    contact: Annotated[
        Values, _values("--contact", "MM", "Distances from crease to roller, such as 45,50,55.")
    ] = None,
    board: Annotated[Values, _values("--board", "NAMES", "Boards, such as kraft,recycled.")] = None,
    to: Annotated[Values, _values("--to", "DEG", "Test creases, to these flap angles.")] = None,
    rate: Annotated[Values, _values("--rate", "DEG_S", "Test creases, at these rates.")] = None,
    hold: Annotated[Values, _values("--hold", "S", "Test creases, with these holds.")] = None,
    method: Annotated[
        str | None, _values("--method", "FILE", "Test creases by this method file, or bs6965.")
    ] = None,
    vary: Annotated[
        Values,
        _values("--vary", "KEY=VALUES", "Any rig setting, as cranks.microsteps=8,16; repeatable."),
    ] = None,
    repeats: Annotated[int, typer.Option(metavar="N", help="Runs of each condition.")] = 3,
    shuffle: Annotated[
        bool | None,
        typer.Option(
            "--shuffle/--in-turn",
            help="Random order, by --seed [default: unless only size, speed and contact vary].",
        ),
    ] = None,
    name: Annotated[
        str | None, _values("--name", "WORD", "The sweep's tag. Give it again to resume.")
    ] = None,
    tape: options.Tape = None,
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
    seed: options.Seed = 0,
    rig_file: options.RigFile = None,
    store_dir: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Run every combination several times, and report means, spreads and confidence intervals.

    All of them are planned and checked before anything moves. On a real machine you are asked
    for each carton. A fault or Ctrl-C ends the sweep, and what has run is still reported.

    Example: rig sweep 350x190x230 --port sim --speed 0.5,1 --contact 45,55 --repeats 3
    """
    rig, labels = load_rig(rig_file), labels_from(operator, notes, tags, specimen)
    varied = _varied(board, to, rate, hold, vary)
    speeds, contacts = _numbers(speed, "--speed"), _numbers(contact, "--contact")
    grid = plan_sweep(
        *(rig, [Carton.parse(size) for size in sizes], speeds, contacts, repeats, tape),
        vary=varied,
        method=load_method(method) if method else None,
        shuffle=seed if (bool(varied or method) if shuffle is None else shuffle) else None,
        name=name,
    )
    figure = figure or Path(re.sub(r"[^\w-]", "_", grid.tag) + ".png")
    check_outputs(figure, out, force)
    for unknown in (word for word in varied.get("board", ()) if not knows_board(rig, word)):
        notice(f"The rig file has no board {unknown!r}: it is planned and simulated as its own.")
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
        again = "" if name else f"--name {grid.tag} and "
        notice(f"To resume, give the same command with {again}--force.")
    if last:
        exit_unless_completed(last)
    raise typer.Exit(code)


def _varied(
    board: Values, to: Values, rate: Values, hold: Values, vary: Values
) -> dict[str, list[Any]]:
    own: dict[str, list[Any]] = {
        "board": list(split_tags(board)),
        "to_deg": _numbers(to, "--to"),
        "rate_deg_s": _numbers(rate, "--rate"),
        "hold_s": _numbers(hold, "--hold"),
    }
    varied = {key: values for key, values in own.items() if values}
    for text in vary or ():
        key, _, values = (part.strip() for part in text.replace("＝", "=").partition("="))
        check_factor(key)
        if key not in SETTINGS or not split_tags([values]):
            raise InputError(
                f"--vary {text!r} needs a key of the rig file and its values, as in "
                "cranks.microsteps=8,16."
            )
        try:
            varied.setdefault(key, []).extend(map(SETTINGS[key].parse, split_tags([values])))
        except ValueError as error:
            raise InputError(
                f"--vary {text!r} has a value that {key} cannot take. {error}"
            ) from None
    return varied


def _numbers(given: Values, option: str) -> list[float]:
    words = [word for text in given or () for word in re.split(r"[,;，\s]+", text.strip(" ,"))]
    try:
        return [float(word) for word in words]
    except ValueError:
        raise InputError(
            f"{option} {' '.join(given or ())!r} is not a list of numbers. Give them without "
            "units, with decimal points, and with commas between them."
        ) from None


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
            notice(f"The sweep {grid.tag} has all its {total} runs. Nothing has moved.")
            return None, 0
        self._tell_of_changed_settings()
        first = self._variations[grid.order[self._left[0]]]
        with self._connect(self._rig.changed(first.settings)) as machine:
            notice(f"{len(grid.plans)} conditions are planned and checked: {total} runs.")
            done = total - len(self._left)
            notice(f"The sweep is named {grid.tag}" + f"; {done} runs are done" * bool(done) + ".")
            runs = run_sweep(
                machine, grid, labels, seed=seed, before=self._load, reconnect=self._connect
            )
            try:
                for count, last in enumerate(runs, done + 1):
                    notice(f"[{count}/{total}] {_described(last)}: {run_text.verdict(last)}.")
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

    def _tell_of_changed_settings(self) -> None:
        """A new calibration may be meant, so a changed rig is named and not refused."""
        for info in runs_of(self._store, self._grid.tag)[-1:]:
            then = run_text.rig_settings(self._store.load(info.number).rig)
            own = {"fold.speed", "fold.contact_mm", *self._grid.conditions[0][1].settings}
            now = run_text.rig_settings(self._rig)
            if keys := [key for key in now if key not in own and now[key] != then.get(key)]:
                notice(f"Since run {info.number}, the rig has changed in {', '.join(keys)}.")


def _described(run: Run) -> str:
    setting = f"speed {run.speed:g}, contact {run_text.number(run.contact, 1)} mm"
    return f"{run.title}, {run_text.condition_text(run) or setting}"


def _print_plans(grid: Sweep, as_json: bool) -> None:
    if as_json:
        print_json(grid.summary())
        return
    minutes = sum(plan.duration for plan in grid.order) / 60
    print_table(*sweep_text.plan_table(grid))
    say(f"\n{len(grid.order)} runs, {minutes:.1f} minutes of cycles. Nothing has moved.")

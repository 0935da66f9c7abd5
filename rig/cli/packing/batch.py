"""`rig batch`: close the cartons of an order list."""

import functools
from pathlib import Path
from typing import Annotated

import typer

from kinematics.plurals import counted_as
from rig.batch import Batch, Progress, plan_batch
from rig.cli import options
from rig.cli import table_options as reading
from rig.cli.operating import (
    exit_unless_completed,
    labels_from,
    tuned_rig,
    watched,
    watched_finish,
)
from rig.cli.terminal.attendant import Attendant
from rig.cli.terminal.output import notice, print_json, print_table, say
from rig.cli.terminal.progress import shown_progress
from rig.errors import InputError, MachineError
from rig.files import ReadOptions
from rig.machine import Machine
from rig.runs.store import Labels, Run, Store


def batch(
    orders: Annotated[
        Path,
        typer.Argument(metavar="ORDERS", help="A table of length, width, height and quantity."),
    ],
    port: Annotated[
        str | None,
        typer.Option("--port", metavar="PORT", help="sim, a device name or a pyserial URL."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only plan and check every row; needs no port.")
    ] = False,
    tape: options.Tape = None,
    faces: Annotated[
        int, typer.Option(min=1, max=2, metavar="N", help="2 closes both faces of each carton.")
    ] = 1,
    stand: options.Stand = 0.0,
    second_stand: options.SecondStand = None,
    resume: Annotated[
        bool | None,
        typer.Option(
            "--resume/--restart",
            help="Continue the last batch, or start again at the first carton [default: continue "
            "if it is unfinished].",
            show_default=False,
        ),
    ] = None,
    columns: reading.Columns = None,
    units: reading.Units = None,
    sheet: reading.Sheet = None,
    inside: reading.Inside = None,
    speed: options.Speed = None,
    operator: options.Operator = None,
    notes: options.Notes = "",
    tags: options.Tags = None,
    specimen: options.Specimen = None,
    yes: options.Yes = False,
    faults: options.Faults = None,
    seed: options.Seed = 0,
    rig_file: options.RigFile = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Close the cartons of an order list. Every row is checked before the first carton moves.

    After Ctrl-C, a fault or a crash, the same command continues where it stopped.

    Example: rig batch examples/orders.csv --port sim
    """
    if port is None and not dry_run:
        raise InputError("No port is given. Add --port sim, a device's name, or --dry-run.")
    rig = tuned_rig(rig_file, speed)
    how = ReadOptions.parse(columns, units, sheet, inside)
    with shown_progress():
        planned = plan_batch(
            rig, orders, tape=tape, faces=faces, options=how, stand=stand, second_stand=second_stand
        )
    notice(str(planned.reading))
    if not as_json:
        _print_list(planned)
    if port is None or dry_run:
        if as_json:
            print_json(planned.summary())
        return
    labels = labels_from(operator, notes, tags, specimen)
    attendant = Attendant(rig, yes=yes, needed_to="load each carton" * (planned.total * faces > 1))
    try:
        machine = attendant.connect(port, Store(store), seed=seed, faults=faults or ())
    except MachineError as error:
        if as_json:
            print_json(planned.summary() | {"status": "faulted", "fault": error.fault})
        raise
    with machine:
        progress = Progress(planned, machine, resume=resume, seed=seed)
        try:
            _work(machine, attendant, progress, labels)
        finally:
            (notice if as_json else say)(_closing_line(machine, progress))
            if as_json:
                print_json(planned.summary() | _outcome(machine, progress))


def _work(machine: Machine, attendant: Attendant, progress: Progress, labels: Labels) -> None:
    batch, told, warned = progress.batch, None, 0
    _announce_resumption(progress)

    def finish() -> Run:
        return progress.finish_next(lambda: watched_finish(machine))

    while job := progress.next:
        # A simulator's operator would free it, but a batch is there to close cartons.
        left = progress.leftover
        choice = "finish" * bool(left and not left.obstacle and machine.identity.simulated)
        run = attendant.recover(machine, finish, choice) if left else None
        if run is None:
            # Nobody loads a simulator, so there it is enough to say when the size changes.
            if not machine.identity.simulated or job.plan.raised_carton != told:
                attendant.load(machine, job.plan, job.face, batch.stands[0])
            told = job.plan.raised_carton
            run = progress.run_next(labels, functools.partial(watched, machine))
        if (run := attendant.guide(machine, run, finish)) is None:
            notice("That carton does not count, and is run again.")
            continue
        exit_unless_completed(run)
        face = f", face {job.face}" * (batch.faces == 2)
        to_go = f" About {_clock(progress.time_left)} left." if progress.next else ""
        notice(f"Carton {job.carton_number} of {batch.total}{face}: {_verdict(run)}.{to_go}")
        if len(progress.warnings) > warned or not progress.next:
            for warning in progress.warnings:
                notice(f"Warning: {warning}")
        warned = len(progress.warnings)


def _announce_resumption(progress: Progress) -> None:
    job, last = progress.next, progress.last
    if job is None or last is None:
        return
    notice(
        f"Resuming at carton {job.carton_number} of {progress.batch.total} (row {job.order.row}), "
        f"after run {last.number} of {last.started.astimezone():%Y-%m-%d %H:%M}. --restart starts "
        "again from the first carton."
    )
    if last.status != "completed" and progress.leftover is None:
        notice(f"That run was left {last.status}, so its carton is run again, with a new carton.")
    if job.face == 2:
        notice(f"The first face of this {job.order.carton} carton is closed.")
        if job.plan.inner_height is not None:
            notice(f"Set the inner-flap fingers to {job.plan.inner_height:.1f} mm.")


def _verdict(run: Run) -> str:
    outside = f", but outside its limit for {', '.join(run.failures)}" * bool(run.failures)
    return f"run {run.number} completed{outside}"


def _outcome(machine: Machine, progress: Progress) -> dict[str, object]:
    # A fault while homing belongs to no run.
    cause = machine.fault or machine.last_run
    fault = cause.fault if cause and progress.next else None
    return {
        "batch": progress.id,
        "status": "completed" if not progress.next else "faulted" if fault else "aborted",
        "fault": fault,
        "done": progress.done,
        "last_run": progress.last and progress.last.number,
        "simulated": machine.identity.simulated,
        "warnings": progress.warnings,
    }


def _closing_line(machine: Machine, progress: Progress) -> str:
    mark = " (simulated)" * machine.identity.simulated
    verb = "is" if progress.done == 1 or progress.batch.total == 1 else "are"
    line = f"{progress.done} of {counted_as(progress.batch.total, 'carton')} {verb} closed{mark}."
    if failed := machine.store.count(batch=progress.id, status="completed", passed=False):
        line += f" Runs outside their limits: {failed}. Look at those cartons."
    if progress.next:
        return f"{line} Give the same command to continue."
    return f"{line} `rig runs list --batch {progress.id}` shows the runs."


def _print_list(batch: Batch) -> None:
    items = batch.items
    columns: dict[str, list[object]] = {
        "row": [item.order.row for item in items],
        "carton (mm)": [item.order.carton for item in items],
        "quantity": [item.order.quantity for item in items],
    }
    if heights := [f"{i.inner_height:.1f}" for i in items if i.inner_height is not None]:
        columns["inner-flap fingers (mm)"] = [*heights]
    columns["cycle (s)"] = [f"{item.cycle_s:.2f}" for item in items]
    print_table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)])
    say(
        f"\nEvery row passes. Cartons: {batch.total}; faces of each: {batch.faces}; "
        f"tape: {batch.tape}; machine time: {_clock(batch.duration)}, without loading."
    )


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    if hours:
        return f"{hours} h {minute} min"
    return f"{minute} min {second} s" if minute else f"{second} s"

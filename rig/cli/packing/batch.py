"""`rig batch`: close the cartons of an order list."""

from typing import Annotated

import typer

from rig.batch import Batch
from rig.cli.operating import Call, job_command
from rig.cli.terminal.output import notice, print_json, print_table, say
from rig.errors import InputError, MachineError
from rig.jobs.batch import CloseBatch, clock


@job_command(CloseBatch, port=None)
def batch(
    call: Call[CloseBatch],
    port: Annotated[
        str | None,
        typer.Option("--port", metavar="PORT", help="sim, a device name or a pyserial URL."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only plan and check every row; needs no port.")
    ] = False,
) -> None:
    """Close the cartons of an order list. Every row is checked before the first carton moves.

    After Ctrl-C, a fault or a crash, the same command continues where it stopped.

    Example: rig batch examples/orders.csv --port sim
    """
    if port is None and not dry_run:
        raise InputError("No port is given. Add --port sim, a device's name, or --dry-run.")
    job = call.check()
    if not call.as_json:
        _print_list(job.batch)
    if port is None or dry_run:
        if call.as_json:
            print_json(job.summary())
        return
    call.port = port
    try:
        call.perform(lambda: _show(job, call.as_json))
    except MachineError as error:
        if call.as_json and not job.has_result:
            print_json(job.summary() | {"status": "faulted", "fault": error.fault})
        raise


def _show(job: CloseBatch, as_json: bool) -> None:
    assert job.progress is not None
    then = f"`rig runs list --batch {job.progress.id}` shows the runs."
    if job.progress.next:
        then = "Give the same command to continue."
    (notice if as_json else say)(" ".join([*job.report(), then]))
    if as_json:
        print_json(job.summary())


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
        f"tape: {batch.tape}; machine time: {clock(batch.duration)}, without loading."
    )

"""`rig demo`, `rig run` and `rig recover`: close one carton."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli import options
from rig.cli.notebook.runs import print_run
from rig.cli.operating import Call, job_command, say_all
from rig.cli.terminal.output import notice, print_json, say
from rig.cli.terminal.progress import shown_progress
from rig.driver.ports import SIMULATOR
from rig.errors import InputError
from rig.jobs.closing import CloseCarton, Recovery
from rig.reports.exports import write_figure
from rig.reports.figures.formats import check_figure_path
from rig.runs.store import Labels

_CLEAR_AND_FREED = Annotated[
    bool,
    typer.Option("--yes", help="People are clear of the machine, and a freed carton is taken out."),
]


def demo(
    size: options.Size = "350x190x230",
    figure: options.Figure = Path("demo.png"),
    rig_file: options.RigFile = None,
    store: options.StoreDir = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Plan, run and record one carton on the simulator, and save a figure of the run.

    Example: rig demo 320x270x270 --figure fold.png
    """
    check_figure_path(figure)
    job = CloseCarton(size=size, seed=seed, labels=Labels(tags=("demo",)))
    call = Call(job=job, port=SIMULATOR, rig_file=rig_file, store=store, as_json=as_json)
    plan = call.check().plans[0]
    notice(f"Checked {len(plan.steps)} steps for a {plan.carton} carton, {plan.duration:.2f} s.")
    call.perform(lambda: _show(call, figure, figure=figure))
    if not as_json:
        say(f"\nThe figure is in {figure}. Next, try `rig plan 250x250x250` or `rig gui`.")


@job_command(CloseCarton)
def run(call: Call[CloseCarton], figure: options.Figure = None) -> None:
    """Close one carton and record the run. The machine homes first if it has to.

    Ctrl-C stops it on its path and saves the run.

    Example: rig run 350x190x230 --port sim --tape seam
    """
    check_figure_path(figure)
    call.check()
    call.perform(lambda: _show(call, figure))


def _show(call: Call[CloseCarton], path: Path | None, **extra: object) -> None:
    """The result comes first, so that a figure that cannot be written does not lose it."""
    *earlier, last = call.job.runs
    if call.as_json:
        print_json(call.job.summary() | extra)
    else:
        for one in (*(one for one in earlier if one.status == "completed"), last):
            print_run(one)
    if path:
        with shown_progress():
            write_figure([last], path)


@job_command(Recovery, yes=_CLEAR_AND_FREED, faults=None, seed=None)
def recover(call: Call[Recovery]) -> None:
    """Finish the carton that a stop or a fault has left on the table, or free it for removal.

    Remove the cause first. Give the same --rig and --store as for the run.

    Example: rig recover --port COM5 --finish
    """
    job = call.check()
    if call.yes and job.finish is None:
        raise InputError("With --yes nothing is asked, so add --finish or --free.")

    def show() -> None:
        if call.as_json:
            print_json(job.summary())
        elif job.runs:
            print_run(job.runs[-1])
        else:
            say_all(job.report())
            if call.port == SIMULATOR:
                say("Each `--port sim` is a new machine: to practise, use `rig sim`.")

    call.perform(show, recovering=True)

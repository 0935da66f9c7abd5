"""`rig replay`: run a recorded run, a plan's file, drive curves or a roller's path."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli.notebook.runs import print_run
from rig.cli.operating import Call, job_command, say_all
from rig.cli.terminal.output import notice, print_json
from rig.driver.ports import SIMULATOR
from rig.jobs.replay import ReplayJob
from rig.reports.curve_text import original_line
from rig.runs import Run

_SEED = Annotated[
    int | None,
    typer.Option(min=0, metavar="N", help="The simulator's seed [default: the run's, or 0]."),
]
_RIG_FILE = Annotated[
    Path | None,
    typer.Option(
        "--rig", metavar="FILE", help="Rig file [default: the run's rig, or the reference rig]."
    ),
]


@job_command(ReplayJob, seed=_SEED, rig_file=_RIG_FILE)
def replay(call: Call[ReplayJob]) -> None:
    """Run a recorded run, a plan's CSV file, drive curves, or the roller's path in x and z.

    It is checked first, like any other plan, and the difference from the original is reported.

    Example: rig replay examples/fold-curves.csv --port sim --carton 350x190x230
    """
    call.job.own_rig = call.rig_file is None
    job = call.check()
    if isinstance(original := job.replay.original, Run):
        if call.port == SIMULATOR and not call.faults:
            call.faults = list(job.replay.faults)
        notice(original_line(original, call.rig_file, call.faults or ()))

    def show() -> None:
        if call.as_json:
            print_json(job.summary())
        else:
            print_run(job.runs[0])
            say_all(job.report())

    call.perform(show)

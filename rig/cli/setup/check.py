"""`rig check`: the guided first test of a newly wired rig."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli.exit_codes import FAULTED
from rig.cli.operating import Call, job_command
from rig.cli.terminal.output import print_json, print_table, say
from rig.jobs.setup import WiringCheck
from rig.machine.bringup.practice import from_power_on

_AT_PARK = Annotated[
    bool, typer.Option("--yes", help="The machine is empty and at park: ask nothing.")
]
_MISTAKES = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        metavar="NAME",
        help="A wiring mistake for the simulator: motor, encoder, switch, index, swap or jam.",
    ),
]


@job_command(WiringCheck, yes=_AT_PARK, faults=_MISTAKES, seed=None)
def check(call: Call[WiringCheck]) -> None:
    """Move each axis a little and each rod once, and name the cable or the setting to change.

    It finds swapped or reversed motors and encoders, wrong steps per turn and dead switches.
    Exit code 3 means that it found a mistake.

    Example: rig check --port sim --fault motor:reversed:left_theta1
    """
    job = call.check()
    job.watched, call.faults = not call.yes, from_power_on(call.faults or ())
    call.perform(lambda: print_json(job.summary()) if call.as_json else _print(job, call.rig_file))
    if job.found.mistakes:
        raise typer.Exit(FAULTED)


def _print(job: WiringCheck, rig_file: Path | None) -> None:
    report, who = job.found, job.controller
    print_table(
        ["part", "verdict", "finding"], [[f.part, f.verdict, f.text] for f in report.findings]
    )
    if report.mistakes:
        say(f"Mistakes found on the {who.kind}: {len(report.mistakes)}. Fix them and check again.")
    else:
        home = f"rig home --port {who.port}" + (f" --rig {rig_file}" if rig_file else "")
        say(f"No mistake was found on the {who.kind}. Next: {home}")

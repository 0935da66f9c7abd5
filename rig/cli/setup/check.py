"""`rig check`: the guided first test of a newly wired rig."""

from dataclasses import asdict
from typing import Annotated

import typer

from rig.cli import options
from rig.cli.main import FAULTED
from rig.cli.terminal.output import notice, print_json, print_table, say
from rig.cli.terminal.prompt import ask, wait_for_enter
from rig.config import load_rig
from rig.driver import Identity, open_drive
from rig.errors import InputError
from rig.machine.bringup import Report, check_wiring
from rig.machine.bringup.person import Person, preparation
from rig.machine.bringup.practice import from_power_on
from rig.machine.table import Table
from rig.runs.store import Store


def check(
    port: options.Port,
    yes: Annotated[
        bool, typer.Option("--yes", help="The machine is empty and at park: ask nothing.")
    ] = False,
    faults: Annotated[
        list[str] | None,
        typer.Option(
            "--fault",
            metavar="NAME",
            help="A wiring mistake for the simulator: motor, encoder, switch, index, swap or jam.",
        ),
    ] = None,
    rig_file: options.RigFile = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Move each axis a little and each rod once, and name the cable or the setting to change.

    It finds swapped or reversed motors and encoders, wrong steps per turn and dead switches.
    Exit code 3 means that it found a mistake.

    Example: rig check --port sim --fault motor:reversed:left_theta1
    """
    rig = load_rig(rig_file)
    otherwise = (
        "Nothing has moved. Run the command in a terminal, or follow the instructions above and "
        "add --yes."
    )

    def prepare(who: Identity) -> None:
        table = Table(Store(store, create=False), who)
        if table.carton:
            _have_emptied(table, table.carton.run.number, attended=not (who.simulated or yes))
        if not (who.simulated or yes):
            wait_for_enter(f"{preparation(rig)} Stand clear and press Enter.", otherwise)

    person = Person(rig, lambda task: wait_for_enter(f"{task} Then press Enter."), ask)
    with open_drive(rig, port, faults=from_power_on(faults or ()), before_power=prepare) as drive:
        who = drive.identity
        notice(f"Testing each axis and rod on the {who.kind} at {who.port}. Ctrl-C stops.")
        report = check_wiring(drive, None if yes or who.simulated else person)
    _print(report, who, as_json)
    if report.mistakes:
        raise typer.Exit(FAULTED)


def _have_emptied(table: Table, run: int, *, attended: bool) -> None:
    """Miswired rods could keep `rig recover` from working, so a person's word is enough here."""
    there = f"Run {run} left a carton on the table, and this command moves every axis and rod."
    remedy = "Nothing has moved. Use `rig recover` first, or run this in a terminal without --yes."
    if not attended:
        raise InputError(f"{there} {remedy}")
    wait_for_enter(f"{there} Take it out, and press Enter.", remedy)
    table.clear()


def _print(report: Report, who: Identity, as_json: bool) -> None:
    if as_json:
        print_json(
            {
                "simulated": who.simulated,
                "passed": not report.mistakes,
                "findings": [asdict(finding) for finding in report.findings],
                "settings": report.settings,
            }
        )
        return
    print_table(
        ["part", "verdict", "finding"], [[f.part, f.verdict, f.text] for f in report.findings]
    )
    if report.mistakes:
        say(f"Mistakes found on the {who.kind}: {len(report.mistakes)}. Fix them and check again.")
    else:
        say(f"No mistake was found on the {who.kind}. Next: rig home --port {who.port}")

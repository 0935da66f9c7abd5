"""`rig check`: the guided first test of a newly wired rig."""

import math
from dataclasses import asdict
from typing import Annotated

import typer

from rig.cli import options
from rig.cli.main import FAULTED
from rig.cli.output import notice, print_json, print_table, say
from rig.cli.prompt import ask, wait_for_enter
from rig.config import Rig, load_rig
from rig.driver import Identity, open_drive
from rig.errors import InputError
from rig.machine.bringup import Report, Sighting, check_wiring
from rig.machine.bringup.trial import PLACEMENT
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
            help="Miswire the simulator: motor, encoder, switch, index, swap or jam.",
        ),
    ] = None,
    rig_file: options.RigFile = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Move each axis a little and each rod once, and name the cable or the setting to change.

    It finds swapped or reversed motors and encoders, wrong steps per turn and dead switches.
    Exit code 3 means that it found something.

    Example: rig check --port sim --fault motor:reversed:left_theta1
    """
    rig = load_rig(rig_file)
    otherwise = "Nothing has moved. Run the command in a terminal, or do as above and add --yes."

    def prepare(who: Identity) -> None:
        table = Table(Store(store, create=False), who)
        if table.carton:
            _have_emptied(table, table.carton.run.number, attended=not (who.simulated or yes))
        if not (who.simulated or yes):
            wait_for_enter(f"{_preparation(rig)} Press Enter.", otherwise)

    miswiring = [f"{fault}:now" for fault in faults or ()]
    with open_drive(rig, port, faults=miswiring, before_power=prepare) as drive:
        who = drive.identity
        notice(f"Trying each axis and rod on the {who.kind} at {who.port}. Ctrl-C stops.")
        report = check_wiring(drive, None if yes or who.simulated else _Person(rig))
    _print(report, who, as_json)
    if report.mistakes:
        raise typer.Exit(FAULTED)


def _have_emptied(table: Table, run: int, *, attended: bool) -> None:
    """Miswired rods could keep `rig recover` from working, so a person's word is enough here."""
    there = f"Run {run} left a carton on the table, and this command works every axis and rod."
    remedy = "Nothing has moved. Use `rig recover` first, or run this in a terminal without --yes."
    if not attended:
        raise InputError(f"{there} {remedy}")
    wait_for_enter(f"{there} Take it out, and press Enter.", remedy)
    table.clear()


def _preparation(rig: Rig) -> str:
    finger, fingers = rig.finger, "both fingers" if rig.parts.fingers == 2 else "the finger"
    return (
        f"Take any carton out. With motor power off, put {fingers} at "
        f"theta1 = {finger.park_theta1_deg:g}° and theta4 = {finger.park_theta4_deg:g}°"
        f"{' and the table at 0°' * (rig.parts.turntable == 'driven')}, within "
        f"{math.degrees(PLACEMENT):g}°. Switch motor power on and stand clear."
    )


class _Person:
    """The operator at the terminal."""

    def __init__(self, rig: Rig) -> None:
        self._axes = rig.parts.axes

    def watch(self, axis: str) -> None:
        wait_for_enter(f"Watch {axis}: it will rock, and end with a stroke forwards. Press Enter.")

    def saw(self, axis: str) -> Sighting | None:
        if ask(f"Did {axis} turn?") == "no":
            axis = ask("Which did?", (*self._axes, "none"))
            if axis == "none":
                return None
        if axis == "turntable":
            way = "towards its position for the cross tape"
        else:
            way = "the way that takes a crank from pointing outwards to pointing up"
        return Sighting(axis, ask(f"Was its last stroke {way}?") == "yes")

    def emergency_stop(self, pressed: bool) -> None:
        if pressed:
            wait_for_enter(
                "Press the emergency stop, and see that motor power is cut. Then press Enter."
            )
        else:
            wait_for_enter(
                "See that the fingers are still at park, and release it. Then press Enter."
            )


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

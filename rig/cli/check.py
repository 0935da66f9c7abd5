"""`rig check`: the guided first test of a newly wired rig."""

import math
import sys
from collections.abc import Sequence
from dataclasses import asdict
from typing import Annotated

import typer

from rig.axes import AXES, TURNTABLE
from rig.cli import options
from rig.cli.main import FAULTED
from rig.cli.output import notice, print_json, print_table, say
from rig.cli.prompt import wait_for_enter
from rig.config import Rig, load_rig
from rig.driver import Identity, open_drive
from rig.driver.ports import SIMULATOR
from rig.errors import InputError
from rig.machine.bringup import Report, Sighting, check_wiring
from rig.machine.bringup.trial import PLACEMENT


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
    as_json: options.Json = False,
) -> None:
    """Move each axis a little and each rod once, and name the cable or the setting to change.

    It finds swapped or reversed motors and encoders, wrong steps per turn and dead switches.
    Exit code 3 means that it found something.

    Example: rig check --port sim --fault motor:reversed:left_theta1
    """
    rig = load_rig(rig_file)
    attended = port != SIMULATOR and not yes and sys.stdin.isatty()
    if attended:
        wait_for_enter(f"{_preparation(rig)} Press Enter.")
    with open_drive(rig, port, faults=[f"{fault}:now" for fault in faults or ()]) as drive:
        who = drive.identity
        if not (who.simulated or attended or yes):
            raise InputError(f"There is no terminal to ask at. {_preparation(rig)} Then add --yes.")
        notice(f"Trying each axis and rod on the {who.kind} at {who.port}. Ctrl-C stops.")
        report = check_wiring(drive, _Person() if attended and not who.simulated else None)
    _print(report, who, as_json)
    if report.mistakes:
        raise typer.Exit(FAULTED)


def _preparation(rig: Rig) -> str:
    finger = rig.finger
    return (
        "Take any carton out. With motor power off, put both fingers at "
        f"theta1 = {finger.park_theta1_deg:g}° and theta4 = {finger.park_theta4_deg:g}° and the "
        f"table at 0°, within {math.degrees(PLACEMENT):g}°. Switch motor power on and stand clear."
    )


def _ask(question: str, choices: Sequence[str] = ("yes", "no")) -> str:
    """Ask until the answer is one of the choices, or begins only one of them."""
    while True:
        notice(f"{question} ({', '.join(choices)})")
        line = sys.stdin.readline()
        if not line:
            raise KeyboardInterrupt
        fitting = [choice for choice in choices if choice.startswith(line.strip().lower())]
        if len(fitting) == 1:
            return fitting[0]


class _Person:
    """The operator at the terminal."""

    def watch(self, axis: str) -> None:
        wait_for_enter(f"Watch {axis}: it will rock, and end with a stroke forwards. Press Enter.")

    def saw(self, axis: str) -> Sighting | None:
        if _ask(f"Did {axis} turn?") == "no":
            axis = _ask("Which did?", (*AXES, "none"))
            if axis == "none":
                return None
        if axis == AXES[TURNTABLE]:
            way = "towards its position for the cross tape"
        else:
            way = "the way that takes a crank from pointing outwards to pointing up"
        return Sighting(axis, _ask(f"Was its last stroke {way}?") == "yes")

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
        say(f"Mistakes found on the {who.kind}: {len(report.mistakes)}. Mend them and check again.")
    else:
        say(f"No mistake was found on the {who.kind}. Next: rig home --port {who.port}")

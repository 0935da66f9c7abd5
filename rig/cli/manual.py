"""`rig ports`, `rig home` and `rig jog`: bringing up a machine by hand."""

import math
from dataclasses import asdict
from typing import Annotated

import numpy as np
import typer

from rig.axes import AXES
from rig.cli import options
from rig.cli.attendant import Attendant
from rig.cli.output import notice, print_json, print_table, say
from rig.config import load_rig
from rig.driver import list_ports
from rig.errors import InputError
from rig.machine import Machine, connect
from rig.machine.manual import jog_move


def ports(as_json: options.Json = False) -> None:
    """List the serial ports that --port can name.

    Example: rig ports
    """
    found = list_ports()
    if as_json:
        print_json([asdict(port) for port in found])
        return
    if found:
        rows = [[p.name, p.usb_name or "", p.description, p.hardware_id] for p in found]
        print_table(["port", "or, by serial number", "description", "id"], rows)
    else:
        say("No serial port was found. Plug the controller in, and check its cable.")
    say("`--port sim` is the simulator.")


def home(
    port: options.Port,
    yes: options.Yes = False,
    rig_file: options.RigFile = None,
    as_json: options.Json = False,
) -> None:
    """Retract the rods, find every axis by its sensor and encoder index, and park.

    Example: rig home --port sim
    """
    rig = load_rig(rig_file)
    with connect(rig, port, before_power=Attendant(rig, yes=yes).confirm_start) as machine:
        machine.home()
        _report(machine, "Homed and parked", as_json)


def jog(
    axis: Annotated[str, typer.Argument(metavar="AXIS", help=f"One of {', '.join(AXES)}.")],
    by: Annotated[
        float, typer.Option("--by", metavar="DEG", help="Degrees; negative is clockwise.")
    ],
    port: options.Port,
    home_first: Annotated[bool, typer.Option("--home", help="Home the machine first.")] = False,
    yes: options.Yes = False,
    rig_file: options.RigFile = None,
    as_json: options.Json = False,
) -> None:
    """Turn one axis slowly, within its travel and clear of singular poses. Take any carton out.

    An Arduino forgets its position whenever its port is opened, so give --home there, or jog from
    `rig gui`, which keeps the port open.

    Example: rig jog right_theta1 --by 10 --home --port sim
    """
    rig = load_rig(rig_file)
    if home_first:
        jog_move(rig, rig.park, axis, math.radians(by))  # Refuse a bad jog before homing moves.
    with connect(rig, port, before_power=Attendant(rig, yes=yes).confirm_start) as machine:
        if home_first:
            notice("Homing.")
            machine.home()
        elif not machine.homed:
            raise InputError("The machine is not homed, so the move cannot be checked. Add --home.")
        machine.jog(axis, math.radians(by))
        _report(machine, f"Turned {axis} by {by:g}°", as_json)


def _report(machine: Machine, done: str, as_json: bool) -> None:
    angles = dict(zip(AXES, np.degrees(machine.angles).round(3).tolist(), strict=True))
    who = machine.identity
    if as_json:
        print_json({"simulated": who.simulated, "homed": machine.homed, "angles_deg": angles})
        return
    print_table(
        ["axis", "encoder (°)"],
        [[name, f"{angle:z.2f}"] for name, angle in angles.items()],
        title=f"{done} on the {who.kind} at {who.port}.",
    )

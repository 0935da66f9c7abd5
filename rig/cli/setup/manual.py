"""`rig ports`, `home`, `jog`, `goto` and `rod`: bringing up a machine by hand."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer

from rig.cli import options
from rig.cli.terminal.attendant import Attendant
from rig.cli.terminal.output import notice, print_json, print_table, say
from rig.config import Rig, load_rig
from rig.driver import list_ports
from rig.errors import InputError
from rig.machine import Machine, manual
from rig.planning.situation import Situation
from rig.planning.steps import require_rod
from rig.runs.store import Store

HomeFirst = Annotated[bool, typer.Option("--home", help="Home the machine first.")]

_DIRECTIONS = {"x": 1, "z": 1j}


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
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Retract the rods, find every axis's position, and park.

    Example: rig home --port sim
    """
    with _connected(load_rig(rig_file), port, store, yes=yes) as machine:
        machine.home()
        _report(machine, "Homed and parked", as_json)


def jog(
    axis: Annotated[
        str,
        typer.Argument(
            metavar="AXIS", help="A motor, such as right_theta1; or a roller's right_x or right_z."
        ),
    ],
    by: Annotated[
        float,
        typer.Option("--by", metavar="AMOUNT", help="Degrees, anticlockwise; mm for a roller."),
    ],
    port: options.Port,
    home_first: HomeFirst = False,
    unhomed: Annotated[
        bool, typer.Option("--unhomed", help="Turn a motor without homing, by 5° at most.")
    ] = False,
    yes: options.Yes = False,
    rig_file: options.RigFile = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Turn one motor slowly, or move a roller in a straight line. Take any carton out.

    Extended rods retract first. The aligner closes while the table turns, so keep clear of it.

    An Arduino forgets its position whenever its port is opened, so give --home there, or jog from
    `rig gui`, which keeps the port open.

    Example: rig jog right_theta1 --by 10 --home --port sim
    """
    rig = load_rig(rig_file)
    parked = Situation.loaded(rig, None)
    side, _, direction = axis.rpartition("_")
    shift = by * _DIRECTIONS.get(direction, 0)
    if unhomed and (home_first or direction in _DIRECTIONS):
        raise InputError("--unhomed turns one motor without homing. Name a motor, and no --home.")
    # Refuse a bad jog before anything is powered.
    if direction not in _DIRECTIONS:
        manual.jog_distances(rig, axis, math.radians(by), homed=not unhomed)
    if home_first and direction in _DIRECTIONS:
        manual.roller_move(parked, side, manual.roller_at(parked, side) + shift, straight=True)
    elif home_first:
        manual.jog_move(parked, axis, math.radians(by))
    with _ready(rig, port, store, yes=yes, home_first=home_first, unhomed=unhomed) as machine:
        if direction in _DIRECTIONS:
            machine.jog_roller(shift, side)
            _report(machine, f"Moved the {side} roller by {by:g} mm in {direction}", as_json)
        else:
            machine.jog(axis, math.radians(by), unhomed=unhomed)
            _report(machine, f"Turned {axis} by {by:g}°", as_json)


def goto(
    x: Annotated[
        float, typer.Option("--x", metavar="MM", help="Distance outwards from the centre line.")
    ],
    z: Annotated[float, typer.Option("--z", metavar="MM", help="Height above the table.")],
    port: options.Port,
    side: Annotated[Literal["right", "left"], typer.Option(help="Which finger.")] = "right",
    home_first: HomeFirst = False,
    yes: options.Yes = False,
    rig_file: options.RigFile = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Move a roller's centre slowly to a point, and leave it there. Take any carton out.

    Example: rig goto --x 200 --z 300 --home --port sim
    """
    rig, point = load_rig(rig_file), complex(x, z)
    if home_first:  # Refuse a bad point before anything is powered.
        manual.roller_move(Situation.loaded(rig, None), side, point, straight=False)
    with _ready(rig, port, store, yes=yes, home_first=home_first) as machine:
        machine.go_to(point, side)
        _report(machine, f"Moved the {side} roller to x = {x:g}, z = {z:g} mm", as_json)


def rod(
    name: Annotated[
        str, typer.Argument(metavar="ROD", help="aligner, inner_front, inner_rear or tape_head.")
    ],
    port: options.Port,
    hold: Annotated[
        float, typer.Option(min=0, max=600, metavar="S", help="How long it stays extended.")
    ] = 1.0,
    home_first: HomeFirst = False,
    yes: options.Yes = False,
    rig_file: options.RigFile = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Extend one push rod, and retract it again. The machine must be empty and at park.

    Example: rig rod aligner --hold 2 --home --port sim
    """
    rig = load_rig(rig_file)
    require_rod(rig, name)
    with _ready(rig, port, store, yes=yes, home_first=home_first) as machine:
        machine.retract_rods()
        machine.stroke(name, extend=True)
        machine.wait(hold)
        machine.stroke(name, extend=False)
        _report(machine, f"Extended and retracted {name}", as_json)


@contextmanager
def _connected(rig: Rig, port: str, store: Path | None, *, yes: bool) -> Iterator[Machine]:
    attendant = Attendant(rig, yes=yes)
    with attendant.connected(port, Store(store, create=False)) as machine, machine.job():
        yield machine


@contextmanager
def _ready(
    rig: Rig, port: str, store: Path | None, *, yes: bool, home_first: bool, unhomed: bool = False
) -> Iterator[Machine]:
    with _connected(rig, port, store, yes=yes) as machine:
        if home_first:
            notice("Homing.")
            machine.home()
        elif not (machine.homed or unhomed):
            raise InputError(
                "The machine is not homed, so the move cannot be checked. Add --home. To turn a "
                "motor a little without homing, use `rig jog` with --unhomed."
            )
        yield machine


def _report(machine: Machine, done: str, as_json: bool) -> None:
    who, rig = machine.identity, machine.rig
    measured, commanded = (
        {name: round(math.degrees(angles[axis]), 3) for name, axis in rig.parts.axes.items()}
        for angles in (machine.angles, machine.position)
    )
    rollers = manual.rollers(rig, machine.position) if machine.homed else {}
    if as_json:
        print_json(
            {
                "simulated": who.simulated,
                "homed": machine.homed,
                "angles_deg": measured,
                "commanded_deg": commanded,
                "rollers_mm": {s: [round(p.real, 3), round(p.imag, 3)] for s, p in rollers.items()},
            }
        )
        return
    print_table(
        ["axis", "encoder (°)", "commanded (°)"],
        [
            [name, "-" if math.isnan(angle) else f"{angle:z.2f}", f"{commanded[name]:z.2f}"]
            for name, angle in measured.items()
        ],
        title=f"{done} on the {who.kind} at {who.port}.",
    )
    for side, point in rollers.items():
        say(f"The {side} roller is commanded to x = {point.real:.1f}, z = {point.imag:.1f} mm.")
    if not machine.homed:
        say("The machine is not homed, so these angles are measured from where it was switched on.")

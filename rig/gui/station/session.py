"""What a job may use while it has the machine's thread."""

from collections.abc import Callable
from dataclasses import dataclass

from rig.config import Rig
from rig.machine import Machine
from rig.runs import Run

_BEFORE_HOMING = "The machine will home first. Take any carton out."


@dataclass(frozen=True)
class Session:
    """`Station.perform` gives one to its job. It must not be used after the job has returned.

    Attributes:
        machine: Gives the connected machine. Raises Stopped once Stop has been pressed.
        reconnect: Closes that machine, and connects with another rig. The station goes back to
            its own rig after the job, once the machine is parked, with no fault and no carton.
        tagged: Makes a run, and tags it with each injected fault that it met.
    """

    machine: Callable[[], Machine]
    reconnect: Callable[[Rig], Machine]
    tagged: Callable[[Callable[[], Run]], Run]


def have_loaded(machine: Machine, task: str) -> None:
    """Park a real machine, and then have its operator do a loading task."""
    if not machine.identity.simulated:
        if not machine.homed:
            machine.ask(_BEFORE_HOMING)
        machine.park()  # Before the carton is there, since homing turns the table.
        machine.ask(task)

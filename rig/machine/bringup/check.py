"""The whole wiring check, in order: any carton sensor, the emergency stop, the axes, the rods."""

import math

import numpy as np

from kinematics.remedies import Command, Message
from rig.axes import AXES, TURNTABLE
from rig.config import Rig
from rig.driver import Drive
from rig.errors import InputError, MachineError
from rig.machine.bringup.carton_sensor import check_carton_sensor
from rig.machine.bringup.delay_findings import is_useful, with_delays
from rig.machine.bringup.delays import measure_delays
from rig.machine.bringup.diagnosis import diagnose
from rig.machine.bringup.person import Person, preparation
from rig.machine.bringup.report import OK, UNCHECKED, Delay, Finding, Observer, Report
from rig.machine.bringup.rods import check_rods
from rig.machine.bringup.trial import PLACEMENT, STROKE, search_reach, try_motor
from rig.machine.operator import Prompt
from rig.machine.session import Session

_STOP = "emergency_stop"
_LISTEN_S = 0.1
_RATTLING_MS = 0.5  # A delay this uncertain suggests a crank that rattles in its backlash.


def check_wiring(drive: Drive, observer: Observer | None = None) -> Report:
    """Move each axis a few degrees and each rod once, and report what is wired or set wrongly.

    The machine must be empty and within 4° of park. It ends there, and is not homed. Without an
    observer the emergency stop is not tried, and an axis whose every cable is on another's pins
    goes unnoticed.
    """
    rig = drive.rig
    axes = rig.parts.axes.values()
    if not all(_may_swing(rig, axis, STROKE / 2) for axis in axes):
        raise InputError(
            "The park pose is too near a singular pose or the top of the travel to test the "
            "motors there. Move the park angles in [finger] further from those limits."
        )
    away = np.abs(drive.position - rig.park)
    if drive.homed and away.max() > PLACEMENT:
        far = f"{AXES[away.argmax()]} is {math.degrees(away.max()):.0f}° from there. "
        home = Command("home", verb="Run")
        raise InputError(Message("The check starts from park, and ", far, home, " first."))
    drive.load_carton(None)
    if rig.homing_by("manual").any():
        with drive.placing():
            drive.work_by_hand("place")
    stop = _check_emergency_stop(drive, observer)
    if stop.verdict not in (OK, UNCHECKED):
        return Report((stop,))
    with drive.unguarded():
        trials = [
            try_motor(drive, n, observer, search=_may_swing(rig, n, search_reach(rig, n)))
            for n in axes
        ]
        found, delays = diagnose(rig, trials), {}
        if not Report(tuple(found)).mistakes:  # These moves are faster, so the axes must be sound.
            delays = _check_delays(drive)
            found = with_delays(rig, found, delays)
        rods = check_rods(drive)
    return Report((stop, *found, *rods, *_check_rates(drive)), delays)


def guided_check(session: Session, *, watched: bool) -> Report:
    """The same with the session's operator, who prepares the machine and may watch it.

    Miswired rods could keep a carton from being freed, so the operator's word is enough here.
    """
    drive, operator, person = session.drive, session.operator, None
    left = session.table.carton
    there = f"Run {left.run.number} left a carton on the table. " if left else ""
    prepare = Prompt(there + preparation(drive.rig), "removal" if left else "before")
    if watched and not drive.identity.simulated:  # Only a person can see what turns.
        _have_placed(session, prepare)
        person = Person(drive.rig, lambda task: operator.ask(Prompt(task)), operator.choose)
    else:
        operator.ask(prepare, "remove")
    session.table.clear()
    if drive.rig.parts.carton_sensor:
        helped = watched or drive.identity.simulated
        sensor, empty = check_carton_sensor(drive, operator if helped else None)
        rest = check_wiring(drive, person) if empty else Report(())
        report = Report((sensor, *rest.findings), rest.delays)
    else:
        report = check_wiring(drive, person)
    mistakes = " ".join(f"{found.part}: {found.text}" for found in report.mistakes)
    drive.log.note(f"Wiring check. {mistakes or 'No mistake was found.'}")
    return report


def _have_placed(session: Session, prompt: Prompt) -> None:
    """The operator may switch motor power off with the emergency stop, which is then no fault."""
    try:
        with session.drive.placing():
            session.operator.ask(prompt)
    except MachineError as error:
        if error.fault != _STOP:
            raise
        session.operator.ask(Prompt(f"{prompt.text} Then release the emergency stop."))
        session.drive.clear_fault()


def _check_delays(drive: Drive) -> dict[str, Delay]:
    encoded, delays = np.flatnonzero(drive.rig.encoded).tolist(), dict[int, Delay]()
    together = _may_swing(drive.rig, encoded, STROKE / 2)
    for group in [encoded] if together else [[axis] for axis in encoded]:
        if cranks := [axis for axis in group if axis != TURNTABLE]:
            delays |= measure_delays(drive, cranks, loose=False)
        if loose := [n for n in group if n == TURNTABLE or delays[n].error_ms > _RATTLING_MS]:
            delays |= measure_delays(drive, loose, loose=True)
    return {AXES[axis]: delay for axis, delay in delays.items() if is_useful(delay)}


def _may_swing(rig: Rig, axes: int | list[int], reach: float) -> bool:
    """Whether axes may turn this far from park, whichever way their motors turn out to go."""
    if np.any(rig.park[axes] + reach > rig.travel[1, axes]):
        return False
    reaches = np.isin(np.arange(len(AXES)), axes) * reach + PLACEMENT
    for side, own in rig.parts.sides.items():
        theta1, theta4 = (rig.park + np.linspace(-reaches, reaches, 33))[:, own].T
        margin = rig.finger.linkage(side).pose(theta1[:, None], theta4).transmission_angle
        if not np.all(margin >= math.radians(rig.finger.min_singularity_deg) / 2):
            return False
    return True


def _check_rates(drive: Drive) -> list[Finding]:
    found = []
    for one in drive.too_fast:
        key = f"axes.{one.axis}.max_speed_deg_s"
        settings = {key: float(one.most_deg_s)} if one.most_deg_s else {}
        found.append(Finding(one.axis, one.limit, f"At full speed, {one.text}", settings))
    return found


def _check_emergency_stop(drive: Drive, observer: Observer | None) -> Finding:
    if observer is None:
        return Finding(_STOP, UNCHECKED, "It was not tested, because that needs a person.")
    try:
        observer.emergency_stop(pressed=True)  # This may raise the fault while it waits.
        drive.wait(_LISTEN_S)
    except MachineError as error:
        if error.fault != _STOP:
            raise
        observer.emergency_stop(pressed=False)
        drive.clear_fault()
        return Finding(_STOP, OK, "The controller detects it.")
    text = (
        "The controller did not detect that it was pressed, so nothing was moved. Check its signal "
        "contact."
    )
    return Finding(_STOP, "switch_dead", text)

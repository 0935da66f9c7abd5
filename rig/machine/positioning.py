"""Homing, parking and moves by hand, all with regard to whatever may be on the table."""

import contextlib
import logging
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from kinematics.arrays import Floats
from kinematics.motion import straight_move
from kinematics.remedies import Command, Message
from rig.axes import CRANKS, TURNTABLE
from rig.config import Rig
from rig.driver import Drive, machine_error
from rig.driver.homing_marks import homing_poses
from rig.errors import InputError
from rig.machine import manual
from rig.machine.carton_checks import CartonChecks
from rig.machine.operator import Operator, Prompt
from rig.machine.table import Table
from rig.machine.wiring_record import WiringRecord
from rig.planning import PlanError
from rig.planning.clearance import finger_margins, turning_margins
from rig.planning.flaps import touching
from rig.planning.margins import first_broken
from rig.planning.situation import Situation
from rig.planning.torque import loads

_log = logging.getLogger(__name__)

# At park, a sound motor lags by less than this many full steps. One that slips loses four.
_MOST_LAG = 0.6
_PLAY_COUNTS = 2
_STANDING_S = 0.3
_TRIM = 0.5  # A trim runs at this fraction of full speed.
_CLEAR_TABLE = "Take any carton off the table."
_RECOVER_FIRST = Message("Finish or free that carton first: see ", Command("recover"), ".")


class Positioner:
    """What cannot be shown to be safe with the carton there waits until that is taken out."""

    def __init__(
        self, drive: Drive, table: Table, operator: Operator, wiring: WiringRecord
    ) -> None:
        self._drive, self._table, self._operator, self._rig = drive, table, operator, drive.rig
        self._wiring, self._checks = wiring, CartonChecks(drive, table, operator)

    def situation(self) -> Situation:
        """Where the homed machine stands, and the carton if there may be one."""
        drive, record = self._drive, self._table.carton
        drive.poll()
        if not drive.homed:
            raise drive.fault or machine_error("not_homed")
        if record is None or record.now.carton is None:
            return replace(Situation.loaded(self._rig, None), position=drive.position)
        now = replace(record.now, rig=self._rig, position=record.pose(drive.position))
        # The record may be a few samples old, and steps are coarser than a plan's angles.
        rollers = touching(self._rig, record.now.carton, now.position[None])[0][0]
        pushing = np.array(now.held) & np.isfinite(rollers)
        return replace(now, flaps=np.where(pushing, np.fmax(rollers, now.flaps), now.flaps))

    def home(self) -> None:
        """Find the position, and end at park."""
        drive, table = self._drive, self._table
        self._wiring.require_sound(self._operator)
        drive.poll()
        if table.suspicion:
            self.have_carton_removed(then=" The machine homes when you continue.")
        if table.carton and drive.homed:
            self.park(or_home=False)
        if table.carton and not self._may_home():
            self.have_carton_removed(then=" The machine homes when you continue.")
        self._checks.before_homing()
        task = Prompt(manual.placing_task(self._rig), "before")
        motions = drive.motions
        try:
            drive.home(clamp=not table.empty, place=lambda: self._operator.ask(task, "place"))
        except BaseException:
            if drive.motions != motions:  # The search may have left a finger away from park.
                table.fingers_moving()
            raise
        drive.carton_sensor.seen_empty = False  # Nobody loads a carton during homing.

    def park(self, *, or_home: bool = True) -> None:
        """Retract the rods and go to park, homing if the position or the way is not known."""
        drive = self._drive
        drive.poll()
        moves = self._way_to_park() if drive.homed else None
        blocked = moves is None and drive.homed and self._table.carton
        if blocked or (moves and self._table.suspicion):
            self.have_carton_removed()
            moves = self._way_to_park()
        if moves is not None:
            self._run(moves)
            self.trim_to(self._rig.park)
            self.check_encoders()
        if or_home and (moves is None or not drive.homed):
            self.home()

    def jog(
        self,
        plan: Callable[[Situation, float, float], manual.Move | None],
        during: Callable[[], bool] | None,
    ) -> None:
        """Make the move that `plan` gives for a fraction of the way and a greatest speed.

        With `during`, creep for as long as that is true and the way is clear.
        """
        if during is None:
            self.move_by_hand(lambda now: plan(now, 1.0, math.inf))
        else:
            self.move_by_hand(
                lambda now: manual.longest(lambda part: plan(now, part, manual.CREEP_SPEED)), during
            )

    def go_to(self, point: complex, side: str) -> None:
        """Take one roller to a point, by any clear way."""
        self.move_by_hand(lambda now: manual.roller_move(now, side, point, straight=False))

    def move_by_hand(
        self,
        plan: Callable[[Situation], manual.Move | None],
        during: Callable[[], bool] = lambda: True,
    ) -> None:
        """Make a jog. One that a finished carton is in the way of waits until that is out."""
        if self._table.suspicion:
            self.have_carton_removed()
        record = self._table.carton
        try:
            move = plan(self.situation())
        except PlanError as error:
            if record is None:
                raise
            # Raises if the carton is not the cause.
            move = plan(replace(self.situation(), carton=None))
            if not record.finished:
                text = Message(error, f" Run {record.run.number} left it there. ", _RECOVER_FIRST)
                raise PlanError(text, error.carton, error.margin) from None
            self.have_carton_removed()
        if move is not None and during():
            self._drive.work_by_hand("begin")
            self._run([move], during)

    def trim_to(self, angles: Floats) -> None:
        """Put a correction on or take it off, by turning the motors within their gears' play.

        No larger move is made here, since it would not have been checked.
        """
        drive, rig = self._drive, self._rig
        away = np.rint((angles - drive.position) / rig.step_angles) * rig.step_angles
        most = 2 * math.radians(rig.compensation.max_deg) + rig.step_angles
        if away.any() and (np.abs(away) <= most).all():
            curve = straight_move(drive.position, drive.position + away, rig.limits.slowed(_TRIM))
            drive.move(curve, loads(rig, curve, curve.times(curve.duration / 20)).ramp_limit())

    def require_empty(self, action: str) -> None:
        """For an action that cannot be checked against a carton."""
        record = self._table.carton
        if record and not record.finished:
            left = f"Cannot {action}: run {record.run.number} left a carton on the table. "
            raise InputError(Message(left, _RECOVER_FIRST))
        self.have_carton_removed()

    def free_carton(self) -> None:
        """Park clear of an unfinished carton if that can be done, and have it taken out."""
        record = self._table.carton
        if record and not record.finished:
            self._operator.require("Take the carton out.")
            self._drive.poll()
            if self._drive.homed:
                self.park(or_home=False)
            self.have_carton_removed()

    def clear_table(self, when: Literal["removal", "loading"] = "removal") -> None:
        """Somebody may have loaded a carton that no run knows of, so this always asks."""
        self._operator.require(_CLEAR_TABLE)
        self.free_carton()
        if self._table.carton or self._table.suspicion:
            self.have_carton_removed()
        else:
            self._operator.ask(Prompt(_CLEAR_TABLE, when), "remove")
            self._table.clear()
        self._checks.require_no_carton()

    def have_carton_removed(self, then: str = "") -> None:
        """If a carton may be there, draw the rods back and have the operator take it out."""
        record, suspicion = self._table.carton, self._table.suspicion
        if suspicion and (record is None or record.finished):
            prompt = Prompt(f"{suspicion} {_CLEAR_TABLE}{then}", "removal")
            self._operator.require(prompt.text)
            self._drive.retract_rods()
            self._operator.ask(prompt, "remove")
            self._table.clear()
            return
        if record is None:
            return
        if record.finished and not self._operator.available:
            # A script with no operator removes its closed cartons itself.
            self._table.carton = None
            return
        turned = "turn" in record.now.done
        text = f"Take the {record.run.carton} carton out"
        if turned:
            text += ", and turn the table back"
        if not (record.finished or record.parked):
            text += ". The fingers are not parked, and may touch it. Their motors hold them still"
        self._operator.require(f"{text}.")
        self._drive.retract_rods()
        self._operator.ask(Prompt(f"{text}.{then}", "removal"), "remove")
        if turned:
            self._drive.work_by_hand("turn_back")
        self._table.clear()

    def check_encoders(self) -> None:
        """At park, give the position up if an encoder keeps disagreeing with its steps."""
        drive, rig = self._drive, self._rig
        if not (drive.homed and drive.fault is None and rig.encoded.any()):
            return
        allowed = _PLAY_COUNTS * rig.count_angles + [
            math.radians(own.backlash_deg) / 2 + _MOST_LAG * math.tau / own.stepper.full_steps
            for own in rig.drives
        ]
        for waited in (False, True):
            apart = np.abs(rig.measured_angles(drive.latest["counts"]) - drive.position)
            if not (beyond := apart > allowed).any():
                return
            if not waited:
                drive.wait(_STANDING_S)
        name = next(name for name, axis in rig.parts.axes.items() if beyond[axis])
        _log.warning(
            "The encoder of %s differs from its step count by %.2f°, so the machine must be homed "
            "again. Check its cable and its coupling.",
            name,
            math.degrees(apart[rig.parts.axes[name]]),
        )
        drive.forget_home()

    def _way_to_park(self) -> list[manual.Move] | None:
        # Homing may pass nearer to a singular pose than a plan may.
        with contextlib.suppress(PlanError):
            return manual.park_moves(self.situation())
        return None

    def _run(self, moves: list[manual.Move], during: Callable[[], bool] = lambda: True) -> None:
        """The aligner holds any carton while it is turned, or a roller leaves it."""
        drive, table, rig = self._drive, self._table, self._rig
        turning = any(curve.peaks()[0, TURNTABLE] for curve, _ in moves)
        unfinished = table.carton is not None and not table.carton.finished
        clamp = "aligner" in rig.parts.rods and bool(moves)
        clamp = clamp and (unfinished or (turning and not table.empty))
        drive.retract_rods(keep_clamp=clamp)
        if clamp:
            drive.stroke("aligner", True)
        for curve, ramp_limit in moves:
            if curve.peaks()[0, CRANKS].any():
                table.fingers_moving()
            self.trim_to(curve.start)
            drive.move(curve, ramp_limit, until=lambda _: not during())
            if table.carton and not manual.away_from_park(rig, drive.position)[CRANKS].any():
                table.carton.parked = True
                table.carton.now = replace(table.carton.now, held=(False, False))
        drive.retract_rods()

    def _may_home(self) -> bool:
        """Whether the fingers are known to be at park, and stay clear of the carton from there."""
        record, rig = self._table.carton, self._rig
        assert record is not None
        if not record.parked or rig.homing_by("manual").any():
            return False
        return _homing_is_clear(rig, replace(record.now, rig=rig))


def _homing_is_clear(rig: Rig, now: Situation) -> bool:
    assert now.carton is not None
    poses = homing_poses(rig)
    margins = [m for scene in now.scenes() for m in finger_margins(rig, poses, scene, "home")]
    margins = [margin for margin in margins if margin.name in ("link clearance", "roller gap")]
    if now.turned:
        margins += [margin for pose in poses for margin in turning_margins(rig, now.carton, pose)]
    return first_broken(margins) is None

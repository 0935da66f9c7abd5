"""Homing: each axis finds its sensor, which says roughly where it is, and then its index.

The order keeps a finger clear of a carton and of its singular poses. The rods go back first. Both
θ1 turn down, which opens the angle between the cranks and lifts the roller; then both θ4. Only
when the fingers are parked does the table turn.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from firmware_protocol import (
    ALL_AXES,
    ArmIndex,
    Fault,
    ForgetHome,
    SetHome,
    SetOutputs,
    Telemetry,
    output_bit,
)
from kinematics.arrays import Bools, Floats
from kinematics.fivebar import drive_torques
from kinematics.motion import Curve
from rig.axes import AXES, FINGER_AXES, RODS
from rig.config import Rig
from rig.driver.connection import counted
from rig.driver.faults import machine_error
from rig.driver.probing import ProbingLimits
from rig.driver.settings import mask
from rig.driver.stepping import RINGING, stopping_ramp
from rig.errors import MachineError
from rig.telemetry import Samples

if TYPE_CHECKING:
    from rig.driver.drive import Drive

_THETA1 = np.array([name.endswith("theta1") for name in AXES])
_THETA4 = np.array([name.endswith("theta4") for name in AXES])
_TABLE = ~(_THETA1 | _THETA4)

_MOST_LEGS = 12  # of one search; only a sensor that chatters needs more than five
_FIRST_LEG = math.radians(15)  # enough from park, and sent far sooner than the whole travel
_SENSOR_DELAY_S = 0.003


def home(drive: "Drive") -> None:
    """Find the position of every axis, and end at park."""
    drive.command(ForgetHome(ALL_AXES))
    retract_rods(drive)
    probing = ProbingLimits.of(drive.rig)
    for groups in ((_THETA1, _THETA4), (_TABLE,)):
        search, axes = _Search(drive, probing), np.logical_or.reduce(groups)
        try:
            for group in groups:
                search.find_sensors(group)
            search.find_indexes(axes)
        except MachineError as error:
            raise search.explained(error) from None
        search.park(axes)


def retract_rods(drive: "Drive") -> None:
    """Draw every rod back, and wait until its switches show it.

    The aligner lets go last, so that the others do not drag a loose carton with them.
    """
    rods = drive.rig.rods
    allowed = rods.timeout_factor * max(rods.stroke_s, rods.tape_pass_s)
    for spared in (output_bit("aligner"), 0):
        drive.command(SetOutputs(drive.telemetry.outputs & spared))
        end = drive.latest["t_s"] + allowed
        while out := _rods_out(drive.latest, spared):
            if drive.latest["t_s"] > end:
                raise machine_error("rod_timeout", f"{out[0]} is not back after {allowed:g} s")
            drive.poll()


def _rods_out(sample: np.void, spared: int) -> list[str]:
    """Both switches are read, so that one stuck on cannot vouch for a rod that is out."""
    out = (~int(sample["retracted"]) | int(sample["extended"])) & ~spared
    return [name for n, name in enumerate(RODS) if out >> n & 1]


def _sag(rig: Rig) -> Floats:
    """How far (5,) gravity holds each axis below its motor's field, at the index.

    Homing the field and not the sagging crank puts the plan in the middle of the gear's play, so
    that a crease which throws the crank across it causes half the error.
    """
    torques, still = np.zeros(len(AXES)), np.zeros(2)
    for side, cranks in FINGER_AXES.items():
        linkage, angles = rig.finger.linkage(side), rig.index_angles[cranks]
        torques[cranks] = drive_torques(linkage, rig.finger.link_kg_per_m, angles, still, still)
    motor = rig.cranks.stepper
    lag = np.arcsin(np.clip(torques / motor.holding_torque, -1, 1)) / (motor.full_steps / 4)
    return np.asarray(lag + np.sign(torques) * math.radians(rig.cranks.backlash_deg) / 2)


@contextmanager
def _listening(drive: "Drive", listener: Callable[[Samples], None]) -> Iterator[None]:
    drive.listeners.append(listener)
    try:
        yield
    finally:
        drive.listeners.remove(listener)


def _bits(bits: int) -> Bools:
    return np.asarray(bits >> np.arange(len(AXES)) & 1, dtype=bool)


class _Search:
    """What is known so far of where some axes are. Arrays have shape (5,)."""

    def __init__(self, drive: "Drive", probing: ProbingLimits) -> None:
        self._drive = drive
        self._rig = rig = drive.rig
        self._probing = probing
        self._first = drive.telemetry
        self._sensors = np.radians([axis.sensor_deg for axis in rig.wiring])
        self._reach = math.radians(rig.controller.homing.search_deg)
        self._speed = math.radians(rig.controller.homing.speed_deg_s)
        self._origins = np.full(len(AXES), np.nan)  # the angles at `_first`, where known
        self._bounds = np.zeros(len(AXES))  # how far from `_first` a sensor is sought
        # Blind axes are on their way down and have not yet passed their index.
        self._sought, self._was_on, self._blind = np.zeros((3, len(AXES)), dtype=bool)

    def find_sensors(self, axes: Bools) -> None:
        """Turn these axes to where their sensors switch: down if off, and up if on."""
        drive = self._drive
        drive.command(ArmIndex(mask(axes)))
        self._sought, self._was_on = axes.copy(), _bits(drive.telemetry.inputs)
        self._blind = axes & ~self._was_on
        low, high = self._rig.travel
        slack = self._reach + math.radians(self._rig.controller.homing.overtravel_deg)
        self._bounds = self._sensors - np.where(self._was_on, low - slack, high + slack)
        with _listening(drive, self._note_edges):
            for leg in range(_MOST_LEGS):
                self._seek(_FIRST_LEG if leg == 0 else math.inf)
                if not self._sought.any():
                    return
        raise self._sensor_error(self._sought, "kept flickering")

    def find_indexes(self, axes: Bools) -> None:
        """Sweep up and down over each index, and tell the controller where these axes are."""
        drive, rig = self._drive, self._rig
        self._turn_to(rig.index_angles - self._reach, axes)
        drive.command(ArmIndex(mask(axes)))
        up = self._sweep(rig.index_angles + self._reach, axes)
        if (missed := axes & ~_bits(drive.telemetry.indexed)).any():
            axis = int(missed.argmax())
            raise machine_error(
                "home_index",
                f"none from {AXES[axis]} within {math.degrees(self._reach):g}° of "
                f"{rig.wiring[axis].index_deg:g}°",
            )
        down = self._sweep(rig.index_angles - self._reach, axes)
        last = drive.telemetry
        at_index = counted(last.counts, self._first.counts) - last.since_index
        # Friction, and play that gravity does not take up, cancel between the two sweeps.
        origins = rig.index_angles - at_index * rig.count_angles + (up + down) / 2 + _sag(rig)
        steps = np.rint((origins + self._turned(last)) / rig.step_angles).astype(np.int64)
        step_offsets = counted(steps, last.steps).tolist()
        count_offsets = counted(rig.index_counts + last.since_index, last.counts).tolist()
        drive.command(SetHome(mask(axes), tuple(step_offsets), tuple(count_offsets)))

    def park(self, axes: Bools) -> None:
        """Take these axes, which are homed, to park."""
        rig = self._rig
        steps = np.rint(rig.park / rig.step_angles) - self._drive.telemetry.steps
        self._drive.probe(*self._probing.move(steps * rig.step_angles * axes, self._speed))

    def explained(self, error: MachineError) -> MachineError:
        """A following error as what it most likely means for an axis that has just set off."""
        telemetry = self._drive.telemetry
        if error.fault != "following_error" or telemetry.fault is not Fault.FOLLOWING_ERROR:
            return error
        axis = telemetry.fault_detail
        told = self._turned(telemetry)[axis]
        seen = (counted(telemetry.counts, self._first.counts) * self._rig.count_angles)[axis]
        detail = (
            f"{AXES[axis]} was stepped {math.degrees(told):+.1f}° and read "
            f"{math.degrees(seen):+.1f}°"
        )
        if not self._sought[axis]:
            return machine_error("following_error", f"{detail} while homing")
        if abs(seen) < 0.05 * abs(told):
            return machine_error("encoder_dead", detail)
        if abs(seen + told) < 0.5 * abs(told):
            return machine_error("encoder_reversed", detail)
        return machine_error("following_error", f"{detail} without its home sensor switching")

    def _seek(self, furthest: float) -> None:
        """Move the axes that are still sought, until there is news of one of them."""
        sought, was_on = self._sought.copy(), self._was_on
        self._note_indexes(self._drive.telemetry)
        left = np.where(sought, self._bounds - self._turned(self._drive.telemetry), 0.0)
        spent = sought & (np.where(was_on, left, -left) < self._rig.step_angles)
        if spent.any():
            raise self._sensor_error(spent, "stayed on" if was_on[spent][0] else "stayed off")
        self._drive.probe(
            *self._seeking(np.clip(left, -furthest, furthest)),
            watch=(mask(sought), mask(~was_on)),
            until=lambda telemetry: bool(telemetry.indexed & mask(self._blind)),
        )

    def _note_edges(self, samples: Samples) -> None:
        for sample in samples:
            switched = self._sought & (_bits(int(sample["home"])) != self._was_on)
            if switched.any():
                turned = self._rig.commanded_angles(counted(sample["steps"], self._first.steps))
                self._origins[switched] = (self._sensors - turned)[switched]
                self._sought[switched] = self._blind[switched] = False

    def _note_indexes(self, telemetry: Telemetry) -> None:
        """An index on the way down shows how far off the sensor is.

        So a dead sensor is found out before its axis runs into the end of the travel.
        """
        passed = self._blind & _bits(telemetry.indexed)
        angles = self._rig.index_angles + np.array(telemetry.since_index) * self._rig.count_angles
        bounds = self._turned(telemetry) + self._sensors - self._reach - angles
        self._bounds[passed] = bounds[passed]
        self._blind[passed] = False

    def _turned(self, telemetry: Telemetry) -> Floats:
        return self._rig.commanded_angles(counted(telemetry.steps, self._first.steps))

    def _turn_to(self, angles: Floats, axes: Bools) -> None:
        distances = angles - self._origins - self._turned(self._drive.telemetry)
        self._drive.probe(*self._probing.move(np.where(axes, distances, 0.0), self._speed))

    def _sweep(self, angles: Floats, axes: Bools) -> Floats:
        """Turn to these angles, and return how far the encoders were ahead of the steps.

        The mean over a motion resolves far less than the one count that a reading at rest does.
        """
        batches: list[Samples] = []
        with _listening(self._drive, batches.append):
            self._turn_to(angles, axes)
        samples = np.concatenate(batches)
        # A host that stalled may have missed the motion, and must do with what it saw.
        if (moving := samples["rate"] > 0).any():
            samples = samples[moving]
        counts = counted(samples["counts"], self._first.counts).mean(axis=0)
        steps = counted(samples["steps"], self._first.steps).mean(axis=0)
        return np.asarray(counts * self._rig.count_angles - steps * self._rig.step_angles)

    def _seeking(self, distances: Floats) -> tuple[Curve, float]:
        """The fastest move that can stop within half the search angle of seeing a sensor."""
        speed = self._speed
        while True:
            curve, ramp_limit = self._probing.move(distances, speed)
            ramp = min(ramp_limit / RINGING, stopping_ramp(self._rig, curve))
            speed = float(curve.peaks()[0].max())
            if speed * (0.5 / ramp + _SENSOR_DELAY_S) <= self._reach / 2:
                return curve, ramp_limit
            speed *= 0.85

    def _sensor_error(self, axes: Bools, symptom: str) -> MachineError:
        axis = int(axes.argmax())
        turned = math.degrees(self._turned(self._drive.telemetry)[axis])
        return machine_error("home_sensor", f"that of {AXES[axis]} {symptom} over {turned:+.1f}°")

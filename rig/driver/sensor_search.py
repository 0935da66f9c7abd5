"""Moving axes whose position is not known, until their home sensors say roughly where they are."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from firmware_protocol import ArmIndex, Fault, Telemetry
from kinematics.arrays import Bools, Floats, Ints
from kinematics.motion import Curve
from kinematics.remedies import Command, Message
from rig.axes import AXES
from rig.driver.access import DriveAccess
from rig.driver.connection import counted
from rig.driver.faults import machine_error
from rig.driver.probe_limits import ProbingLimits
from rig.driver.settings import mask
from rig.driver.stepping import RINGING, stopping_ramp
from rig.errors import MachineError
from rig.telemetry import Samples

_MOST_LEGS = 12  # The most moves in one search. Only a sensor that chatters needs more than five.
# This reaches the sensor from park, and is much quicker to send than the whole travel.
_FIRST_LEG = math.radians(15)
_SENSOR_DELAY_S = 0.003
_STEADY_SAMPLES = 4
_WIRING_FIRST = Message(
    "Look for a jam, and check motor power. If the rig is new or was rewired, ",
    Command("check", verb="run"),
    ", which finds exchanged cables, and wrong microsteps, gear ratios and encoder counts.",
)
_MOST_SAMPLES = 60


def bits(masks: Any) -> Bools:
    """Which axes (..., 5) are in a mask, or in a column of masks."""
    return np.asarray(masks >> np.arange(len(AXES)) & 1, dtype=bool)


@contextmanager
def listening(drive: DriveAccess, listener: Callable[[Samples], None]) -> Iterator[None]:
    drive.listeners.append(listener)
    try:
        yield
    finally:
        drive.listeners.remove(listener)


class Search:
    """What is known so far of where some axes are. Arrays have shape (5,).

    Attributes:
        first: The telemetry from which all turning is counted.
        sensors: The angles at which the home sensors switch.
        reach: How far to search on each side of a sensor's or an index's set angle.
    """

    def __init__(self, drive: DriveAccess) -> None:
        self._drive = drive
        self._rig = rig = drive.rig
        self._probing = ProbingLimits.of(rig)
        self.first = drive.telemetry
        self.sensors = np.radians([axis.sensor_deg for axis in rig.wiring])
        self.reach = math.radians(rig.controller.homing.search_deg)
        self._speed = math.radians(rig.controller.homing.speed_deg_s)
        self._origins = np.full(len(AXES), np.nan)  # The angles at `first`, where they are known.
        # How far from `first` each axis may turn to find its sensor.
        self._bounds = np.zeros(len(AXES))
        # A blind axis is turning down and has not yet passed its index, so its position is unknown.
        self._sought, self._was_on, self._blind = np.zeros((3, len(AXES)), dtype=bool)

    def find_sensors(self, axes: Bools) -> None:
        """Turn these axes to where their sensors switch: down if off, and up if on."""
        drive, rig = self._drive, self._rig
        if not axes.any():
            return
        drive.command(ArmIndex(mask(axes)))
        self._sought, self._was_on = axes.copy(), self._steady_sensors()
        one_index = [d.encoder == "output" and d.homes_by == "index" for d in rig.drives]
        self._blind = axes & ~self._was_on & one_index
        low, high = rig.travel
        slack = self.reach + math.radians(rig.controller.homing.overtravel_deg)
        self._bounds = self.sensors - np.where(self._was_on, low - slack, high + slack)
        for leg in range(_MOST_LEGS):
            with listening(drive, self._note_edges):
                self._seek(_FIRST_LEG if leg == 0 else math.inf)
            # An edge counts only if the sensor has stayed that way.
            self._sought |= axes & (self._steady_sensors() == self._was_on)
            if not self._sought.any():
                return
        raise self.sensor_error(self._sought, "kept flickering")

    def turned(self, steps: tuple[int, ...] | Ints) -> Floats:
        """The angles (..., 5) that the axes have been stepped by, at these step counts."""
        return self._rig.commanded_angles(counted(steps, self.first.steps))

    def reached(self, samples: Samples) -> Floats:
        """The same (n, 5) for the motors' fields, which follow the steps after a driver's delay."""
        t, delays, turned = samples["t_s"], self._rig.driver_delays, self.turned(samples["steps"])
        for axis in np.flatnonzero(delays):
            turned[:, axis] = np.interp(t - delays[axis], t, turned[:, axis])
        return turned

    def turn_by(self, angles: Floats, speed: float = math.inf) -> None:
        self._drive.probe(*self._probing.move(angles, min(speed, self._speed)))

    def turn_to(self, angles: Floats, axes: Bools, speed: float = math.inf) -> Samples:
        """Turn axes that have found their sensors, and return the samples on the way."""
        distances = angles - self._origins - self.turned(self._drive.telemetry.steps)
        batches: list[Samples] = []
        with listening(self._drive, batches.append):
            self.turn_by(np.where(axes, distances, 0.0), speed)
        return np.concatenate(batches)

    def explained(self, error: MachineError) -> MachineError:
        """Replace a following error during homing by the fault that most likely caused it."""
        telemetry = self._drive.telemetry
        if error.fault != "following_error" or telemetry.fault is not Fault.FOLLOWING_ERROR:
            return error
        axis = telemetry.fault_detail
        told = self.turned(telemetry.steps)[axis]
        seen = (counted(telemetry.counts, self.first.counts) * self._rig.count_angles)[axis]
        detail = (
            f"{AXES[axis]} was stepped {math.degrees(told):+.1f}° and read "
            f"{math.degrees(seen):+.1f}°"
        )
        if not self._sought[axis]:
            return machine_error("following_error", f"{detail} while homing", _WIRING_FIRST)
        if abs(seen) < 0.05 * abs(told):
            return machine_error("encoder_dead", detail)
        if abs(seen + told) < 0.5 * abs(told):
            return machine_error("encoder_reversed", detail)
        detail += " without its home sensor switching"
        return machine_error("following_error", detail, _WIRING_FIRST)

    def sensor_error(self, axes: Bools, symptom: str) -> MachineError:
        axis = int(axes.argmax())
        turned = math.degrees(self.turned(self._drive.telemetry.steps)[axis])
        return machine_error(
            "home_sensor", f"the sensor of {AXES[axis]} {symptom} during a turn of {turned:+.1f}°"
        )

    def _steady_sensors(self) -> Bools:
        """The home sensors, once they have read the same several times in a row."""
        readings: list[int] = []
        while len(readings) < _MOST_SAMPLES and (
            len(readings) < _STEADY_SAMPLES or len(set(readings[-_STEADY_SAMPLES:])) > 1
        ):
            readings += self._drive.poll()["home"].tolist()
        return bits(readings[-1])

    def _seek(self, furthest: float) -> None:
        """Move the axes that have not found their sensors, until one meets its sensor or index."""
        sought, was_on = self._sought.copy(), self._was_on
        self._note_indexes(self._drive.telemetry)
        left = np.where(sought, self._bounds - self.turned(self._drive.telemetry.steps), 0.0)
        spent = sought & (np.where(was_on, left, -left) < self._rig.step_angles)
        if spent.any():
            raise self.sensor_error(spent, "stayed on" if was_on[spent][0] else "stayed off")
        self._drive.probe(
            *self._seeking(np.clip(left, -furthest, furthest)),
            watch=(mask(sought), mask(~was_on)),
            until=lambda telemetry: bool(telemetry.indexed & mask(self._blind)),
        )

    def _note_edges(self, samples: Samples) -> None:
        for sample in samples:
            switched = self._sought & (bits(int(sample["home"])) != self._was_on)
            if switched.any():
                self._origins[switched] = (self.sensors - self.turned(sample["steps"]))[switched]
                self._sought[switched] = False

    def _note_indexes(self, telemetry: Telemetry) -> None:
        """Shorten the search of an axis that has passed its index, since the sensor is near that.

        A dead sensor is then detected before its axis runs into the end of the travel.
        """
        passed = self._blind & bits(telemetry.indexed)
        angles = self._rig.index_angles + np.array(telemetry.since_index) * self._rig.count_angles
        bounds = self.turned(telemetry.steps) + self.sensors - self.reach - angles
        self._bounds[passed] = bounds[passed]
        self._blind[passed] = False

    def _seeking(self, distances: Floats) -> tuple[Curve, float]:
        """The fastest move that can stop within half the search angle of seeing a sensor."""
        speed, late = self._speed, _SENSOR_DELAY_S + self._rig.driver_delays.max()
        while True:
            curve, ramp_limit = self._probing.move(distances, speed)
            ramp = min(ramp_limit / RINGING, stopping_ramp(self._rig, curve))
            speed = float(curve.peaks()[0].max())
            if speed * (0.5 / ramp + late) <= self.reach / 2:
                return curve, ramp_limit
            speed *= 0.85

"""Trying one motor's pins, and noting what answers. Nothing about the wiring is taken on trust.

The moves grow only as the encoders vouch for them. A twitch finds the encoder that follows the
motor. A short stroke compares their scales. Only if those agree does the axis look for its sensor,
and it stops as soon as it falls behind. It ends where it began, which is taken to be near park.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from firmware_protocol import ALL_AXES, ArmIndex
from kinematics.arrays import Floats
from rig.axes import AXES, TURNTABLE
from rig.config import Rig
from rig.driver import Drive
from rig.driver.connection import counted
from rig.driver.probe_limits import ProbingLimits
from rig.driver.settings import mask
from rig.machine.bringup.report import Observer, Sighting

PLACEMENT = math.radians(4)
"""How far from park a person may have left an axis."""
STROKE = math.radians(6)

_SPEED = math.radians(15)
# The first is small enough to be harmless on a driver left at full steps.
_TWITCHES = np.radians([0.25, 0.5, 1.0, 2.0]).tolist()
_CREEP = 0.15
_SETTLE_S = 0.04
_TRUSTED_SCALE = 0.1


@dataclass(frozen=True)
class Edge:
    """Where a home input changed: `direction` is the motor's on the way there from the start.

    `index_gap` is the angle from there back to the index, positive towards the start.
    """

    sensor: int
    direction: int
    was_on: bool
    index_gap: float | None


@dataclass(frozen=True)
class Trial:
    """What followed one motor's pins. Axes are numbered by the pins that they came in on.

    `scale` is the angle read over the angle stepped, and `slip` what was lost by the end.
    """

    motor: int
    sighting: Sighting | None = None
    encoder: int | None = None
    scale: float = 0.0
    scale_error: float = 0.0
    slip: float = 0.0
    searched: bool = False
    watched: bool = False
    edge: Edge | None = None


def search_reach(rig: Rig, axis: int) -> float:
    """How far an axis may turn, either way, to find its sensor."""
    distance = float(rig.park[axis]) - math.radians(rig.wiring[axis].sensor_deg)
    return abs(distance) + PLACEMENT + math.radians(rig.controller.homing.search_deg) / 2


def try_motor(drive: Drive, motor: int, observer: Observer | None, *, search: bool) -> Trial:
    """Move one motor a little. The drive must be unguarded."""
    shaft = _Shaft(drive, motor)
    if observer:
        observer.watch(AXES[motor])
    search = search and drive.rig.drives[motor].homes_by != "manual"
    if not drive.rig.encoded[motor]:
        return _try_without_encoder(shaft, motor, observer, search=search)
    encoder = shaft.twitch()
    if encoder is None:
        sighting = observer.saw(AXES[motor]) if observer else None
        shaft.go(0.0)
        # If an encoder counts only on the way back, its axis stood against an obstacle.
        return Trial(motor, sighting, shaft.follower(), slip=float(np.abs(shaft.read).max()))
    scale, error = shaft.gauge(encoder)
    sighting = observer.saw(AXES[motor]) if observer else None
    shaft.go(0.0)
    sound = abs(shaft.read[encoder]) < drive.rig.drives[encoder].allowance
    search = search and sound and abs(abs(scale) - 1) < _TRUSTED_SCALE
    edge = shaft.find_sensor(encoder, scale) if search else None
    shaft.go(0.0)
    slip = abs(shaft.read[encoder])
    return Trial(motor, sighting, encoder, scale, error, slip, search, bool(observer), edge)


def _try_without_encoder(
    shaft: "_Shaft", motor: int, observer: Observer | None, *, search: bool
) -> Trial:
    """Only a person, and the home sensor, can show that the axis turns."""
    sighting = None
    if observer:
        shaft.go(-STROKE / 2)
        shaft.go(STROKE / 2)
        sighting = observer.saw(AXES[motor])
        shaft.go(0.0)
    edge = shaft.find_sensor(motor, None) if search and (sighting or not observer) else None
    shaft.go(0.0)
    return Trial(motor, sighting, searched=search, watched=bool(observer), edge=edge)


class _Shaft:
    """One motor, with every angle counted from where its trial began."""

    def __init__(self, drive: Drive, motor: int) -> None:
        drive.command(ArmIndex(ALL_AXES))
        self._drive, self._motor, self._rig = drive, motor, drive.rig
        self._first = drive.telemetry
        self._probing = ProbingLimits.of(drive.rig)
        self._speed = _SPEED
        self._sensors = mask(drive.rig.driven & ~drive.rig.homing_by("manual"))

    @property
    def stepped(self) -> float:
        steps = counted(self._drive.telemetry.steps, self._first.steps)
        return float(self._rig.commanded_angles(steps)[self._motor])

    @property
    def read(self) -> Floats:
        """The angle (5,) that each encoder input has counted."""
        return counted(self._drive.telemetry.counts, self._first.counts) * self._rig.count_angles

    def go(self, angle: float, until: Callable[[], bool] = lambda: False, pace: float = 1) -> None:
        distances = np.eye(len(AXES))[self._motor] * (angle - self.stepped)
        if (np.abs(distances) >= self._rig.step_angles / 2).any():
            move = self._probing.move(distances, pace * self._speed)
            self._drive.probe(*move, until=lambda _: until())
            self._drive.wait(_SETTLE_S)

    def follower(self) -> int | None:
        """The encoder that has moved most, if by more than a shaken axis could."""
        rattle = np.radians([drive.backlash_deg for drive in self._rig.drives])
        beyond = np.abs(self.read) - rattle - 2.5 * self._rig.count_angles
        beyond[~self._rig.encoded] = 0.0
        return int(beyond.argmax()) if beyond.max() > 0 else None

    def twitch(self) -> int | None:
        for angle in _TWITCHES:
            self.go(angle)
            if (encoder := self.follower()) is not None:
                self._speed *= min(1.0, angle / abs(self.read[encoder]))
                return encoder
        return None

    def gauge(self, encoder: int) -> tuple[float, float]:
        """The scale over one forward stroke with the play taken up, and its uncertainty."""
        drive, half = self._rig.drives[self._motor], STROKE / 2
        forwards = math.copysign(1, self.read[encoder])
        lead_in = math.radians(0.25 + 2 * drive.backlash_deg)

        def ahead() -> float:
            return float(forwards * self.read[encoder])

        self.go(-half - lead_in, lambda: ahead() < -half - lead_in)
        turned_at = ahead()
        # The table coasts across its backlash whenever it brakes, so it creeps to both readings.
        pace = _CREEP if self._motor == TURNTABLE else 1
        self.go(self.stepped + lead_in, lambda: ahead() > turned_at + lead_in, pace)
        stepped, read = self.stepped, self.read[encoder]
        if self._motor == TURNTABLE:
            self.go(half - lead_in, lambda: ahead() > half)
        self.go(half, lambda: ahead() > half, pace)
        stepped, read = self.stepped - stepped, float(self.read[encoder] - read)
        # At each end of the move, a microstepped motor may be a tenth of a full step off.
        wobble = 0.2 * math.tau / drive.stepper.full_steps
        # Gravity does not hold the table against one side of its backlash.
        if self._motor == TURNTABLE:
            wobble += math.radians(drive.backlash_deg)
        blur = 1.5 * float(self._rig.count_angles[encoder])
        stepped = max(stepped, wobble)
        return read / stepped, wobble / stepped + blur / max(abs(read), blur)

    def find_sensor(self, encoder: int, scale: float | None) -> Edge | None:
        """Look first where the sensor should be, and then the other way.

        `scale` is None for an axis with no encoder.
        """
        levels = self._levels
        first = 1 if levels >> encoder & 1 else -1
        for direction in (first, -first):
            seen_at = self._seek(encoder, scale, direction, levels)
            if seen_at is not None:
                read, changed = seen_at
                sensor = changed.bit_length() - 1
                was_on = bool(levels >> sensor & 1)
                drive = self._rig.drives[encoder]
                if scale is None or drive.homes_by != "index":
                    return Edge(sensor, direction, was_on, None)
                if not was_on:
                    self._sweep_index(encoder, read / scale, -direction)
                index = self._index(encoder)
                if index is None:
                    return Edge(sensor, direction, was_on, None)
                gap = (read - index) / scale * direction
                # On a motor's shaft, this may have been a neighbour of the index that homing uses.
                gap -= drive.index_pitch * round(
                    (gap - self._marks(encoder)[0]) / drive.index_pitch
                )
                return Edge(sensor, direction, was_on, gap)
            self.go(0.0)
        return None

    @property
    def _levels(self) -> int:
        return self._drive.telemetry.inputs & self._sensors

    def _index(self, encoder: int) -> float | None:
        """What the encoder read at its index, once it has passed it."""
        telemetry = self._drive.telemetry
        if not telemetry.indexed >> encoder & 1:
            return None
        since = telemetry.since_index[encoder] * self._rig.count_angles[encoder]
        return float(self.read[encoder] - since)

    def _marks(self, encoder: int) -> tuple[float, float]:
        """How far above its sensor the rig file has the index, and how far off homing allows."""
        axis = self._rig.wiring[encoder]
        search = self._rig.controller.homing.search_deg
        return math.radians(axis.index_deg - axis.sensor_deg), math.radians(search)

    def _seek(
        self, encoder: int, scale: float | None, direction: int, levels: int
    ) -> tuple[float, int] | None:
        """The reading at which home inputs changed on the way, and which did."""
        gap, search = self._marks(encoder)
        allowance = self._rig.drives[encoder].allowance
        drive = self._rig.drives[encoder]
        one_index = drive.encoder == "output" and drive.homes_by == "index"
        seen: list[tuple[float, int]] = []

        def done() -> bool:
            read, index = float(self.read[encoder]), self._index(encoder)
            if self._levels != levels:
                seen.append((read, self._levels ^ levels))
            if scale is None:
                return bool(seen)
            # Further past the index than this, the sensor is dead and the end of travel is near.
            past = (
                one_index
                and index is not None
                and (read - index) / scale * direction > abs(gap) + search
            )
            return bool(seen) or past or abs(read - scale * self.stepped) > allowance

        self.go(direction * search_reach(self._rig, encoder), done)
        return seen[0] if seen else None

    def _sweep_index(self, encoder: int, sensor_at: float, up: int) -> None:
        """Cover the angles in which homing would look for an index that has not come by yet."""
        gap, search = self._marks(encoder)
        for offset in (gap - search, gap + search):
            if self._index(encoder) is None:
                self.go(sensor_at + up * offset)

"""Homing: an axis finds its sensor and then its index, or its sensor alone, or is set by hand.

The order keeps a finger clear of a carton and of its singular poses. The rods go back first. Both
θ1 turn down, which opens the angle between the cranks and lifts the roller; then both θ4. Only
when the fingers are parked does the table turn.
"""

import math

import numpy as np

from firmware_protocol import ALL_AXES, ArmIndex, ForgetHome, SetHome
from kinematics.arrays import Bools, Floats, Ints
from kinematics.fivebar import drive_torques
from rig.axes import AXES
from rig.config import Rig
from rig.driver.access import DriveAccess
from rig.driver.connection import counted
from rig.driver.faults import machine_error
from rig.driver.rods import retract_rods, work_rods
from rig.driver.sensor_search import Search, bits
from rig.driver.settings import mask
from rig.errors import MachineError
from rig.telemetry import Samples

_THETA1 = np.array([name.endswith("theta1") for name in AXES])
_THETA4 = np.array([name.endswith("theta4") for name in AXES])
_TABLE = ~(_THETA1 | _THETA4)

_CREEP_DEG = 0.03  # The travel between two samples while a sensor's edge is measured.
_SAME_EDGE = math.radians(0.15)
_MOST_PASSES = 3
# In counts. An ungated index pulse is up to four counts wide, and each direction sees another edge.
_WIDEST_INDEX = 6


def home(drive: DriveAccess, *, clamp: bool = False) -> None:
    """Find the position of every axis, and end at park. Those homed by hand must stand there.

    Set `clamp` if a carton may be on the table. The aligner then holds it while the table turns.
    """
    rig = drive.rig
    drive.command(ForgetHome(ALL_AXES))
    clamp = clamp and "aligner" in rig.parts.rods and bool(rig.driven[_TABLE].any())
    retract_rods(drive, keep_clamp=clamp)
    if (placed := rig.homing_by("manual")).any():
        _set_home(drive, placed, rig.park + sum(sag(rig, rig.park)))
        _park(drive, Search(drive), placed)
    _find(drive, _THETA1 & ~placed, _THETA4 & ~placed)
    if clamp and not placed[_TABLE].any():
        work_rods(drive, {"aligner": True})
    _find(drive, _TABLE & ~placed)
    retract_rods(drive)


def _find(drive: DriveAccess, *groups: Bools) -> None:
    """Home these axes, which look for their sensors group by group."""
    rig, search = drive.rig, Search(drive)
    axes = np.logical_or.reduce(groups) & rig.driven
    if not axes.any():
        return
    try:
        for group in groups:
            search.find_sensors(group & axes)
        if (indexed := axes & rig.homing_by("index")).any():
            _by_index(drive, search, indexed)
        if (others := axes & ~indexed).any():
            _by_sensor(drive, search, others)
    except MachineError as error:
        raise search.explained(error) from None
    _park(drive, search, axes)


def _park(drive: DriveAccess, search: Search, axes: Bools) -> None:
    rig = drive.rig
    steps = np.rint(rig.park / rig.step_angles) - drive.telemetry.steps
    search.turn_by(steps * rig.step_angles * axes)


def _by_index(drive: DriveAccess, search: Search, axes: Bools) -> None:
    """Sweep up and down over each index. The home sensor has given its rough position."""
    rig, reach = drive.rig, search.reach
    search.turn_to(rig.index_angles - reach, axes)
    places, leads = [], []
    for end in (reach, -reach):
        drive.command(ArmIndex(mask(axes)))
        leads.append(_lead(rig, search, search.turn_to(rig.index_angles + end, axes)))
        last = drive.telemetry
        if (missed := axes & ~bits(last.indexed)).any():
            axis = int(missed.argmax())
            raise machine_error(
                "home_index",
                f"no pulse from {AXES[axis]} within {math.degrees(reach):g}° of "
                f"{rig.wiring[axis].index_deg:g}°",
            )
        places.append(counted(last.counts, search.first.counts) - last.since_index)
    up, down = places
    if (apart := axes & (np.abs(up - down) > _WIDEST_INDEX)).any():
        axis = int(apart.argmax())
        gap = math.degrees(abs(up - down)[axis] * rig.count_angles[axis])
        raise machine_error(
            "home_index",
            f"{AXES[axis]} gave index pulses {gap:.2f}° apart on the way up and on the way down",
            "Noise has caused a false pulse, or counts are being lost. Check the encoder's cable "
            "and shield, and home again.",
        )
    lag, play = sag(rig, rig.index_angles)
    # Friction, and play that gravity does not take up, cancel between the two sweeps.
    origins = (
        rig.index_angles - up * rig.count_angles + sum(leads) / 2 + lag + play * _on_output(rig)
    )
    counts = rig.index_counts + counted(last.counts, search.first.counts) - up
    _set_home(drive, axes, origins + search.turned(last.steps), counts)


def _by_sensor(drive: DriveAccess, search: Search, axes: Bools) -> None:
    """Creep down over each sensor until two passes in a row agree, and take their mean.

    A switch that bounces for long can spoil one pass, so there may be a third.
    """
    rig, sensors = drive.rig, search.sensors
    speed = math.radians(_CREEP_DEG) * 1000 / rig.controller.telemetry_ms
    edges: list[Floats] = []
    apart = axes
    while apart.any():
        if len(edges) == _MOST_PASSES:
            raise search.sensor_error(apart, "switched at two different angles")
        search.turn_to(sensors + search.reach, axes)
        samples = search.turn_to(sensors - search.reach, axes, speed)
        # Count the samples in which the sensor is off, instead of taking the first in which it is
        # on. A glitch then shifts the result by only one sample.
        before = (~bits(samples["home"][:, None])).sum(axis=0)
        if (missed := axes & ((before == 0) | (before == len(samples)))).any():
            raise search.sensor_error(missed, "did not switch again")
        around = np.clip([before - 1, before], 0, len(samples) - 1)
        edges.append(np.take_along_axis(search.reached(samples), around, 0).mean(axis=0))
        if len(edges) > 1:
            apart = axes & (np.abs(edges[-1] - edges[-2]) > _SAME_EDGE)
    lag, play = sag(rig, sensors)
    # Gravity does not load the table's gear, so the table lags behind the motor as it turns down.
    play[_TABLE] = -_backlash(rig)[_TABLE] / 2
    origins = sensors - (edges[-1] + edges[-2]) / 2 + lag + play
    _set_home(drive, axes, origins + search.turned(drive.telemetry.steps), play=play)


def _set_home(
    drive: DriveAccess,
    axes: Bools,
    fields: Floats,
    counts: Ints | None = None,
    play: Floats | None = None,
) -> None:
    """Give the controller the present angles of these motors' fields, and their encoder counts."""
    rig, last = drive.rig, drive.telemetry
    fields = np.where(axes, fields, 0.0)
    if counts is None:
        lag, hanging = sag(rig, np.where(axes, fields, rig.park))
        shafts = fields - lag - (hanging if play is None else play) * _on_output(rig)
        counts = np.rint(rig.index_counts + (shafts - rig.index_angles) / rig.count_angles)
    # If the angle is half way between two steps, noise decides the rounding, and a learned
    # correction is then off by one step. `home_rounding_steps` moves that boundary away.
    found = fields / rig.step_angles
    steps = np.rint(found - [axis.home_rounding_steps for axis in rig.wiring]).astype(np.int64)
    drive.home_rounding[axes] = (found - steps)[axes]
    step_offsets = counted(steps, last.steps).tolist()
    count_offsets = (counted(counts, last.counts) * rig.encoded).tolist()
    drive.command(SetHome(mask(axes), tuple(step_offsets), tuple(count_offsets)))


def _lead(rig: Rig, search: Search, samples: Samples) -> Floats:
    """How far the encoders were ahead of the steps during a sweep.

    The mean over a motion resolves far less than the one count that a reading at rest does.
    """
    # If the host stalled and has no samples of the motion, use the samples at rest.
    if (moving := samples["rate"] > 0).any():
        samples = samples[moving]
    counts = counted(samples["counts"], search.first.counts).mean(axis=0)
    return np.asarray(counts * rig.count_angles - search.turned(samples["steps"]).mean(axis=0))


def sag(rig: Rig, angles: Floats) -> tuple[Floats, Floats]:
    """How far (5,) gravity holds each rotor below its field, and each crank below its rotor.

    Homing refers to the motor's field, not to the sagging crank. That puts the plan in the middle
    of the backlash, which halves the error when a crease pushes the crank across it.
    """
    torques, still = np.zeros(len(AXES)), np.zeros(2)
    for side, cranks in rig.parts.sides.items():
        linkage = rig.finger.linkage(side)
        own = drive_torques(linkage, rig.finger.link_kg_per_m, angles[cranks], still, still)
        torques[cranks] = np.nan_to_num(own)
    wind_up = torques * [drive.gear_compliance for drive in rig.drives]
    lag = np.array([d.stepper.lag(torque) for d, torque in zip(rig.drives, torques, strict=True)])
    return lag, np.sign(torques) * _backlash(rig) / 2 + wind_up


def _backlash(rig: Rig) -> Floats:
    return np.radians([drive.backlash_deg for drive in rig.drives])


def _on_output(rig: Rig) -> Bools:
    """Which encoders (5,) are behind the gear, and so see its play."""
    return np.array([drive.encoder == "output" for drive in rig.drives])

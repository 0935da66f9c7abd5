"""Where home sensors and index marks may be, for homing to be safe on a given rig."""

import itertools
import math

import numpy as np

from kinematics.arrays import Floats
from rig.axes import AXES, FINGER_AXES, Side
from rig.config import Rig
from rig.errors import InputError
from rig.planning.clearance import keep_out_gaps
from rig.planning.solids import aligner_space

_FURTHEST_INDEX_DEG = 20.0  # The largest allowed angle between an index and its home sensor.
_GRID_DEG = 1.0
_ROUNDING_DEG = 1e-9


def home_marks(rig: Rig) -> dict[str, float]:
    """Sensor and index angles that suit the rig's travel and park pose, for `Rig.changed`.

    Each pair is just below park, so that homing from park is short.
    """
    search = rig.controller.homing.search_deg
    low, high = np.degrees(rig.travel)
    sensors = np.maximum(np.degrees(rig.park) - 3.5 * search, low + 1.5 * search)
    for cranks in FINGER_AXES.values():
        first, fourth = cranks.start, cranks.start + 1
        apart = rig.finger.min_spread_deg + 3.5 * search
        sensors[first] = max(
            min(sensors[first], sensors[fourth] - apart), low[first] + 1.5 * search
        )
        sensors[fourth] = max(sensors[fourth], sensors[first] + apart)
    sensors = np.minimum(sensors, high - 2.5 * search)
    return {
        f"axes.{name}.{key}_deg": round(float(sensor + offset), 2)
        for name, sensor in zip(AXES, sensors, strict=True)
        for key, offset in (("sensor", 0.0), ("index", search))
    }


def check_homing(rig: Rig) -> None:
    """Refuse a rig on which homing could leave the travel or bring a finger near a singularity."""
    search = rig.controller.homing.search_deg
    for name, number in rig.parts.axes.items():
        axis, (low, high) = rig.wiring[number], np.degrees(rig.travel[:, number])
        marks = _marks(rig, number)
        for key, angle in marks.items():
            if min(angle - low, high - angle) < search - _ROUNDING_DEG:
                raise InputError(
                    f"axes.{name}.{key} is {angle:g}, but homing searches {search:g}° to either "
                    f"side of it, and the travel is {low:g}° to {high:g}°. Mount it between "
                    f"{low + search:g}° and {high - search:g}°, or widen the travel."
                )
        if "index_deg" in marks and abs(axis.index_deg - axis.sensor_deg) > _FURTHEST_INDEX_DEG:
            raise InputError(
                f"axes.{name}.index_deg is {axis.index_deg:g} and its sensor_deg "
                f"{axis.sensor_deg:g}. Turn the encoder to bring its index within "
                f"{_FURTHEST_INDEX_DEG:g}° of the sensor."
            )
    for side in rig.parts.sides:
        _check_route(rig, side)
        if rig.checks_shape("aligner"):
            _check_pads(rig, side)


def _marks(rig: Rig, axis: int) -> dict[str, float]:
    """The angles at which an axis looks for something, by their keys."""
    keys = {"index": ("sensor_deg", "index_deg"), "sensor": ("sensor_deg",), "manual": ()}
    return {key: getattr(rig.wiring[axis], key) for key in keys[rig.drives[axis].homes_by]}


def _searched(rig: Rig, axis: int) -> tuple[float, float]:
    """The least and the greatest angle of an axis's searches. One homed by hand stays at park."""
    search, marks = rig.controller.homing.search_deg, _marks(rig, axis).values()
    park = math.degrees(rig.park[axis])
    return (min(marks) - search, max(marks) + search) if marks else (park, park)


def homing_poses(rig: Rig) -> Floats:
    """A grid of crank angles (n, 4) over the searches, and the way from them to park."""
    spans = np.array([[*np.radians(_searched(rig, axis)), rig.park[axis]] for axis in range(4)])
    shares = np.array(list(itertools.product(np.linspace(0, 1, 5), repeat=2)))
    return np.asarray(spans.min(axis=1) + np.tile(shares, 2) * np.ptp(spans, axis=1))


def _check_pads(rig: Rig, side: Side) -> None:
    """Refuse a rig whose open pads could hit the finger as the table turns in homing or a jog."""
    space = aligner_space(rig, turning=rig.parts.turntable != "absent")
    pose = rig.finger.linkage(side).pose(*homing_poses(rig)[:, FINGER_AXES[side]].T)
    if (gap := np.nanmin(keep_out_gaps(rig, pose, [space]))) < space.limit:
        raise InputError(
            f"Homing would bring the {side} finger within {max(gap, 0):.0f} mm of the aligner's "
            f"open pads, and fold.clearance_mm is {space.limit:g}. Move its sensors and its park "
            "pose up or out, or correct [shapes.aligner]."
        )


def _check_route(rig: Rig, side: Side) -> None:
    """Refuse a rig whose homing route comes near a singular pose.

    The route is: θ1 turns to its sensor, then θ4 turns to its own, then both pass their indexes.
    """
    finger, first = rig.finger, FINGER_AXES[side].start
    if rig.homing_by("manual")[FINGER_AXES[side]].all():
        return
    (_, top1), (bottom4, top4) = _searched(rig, first), _searched(rig, first + 1)
    if bottom4 - top1 < finger.min_spread_deg - _ROUNDING_DEG:
        raise InputError(
            f"Homing would bring the {side} finger's cranks within {bottom4 - top1:g}° of each "
            f"other, and min_spread_deg is {finger.min_spread_deg:g}. Move the sensor and index "
            "of theta1 down, or those of theta4 up."
        )
    theta1, theta4 = (
        np.linspace(low, high, math.ceil((high - low) / _GRID_DEG) + 1)
        for low, high in np.degrees(finger.travel).T
    )
    theta1 = theta1[:, None]
    pose = finger.linkage(side).pose(np.radians(theta1), np.radians(theta4))
    margin = np.degrees(np.nan_to_num(pose.transmission_angle))
    legal = (theta4 - theta1 >= finger.min_spread_deg) & (margin >= finger.min_singularity_deg)
    descent = np.logical_or.accumulate(legal[::-1], axis=0)[::-1]
    starts = theta4[legal.any(axis=0)]
    swept = (theta4 >= starts.min(initial=bottom4)) & (theta4 <= starts.max(initial=top4))
    margin[~(descent | (swept & (theta1 <= top1)))] = 90.0
    row, column = np.unravel_index(margin.argmin(), margin.shape)
    if margin[row, column] < finger.min_singularity_deg / 2:
        raise InputError(
            f"Homing could take the {side} finger through theta1 = {theta1[row, 0]:.0f}°, theta4 "
            f"= {theta4[column]:.0f}°, where its couplers are within {margin[row, column]:.0f}° "
            "of a straight line and it could jam. Narrow the travel, or lengthen l2_mm and l3_mm."
        )

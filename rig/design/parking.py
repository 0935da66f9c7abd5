"""Travel, park pose and home marks to suit a finger's folds."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kinematics.arrays import Floats, Ints
from kinematics.carton import Carton
from kinematics.fivebar import Pose
from rig.config import Rig
from rig.design.survey import beside, extremes
from rig.driver import check_homing, home_marks
from rig.errors import InputError
from rig.planning.clearance import PRESS_MM, Scene, finger_gauges
from rig.planning.fold import choose_contact, flap_sweep, fold_angles

_GRID_DEG = 5.0
# Extra travel beyond the folds, so that similar cartons can be folded too.
_SPARE_TRAVEL_DEG = (15.0, 5.0)
_TO_PARK_DEG = (180.0, 135.0)  # The furthest that θ1 and θ4 may park below the folds.
# The cost of being one degree nearer to a singularity, in degrees of travel to park.
_TURN_PER_ROOM = 5.0
_DETOUR_DEG = 60.0  # The cost of needing a detour round a flap, in the same unit.
_OTHER_PARK_DEG = 15.0  # A park pose nearer than this to one that failed would fail as well.
_MOST_TRIES = 60
_FOLD_STRIDE = 16
_ROUTE_POSES = 16


@dataclass(frozen=True, eq=False)
class Duty:
    """A rig whose cranks turn freely, and each of its cartons' drive angles (n, 2) in the fold."""

    rig: Rig
    folds: Mapping[Carton, Floats]

    @classmethod
    def of(cls, rig: Rig, cartons: Sequence[Carton]) -> "Duty":
        """Raises PlanError if a carton cannot be folded."""
        return cls(rig, {c: fold_angles(rig, c, choose_contact(rig, c))[:, :2] for c in cartons})

    @property
    def least_angle(self) -> float:
        """How near any of the folds comes to a singularity, in degrees."""
        angles = np.vstack(list(self.folds.values()))
        return float(_from_singular(self.rig.finger.linkage().pose(*angles.T)).min())


def _from_singular(pose: Pose) -> Floats:
    return np.asarray(np.degrees(np.minimum(pose.transmission_angle, pose.elbow_angle)))


def layouts(duties: Sequence[Duty]) -> Iterator[list[Rig]]:
    """The rigs with one travel, park pose and set of home marks between them, the best first."""
    folds = np.degrees(np.vstack([fold for duty in duties for fold in duty.folds.values()]))
    low, high = folds.min(axis=0), folds.max(axis=0)
    offered: list[Floats] = []
    for park in _parks(duties, low, high)[:_MOST_TRIES]:
        if any(np.abs(park - other).max() < _OTHER_PARK_DEG for other in offered):
            continue
        for spare in _SPARE_TRAVEL_DEG:
            try:
                rigs = [_laid_out(duty.rig, park, low - spare, high + spare) for duty in duties]
            except InputError:
                continue
            if all(map(homes_clear, rigs, duties)):
                offered.append(park)
                yield rigs
            break


def homes_clear(rig: Rig, duty: Duty) -> bool:
    """Whether homing from the middle of a fold, as after a fault, is free of collisions."""
    sensors = np.radians([axis.sensor_deg for axis in rig.wiring[:2]])
    flaps = flap_sweep(rig)[::_FOLD_STRIDE]
    for carton in extremes(list(duty.folds)):
        starts = duty.folds[carton][::_FOLD_STRIDE]
        corners = np.column_stack([np.full(len(starts), sensors[0]), starts[:, 1]])
        shares = np.linspace(0, 1, _ROUTE_POSES)[:, None, None] ** 2
        route = np.vstack(
            [starts + shares * (corners - starts), corners + shares * (sensors - corners)]
        )
        scene = Scene(carton, np.tile(flaps[:, None], (len(route), 2)))
        for gauge in finger_gauges(rig, np.tile(route.reshape(-1, 2), 2), scene)["right"]:
            if gauge.unit == "mm" and not gauge.values.min() >= -PRESS_MM:
                return False
    return True


def _parks(duties: Sequence[Duty], low: Floats, high: Floats) -> Floats:
    """Park poses (k, 2) in degrees that are beside every carton, the best first."""
    # Homing must turn θ1 down, off the flaps, so θ1 parks below every fold.
    theta1, theta4 = map(np.arange, _down(low - _TO_PARK_DEG), (low[0], high[1]), [_GRID_DEG] * 2)
    parks = np.stack(np.meshgrid(theta1, theta4), axis=-1).reshape(-1, 2)
    shortfall = np.max([_shortfall(duty, np.radians(parks)) for duty in duties], axis=0)
    cost = np.hypot(*(parks - (low + high) / 2).T) + _TURN_PER_ROOM * shortfall
    parks, cost = parks[np.isfinite(cost)], cost[np.isfinite(cost)]
    for duty in duties if len(parks) else ():
        cost += _DETOUR_DEG * _blocked(duty, np.radians(parks))
    return np.asarray(parks[np.argsort(cost, kind="stable")])


def _blocked(duty: Duty, parks: Floats) -> Ints:
    """For how many of the hardest cartons a straight move from each pose would hit something."""
    flared = np.full(2, flap_sweep(duty.rig)[0])
    shares = np.linspace(0, 1, _ROUTE_POSES)[1:, None, None] ** 2
    count = np.zeros(len(parks), dtype=np.int64)
    for carton in extremes(list(duty.folds)):
        start = duty.folds[carton][0]
        angles = np.tile((start + shares * (parks - start)).reshape(-1, 2), 2)
        gauges = finger_gauges(duty.rig, angles, Scene(carton, flared, loose=True))["right"]
        clear = np.all([gauge.passes for gauge in gauges], axis=0)
        count += ~clear.reshape(-1, len(parks)).all(axis=0)
    return count


def _shortfall(duty: Duty, parks: Floats) -> Floats:
    """How many degrees nearer to a singularity than the folds each pose is; infinite if unfit."""
    rig, finger = duty.rig, duty.rig.finger
    linkage = finger.linkage()
    pose = linkage.pose(*parks.T)
    inmost = np.min([pose.b.real, pose.c.real, pose.d.real, pose.p.real], axis=0)
    fit = inmost >= max(beside(rig, carton) for carton in duty.folds)
    # Some of these poses have an elbow bent the other way, and no move leads there from a fold.
    again = linkage.inverse(pose.p, finger.elbows(), tuple(finger.travel.mean(axis=0)))
    fit &= np.abs(again - parks).max(axis=1) < 1e-6
    own = _from_singular(pose)
    fit &= own > finger.min_singularity_deg
    return np.where(fit, np.maximum(duty.least_angle - own, 0.0), np.inf)


def _down(degrees: Floats) -> Floats:
    return np.asarray(np.floor(degrees / _GRID_DEG) * _GRID_DEG)


def _laid_out(rig: Rig, park: Floats, low: Floats, high: Floats) -> Rig:
    """The rig with this park pose and travel. Raises InputError if it cannot park or home."""
    marks = 5 * rig.controller.homing.search_deg  # The travel that the home marks take up.
    low, high = _down(np.minimum(low, park - marks)), -_down(-np.maximum(high, park + marks))
    settings = {}
    for index, crank in enumerate(("theta1", "theta4")):
        settings[f"finger.park_{crank}_deg"] = park[index]
        settings[f"finger.{crank}_min_deg"] = low[index]
        settings[f"finger.{crank}_max_deg"] = high[index]
    rig = rig.changed(settings)
    rig = rig.changed({k: v for k, v in home_marks(rig).items() if "turntable" not in k})
    check_homing(rig)
    return rig

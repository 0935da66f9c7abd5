"""How much room a finger has to fold a carton, for many mounts at once.

Room is the least slack over the fold's angles, gaps and torques, all converted to degrees. It only
guides the search: the planner checks every result.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kinematics.arrays import Floats, Points
from kinematics.carton import Carton
from kinematics.fivebar import FiveBar, Pose, drive_torques
from kinematics.planar import dot, unit
from kinematics.progress import report
from rig.config import Rig
from rig.design.placing import placed
from rig.planning.clearance import Scene, carton_clearance, surrounding_gauges
from rig.planning.flaps import crease_moment
from rig.planning.fold import contact_choices, flap_sweep

AMPLE_ROOM = 15.0
"""Above this room, the search prefers shorter links: they need less torque and are more exact."""

_POSES = 11  # Nine on the flap, one on the way to it and one on the way off.
_PER_MM = 2.0
_PER_TORQUE = 60.0  # So a quarter of the allowed torque to spare is ample.
_FAR_SHORT = -5.0  # With less room than this in its angles, a mount's gaps are not worth measuring.
# The roller's distance from the board as it passes, in clearances. Its moves are curved.
_PASSING = 1.5
_TOUCHING = 1e-6
_OUT_OF_REACH = -90.0
_QUICK_MAP = 20  # Cartons. A map of more takes long enough to report its own progress.
_BATCH = 500  # Mounts × cartons at once: enough to hide Python's overhead, and little memory.


@dataclass(frozen=True)
class Survey:
    """Measures room on a rig's branch.

    With `any_contact` it takes the best of the contact points that the planner may fall back on,
    and otherwise only its first choice. With `keep_travel` the rig's travel and park must serve.
    With `passing_only` it is quicker, and a room below 0 does not tell by how much a fold fails.
    """

    rig: Rig
    any_contact: bool = False
    keep_travel: bool = False
    passing_only: bool = False
    _known: dict[Carton, tuple[Floats, Points]] = field(default_factory=dict, compare=False)

    def room(self, linkage: FiveBar, cartons: Sequence[Carton], mounts: Points) -> Floats:
        """The room (mounts, cartons) of these links. It is negative where a fold fails."""
        centred = replace(linkage, mount=0j)
        # Put the trial rig's own mount far away, or the check for a mount inside the carton would
        # fail.
        trial = placed(_with_wider_links(self.rig), replace(linkage, mount=1e9))
        size = max(1, _BATCH // len(mounts))
        rooms = []
        for start in range(0, len(cartons), size):
            if start and len(cartons) > _QUICK_MAP:
                report("Cartons mapped", start, len(cartons))
            rooms.append(self._batch(trial, centred, cartons[start : start + size], mounts))
        return np.hstack(rooms)

    def _folds(self, carton: Carton) -> tuple[Floats, Points]:
        """For each contact point, the crease's force (contacts,) and the roller's path."""
        if carton not in self._known:
            rig = self.rig
            contacts = np.array(contact_choices(rig, carton)[: None if self.any_contact else 1])
            forces = crease_moment(rig, flap_sweep(rig)).max() * carton.outer_flap.span / contacts
            self._known[carton] = forces, _paths(rig, carton, contacts)
        return self._known[carton]

    def _batch(
        self, trial: Rig, linkage: FiveBar, cartons: Sequence[Carton], mounts: Points
    ) -> Floats:
        """Every array here has a row for each mount and each contact point of each carton."""
        forces, paths = zip(*map(self._folds, cartons), strict=True)
        counts = [len(path) for path in paths]
        owner = np.tile(np.arange(len(cartons)).repeat(counts), len(mounts))
        at = mounts.repeat(sum(counts))
        tips = np.tile(np.vstack(paths), (len(mounts), 1)) - at[:, None]
        spare = at.real - np.array([beside(self.rig, carton) for carton in cartons])[owner]
        room = self._parking_room(linkage, spare)
        if self.passing_only:
            room = np.minimum(room, _pass_or_fail(self._reach_slack(linkage, tips)))
        rows = np.flatnonzero(room >= (0.0 if self.passing_only else -np.inf))

        finger, sweep = self.rig.finger, _sweep(self.rig)
        angles = linkage.inverse(tips[rows], finger.elbows(), tuple(finger.travel.mean(axis=0)))
        pose = linkage.pose(angles[..., 0], angles[..., 1])
        turning = self._angle_room(pose, angles, sweep)
        if (lost := np.isnan(turning)).any():
            short = np.nan_to_num(linkage.shortfall(tips[rows[lost]], finger.elbows()))
            turning[lost] = _OUT_OF_REACH - np.abs(short).max(axis=1)
        room[rows] = np.minimum(room[rows], turning)

        possible = room[rows] > (0.0 if self.passing_only else _FAR_SHORT)
        if possible.any():
            rows = rows[possible]
            joints = np.array([j[possible] for j in np.broadcast_arrays(*_joints(pose))])
            joints += at[rows, None]
            gaps = np.empty(len(rows))
            for index in np.unique(owner[rows]):
                own = owner[rows] == index
                poses = Pose(*joints[:, own].reshape(len(joints), -1))
                gaps[own] = _gap_room(trial, cartons[index], poses, sweep)
            crease = np.tile(np.concatenate(forces), len(mounts))[rows]
            torque = self._torque_room(linkage, angles[possible], sweep, crease)
            room[rows] = np.min([room[rows], gaps, torque], axis=0)
        firsts = np.cumsum([0, *counts[:-1]])
        return np.maximum.reduceat(room.reshape(len(mounts), -1), firsts, axis=1)

    def _reach_slack(self, linkage: FiveBar, tips: Points) -> Floats:
        """Negative where the elbow B would be too near straight, or the roller out of reach."""
        cosines = (linkage.l1**2 + linkage.lp**2 - dot(tips, tips)) / (2 * linkage.l1 * linkage.lp)
        most = np.cos(np.radians(self.rig.finger.min_singularity_deg))
        return np.asarray(most - np.abs(cosines).max(axis=1))

    def _angle_room(self, pose: Pose, angles: Floats, sweep: Floats) -> Floats:
        finger = self.rig.finger
        singular = np.minimum(pose.transmission_angle, pose.elbow_angle)
        # Homing starts by turning θ1 down, which must take the roller off a flap, not into it.
        lift = -pose.tip_rates[0]
        slacks = [
            np.degrees(singular) - finger.min_singularity_deg,
            np.degrees(angles[..., 1] - angles[..., 0]) - finger.min_spread_deg,
            _pass_or_fail(dot(lift, unit(sweep))),
        ]
        if self.keep_travel:
            low, high = finger.travel
            slacks.append(np.degrees(np.minimum(angles - low, high - angles).min(axis=-1)))
        return np.asarray(np.min(slacks, axis=(0, 2)))

    def _torque_room(
        self, linkage: FiveBar, angles: Floats, sweep: Floats, crease: Floats
    ) -> Floats:
        """The room in static torque. The planner slows a move down to fit the dynamic torque."""
        rig, still = self.rig, np.zeros_like(angles)
        forces = np.asarray(crease[:, None] * np.pad(unit(sweep[1:-1]), 1), dtype=complex)
        torques = drive_torques(linkage, rig.finger.link_kg_per_m, angles, still, still, forces)
        # Both fingers get the same links, so the weaker motor of each crank counts.
        usable = np.array(
            [d.torque_share * d.idle_current * d.stepper.holding_torque for d in rig.drives]
        )
        allowed = np.min([usable[cranks] for cranks in rig.parts.sides.values()], axis=0)
        return np.asarray(_PER_TORQUE * (1 - (np.abs(torques) / allowed).max(axis=(1, 2))))

    def _parking_room(self, linkage: FiveBar, spare: Floats) -> Floats:
        """Zero if the axes are just beside the carton, and unlimited from one crank length away."""
        if self.keep_travel:
            return _pass_or_fail(
                spare + np.array(_joints(linkage.pose(*self.rig.finger.park))).real.min()
            )
        shares = (spare + min(0.0, linkage.base.real)) / linkage.l4
        return np.where(shares < 1, AMPLE_ROOM * shares, np.inf)


def beside(rig: Rig, carton: Carton) -> float:
    """The least x at which a joint is clear of a carton while that is put in or turns."""
    thickness = max(rig.finger.link_width_mm / 2, rig.finger.roller_radius_mm)
    return carton.swept_radius + carton_clearance(rig) + thickness


def extremes(cartons: Sequence[Carton]) -> list[Carton]:
    """The few cartons that are hardest for a finger: the outermost in width and height."""
    shapes = np.array([complex(carton.width, carton.height) for carton in cartons])
    directions = unit(np.radians(np.arange(20, 360, 45)))
    rim = [cartons[index] for index in dot(shapes, directions[:, None]).argmax(axis=1)]
    return list(dict.fromkeys([*rim, max(cartons, key=lambda carton: carton.swept_radius)]))


def _with_wider_links(rig: Rig) -> Rig:
    """Widen the links, or the search would use the planner's allowance to touch the crease."""
    finger = rig.finger
    width = max(finger.link_width_mm, finger.link_width_mm / 2 + finger.roller_radius_mm)
    return rig.model_copy(update={"finger": finger.model_copy(update={"link_width_mm": width})})


def _sweep(rig: Rig) -> Floats:
    """The flap's angle (poses,) at each pose."""
    whole = flap_sweep(rig)
    return np.linspace(whole[0], whole[-1], _POSES - 2)[np.r_[0, : _POSES - 2, -1]]


def _paths(rig: Rig, carton: Carton, contacts: Floats) -> Points:
    """The roller's centre (contacts, poses).

    The roller comes in past the flared flap's edge, folds the flap, and lifts off it.
    """
    flap, radius, sweep = carton.outer_flap, rig.finger.roller_radius_mm, _sweep(rig)
    paths = flap.roller_centre(sweep, contacts[:, None], radius)
    clear = radius + _PASSING * carton_clearance(rig)
    paths[:, 0] = flap.roller_centre(sweep[0], flap.depth, clear)
    paths[:, -1] = flap.roller_centre(sweep[-1], contacts, clear)
    return paths


def _joints(pose: Pose) -> tuple[Points | complex, ...]:
    return pose.a, pose.b, pose.c, pose.d, pose.e, pose.p


def _pass_or_fail(slack: Floats) -> Floats:
    """A condition that must hold, but where more slack is no better."""
    return np.where(slack >= 0, np.inf, slack - 1)


def _gap_room(rig: Rig, carton: Carton, pose: Pose, sweep: Floats) -> Floats:
    """The least slack (k,) in the gaps of k folds, whose poses follow one another."""
    flaps = np.tile(sweep[:, None], (len(pose.p) // _POSES, 2))
    slacks = []
    scene = Scene(carton, flaps, tape_lane=rig.parts.tape_head != "absent")
    for gauge in surrounding_gauges(rig, "right", pose, scene):
        # The roller touches the flap, and may touch the tape lane, by design.
        if gauge.name == "roller gap":
            slacks.append(_pass_or_fail(gauge.values + _TOUCHING))
        elif gauge.name in ("tape lane", "tape head gap", "inner flap gap"):
            slacks.append(_pass_or_fail(gauge.values - gauge.limit))
        else:
            slacks.append(_PER_MM * (gauge.values - gauge.limit))
    return np.asarray(np.min(slacks, axis=0).reshape(-1, _POSES).min(axis=1))

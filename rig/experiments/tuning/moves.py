"""The moves that show how the drives deflect.

The links' weight and inertia are loads that the rig file knows, so moves over an empty table give
each drive's stiffness and friction. A gear shows its play only when its load changes sign. The
weight never does that to a θ4 crank, so a flap is folded too, with the roller near the crease.
"""

import contextlib
import math
from dataclasses import dataclass

import numpy as np

from kinematics.carton import Carton
from rig.axes import CRANKS, TURNTABLE
from rig.config import Rig
from rig.errors import InputError
from rig.planning import Plan, PlanError, Program, moves, plan_cycle
from rig.planning.checks import check_free_move
from rig.planning.fold import choose_contact
from rig.planning.preload import shortest_contact
from rig.planning.sequence import StepSequence
from rig.planning.situation import Situation

_FINGER_SPEEDS = (0.35, 1.0)
_TABLE_SPEEDS = (0.55, 1.0)  # Any slower, the bearing's friction would outweigh the inertia.
_POSES = ((0.7, 0.45), (0.2, 0.85), (0.85, 0.9), (0.45, 0.45))  # Fractions of θ1's and θ4's travel.
_MOST_POSES = 3
_FOLD_RATE = math.radians(30)
_CONTACTS = (0.4, 0.5, 0.65, 0.8)  # Fractions of the usual contact distance.
# An extra, nearer contact for a deep flap, so that weak board still outweighs heavy links.
_NEAREST = 0.25
_MOST_TORQUE = 0.4  # Of a plan's limit: the board may be twice as stiff as the file says.


@dataclass(frozen=True)
class TuningPlans:
    """The checked plans of a tuning: over an empty table, a slow fold, and the cycle to learn."""

    empty: Plan
    fold: Plan
    cycle: Plan


def plan_tuning(rig: Rig, carton: Carton) -> TuningPlans:
    """Raises InputError if the rig cannot be tuned with this carton."""
    if not rig.encoded[CRANKS].any():
        raise InputError(
            "Tuning needs encoders, and the fingers of this rig have none. Instead, set "
            "cranks.backlash_deg from the gear's data sheet."
        )
    cycle = plan_cycle(rig, carton)
    return TuningPlans(_empty_moves(rig), _slow_fold(cycle), cycle)


def _empty_moves(rig: Rig) -> Plan:
    steps = StepSequence(Situation.loaded(rig, None), tape_lane=False)
    (low, high), park = rig.travel[:, CRANKS], rig.park[CRANKS]
    ways = []
    for pose in _POSES:
        with contextlib.suppress(PlanError):
            goal = np.where(rig.driven[CRANKS], low + np.tile(pose, 2) * (high - low), park)
            way = moves.towards(steps.now, goal, tape_lane=False)
            check_free_move(rig, way, "tuning")
            ways.append(way)
    trips = [(way, speed) for speed in _FINGER_SPEEDS for way in ways[:_MOST_POSES]]
    if not trips:
        raise InputError(
            "The fingers have no room for the tuning moves. Check the cranks' travel in [finger]."
        )
    if rig.encoded[TURNTABLE]:
        trips += [(moves.table_turn(steps.now, math.pi / 2), speed) for speed in _TABLE_SPEEDS]
    for way, speed in trips:
        out = moves.whole_rows(way, way.duration / speed)
        steps.move("out", out)
        steps.move("back", out.reversed())
    return Plan(
        rig, None, None, "none", rig.fold.speed, tuple(steps.steps), scripted=True
    ).checked()


def _slow_fold(cycle: Plan) -> Plan:
    """A slow fold, as near to the crease as torque allows, for the largest force on the roller."""
    assert cycle.carton is not None
    usual = choose_contact(cycle.rig, cycle.carton)
    contacts = [fraction * usual for fraction in _CONTACTS]
    nearest = max(_NEAREST * usual, shortest_contact(cycle.rig))

    def fold(contact: float | None) -> Plan:
        rig = cycle.rig.changed({"fold.contact_mm": contact})
        return Program(rig, cycle.carton).fold(rate=_FOLD_RATE * rig.fold.speed).plan()

    for contact in [nearest, *contacts] if nearest < contacts[0] else contacts:
        with contextlib.suppress(PlanError):
            plan = fold(round(contact, 1))
            if all(m.value <= _MOST_TORQUE * m.limit for m in plan.margins if m.name == "torque"):
                return plan
    return Program(cycle.rig, cycle.carton).fold(rate=_FOLD_RATE * cycle.speed).plan()

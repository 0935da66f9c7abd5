"""The packing cycle's fold: where the rollers touch the flaps, so that the motors can close them.

A crease's force on a roller is its moment divided by the contact distance, so stiff board needs a
long distance. On the closed flap, the tape lane limits that distance. On the upright flap there is
no such limit, and real board has its peak moment there. So a roller may start near the flap's edge,
and roll towards the crease.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from kinematics.arrays import Floats
from kinematics.carton import CLOSED, Carton
from rig.config import Rig
from rig.planning import moves
from rig.planning.clearance import PRESS_MM
from rig.planning.flaps import touching
from rig.planning.fold import (
    arc_margins,
    choose_contact,
    contact_choices,
    flap_sweep,
    fold_angles,
    rolled_contacts,
)
from rig.planning.margins import first_broken
from rig.planning.plan import Plan
from rig.planning.preload import preloading_contact
from rig.planning.situation import Situation
from rig.planning.steps import Step

_WORTH_IT = 1.1  # Another contact is chosen only if it makes the fold faster by this factor.
# If all choices overload a motor, another contact must lower the load by this factor.
_SAME_LOAD = 1.001
_LONGER = 4  # How many longer contacts are tried on the closed flap.
_UPRIGHT_SHARES = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4)  # Of the flap's depth.
_FOLD = Step("fold", "fingers", (), 0.0, folds=True, targets=(CLOSED, CLOSED), on_arc=True)


@dataclass(frozen=True)
class Closing:
    """One way to close the flaps.

    Attributes:
        contact: The distance from crease to roller on the closed flap.
        step: The fold, slowed down if that brings it within the motors' torque.
        stretch: The factor by which it was slowed down. Infinite if no slower speed helps.
        load: The largest fraction of its allowed torque that a motor needs at full speed.
    """

    contact: float
    step: Step
    stretch: float
    load: float


def closings(now: Situation, carton: Carton) -> list[Closing]:
    """The ways to close the open flaps, best first. Raises PlanError if the geometry allows none.

    If no way is within torque, the first is the one that comes nearest.
    """
    rig = now.rig
    usual = _closing(now, carton, contact := choose_contact(rig, carton), contact)
    if rig.fold.contact_mm is not None:
        return [usual]
    if usual.stretch <= _WORTH_IT:
        if rig.fold.preload and (nearer := preloading_contact(rig, carton, contact)):
            firm = _closing(now, carton, nearer, nearer)
            return [firm, usual] if firm.stretch <= _WORTH_IT else [usual]
        return [usual]
    ways = [usual, *(_closing(now, carton, *ends) for ends in _longer_levers(rig, carton, contact))]

    def cost(number: int) -> tuple[bool, float]:
        way = ways[number]
        if math.isinf(way.stretch):
            return True, way.load * _SAME_LOAD**number
        return False, way.step.duration * _WORTH_IT**number

    return [ways[number] for number in sorted(range(len(ways)), key=cost)]


def contacts_at(plan: Plan, flaps: Floats) -> Floats:
    """A cycle's distances from crease to roller at these flap angles, from its curve."""
    curve = next(step.curve for step in plan.steps if step.folds)
    assert curve is not None and plan.raised_carton and plan.contact is not None
    poses = curve(curve.times(curve.duration / 500))
    angles, contacts = (both[:, 0] for both in touching(plan.rig, plan.raised_carton, poses))
    if np.ptp(contacts) < PRESS_MM:
        return np.full(len(flaps), plan.contact)
    return np.asarray(np.interp(flaps, angles, contacts))


def upright_contact(plan: Plan) -> float | None:
    """As `Plan.contact`, but on the upright flap. It is longer if the rollers roll."""
    if plan.contact is None or plan.scripted or plan.resumes:
        return plan.contact
    return float(contacts_at(plan, np.zeros(1))[0])


def _longer_levers(rig: Rig, carton: Carton, usual: float) -> Iterator[tuple[float, float]]:
    """Pairs of contacts (closed, upright): the longest constant one, then one that rolls."""
    sweep, depth = flap_sweep(rig), carton.outer_flap.depth

    def clear(closed: float, upright: float) -> bool:
        contacts = rolled_contacts(sweep, closed, upright)
        return not first_broken(arc_margins(rig, carton, sweep, contacts))

    longer = np.linspace(max(contact_choices(rig, carton)), usual, _LONGER, endpoint=False).tolist()
    closed = next((c for c in longer if c > usual and clear(c, c)), usual)
    if closed > usual:
        yield closed, closed
    # The tolerances of both the height and the width can lower the edge of an upright flap.
    furthest = depth - 2 * rig.board.size_tolerance_mm
    for upright in dict.fromkeys(min(share * depth, furthest) for share in _UPRIGHT_SHARES):
        if upright > closed and clear(closed, upright):
            yield closed, upright
            return


def _closing(now: Situation, carton: Carton, closed: float, upright: float) -> Closing:
    rig, sweep = now.rig, flap_sweep(now.rig)
    poses = fold_angles(rig, carton, rolled_contacts(sweep, closed, upright), sweep)
    curve = moves.along(now, poses, [*range(2 * rig.parts.fingers)], None)
    step = replace(_FOLD, targets=(CLOSED, CLOSED if rig.parts.fingers == 2 else None))
    load, stretch = moves.torque_needs(now, curve, step)
    curve = moves.slowed(rig, curve, stretch)
    step = replace(step, curve=curve, duration=curve.duration)
    return Closing(closed, step, stretch, float(load.usage().max()))

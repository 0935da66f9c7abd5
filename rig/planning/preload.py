"""A contact point at which the crease holds each gear against one flank.

Near the closed flap, a crease can almost balance the links' weight. A crank then rattles in its
backlash, differently for each carton, so no correction can follow it. Nearer to the crease the
roller feels more force. The drawback is that an error in the carton's size turns the flap further.
"""

import numpy as np

from kinematics.carton import CLOSED, Carton
from rig.config import Rig
from rig.planning.deflection import held_load
from rig.planning.fold import fold_angles, fold_margins
from rig.planning.margins import first_broken

# A gear's load, as a fraction of the larger of its two parts: the links' weight and the crease.
_ENOUGH, _FIRM = 0.25, 0.5
_FRACTIONS = 0.9 ** np.arange(11)  # Of the usual contact.
_TOLERANCES = 10


def shortest_contact(rig: Rig) -> float:
    """Any nearer to the crease, the carton's size tolerance would turn a flap by over 6°."""
    return _TOLERANCES * rig.board.size_tolerance_mm


def preloading_contact(rig: Rig, carton: Carton, usual: float) -> float | None:
    """The longest contact that loads the gears firmly. None if `usual` does, or if none can."""
    least = min(shortest_contact(rig), usual)
    contacts = np.unique(np.maximum(usual * _FRACTIONS, least))[::-1]
    poses = fold_angles(rig, carton, contacts, np.full(len(contacts), CLOSED))
    links, crease = held_load(rig, carton, poses)
    larger = np.maximum(np.abs(links), np.abs(crease))
    with np.errstate(invalid="ignore"):
        firmness = (np.abs(links + crease) / larger)[:, : 2 * rig.parts.fingers].min(axis=1)
    if firmness[0] >= _ENOUGH:
        return None
    for number in np.argsort(-np.minimum(firmness, _FIRM), kind="stable"):
        contact = round(float(contacts[number]), 1)
        if firmness[number] >= _ENOUGH and not first_broken(fold_margins(rig, carton, contact)):
            return contact
    return None

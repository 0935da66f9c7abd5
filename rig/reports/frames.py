"""The fingers in the machine's frame, as the figures and the window draw them."""

import numpy as np

from kinematics.arrays import Floats, Points
from rig.axes import Side
from rig.config import Rig


def placed(points: Points, side: Side) -> Points:
    """Points of a finger's own frame in the machine's: the left one is a mirror image."""
    return points if side == "right" else -points.conj()


def link_chains(rig: Rig, side: Side, angles: Floats) -> list[Points]:
    """A finger's joints A-B-C-P and E-D-C at its two crank angles."""
    pose = rig.finger.linkage(side).pose(*angles)
    chains = [pose.a, pose.b, pose.c, pose.p], [pose.e, pose.d, pose.c]
    return [placed(np.array(chain), side) for chain in chains]

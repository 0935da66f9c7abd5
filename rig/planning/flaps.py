"""What the rollers do to the outer flaps along a motion."""

import math
from dataclasses import dataclass

import numpy as np

from kinematics.arrays import Floats, Points
from kinematics.carton import CLOSED, Carton
from kinematics.planar import unit
from rig.axes import FINGER_AXES, SIDES
from rig.config import Rig
from rig.config.boards import SLIP_DEG
from rig.planning.clearance import PRESS_MM
from rig.planning.steps import Step

# A crease's moment follows a change of rate with a delay of SLIP_DEG of folding. A mean over twice
# that angle has the same delay.
_RATE_WINDOW = 2 * math.radians(SLIP_DEG)


@dataclass(frozen=True)
class Push:
    """Both flaps' angles (n, 2), and the creases' forces (n, 2) on the rollers in N.

    `rates` (n, 2) are the flap rates in rad/s that those forces are for, if they depend on any.
    """

    angles: Floats
    forces: Points
    rates: Floats | None = None


def touching(rig: Rig, carton: Carton, angles: Floats) -> tuple[Floats, Floats]:
    """The flap angles (n, 2) that would touch the rollers, and the distances from the creases.

    Both are NaN where a roller is beyond the flap's edge, or there is none.
    """
    tips = [rig.finger.linkage(side).tip(*angles[:, FINGER_AXES[side]].T) for side in SIDES]
    flap = carton.outer_flap
    angle, contact = flap.touching(np.stack(tips, axis=-1), rig.finger.roller_radius_mm)
    within = (contact <= flap.depth) & (np.arange(2) < rig.parts.fingers)
    return np.where(within, angle, np.nan), np.where(within, contact, np.nan)


def push(
    rig: Rig,
    carton: Carton,
    angles: Floats,
    start: Floats,
    step: Step | None = None,
    times: Floats | None = None,
) -> Push:
    """Fold flaps that stand at `start` (2,) with the rollers at a sequence of poses (n, ≥4).

    A flap stays at the furthest angle that it was pushed to. If the `step` is `on_arc`, it also
    follows the roller back. If the poses' `times` are given, the forces of a named board depend on
    the rate of folding.
    """
    angle, contact = touching(rig, carton, angles)
    flaps = np.stack([_pushed(angle[:, n], contact[:, n], start[n]) for n in range(2)], axis=-1)
    if step and step.on_arc:
        flaps = np.where([target is not None for target in step.targets], angle, flaps)
        flaps = np.where(np.isnan(flaps), start, flaps)
    pressing = (flaps - angle) * contact < PRESS_MM
    rates = None
    if times is not None and rig.board.name is not None:
        rates = np.stack([_recent_rate(flap, times) for flap in flaps.T], axis=-1)
    moment = crease_moment(rig, flaps, rates) * carton.outer_flap.span
    forces = np.where(pressing, moment / np.maximum(contact, 1.0), 0.0) * unit(flaps)
    return Push(flaps, forces, rates)


def crease_moment(rig: Rig, flaps: Floats, rate: Floats | None = None) -> Floats:
    """The moment in N·m/m to plan for at these flap angles, on a first fold at a rate in rad/s.

    A simple crease has its full moment at every angle, since real board peaks early in the fold.
    """
    board = rig.named_board
    if board is None:
        return np.full(flaps.shape, rig.board.crease_nm_per_m)
    curve = np.interp(np.degrees(flaps), board.angle_deg, board.moment_nm_per_m)
    return np.asarray(curve * (1.0 if rate is None else board.rate_factor(rate)))


def _recent_rate(flap: Floats, times: Floats) -> Floats:
    """The mean rate at which a flap was folded through its last few degrees."""
    furthest = np.maximum.accumulate(flap)
    before = np.maximum(furthest - _RATE_WINDOW, furthest[0])
    return np.asarray((furthest - before) / (times - np.interp(before, furthest, times)).clip(1e-9))


def _pushed(touch: Floats, contact: Floats, start: float) -> Floats:
    """One flap's angles. A roller that enters its sweep on the inner side does not push it."""
    flap = np.full(len(touch), start)
    edges = np.flatnonzero(np.diff(np.isfinite(touch), prepend=False, append=False))
    for enter, leave in edges.reshape(-1, 2):
        # A rounded curve may begin as far into the board as the clearance check allows.
        if touch[enter] <= flap[enter] + PRESS_MM / max(contact[enter], 1.0):
            flap[enter:leave] = np.maximum.accumulate(
                np.clip(touch[enter:leave], flap[enter], CLOSED)
            )
            flap[leave:] = flap[leave - 1]
    return flap

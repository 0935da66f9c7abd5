"""Where the rods and the flaps were. No sensor reads a flap, or a rod between its end switches."""

import itertools
import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kinematics.arrays import Floats
from rig.config import Rig
from rig.telemetry import Samples

if TYPE_CHECKING:
    from rig.planning import Plan

_OFF_SWITCH = 0.05  # Of its stroke: a rod is at least this far from a switch that is open.


def rod_positions(rig: Rig, samples: Samples, rod: str, *, settled: bool = False) -> Floats:
    """From 0, retracted, to 1: by the switches, and between them by how long its output was on.

    A `settled` rod starts where its output sends it. Any other starts where its switch says.
    """
    positions = np.zeros(len(samples))
    if rod not in rig.parts.rods or not len(samples):
        return positions
    bit, strokes = rig.parts.rods[rod], samples["t_s"] / rig.stroke_time(rod)
    senses_out, senses_in = (rig.rod(rod).senses(extended=end) for end in (True, False))
    on, extended, retracted = (
        samples[key] & bit > 0 for key in ("outputs", "extended", "retracted")
    )
    positions[0] = on[0] if settled else senses_out and extended[0]
    for first, last in itertools.pairwise([0, *np.flatnonzero(np.diff(on)) + 1, len(on) - 1]):
        moved = (strokes[first : last + 1] - strokes[first]) * (1 if on[first] else -1)
        positions[first : last + 1] = (positions[first] + moved).clip(0, 1)
    positions = positions.clip(_OFF_SWITCH * senses_in, 1 - _OFF_SWITCH * senses_out)
    positions[retracted & senses_in], positions[extended & senses_out] = 0.0, 1.0
    return positions


def flap_positions(
    plan: "Plan", steps: NDArray[np.int16], pushed: Floats, start: ArrayLike
) -> Floats:
    """The outer flaps' angles (n, 2), from those that the rollers give, which are NaN off a flap.

    A flap follows its roller back only along the arc. Otherwise it stays at its furthest.
    """
    flaps, now = pushed.clip(math.radians(plan.rig.fold.start_deg)), np.asarray(start)
    for first, last in itertools.pairwise([0, *np.flatnonzero(np.diff(steps)) + 1, len(steps)]):
        own = np.vstack([now, flaps[first:last]])
        if steps[first] >= 0 and plan.steps[steps[first]].on_arc:
            known = np.where(np.isnan(own), 0, np.arange(len(own))[:, None])
            own = np.take_along_axis(own, np.maximum.accumulate(known), axis=0)
        else:
            own = np.fmax.accumulate(own)
        flaps[first:last], now = own[1:], own[-1]
    return flaps

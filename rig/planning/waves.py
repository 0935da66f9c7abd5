"""Errors of a gear or an encoder that repeat with the angle, as a sum of sine waves.

A wave is a part of commanded minus measured angle. One cycle per turn is usually an eccentric
encoder, and then correcting it would move a crank that is right. So only faster waves count as
the gear's.
"""

import math

import numpy as np

from kinematics.arrays import Floats
from rig.config import Rig

# A correction cannot follow a wave that passes in much less than 2π times this, so it fades out.
_FOLLOWED_S = 0.01


def gear_errors(rig: Rig, angles: Floats, speeds: Floats) -> Floats:
    """How far (n, 5) the gears hold the cranks back at these angles, beyond where they homed."""
    return _waves(rig, angles, speeds, once_per_turn=False)


def encoder_errors(rig: Rig, angles: Floats) -> Floats:
    """How much too little (n, 5) eccentric encoders read at these angles."""
    return _waves(rig, angles, 0 * angles, once_per_turn=True)


def _waves(rig: Rig, angles: Floats, speeds: Floats, *, once_per_turn: bool) -> Floats:
    total = np.zeros_like(angles)
    for axis, (own, drive) in enumerate(zip(rig.wiring, rig.drives, strict=True)):
        # Homing makes the error zero at one angle, or on average over its sweep past the index.
        home, sweep = {
            "index": (own.index_deg, rig.controller.homing.search_deg),
            "sensor": (own.sensor_deg, 0.0),
            "manual": (math.degrees(rig.park[axis]), 0.0),
        }[drive.homes_by]
        for cycles, size, phase in zip(*own.waves, strict=True):
            if (cycles == 1) == once_per_turn and drive.encoder != "motor":
                fading = np.exp(-((cycles * speeds[:, axis] * _FOLLOWED_S) ** 2) / 2)
                wave = fading * np.sin(cycles * angles[:, axis] + math.radians(phase))
                homed = np.sinc(cycles * sweep / 180) * np.sin(math.radians(cycles * home + phase))
                total[:, axis] += math.radians(size) * (wave - homed)
    return total

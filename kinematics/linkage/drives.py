"""The two kinds of drive: one turns a link, in radians, and one pushes a slider, in millimetres."""

import math

import numpy as np

from kinematics.arrays import Bools, Floats
from kinematics.linkage.parts import Mechanism


def pushing(mechanism: Mechanism) -> Bools:
    """Say for each drive whether it pushes a slider."""
    sliders = {slider.name for slider in mechanism.sliders}
    return np.array([drive.link in sliders for drive in mechanism.drives], bool)


def shown_scales(mechanism: Mechanism) -> Floats:
    """Return the factors (drives,) that give each drive's position in degrees or millimetres."""
    return np.where(pushing(mechanism), 1.0, math.degrees(1))


def drive_steps(mechanism: Mechanism, angle: float) -> Floats:
    """Return a step (drives,) for each drive: the angle, or that arc of the shortest link."""
    shortest = min((link.length for link in mechanism.links), default=1.0)
    return np.where(pushing(mechanism), shortest * angle, angle)


def describe_pose(mechanism: Mechanism, pose: Floats) -> str:
    """Put the positions (drives,) of the drives into words."""
    drives = zip(mechanism.drives, pose * shown_scales(mechanism), pushing(mechanism), strict=True)
    return " and ".join(
        f"'{drive.link}' at {round(value, 3):g}{' mm' if pushes else '°'}"
        for drive, value, pushes in drives
    )

"""Plane outlines for drawings, as arrays of complex points."""

import numpy as np

from kinematics.arrays import Points
from kinematics.planar import unit

_ARC_POINTS = 40


def box(low: complex, high: complex) -> Points:
    """A rectangle from two opposite corners."""
    return np.array([low, complex(high.real, low.imag), high, complex(low.real, high.imag)])


def arc(centre: complex, radius: float, start: float = 0.0, end: float = 2 * np.pi) -> Points:
    return np.asarray(centre + radius * unit(np.linspace(start, end, _ARC_POINTS)))


def resampled(line: Points, pitch: float, most: int) -> Points:
    """Evenly spaced points along a line, at most `pitch` apart unless that needs over `most`."""
    along = np.append(0, np.nan_to_num(np.abs(np.diff(line))).cumsum())
    count = min(int(along[-1] / pitch) + 2, most)
    return np.asarray(np.interp(np.linspace(0, along[-1], count), along, line))

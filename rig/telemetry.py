"""One telemetry sample, as the driver delivers it and the run store keeps it."""

from enum import IntEnum
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rig.axes import AXES, CELLS

SAMPLE = np.dtype(
    [
        ("t_s", "<f8"),  # Controller time, unwrapped. In a run it counts from the run's start.
        ("path_s", "<f8"),  # How far along its curve the current move is.
        ("rate", "<f4"),  # Path time per real time: 1 as planned, 0 held.
        ("steps", "<i4", (len(AXES),)),  # Commanded; see Rig.commanded_angles.
        ("counts", "<i4", (len(AXES),)),  # From the encoders; see Rig.measured_angles.
        ("step", "<i2"),  # Index in the plan of the latest motion step to start, or -1.
        ("extended", "u1"),  # End switches, bit n for RODS[n].
        ("retracted", "u1"),
        ("outputs", "u1"),  # Bit n is set while RODS[n] is told to extend.
        ("home", "u1"),  # Home sensors, bit n for AXES[n].
        ("state", "u1"),  # The controller's state, as on the wire.
    ]
)

CELL_SAMPLE = np.dtype(
    [
        *((name, SAMPLE[name]) for name in SAMPLE.names or ()),
        ("cell_counts", "<i4", (len(CELLS),)),  # The latest reading; 0 if dead or unplugged.
        ("cell_age_ms", "u1", (len(CELLS),)),  # How long before `t_s` it was finished.
        ("cell_state", "u1", (len(CELLS),)),  # A CellState.
    ]
)
"""What a rig with load cells has in place of SAMPLE."""


def with_carton_sensor(sample: np.dtype[np.void]) -> np.dtype[np.void]:
    """The same fields, and last the carton sensor's raw reading: 1 while it sees a carton."""
    return np.dtype([*sample.descr, ("carton", "u1")])


TARE_S = 0.3
"""A run with load cells begins and ends with readings at rest for this long."""


class CellState(IntEnum):
    """Whether a load cell's reading can be believed. The numbers are stored."""

    SOUND = 0
    UNPLUGGED = 1
    SATURATED = 2
    DEAD = 3


Samples: TypeAlias = NDArray[np.void]
"""A one-dimensional array of SAMPLE or CELL_SAMPLE, perhaps `with_carton_sensor`."""

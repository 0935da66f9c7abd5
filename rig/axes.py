"""The machine's axes and push-rod modules, in the order of every array and of the wire."""

from typing import Literal, TypeAlias

Side: TypeAlias = Literal["right", "left"]

SIDES: tuple[Side, Side] = ("right", "left")
AXES: tuple[str, ...] = ("right_theta1", "right_theta4", "left_theta1", "left_theta4", "turntable")
FINGER_AXES: dict[Side, slice] = {"right": slice(0, 2), "left": slice(2, 4)}
CRANKS = slice(0, 4)
TURNTABLE = 4

RODS: tuple[str, ...] = ("aligner", "inner_front", "inner_rear", "tape_head")
"""Each has one output, which extends it, and a switch at both ends of its stroke."""

CELLS: tuple[str, ...] = ("cell_1", "cell_2")
"""The controller's two inputs for load cells."""

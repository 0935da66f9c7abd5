"""Which parts a rig has, and which of the controller's channels they use."""

from typing import Literal, TypeAlias

from rig.axes import AXES, FINGER_AXES, RODS, SIDES, TURNTABLE, Side
from rig.config.section import Section, setting

Fitting: TypeAlias = Literal["driven", "manual", "absent"]

INNER = ("inner_front", "inner_rear")
"""The rods of the inner-flap fingers."""


class Parts(Section):
    """What the rig has. A module is "driven", operated by hand ("manual"), or "absent"."""

    fingers: int = setting(2, "five-bar fingers; a single one is the right finger", ge=1, le=2)
    turntable: Fitting = setting("driven", "turns the carton for the cross tape")
    aligner: Fitting = setting("driven", "centres and clamps the carton")
    inner_fingers: Fitting = setting("driven", "fold the inner flaps")
    tape_head: Fitting = setting("driven", "")
    carton_sensor: bool = setting(False, "a switch that sees the carton on the table")

    @property
    def sides(self) -> dict[Side, slice]:
        """The fingers that exist, each with its two columns in an array over the axes."""
        return {side: FINGER_AXES[side] for side in SIDES[: self.fingers]}

    @property
    def axes(self) -> dict[str, int]:
        """The axes that have a motor, each with its column."""
        table = [TURNTABLE] if self.turntable == "driven" else []
        return {AXES[axis]: axis for axis in (*range(2 * self.fingers), *table)}

    @property
    def rods(self) -> dict[str, int]:
        """The rods that the controller works, each with its bit in a mask of outputs."""
        return {rod: 1 << n for n, rod in enumerate(RODS) if self.fitting(rod) == "driven"}

    def fitting(self, module: str) -> Fitting:
        """How a rod, or the turntable, is worked."""
        fitting: Fitting = getattr(self, "inner_fingers" if module in INNER else module)
        return fitting

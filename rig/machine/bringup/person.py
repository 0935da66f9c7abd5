"""What a wiring check says to the person beside the machine, at a terminal or in the window."""

import math
from collections.abc import Callable

from rig.config import Rig
from rig.machine.bringup.report import Sighting
from rig.machine.bringup.trial import PLACEMENT

_YES_OR_NO = ("yes", "no")


def preparation(rig: Rig) -> str:
    """What must be done by hand before the check."""
    finger, fingers = rig.finger, "both fingers" if rig.parts.fingers == 2 else "the finger"
    table = " and the table at 0°" if rig.parts.turntable == "driven" else ""
    return (
        f"Take any carton out. With motor power off, put {fingers} at "
        f"theta1 = {finger.park_theta1_deg:g}° and theta4 = {finger.park_theta4_deg:g}°"
        f"{table}, within "
        f"{math.degrees(PLACEMENT):g}°. Switch motor power on."
    )


class Person:
    """A check's observer. `tell` returns once a task is done, and `ask` returns the choice."""

    def __init__(
        self, rig: Rig, tell: Callable[[str], object], ask: Callable[[str, tuple[str, ...]], str]
    ) -> None:
        self._axes, self._tell, self._ask = rig.parts.axes, tell, ask

    def watch(self, axis: str) -> None:
        self._tell(f"Watch {axis}: it will move back and forth, and end with a move forwards.")

    def saw(self, axis: str) -> Sighting | None:
        if self._ask(f"Did {axis} turn?", _YES_OR_NO) == "no":
            axis = self._ask("Which axis turned instead?", (*self._axes, "none"))
            if axis == "none":
                return None
        if axis == "turntable":
            way = "towards its position for the cross tape"
        else:
            way = "in the direction that turns a crank from pointing outwards to pointing up"
        return Sighting(axis, self._ask(f"Was its last move {way}?", _YES_OR_NO) == "yes")

    def emergency_stop(self, pressed: bool) -> None:
        if pressed:
            self._tell("Press the emergency stop, and check that motor power is cut.")
        else:
            self._tell(
                "Check that motor power is cut and that the fingers are still at park. Then "
                "release the emergency stop."
            )

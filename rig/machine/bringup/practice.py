"""Wiring mistakes on the simulator, to practise finding them. Each is written as for `--fault`."""

from collections.abc import Iterable

from rig.axes import AXES
from rig.config import Rig

MISTAKES = {
    "motor:reversed:right_theta1": "The right θ1 motor turns backwards",
    "encoder:reversed:right_theta4": "The right θ4 encoder counts backwards",
    "swap:motors:right_theta1:right_theta4": "The right finger's motor cables are exchanged",
    "switch:dead:right_theta4_home": "The right θ4 home sensor is not connected",
}


def from_power_on(mistakes: Iterable[str]) -> list[str]:
    """The faults that make a simulator wrongly wired from the start."""
    return [f"{mistake}:now" for mistake in mistakes]


def remaining(mistakes: Iterable[str], before: Rig, after: Rig) -> tuple[str, ...]:
    """The mistakes of the same simulated machine, once its rig's settings have changed.

    A simulator is wired as its rig says, apart from its mistakes. So a reversed motor or encoder
    is no longer a mistake when the rig says that it is reversed.
    """

    def corrected(mistake: str) -> bool:
        name, *options = (word.strip() for word in mistake.lower().split(":"))
        if name == "switch" and {"inverted", "carton_sensor"} <= {*options}:
            return before.controller.invert_carton_sensor != after.controller.invert_carton_sensor
        reverses = {"motor": "dead" not in options, "encoder": "reversed" in options}
        axis = next((AXES.index(word) for word in options if word in AXES), 0)
        return reverses.get(name, False) and (
            getattr(before.wiring[axis], f"reverse_{name}")
            != getattr(after.wiring[axis], f"reverse_{name}")
        )

    return tuple(mistake for mistake in mistakes if not corrected(mistake))

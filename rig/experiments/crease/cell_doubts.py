"""What a load cell's health means for the results of a crease test, in words."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from kinematics.remedies import Command, Message
from rig.config.load_cells import COUNTS_PER_V, SURE_SWING_V, LoadCell
from rig.runs.cell_health import Health
from rig.runs.smoothing import Estimate

_CALIBRATE = Command("load-cell calibrate", verb="run")
_MOST_DROPPED = 0.1  # Of all readings.
_NO_RESPONSE = 0.15  # Of the expected response to the carried mass.
_NEAR_CLIPPING = 0.9  # Of an amplifier's swing. Vibration takes up the rest.
_TURNED = math.radians(1.5)


def why_unusable(name: str, health: Health) -> str | None:
    """Why a cell's readings say nothing about the crease, if that is so."""
    before = health.before
    if before.value + 4 * before.sigma < -_NO_RESPONSE:
        return Message(
            f"No result: {name} reads the weight of the roller with the wrong sign, so it is "
            "reversed. Check its signal wires and its direction_deg, and ",
            _CALIBRATE,
            ".",
        )
    died = _is_below(health.after, (before.value - 3 * before.sigma) / 3)
    if died or _is_below(health.throughout, _NO_RESPONSE):
        return (
            f"No result: {name} {'stopped responding' if died else 'did not respond'}, even to the "
            "weight of the roller. A wire of its bridge may be broken, or its amplifier may be "
            "clipping."
        )
    return None


def doubts_about(name: str, cell: LoadCell, health: Health) -> Iterator[str]:
    """Each reason not to trust what a cell measured."""
    if cell.stale:
        yield Message(f"{name} is not calibrated. {cell.why_stale} To mend this, ", _CALIBRATE, ".")
    if cell.zero_has_moved(health.zero_shift):
        yield Message(
            f"The zero of {name} is {health.zero_shift:+.3g} N from its calibration. An overload "
            "does this, and may also change the scale. Check the cell, and ",
            _CALIBRATE,
            ".",
        )
    if (share := health.readings.dropped.mean()) > _MOST_DROPPED:
        yield f"{share:.0%} of the readings of {name} were wrong. Check its wires and its supply."
    volts = np.nanmax(np.abs(health.readings.counts)) / COUNTS_PER_V
    if cell.amplifier == "analog" and volts > _NEAR_CLIPPING * (cell.swing_v or SURE_SWING_V):
        yield (
            f"The amplifier of {name} went {volts:.2f} V from its middle, where it may be "
            "clipping. Lower its gain. If it can go further, set swing_v."
        )
    if _is_below(health.before, _NO_RESPONSE) or _is_below(health.after, _NO_RESPONSE):
        yield (
            f"{name} hardly feels the weight of the roller. Check carried_kg, the wires of its "
            "bridge, and whether its amplifier is clipping."
        )


def turn_seen(healths: Sequence[Health]) -> Estimate | None:
    """The largest sure angle between the cell's direction and that in the rig file, if any."""
    turns = (health.turned for health in healths)
    sure = [turn for turn in turns if abs(turn.value) > max(_TURNED, 4 * turn.sigma)]
    return max(sure, key=lambda turn: abs(turn.value), default=None)


def turn_suspected(healths: Sequence[Health]) -> float:
    """The least angle by which the cell is probably turned, from all these runs together."""
    turns = [health.turned for health in healths if 0 < health.turned.sigma < math.inf]
    if not turns:
        return 0.0
    values, sigmas = np.transpose(turns)
    mean, weight = np.average(values, weights=sigmas**-2, returned=True)
    return Estimate(float(mean), 1 / math.sqrt(weight)).certain


def doubt_of_direction(name: str, turn: Estimate) -> str:
    return Message(
        f"{name} reads the weight of the roller as if its direction were "
        f"{math.degrees(turn.value):+.1f}° off. A cable that pulls on it does that too. If its "
        "mounting may have moved, ",
        _CALIBRATE,
        ".",
    )


def _is_below(response: Estimate, limit: float) -> bool:
    return abs(response.value) + 3 * response.sigma < limit

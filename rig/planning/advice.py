"""The motor, gear or driver setting with which a refused plan would be within torque.

Each change is tried on all the plan's moves, as they are timed, before it is offered.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kinematics.arrays import Floats, Points
from kinematics.motion import Curve
from kinematics.remedies import Command, Message
from rig.axes import AXES, TURNTABLE
from rig.config import Rig
from rig.config.board_fit import most_counts
from rig.errors import InputError
from rig.planning.torque import loads

_GEARS = (1, 2, 3, 4, 5, 7, 10, 15, 20, 25, 30, 40, 50, 70, 100)  # Common planetary ratios.
_Changes = dict[str, float]


class Effort(NamedTuple):
    """The arguments of `loads` for one move."""

    curve: Curve
    times: Floats
    forces: Points | None


def torque_remedy(rig: Rig, efforts: Sequence[Effort], *, retimed: bool) -> str:
    """What to change, in words.

    `retimed` says that the moves will be planned again, so that a lower speed limit is allowed.
    """
    usage = _usage(rig, efforts)
    weak = [int(axis) for axis in np.flatnonzero(~(usage <= 1))]
    ways: dict[str, Iterable[_Changes]] = {
        "keep the full current at rest": [{_key(rig, a, "idle_current"): 1 for a in weak}],
        "use a stronger motor": [_motors(rig, usage, weak)],
        "change the gear": _gears(rig, weak),
    }
    offers = []
    for words, trials in ways.items():
        if found := next((c for c in trials if _is_enough(rig, c, efforts, retimed)), None):
            offers.append(f"{words} ({', '.join(f'{k} = {v:g}' for k, v in found.items())})")
    worst = int(usage.argmax())
    load = "turntable.load_kg_m2" if worst == TURNTABLE else "[board] and finger.link_kg_per_m"
    idle = rig.drives[worst].idle_current
    at_rest = f", which has {100 * idle:g} % of its current at rest" if idle < 1 else ""
    text = f"That motor is {AXES[worst]}{at_rest}. Check {load}."
    if not offers:
        return f"{text} No motor or gear that a rig file can describe is strong enough."
    text = f"{text} If the load is right, {', or '.join(offers)}."
    if any(rig.wiring[axis].tuned for axis in weak):
        text += Message(
            " The values that ",
            Command("tune"),
            " wrote under [axes] are for the present drive. With a new motor or gear, delete them "
            "and tune again.",
        )
    return text


def _usage(rig: Rig, efforts: Sequence[Effort]) -> Floats:
    return np.asarray(np.max([loads(rig, *effort).usage() for effort in efforts], axis=0))


def _is_enough(rig: Rig, changes: _Changes, efforts: Sequence[Effort], retimed: bool) -> bool:
    try:
        trial = rig.changed(changes)
    except InputError:
        return False
    lowered = trial.limits.speed < rig.limits.speed
    too_fast = any((lowered & (e.curve.peaks()[0] > trial.limits.speed)).any() for e in efforts)
    return (retimed or not too_fast) and bool((_usage(trial, efforts) <= 1).all())


def _key(rig: Rig, axis: int, name: str) -> str:
    """The key of the rig file from which an axis has this setting."""
    if getattr(rig.wiring[axis], name) is not None:
        return f"axes.{AXES[axis]}.{name}"
    return f"{'turntable' if axis == TURNTABLE else 'cranks'}.{name}"


def _motors(rig: Rig, usage: Floats, weak: list[int]) -> _Changes:
    """The least holding torques, rounded up to two digits."""
    changes: _Changes = {}
    for axis in weak:
        key = _key(rig, axis, "holding_torque_nm")
        least = rig.drives[axis].holding_torque_nm * float(usage[axis])
        digits = 1 - math.floor(math.log10(least))
        rounded = round(math.ceil(least * 10**digits) / 10**digits, digits)
        changes[key] = max(changes.get(key, 0.0), rounded)
    return changes


def _gears(rig: Rig, weak: list[int]) -> Iterator[_Changes]:
    """Each common gear ratio, nearest first, with the settings that keep its rates in range."""
    keys = [_key(rig, axis, "gear_ratio") for axis in weak]
    present = rig.drives[weak[0]].gear_ratio
    for ratio in sorted(_GEARS, key=lambda ratio: abs(math.log(ratio / present))):
        changes: _Changes = dict.fromkeys(keys, ratio)
        for axis in rig.parts.axes.values():
            if _key(rig, axis, "gear_ratio") in keys:
                for name, most in _within_rates(rig, axis, ratio).items():
                    key = _key(rig, axis, name)
                    changes[key] = min(changes.get(key, most), most)
        yield changes


def _within_rates(rig: Rig, axis: int, ratio: float) -> _Changes:
    """Fewer microsteps, down to four, and then a lower speed, as far as this gear needs them."""
    drive, board = rig.drives[axis], rig.controller.pin_table
    microsteps, speed = drive.microsteps, drive.max_speed_deg_s

    def fastest(per_motor_turn: float, rate: float) -> int:
        return math.floor(360 * rate / (per_motor_turn * ratio))

    if drive.encoder == "motor":
        speed = min(speed, fastest(drive.encoder_counts, most_counts(board, drive)))
    while microsteps % 2 == 0 and microsteps > 4:
        if fastest(drive.full_steps * microsteps, board.max_step_rate) >= speed:
            break
        microsteps //= 2
    speed = min(speed, fastest(drive.full_steps * microsteps, board.max_step_rate))
    wanted = {"microsteps": microsteps, "max_speed_deg_s": speed}
    return {name: value for name, value in wanted.items() if value != getattr(drive, name)}

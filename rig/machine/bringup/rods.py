"""One stroke of each push rod, and what its end switches make of it."""

from collections.abc import Callable

from firmware_protocol import input_bit
from rig.config import Rig
from rig.driver import Drive
from rig.machine.bringup.report import OK, UNCHECKED, Finding, flipped

_ENDS = ("retracted", "extended")
_PATIENCE = 1.5  # Wait this many times a cycle's timeout, so that a slow rod can still be timed.
_BOUNCE_S = 0.03
# A stroke is too quick below this fraction of its set time. In a cycle, a quarter is a fault.
_TOO_FAST = 0.4


def check_rods(drive: Drive) -> list[Finding]:
    """Extend and retract each rod in turn."""
    rig, rods = drive.rig, drive.rig.parts.rods
    if not rods:
        return []
    drive.set_outputs(0)
    _wait_for(drive, _longest(rig), lambda levels: levels == _at_home(rig))
    return [finding for rod in rods for finding in _check_rod(drive, rod)]


def _switches(rig: Rig) -> dict[tuple[str, str], int]:
    """The bit of each switch that is fitted, by its rod and its end."""
    return {
        (rod, end): input_bit(f"{rod}_{end}")
        for rod in rig.parts.rods
        for end in _ENDS
        if rig.rod(rod).senses(extended=end == "extended")
    }


def _at_home(rig: Rig) -> int:
    return sum(bit for (_, end), bit in _switches(rig).items() if end == "retracted")


def _timeout(rig: Rig, rod: str) -> float:
    return rig.rods.timeout_factor * rig.stroke_time(rod)


def _longest(rig: Rig) -> float:
    return max(_timeout(rig, rod) for rod in rig.parts.rods)


def _wait_for(drive: Drive, seconds: float, arrived: Callable[[int], bool]) -> float | None:
    """How long the switches took to satisfy `arrived`, or None if they never did."""
    fitted = sum(_switches(drive.rig).values())
    drive.poll()
    start = float(drive.latest["t_s"])
    while not arrived(drive.telemetry.inputs & fitted):
        if drive.latest["t_s"] - start > seconds:
            return None
        drive.poll()
    taken = float(drive.latest["t_s"]) - start
    drive.wait(_BOUNCE_S)
    return taken


def _check_rod(drive: Drive, rod: str) -> list[Finding]:
    rig, switches = drive.rig, _switches(drive.rig)
    own = [end for name, end in switches if name == rod]
    before, patience = drive.telemetry.inputs & sum(switches.values()), _PATIENCE * _longest(rig)
    drive.set_outputs(rig.parts.rods[rod])
    out = _wait_for(drive, patience, lambda levels: (levels ^ before).bit_count() >= len(own))
    if "extended" not in own:
        drive.wait(_timeout(rig, rod))
    changed = [
        switch for switch, bit in switches.items() if (drive.telemetry.inputs ^ before) & bit
    ]
    drive.set_outputs(0)
    back = _wait_for(drive, patience, lambda levels: levels == before)
    if out is None or "retracted" not in own:
        drive.wait(_timeout(rig, rod))  # Nothing shows when the rod is back.
    if strangers := [f"{name}_{end}" for name, end in changed if name != rod]:
        text = (
            f"Its output operates {' and '.join(strangers)}. Move the rod's cable or the switch's "
            "cable."
        )
        return [Finding(rod, "rod_swapped", text)]
    if not own:
        return [
            Finding(
                rod,
                UNCHECKED,
                "It was commanded to extend and retract, but it has no switch to confirm this.",
            )
        ]
    if not changed:
        text = "No end switch changed. Check the rod's supply, its relay and the switches."
        return [Finding(rod, "rod_dead", text)]
    if out is None or back is None:
        end = next((end for end in own[::-1] if (rod, end) not in changed), own[0])
        text = f"Its {end} switch did not change. Look for a jam, and check the switch's cable."
        return [Finding(rod, "switch_dead", text)]
    return _polarity(rig, rod, before) or [_timing(rig, rod, max(out, back))]


def _polarity(rig: Rig, rod: str, levels: int) -> list[Finding]:
    wrong = [end for end in _ENDS if (levels ^ _at_home(rig)) & _switches(rig).get((rod, end), 0)]
    if wrong == list(_ENDS):
        text = (
            "Both switches read the wrong way. If the rod is retracted, exchange their cables, or "
            f"change controller.{rod}.invert_retracted and invert_extended. If the rod is "
            "extended, reverse the rod's own connections."
        )
        return [Finding(rod, "rod_reversed", text)]
    return [
        flipped(
            rod,
            "switch_inverted",
            f"Its {end} switch is on where it should be off.",
            f"controller.{rod}.invert_{end}",
            getattr(rig.rod(rod), f"invert_{end}"),
        )
        for end in wrong
    ]


def _timing(rig: Rig, rod: str, taken: float) -> Finding:
    if _TOO_FAST * rig.stroke_time(rod) <= taken <= _timeout(rig, rod):
        works = "Both switches work" if rig.rod(rod).switches == "both" else "Its switch works"
        return Finding(rod, OK, f"{works}, and a stroke takes {taken:.2f} s.")
    key, seconds = "rods.tape_pass_s" if rod == "tape_head" else "rods.stroke_s", round(taken, 2)
    slow = taken > _timeout(rig, rod)
    outcome = "time out" if slow else "reject its switch signal as too early"
    text = f"A stroke takes {seconds:g} s, so a cycle would {outcome}. Set {key} = {seconds:g}."
    return Finding(rod, "rod_slow" if slow else "rod_fast", text, {key: seconds})

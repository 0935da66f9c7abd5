"""One stroke of each push rod, and what its end switches make of it."""

from collections.abc import Callable

from firmware_protocol import input_bit
from rig.axes import RODS
from rig.config import Rig
from rig.driver import Drive
from rig.machine.bringup.report import OK, Finding, flipped

_ENDS = ("retracted", "extended")
_SWITCHES = {(rod, end): input_bit(f"{rod}_{end}") for rod in RODS for end in _ENDS}
_ALL_SWITCHES = sum(_SWITCHES.values())
_AT_HOME = sum(_SWITCHES[rod, "retracted"] for rod in RODS)
_PATIENCE = 1.5  # Of the timeout in a cycle, so that a rod that is too slow can be timed.
_BOUNCE_S = 0.03


def check_rods(drive: Drive) -> list[Finding]:
    """Extend and retract each rod in turn."""
    longest = max(_timeout(drive.rig, rod) for rod in RODS)
    drive.set_outputs(0)
    _wait_for(drive, longest, lambda levels: levels == _AT_HOME)
    return [finding for rod in RODS for finding in _check_rod(drive, rod)]


def _timeout(rig: Rig, rod: str) -> float:
    return rig.rods.timeout_factor * float(getattr(rig.rods, _time_key(rod)))


def _time_key(rod: str) -> str:
    return "tape_pass_s" if rod == "tape_head" else "stroke_s"


def _levels(drive: Drive) -> int:
    return drive.telemetry.inputs & _ALL_SWITCHES


def _wait_for(drive: Drive, seconds: float, arrived: Callable[[int], bool]) -> float | None:
    """How long the switches took to satisfy `arrived`, or None if they never did."""
    drive.poll()
    start = float(drive.latest["t_s"])
    while not arrived(_levels(drive)):
        if drive.latest["t_s"] - start > seconds:
            return None
        drive.poll()
    taken = float(drive.latest["t_s"]) - start
    drive.wait(_BOUNCE_S)
    return taken


def _check_rod(drive: Drive, rod: str) -> list[Finding]:
    rig, before = drive.rig, _levels(drive)
    patience = _PATIENCE * max(_timeout(rig, name) for name in RODS)
    drive.set_outputs(1 << RODS.index(rod))
    out = _wait_for(drive, patience, lambda levels: (levels ^ before).bit_count() >= 2)
    changed = [switch for switch, bit in _SWITCHES.items() if (_levels(drive) ^ before) & bit]
    drive.set_outputs(0)
    back = _wait_for(drive, patience, lambda levels: levels == before)
    if out is None:
        # With a switch dead, nothing shows when the rod is back.
        drive.wait(_timeout(rig, rod))
    if strangers := [f"{name}_{end}" for name, end in changed if name != rod]:
        text = f"Its output works {' and '.join(strangers)}. Move its cable, or that of the switch."
        return [Finding(rod, "rod_swapped", text)]
    if not changed:
        text = "Neither end switch changed. Check the rod's supply, its relay and the switches."
        return [Finding(rod, "rod_dead", text)]
    if out is None or back is None:
        end = "extended" if (rod, "extended") not in changed else "retracted"
        text = f"Its {end} switch did not follow. Look for a jam, and check the switch's cable."
        return [Finding(rod, "switch_dead", text)]
    return _polarity(rig, rod, before) or [_timing(rig, rod, max(out, back))]


def _polarity(rig: Rig, rod: str, levels: int) -> list[Finding]:
    wiring = rig.controller.rods[RODS.index(rod)]
    wrong = [end for end in _ENDS if (levels ^ _AT_HOME) & _SWITCHES[rod, end]]
    if wrong == list(_ENDS):
        text = (
            "Both switches read the wrong way. If the rod is in, exchange their cables, or change "
            f"controller.{rod}.invert_retracted and invert_extended. If it is out, reverse its own."
        )
        return [Finding(rod, "rod_reversed", text)]
    return [
        flipped(
            rod,
            "switch_inverted",
            f"Its {end} switch is on where it should be off.",
            f"controller.{rod}.invert_{end}",
            getattr(wiring, f"invert_{end}"),
        )
        for end in wrong
    ]


def _timing(rig: Rig, rod: str, taken: float) -> Finding:
    if taken <= _timeout(rig, rod):
        return Finding(rod, OK, f"Both switches work, and a stroke takes {taken:.2f} s.")
    key, seconds = f"rods.{_time_key(rod)}", round(taken, 2)
    text = f"A stroke takes {seconds:g} s, so a cycle would time out. Set {key} = {seconds:g}."
    return Finding(rod, "rod_slow", text, {key: seconds})

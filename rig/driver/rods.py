"""Following a push rod's stroke by its end switches. No single reading is trusted."""

import numpy as np

from firmware_protocol import SetOutputs, output_bit
from rig.config import Rig
from rig.driver.access import DriveAccess
from rig.driver.faults import machine_error
from rig.telemetry import Samples

_STEADY_S = 0.0099
# Longer for the tape head, because no later step would detect an unfinished strip of tape.
_STRIP_STEADY_S = 0.0249
_SHORTEST = 0.25  # Of a stroke's time: a switch that closes sooner than this cannot be right.
_SURELY_ON_S = 0.1


def at_end(rig: Rig, sample: np.void, rod: str, extended: bool) -> bool:
    """Whether a rod's switches agree that it is at this end. With no switch, the output decides.

    The switch at the other end must be off, so one switch that is stuck on is not enough.
    """
    bit, wiring = output_bit(rod), rig.rod(rod)
    here, there = ("extended", "retracted") if extended else ("retracted", "extended")
    if wiring.senses(extended=not extended) and sample[there] & bit:
        return False
    if wiring.senses(extended=extended):
        return bool(sample[here] & bit)
    return bool(sample["outputs"] & bit) == extended


def at_rest(rig: Rig, sample: np.void, age: float) -> bool:
    """Whether every rod has arrived or has had its time, `age` s after the outputs last changed."""
    for rod, bit in rig.parts.rods.items():
        extended = bool(sample["outputs"] & bit)
        sensed = rig.rod(rod).senses(extended=extended)
        allowed = rig.stroke_time(rod) * rig.rods.timeout_factor
        if age <= allowed and not (sensed and at_end(rig, sample, rod, extended)):
            return False
    return True


class Stroke:
    """One rod on its way. Give `arrived` every sample from the moment that its output is switched.

    A `whole` stroke starts from the other end. It is not accepted before its set time, so a glitch
    on the way cannot end it. In any other stroke the rod may start anywhere, so its switch must
    stay on for longer.
    """

    def __init__(self, rig: Rig, rod: str, extend: bool, start: float, *, whole: bool) -> None:
        self._rig, self._rod, self._extend, self._start = rig, rod, extend, start
        self._seconds = rig.stroke_time(rod)
        self._sensed = rig.rod(rod).senses(extended=extend)
        self._whole = whole and self._sensed
        self._earliest = rig.stroke_time(rod, extend=extend) if whole or not self._sensed else 0.0
        self._steady = (
            _STRIP_STEADY_S if not whole or (rod == "tape_head" and extend) else _STEADY_S
        )
        self._there_since: float | None = None

    def arrived(self, samples: Samples, during: str = "") -> bool:
        """Whether it has arrived by now. Raises MachineError if it is too late or too early."""
        for sample in samples:
            if not at_end(self._rig, sample, self._rod, self._extend):
                self._there_since = None
            elif self._there_since is None:
                self._there_since = self._age(sample)
        if not len(samples):
            return False
        age, since = self._age(samples[-1]), self._there_since
        end = "extended" if self._extend else "retracted"
        if since is None:
            allowed = self._seconds * self._rig.rods.timeout_factor
            if age > allowed:
                when = f"{allowed:g} s into the step {during}" if during else f"after {allowed:g} s"
                raise machine_error("rod_timeout", f"{self._rod} is not {end} {when}")
            return False
        if self._whole and since < _SHORTEST * self._seconds and age - since >= _SURELY_ON_S:
            detail = f"{self._rod} read as {end} after {since:.2f} s of {self._seconds:g} s"
            raise machine_error("rod_early", detail)
        early = self._whole and since < _SHORTEST * self._seconds
        return age >= self._earliest and age - since >= self._steady and not early

    def _age(self, sample: np.void) -> float:
        """Seconds since the start, rounded so that they do not depend on the clock's value."""
        return round(float(sample["t_s"]) - self._start, 6)


def work_rods(drive: DriveAccess, ends: dict[str, bool]) -> None:
    """Send these rods to their ends (true is extended), together, and wait until they are there."""
    rig, outputs, start = drive.rig, drive.telemetry.outputs, drive.latest
    strokes = []
    for rod, extend in ends.items():
        bit = rig.parts.rods[rod]
        commanded = bool(outputs & bit) == extend
        outputs = outputs | bit if extend else outputs & ~bit
        # Without a switch at that end, the rod has arrived only if a stroke's time has passed.
        settled = rig.rod(rod).senses(extended=extend) or drive.outputs_age >= rig.stroke_time(
            rod, extend=extend
        )
        if not (commanded and settled and at_end(rig, start, rod, extend)):
            strokes.append(Stroke(rig, rod, extend, float(start["t_s"]), whole=False))
    if outputs != drive.telemetry.outputs:
        drive.command(SetOutputs(outputs))
    while strokes:
        samples = drive.poll()
        strokes = [stroke for stroke in strokes if not stroke.arrived(samples)]


def retract_rods(drive: DriveAccess, *, keep_clamp: bool = False) -> None:
    """Draw every rod back. The aligner lets go last, so that the others drag no loose carton."""
    rods = drive.rig.parts.rods
    work_rods(drive, {rod: False for rod in rods if rod != "aligner"})
    if "aligner" in rods and not keep_clamp:
        work_rods(drive, {"aligner": False})

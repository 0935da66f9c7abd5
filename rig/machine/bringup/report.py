"""What a wiring check asks of a person, and what it reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

OK = "ok"
UNCHECKED = "unchecked"

_SAFE_TO_HOME = ("step_rate", "count_rate", "driver_delay")


@dataclass(frozen=True)
class Sighting:
    """Which of AXES a person saw turning, and whether its angle grew."""

    axis: str
    forwards: bool


class Observer(Protocol):
    """Someone beside the machine, who can tell apart what its sensors cannot."""

    def watch(self, axis: str) -> None:
        """Get ready to watch: the motor that should turn this axis is about to move."""

    def saw(self, axis: str) -> Sighting | None:
        """What turned in the last stroke, or None if nothing did."""

    def emergency_stop(self, pressed: bool) -> None:
        """Press or release the emergency stop, and return when that is done."""


@dataclass(frozen=True)
class Finding:
    """One thing learnt about one part. `verdict` is "ok", "unchecked" or a mistake's fixed name.

    `settings` mends the mistake, in the form that `Rig.changed` takes. It is empty where a cable
    must move, or where the check cannot tell which of several settings is wrong.
    """

    part: str
    verdict: str
    text: str
    settings: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Delay:
    """How long a motor follows after its step pulses, and half the width of the 95 % interval."""

    delay_ms: float
    error_ms: float

    @property
    def filter_ms(self) -> float:
        """The time of the moving average that has this delay. A driver's manual gives this time."""
        return 2 * self.delay_ms


@dataclass(frozen=True)
class Report:
    """The findings of one check, in the order in which the parts were tried.

    `delays` has the axes whose driver's delay was measured.
    """

    findings: tuple[Finding, ...]
    delays: Mapping[str, Delay] = field(default_factory=dict)

    @property
    def mistakes(self) -> tuple[Finding, ...]:
        return tuple(f for f in self.findings if f.verdict not in (OK, UNCHECKED))

    @property
    def miswired(self) -> list[str]:
        """The parts that make homing unsafe. A move that is too fast is refused anyway."""
        unsafe = (f for f in self.mistakes if f.verdict not in _SAFE_TO_HOME)
        return list(dict.fromkeys(found.part for found in unsafe))

    @property
    def settings(self) -> dict[str, object]:
        """Every setting that must change, for `Rig.changed`."""
        return {key: value for f in self.findings for key, value in f.settings.items()}


def flipped(part: str, verdict: str, text: str, key: str, present: bool) -> Finding:
    """A mistake that turning one true-or-false setting over will mend."""
    remedy = f"Set {key} = {str(not present).lower()}."
    return Finding(part, verdict, f"{text} {remedy}", {key: not present})

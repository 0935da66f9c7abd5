"""From the drivers' measured delays to the setting or the filter that must change."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from rig.axes import AXES
from rig.config import Rig
from rig.config.drives import LONGEST_DELAY_MS
from rig.driver.settings import braking_lag
from rig.machine.bringup.report import Delay, Finding

_LEAST_MS = 0.25  # On the reference rig, a delay this small moves a roller by 0.3 mm at most.
_USEFUL_ERROR_MS = 1.0
_SURE = 2  # A difference of this many times its uncertainty does not come by chance.


def is_useful(delay: Delay) -> bool:
    """Whether a measurement is precise, or else at least shows a delay for certain."""
    return delay.error_ms <= max(_USEFUL_ERROR_MS, delay.delay_ms / _SURE)


def with_delays(rig: Rig, found: Sequence[Finding], delays: Mapping[str, Delay]) -> list[Finding]:
    """The findings of axes that have no other mistake, with what is known of their drivers."""
    doubts = {
        name: abs(delay.delay_ms - rig.drives[AXES.index(name)].driver_delay_ms)
        / max(delay.error_ms, _LEAST_MS)
        for name, delay in delays.items()
    }
    # Once one setting is surely wrong, those that are probably wrong are corrected with it.
    most = 1 if max(doubts.values(), default=0) > _SURE else _SURE
    return [_judged(rig, one, delays, wrong=doubts.get(one.part, 0) > most) for one in found]


def _judged(rig: Rig, found: Finding, delays: Mapping[str, Delay], *, wrong: bool) -> Finding:
    name, axis = found.part, AXES.index(found.part)
    if (delay := delays.get(name)) is None:
        why = "backlash or coarse counts hide it" if rig.encoded[axis] else "that needs an encoder"
        return replace(found, text=f"{found.text} Its driver's delay is not measured: {why}.")
    text = (
        f"Its driver's delay is {delay.delay_ms:.2f} ± {delay.error_ms:.2f} ms, as from a pulse "
        f"filter of {delay.filter_ms:.1f} ms.{_unequal(rig, axis, delays)}"
    )
    if delay.delay_ms > (longest := _longest_delay_ms(rig, axis)):
        remedy = f"Turn the driver's filter down to {math.floor(2 * longest)} ms or less."
        return Finding(name, "driver_filter", f"{text} That is too long to allow for. {remedy}")
    if wrong:
        key = f"axes.{name}.driver_delay_ms"
        remedy = f"Set {key} = {delay.delay_ms:g}."
        return Finding(name, "driver_delay", f"{text} {remedy}", {key: delay.delay_ms})
    return replace(found, text=f"{found.text} {text}")


def _longest_delay_ms(rig: Rig, axis: int) -> float:
    """The delay that widens the following-error limit by a full step. More could hide a slip."""
    full_step = math.tau / rig.drives[axis].stepper.full_steps
    return min(math.sqrt(full_step / braking_lag(rig, 0.001)[axis]), LONGEST_DELAY_MS)


def _unequal(rig: Rig, axis: int, delays: Mapping[str, Delay]) -> str:
    """A warning if the two cranks of this axis's finger have different delays."""
    for cranks in rig.parts.sides.values():
        if AXES[axis] in AXES[cranks] and all(name in delays for name in AXES[cranks]):
            one, other = (delays[name] for name in AXES[cranks])
            error = max(math.hypot(one.error_ms, other.error_ms), _LEAST_MS)
            if abs(one.delay_ms - other.delay_ms) > _SURE * error:
                return (
                    " This finger's cranks have different delays, which takes the roller off its "
                    "path. No setting corrects that: give both drivers the same filter."
                )
    return ""

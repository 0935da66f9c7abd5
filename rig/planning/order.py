"""Checking that a plan's order meets every interlock, however long each step really takes.

Sets of steps are integers, with bit n for step n, so that a long program is checked quickly.
"""

from collections import defaultdict
from collections.abc import Sequence

from rig.planning.margins import PlanError
from rig.planning.steps import OPERATOR, Interlock, Step


def check_order(steps: Sequence[Step], interlocks: Sequence[Interlock]) -> None:
    """Raise PlanError if a step's interlock is unmet, or if a parallel step could break it."""
    before, later = _relatives(steps)
    using: dict[str, int] = defaultdict(int)
    for number, step in enumerate(steps):
        for part in (*_occupies(step), *step.moving_axes):
            using[part] |= 1 << number
    everything = (1 << len(steps)) - 1

    def extended(rod: str, among: int) -> bool:
        last = (among & using[rod]).bit_length()
        return bool(last) and steps[last - 1].extend

    for number, (step, needs) in enumerate(zip(steps, interlocks, strict=True)):
        # Nothing may run while a person's hands can be in the machine.
        guarded = everything if step.module == OPERATOR else 0
        for part in (*needs.extended, *needs.retracted, *needs.still, *_occupies(step)):
            guarded |= using[part]
        if clash := guarded & ~(before[number] | later[number] | 1 << number):
            other = steps[(clash & -clash).bit_length() - 1]
            raise _misordered(f"{step.name!r} and {other.name!r} could run at the same time")
        for rod in (*needs.extended, *needs.retracted):
            if extended(rod, before[number]) != (rod in needs.extended):
                state = "extended" if rod in needs.extended else "retracted"
                raise _misordered(f"{step.name!r} needs {rod} {state} first")
    if left_out := sorted({s.rod for s in steps if s.rod and extended(s.rod, everything)}):
        raise _misordered(f"it ends with {' and '.join(left_out)} extended")


def _occupies(step: Step) -> tuple[str, ...]:
    """What a step cannot share: its module and, for a move, the controller's one queue."""
    return (step.module,) if step.curve is None else (step.module, "move queue")


def _relatives(steps: Sequence[Step]) -> tuple[list[int], list[int]]:
    """For each step, those that must end before it starts, and those that wait for it."""
    numbers: dict[str, int] = {}
    before, later = [0] * len(steps), [0] * len(steps)
    for number, step in enumerate(steps):
        if step.name in numbers:
            raise _misordered(f"two steps are named {step.name!r}")
        for name in step.after:
            if name not in numbers:
                raise _misordered(f"{step.name!r} waits for {name!r}, which is not before it")
            before[number] |= before[numbers[name]] | 1 << numbers[name]
        numbers[step.name] = number
    for number in reversed(range(len(steps))):
        for name in steps[number].after:
            later[numbers[name]] |= later[number] | 1 << number
    return before, later


def _misordered(cause: str) -> PlanError:
    return PlanError(f"The plan's order is unsafe: {cause}. Plan it again.")

"""The steps that a plan is made of, and the interlocks that guard them."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from kinematics.motion import Curve
from rig.axes import AXES, CRANKS, RODS, TURNTABLE
from rig.config import Rig
from rig.config.parts import INNER
from rig.errors import InputError

Tape: TypeAlias = Literal["seam", "cross", "none"]
Task: TypeAlias = Literal["", "clamp", "unclamp", "inner", "outer", "tape", "turn", "turn_back"]
"""The work that the operator does by hand for a module. Empty for a script's own prompt."""

DWELL, MARK, OPERATOR = "dwell", "mark", "operator"


@dataclass(frozen=True, eq=False)
class Step:
    """A move, a rod's stroke, a dwell, a prompt or a mark, begun once those in `after` have ended.

    `module` is "fingers", "turntable", one of RODS, "dwell", "operator" or "mark".

    Attributes:
        curve: A move's five axes, from rest to rest.
        folds: Whether a move's rollers push the flaps.
        targets: The angle that such a move means to leave each flap at, or None.
        on_arc: Whether those flaps follow their rollers, back as well as forwards.
        text: What a prompt says.
    """

    name: str
    module: str
    after: tuple[str, ...]
    duration: float
    curve: Curve | None = None
    extend: bool = False
    folds: bool = False
    targets: tuple[float | None, ...] = (None, None)
    on_arc: bool = False
    task: Task = ""
    text: str = ""

    @property
    def rod(self) -> str | None:
        return self.module if self.module in RODS else None

    @property
    def acts(self) -> bool:
        """Whether the machine itself moves in this step."""
        return self.curve is not None or self.rod is not None

    @property
    def moving_axes(self) -> tuple[str, ...]:
        if self.curve is None:
            return ()
        moves = np.abs(self.curve.coefficients[:3]).max(axis=(0, 1)) > 0
        return tuple(name for name, moving in zip(AXES, moves, strict=True) if moving)


@dataclass(frozen=True)
class Interlock:
    """What the switches and encoders must show before a step starts and for as long as it runs."""

    extended: tuple[str, ...] = ()
    retracted: tuple[str, ...] = ()
    still: tuple[str, ...] = ()


def require_rod(rig: Rig, rod: str) -> None:
    """Refuse the name of a rod that the rig does not drive."""
    if rod not in (rods := rig.parts.rods):
        raise InputError(
            f"The rig has no driven rod {rod!r}. Its driven rods are: {', '.join(rods) or 'none'}."
        )


def interlock(rig: Rig, step: Step, *, with_carton: bool, inner_flaps: bool = True) -> Interlock:
    """A step's interlock, on the parts that the rig drives.

    It is derived from what the step does, so a plan cannot omit it.
    """
    needs, parts = _needs(step, with_carton, inner_flaps), {*rig.parts.rods, *rig.parts.axes}
    return Interlock(*(tuple(p for p in names if p in parts) for names in vars(needs).values()))


def _needs(step: Step, with_carton: bool, inner_flaps: bool) -> Interlock:
    table = (AXES[TURNTABLE],)
    clamped = ("aligner",) if with_carton else ()
    if step.module in (DWELL, MARK) or (step.module == OPERATOR and not step.task):
        return Interlock(still=AXES if step.module == DWELL else ())
    if step.module == OPERATOR:
        return Interlock(
            retracted=("tape_head",) if step.task == "outer" else ("tape_head", *INNER)
        )
    if step.module == "aligner":
        return Interlock(retracted=(*INNER, "tape_head"), still=AXES)
    if step.module in INNER:
        return Interlock(clamped, ("tape_head",), table)
    if step.module == "tape_head":
        return Interlock(clamped, INNER, AXES if step.extend else table)
    if AXES[TURNTABLE] in step.moving_axes:
        return Interlock(clamped, (*INNER, "tape_head"), AXES[CRANKS])
    if step.folds:
        return Interlock((*clamped, *INNER) if inner_flaps else clamped, ("tape_head",), table)
    return Interlock(clamped, () if with_carton else RODS, table)

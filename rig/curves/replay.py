"""What a replay runs, and what it takes over from its original."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from kinematics.remedies import Message, Option
from rig.config import Rig
from rig.curves.imported import ImportedCurves
from rig.curves.speeds import plan_replay
from rig.errors import InputError
from rig.planning import Plan
from rig.runs import Run, difference

_RUN_NAME = re.compile(r"#?\d+|last|[0-9a-f]{6,32}", re.IGNORECASE)


@dataclass(frozen=True)
class Replay:
    """A checked plan and its original. `name` is recorded as the new run's `replay_of`.

    With the `seed` and the `faults`, a simulator repeats a simulated original.
    """

    original: Run | ImportedCurves
    plan: Plan
    name: int | str
    face: int = 1
    seed: int = 0
    faults: tuple[str, ...] = ()

    @classmethod
    def of_run(cls, run: Run, rig: Rig | None = None, speed: float = 1.0) -> Self:
        """A recorded run, on its own rig or another, at a multiple of its speed."""
        plan, origin = plan_replay(run.plan, rig, speed), run.origin
        return cls(run, plan, run.number, origin.face, origin.seed or 0, origin.faults)

    @classmethod
    def of_curves(cls, curves: ImportedCurves, files: Sequence[str | Path]) -> Self:
        """The curves that were read from these files."""
        return cls(curves, curves.plan, ", ".join(Path(file).name for file in files))

    def summary(self, run: Run) -> dict[str, object]:
        """What `rig replay --json` prints of the run that it gave."""
        original = self.original
        if isinstance(original, Run):
            return run.summary() | {"difference": difference(original, run).summary()}
        return run.summary() | {"difference": original.difference(run), "fit": original.summary()}


def names_run(sources: Sequence[str]) -> bool:
    """Whether what a user typed means a recorded run. A file of the same name goes first."""
    name = sources[0]
    return len(sources) == 1 and bool(_RUN_NAME.fullmatch(name)) and not Path(name).is_file()


def parse_start(rig: Rig, text: str | None) -> list[float] | None:
    """The `start` of `import_curves`, from "120.5,216.9" in degrees or from "park"."""
    if text is None:
        return None
    if text.strip().lower() == "park":
        return list(rig.finger.park)
    try:
        return [math.radians(float(part)) for part in re.split(r"[,; ]+", text.strip())]
    except ValueError:
        remedy = " is not a pose. Give degrees, such as 120.5,216.9, or park."
        raise InputError(Message(Option("start"), f" {text!r}", remedy)) from None

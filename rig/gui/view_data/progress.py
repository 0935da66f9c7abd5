"""How far the rods, the table and the carton have got at one instant.

No sensor reads a rod between its end switches, or a flap. Those positions are estimates.
"""

import math
from dataclasses import dataclass

import numpy as np

from kinematics.arrays import Floats
from kinematics.carton import CLOSED, Carton
from kinematics.planar import unit
from rig.config import Rig
from rig.config.parts import INNER
from rig.gui.view_data.dataset import Dataset
from rig.gui.view_data.snapshot import Snapshot
from rig.planning import Plan, Step
from rig.planning.solids import Blade, inner_flap
from rig.runs.estimates import rod_positions


@dataclass(frozen=True, eq=False)
class CartonState:
    """A carton, with its flaps where they were last pushed to.

    Attributes:
        inner: The angles of the front and the rear inner flap, if it has them.
        strips: For the seam and then the cross tape, the fraction of the head's pass that was made.
    """

    carton: Carton
    flaps: Floats
    inner: tuple[float, ...] | None
    strips: tuple[float, ...]


def carton_state(dataset: Dataset, now: Snapshot) -> CartonState | None:
    """The carton of the dataset's plan, if that has one."""
    plan, carton = dataset.plan, dataset.plan.raised_carton
    if carton is None:
        return None
    begun = [step for step in plan.steps if now.steps[step.name] != "waiting"]
    made = {s: _made(dataset, now, s) for s in begun if s.extend or s.task in ("inner", "tape")}
    strips = [part for s, part in made.items() if s.rod == "tape_head" or s.task == "tape"]
    folded = float(plan.start.bent or "inner" in plan.start.done)
    inner = []
    for rod in INNER:
        parts = [part for step, part in made.items() if step.rod == rod or step.task == "inner"]
        inner.append(_inner_angle(plan.rig, carton, max([folded, *parts])))
    laid = (*[1.0] * plan.start.strips, *strips)
    return CartonState(carton, now.flaps, tuple(inner) if plan.inner_flaps else None, laid)


def table_angle(plan: Plan, now: Snapshot) -> float:
    """By its drive, or else by what the operator has done so far."""
    if (table := plan.rig.parts.axes.get("turntable")) is not None:
        return float(now.angles[table])
    tasks = [step.task for step in plan.steps if now.steps[step.name] == "done"]
    turns = [task for task in tasks if task in ("turn", "turn_back")]
    return math.pi / 2 * (turns[-1] == "turn" if turns else plan.start.turned)


def rod_position(dataset: Dataset, rod: str, t: float) -> float:
    """From 0, retracted, to 1. Only the latest samples are read, so a long run costs no more."""
    rig, times = dataset.plan.rig, dataset.traces.t
    first, stop = np.searchsorted(times, [t - 2 * rig.stroke_time(rod), t], side="right")
    samples = dataset.traces.samples[first : max(stop, 1)]
    positions = rod_positions(rig, samples, rod, settled=bool(first))
    return float(positions[-1]) if len(positions) else 0.0


def _made(dataset: Dataset, now: Snapshot, step: Step) -> float:
    """The fraction of a stroke, or of a task by hand, that has been made."""
    if now.steps[step.name] == "done" or step.rod is None:
        return float(now.steps[step.name] == "done")
    stops = (event.t_s for event in dataset.events if event.kind in ("stop", "fault"))
    return rod_position(dataset, step.rod, min([now.t, *stops]))


def _inner_angle(rig: Rig, carton: Carton, stroke: float) -> float:
    """Where the tip of a blade has pushed its flap to, at a fraction of its rod's stroke."""
    if stroke == 1:
        return CLOSED
    blade = Blade.at(rig, carton)
    tip = blade.pivot + blade.tip * unit((stroke - 1) * blade.swing)
    towards = (tip - inner_flap(rig, carton).crease) / 1j
    angle = np.angle(towards) if towards.real > 0 else -CLOSED
    return max(float(angle), math.radians(rig.fold.start_deg))

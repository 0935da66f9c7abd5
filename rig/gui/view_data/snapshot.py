"""Everything about one instant of a dataset."""

import math
from dataclasses import dataclass

import numpy as np

from kinematics.arrays import Floats
from rig.axes import AXES, SIDES
from rig.config import Rig
from rig.gui.view_data.dataset import Dataset
from rig.planning import Plan
from rig.planning.steps import DWELL, MARK, OPERATOR
from rig.reports.motion import StepState
from rig.reports.shapes import MachinePose
from rig.runs import Traces

# In the order in which a cycle first uses them.
_MODULES = ("aligner", "inner_front", "inner_rear", "fingers", "tape_head", "turntable")
_STILL = 1e-9  # Radians of rounding error.


@dataclass(frozen=True)
class Snapshot:
    """The numbers and states of one instant. Angles are in radians, and NaN where unknown.

    Attributes:
        pose: Where to draw each part.
        planned, measured, speed: A value for each of the five axes, and then for the two flaps.
        steps, modules: The state of each, by name.
    """

    t: float
    pose: MachinePose
    planned: Floats
    measured: Floats
    speed: Floats
    steps: dict[str, StepState]
    modules: dict[str, str]

    @property
    def error(self) -> Floats:
        """Measured minus planned."""
        return self.measured - self.planned


def modules(plan: Plan) -> list[str]:
    """The rows of the cycle view: the driven modules, other kinds of step, and a carton sensor."""
    parts, used = plan.rig.parts, {step.module for step in plan.steps}
    driven = {"fingers", *parts.rods, *parts.axes}
    others = [kind for kind in (OPERATOR, DWELL, MARK) if kind in used]
    sensor = ["carton"] if parts.carton_sensor else []
    return [module for module in _MODULES if module in driven] + others + sensor


def snapshot(dataset: Dataset, t: float) -> Snapshot:
    """The snapshot at the last sample at or before `t`, or else at the first sample."""
    motion, steps = dataset.motion, dataset.motion.steps(t)
    planned, measured, speed = np.full((3, len(AXES) + len(SIDES)), np.nan)
    if not len(dataset.traces.samples):
        return Snapshot(t, motion.pose(t), planned, measured, speed, steps, {})
    row = motion.row(t)
    near, at = dataset.around(range(row, row + 1))
    if dataset.has_plan:
        planned = np.append(near.planned[at], near.planned_flap[at])
    else:
        planned[: len(AXES)] = near.commanded[at]
    if dataset.is_recorded:
        measured = np.append(near.measured[at], near.measured_flap[at])
    speed[: len(AXES)] = (near.measured_speed if dataset.is_recorded else near.planned_speed)[at]
    pose = motion.pose(t, (near, at))
    states = _module_states(dataset, near, at, pose.angles)
    return Snapshot(float(near.t[at]), pose, planned, measured, speed, steps, states)


def _module_states(dataset: Dataset, near: Traces, at: int, angles: Floats) -> dict[str, str]:
    rig, sample = dataset.plan.rig, near.samples[at]
    around, cranks = slice(max(at - 1, 0), at + 2), slice(2 * rig.parts.fingers)
    moving = np.ptp(near.samples["steps"][around], axis=0) > 0
    if dataset.has_plan:  # A trim turns the motors within the gears' play, and moves no roller.
        moving &= np.ptp(near.planned[around], axis=0) > _STILL
    parked = np.abs(angles - rig.park)[cranks].max() < math.radians(rig.rods.interlock_deg)
    states = {rod: _rod_state(rig, sample, rod) for rod in rig.parts.rods}
    states["fingers"] = "moving" if moving[cranks].any() else "parked" if parked else "not parked"
    if (table := rig.parts.axes.get("turntable")) is not None:
        angle = f"at {math.degrees(angles[table]):z.0f}°"
        states["turntable"] = "turning" if moving[table] else angle
    if "carton" in (sample.dtype.names or ()):
        states["carton"] = "seen" if sample["carton"] else "not seen"
    if dataset.kind == "run" and sample["t_s"] >= dataset.end:  # The record ends in mid-motion.
        return {name: f"was {s}" if s.endswith("ing") else s for name, s in states.items()}
    return states


def _rod_state(rig: Rig, sample: np.void, rod: str) -> str:
    """A rod's state by its end switches or, if neither is closed, by its output."""
    bit, wiring = rig.parts.rods[rod], rig.rod(rod)
    extended = sample["extended"] & bit and wiring.senses(extended=True)
    retracted = sample["retracted"] & bit and wiring.senses(extended=False)
    if extended and retracted:
        return "both switches closed"
    if extended or retracted:
        return "extended" if extended else "retracted"
    outwards = bool(sample["outputs"] & bit)
    if not wiring.senses(extended=outwards):
        return "output on" if outwards else "output off"
    return "extending" if outwards else "retracting"

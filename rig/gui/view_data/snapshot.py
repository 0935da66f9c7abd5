"""Everything about one instant of a dataset."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from kinematics.arrays import Floats
from kinematics.carton import CLOSED
from rig.config import Rig
from rig.gui.view_data.dataset import Dataset
from rig.planning import Plan
from rig.planning.steps import DWELL, MARK, OPERATOR
from rig.runs import Traces
from rig.runs.estimates import flap_positions

StepState: TypeAlias = Literal["waiting", "running", "done", "cut short"]

# In the order in which a cycle first uses them.
_MODULES = ("aligner", "inner_front", "inner_rear", "fingers", "tape_head", "turntable")
_STILL = 1e-9  # Radians of rounding error.


@dataclass(frozen=True)
class Snapshot:
    """Values for the five axes or the two flaps, in radians; NaN where the dataset has none.

    `angles` is where to draw the axes: as measured, or else as commanded. `flaps` is where the
    flaps were last pushed to. `error` is measured minus planned, whatever the steps were.
    `steps` and `modules` give a state for each name.
    """

    t: float
    angles: Floats
    planned: Floats
    measured: Floats
    speed: Floats
    error: Floats
    planned_flap: Floats
    measured_flap: Floats
    flaps: Floats
    steps: dict[str, StepState]
    modules: dict[str, str]


def modules(plan: Plan) -> list[str]:
    """What the rig drives, and the other kinds of step that the plan has."""
    parts, used = plan.rig.parts, {step.module for step in plan.steps}
    driven = {"fingers", *parts.rods, *parts.axes}
    others = [kind for kind in (OPERATOR, DWELL, MARK) if kind in used]
    return [module for module in _MODULES if module in driven] + others


def snapshot(dataset: Dataset, t: float) -> Snapshot:
    """The last sample at or before `t`, or else the first."""
    rig, samples, steps = dataset.plan.rig, dataset.traces.samples, _step_states(dataset, t)
    axes, sides = np.full_like(rig.park, np.nan), np.full(2, np.nan)
    if not len(samples):
        flaps = _pushed(dataset, t, sides, steps)
        return Snapshot(t, axes, axes, axes, axes, axes, sides, sides, flaps, steps, {})
    row = max(int(np.searchsorted(dataset.traces.t, t, side="right")) - 1, 0)
    near, at = dataset.around(range(row, row + 1))
    planned, planned_flap = (
        (near.planned[at], near.planned_flap[at])
        if dataset.has_plan
        else (near.commanded[at], sides)
    )
    if dataset.is_recorded:
        measured, measured_flap = near.measured[at], near.measured_flap[at]
        angles, flap = np.where(rig.encoded, measured, near.commanded[at]), _flaps(near)[at]
        speed, error = near.measured_speed[at], measured - planned
    else:
        measured, measured_flap, angles, flap = axes, sides, planned, planned_flap
        speed, error = near.planned_speed[at], axes
    return Snapshot(
        t=float(near.t[at]),
        angles=angles,
        planned=planned,
        measured=measured,
        speed=speed,
        error=error,
        planned_flap=planned_flap,
        measured_flap=measured_flap,
        flaps=_pushed(dataset, t, flap, steps),
        steps=steps,
        modules=_module_states(dataset, near, at, angles),
    )


def _step_states(dataset: Dataset, t: float) -> dict[str, StepState]:
    states: dict[str, StepState] = {step.name: "waiting" for step in dataset.plan.steps}
    for event in dataset.events:
        if event.t_s > t + 1e-6 and t < dataset.end:
            break
        if event.kind in ("started", "finished"):
            states[event.name] = "running" if event.kind == "started" else "done"
        elif event.kind in ("stop", "fault"):
            states |= {name: "cut short" for name, state in states.items() if state == "running"}
    return states


def _flaps(traces: Traces) -> Floats:
    """The flap angles (n, 2) by the encoders or, for a finger without them, by the plan."""
    encoded = traces.plan.rig.encoded[:4].reshape(2, 2).all(axis=1)
    return np.where(encoded, traces.measured_flap, traces.planned_flap)


def _pushed(dataset: Dataset, t: float, now: Floats, steps: dict[str, StepState]) -> Floats:
    """Where the flaps were last pushed to. `now` has the angles that the rollers give at `t`."""
    plan, track = dataset.plan, dataset.track
    rows = track.t <= t
    so_far = np.vstack([(_flaps(track) if dataset.is_recorded else track.planned_flap)[rows], now])
    done = [step for step in plan.steps if steps[step.name] == "done"]
    start = np.array(plan.start.flaps, float)
    for side in np.flatnonzero(np.isnan(so_far).all(axis=0)):  # A live feed has dropped the fold.
        targets = [angle for step in done if (angle := step.targets[side]) is not None]
        start[side] = targets[-1] if targets else start[side]
    indices = track.samples["step"][rows]
    indices = np.append(indices, indices[-1] if len(indices) else -1)
    flaps: Floats = flap_positions(plan, indices, so_far, start)[-1]
    if any(step.task == "outer" for step in done):
        flaps[1] = CLOSED
    return flaps.clip(math.radians(plan.rig.fold.start_deg))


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
    if dataset.kind == "run" and sample["t_s"] >= dataset.end:  # The record ends in mid-motion.
        return {name: f"was {s}" if s.endswith("ing") else s for name, s in states.items()}
    return states


def _rod_state(rig: Rig, sample: np.void, rod: str) -> str:
    """By the end switches, and between them by the output. An end with no switch is not known."""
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

"""Everything about one instant of a dataset."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from kinematics.arrays import Floats
from rig.axes import AXES, CRANKS, RODS, SIDES, TURNTABLE
from rig.gui.viewing.dataset import Dataset, plan_dataset
from rig.gui.viewing.envelope import NEIGHBOURS
from rig.runs import Traces

StepState: TypeAlias = Literal["waiting", "running", "done", "cut short"]

MODULES = ("aligner", "inner_front", "inner_rear", "fingers", "tape_head", "turntable")
"""In the order in which a cycle first uses them."""


@dataclass(frozen=True)
class Snapshot:
    """Values for the five axes or the two flaps, in radians; NaN where the dataset has none.

    `angles` is where to draw the axes: as measured, or else as planned. `flaps` is how far the
    rollers have pushed the flaps so far. `steps` and `modules` give a state for each name.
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


def snapshot(dataset: Dataset, t: float) -> Snapshot:
    """The last sample at or before `t`, or else the first."""
    samples, steps = dataset.traces.samples, _step_states(dataset, t)
    axes, sides = np.full(len(AXES), np.nan), np.full(len(SIDES), np.nan)
    if not len(samples):
        unknown = dict.fromkeys(MODULES, "")
        flaps = _pushed(dataset, t, sides, steps)
        return Snapshot(t, axes, axes, axes, axes, axes, sides, sides, flaps, steps, unknown)
    row = max(int(np.searchsorted(dataset.traces.t, t, side="right")) - 1, 0)
    first = max(row - NEIGHBOURS, 0)
    near, at = Traces(dataset.plan, samples[first : row + NEIGHBOURS + 1]), row - first
    planned, planned_flap = (
        (near.planned[at], near.planned_flap[at]) if dataset.has_plan else (axes, sides)
    )
    if dataset.has_encoders:
        measured, measured_flap = near.measured[at], near.measured_flap[at]
        angles, flap = measured, measured_flap
        speed, error = near.measured_speed[at], near.following_error[at]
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


def _pushed(dataset: Dataset, t: float, now: Floats, steps: dict[str, StepState]) -> Floats:
    plan, track = dataset.plan, dataset.track
    so_far = (track.measured_flap if dataset.has_encoders else track.planned_flap)[track.t <= t]
    if np.isnan(so_far).all() and any(s.folds and steps[s.name] == "done" for s in plan.steps):
        so_far = plan_dataset(plan).track.planned_flap  # The fold has fallen out of a live feed.
    flared = np.full(len(SIDES), math.radians(plan.rig.fold.start_deg))
    return np.asarray(np.fmax.reduce(np.vstack([flared, so_far, now])))


def _module_states(dataset: Dataset, near: Traces, at: int, angles: Floats) -> dict[str, str]:
    rig, sample = dataset.plan.rig, near.samples[at]
    around = near.samples["steps"][max(at - 1, 0) : at + 2]
    moving = around[0] != around[-1]
    parked = np.abs(angles - rig.park)[CRANKS].max() < math.radians(rig.rods.interlock_deg)
    return {
        **{rod: _rod_state(sample, 1 << n) for n, rod in enumerate(RODS)},
        "fingers": "moving" if moving[CRANKS].any() else "parked" if parked else "out",
        "turntable": (
            "turning" if moving[TURNTABLE] else f"at {math.degrees(angles[TURNTABLE]):z.0f}°"
        ),
    }


def _rod_state(sample: np.void, bit: int) -> str:
    """By the end switches, and between them by the output."""
    extended, retracted = sample["extended"] & bit, sample["retracted"] & bit
    if extended and retracted:
        return "both switches on"
    if extended or retracted:
        return "extended" if extended else "retracted"
    return "extending" if sample["outputs"] & bit else "retracting"

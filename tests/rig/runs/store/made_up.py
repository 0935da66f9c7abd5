"""Runs made up from a plan, with errors whose size is known, so that no simulator is needed."""

from functools import cache

import numpy as np

from kinematics.carton import Carton
from rig.config import Rig
from rig.planning import plan_cycle
from rig.runs.store import Event, Labels, Origin
from rig.telemetry import SAMPLE

PERIOD_S = 0.005
SIMULATOR = Origin("sim", "simulator", "1.0", seed=7)
BOARD = Origin("COM12", "board", "1.0")
NO_LABELS = Labels()


@cache
def plan_for(size="350x190x230", tape="none", **settings):
    """Settings are written with two underscores for the dot: fold__speed=0.5."""
    rig = Rig().changed({key.replace("__", "."): value for key, value in settings.items()})
    return plan_cycle(rig, Carton.parse(size), tape)


def perfect_samples(plan):
    """What a machine that follows the plan to the nearest step and count would send."""
    t = np.arange(0, plan.duration + PERIOD_S, PERIOD_S)
    samples = np.zeros(len(t), SAMPLE)
    samples["t_s"], samples["step"], samples["rate"] = t, -1, 1
    angles = np.tile(plan.rig.park, (len(t), 1))
    for index, (step, start) in enumerate(zip(plan.steps, plan.starts, strict=True)):
        if step.curve is not None:
            rows = t >= start
            samples["step"][rows] = index
            samples["path_s"][rows] = np.minimum(t[rows] - start, step.duration)
            angles[rows] = step.curve(t[rows] - start)
    samples["steps"] = np.rint(angles / plan.rig.step_angles)
    samples["counts"] = np.rint(angles / plan.rig.count_angles)
    return samples


def perfect_events(plan):
    events = []
    for step, start in zip(plan.steps, plan.starts, strict=True):
        events += [
            Event(start, "started", step.name),
            Event(start + step.duration, "finished", step.name),
        ]
    return sorted(events, key=lambda event: event.t_s)


def record(
    store, plan=None, samples=None, events=None, labels=NO_LABELS, origin=SIMULATOR, **ending
):
    plan = plan or plan_for()
    recorder = store.record(plan, labels, origin)
    recorder.add(perfect_samples(plan) if samples is None else samples)
    for event in perfect_events(plan) if events is None else events:
        recorder.event(event)
    return recorder.finish(**{"status": "completed"} | ending)

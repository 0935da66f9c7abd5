"""Sweeps: every combination of some settings, run several times, and the means of each."""

from rig.experiments.sweep.conditions import Condition, by_condition, in_order
from rig.experiments.sweep.planning import Sweep, plan_sweep
from rig.experiments.sweep.resuming import runs_left, runs_of
from rig.experiments.sweep.running import run_sweep

__all__ = [
    "Condition",
    "Sweep",
    "by_condition",
    "in_order",
    "plan_sweep",
    "run_sweep",
    "runs_left",
    "runs_of",
]

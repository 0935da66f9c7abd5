"""Crease tests: their methods, running them, and their results."""

from rig.experiments.crease.analysis import Cycle, analyze
from rig.experiments.crease.folds import Record
from rig.experiments.crease.method import Method, load_method
from rig.experiments.crease.running import plan_test, run_test
from rig.experiments.crease.stored import record_of, results

__all__ = [
    "Cycle",
    "Method",
    "Record",
    "analyze",
    "load_method",
    "plan_test",
    "record_of",
    "results",
    "run_test",
]

"""Runs as values, and what follows from them: arrays, metrics and differences."""

from rig.runs.comparison import Difference, difference
from rig.runs.labels import Labels
from rig.runs.metrics import Metric
from rig.runs.purpose import Links, Purpose
from rig.runs.run import Attachment, DamagedRun, Edit, Origin, Run, RunInfo, Status
from rig.runs.timeline import Event, StepTime
from rig.runs.traces import Traces

__all__ = [
    "Attachment",
    "DamagedRun",
    "Difference",
    "Edit",
    "Event",
    "Labels",
    "Links",
    "Metric",
    "Origin",
    "Purpose",
    "Run",
    "RunInfo",
    "Status",
    "StepTime",
    "Traces",
    "difference",
]

"""Runs as values, and what follows from them: arrays, metrics and differences."""

from rig.runs.comparison import Difference, difference
from rig.runs.labels import Labels
from rig.runs.metrics import Metric
from rig.runs.run import Attachment, Edit, Origin, Run, RunInfo, Status
from rig.runs.timeline import Event, StepTime
from rig.runs.traces import Traces

__all__ = [
    "Attachment",
    "Difference",
    "Edit",
    "Event",
    "Labels",
    "Metric",
    "Origin",
    "Run",
    "RunInfo",
    "Status",
    "StepTime",
    "Traces",
    "difference",
]

"""The run store, which keeps every run with its rig, plan and telemetry as it happens."""

from rig.runs import Event, Labels, Origin, Run, RunInfo
from rig.runs.store.edits import EditConflict
from rig.runs.store.recorder import Recorder
from rig.runs.store.store import Store

__all__ = ["EditConflict", "Event", "Labels", "Origin", "Recorder", "Run", "RunInfo", "Store"]

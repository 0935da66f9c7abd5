"""A run as MCAP, for PlotJuggler and Foxglove.

Both read JSON messages. PlotJuggler requires a schema on every channel, and Foxglove requires its
type to be "object". JSON has no NaN, so a part has no message while any of its signals is unknown.
PlotJuggler drops text, so steps and events are also given as numbers.
"""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from heapq import merge
from pathlib import Path
from typing import Any

import numpy as np
from mcap.writer import Writer
from numpy.typing import NDArray

import rig
from kinematics.arrays import Floats
from kinematics.progress import report
from rig.files import replacing
from rig.planning.steps import MARK
from rig.reports.motion import Motion, frame_times, pose_source
from rig.reports.scene import frame_transform, scene_update
from rig.reports.shapes import shapes
from rig.reports.signals import Signals, signals
from rig.runs import Run
from rig.runs.timeline import holds

_BLOCK = 4096  # Samples turned into Python objects at a time.
_JSON_TYPES = {"f": "number", "i": "integer", "u": "integer", "O": "string"}
_VALUE_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string"}
_EVENT_FIELDS = dict.fromkeys(("kind", "name", "text"), "string") | dict.fromkeys(
    ("kind_number", "step_number"), "integer"
)
# Users' layouts rely on these numbers. Any other kind is 0.
_KINDS = {"started": 1, "finished": 2, "hold": 3, "resume": 4, "stop": 5, "fault": 6}
_KINDS |= {"unprotected": 7, "override": 8}
_SCENE_STEP_S, _MOST_SCENES = 0.04, 1500

_Message = tuple[float, int, Mapping[str, object]]  # Time, channel and fields.


def write_mcap(run: Run, path: Path) -> None:
    """Write a topic for each part, the steps and events, the 3D scene, and the run's facts."""
    numbers = {step.name: number for number, step in enumerate(run.plan.steps, 1)}
    parts = signals(run) | {"steps": _running(run), "state": _states(run)}
    parts["cycle"]["simulated"] = np.full(len(run.samples), int(run.origin.simulated))
    parts["cycle"]["step_number"] = run.samples["step"] + 1
    with replacing(path) as stream:
        writer = Writer(stream)
        writer.start(library=f"carton-rig {rig.__version__}")
        facts = run.details() | {"step_numbers": numbers, "kind_numbers": _KINDS}
        writer.add_metadata("run", {key: _text(value) for key, value in facts.items()})
        streams = [_events(run, _flat_channel(writer, "events", _EVENT_FIELDS), numbers)]
        for name, part in parts.items():
            fields = {key: _JSON_TYPES[values.dtype.kind] for key, values in part.items()}
            streams.append(_messages(run.traces.t, _flat_channel(writer, name, fields), part))
        if len(run.samples):
            streams.append(_scenes(run, writer))
        for t, channel, message in merge(*streams, key=lambda message: message[0]):
            report("Seconds of the run written", int(t))
            time_ns = _clock_ns(run, t)
            data = json.dumps(message, separators=(",", ":")).encode()
            writer.add_message(channel, log_time=time_ns, publish_time=time_ns, data=data)
        writer.finish()  # type: ignore[no-untyped-call]


def _clock_ns(run: Run, t: float) -> int:
    return round(run.started.timestamp() * 1000) * 1_000_000 + round(t * 1e9)


def _running(run: Run) -> Signals:
    """For each step, 1 while it runs. A step's repeats share its signal, and so do all marks."""
    names = {
        step.name: MARK if step.module == MARK else re.sub(r"_\d+$", "", step.name)
        for step in run.plan.steps
    }
    spans: dict[str, list[tuple[float, float]]] = {name: [] for name in names.values()}
    for time in run.step_times:
        spans[names[time.name]].append((time.start, np.inf if time.end is None else time.end))
    return {name: _during(run.traces.t, own) for name, own in spans.items()}


def _states(run: Run) -> Signals:
    def since(kind: str) -> list[tuple[float, float]]:
        return [(event.t_s, np.inf) for event in run.events if event.kind == kind]

    spans = {"held": holds(run.events), "stopped": since("stop"), "faulted": since("fault")}
    return {name: _during(run.traces.t, own) for name, own in spans.items()}


def _during(t: Floats, spans: Sequence[tuple[float, float]]) -> NDArray[np.uint8]:
    """1 within the spans, and otherwise 0. Even the shortest span marks one sample."""
    inside = np.zeros(len(t), np.uint8)
    for start, end in spans:
        first, last = np.searchsorted(t, [start - 1e-6, end - 1e-6])
        inside[min(first, len(t) - 1) : max(last, first + 1)] = 1
    return inside


def _events(run: Run, channel: int, numbers: Mapping[str, int]) -> Iterator[_Message]:
    for event in sorted(run.events, key=lambda event: event.t_s):
        step = numbers.get(event.name, 0) if event.kind in ("started", "finished") else 0
        values = event.kind, event.name, event.text, _KINDS.get(event.kind, 0), step
        yield event.t_s, channel, dict(zip(_EVENT_FIELDS, values, strict=True))


def _scenes(run: Run, writer: Writer) -> Iterator[_Message]:
    motion, (times, _) = Motion.of(run), frame_times(run, _SCENE_STEP_S, _MOST_SCENES)
    caption, channels = f"{run.title}; drives {pose_source(run)}", {}
    for t in times.tolist():
        now, drawn = _clock_ns(run, t), shapes(run.rig, motion.pose(t))
        for topic, name, message in (
            ("/tf", "foxglove.FrameTransform", frame_transform(now)),
            ("/scene", "foxglove.SceneUpdate", scene_update(now, drawn, caption)),
        ):
            if topic not in channels:
                channels[topic] = _channel(writer, topic, name, _schema([message]))
            yield t, channels[topic], message


def _schema(values: Sequence[Any], key: str = "") -> dict[str, Any]:
    """The JSON schema of values of one kind. Foxglove needs one even for an empty list's items."""
    if not values:
        return {"type": "integer"} if key == "indices" else {"type": "object", "properties": {}}
    if isinstance(values[0], dict):
        fields = {name: _schema([value[name] for value in values], name) for name in values[0]}
        return {"type": "object", "properties": fields}
    if isinstance(values[0], list):
        return {"type": "array", "items": _schema([item for own in values for item in own], key)}
    return {"type": _VALUE_TYPES[type(values[0])]}


def _flat_channel(writer: Writer, name: str, fields: Mapping[str, str]) -> int:
    properties = {key: {"type": kind} for key, kind in fields.items()}
    return _channel(writer, f"/{name}", f"rig.{name}", {"type": "object", "properties": properties})


def _channel(writer: Writer, topic: str, name: str, schema: Mapping[str, object]) -> int:
    number = writer.register_schema(name, "jsonschema", json.dumps(schema).encode())
    return writer.register_channel(topic, "json", number)


def _messages(t: Floats, channel: int, part: Signals) -> Iterator[_Message]:
    known = np.ones(len(t), dtype=bool)
    for values in part.values():
        if values.dtype.kind == "f":
            known &= np.isfinite(values)
    rows = np.flatnonzero(known)
    for start in range(0, len(rows), _BLOCK):
        block = rows[start : start + _BLOCK]
        columns = [values[block].tolist() for values in part.values()]
        for time, *row in zip(t[block].tolist(), *columns, strict=True):
            yield time, channel, dict(zip(part, row, strict=True))


def _text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)

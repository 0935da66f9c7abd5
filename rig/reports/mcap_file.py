"""A run as MCAP, for PlotJuggler and Foxglove.

Both read JSON messages. Every channel has a schema, which PlotJuggler requires, of type "object",
which Foxglove does. JSON has no NaN, so a part is silent while any of its signals is unknown.
"""

import json
from collections.abc import Iterator, Mapping
from heapq import merge
from pathlib import Path

import numpy as np
from mcap.writer import Writer

import rig
from kinematics.arrays import Floats
from rig.files import replacing
from rig.reports.signals import Signals, signals
from rig.runs import Run

_BLOCK = 4096  # Samples turned into Python objects at a time.
_JSON_TYPES = {"f": "number", "i": "integer", "u": "integer", "O": "string"}
_EVENT_FIELDS = {"kind": "string", "name": "string", "text": "string"}

_Message = tuple[float, int, Mapping[str, object]]  # Time, channel and fields.


def write_mcap(run: Run, path: Path) -> None:
    """Write a topic for each part of the machine, the events, and the run's facts and rig."""
    start_ns = round(run.started.timestamp() * 1000) * 1_000_000
    parts = signals(run)
    parts["cycle"]["simulated"] = np.full(len(run.samples), int(run.origin.simulated))
    with replacing(path) as stream:
        writer = Writer(stream)
        writer.start(library=f"carton-rig {rig.__version__}")
        writer.add_metadata("run", {key: _text(value) for key, value in run.details().items()})
        channel = _channel(writer, "events", _EVENT_FIELDS)
        events = [
            (event.t_s, channel, {name: getattr(event, name) for name in _EVENT_FIELDS})
            for event in sorted(run.events, key=lambda event: event.t_s)
        ]
        streams: list[Iterator[_Message]] = [iter(events)]
        for name, part in parts.items():
            fields = {key: _JSON_TYPES[values.dtype.kind] for key, values in part.items()}
            streams.append(_messages(run.traces.t, _channel(writer, name, fields), part))
        for t, channel, message in merge(*streams, key=lambda message: message[0]):
            time_ns = start_ns + round(t * 1e9)
            data = json.dumps(message, separators=(",", ":")).encode()
            writer.add_message(channel, log_time=time_ns, publish_time=time_ns, data=data)
        writer.finish()  # type: ignore[no-untyped-call]


def _channel(writer: Writer, name: str, fields: Mapping[str, str]) -> int:
    properties = {key: {"type": kind} for key, kind in fields.items()}
    definition = json.dumps({"type": "object", "properties": properties}).encode()
    schema = writer.register_schema(f"rig.{name}", "jsonschema", definition)
    return writer.register_channel(f"/{name}", "json", schema)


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

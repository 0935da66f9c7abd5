"""Samples to and from the chunks that the store keeps.

A chunk is zlib-compressed records. Unless those are STORED_SAMPLE, a line of JSON comes first, with
each field's name, NumPy type and shape. No zlib stream begins with its bracket.
"""

import json
import zlib
from collections.abc import Iterable

import numpy as np

from rig.telemetry import Samples

# Spelt out here, so that a change to rig.telemetry.SAMPLE cannot misread stored bytes unnoticed.
STORED_SAMPLE = np.dtype(
    [
        ("t_s", "<f8"),
        ("path_s", "<f8"),
        ("rate", "<f4"),
        ("steps", "<i4", (5,)),
        ("counts", "<i4", (5,)),
        ("step", "<i2"),
        ("extended", "u1"),
        ("retracted", "u1"),
        ("outputs", "u1"),
        ("home", "u1"),
        ("state", "u1"),
    ]
)


def pack(samples: Samples) -> bytes:
    """One chunk."""
    plain = samples.dtype == STORED_SAMPLE
    fields = b"" if plain else json.dumps(samples.dtype.descr).encode() + b"\n"
    return fields + zlib.compress(samples.tobytes(), 1)


def unpack(chunks: Iterable[bytes]) -> Samples:
    """All of a run's chunks as one array."""
    data, headers = bytearray(), set()
    for chunk in chunks:
        fields, _, packed = chunk.partition(b"\n") if chunk[:1] == b"[" else (b"", b"", chunk)
        headers.add(fields)
        data += zlib.decompress(packed)
    if len(headers) > 1:
        raise ValueError("the chunks of its samples list different fields")
    fields = headers.pop() if headers else b""
    record = np.dtype([tuple(field) for field in json.loads(fields)]) if fields else STORED_SAMPLE
    return read_only(data, record)


def read_only(data: bytearray, record: np.dtype[np.void]) -> Samples:
    """Records as an array that cannot be changed by mistake."""
    samples = np.frombuffer(data, dtype=record)
    samples.flags.writeable = False
    return samples

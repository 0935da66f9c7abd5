"""Samples to and from the chunks that the store keeps.

A chunk is zlib-compressed records. Unless those are STORED_SAMPLE, a line of JSON comes first, with
each field's name, NumPy type and shape. No zlib stream begins with its bracket.
"""

import json
import zlib
from collections.abc import Iterable

import numpy as np

from rig.runs.store.schema import STORED_SAMPLE
from rig.telemetry import Samples


def pack(samples: Samples) -> bytes:
    """One chunk."""
    plain = samples.dtype == STORED_SAMPLE
    fields = b"" if plain else json.dumps(samples.dtype.descr).encode() + b"\n"
    return fields + zlib.compress(samples.tobytes(), 1)


def unpack(chunks: Iterable[bytes]) -> Samples:
    """All of a run's chunks as one array."""
    data, record = bytearray(), STORED_SAMPLE
    for chunk in chunks:
        fields, _, packed = chunk.partition(b"\n") if chunk[:1] == b"[" else (b"", b"", chunk)
        if fields and not data:
            record = np.dtype([tuple(field) for field in json.loads(fields)])
        data += zlib.decompress(packed)
    return read_only(data, record)


def read_only(data: bytearray, record: np.dtype[np.void]) -> Samples:
    """Records as an array that cannot be changed by mistake."""
    samples = np.frombuffer(data, dtype=record)
    samples.flags.writeable = False
    return samples

"""The bytes that passed through a port, as lines of text."""

from collections.abc import Iterator, Sequence
from enum import Enum

from firmware_protocol import AXES, INPUTS, OUTPUTS, Message, SimulatorRequest, Telemetry
from firmware_protocol.cells import unpack_readings
from firmware_protocol.framing import DELIMITER, FrameReader
from firmware_protocol.layout import MalformedError
from firmware_protocol.messages import COMMANDS, REPORTS, SimulatorReply
from firmware_protocol.moves import SEGMENT_BYTES
from rig.driver.connection_log import Transfer

_LEGEND = (
    "Each line has the seconds since the fault, > for sent or < for received, and a frame with its "
    "number. Telemetry shows only the fields that changed, except in its first and last line. The "
    "first frame may be cut off, which is no fault. Five values in a row are for "
    f"{', '.join(AXES)}."
)
_BITS = {"inputs": INPUTS, "outputs": OUTPUTS}
_MOST_BYTES = 100


def frame_lines(transfers: Sequence[Transfer]) -> Iterator[str]:
    """A line for each frame, and for all bytes that are not frames."""
    yield _LEGEND
    found = [*_decoded(transfers, sent=True), *_decoded(transfers, sent=False)]
    found.sort(key=lambda one: one[0])
    last = max((n for n, one in enumerate(found) if isinstance(one[2], Telemetry)), default=0)
    shown: list[str] = []
    for n, (index, text, message) in enumerate(found):
        fields = [_field(*field) for field in vars(message).items()] if message else []
        if isinstance(message, Telemetry):
            shown, fields = fields, [f for f in fields if n == last or f not in shown]
        transfer = transfers[index]
        yield " ".join([f"{transfer.seconds:z8.3f}", ">" if transfer.sent else "<", text, *fields])


def _decoded(
    transfers: Sequence[Transfer], *, sent: bool
) -> Iterator[tuple[int, str, Message | None]]:
    """What went in one direction, each with the index of the transfer that completed it."""
    rest, latest = b"", 0
    for index, transfer in enumerate(transfers):
        if transfer.sent == sent and not transfer.framed:
            yield index, f"at the boot loader's baud rate: {_bytes(transfer.data)}", None
        elif transfer.sent == sent:
            *frames, rest = (rest + transfer.data).split(DELIMITER)
            yield from ((index, *_frame(frame, sent=sent)) for frame in frames if frame)
            latest = index
    if rest:
        yield latest, f"not a whole frame: {_bytes(rest)}", None


def _frame(frame: bytes, *, sent: bool) -> tuple[str, Message | None]:
    if not (packets := FrameReader().feed(frame + DELIMITER)):
        return f"damaged: {_bytes(frame)}", None
    (packet,) = packets
    try:
        kind = (COMMANDS if sent else REPORTS)[packet[0]]
        message = kind.unpack(packet, exact=False)
    except (KeyError, MalformedError):
        return f"intact, but not understood: {_bytes(packet)}", None
    # What only a simulator can tell is left out, so that the file shows what a real rig would.
    simulated = isinstance(message, SimulatorRequest | SimulatorReply)
    return f"{kind.__name__} #{packet[1]}", None if simulated else message


def _field(name: str, value: object) -> str:
    if isinstance(value, Enum):
        value = value.name.lower()
    elif isinstance(value, int) and name in _BITS:
        value = f"({', '.join(part for bit, part in enumerate(_BITS[name]) if value >> bit & 1)})"
    elif isinstance(value, bytes) and name == "cells":
        value = ["none" if one.missing else one.counts for one in unpack_readings(value)]
    elif isinstance(value, bytes):
        name, value = "segments", len(value) // SEGMENT_BYTES
    return f"{name}={value}"


def _bytes(data: bytes) -> str:
    return f"{len(data)} bytes, {data[:_MOST_BYTES]!r}"

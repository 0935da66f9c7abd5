from dataclasses import fields
from enum import IntEnum
from typing import get_args

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware.generate import generated_files
from firmware_protocol import Fault, MalformedError, SetHome, Start, elapsed_ms, frame
from firmware_protocol.messages import COMMANDS, REPORTS

RANGES = {
    "B": (0, 2**8 - 1),
    "H": (0, 2**16 - 1),
    "I": (0, 2**32 - 1),
    "h": (-(2**15), 2**15 - 1),
    "i": (-(2**31), 2**31 - 1),
}


def values(annotation):
    kind, wire = get_args(annotation)
    if wire.count == 0:
        return st.binary(max_size=120)
    if kind is bool:
        return st.booleans()
    if isinstance(kind, type) and issubclass(kind, IntEnum):
        return st.sampled_from(kind)
    number = st.integers(*RANGES[wire.code])
    return number if wire.count == 1 else st.tuples(*[number] * wire.count)


@pytest.mark.parametrize("kind", [*COMMANDS.values(), *REPORTS.values()])
@settings(max_examples=15)
@given(data=st.data())
def test_every_message_fits_a_frame_and_survives_the_wire(kind, data):
    message = kind(*(data.draw(values(field.type)) for field in fields(kind)))
    packet = message.pack(200)
    assert packet[:2] == bytes([kind.ID, 200])
    assert len(frame(packet)) == len(packet) + 6
    assert kind.unpack(packet) == message


def test_fields_are_packed_little_endian_in_order():
    assert Start(7, 0x0141, 0x1F, 0x0203, 0x0001).pack(9).hex() == "07090741011f03020100"


def test_only_a_lenient_reader_takes_appended_fields_and_none_takes_a_short_packet():
    packet = Start(1, 2).pack(0)
    assert Start.unpack(packet + b"new", exact=False) == Start(1, 2)
    with pytest.raises(MalformedError):
        Start.unpack(packet + b"new")
    with pytest.raises(MalformedError):
        Start.unpack(packet[:-1], exact=False)


@pytest.mark.parametrize("message", [Start(256, 1), Start(1, 0.5), SetHome(1, (0,) * 4, (0,) * 6)])
def test_a_value_that_does_not_fit_is_our_error_not_the_peers(message):
    with pytest.raises(ValueError, match=r"does not fit|needs 5 values") as raised:
        message.pack(0)
    assert not isinstance(raised.value, MalformedError)


def test_the_generated_files_are_up_to_date():
    for path, text in generated_files().items():
        assert path.read_text(encoding="utf-8") == text, "Run `python -m firmware.generate`."


def test_every_fault_has_a_cause_and_none_both_loses_position_and_resumes():
    assert len({fault.cause for fault in Fault}) == len(Fault)
    assert not any(fault.position_lost and fault.resumable for fault in Fault)


def test_elapsed_time_crosses_the_wrap():
    assert elapsed_ms(2**32 - 2, 3) == 5

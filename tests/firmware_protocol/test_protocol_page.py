"""docs/reference/protocol.md says what the code does."""

import re
import struct
import textwrap
import zlib
from pathlib import Path

import pytest

from firmware_protocol import (
    Enable,
    Fault,
    FrameReader,
    Hello,
    Move,
    Start,
    Telemetry,
    frame,
)
from firmware_protocol.layout import layout_of
from firmware_protocol.messages import COMMANDS, REPORTS
from sim.controller import Controller
from tests.firmware.bench import SETTINGS, IdealMotors

PAGE = (Path(__file__).parents[2] / "docs/reference/protocol.md").read_text(encoding="utf-8")
TYPES = {"?": "flag", "B": "u8", "H": "u16", "I": "u32", "h": "i16", "i": "i32"}


def field_rows(kind):
    rows, offset, layout = [], 2, layout_of(kind)
    for name, wire in layout.fixed:
        count = f" × {wire.count}" * (wire.count > 1)
        rows.append(f"| {offset} | `{name}` | {TYPES[wire.code]}{count} |")
        offset += struct.calcsize("<" + wire.code) * wire.count
    return rows + [f"| {offset} | `{layout.tail}` | the rest |"] * bool(layout.tail)


def listing(arrow, kind, data):
    first = f"{arrow} {kind.__name__:<11}"
    return textwrap.wrap(
        data.hex(" "), 13 + 24 * 3, initial_indent=first, subsequent_indent=" " * 13
    )


def conversation():
    controller = Controller(IdealMotors())
    controller.advance(0)
    hello = frame(Hello(1, 0x12345678).pack(0))
    controller.receive(hello)
    lines = listing(">", Hello, hello) + listing("<", REPORTS[0x81], controller.advance(0))
    move = Move.through([[0] * 5, [8.5, 0, 0, 0, -4], [16, 0, 0, 0, -8]])
    commands = [SETTINGS, Enable(True), *move.messages(), Start(7, 65, needs_homed=0)]
    for number, command in enumerate(commands):
        controller.receive(data := frame(command.pack(number)))
        lines += listing(">", type(command), data)
    controller.advance(5)
    return lines + listing("<", Telemetry, controller.advance(5))


@pytest.mark.parametrize("kind", [*COMMANDS.values(), *REPORTS.values()])
def test_each_message_has_its_id_and_exactly_its_fields(kind):
    section = PAGE.split(f"### {kind.__name__} (0x{kind.ID:02X})\n")[1].split("\n#")[0]
    assert re.findall(r"^\| \d+ \|[^|]+\|[^|]+\|", section, re.MULTILINE) == field_rows(kind)


@pytest.mark.parametrize("fault", list(Fault)[1:])
def test_each_fault_is_listed_with_its_code(fault):
    code = f"| 0x{fault:02X} | " if fault < Fault.NO_ANSWER else ""
    assert f"{code}`{fault.name}`" in PAGE


def test_the_worked_example_is_what_the_controller_does():
    assert "\n".join(conversation()) in PAGE
    assert f"0x{zlib.crc32(bytes([4, 1, 1])):08X}" in PAGE


def test_the_worked_example_decodes_by_the_rules_on_the_page_alone():
    text = PAGE.split("< Telemetry")[1].split("```")[0]
    stuffed, runs = bytes.fromhex(text)[:-1], []
    while stuffed:
        runs.append(stuffed[1 : stuffed[0]])
        stuffed = stuffed[stuffed[0] :]
    checked = b"\0".join(runs)
    assert zlib.crc32(checked[:-4]).to_bytes(4, "little") == checked[-4:]
    assert checked[:2] == bytes([0x82, 4])
    assert struct.unpack_from("<5i5i", checked, 16) == (16, 0, 0, 0, -8, 10, 0, 0, 0, -5)
    assert FrameReader().feed(bytes.fromhex(text)) == [checked[:-4]]


def test_the_snippet_runs(capsys):
    exec(PAGE.split("```python\n")[1].split("```")[0], {})
    assert capsys.readouterr().out == "SIMULATOR IDLE\n"

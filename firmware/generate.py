"""Writes the files that are made from firmware_protocol: `python -m firmware.generate`."""

import re
from enum import IntEnum
from pathlib import Path

from firmware.manual_tables import with_tables
from firmware.pin_header import capacity_header, pins_header
from firmware_protocol import (
    Alarm,
    Configure,
    Fault,
    Message,
    Option,
    Platform,
    State,
    framing,
    signals,
)
from firmware_protocol.boards import BOARDS
from firmware_protocol.layout import layout_of
from firmware_protocol.messages import COMMANDS, REPORTS

_FOLDER = Path(__file__).parent
_PAGE = _FOLDER.parent / "docs" / "reference" / "firmware.md"
_NOTICE = "Generated from firmware_protocol by `python -m firmware.generate`."
_PROGRAMMERS = {"stk500v1": "arduino", "stk500v2": "wiring"}  # as avrdude names them

_C_TYPES = {
    "?": "uint8_t",
    "B": "uint8_t",
    "H": "uint16_t",
    "h": "int16_t",
    "I": "uint32_t",
    "i": "int32_t",
}


def _snake(name: str) -> str:
    return re.sub(r"(?<!^)(?=[A-Z])", "_", name).lower()


def _constants() -> list[str]:
    numbers = {name: value for name, value in vars(signals).items() if type(value) is int}
    numbers |= {
        "AXES": len(signals.AXES),
        "CRANK_PAIRS": len(signals.CRANK_PAIRS),
        "MAX_PACKET": framing.MAX_PACKET,
        "OPTIONS": len(Option),
    }
    version = "#define FIRMWARE {{{}, {}, {}}}".format(*signals.FIRMWARE)
    return [version, *(f"#define {name} {value}" for name, value in numbers.items())]


def _enumeration(kind: type[IntEnum]) -> list[str]:
    prefix = kind.__name__.upper()
    return ["", "enum {", *(f"    {prefix}_{m.name} = 0x{m.value:02X}," for m in kind), "};"]


def _message(kind: type[Message]) -> list[str]:
    name, layout = _snake(kind.__name__), layout_of(kind)
    lines = ["", f"#define ID_{name.upper()} 0x{kind.ID:02X}"]
    lines += ["typedef struct __attribute__((packed)) {", "    uint8_t id;", "    uint8_t number;"]
    for field, wire in layout.fixed:
        lines.append(f"    {_C_TYPES[wire.code]} {field}{f'[{wire.count}]' * (wire.count > 1)};")
    if layout.tail:
        lines.append(f"    uint8_t {layout.tail}[];")
    return [*lines, f"}} {name}_t;"]


def _protocol_header() -> list[str]:
    lines = [
        "#include <stdint.h>",
        "",
        '_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "packets are read in place");',
        "",
        *_constants(),
    ]
    for enumeration in (State, Platform, Fault, Option, Alarm, signals.Amplifier):
        lines += _enumeration(enumeration)
    lines += ["", "/* The detail of FAULT_BAD_SETTING. */", "enum {"]
    lines += [f"    CONFIGURE_{name.upper()}," for name, _ in layout_of(Configure).fixed] + ["};"]
    for kind in (*COMMANDS.values(), *REPORTS.values()):
        lines += _message(kind)
    return lines


def _make_variables() -> list[str]:
    lines = [f"# {_NOTICE}", f"BOARDS := {' '.join(BOARDS)}"]
    for name, board in BOARDS.items():
        loader = board.loaders[0]
        lines.append(f"CHIP_{name} := {board.chip.name}")
        lines.append(f"PROGRAMMER_{name} := {_PROGRAMMERS[loader.protocol]}")
        lines.append(f"BAUD_{name} := {loader.baud}")
    return lines


def generated_files() -> dict[Path, str]:
    """Return what each generated file must hold."""
    top = [f"/* {_NOTICE} */", "#pragma once", ""]
    files = {"core/protocol.h": top + _protocol_header(), "boards/boards.mk": _make_variables()}
    for name, board in BOARDS.items():
        files[f"boards/{name}/capacity.h"] = top + capacity_header(board)
        files[f"boards/{name}/pins.h"] = top + pins_header(board)
    texts = {_FOLDER / name: "\n".join(lines) + "\n" for name, lines in files.items()}
    return texts | {_PAGE: with_tables(_PAGE.read_text(encoding="utf-8"))}


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8", newline="\n")

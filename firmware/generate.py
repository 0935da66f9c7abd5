"""Writes core/protocol.h from firmware_protocol: `python -m firmware.generate`."""

import re
from enum import IntEnum
from pathlib import Path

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
from firmware_protocol.layout import layout_of
from firmware_protocol.messages import COMMANDS, REPORTS

HEADER = Path(__file__).parent / "core" / "protocol.h"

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


def header_text() -> str:
    """Return what core/protocol.h must hold."""
    lines = [
        "/* Generated from firmware_protocol by `python -m firmware.generate`. */",
        "#pragma once",
        "",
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
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    HEADER.write_text(header_text(), encoding="ascii", newline="\n")

"""Makes a controller board's C headers from its pin table.

The functions in pins.h run in the tick interrupt, so each touches a port only once.
"""

from collections import defaultdict
from dataclasses import astuple

from firmware.pinout import Pin, chip_pins
from firmware_protocol import INPUTS
from firmware_protocol.boards import ControllerBoard

_ANNOUNCED = (
    "queue_size max_step_rate max_count_rate min_edge_us max_pulse_us max_direction_us "
    "id motors encoders inputs outputs amplifiers"
)

_Places = list[tuple[Pin, int]]
"""Pins, each with the number of its bit in a value."""


def _function(signature: str, body: list[str]) -> list[str]:
    return ["", f"INLINE {signature}", "{", *(f"    {line}" for line in body), "}"]


def _by_port(places: _Places) -> dict[str, list[tuple[int, int]]]:
    ports = defaultdict(list)
    for pin, place in places:
        ports[pin.port].append((pin.bit, place))
    return ports


def _copy(source: str, target: str, pairs: list[tuple[int, int]]) -> list[str]:
    """Copy bits, given as (from, to). Bits that move by the same distance are copied together."""
    masks: dict[int, int] = defaultdict(int)
    for old, new in pairs:
        masks[new - old] |= 1 << old
    lines = []
    for shift, mask in masks.items():
        moved = mask << shift if shift > 0 else mask >> -shift
        if mask.bit_count() == 1:
            lines.append(f"if ({source} & 0x{mask:02X}) {target} |= 0x{moved:02X};")
        else:
            move = f" << {shift}" if shift > 0 else f" >> {-shift}" if shift else ""
            narrow = "(uint8_t)" if moved < 0x100 else ""
            lines.append(f"{target} |= {narrow}({source}{move}) & 0x{moved:02X};")
    return lines


def _reader(name: str, places: _Places, kind: str = "uint8_t") -> list[str]:
    body = [f"{kind} bits = 0;"]
    for port, pairs in _by_port(places).items():
        body += [f"uint8_t {port.lower()} = PIN{port};", *_copy(port.lower(), "bits", pairs)]
    return _function(f"{kind} read_{name}(void)", [*body, "return bits;"])


def _writer(name: str, places: _Places, used: set[Pin]) -> list[str]:
    body = []
    for port, pairs in _by_port(places).items():
        others = sum(1 << pin.bit for pin in used - {pin for pin, _ in places} if pin.port == port)
        level = port.lower()
        body.append(f"uint8_t {level} = {f'PORT{port} & 0x{others:02X}' if others else 0};")
        body += _copy("bits", level, [(place, bit) for bit, place in pairs])
        body.append(f"PORT{port} = {level};")
    return _function(f"void write_{name}(uint8_t bits)", body or ["(void)bits;"])


def _set_bits(register: str, pins: list[Pin]) -> list[str]:
    masks: dict[str, int] = defaultdict(int)
    for port, bit in pins:
        masks[port] |= 1 << bit
    return [f"{register}{port} |= 0x{mask:02X};" for port, mask in sorted(masks.items())]


def capacity_header(board: ControllerBoard) -> list[str]:
    """What the core needs to know of a board."""
    return [
        f'#define BOARD_MARK "{board.mark.decode()}"',
        *(f"#define BOARD_{name.upper()} {getattr(board, name)}" for name in _ANNOUNCED.split()),
        f"#define MOTORS {board.motors.bit_count()}",
    ]


def pins_header(board: ControllerBoard) -> list[str]:
    """The functions through which avr/main.c uses the pins."""
    table = board.pins

    def pins(*labels: str) -> list[Pin]:
        return chip_pins(board, " ".join(labels))

    def places(labels: str) -> _Places:
        return [(pin, n) for n, pin in enumerate(pins(labels))]

    def setter(name: str, register: str, chosen: list[Pin]) -> list[str]:
        return _function(f"void {name}(void)", _set_bits(register, chosen))

    used, late = set(pins(*astuple(table))), pins(table.late_pull_ups)
    switches = [(pins(label)[0], INPUTS.index(name)) for name, label in table.inputs.items()]
    inputs = pins(
        table.encoder_a, table.encoder_b, table.index, table.analog, *table.inputs.values()
    )
    lines = [
        "#define INLINE static inline __attribute__((always_inline))",
        f"#define LATE_INPUTS 0x{table.late_inputs:04X}",
        f"#define ANALOG_CHANNELS {{{table.analog.replace('A', '').replace(' ', ', ')}}}",
        *setter("pull_up_inputs", "PORT", [pin for pin in inputs if pin not in late]),
        *setter("pull_up_late_inputs", "PORT", late),
        *setter("drive_motors_and_rods", "DDR", pins(table.step, table.direction, table.extend)),
        *setter("drive_enable", "DDR", pins(table.enable)),
        *_reader("switches", switches, "uint16_t"),
        *_writer("enable", [(pin, 0) for pin in pins(table.enable)], used),
    ]
    for name in ("encoder_a", "encoder_b", "index", "hx711_data"):
        lines += _reader(name, places(getattr(table, name)))
    for name in ("step", "direction", "extend"):
        lines += _writer(name, places(getattr(table, name)), used)
    connect, toggle = [], []
    cells = zip(pins(table.hx711_clock), pins(table.hx711_data), strict=True)
    for cell, (clock, data) in enumerate(cells):
        settings = " ".join(_set_bits("DDR", [clock]) + _set_bits("PORT", [data]))
        connect.append(f"if (cell == {cell}) {{ {settings} }}")
        toggle.append(f"if (cell == {cell}) PULSE(PORT{clock.port}, 0x{1 << clock.bit:02X});")
    lines += _function("void connect_hx711(uint8_t cell)", connect)
    return lines + _function("void pulse_hx711_clock(uint8_t cell)", toggle)

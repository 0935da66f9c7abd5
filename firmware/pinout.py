"""Which pin of its chip each label of an Arduino leads to."""

from typing import NamedTuple

from firmware_protocol.boards import ControllerBoard

# For each chip: the digital pins from D0, and the analogue pins from A0.
_PINS = {
    "atmega2560": {
        "D": "E0 E1 E4 E5 G5 E3 H3 H4 H5 H6 B4 B5 B6 B7 J1 J0 H1 H0 D3 D2 D1 D0 "
        "A0 A1 A2 A3 A4 A5 A6 A7 C7 C6 C5 C4 C3 C2 C1 C0 D7 G2 G1 G0 "
        "L7 L6 L5 L4 L3 L2 L1 L0 B3 B2 B1 B0",
        "A": "F0 F1 F2 F3 F4 F5 F6 F7 K0 K1 K2 K3 K4 K5 K6 K7",
    },
    "atmega328p": {"D": "D0 D1 D2 D3 D4 D5 D6 D7 B0 B1 B2 B3 B4 B5", "A": "C0 C1 C2 C3 C4 C5"},
}


class Pin(NamedTuple):
    port: str
    bit: int


def chip_pins(board: ControllerBoard, labels: str) -> list[Pin]:
    """Return the chip's pins for labels such as "D2 A0"."""
    pins = _PINS[board.chip.name]
    names = (pins[label[0]].split()[int(label[1:])] for label in labels.split())
    return [Pin(port, int(bit)) for port, bit in map(tuple, names)]

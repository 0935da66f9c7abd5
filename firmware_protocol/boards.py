"""The controller boards: their chips, boot loaders, pins and limits.

The firmware's pin headers, the emulator's wiring and the manual's tables are made from this file.
After a change, run `python -m firmware.generate` and `make -C firmware images`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from firmware_protocol.signals import AXES, OUTPUTS, Amplifier, amplifier_bit, input_bit


class Chip(NamedTuple):
    """A processor. Sizes are in bytes."""

    name: str
    signature: bytes
    flash_size: int
    page_size: int


class Loader(NamedTuple):
    """A boot loader. It occupies the flash from `start`, so a program must end before that."""

    name: str
    protocol: str
    baud: int
    start: int


@dataclass(frozen=True)
class Pins:
    """The Arduino's label of each pin, such as D2 or A0.

    A text lists the pins of the first axes, rods or load cells. The board lacks the others.
    """

    step: str
    direction: str
    enable: str  # all are switched together
    encoder_a: str
    encoder_b: str
    index: str
    home: str
    emergency_stop: str
    driver_alarm: str = ""
    carton_sensor: str = ""
    extend: str = ""
    retracted: str = ""
    extended: str = ""
    hx711_clock: str = ""
    hx711_data: str = ""
    analog: str = ""
    # Inputs whose pull-up could switch something on, if the board has another table's shield.
    # They read as open, and have no pull-up, until the firmware drives its outputs.
    late_pull_ups: str = ""

    @property
    def inputs(self) -> dict[str, str]:
        """The pin of each of the `INPUTS` that the board has."""
        names = {
            "home": [f"{axis}_home" for axis in AXES],
            "retracted": [f"{rod}_retracted" for rod in OUTPUTS],
            "extended": [f"{rod}_extended" for rod in OUTPUTS],
        } | {name: [name] for name in ("emergency_stop", "driver_alarm", "carton_sensor")}
        return {
            names[signal][n]: pin
            for signal in names
            for n, pin in enumerate(getattr(self, signal).split())
        }

    @cached_property
    def late_inputs(self) -> int:
        late = self.late_pull_ups.split()
        return sum(input_bit(name) for name, pin in self.inputs.items() if pin in late)


def _mask(pins: str) -> int:
    return (1 << len(pins.split())) - 1


@dataclass(frozen=True)
class ControllerBoard:
    """One pin table, with one firmware image. Its masks and limits are those of its `Welcome`."""

    id: int
    name: str
    title: str
    chip: Chip
    loaders: tuple[Loader, ...]
    pins: Pins
    enable_pulled_up: bool = False  # by the shield, so its drivers are off during a restart
    queue_size: int = 400
    max_step_rate: int = 20_000
    min_edge_us: int = 45  # a tick, and the time by which a serial interrupt can delay the next
    max_pulse_us: int = 10
    max_direction_us: int = 10

    @property
    def mark(self) -> bytes:
        """The text in the first 512 bytes of an image that names its pin table."""
        return f"carton rig pins:{self.name};".encode()

    @property
    def max_count_rate(self) -> int:
        """With 45° of phase error, every second edge comes after half the mean time."""
        return 1_000_000 // (2 * self.min_edge_us)

    @cached_property
    def motors(self) -> int:
        return _mask(self.pins.step)

    @cached_property
    def encoders(self) -> int:
        return _mask(self.pins.encoder_a)

    @cached_property
    def inputs(self) -> int:
        return sum(map(input_bit, self.pins.inputs))

    @cached_property
    def outputs(self) -> int:
        return _mask(self.pins.extend)

    @cached_property
    def amplifiers(self) -> int:
        kinds = {Amplifier.HX711: self.pins.hx711_data, Amplifier.ANALOG: self.pins.analog}
        return sum(
            amplifier_bit(cell, kind)
            for kind, pins in kinds.items()
            for cell in range(len(pins.split()))
        )


_ATMEGA2560 = Chip("atmega2560", bytes([0x1E, 0x98, 0x01]), 0x40000, 256)
_ATMEGA328P = Chip("atmega328p", bytes([0x1E, 0x95, 0x0F]), 0x8000, 128)
_MEGA_LOADER = Loader("wiring", "stk500v2", 115_200, 0x3E000)

# The two tables for the Mega 2560 each leave the other's emergency stop pin unconnected. So with
# the wrong image the stop reads as pressed, and the firmware drives no motor or rod pin.
MEGA = ControllerBoard(
    id=0,
    name="mega",
    title="Arduino Mega 2560 without a shield",
    chip=_ATMEGA2560,
    loaders=(_MEGA_LOADER,),
    pins=Pins(
        step="D22 D23 D24 D25 D26",
        direction="D37 D36 D35 D34 D33",
        enable="D3",
        encoder_a="A0 A1 A2 A3 A4",
        encoder_b="A8 A9 A10 A11 A12",
        index="D49 D48 D47 D46 D45",
        home="D53 D52 D51 D50 D10",
        emergency_stop="D2",
        driver_alarm="D40",
        carton_sensor="D38",
        extend="D6 D7 D8 D9",
        retracted="D21 D20 D19 D18",
        extended="D44 D43 D42 D41",
        hx711_clock="D39 D4",
        hx711_data="D11 D12",
        analog="A5 A6",
        late_pull_ups="D10",  # On a RAMPS, this is the gate of a heater's MOSFET.
    ),
)

# Not used: the heater outputs D8 to D10, the LED on D13, and the thermistor inputs A13 to A15,
# which have 10 µF capacitors.
RAMPS = ControllerBoard(
    id=1,
    name="ramps",
    title="Arduino Mega 2560 with RAMPS 1.4",
    chip=_ATMEGA2560,
    loaders=(_MEGA_LOADER,),
    pins=Pins(
        step="A0 A6 D46 D26 D36",
        direction="A1 A7 D48 D28 D34",
        enable="D38 A2 A8 D24 D30",
        encoder_a="A9 A10 A11 A12 A5",
        encoder_b="D53 D52 D51 D50 D49",
        index="D23 D25 D27 D29 D31",
        home="D3 D14 D18 D19 D32",
        emergency_stop="D15",
        driver_alarm="D40",
        carton_sensor="D21",
        extend="D11 D6 D5 D4",
        retracted="D33 D35 D37 D39",
        extended="D41 D43 D45 D47",
        hx711_clock="D16 D44",
        hx711_data="D17 D42",
        analog="A3 A4",
    ),
    enable_pulled_up=True,
    # The pins are spread over many ports, which leaves the tick less time to wait.
    max_pulse_us=5,
    max_direction_us=5,
)

# The boot loaders blink D13, so only an input of another chip may be connected to it.
# D4 and D7 are step and direction of the shield's Z socket, which stays empty.
UNO = ControllerBoard(
    id=2,
    name="uno",
    title="Arduino Uno or Nano with the pins of CNC shield V3",
    chip=_ATMEGA328P,
    loaders=(
        Loader("optiboot", "stk500v1", 115_200, 0x7E00),
        Loader("atmegaboot", "stk500v1", 57_600, 0x7800),
    ),
    pins=Pins(
        step="D2 D3",
        direction="D5 D6",
        enable="D8",
        encoder_a="A1 A2",
        encoder_b="A3 A4",
        index="D11 D12",
        home="D9 D10",
        emergency_stop="A0",
        driver_alarm="D4",
        carton_sensor="D7",
        hx711_clock="D13",
        hx711_data="A5",
        analog="A5",
    ),
    enable_pulled_up=True,
    queue_size=128,
)

BOARDS = {board.name: board for board in (MEGA, RAMPS, UNO)}

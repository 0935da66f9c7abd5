"""What the numbers on the wire mean: axes, pins, states and units."""

from enum import IntEnum

VERSION = 1
FIRMWARE = (1, 3, 0)  # of the firmware in this repository, and of the simulator's controller
BAUD = 250_000

AXES = ("right_theta1", "right_theta4", "left_theta1", "left_theta4", "turntable")
OUTPUTS = ("aligner", "inner_front", "inner_rear", "tape_head")
INPUTS = (
    *(f"{axis}_home" for axis in AXES),
    *(f"{output}_retracted" for output in OUTPUTS),
    *(f"{output}_extended" for output in OUTPUTS),
    "emergency_stop",
    "driver_alarm",
    "carton_sensor",
)
ALL_AXES = (1 << len(AXES)) - 1
ALL_OUTPUTS = (1 << len(OUTPUTS)) - 1

# Each pair is (theta1, theta4) of one finger, which must stay `Configure.min_gap` apart.
CRANK_PAIRS = ((0, 1), (2, 3))

SEGMENT_MS = 4
SEGMENTS_PER_FRAME = 12
SUBSTEPS = 256  # parts of a step, in a segment
FULL_RATE = 32768  # the path clock keeps pace with real time
PATH_TICKS_PER_MS = 256
LAG_TICKS_PER_MS = 32
MAX_RATIO_TERM = 16384
MIN_TELEMETRY_MS = 4
MIN_SILENCE_MS = 100
MAX_SIMULATOR_PAYLOAD = 96
BEACON_MS = 50  # between the `Welcome`s of a controller that has heard nothing yet
TABLE_AXIS = 4
SETTLE_MS = 100  # from the table's last step until it is taken to be at rest...
COAST_MS = 2000  # ...or this long, if it was stopped dead
SKIP_GAP_MS = 250  # a second spike on a moving encoder within this time is a fault
CELLS = 2
MAX_READING = 2**23 - 1
NO_READING_MS = 255  # the age of a load cell's reading that is missing or too old
ANALOG_CONVERSIONS = 4  # in one reading, a ms apart
ALTERNATE_READINGS = 0x555  # every other one of a cell's last 11 readings, the latest in bit 0


def input_bit(name: str) -> int:
    """Return the mask of one of `INPUTS` in `Telemetry.inputs`."""
    return 1 << INPUTS.index(name)


def output_bit(name: str) -> int:
    """Return the mask of one of `OUTPUTS` in `SetOutputs.outputs`."""
    return 1 << OUTPUTS.index(name)


def elapsed_ms(earlier: int, later: int) -> int:
    """Return the time between two readings of the controller's clock, across its wrap."""
    return (later - earlier) & 0xFFFF_FFFF


EMERGENCY_STOP_INPUT = input_bit("emergency_stop")
DRIVER_ALARM_INPUT = input_bit("driver_alarm")
CARTON_SENSOR_INPUT = input_bit("carton_sensor")
INVERTIBLE_INPUTS = 0xFFFF & ~(EMERGENCY_STOP_INPUT | DRIVER_ALARM_INPUT)


class State(IntEnum):
    """What the path clock is doing. A fault is reported beside the state, not in it."""

    IDLE = 0
    MOVING = 1
    STOPPING = 2
    HELD = 3


class Platform(IntEnum):
    """What answers at the other end of the link."""

    BOARD = 0
    EMULATOR = 1
    SIMULATOR = 2


class Option(IntEnum):
    """A setting beyond `Configure`. Each is 0 unless set, and has a bit in `Welcome.options`."""

    NO_ENCODER = 0  # a mask of the axes whose encoder inputs are not watched
    ENABLE_LEAD_MS = 1
    DRIVER_ALARM = 2  # an `Alarm`
    HELD_OUTPUTS = 3  # a mask of the outputs that a fault leaves on until the table is at rest
    CELL_1 = 4  # an `Amplifier`
    CELL_1_LOW = 5  # the force limits, as `cells.level` gives them
    CELL_1_HIGH = 6
    CELL_2 = 7
    CELL_2_LOW = 8
    CELL_2_HIGH = 9
    CELL_FILTER = 10  # unless it is 0, one reading outside the force limits is no fault


class Amplifier(IntEnum):
    """What a load cell is read through."""

    NONE = 0
    HX711 = 1
    ANALOG = 2


def amplifier_bit(cell: int, amplifier: int) -> int:
    """Return the mask in `Welcome.amplifiers` of an `Amplifier` on a cell, counted from 0."""
    return amplifier << 2 * cell


class Alarm(IntEnum):
    """What the drivers' alarm contact does when there is an alarm."""

    NONE = 0
    CLOSES = 1
    OPENS = 2

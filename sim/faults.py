"""The faults that can be injected, and how they are written: `name[:option...]`."""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

from firmware_protocol import AXES, INPUTS, OUTPUTS


class FaultError(ValueError):
    """A fault was asked for that the simulator does not have."""


class Onset(Enum):
    """When a fault strikes, unless `:now` makes that power-on."""

    POWER_ON = auto()
    LOAD = auto()
    MOTION = auto()


@dataclass(frozen=True)
class Kind:
    """What a fault does and which options it takes. The first mode is the default.

    Its amount is above `least`, and at most `most`. A `timed` fault takes `at=SECONDS`.
    """

    summary: str
    onset: Onset
    modes: tuple[str, ...] = ()
    parts: tuple[str, ...] = ()
    amount: float = 0.0
    most: float = 0.0
    least: float = 0.0
    timed: bool = False


SWITCHES = (*INPUTS[: INPUTS.index("emergency_stop")], "carton_sensor")
_CELLS = ("cell_1", "cell_2")


def _of_cell(summary: str, amount: float = 0.0, most: float = 0.0, least: float = 0.0) -> Kind:
    return Kind(summary, Onset.POWER_ON, (), _CELLS, amount, most, least, timed=True)


KINDS = {
    "noise": Kind("corrupt, drop and repeat bytes", Onset.LOAD, amount=0.001, most=1),
    "latency": Kind("delay the bytes", Onset.LOAD, amount=50, most=10_000),
    "unplug": Kind("pull out the USB cable", Onset.MOTION),
    "reset": Kind("restart the controller", Onset.MOTION),
    "stall": Kind("block an axis", Onset.MOTION, parts=AXES),
    "estop": Kind("press the emergency stop", Onset.MOTION),
    "encoder": Kind("disable or reverse an encoder", Onset.MOTION, ("dead", "reversed"), AXES),
    "alarm": Kind("raise a stepper driver's alarm", Onset.MOTION),
    "cell": Kind(
        "freeze, unplug or saturate a load cell",
        Onset.MOTION,
        ("dead", "unplugged", "saturated"),
        _CELLS,
    ),
    "cell-word": _of_cell("make one reading this wrong number", 2**23 - 1, 2**23 - 1, -(2**23) - 1),
    "cell-words": _of_cell("make a fraction of a load cell's readings wrong", 0.02, 0.3),
    "cell-tilt": _of_cell("mount a load cell some degrees off its direction", 2, 45, -45),
    "cell-zero": _of_cell("shift a load cell's zero by some N", 20, 10_000, -10_000),
    "cell-drift": _of_cell("make a load cell's zero drift by some N a minute", 1, 1000, -1000),
    "cell-reversed": _of_cell("exchange a load cell's signal wires"),
    "cell-bridge": _of_cell("break a load cell's bridge, which leaves only noise"),
    "cell-clip": _of_cell("make a load cell's amplifier clip at some N", 0, 10_000),
    "cell-clock": _of_cell("make an HX711 run fast by a fraction", 0.12, 0.5),
    "spike": Kind("put spikes of noise on an encoder", Onset.MOTION, (), AXES, 1, 1000),
    "glitch": Kind("make a switch read wrongly for some ms", Onset.MOTION, (), SWITCHES, 5, 10_000),
    "miscount": Kind(
        "make an encoder lose a fraction of its counts", Onset.MOTION, (), AXES, 0.002, 1
    ),
    "bounce": Kind("make every switch bounce for some ms", Onset.LOAD, amount=10, most=1000),
    "idle-current": Kind("halve the motors' current at rest", Onset.LOAD, amount=0.5, most=1),
    "no-carton": Kind("leave the table empty", Onset.LOAD),
    "take-carton": Kind("take the carton away", Onset.MOTION),
    "size": Kind(
        "load a carton whose size is wrong by some mm", Onset.LOAD, ("large", "small"), (), 15, 100
    ),
    "jam": Kind("jam a push rod halfway", Onset.LOAD, parts=OUTPUTS),
    "boot": Kind("restart on opening, into an Arduino Mega's boot loader", Onset.POWER_ON),
    "short-writes": Kind("accept only part of some writes", Onset.POWER_ON),
    "motor": Kind("reverse or disconnect a motor", Onset.POWER_ON, ("reversed", "dead"), AXES),
    "switch": Kind(
        "keep a switch off or on, unplug it, or invert it",
        Onset.POWER_ON,
        ("dead", "stuck", "unplugged", "inverted"),
        SWITCHES,
    ),
    "index": Kind(
        "disconnect an index, miss its next pulse, or fake one after some counts",
        Onset.POWER_ON,
        ("dead", "missed", "false"),
        AXES,
        amount=300,
        most=1e6,
    ),
    "swap": Kind(
        "exchange two cables",
        Onset.POWER_ON,
        ("motors", "encoders", "sensors", "rods"),
        AXES + OUTPUTS,
    ),
}


@dataclass(frozen=True)
class Injection:
    """One fault with its options. `parts` are positions in AXES, OUTPUTS or SWITCHES.

    With `at`, it begins that many seconds after the next carton is loaded.
    """

    name: str
    onset: Onset
    mode: str = ""
    parts: tuple[int, ...] = ()
    amount: float = 0.0
    at: float | None = None

    @property
    def part(self) -> int:
        return self.parts[0] if self.parts else 0


def parse_fault(text: str) -> Injection:
    """Read `estop`, `noise:0.01` or `encoder:reversed:left_theta1`. Options go in any order."""
    name, *options = (word.strip() for word in text.lower().split(":"))
    if name not in KINDS:
        raise FaultError(f"The simulator has no fault {name!r}. Use one of: {', '.join(KINDS)}.")
    kind = KINDS[name]
    mode = next((word for word in (*options, *kind.modes) if word in kind.modes), "")
    parts = kind.parts if name != "swap" else OUTPUTS if mode == "rods" else AXES
    fault = Injection(name, kind.onset, mode, amount=kind.amount)
    for option in options:
        if option == "now":
            fault = replace(fault, onset=Onset.POWER_ON)
        elif option in parts:
            fault = replace(fault, parts=(*fault.parts, parts.index(option)))
        elif kind.timed and option.startswith("at=") and 0 <= _number(option[3:]) < math.inf:
            fault = replace(fault, at=float(option[3:]))
        elif kind.least < _number(option) <= kind.most:
            fault = replace(fault, amount=float(option))
        elif option != mode:
            numbers = f"a number above {kind.least:.8g} and up to {kind.most:.8g}"
            times = ["now", "at=SECONDS"] if kind.timed else ["now"]
            allowed = ", ".join([*([numbers] if kind.most else []), *kind.modes, *parts, *times])
            raise FaultError(f"The fault {text!r} cannot take {option!r}. It takes: {allowed}.")
    wanted = 2 if name == "swap" else 1
    if fault.parts and not len(fault.parts) == len(set(fault.parts)) == wanted:
        remedy = "Name two different ones" if name == "swap" else "Give one fault for each"
        raise FaultError(f"The fault {text!r} names the wrong number of parts. {remedy}.")
    return fault


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan

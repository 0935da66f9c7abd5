"""The machine as it is truly built, which need not be what the host believes."""

import math
from dataclasses import dataclass
from typing import Literal

from kinematics.fivebar import FiveBar
from kinematics.motion import Stepper


@dataclass(frozen=True)
class AxisDesign:
    """One drive with its sensors. Angles are radians at the output, and torques N·m there."""

    stepper: Stepper
    steps_per_turn: float
    counts_per_turn: float
    backlash: float
    friction: float
    detent: float
    """What holds the motor, beside friction, while it has no power."""
    stops: tuple[float, float]
    sensor: float
    """The home sensor is on at and below this angle."""
    index: float
    start: float
    """Where the axis stands at power-on."""
    motor_reversed: bool = False
    encoder_reversed: bool = False
    phase_error: float = 0.0
    """By how much of a count the encoder's channel B is late."""
    encoder: Literal["output", "motor", "none"] = "output"
    index_pitch: float | None = math.tau
    """The output's angle between index pulses, or None if there are none."""
    has_motor: bool = True
    has_sensor: bool = True
    park: float = 0.0
    """Where an operator puts an axis that has no sensor."""
    compliance: float = 0.0
    """How far the gear winds up for each N·m, once its play is taken up."""
    idle_current: float = 1.0
    """The share of its current that the driver keeps once the motor has rested a moment."""
    roughness: str | None = None
    """The seed of the errors of its gear and encoder, or None if both are exact."""
    encoder_turns: float = 1.0
    """How often the encoder's shaft turns for one turn of the output."""
    filter_ms: float = 0.0
    """The time over which the driver averages its pulses."""


@dataclass(frozen=True)
class CreaseCurve:
    """A measured board: `moments` in N·m per metre at `angles`, on a first fold at `rate`.

    `rate_gain`, `relaxation` and `spring_back_loss` are fractions for each factor of ten.
    """

    angles: tuple[float, ...]
    moments: tuple[float, ...]
    rate: float
    slip: float
    rate_gain: float
    relaxation: float
    spring_back: float
    spring_back_loss: float
    refold: float


@dataclass(frozen=True)
class BoardDesign:
    """The cartons' board, and how much one carton differs from the next."""

    crease: float
    """The moment at which a crease yields, in N·m per metre."""
    spring_back: float
    flare: float
    """The furthest that an open flap leans outwards, as a negative flap angle."""
    size_tolerance: float
    crease_spread: float
    curve: CreaseCurve | None = None
    """With one, `crease` and `spring_back` are not used."""


@dataclass(frozen=True)
class CellDesign:
    """A load cell at a roller. Forces are in N, and `scale` and `zero` in 24-bit counts."""

    channel: int
    amplifier: str
    finger: int
    direction: complex
    """A unit vector, in a frame whose x runs along the tip link."""
    capacity: float
    scale: float
    zero: float
    carried_kg: float
    rate: int
    """An HX711's conversions a second."""
    filter_ms: float
    """The time constant of a low-pass filter before the converter."""
    intended_direction: complex
    """The direction of the drawing, from which an error of the mounting counts."""


@dataclass(frozen=True)
class Design:
    """The whole machine. Axes and rods are in the order of the wire; lengths are in mm."""

    axes: tuple[AxisDesign, ...]
    fingers: tuple[FiveBar, ...]
    link_kg_per_m: float
    roller_radius: float
    table_inertia: float
    table_friction: float
    strokes: tuple[float, ...]
    """The seconds that each rod takes from end to end."""
    stroke_spread: float
    tape_width: float
    board: BoardDesign
    inverted_inputs: int = 0
    """A mask of the contacts that open, not close, when they are on."""
    enable_lead_ms: int = 0
    """For how long after they are enabled the drivers ignore steps."""
    powered_when_floating: bool = False
    """Whether the drivers are on while nothing drives their enable input."""
    absent_outputs: int = 0
    """A mask of the outputs that work no rod."""
    absent_inputs: int = 0
    """A mask of the switches that are not fitted."""
    fixture: bool = False
    """Whether a carton is fixed to the table as it is loaded, for lack of any clamp."""
    cells: tuple[CellDesign, ...] = ()

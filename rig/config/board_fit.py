"""Whether a controller board has the pins and the timing that a rig needs.

The same rules serve for the board that a rig file names, and for the board that answers.
"""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

from firmware_protocol import Welcome, input_bit
from firmware_protocol.boards import ControllerBoard
from firmware_protocol.signals import Amplifier, amplifier_bit
from rig.axes import CELLS
from rig.config.controller import Controller
from rig.config.drives import Drive
from rig.config.load_cells import LoadCells
from rig.config.parts import Parts

Offer: TypeAlias = ControllerBoard | Welcome


def lacking_pins(
    board: Offer, parts: Parts, drives: Sequence[Drive], settings: Controller, cells: LoadCells
) -> Iterator[str]:
    """The parts for which the board has no pins, in words."""

    def has_input(name: str) -> bool:
        return bool(board.inputs & input_bit(name))

    for name, axis in parts.axes.items():
        if not board.motors >> axis & 1:
            yield f"the motor of {name}"
            continue
        if drives[axis].encoder != "none" and not board.encoders >> axis & 1:
            yield f"the encoder of {name}"
        if drives[axis].homes_by != "manual" and not has_input(f"{name}_home"):
            yield f"the home sensor of {name}"
    for rod, bit in parts.rods.items():
        if not board.outputs & bit:
            yield f"the rod {rod}"
            continue
        for end in ("retracted", "extended"):
            fitted = getattr(settings, rod).senses(extended=end == "extended")
            if fitted and not has_input(f"{rod}_{end}"):
                yield f"the switch {rod}_{end}"
    single = {"driver_alarm": settings.driver_alarm != "none", "carton_sensor": parts.carton_sensor}
    yield from (name for name, used in single.items() if used and not has_input(name))
    for n, cell in cells.fitted.items():
        if not board.amplifiers & amplifier_bit(n, Amplifier[cell.amplifier.upper()]):
            yield f"load_cells.{CELLS[n]} ({cell.amplifier})"


def slow_timing(board: Offer, settings: Controller) -> str | None:
    """Why the board cannot make the pulses that the stepper drivers need, if it cannot."""
    for key, most in (
        ("pulse_us", board.max_pulse_us),
        ("direction_setup_us", board.max_direction_us),
        ("direction_hold_us", board.max_direction_us),
    ):
        if (value := getattr(settings, key)) > most:
            return (
                f"controller.{key} is {value}, and this controller can make at most {most}. "
                "Lower it if the stepper driver's manual allows, or use a faster stepper driver."
            )
    return None


def most_counts(board: Offer, drive: Drive) -> int:
    """The most counts per second that the board can follow on this drive's encoder."""
    # Phase error brings every second edge of an encoder nearer to the one before.
    spacing = 1 - drive.encoder_phase_error_deg / 90
    return min(board.max_step_rate, int(1e6 * spacing / board.min_edge_us))

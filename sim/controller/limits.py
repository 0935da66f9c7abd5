"""The checks of settings and segments against what the controller board can do."""

from dataclasses import fields

from firmware_protocol import Configure, Fault
from firmware_protocol.boards import ControllerBoard
from firmware_protocol.signals import (
    CRANK_PAIRS,
    MAX_RATIO_TERM,
    MIN_SILENCE_MS,
    MIN_TELEMETRY_MS,
    SEGMENT_MS,
    SUBSTEPS,
)

ENCODER_SAMPLES_PER_MS = 25


class RefusedError(Exception):
    """A command cannot run, and this fault latches instead."""

    def __init__(self, fault: Fault, detail: int) -> None:
        super().__init__(fault, detail)
        self.fault = fault
        self.detail = detail


def check_settings(board: ControllerBoard, settings: Configure) -> None:
    """Refuse the first setting out of range, by its place among the fields of `Configure`."""
    travel = zip(settings.min_steps, settings.max_steps, strict=True)
    valid = {
        "max_steps": all(low <= high for low, high in travel),
        "ratio_steps": all(1 <= term <= MAX_RATIO_TERM for term in settings.ratio_steps),
        "ratio_counts": all(1 <= term <= MAX_RATIO_TERM for term in settings.ratio_counts),
        "pulse_us": 1 <= settings.pulse_us <= board.max_pulse_us,
        "direction_setup_us": settings.direction_setup_us <= board.max_direction_us,
        "direction_hold_us": settings.direction_hold_us <= board.max_direction_us,
        "telemetry_ms": settings.telemetry_ms >= MIN_TELEMETRY_MS,
        "silence_ms": settings.silence_ms >= MIN_SILENCE_MS,
    }
    for place, field in enumerate(fields(Configure)):
        if not valid.get(field.name, True):
            raise RefusedError(Fault.BAD_SETTING, place)


def check_segment(
    board: ControllerBoard,
    settings: Configure,
    homed: int,
    distances: tuple[int, ...],
    end: list[int],
) -> None:
    """Refuse a segment that is too fast, or that ends (in 1/256 step) further out of travel.

    On an axis that the board lacks, any distance is too fast.
    """
    # One extra step, because a move's first and last segments also carry a fraction of a step.
    most = (board.max_step_rate * SEGMENT_MS // 1000 + 1) * SUBSTEPS
    for axis, distance in enumerate(distances):
        if not distance:
            continue
        if abs(distance) > most or not board.motors >> axis & 1:
            raise RefusedError(Fault.STEP_RATE, axis)
        if homed >> axis & 1:
            steps = whole_steps(end[axis])
            too_far = (
                steps > settings.max_steps[axis]
                if distance > 0
                else steps < settings.min_steps[axis]
            )
            if too_far:
                raise RefusedError(Fault.TRAVEL_LIMIT, axis)
    for (first, second), gap in zip(CRANK_PAIRS, settings.min_gap, strict=True):
        closing = distances[second] < distances[first] and homed >> first & homed >> second & 1
        if closing and whole_steps(end[second]) - whole_steps(end[first]) < gap:
            raise RefusedError(Fault.TRAVEL_LIMIT, second)


def whole_steps(fine: int) -> int:
    """Round a position in 1/256 step to the nearest step, halves upwards."""
    return (fine + SUBSTEPS // 2) // SUBSTEPS

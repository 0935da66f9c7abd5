"""A rig's settings in the controller's units."""

import math
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from firmware_protocol import (
    AXES,
    LAG_TICKS_PER_MS,
    MIN_BAUD,
    Alarm,
    Configure,
    Fault,
    Option,
    State,
    Telemetry,
    Welcome,
    encoder_ratio,
    frame,
)
from firmware_protocol.cells import CELL_BYTES
from firmware_protocol.signals import CARTON_SENSOR_INPUT
from kinematics.arrays import Floats
from kinematics.remedies import Command, Message
from rig.config import Rig
from rig.config.board_fit import slow_timing
from rig.errors import InputError

_WIDEST_ALLOWANCE = 0xFFFF
_BITS_PER_BYTE = 10
_ZEROS = (0,) * len(AXES)
_TELEMETRY_BYTES = len(
    frame(
        Telemetry(
            0, 0, 0, 0, State.IDLE, Fault.NONE, 0, _ZEROS, _ZEROS, _ZEROS, 0, 0, False, 0, 0, 0
        ).pack(0)
    )
)


def configuration(rig: Rig, *, guarded: bool = True) -> Configure:
    """What tells the controller about this rig. Unguarded, it ignores following error."""
    settings, step = rig.controller, rig.step_angles
    low, high = rig.travel / step
    ratios = [
        encoder_ratio(drive.steps_per_turn, drive.counts_per_turn) if encoded else (1, 1)
        for drive, encoded in zip(rig.drives, rig.encoded, strict=True)
    ]
    at_rest, lag_s = following_limits(rig)
    allowed = np.where(guarded, at_rest / step, math.inf)
    return Configure(
        min_steps=_whole(np.floor(low)),
        max_steps=_whole(np.ceil(high)),
        min_gap=(_least_gap(rig, *step[0:2]), _least_gap(rig, *step[2:4])),
        ratio_steps=tuple(steps for steps, _ in ratios),
        ratio_counts=tuple(counts for _, counts in ratios),
        following_steps=_whole(np.minimum(np.ceil(allowed), _WIDEST_ALLOWANCE)),
        following_lag=_whole(np.rint(1000 * lag_s * LAG_TICKS_PER_MS)),
        reverse_motors=mask(axis.reverse_motor for axis in rig.wiring),
        reverse_encoders=mask(axis.reverse_encoder for axis in rig.wiring),
        invert_inputs=mask(
            [axis.invert_sensor for axis in rig.wiring]
            + [rod.invert_retracted for rod in settings.rods]
            + [rod.invert_extended for rod in settings.rods]
        )
        | (CARTON_SENSOR_INPUT if rig.parts.carton_sensor and settings.invert_carton_sensor else 0),
        enable_high=settings.enable_high,
        safe_outputs=settings.safe_outputs,
        pulse_us=settings.pulse_us,
        direction_setup_us=settings.direction_setup_us,
        direction_hold_us=settings.direction_hold_us,
        telemetry_ms=settings.telemetry_ms,
        silence_ms=round(1000 * settings.silence_s),
        home_key=_home_key(rig),
    )


def following_limits(rig: Rig) -> tuple[Floats, Floats]:
    """The following error (5,) allowed at rest, and the time (5,) whose motion is allowed too."""
    at_rest, lag_ms = np.array([(d.allowance, d.following_lag_ms) for d in rig.drives]).T
    return at_rest + braking_lag(rig, rig.driver_delays), lag_ms / 1000 + rig.driver_delays


def braking_lag(rig: Rig, delays: Floats | float) -> Floats:
    """The most (5,) that drivers with these delays can be behind, beyond speed × delay.

    The controller knows only the present speed, and a braking motor still follows an earlier and
    higher one. For pulses averaged over a time T, the difference is deceleration × T² / 6.
    """
    braking = rig.controller.stopping_factor * rig.limits.acceleration
    return np.asarray(braking * (2 * delays) ** 2 / 6)


def options(rig: Rig) -> dict[Option, int]:
    """The settings beyond `configuration` that are not zero."""
    wanted = {
        Option.NO_ENCODER: mask(~rig.encoded),
        Option.HELD_OUTPUTS: held_outputs(rig),
        Option.ENABLE_LEAD_MS: rig.controller.enable_lead_ms,
        Option.DRIVER_ALARM: Alarm[rig.controller.driver_alarm.upper()],
    }
    return {option: int(value) for option, value in wanted.items() if value}


def held_outputs(rig: Rig) -> int:
    """The clamp's output, if there is a table that could throw a loose carton."""
    return rig.parts.rods.get("aligner", 0) * (rig.parts.turntable == "driven")


def check_link(rig: Rig) -> None:
    """Refuse settings that no controller could be sent, or that the line is too slow for."""
    settings = rig.controller
    size = _TELEMETRY_BYTES + CELL_BYTES * bool(rig.load_cells.fitted)
    telemetry = math.ceil(size * _BITS_PER_BYTE * 1000 / settings.telemetry_ms)
    if settings.baud < max(MIN_BAUD, telemetry):
        raise InputError(
            f"controller.baud is {settings.baud:,}, but moves need {MIN_BAUD:,} and a sample every "
            f"{settings.telemetry_ms} ms needs {telemetry:,}. Raise controller.baud to match the "
            "firmware, or raise controller.telemetry_ms."
        )
    for name, axis in rig.parts.axes.items():
        drive = rig.drives[axis]
        if rig.encoded[axis] and not 1e-3 <= drive.steps_per_turn / drive.counts_per_turn <= 1e3:
            raise InputError(
                f"{name} has {drive.steps_per_turn:,.0f} steps and {drive.counts_per_turn:,.0f} "
                "counts per turn. These differ too much for the controller to compare them. Check "
                "full_steps, microsteps, gear_ratio and encoder_counts."
            )
    if np.abs(rig.travel / rig.step_angles).max() >= 2**22:
        raise InputError(
            f"The travel exceeds {2**22:,} steps, more than the controller can count. Lower "
            "microsteps."
        )


def check_controller(rig: Rig, welcome: Welcome) -> None:
    """Refuse a rig for another board, or one that needs what this controller lacks."""
    _check_board(rig, welcome)
    # The host keeps the enable lead time itself, and nothing ever steps a channel with no motor.
    has, alarm = welcome.has, rig.controller.driver_alarm != "none"
    for present, needed, need in (
        (has(Option.DRIVER_ALARM), alarm, "controller.driver_alarm"),
        (has(Option.NO_ENCODER), (rig.driven & ~rig.encoded).any(), "an axis with no encoder"),
        (has(Option.CELL_1), bool(rig.load_cells.fitted), "a load cell"),
        (welcome.inputs & CARTON_SENSOR_INPUT, rig.parts.carton_sensor, "a carton sensor"),
    ):
        if needed and not present:
            raise InputError(
                Message(
                    f"The controller's firmware is too old for {need}. ",
                    Command("flash", verb="Run"),
                    ".",
                )
            )
    if lacking := rig.lacking_on(welcome):
        raise InputError(f"The controller has no pins for {lacking}. Take that out of the rig.")
    if reason := slow_timing(welcome, rig.controller):
        raise InputError(reason)


def _check_board(rig: Rig, welcome: Welcome) -> None:
    """The firmware must be for the controller board that the rig names."""
    named, found = rig.controller.pin_table, welcome.board
    if found is named:
        return
    has = f'an {found.title} ("{found.name}")' if found else "a board that is not known here"
    ways: list[str] = []
    if found and rig.lacking_on(found):
        start = Command("init", f"FILE --preset bench --board {found.name}")
        text = "This rig does not fit that board. Use the board's own rig file, or make one with "
        ways.append(Message(text, start, "."))
    elif found:
        ways.append(f'If that is right, set controller.board = "{found.name}" in the rig file.')
    if found is None or found.chip == named.chip:
        flash = Command("flash", f"--port PORT --board {named.name}", verb="run")
        ways.append(Message(f"Only if it really is an {named.title}, ", flash, "."))
    problem = f'The firmware is for {has}, but the rig has controller.board = "{named.name}".'
    raise InputError(Message(" ").join([problem, "Nothing was powered.", *ways]))


def mask(flags: Iterable[Any]) -> int:
    """The number whose bit n is the nth flag."""
    return sum(bool(flag) << n for n, flag in enumerate(flags))


def _least_gap(rig: Rig, step1: float, step4: float) -> int:
    """The least by which θ4's steps exceed θ1's in any legal pose."""
    spread = math.radians(rig.finger.min_spread_deg)
    (low1, low4), (high1, high4) = rig.finger.travel
    theta1 = np.clip([low1, low4 - spread, high1], low1, min(high1, high4 - spread))
    gaps = np.maximum(theta1 + spread, low4) / step4 - theta1 / step1
    # Two angles are each rounded to a step, so their difference can be one short.
    return math.floor(spread / step1 if step1 == step4 else gaps.min()) - 1


def _home_key(rig: Rig) -> int:
    """Changes with whatever gives homed steps and counts their meaning."""
    meaning = np.array([rig.index_angles, rig.step_angles, rig.count_angles], dtype="<f8")
    unusual = [
        (axis.sensor_deg, drive.homes_by, drive.encoder, rig.finger.park.tolist())
        for axis, drive in zip(rig.wiring, rig.drives, strict=True)
        if (drive.homes_by, drive.encoder) != ("index", "output")
    ]
    return zlib.crc32(meaning.tobytes() + "".join(map(repr, unusual)).encode())


def _whole(values: Floats) -> tuple[int, ...]:
    return tuple(int(value) for value in values)

"""Curves to step segments, and how fast each may be stopped."""

import math
from dataclasses import dataclass

import numpy as np

from firmware_protocol import SEGMENT_S, Move, Welcome, ramp_units, stopping_segments
from firmware_protocol.signals import FULL_RATE, SEGMENTS_PER_FRAME
from kinematics.arrays import Floats, Ints
from kinematics.motion import Curve
from rig.axes import AXES
from rig.config import Rig
from rig.config.board_fit import Offer, most_counts
from rig.errors import InputError

RINGING = 4.0
"""The peak torque in a ramp, as a multiple of the ramp's steady load.

A ramp begins with a jump in acceleration. A stepper is a lightly damped spring, so its torque
overshoots to twice that jump. A hold during a resume doubles the jump itself.
"""

_SLOWEST_RAMP = 1000 / FULL_RATE
_SPARE_SEGMENTS = 2 * SEGMENTS_PER_FRAME  # The queue is refilled one whole frame at a time.


@dataclass(frozen=True, eq=False)
class SteppedMove:
    """A checked curve as the controller takes it."""

    move: Move
    ramp: int  # as in `Start`
    start: Ints  # (5,) whole steps

    @property
    def end(self) -> Ints:
        return np.asarray(self.start + self.move.steps)


@dataclass(frozen=True)
class TooFast:
    """An axis that would exceed the controller's "step_rate" or "count_rate"."""

    axis: str
    limit: str
    most_deg_s: int
    text: str


def stopping_ramp(rig: Rig, curve: Curve) -> float:
    """The fastest change of path rate, per second, that keeps to the stopping limit everywhere.

    At path rate r ≤ 1 an axis accelerates at r²·q″ + r′·q′, so |r′| ≤ (limit − |q″|) / |q′| is
    enough for both stopping and resuming.
    """
    times = np.union1d(curve.breaks, curve.times(SEGMENT_S)).astype(np.float64)
    speed, acceleration = (np.abs(curve(times, order)) for order in (1, 2))
    # Acceleration is linear between these times, which bounds both over each whole interval.
    acceleration = np.maximum(acceleration[:-1], acceleration[1:])
    speed = (speed[:-1] + speed[1:] + acceleration * np.diff(times)[:, None]) / 2
    spare = rig.controller.stopping_factor * rig.limits.acceleration - acceleration
    ramps = np.divide(spare, speed, out=np.full_like(spare, np.inf), where=speed > 1e-12)
    return float(ramps.min())


def step_curve(
    rig: Rig,
    welcome: Welcome,
    curve: Curve,
    start: Ints | None = None,
    ramp_limit: float = math.inf,
) -> SteppedMove:
    """Cut a five-axis curve into segments, or refuse one that this controller cannot run.

    `start` is where the machine will stand, in whole steps; by default, at the curve's start.
    `ramp_limit` is the ramp whose steady load would use all the torque that the move has to spare.
    """
    _check_shape(rig, curve)
    if refused := too_fast(rig, welcome, curve.peaks()[0]):
        raise InputError(min(refused, key=lambda one: one.most_deg_s).text)
    count = max(1, math.ceil(curve.duration / SEGMENT_S - 1e-9))
    knots = curve(np.arange(count + 1, dtype=np.float64) * SEGMENT_S) / rig.step_angles
    if start is None:
        start = np.rint(knots[0]).astype(np.int64)
    knots = np.where(rig.driven, knots, start)
    _check_start(rig, knots[0] - start)
    ramp = _ramp(min(stopping_ramp(rig, curve), ramp_limit / RINGING), count, welcome)
    return SteppedMove(Move.through(knots, start), ramp, start)


def _check_shape(rig: Rig, curve: Curve) -> None:
    axes = curve.coefficients.shape[-1]
    if axes != len(AXES):
        raise InputError(
            f"The number of axes in the move is {axes}. Give all {len(AXES)}: {', '.join(AXES)}."
        )
    if not (np.isfinite(curve.coefficients).all() and 0 < curve.duration < math.inf):
        raise InputError("The move has angles or times that are not finite. Check its source.")
    if (absent := ~rig.driven & (curve.peaks()[0] > 0)).any():
        raise InputError(
            f"The move turns {AXES[absent.argmax()]}, which this rig does not drive. "
            "Keep it still, or check [parts] in the rig file."
        )
    speeds = np.abs(curve(np.array([0.0, curve.duration]), 1)).max(axis=0)
    jumps = speeds > rig.limits.acceleration * SEGMENT_S
    if jumps.any():
        axis = int(jumps.argmax())
        raise InputError(
            f"{AXES[axis]} starts or ends the move at {math.degrees(speeds[axis]):.3g}°/s. "
            "Give a move that is at rest at both ends."
        )


def too_fast(rig: Rig, board: Offer, speeds: Floats) -> list[TooFast]:
    """The axes whose steps or counts the controller cannot follow at these speeds (5,)."""
    coarser = (
        "use an encoder with fewer counts, or lower encoder_phase_error_deg if its data sheet "
        "allows"
    )
    found = []
    for name, axis in rig.parts.axes.items():
        limits = [("step", rig.step_angles[axis], board.max_step_rate, "use fewer microsteps")]
        if rig.encoded[axis]:
            counts = most_counts(board, rig.drives[axis])
            limits.append(("count", rig.count_angles[axis], counts, coarser))
        kind, size, most, remedy = min(limits, key=lambda limit: limit[1] * limit[2])
        if (rate := round(speeds[axis] / size)) > most:
            allowed = math.floor(math.degrees(most * size))
            text = (
                f"{name} would need {rate:,} {'steps' if kind == 'step' else 'encoder counts'} per "
                f"second, and the controller's maximum is {most:,}. Set max_speed_deg_s to "
                f"{allowed} or less, or {remedy}."
            )
            found.append(TooFast(name, f"{kind}_rate", allowed, text))
    return found


def _check_start(rig: Rig, steps_off: Floats) -> None:
    axis = int(np.abs(steps_off).argmax())
    if abs(steps_off[axis]) > 1:
        raise InputError(
            f"The move starts {math.degrees(abs(steps_off[axis]) * rig.step_angles[axis]):.3g}° "
            f"from the present angle of {AXES[axis]}. Move to its start first."
        )


def _ramp(per_second: float, segments: int, welcome: Welcome) -> int:
    remedy = "Slow the move down, or raise controller.stopping_factor."
    if not per_second >= _SLOWEST_RAMP:
        raise InputError(
            f"The move leaves no reserve of acceleration or torque for a stop on its path. {remedy}"
        )
    ramp = ramp_units(per_second)
    room = welcome.queue_size - _SPARE_SEGMENTS
    if segments > room and stopping_segments(ramp) >= room:
        raise InputError(
            f"A stop would take {stopping_segments(ramp) * SEGMENT_S:.2f} s of the path, and the "
            f"controller's queue holds only {room * SEGMENT_S:.2f} s of it. {remedy}"
        )
    return ramp

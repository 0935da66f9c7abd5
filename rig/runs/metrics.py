"""The figures that a run is judged by."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from kinematics.arrays import Floats
from rig.axes import CRANKS, FINGER_AXES, SIDES, Side
from rig.runs.timeline import StepTime
from rig.runs.traces import Traces

_HELD_FLAP = math.radians(0.01)
_FULL_STEPS_PER_SLIP = 4  # A two-phase motor that slips falls to the next like pole.
_STANDSTILL = 1e-6  # rad/s. Fitted curves end at rest only to within rounding.
_OF_FINGERS = ("max_tip_error_mm", "rms_tip_error_mm", "final_flap_deg", "flaps_not_folded")
_OF_DRIVES = ("max_drive_error_deg", "rms_drive_error_deg", "lost_steps")


class Metric(NamedTuple):
    """A figure and its limits, in the unit that its name ends with.

    `value` is None where the run gave nothing to measure.
    """

    value: float | None
    low: float | None = None
    high: float | None = None

    @property
    def passed(self) -> bool | None:
        """Whether it is within its limits; None without a value or a limit."""
        value, low, high = self
        if value is None or (low is None and high is None):
            return None
        return (low is None or value >= low) and (high is None or value <= high)


def measure(
    traces: Traces, steps: Sequence[StepTime], carton_state: Mapping[str, Any] | None
) -> dict[str, Metric]:
    """Every metric by name, with the limits of the rig's [acceptance] section."""
    limits = traces.plan.rig.acceptance
    # An RMS over the whole cycle would mostly measure how long an axis waits for the others.
    moving = np.abs(traces.planned_speed) > _STANDSTILL
    finger_moving = np.stack([moving[:, FINGER_AXES[side]].any(axis=1) for side in SIDES], axis=1)
    tip, drive = traces.tip_error, np.degrees(np.abs(traces.error))
    overruns = [
        step.duration - step.waited - step.planned
        for step in steps
        if step.duration is not None and not step.held and traces.plan.step(step.name).acts
    ]
    folds = _folds(traces, steps)
    figures = {
        "cycle_s": Metric(_cycle_time(traces, steps)),
        "max_tip_error_mm": Metric(greatest(tip), high=limits.max_tip_error_mm),
        "rms_tip_error_mm": Metric(rms(tip[finger_moving]), high=limits.rms_tip_error_mm),
        "max_drive_error_deg": Metric(greatest(drive), high=limits.max_drive_error_deg),
        "rms_drive_error_deg": Metric(rms(drive[moving]), high=limits.rms_drive_error_deg),
        "final_flap_deg": _final_flap(traces, folds),
        "flaps_not_folded": _not_folded(traces, folds),
        "lost_steps": Metric(_lost_steps(traces), high=limits.lost_steps),
        "max_step_overrun_s": Metric(max(overruns, default=None), high=limits.max_step_overrun_s),
        "carton_damage": Metric(len(carton_state["damage"]) if carton_state else None, high=0),
    }
    # If a moving axis has no encoder, these metrics can still fail, but they cannot pass.
    blind = moving.any(axis=0) & ~traces.plan.rig.encoded
    unmeasured = (_OF_FINGERS if blind[CRANKS].any() else ()) + (_OF_DRIVES if blind.any() else ())
    for name in unmeasured:
        if figures[name].passed:
            figures[name] = figures[name]._replace(value=None)
    return {
        name: metric if metric.value is None else metric._replace(value=round(metric.value, 6))
        for name, metric in figures.items()
    }


def greatest(values: Floats) -> float | None:
    """The greatest of the values that are known, or None."""
    known = values[np.isfinite(values)]
    return float(known.max()) if known.size else None


def rms(values: Floats) -> float | None:
    """The root mean square of the values that are known, or None."""
    known = values[np.isfinite(values)]
    return math.sqrt(np.mean(known**2)) if known.size else None


def _cycle_time(traces: Traces, steps: Sequence[StepTime]) -> float:
    """From the first step's start to the last one's end, or to the last sample if cut short."""
    if not steps:
        return 0.0
    last = float(traces.t[-1]) if len(traces.t) else 0.0
    ends = [max(last, step.start) if step.end is None else step.end for step in steps]
    return max(ends) - steps[0].start


def end_of_fold(traces: Traces, side: int, rows: slice = slice(0, None)) -> int | None:
    """The last sample in which the plan holds a flap at its furthest; None if it was not touched.

    That need not be the end of a move: a user's curve may fold and draw back in one.
    """
    planned = traces.planned_flap[rows, side]
    if traces.plan.rig.encoded[2 * side : 2 * side + 2].all():
        planned = np.where(np.isnan(traces.measured_flap[rows, side]), np.nan, planned)
    furthest = greatest(planned)
    if furthest is None:
        return None
    return int(rows.start + np.flatnonzero(planned >= furthest - _HELD_FLAP)[-1])


class FoldResult(NamedTuple):
    """What a step meant to do to one flap, and what the run shows of it, in degrees."""

    step: str
    side: Side
    target: float
    measured: float | None
    finished: bool
    touched: bool


def finished_folds(traces: Traces, steps: Sequence[StepTime]) -> list[FoldResult]:
    """The folds that ran to their end, flap by flap."""
    return [fold for fold in _folds(traces, steps) if fold.finished]


def _folds(traces: Traces, steps: Sequence[StepTime]) -> list[FoldResult]:
    """Every fold that was begun. A move back along the arc leaves the flap to itself."""
    plan, labels, folds = traces.plan, traces.samples["step"], []
    ended = {step.name for step in steps if step.end is not None}
    reached = [-math.inf, -math.inf]
    for index, step in enumerate(plan.steps):
        own = np.flatnonzero(labels == index) if step.folds else np.empty(0, int)
        for side, target in enumerate(step.targets):
            if target is None or not len(own):
                continue
            forwards, reached[side] = target > reached[side], target
            if forwards:
                row = end_of_fold(traces, side, slice(own[0], own[-1] + 1))
                angle = math.nan if row is None else math.degrees(traces.measured_flap[row, side])
                angles = math.degrees(target), None if math.isnan(angle) else angle
                folds.append(
                    FoldResult(step.name, SIDES[side], *angles, step.name in ended, row is not None)
                )
    return folds


def _final_flap(traces: Traces, folds: Sequence[FoldResult]) -> Metric:
    """The flap that ends a fold furthest from that fold's target."""
    slack = traces.plan.rig.acceptance.flap_tolerance_deg
    targets = (angle for step in traces.plan.steps for angle in step.targets if angle is not None)
    measured, target = max(
        ((fold.measured, fold.target) for fold in folds if fold.measured is not None),
        key=lambda angles: abs(angles[0] - angles[1]),
        default=(None, math.degrees(max(targets, default=math.pi / 2))),
    )
    return Metric(measured, round(target - slack, 6), round(target + slack, 6))


def _not_folded(traces: Traces, folds: Sequence[FoldResult]) -> Metric:
    """How often a finished fold never had its roller on the flap. Only encoders can say 0."""
    missed = sum(fold.finished and not fold.touched for fold in folds)
    known = all(fold.finished for fold in folds) and any(f.measured is not None for f in folds)
    return Metric(missed if missed or known else None, high=0)


def _lost_steps(traces: Traces) -> int | None:
    """Full steps between command and encoder that the run added, counting whole slips alone.

    Lag under load is at most one full step, and is not lost.
    """
    rig = traces.plan.rig
    if not (len(traces.samples) and rig.encoded.any()):
        return None
    slip = rig.step_angles * [drive.microsteps * _FULL_STEPS_PER_SLIP for drive in rig.drives]
    gained = traces.deflection[-1] - traces.deflection[0]
    return _FULL_STEPS_PER_SLIP * int(np.abs(np.rint(gained / slip))[rig.encoded].sum())

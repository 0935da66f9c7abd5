"""The dense check of finished curves, which every motion passes before it runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kinematics.arrays import Floats
from kinematics.carton import CLOSED, Carton
from kinematics.motion import Curve
from rig.axes import AXES, CRANKS, TURNTABLE
from rig.config import Rig
from rig.config.parts import INNER
from rig.planning.advice import Effort, torque_remedy
from rig.planning.clearance import Scene, dense_times, finger_margins, turning_margins
from rig.planning.flaps import push
from rig.planning.margins import Margin, PlanError, first_broken, refusal, tightest
from rig.planning.modules import module_margins
from rig.planning.order import check_order
from rig.planning.situation import Situation
from rig.planning.steps import Interlock, Step
from rig.planning.torque import loads

LIMIT_PERCENT = 100.5  # Allows for rounding in curves from files. Planned curves stay within 100 %.
_SAME_ANGLE = 1e-7
_MOST_OFF_PATH_MM = 1.0
_SMOOTH = 1e-3  # A step in speed or acceleration below this share of its limit is rounding.


@dataclass(frozen=True)
class CheckResult:
    """A checked plan's tightest margins, and each move's fastest safe ramp of the path clock."""

    margins: tuple[Margin, ...]
    ramp_limits: dict[str, float]


def check_steps(
    start: Situation, steps: Sequence[Step], interlocks: Sequence[Interlock], *, planned: bool
) -> CheckResult:
    """Check a whole plan, which must end at park. Raises PlanError at the first thing wrong."""
    rig, now = start.rig, start
    for step in steps:
        _check_parts(rig, step)
    check_order(steps, interlocks)
    taping = any(step.module == "tape_head" for step in steps)
    lane = taping or (planned and rig.parts.tape_head != "absent")
    margins = module_margins(rig, start.carton, steps, inner_flaps=start.inner_flaps)
    _refuse_broken(margins, start.carton, planned)
    efforts = {}
    for step in steps:
        _check_sequence(now, step)
        if step.curve is not None:
            _check_start(now, step, step.curve.start)
            scene = now.scene(tape_lane=lane)
            found, efforts[step.name] = _check_move(rig, step, step.curve, scene, planned)
            _check_delays(rig, step.name, efforts[step.name])
            margins = list(tightest([*margins, *found]))
        now = now.after(step)
    if np.abs(now.position - rig.park).max() > _SAME_ANGLE:
        raise PlanError(
            "The plan does not end at this rig's park pose. Plan it again for this rig."
        )
    found, ramp_limits = _check_torque(rig, efforts, start.carton, planned)
    return CheckResult(tightest([*margins, *found]), ramp_limits)


def check_free_move(rig: Rig, curve: Curve, name: str, scene: Scene | None = None) -> float:
    """Check a five-axis move outside any plan, by default with no carton. Gives its ramp limit."""
    step = Step(name, "fingers", (), curve.duration, curve)
    scene = replace(scene or Scene(), by_hand=True)
    _, effort = _check_move(rig, step, curve, scene, planned=False)
    return _check_torque(rig, {name: effort}, scene.carton, planned=False)[1][name]


def _check_parts(rig: Rig, step: Step) -> None:
    used = (step.rod,) if step.rod else step.moving_axes
    if lacking := [part for part in used if part not in {*rig.parts.rods, *rig.parts.axes}]:
        raise PlanError(
            f"The step {step.name!r} moves {lacking[0]}, which the rig {rig.name!r} does not "
            "drive. Plan it again for this rig, or check [parts] in the rig file."
        )


def _check_sequence(now: Situation, step: Step) -> None:
    """Refuse a step for which the carton is not ready."""
    parts, trouble = now.rig.parts, ""
    if (step.module == "tape_head" or step.task == "tape") and not now.may_tape:
        trouble = "would tape an open flap. Fold both flaps first"
        if now.carton is None:
            trouble = "has nothing to tape. Give the program a carton"
    elif step.rod in INNER and step.extend and now.carton and now.bent:
        trouble = "would lower a blade onto a folded outer flap. Fold the inner flaps first"
    elif step.task == "turn" and np.abs(now.position - now.rig.park).max() > _SAME_ANGLE:
        trouble = "turns the table while a finger is away from park. Park the fingers first"
    elif step.acts and now.carton and parts.aligner == "manual" and "clamp" not in now.done:
        trouble = "comes before the carton is clamped by hand. Plan it again for this rig"
    elif step.folds and now.inner_flaps and parts.inner_fingers != "driven":
        trouble = (
            "" if "inner" in now.done else "needs the inner flaps folded by hand. Plan it again"
        )
    if step.on_arc and now.inner_flaps and any(angle and angle > CLOSED for angle in step.targets):
        trouble = (
            "folds a flap past 90°, where it lies on the inner flaps. Fold less far, or cut off "
            "the inner flaps and give inner_flaps=False"
        )
    if trouble:
        raise PlanError(f"The step {step.name!r} {trouble}.")


def _check_start(now: Situation, step: Step, start: Floats) -> None:
    rig = now.rig
    if not np.abs(start - now.position).max() <= _SAME_ANGLE:
        raise PlanError(
            f"The step {step.name!r} does not start where the machine will be. "
            "Plan it again for this rig."
        )
    turns = AXES[TURNTABLE] in step.moving_axes
    if turns and (
        len(step.moving_axes) > 1 or np.abs(start - rig.park)[CRANKS].max() > _SAME_ANGLE
    ):
        raise PlanError(
            f"The step {step.name!r} turns the table while a finger is away from park. Park the "
            "fingers first."
        )
    if not turns and now.turned:
        raise PlanError(
            f"The step {step.name!r} moves the fingers while the table is turned. Turn the table "
            "back first."
        )


def _check_move(
    rig: Rig, step: Step, curve: Curve, scene: Scene, planned: bool
) -> tuple[list[Margin], Effort]:
    """One move's margins except torque, and the data that the torque check needs."""
    _check_smooth(rig, step.name, curve)
    margins = _limit_margins(rig, step.name, curve, scene.carton)
    times = dense_times(rig, curve)
    angles = curve(times)
    forces = None
    if step.folds and scene.carton and scene.flaps is not None:
        pushed = push(rig, scene.carton, angles, scene.flaps, step, times)
        scene, forces = replace(scene, flaps=pushed.angles, loose=False), pushed.forces
    if AXES[TURNTABLE] in step.moving_axes:
        low, high = rig.travel[:, TURNTABLE]
        room = min(angles[:, TURNTABLE].min() - low, high - angles[:, TURNTABLE].max())
        margins.append(Margin("turntable travel", math.degrees(room), 0.0, "°", step=step.name))
        margins += turning_margins(rig, scene.carton, angles[0]) if scene.carton else []
    if set(step.moving_axes) - {AXES[TURNTABLE]}:
        margins += finger_margins(rig, angles, scene, step.name)
    _refuse_broken(margins, scene.carton, planned)
    return margins, Effort(curve, times, forces)


def _check_delays(rig: Rig, name: str, effort: Effort) -> None:
    """Refuse a move in which a finger's unequal drivers would take it off its checked path."""
    curve, times, apart = effort.curve, effort.times, rig.driver_delays - rig.path_delays
    for side, cranks in rig.parts.sides.items():
        if apart[cranks].any():
            planned, shift = curve(times)[:, cranks], (curve(times, 1) * apart)[:, cranks]
            tip = rig.finger.linkage(side).tip
            off = np.abs(tip(*(planned - shift).T) - tip(*planned.T)).max()
            if off > _MOST_OFF_PATH_MM:
                raise PlanError(
                    f"The cranks of the {side} finger have different values of driver_delay_ms, "
                    f"which would put its roller {off:.1f} mm from its plan in {name!r}. The most "
                    f"allowed is {_MOST_OFF_PATH_MM:g} mm. Give both drivers the same pulse filter "
                    "and check the wiring again, or lower the speed."
                )


def _check_torque(
    rig: Rig, efforts: dict[str, Effort], carton: Carton | None, planned: bool
) -> tuple[list[Margin], dict[str, float]]:
    """Each move's torque margin and ramp limit.

    Torque is checked last and for all moves together, so that following the advice in a refusal is
    enough to make the whole plan pass.
    """
    found = {name: loads(rig, *effort) for name, effort in efforts.items()}
    margins = [load.margin(name) for name, load in found.items()]
    if broken := first_broken(tightest(margins)):
        remedy = torque_remedy(rig, [*efforts.values()], retimed=planned)
        stretch = max(load.least_stretch() for load in found.values())
        if math.isfinite(stretch):
            remedy += f" Or run it at {0.99 / stretch:.3g} times this speed."
        raise refusal(broken, carton, planned=planned, remedy=remedy)
    return margins, {name: load.ramp_limit() for name, load in found.items()}


def _refuse_broken(margins: list[Margin], carton: Carton | None, planned: bool) -> None:
    if broken := first_broken(margins):
        raise refusal(broken, carton, planned=planned)


def _check_smooth(rig: Rig, name: str, curve: Curve) -> None:
    allowed = np.array([np.full(len(AXES), _SAME_ANGLE), *(_SMOOTH * rig.limits.table[:2])])
    rough = ~(curve.jumps() <= allowed)
    if rough.any():
        order, axis = np.argwhere(rough)[0]
        quantity = ("angle", "speed", "acceleration")[order]
        raise PlanError(
            f"The motion is refused: {AXES[axis]} jumps in {quantity} during {name!r}. "
            "Give a smooth curve that starts and ends at rest."
        )


def _limit_margins(rig: Rig, name: str, curve: Curve, carton: Carton | None) -> list[Margin]:
    peaks = curve.peaks()
    shares = (peaks / rig.limits.table).max(axis=1)
    margins = [
        Margin(limit, 100 * float(share), LIMIT_PERCENT, "%", True, name)
        for limit, share in zip(("speed", "acceleration", "jerk"), shares, strict=True)
    ]
    if broken := first_broken(margins):
        slower = f"{0.995 / rig.limits.stretch(peaks):.3g}"
        raise refusal(broken, carton, planned=False, remedy=f"Run it at {slower} times this speed.")
    return margins

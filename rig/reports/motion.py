"""Where every part of the machine was in a recorded run, at the instants of an animation.

Only the drives are recorded. The flaps and the rods are estimated, as in the window.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kinematics.arrays import Floats
from kinematics.carton import CLOSED
from rig.axes import RODS, TURNTABLE
from rig.config.parts import INNER
from rig.runs import Run, Traces
from rig.runs.estimates import flap_positions, rod_positions

_FRACTION_BY_TIME = 1 / 3  # Of a long run's frames; the others go to where the machine moves.


@dataclass(frozen=True, eq=False)
class Motion:
    """Arrays with a row for each of n instants.

    Attributes:
        t: The time of the sample that each instant shows.
        angles: The five axes (n, 5): as measured or, without an encoder, as commanded.
        flaps: The outer flaps' angles (n, 2).
        rods: How far each of RODS is out (n, 4), from 0 to 1.
        inner: How far each inner-flap finger has been out so far (n, 2).
    """

    t: Floats
    angles: Floats
    flaps: Floats
    rods: Floats
    inner: Floats

    def __getitem__(self, rows: NDArray[np.intp]) -> "Motion":
        return Motion(*(values[rows] for values in vars(self).values()))


def motion(run: Run, step_s: float, most: int) -> tuple[Motion, Floats]:
    """At most `most` instants of a run with samples, and their times as multiples of `step_s`.

    If that is too few for one at each step, they are closest where the machine moves most.
    """
    t = run.traces.t
    ticks = step_s * np.arange(math.floor(t[0] / step_s), math.ceil(t[-1] / step_s - 1e-6) + 1)
    rows = (np.searchsorted(t, ticks + 1e-6, side="right") - 1).clip(0)
    whole = _at(run, rows)
    if len(ticks) <= most:
        return whole, ticks
    places = np.nan_to_num(np.hstack([whole.angles, whole.rods]))
    travel = np.append(0.0, np.abs(np.diff(places, axis=0)).sum(axis=1).cumsum())
    by_time = np.linspace(0.0, 1.0, len(ticks))
    by_travel = travel / travel[-1] if travel[-1] else by_time
    progress = _FRACTION_BY_TIME * by_time + (1 - _FRACTION_BY_TIME) * by_travel
    kept = np.unique(np.searchsorted(progress, np.linspace(0.0, progress[-1], most)))
    return whole[kept], ticks[kept]


def _at(run: Run, rows: NDArray[np.intp]) -> Motion:
    traces = Traces(run.plan, run.samples[rows])
    plan, t = run.plan, traces.t
    angles = np.where(run.rig.encoded, traces.measured, traces.commanded)
    if "turntable" not in run.rig.parts.axes:
        turned = plan.start.turned + _times_done(run, "turn", t) - _times_done(run, "turn_back", t)
        angles[:, TURNTABLE] = math.pi / 2 * turned
    rods = np.column_stack([rod_positions(run.rig, run.samples, rod)[rows] for rod in RODS])
    inner = np.maximum.accumulate(rods[:, [RODS.index(rod) for rod in INNER]])
    inner[(_times_done(run, "inner", t) > 0) | plan.start.bent | ("inner" in plan.start.done)] = 1.0
    steps = traces.samples["step"]
    flaps = flap_positions(plan, steps, plan.flap_angles(steps, angles), plan.start.flaps)
    flaps[_times_done(run, "outer", t) > 0, 1] = CLOSED
    return Motion(t, angles, flaps, rods, inner)


def _times_done(run: Run, task: str, t: Floats) -> NDArray[np.intp]:
    """How often the operator has done a task so far."""
    own = (time for time in run.step_times if run.plan.step(time.name).task == task)
    return np.searchsorted([time.end for time in own if time.end is not None], t, side="right")


def pose_source(run: Run) -> str:
    """What the drawn drive angles come from, in words."""
    encoded = run.rig.encoded[list(run.rig.parts.axes.values())]
    if encoded.all():
        return "as measured"
    return "as measured or, with no encoder, as commanded" if encoded.any() else "as commanded"

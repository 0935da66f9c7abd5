"""Feed-forward compensation: steps that lead the plan by the deflection that is expected.

The plan is not changed, and stays the reference for every error. The correction is a function of
path time, so a hold or a lower speed only plays it more slowly. Plan and correction together keep
the limits on travel, speed, acceleration, jerk and torque. Where the plan uses all of a limit,
the correction comes earlier or later.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kinematics.arrays import Floats, FloatsLike
from kinematics.fivebar.dynamics import crank_inertias
from kinematics.motion import Curve
from kinematics.motion.offsets import Chain, closest_offset, extremes
from rig.axes import CRANKS
from rig.config.parts import INNER
from rig.planning.correction import RESERVE, UNIT, Correction
from rig.planning.deflection import Load, deflection, expected_load
from rig.planning.flaps import push
from rig.planning.situation import Situation
from rig.planning.steps import DWELL, Step
from rig.planning.torque import loads

_PIECE_S = 0.008  # Two of the controller's segments.
_PIECES = (3, 400)
_SETTLE_S = 0.1
_REST_S = (0.01, 1.0)  # The limits on the duration by which a wait is weighted in the fit.
# May be used of the 0.5 % by which the plan's check lets a curve exceed a limit.
_ROUNDING = np.array([0.0, 0.003, 0.003])[:, None, None]
# The least room, as a fraction of a limit. The solver must start strictly inside its bounds.
_SLIVER = 1e-6


@dataclass(frozen=True, eq=False)
class Span:
    """A step in which the correction may change, the situation before it, and its planned curve.

    `creased` is how far (2,) the flaps have been folded so far, even if they were unfolded again.
    """

    index: int
    step: Step
    before: Situation
    curve: Curve
    creased: Floats

    def load(self, times: Floats) -> Load:
        return expected_load(replace(self.before, flaps=self.creased), self.step, self.curve, times)


def spans_of(start: Situation, steps: Sequence[Step]) -> list[Span]:
    """Each finger move, and each step in which the correction changes with the rollers at rest.

    There are two such steps. One is the tape head's pass, which takes the flaps' load off the
    rollers. The other is the start of the wait after a fold, because braking and holding may load
    opposite flanks of a gear.
    """
    found: list[Span] = []
    now, creased = start, start.flaps
    for index, step in enumerate(steps):
        curve = step.curve if step.module == "fingers" else None
        last = found[-1].step if found else None
        if step.rod == "tape_head":
            if step.extend and any(now.held) and not now.strips:
                curve = Curve.rest(now.position, now.rig.rods.tape_pass_s)
        elif last and last.folds and last.name in step.after and step.module in (DWELL, *INNER):
            curve = Curve.rest(now.position, _SETTLE_S) if step.duration >= _SETTLE_S else None
        if curve:
            found.append(Span(index, step, now, curve, creased))
        now = now.after(step)
        creased = np.maximum(creased, now.flaps)
    return found


class FeedForward:
    """Computes a plan's correction from the expected deflections, plus any learned part."""

    def __init__(self, start: Situation, steps: Sequence[Step], times: Sequence[float]) -> None:
        """`times` are the planned start times of the steps."""
        self.spans = spans_of(start, steps)
        durations = tuple(span.curve.duration for span in self.spans)
        pieces = (int(np.clip(math.ceil(time / _PIECE_S), *_PIECES)) for time in durations)
        self.chain = Chain(durations, tuple(pieces))
        self._rig = start.rig
        self._starts = np.array([times[span.index] for span in self.spans])

    @cached_property
    def expected(self) -> Floats:
        """The deflections (chain.size, 4) that the rig file predicts."""
        chain = self.chain
        angles = np.zeros((chain.size, 4))
        for number, span in enumerate(self.spans):
            own = deflection(self._rig, span.load(chain.knots(number)))[:, CRANKS]
            first, last = chain.rests[number : number + 2]
            # The operator may change the load at any time in a wait, so use the mean.
            angles[first] = (angles[first] + own[0]) / 2 if number else own[0]
            angles[first + 1 : last], angles[last] = own[2:-2], own[-1]
        return angles

    def correction(self, learned: FloatsLike = 0.0, cartons: int = 0) -> Correction:
        """The correction within all limits that is nearest to `expected` plus `learned`."""
        values = closest_offset(self.chain, self.expected + learned, self._weights, self._room)
        steps = tuple(span.index for span in self.spans)
        return Correction(steps, self.chain, np.trunc(values / UNIT) * UNIT, cartons)

    @cached_property
    def _weights(self) -> Floats:
        """The weight of each node in the fit: the time, in seconds, for which it is in effect."""
        chain = self.chain
        weights = np.empty(chain.size)
        for number in range(len(self.spans)):
            weights[chain.rests[number] :] = chain.spacing(number)
        waits = self._starts[1:] - (self._starts + chain.durations)[:-1]
        weights[chain.rests] += np.clip([np.inf, *waits, np.inf], *_REST_S)
        return weights

    @cached_property
    def _room(self) -> list[Floats]:
        return [_room(span, self.chain.knots(n)) for n, span in enumerate(self.spans)]


def _room(span: Span, knots: Floats) -> Floats:
    """How far (2, 4, pieces, 4) a correction and its derivatives may go down and up."""
    rig = span.before.rig
    low, high = extremes(span.curve, knots)[..., CRANKS]
    limits = rig.limits.table[:, None, CRANKS]
    least, most = rig.travel[:, CRANKS]
    offset = math.radians(rig.compensation.max_deg)
    room = np.array(
        [
            [np.minimum(low[0] - least, offset), *(limits * (1 + _ROUNDING) + low[1:])],
            [np.minimum(most - high[0], offset), *(limits * (1 + _ROUNDING) - high[1:])],
        ]
    )
    spare = _spare_acceleration(span, knots)
    room[:, 2] = np.minimum(room[:, 2], np.minimum(spare[:-1], spare[1:]))
    slivers = _SLIVER * np.array([np.full_like(limits[0], offset), *limits])
    return np.asarray(np.maximum(room, slivers))


def _spare_acceleration(span: Span, times: Floats) -> Floats:
    """The extra acceleration (n, 4) that the motors' torque allows, even with no gear play."""
    now, rig, angles = span.before, span.before.rig, span.curve(times)
    forces = None
    if now.carton and (span.step.folds or span.step.curve is None):
        forces = push(rig, now.carton, angles, now.flaps, span.step, times).forces
    load = loads(rig, span.curve, times, forces)
    needed = np.abs(load.static + load.dynamic).max(axis=0)
    spare = np.full((len(times), 4), np.inf)
    for side, own in rig.parts.sides.items():
        inertias = crank_inertias(
            rig.finger.linkage(side), rig.finger.link_kg_per_m, angles[:, own]
        )
        for inertia, axis in zip(inertias.T, range(own.start, own.stop), strict=True):
            drive, torque = rig.drives[axis], needed[:, axis]
            pull_out = drive.stepper.pull_out_torque(load.speeds[:, axis])
            free = np.minimum(drive.torque_share * pull_out - torque, RESERVE * (pull_out - torque))
            most = free / (inertia + drive.stepper.inertia)
            spare[:, own] = np.minimum(spare[:, own], most[:, None])
    return spare

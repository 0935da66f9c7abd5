"""How a crease resists: simply, or as a measured board does. Moments are in N·m."""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.interpolate import PchipInterpolator

from kinematics.carton import CLOSED
from sim.machine.design import CreaseCurve

_TABLE_STEP = math.radians(0.1)
# A crease that is further than this from its largest angle is being unloaded.
_STILL_HELD = math.radians(2)
_REAL_FOLD = math.radians(10)  # A smaller fold does not soften the crease.
# Without this floor, the logarithmic law would go negative after a hold of days.
_LEAST_FRACTION = 0.1


class Crease(ABC):
    """A flap's `angle`, the angle at which it would `rest`, and the `furthest` that it has been."""

    stiffness: float

    def __init__(self, flare: float) -> None:
        self.angle = self.rest = self.furthest = flare

    @property
    @abstractmethod
    def moment(self) -> float:
        """What it takes to keep the flap where it is."""

    @abstractmethod
    def push(self, angle: float) -> float:
        """Keep the flap at this angle or beyond. Returns the moment that takes."""

    def let_go(self) -> None:
        """Leave the flap to spring back."""
        self.push(-math.inf)

    def fix(self) -> None:
        """Close the flap by hand, and fix it there."""
        self.push(CLOSED)
        self.stick(1.0)

    def stick(self, share: float) -> None:
        """Tape down this share of the flap's length that is still loose."""
        self.rest += share * max(CLOSED - self.rest, 0.0)
        self.angle = max(self.angle, self.rest)


class SimpleCrease(Crease):
    """An elastic-plastic crease: beyond `spring_back` from rest, it yields at a constant moment."""

    def __init__(self, yield_moment: float, spring_back: float, flare: float) -> None:
        super().__init__(flare)
        self.stiffness = yield_moment / spring_back
        self._spring_back = spring_back

    @property
    def moment(self) -> float:
        return self.stiffness * (self.angle - self.rest)

    def push(self, angle: float) -> float:
        if angle > self.furthest:
            self.furthest = angle
            self.rest = max(self.rest, angle - self._spring_back)
        self.angle = angle if angle > self.rest else self.rest
        return self.stiffness * (self.angle - self.rest)


class BoardCrease(Crease):
    """It follows a board's curve, and weakens with the logarithm of its age.

    The age grows while the flap is loaded. Further folding reduces it, by a factor of e for each
    `slip` of angle. At a steady rate the age settles at slip / rate, so this one state gives both
    the effect of rate and the relaxation in a hold. A stroke lasts from one touch until the flap is
    free again.
    """

    _reached: float
    _age: float

    def __init__(self, curve: CreaseCurve, scale: float, flare: float) -> None:
        """`scale` turns the curve's moments per metre into this crease's."""
        super().__init__(flare)
        self.stiffness = 0.0
        self._curve, self._flare, self._strength = curve, flare, scale
        angles = np.arange(flare, curve.angles[-1], _TABLE_STEP)
        shape = PchipInterpolator([flare, *curve.angles], [0.0, *curve.moments])
        self._table: list[float] = [*shape(angles).tolist(), curve.moments[-1]]
        self._peak = curve.angles[int(np.argmax(curve.moments))]
        self._folds = 0
        self._begin_stroke()

    @property
    def moment(self) -> float:
        if self.angle <= self.rest:
            return 0.0
        bent = (self.angle - self.rest) / (self._reached - self.rest)
        return self._top() * bent * (1 + bent) / 2

    def push(self, angle: float) -> float:
        if angle <= self.rest:
            self.angle = self.rest
            if self._reached > self.rest:
                self._end_stroke()
            return 0.0
        self.angle = angle
        if angle > self._reached:
            self._age *= math.exp((self._reached - angle) / self._curve.slip)
            self._reached, self.furthest = angle, max(angle, self.furthest)
            self._take_set()
        moment = self.moment
        self.stiffness = 1.5 * moment / (angle - self.rest)
        return moment

    def wait(self, seconds: float) -> None:
        """Let time pass."""
        if self.angle > self.rest and self.angle > self._reached - _STILL_HELD:
            self._age += seconds
            self._take_set()

    def stick(self, share: float) -> None:
        super().stick(share)
        self._strength *= 1 - share
        self._reached = max(self._reached, self.rest)

    def _begin_stroke(self) -> None:
        self._start = self._reached = self.rest
        self._broken_to = self.furthest
        self._age = self._curve.slip / self._curve.rate

    def _end_stroke(self) -> None:
        if self._reached - self._start > _REAL_FOLD:
            self._folds += 1
            self._strength *= self._curve.refold ** (1 / self._folds**2)
        self._begin_stroke()

    def _take_set(self) -> None:
        curve = self._curve
        kept = max(1 - curve.spring_back_loss * math.log10(1 + self._age), _LEAST_FRACTION)
        way = (self._reached - self._flare) / (curve.angles[-1] - self._flare)
        self.rest = max(self.rest, self._reached - curve.spring_back * kept * way)

    def _top(self) -> float:
        """The moment at the furthest angle of this stroke."""
        curve, angle = self._curve, self._reached
        moment = self._first_fold(max(angle, self._broken_to))
        if angle < self._broken_to:
            way = (angle - self._start) / (self._broken_to - self._start)
            moment *= way * (3 - way) / 2
        # The rate's effect is measured at the peak, and the relaxation at the last angle.
        late = 1.0
        if angle < curve.angles[-1]:
            late = (
                (angle - self._peak) / (curve.angles[-1] - self._peak) if angle > self._peak else 0
            )
        slope = curve.rate_gain + late * (curve.relaxation - curve.rate_gain)
        decades = math.log10(max(self._age * curve.rate / curve.slip, 0.01))
        return self._strength * moment * max(1 - slope * decades, _LEAST_FRACTION)

    def _first_fold(self, angle: float) -> float:
        place, table = (angle - self._flare) / _TABLE_STEP, self._table
        row = int(place)
        if row >= len(table) - 1:
            return table[-1]
        return table[row] + (place - row) * (table[row + 1] - table[row])

"""Flaps without mass, and how a roller meets them."""

import cmath
import math
from collections.abc import Callable
from enum import IntFlag, auto

from kinematics.carton import CLOSED, Flap
from sim.machine.creases import Crease

SLACK = math.radians(15)
"""How far a flap may be from upright or from closed, and still count as such."""


class Damage(IntFlag):
    """What can spoil a carton. The bits go over the wire, so new ones come last."""

    OUTER_FLAP_ON_RAISED_INNER = auto()
    FLAP_CRUSHED = auto()
    ROLLER_BEHIND_FLAP = auto()
    ROLLER_HIT_CARTON = auto()
    TAPE_ON_OPEN_FLAP = auto()
    TAPE_ON_BLADE = auto()
    TAPE_HEAD_HIT_ROLLER = auto()
    TAPE_SKEWED = auto()
    TURNED_INTO_FINGER = auto()
    TURNED_UNDER_TOOL = auto()
    NOT_CLAMPED = auto()
    BLADE_ON_FOLDED_FLAP = auto()
    BLADE_ON_TAPE = auto()


class OuterFlap:
    """A flap that one finger's roller can push, in that finger's frame."""

    def __init__(
        self,
        panel: Flap,
        crease: Crease,
        roller_radius: float,
        spoil: Callable[[Damage], None],
        leaves_upright: Callable[[], None],
        supported: bool = True,
    ) -> None:
        """A flap is `supported` if it comes to lie on inner flaps. If not, the carton is open."""
        self._supported = supported
        self.crease = crease
        self.square = True
        """Whether the carton stands square to the finger. Only then can the roller fold it."""
        self._panel = panel
        self._radius = roller_radius
        self._reach = math.hypot(panel.depth, roller_radius)
        self._spoil = spoil
        self._leaves_upright = leaves_upright
        self._outside: bool | None = None  # The roller's side of the flap, while within reach.

    def press(self, roller: complex) -> tuple[float, float, float, float] | None:
        """Move the roller's centre to this point. Returns None if it does not load the crease.

        Returns:
            The crease's moment, its stiffness, and the flap angle's gradient in x and z (rad/m).
        """
        offset, radius, crease = roller - self._panel.crease, self._radius, self.crease
        distance = abs(offset)
        in_body = offset.imag < 0 and offset.real < radius
        in_body = in_body and (self._supported or offset.real > -radius)
        if self.square and (in_body or distance <= radius):
            self._spoil(Damage.ROLLER_HIT_CARTON)
        if in_body or not (self.square and radius < distance < self._reach):
            self._outside = None
            crease.let_go()
            return None
        bearing = cmath.phase(-1j * offset)
        half_width = math.asin(radius / distance)
        if self._outside is None:
            self._outside = bearing < crease.angle
        if not self._outside:
            if bearing < crease.angle:
                self._spoil(Damage.ROLLER_BEHIND_FLAP)
            return None
        return self._fold(bearing + half_width, distance * math.cos(half_width))

    def _fold(self, angle: float, contact: float) -> tuple[float, float, float, float] | None:
        crease = self.crease
        if crease.furthest <= SLACK < angle:
            self._leaves_upright()
        if angle > CLOSED + SLACK and self._supported:
            self._spoil(Damage.FLAP_CRUSHED)
        moment = crease.push(angle)
        if not moment:
            return None
        per_metre = -1000 / contact
        return moment, crease.stiffness, per_metre * math.cos(angle), per_metre * math.sin(angle)

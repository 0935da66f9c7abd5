"""Where the rod-driven modules and the inner flaps stand round a carton.

Points along the carton are y + iz: y outwards from the table's centre, and z up from the table.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from kinematics.arrays import Floats, Points
from kinematics.carton import Carton, Flap
from kinematics.planar import dot, unit
from rig.config import Rig


def inner_flap(rig: Rig, carton: Carton) -> Flap:
    """An inner flap, seen along the carton. It closes one board below the outer flaps."""
    board = rig.board.thickness
    depth = (carton.width - rig.shapes.inner_fingers.seam_gap_mm) / 2
    return Flap(complex(carton.length / 2, carton.height - board), depth, carton.width - 2 * board)


@dataclass(frozen=True)
class Blade:
    """An inner-flap finger: an arm from the pivot to the heel, and a blade from there to the tip.

    `heel` and `tip` are measured from the pivot, with the blade lowered flat on its flap. They
    are on the edge that faces the carton, and the metal reaches `width` behind that edge.
    """

    pivot: complex
    heel: complex
    tip: complex
    width: float
    swing: float

    @classmethod
    def at(cls, rig: Rig, carton: Carton) -> Self:
        """The finger of a rig, set for a carton."""
        shape = rig.shapes.inner_fingers
        corner = complex(-shape.pivot_out_mm, shape.pivot_down_mm)
        pivot = inner_flap(rig, carton).crease - corner
        heel, tip = 1j * corner.imag, corner - shape.reach_mm
        return cls(pivot, heel, tip, shape.width_mm, math.radians(shape.swing_deg))

    @property
    def _outline(self) -> Points:
        edge = np.array([self.tip, self.heel, 0])
        return np.append(edge, edge + self.width * np.array([1j, 1 + 1j, 1]))

    @property
    def radius(self) -> float:
        """How far its furthest corner is from the pivot."""
        return float(np.abs(self._outline).max())

    @property
    def at_rest(self) -> Points:
        """Its corners with the rod retracted. The tip is first, and the heel second."""
        return np.asarray(self.pivot + self._outline * unit(-self.swing))

    def pushing(self, flap: Flap, angles: Floats) -> tuple[Floats, Floats]:
        """At each flap angle: the tip's distance from the crease, and the transmission angle.

        That angle is between the tip's path and the flap's face. At 0 the tip only scrapes.
        """
        offset = self.pivot - flap.crease
        along = dot(offset, 1j * unit(angles))
        half_chord = np.sqrt(abs(self.tip) ** 2 - abs(offset) ** 2 + along**2)
        return along + half_chord, np.arcsin(np.minimum(half_chord / abs(self.tip), 1.0))


@dataclass(frozen=True)
class KeepOut:
    """The space inwards of and below a `corner` (x + iz) in the plane of the fingers.

    `aside` is its distance from the fingers along the carton. At zero or less, it is in their
    plane.
    """

    name: str
    corner: complex
    aside: float
    limit: float


def aligner_space(rig: Rig, *, turning: bool = False) -> KeepOut:
    """Everywhere that the side pads can be, from open to closed; all pads, if it is `turning`."""
    shape = rig.shapes.aligner
    reach = shape.open_width_mm / 2 + shape.pad_thickness_mm
    if turning:
        furthest = max(reach, shape.open_length_mm / 2 + shape.pad_thickness_mm)
        reach = math.hypot(furthest, shape.pad_width_mm / 2)
    corner = complex(reach, shape.pad_height_mm)
    return KeepOut("aligner clearance", corner, 0.0, rig.fold.clearance_mm)


def blade_space(rig: Rig, carton: Carton) -> KeepOut:
    """Everywhere that a blade can be."""
    blade, shape = Blade.at(rig, carton), rig.shapes.inner_fingers
    corner = complex(shape.thickness_mm / 2, blade.pivot.imag + blade.radius)
    aside = _aside(rig, carton, shape.reach_mm)
    return KeepOut("blade clearance", corner, aside, rig.fold.clearance_mm)


def inner_flap_space(rig: Rig, carton: Carton) -> KeepOut:
    """Everywhere that an inner flap can be. A roller passes it one board away, by design."""
    flap = inner_flap(rig, carton)
    corner = complex(flap.span / 2, flap.crease.imag + flap.depth)
    return KeepOut("inner flap gap", corner, _aside(rig, carton, flap.depth), 0.0)


def _aside(rig: Rig, carton: Carton, from_wall: float) -> float:
    return (carton.length - rig.board.size_tolerance_mm - rig.finger.depth_mm) / 2 - from_wall

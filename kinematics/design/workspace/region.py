"""The exact reach of the joint C: where the rings that the two legs sweep overlap."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kinematics.arrays import Floats, Points, PointsLike
from kinematics.fivebar import FiveBar
from kinematics.planar import cross, unit

CASES = {
    1: "holes apart, inside the outer circles",
    2: "holes overlap, inside the outer circles",
    3: "holes apart, crossing the outer circles",
    4: "holes overlap, crossing the outer circles",
    5: "holes apart, outside the outer circles",
    6: "coaxial: the holes coincide",
}
"""The six layouts of a symmetric five-bar, numbered as in the carton-packer paper."""


class Ring(NamedTuple):
    """What one leg reaches: everything between its folded and its stretched length."""

    centre: complex
    inner: float
    outer: float


class Arc(NamedTuple):
    """Part of a circle, from the angle `start` to `end`. The region lies to its left."""

    centre: complex
    radius: float
    start: float
    end: float

    def points(self, step: float = math.radians(1)) -> Points:
        """Points along it, ends included, at most `step` radians apart."""
        count = math.ceil(abs(self.end - self.start) / step) + 1
        return self.centre + self.radius * unit(np.linspace(self.start, self.end, count))


@dataclass(frozen=True)
class Region:
    """The overlap of two rings."""

    first: Ring
    second: Ring

    @property
    def boundary(self) -> tuple[Arc, ...]:
        """The arcs around the region and its holes; none if it has no area."""
        one, other = self.first, self.second
        if one.centre != other.centre:
            return (*_arcs_inside(one, other), *_arcs_inside(other, one))
        inner, outer = max(one.inner, other.inner), min(one.outer, other.outer)
        circles = Arc(one.centre, outer, 0.0, math.tau), Arc(one.centre, inner, math.tau, 0.0)
        return tuple(arc for arc in circles if inner < outer and arc.radius > 0)

    @property
    def area(self) -> float:
        """The exact area, by Green's theorem along the boundary."""
        twice = 0.0
        for centre, radius, start, end in self.boundary:
            chord = radius * (unit(end) - unit(start))
            twice += radius**2 * (end - start) + float(cross(centre - self.first.centre, chord))
        return max(twice / 2, 0.0)

    @property
    def case(self) -> int | None:
        """The key in CASES, or None for legs of unequal reach, which the six do not cover.

        Circles that only touch count as not crossing.
        """
        centre, inner, outer = self.first
        if (inner, outer) != self.second[1:]:
            return None
        base = abs(self.second.centre - centre)
        if base == 0:
            return 6
        if base >= outer + inner:
            return 5
        apart = base >= 2 * inner
        if base <= outer - inner:
            return 1 if apart else 2
        return 3 if apart else 4

    def excess(self, points: PointsLike) -> Floats:
        """How far points lie outside the ring that they miss by most; negative in the region."""
        misses = []
        for centre, inner, outer in (self.first, self.second):
            distance = np.abs(points - centre)
            misses += [inner - distance, distance - outer]
        return np.asarray(np.max(misses, axis=0))

    @property
    def corners(self) -> tuple[complex, complex]:
        """The lower left and upper right corners of a box around a region that is not empty."""
        points = np.concatenate([arc.points(math.radians(0.1)) for arc in self.boundary])
        x, z = points.real, points.imag
        return complex(x.min(), z.min()), complex(x.max(), z.max())


def reach_region(linkage: FiveBar) -> Region:
    """Where C can be, on any branch and with cranks that turn freely."""
    return Region(
        Ring(linkage.mount, abs(linkage.l2 - linkage.l1), linkage.l2 + linkage.l1),
        Ring(linkage.mount + linkage.base, abs(linkage.l3 - linkage.l4), linkage.l3 + linkage.l4),
    )


def cell_centres(low: complex, high: complex, cells: int) -> tuple[Points, float]:
    """Centres (rows, columns) of about `cells` equal cells that fill a box, and a cell's area."""
    width, height = (high - low).real, (high - low).imag
    columns = min(max(round(math.sqrt(cells * width / height)), 2), cells // 2)
    rows = max(cells // columns, 2)
    x = low.real + (np.arange(columns) + 0.5) * width / columns
    z = low.imag + (np.arange(rows) + 0.5) * height / rows
    return x + 1j * z[:, None], width * height / (rows * columns)


def _arcs_inside(own: Ring, other: Ring) -> list[Arc]:
    """The parts of one ring's two circles that lie in the other ring."""
    span = other.centre - own.centre
    towards = math.atan2(span.imag, span.real)
    arcs = []
    for radius, forwards in ((own.outer, True), (own.inner, False)):
        near, far = (_angle_at(abs(span), radius, limit) for limit in (other.inner, other.outer))
        if radius == 0 or near >= far:
            continue
        if near == 0:
            parts = [(-far, far)]
        elif far == math.pi:
            parts = [(near, math.tau - near)]
        else:
            parts = [(near, far), (-far, -near)]
        for low, high in parts:
            start, end = (low, high) if forwards else (high, low)
            arcs.append(Arc(own.centre, radius, towards + start, towards + end))
    return arcs


def _angle_at(base: float, side: float, opposite: float) -> float:
    """A triangle's angle between two sides: 0 if the third is too short, and π if too long."""
    # The half-angle formula stays precise for a very thin triangle, where arccos does not.
    opened = (opposite - side + base) * (opposite + side - base)
    closed = (side - opposite + base) * (side + opposite + base)
    return 2 * math.atan2(math.sqrt(max(opened, 0.0)), math.sqrt(max(closed, 0.0)))

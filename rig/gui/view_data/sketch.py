"""A drawing to scale with labels, as data. Points are complex numbers in mm, with up positive."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from kinematics.arrays import Points
from rig.reports.outlines import arc
from rig.reports.shapes import Kind

Style: TypeAlias = Kind | Literal["pin", "guide"]


class Outline(NamedTuple):
    """An outline, or for "flap", "link" and "guide" an open line."""

    style: Style
    points: Points


class Label(NamedTuple):
    """Text near a point. With a `line`, it is a dimension. `key` names its setting."""

    text: str
    at: complex
    key: str = ""
    line: Points | None = None


@dataclass
class Sketch:
    """`corners` bound the area that is shown. Without them, the whole sketch is shown."""

    title: str
    shapes: list[Outline] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    corners: tuple[complex, complex] | None = None

    def add(self, style: Style, points: ArrayLike) -> None:
        line = np.asarray(points, dtype=complex)
        if np.isfinite(line).all():
            self.shapes.append(Outline(style, line))

    def name(self, text: str, at: complex, key: str = "") -> None:
        self.labels.append(Label(text, complex(at), key))

    def measure(self, key: str, text: str, start: complex, end: complex, by: complex = 0j) -> None:
        """A dimension between two points, with its line moved aside `by` a vector."""
        for point in (start, end) if by else ():
            self.add("guide", [point, point + by])
        line = np.array([start, end], dtype=complex) + by
        self.labels.append(Label(text, complex(line.mean()), key, line))

    def angle(
        self, key: str, text: str, centre: complex, radius: float, start: float, end: float
    ) -> None:
        """A dimension along an arc, labelled at its end."""
        line = arc(centre, radius, start, end)
        self.labels.append(Label(text, complex(line[-1]), key, line))

    @property
    def bounds(self) -> tuple[complex, complex]:
        if self.corners:
            return self.corners
        lines = [label.line for label in self.labels if label.line is not None]
        points = np.concatenate([*lines, *(shape.points for shape in self.shapes)])
        x, z = points.real, points.imag
        return complex(x.min(), z.min()), complex(x.max(), z.max())

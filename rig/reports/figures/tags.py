"""Names beside points, each on the side where it covers least.

The side is chosen while drawing, since only then is it known how large the panel is.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

from kinematics.arrays import Points
from rig.reports.outlines import resampled

_SIDES = ((1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1), (1, 0), (-1, 0))
_GAPS_PT = (5, 9, 15, 22)
_ON_TEXT = 1000.0  # Covering other text, or leaving the panel, is worse than crossing any line.
_MISLEADING = 100.0  # The cost of a name that is nearer to another named point than to its own.
_ACROSS = 12.0  # The cost of a line between a name and its point. A gap of 1 pt costs 1.
_MOST_POINTS = 4000
_RING = np.exp(2j * np.pi * np.arange(12) / 12)


class _Tag(Annotation):
    def draw(self, renderer: RendererBase) -> None:
        axes = self.axes
        assert isinstance(axes, Axes)
        own = list(axes.texts).index(self)
        placed = [t for n, t in enumerate(axes.texts) if n < own or not isinstance(t, _Tag)]
        taken = [Text.get_window_extent(text, renderer) for text in placed]
        em = float(np.squeeze(renderer.points_to_pixels(1.0)))
        ink = _ink(axes, em)
        tags = [text.xy for text in (self, *axes.texts) if isinstance(text, _Tag)]
        named = _points(axes.transData.transform(tags))

        def cost(place: tuple[int, tuple[int, int]]) -> float:
            box = self._put(*place, renderer).padded(2 * em)
            inside = axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max)
            middle = complex(*box.get_points().mean(axis=0))
            off, distances = ink - middle, np.abs(named - middle)
            covered = ((abs(off.real) < box.width / 2) & (abs(off.imag) < box.height / 2)).sum()
            misleading = _MISLEADING * (distances.min() < distances[0] - em)
            misleading += _ACROSS * _crosses(named[0], middle, ink, em)
            hidden = _ON_TEXT * (box.count_overlaps(taken) + (not inside))
            return float(2 * covered + place[0] + misleading + hidden)

        self._put(*min(((gap, side) for gap in _GAPS_PT for side in _SIDES), key=cost), renderer)
        super().draw(renderer)

    def _put(self, gap: int, side: tuple[int, int], renderer: RendererBase) -> Bbox:
        right, up = side
        self.xyann = gap * right, gap * up
        self.set(ha=("center", "left", "right")[right], va=("center", "bottom", "top")[up])
        return self.get_window_extent(renderer)


def _crosses(point: complex, name: complex, ink: Points, em: float) -> bool:
    """Whether a line passes between a point and its name. Lines at the point itself are ignored."""
    way = name - point
    places = (ink - point) * abs(way) / way
    return bool(((places.real > 2 * em) & (places.real < abs(way)) & (abs(places.imag) < em)).any())


def _ink(axes: Axes, em: float) -> Points:
    """Pixels along a panel's lines and outlines, about 1 pt apart, and around its markers."""
    lines, rings = [], [np.empty(0, complex)]
    for line in axes.lines:
        corners = _points(line.get_transform().transform(np.asarray(line.get_xydata(), float)))
        if line.get_marker() != "None":
            radius = line.get_markersize() * (0.7 if line.get_marker() in ("s", "^") else 0.5)
            rings.append((corners[:, None] + em * radius * _RING).ravel())
        if line.get_linestyle() != "None" and len(corners) > 1:
            lines.append(corners)
    for patch in axes.patches:
        if patch.get_linewidth():
            lines += map(_points, patch.get_path().to_polygons(patch.get_transform()))
    return np.concatenate([*rings, *(resampled(line, em, _MOST_POINTS) for line in lines)])


def _points(pairs: ArrayLike) -> Points:
    return np.asarray(np.asarray(pairs, float) @ (1, 1j))


def tag(axes: Axes, text: str, point: complex, **style: Any) -> None:
    """Name a point x + iy."""
    name = _Tag(text, (point.real, point.imag), (0, 0), textcoords="offset points", **style)
    name.set(in_layout=False, parse_math=False)
    axes.add_artist(name)

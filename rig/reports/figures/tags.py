"""Names beside points, each on the side where it covers least.

The side is chosen while drawing, since only then is it known how large the panel is.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from kinematics.arrays import Floats
from rig.reports.outlines import resampled

_SIDES = ((1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1), (1, 0), (-1, 0))
_GAPS_PT = (5, 9, 15, 22)
_ON_TEXT = 1000.0  # Covering other text, or leaving the panel, is worse than crossing any line.
_MISLEADING = 100.0  # The cost of a name that is nearer to another named point than to its own.
_ACROSS = 12.0  # The cost of a line between a name and its point. A gap of 1 pt costs 1.
_MOST_POINTS = 4000


class _Tag(Annotation):
    def draw(self, renderer: RendererBase) -> None:
        axes = self.axes
        assert isinstance(axes, Axes)
        own = list(axes.texts).index(self)
        placed = [t for n, t in enumerate(axes.texts) if n < own or not isinstance(t, _Tag)]
        taken = [Text.get_window_extent(text, renderer) for text in placed]
        em = float(np.squeeze(renderer.points_to_pixels(1.0)))
        edges = (edge for patch in axes.patches for edge in _edges(patch))
        marks = [*(_ink(line, em) for line in axes.lines), *(_along(edge, em) for edge in edges)]
        ink = np.vstack([np.empty((0, 2)), *marks])
        named = axes.transData.transform([t.xy for t in (self, *axes.texts) if isinstance(t, _Tag)])

        def cost(place: tuple[int, tuple[int, int]]) -> float:
            box = self._put(*place, renderer).padded(2 * em)
            inside = axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max)
            covered = ((box.min < ink) & (ink < box.max)).all(axis=1).sum()
            middle = box.get_points().mean(axis=0)
            distances = np.hypot(*(named - middle).T)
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


def _crosses(point: Floats, name: Floats, ink: Floats, em: float) -> bool:
    """Whether a line passes between a point and its name. Lines at the point itself are ignored."""
    way = complex(*(name - point))
    places = (ink - point) @ np.array([1, 1j]) * abs(way) / way
    return bool(((places.real > 2 * em) & (places.real < abs(way)) & (abs(places.imag) < em)).any())


def _ink(line: Line2D, em: float) -> Floats:
    """Pixel positions along a line, about 1 pt apart, and around its markers."""
    corners = line.get_transform().transform(np.asarray(line.get_xydata(), dtype=float))
    ink = [np.empty((0, 2))]
    if line.get_marker() != "None":
        turn = np.linspace(0, 2 * np.pi, 12, endpoint=False)
        radius = line.get_markersize() * (0.7 if line.get_marker() in ("s", "^") else 0.5)
        ring = em * radius * np.column_stack([np.cos(turn), np.sin(turn)])
        ink.append((corners[:, None] + ring).reshape(-1, 2))
    if line.get_linestyle() != "None" and len(corners) > 1:
        ink.append(_along(corners, em))
    return np.vstack(ink)


def _edges(patch: Patch) -> list[Floats]:
    """The outlines of a patch in pixels, if they are drawn."""
    outlines = patch.get_path().to_polygons(patch.get_transform()) if patch.get_linewidth() else []
    return [np.asarray(outline, dtype=float) for outline in outlines]


def _along(corners: Floats, em: float) -> Floats:
    points = resampled(np.asarray(corners @ (1, 1j)), em, _MOST_POINTS)
    return np.column_stack([points.real, points.imag])


def tag(axes: Axes, text: str, point: complex, **style: Any) -> None:
    """Name a point x + iy."""
    name = _Tag(text, (point.real, point.imag), (0, 0), textcoords="offset points", **style)
    name.set(in_layout=False, parse_math=False)
    axes.add_artist(name)

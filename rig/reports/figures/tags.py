"""Names beside points, each on the side where it covers least.

The side is chosen while drawing, since only then is it known how large the panel is.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from kinematics.arrays import Floats

_SIDES = ((1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1), (1, 0), (-1, 0))
_GAPS_PT = (5, 9, 15)
_ON_TEXT = 1000.0  # Covering other text, or leaving the panel, is worse than crossing any line.
_MOST_POINTS = 4000


class _Tag(Annotation):
    def draw(self, renderer: RendererBase) -> None:
        axes = self.axes
        assert isinstance(axes, Axes)
        own = list(axes.texts).index(self)
        placed = [t for n, t in enumerate(axes.texts) if n < own or not isinstance(t, _Tag)]
        taken = [Text.get_window_extent(text, renderer) for text in placed]
        em = float(np.squeeze(renderer.points_to_pixels(1.0)))
        ink = np.vstack([np.empty((0, 2)), *(_ink(line, em) for line in axes.lines)])

        def cost(place: tuple[int, tuple[int, int]]) -> float:
            box = self._put(*place, renderer).padded(2 * em)
            inside = axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max)
            covered = ((box.min < ink) & (ink < box.max)).all(axis=1).sum()
            return float(covered + place[0] + _ON_TEXT * (box.count_overlaps(taken) + (not inside)))

        self._put(*min(((gap, side) for gap in _GAPS_PT for side in _SIDES), key=cost), renderer)
        super().draw(renderer)

    def _put(self, gap: int, side: tuple[int, int], renderer: RendererBase) -> Bbox:
        right, up = side
        self.xyann = gap * right, gap * up
        self.set(ha=("center", "left", "right")[right], va=("center", "bottom", "top")[up])
        return self.get_window_extent(renderer)


def _ink(line: Line2D, em: float) -> Floats:
    """Pixels on a line, about one for each point of its length, and round its markers."""
    corners = line.get_transform().transform(np.asarray(line.get_xydata(), dtype=float))
    ink = [np.empty((0, 2))]
    if line.get_marker() != "None":
        turn = np.linspace(0, 2 * np.pi, 12, endpoint=False)
        ring = em * line.get_markersize() / 2 * np.column_stack([np.cos(turn), np.sin(turn)])
        ink.append((corners[:, None] + ring).reshape(-1, 2))
    if line.get_linestyle() != "None" and len(corners) > 1:
        along = np.append(0, np.nan_to_num(np.hypot(*np.diff(corners, axis=0).T)).cumsum())
        steps = np.linspace(0, along[-1], min(int(along[-1] / em) + 1, _MOST_POINTS))
        ink.append(np.column_stack([np.interp(steps, along, own) for own in corners.T]))
    return np.vstack(ink)


def tag(axes: Axes, text: str, point: complex, **style: Any) -> None:
    """Name a point x + iy."""
    name = _Tag(text, (point.real, point.imag), (0, 0), textcoords="offset points", **style)
    name.set(in_layout=False, parse_math=False)
    axes.add_artist(name)

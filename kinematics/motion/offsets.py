"""A small, smooth offset to a chain of motions, such that their sum keeps the motions' limits.

The offset is a cubic B-spline on even knots in each motion. It is at rest at the ends of each
motion, and keeps its value from one motion to the next. On even knots, the differences of the
coefficients bound a spline's derivatives, so every limit is a linear bound on neighbouring
coefficients.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from kinematics.arrays import Floats, Ints
from kinematics.motion.bounded import bounded_least_squares
from kinematics.motion.curve import Curve

_DIFFERENCES = [1.0], [-1.0, 1.0], [1.0, -2.0, 1.0], [-1.0, 3.0, -3.0, 1.0]
_CUBIC = np.array([[-1, 3, -3, 1], [3, -6, 3, 0], [-3, 0, 3, 0], [1, 4, 1, 0]]) / 6
_PRECISION = 1e-5


@dataclass(frozen=True)
class Chain:
    """Motions of these durations, each cut into some equal pieces, three or more.

    An offset is given by its values at the chain's `size` nodes. A node lies at each inner knot,
    but the last of one motion is also the first of the next, and stands for the rest between them.
    """

    durations: tuple[float, ...]
    pieces: tuple[int, ...]

    @cached_property
    def rests(self) -> Ints:
        """The node of the rest before each motion, and after the last."""
        return np.cumsum([0, *(count - 2 for count in self.pieces)])

    @property
    def size(self) -> int:
        return int(self.rests[-1]) + 1

    def spacing(self, motion: int) -> float:
        return self.durations[motion] / self.pieces[motion]

    def knots(self, motion: int) -> Floats:
        """The times (pieces + 1,) at which a motion's pieces begin and end."""
        return np.linspace(0.0, self.durations[motion], self.pieces[motion] + 1)

    def node_at(self, motion: int, times: Floats) -> Ints:
        """The nodes nearest to times in a motion."""
        inner = np.rint(times / self.spacing(motion)).astype(np.int64) - 1
        return np.asarray(self.rests[motion] + np.clip(inner, 0, self.pieces[motion] - 2))

    def nodes(self, motion: int) -> Ints:
        """The node (pieces + 3,) of each coefficient. Three equal ones put a spline at rest."""
        count = self.pieces[motion]
        return np.asarray(self.rests[motion] + np.clip(np.arange(count + 3) - 2, 0, count - 2))

    def added(self, motion: int, curve: Curve, values: Floats) -> Curve:
        """A motion's curve plus the offset that has these values (size, axes)."""
        windows = np.lib.stride_tricks.sliding_window_view(values[self.nodes(motion)], 4, axis=0)
        start = values[self.rests[motion]]
        powers = self.spacing(motion) ** -np.arange(3.0, -1.0, -1.0)
        cubics = np.einsum("ok,pak->opa", _CUBIC * powers[:, None], windows - start[:, None])
        both = Curve.overlap([curve, Curve(self.knots(motion), cubics)], np.zeros(2))
        return both.mapped(np.eye(len(start)), start)


def extremes(curve: Curve, knots: Floats) -> Floats:
    """Bounds (2, 4, pieces, axes) below and above a curve and its derivatives between knots."""
    times = np.union1d(knots, curve.breaks[curve.breaks < knots[-1]])
    spans = np.diff(times)[:, None]
    jerk = curve(times[:-1] + spans[:, 0] / 2, 3)
    ends = np.array([curve(times, order) for order in range(3)])
    low, high = np.minimum(ends[:, :-1], ends[:, 1:]), np.maximum(ends[:, :-1], ends[:, 1:])
    # Between two times, the second derivative bounds how far a function is from its chord.
    for order, (least, most) in enumerate([(low[2], high[2]), (jerk, jerk)]):
        low[order] -= np.maximum(most, 0.0) * spans**2 / 8
        high[order] -= np.minimum(least, 0.0) * spans**2 / 8
    firsts = np.searchsorted(times, knots[:-1])
    return np.array(
        [
            np.minimum.reduceat(np.array([*low, jerk]), firsts, axis=1),
            np.maximum.reduceat(np.array([*high, jerk]), firsts, axis=1),
        ]
    )


def closest_offset(chain: Chain, wanted: Floats, weights: Floats, room: Sequence[Floats]) -> Floats:
    """The values (size, axes) nearest to `wanted`, by squares with `weights` (size,).

    `room` has for each motion an array (2, 4, pieces, axes), all positive: how far the offset and
    its three derivatives may go below and above zero in each piece.
    """
    scale = float(np.abs(wanted).max())
    if not scale:
        return np.zeros_like(wanted)
    stencils, bounds = _bounds(chain, room)
    roots = np.sqrt(weights / np.median(weights))
    design = csr_array(diags_array(roots))
    solved: dict[bytes, Floats] = {}  # Mirrored fingers get the very same offset, at half the cost.
    columns = []
    for target, bound in zip(wanted.T, bounds.T, strict=True):
        key = target.tobytes() + bound.tobytes()
        if key not in solved:
            use = csr_array(diags_array(scale / bound) @ stencils)
            found = bounded_least_squares(design, roots * target / scale, use, _PRECISION)
            solved[key] = scale * found
        columns.append(solved[key])
    return np.column_stack(columns)


def _bounds(chain: Chain, room: Sequence[Floats]) -> tuple[csr_array, Floats]:
    """Rows (m, size) of differences of the nodes' values, and their upper bounds (m, axes)."""
    data, columns, lengths, bounds = [], [], [], []
    for (motion, own), order in itertools.product(enumerate(room), range(4)):
        # A difference of this order affects 4 − order pieces, so it gets the tightest of their
        # bounds.
        padded = np.pad(own[:, order], ((0, 0), (3 - order,) * 2, (0, 0)), mode="edge")
        least = np.lib.stride_tricks.sliding_window_view(padded, 4 - order, axis=1).min(axis=-1)
        nodes = np.lib.stride_tricks.sliding_window_view(chain.nodes(motion), order + 1)
        for sign, bound in zip((-1.0, 1.0), least, strict=True):
            data.append(np.tile(_DIFFERENCES[order], len(nodes)) * sign)
            columns.append(nodes.ravel())
            lengths.append(np.full(len(nodes), order + 1))
            bounds.append(bound * chain.spacing(motion) ** order)
    starts = np.cumsum(np.concatenate([[0], *lengths]))
    rows = csr_array(
        (np.concatenate(data), np.concatenate(columns), starts), (len(starts) - 1, chain.size)
    )
    rows.sum_duplicates()
    return rows, np.concatenate(bounds)

"""The space that the search methods share: many four-bars at once, as rows of numbers.

A row is d1, d2, d3, d4, p, q, x0, y0, the frame's angle, and then the crank angles if they are
free, or their common shift if only the start is. Lengths are in units of the path's size and
positions are taken from its centre, so the search behaves alike at every scale.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kinematics.arrays import Bools, Floats, Ints, Points
from kinematics.design.synthesis.fourbar import FourBar
from kinematics.design.synthesis.task import LEAST_TRANSMISSION, PathTask
from kinematics.planar import LEFT, cross, dot, dyad, unit

DIMENSIONS = 9
_EQUAL_FRACTION = 1e-6  # Two sums of squares count as equal if they differ by this fraction,
_EQUAL_GAP = 1e-18  # or by this amount, in units of the path's size.
_ANGLE_GAP = 1e-6  # Keeps free crank angles strictly ordered.
_INSIDE = 1e-9  # Keeps a result within its transmission angle after rounding.


@dataclass(frozen=True)
class Candidates:
    """Rows (k, unknowns), with each one's branch (k,) and the way its crank turns (k,), both ±1."""

    rows: Floats
    branch: Floats
    turn: Floats

    def __getitem__(self, index: Any) -> "Candidates":
        return Candidates(self.rows[index], self.branch[index], self.turn[index])

    @classmethod
    def joined(cls, batches: Sequence["Candidates"]) -> "Candidates":
        """All the batches as one."""
        parts = zip(*((batch.rows, batch.branch, batch.turn) for batch in batches), strict=True)
        return cls(*map(np.concatenate, parts))

    def moved(self, rows: Floats) -> "Candidates":
        """The same branches and directions of turning, with new rows."""
        return Candidates(rows, self.branch, self.turn)


def equal_to(cost: float) -> float:
    """The greatest sum of squares that is as good as this one."""
    return cost * (1 + _EQUAL_FRACTION) + _EQUAL_GAP


class Space:
    """A task's errors and constraints for batches of candidates, and a count of the work done.

    Placing one linkage at every target is one evaluation. Its derivatives count as one more for
    each unknown, which is what differences would cost. `kept` picks some of the targets.
    """

    def __init__(self, task: PathTask, kept: Ints | slice = slice(None)) -> None:
        self.task = task
        self.evaluations = 0
        self._centre = complex(task.targets.mean())
        self.targets: Points = (task.targets[kept] - self._centre) / task.size
        self._cranks = None if task.cranks is None else task.cranks[kept]
        self.free = task.cranks is None
        self.unknowns = DIMENSIONS + (len(self.targets) if self.free else task.free_start)
        self._cosine = math.cos(max(task.min_transmission, LEAST_TRANSMISSION) + _INSIDE)
        # Bounds a whole turn apart exclude no angle, and would only obstruct the search.
        self._frame = task.frame if task.frame and np.ptp(task.frame) < math.tau else None
        self._order = np.diff(np.eye(self.unknowns)[DIMENSIONS:], axis=0)
        self.low, self.high = self._box()

    def _box(self) -> tuple[Floats, Floats]:
        task = self.task
        shortest, longest = np.array(task.link_range) / task.size
        offset = task.offset_limit / task.size
        # No useful pivot is further from the path than the crank and the tracing point reach.
        reach = (1 + longest + math.sqrt(2) * offset) * (1 + 1j)
        corners = [(corner - self._centre) / task.size for corner in task.pivot or ()]
        low, high = corners or (-reach, reach)
        frame = self._frame or (-math.inf, math.inf)
        angles = np.full(self.unknowns - DIMENSIONS, math.inf)
        return (
            np.array([*[shortest] * 4, -offset, -offset, low.real, low.imag, frame[0], *-angles]),
            np.array([*[longest] * 4, offset, offset, high.real, high.imag, frame[1], *angles]),
        )

    def demanding(self, cosine: float) -> "Space":
        """The same space with the least transmission angle that has this cosine."""
        other = copy.copy(self)
        other._cosine = cosine
        return other

    def nearest_frames(self, angles: Floats) -> Floats:
        """The allowed angles of the frame that are nearest to these, round the circle."""
        if self._frame is None:
            return angles
        middle = sum(self._frame) / 2
        return np.asarray(np.clip(middle + np.angle(unit(angles - middle)), *self._frame))

    def cranks(self, rows: Floats) -> Floats:
        """Crank angles (k, n) at the targets."""
        if self._cranks is None:
            return rows[:, DIMENSIONS:]
        if self.task.free_start:
            return np.asarray(self._cranks + rows[:, DIMENSIONS:])
        return np.broadcast_to(self._cranks, (len(rows), len(self.targets)))

    def directions(self, batch: Candidates) -> tuple[Points, Points]:
        """Unit vectors (k, n) along the crank and the coupler, in the linkage's own frame."""
        self.evaluations += len(batch.rows)
        d1, d2, d3, d4 = batch.rows.T[:4, :, None]
        crank = unit(self.cranks(batch.rows))
        # The right branch is the mirror image of the left one at the mirrored crank angle.
        b = d2 * (crank.real + 1j * batch.branch[:, None] * crank.imag)
        coupler = (dyad(b, d3, d1 + 0j, d4, LEFT) - b) / d3
        return crank, coupler.real + 1j * batch.branch[:, None] * coupler.imag

    def errors(self, batch: Candidates) -> Points:
        """Tracing point less target, (k, n); NaN where the loop cannot close."""
        return self._errors(batch.rows, *self.directions(batch))

    def _errors(self, rows: Floats, crank: Points, coupler: Points) -> Points:
        _, d2, _, _, p, q, x0, y0, frame = rows.T[:DIMENSIONS, :, None]
        traced = x0 + 1j * y0 + unit(frame) * (d2 * crank + (p + 1j * q) * coupler)
        return np.asarray(traced - self.targets)

    def costs(self, batch: Candidates) -> Floats:
        """Sums of squared errors (k,); infinite where the loop cannot close."""
        errors = self.errors(batch)
        return np.asarray(np.nan_to_num(dot(errors, errors).sum(axis=1), nan=np.inf))

    def linearised(self, batch: Candidates) -> tuple[Points, Points]:
        """The errors (k, n) and their derivatives (k, n, unknowns)."""
        self.evaluations += len(batch.rows) * self.unknowns
        crank, coupler = self.directions(batch)
        d1, d2, d3, d4, p, q, _, _, angle = batch.rows.T[:DIMENSIONS, :, None]
        frame, arm = unit(angle), (p + 1j * q) * coupler
        rocker = d2 * crank + d3 * coupler - d1
        with np.errstate(divide="ignore", invalid="ignore"):
            # How M moves as the coupler swings to make up for a longer rocker, per d4·Δd4.
            swing = 1j * frame * arm / (d3 * cross(coupler, rocker))
        swing[np.isinf(swing)] = np.nan  # At a dead point; NaN spreads without warnings.
        slopes = np.zeros((*crank.shape, self.unknowns), dtype=complex)
        slopes[..., 0] = swing * rocker.real
        slopes[..., 1] = frame * crank - swing * dot(rocker, crank)
        slopes[..., 2] = -swing * dot(rocker, coupler)
        slopes[..., 3] = swing * d4
        slopes[..., 4] = frame * coupler
        slopes[..., 5] = 1j * frame * coupler
        slopes[..., 6:8] = 1, 1j
        slopes[..., 8] = 1j * frame * (d2 * crank + arm)
        if self.unknowns > DIMENSIONS:
            own = np.arange(len(self.targets))
            turning = 1j * frame * crank - swing * cross(crank, rocker)
            slopes[:, own, DIMENSIONS + own * self.free] = d2 * turning
        return self._errors(batch.rows, crank, coupler), slopes

    def slacks(self, batch: Candidates) -> Floats:
        """Constraints (k, m) besides the box, which hold where they are not negative."""
        slacks = self._link_slacks(batch.rows)
        if not self.free:
            return slacks
        gaps = batch.turn[:, None] * np.diff(self.cranks(batch.rows), axis=1)
        rest = math.tau - gaps.sum(axis=1, keepdims=True)
        return np.hstack([slacks, gaps - _ANGLE_GAP, rest - _ANGLE_GAP])

    def slack_slopes(self, batch: Candidates) -> Floats:
        """Derivatives (k, m, unknowns) of `slacks`."""
        d3, d4 = batch.rows.T[2:4]
        near, far = self.spans(batch.rows)
        slopes = np.zeros((len(d3), 2, self.unknowns))
        slopes[:, :, :2] = [[1, -1], [-1, -1]]
        for column, own, other in ((2, d3, d4), (3, d4, d3)):
            slopes[:, 0, column] = (other * self._cosine - own) / near
            slopes[:, 1, column] = (other * self._cosine + own) / far
        if not self.free:
            return slopes
        gaps = batch.turn[:, None, None] * self._order
        return np.concatenate([slopes, gaps, -gaps.sum(axis=1, keepdims=True)], axis=1)

    def spans(self, rows: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest B–D that leave the transmission angle asked for."""
        d3, d4 = rows.T[2:4]
        squares, product = d3 * d3 + d4 * d4, 2 * d3 * d4 * self._cosine
        return np.sqrt(squares - product), np.sqrt(squares + product)

    def _link_slacks(self, rows: Floats) -> Floats:
        # B–D runs from d1 − d2 to d1 + d2. Keeping that within the spans is Grashof's condition
        # for a crank-rocker and the bound on the transmission angle in one.
        near, far = self.spans(rows)
        d1, d2 = rows.T[:2]
        return np.stack([d1 - d2 - near, far - d1 - d2], axis=1)

    def transmission_angles(self, rows: Floats) -> Floats:
        """The least (k,) that each candidate has in a whole turn."""
        d1, d2, d3, d4 = rows.T[:4]
        cosines = (d3 * d3 + d4 * d4 - np.array([d1 - d2, d1 + d2]) ** 2) / (2 * d3 * d4)
        return np.asarray(np.arccos(np.minimum(np.abs(cosines).max(axis=0), 1.0)))

    def _turns(self, links: Floats) -> Bools:
        return np.asarray((self._link_slacks(links) >= 0).all(axis=1))

    @property
    def _safest_links(self) -> Floats:
        """The lengths with the best transmission angle that the bounds allow."""
        shortest, longest = self.low[0], self.high[0]
        middle = math.hypot(shortest, longest) / math.sqrt(2)
        return np.array([longest, shortest, middle, middle])

    def random_links(self, count: int, rng: np.random.Generator) -> Floats:
        """Lengths (count, 4) of crank-rockers that meet the bounds and the transmission angle."""
        shortest, longest = math.log(self.low[0]), math.log(self.high[0])
        found, spread = np.empty((0, 4)), 1.0
        while len(found) < count:
            logs = rng.uniform(shortest, longest, (8 * count, 4))
            logs[:, 1] = rng.uniform(shortest, logs.min(axis=1))
            links = np.exp(logs)
            links = self._safest_links + spread * (links - self._safest_links)
            found = np.vstack([found, links[self._turns(links)]])
            # With tight bounds, only lengths near the safest ones are valid, so narrow the spread.
            spread *= 0.8
        return found[:count]

    def repaired(self, batch: Candidates) -> Candidates:
        """Candidates moved just far enough to meet every constraint exactly."""
        rows = np.clip(batch.rows, self.low, self.high)
        for share in np.logspace(-12, 0, 41):
            stuck = ~self._turns(rows)
            if not stuck.any():
                break
            rows[stuck, :4] += share * (self._safest_links - rows[stuck, :4])
        if self.free:
            turn, angles = batch.turn[:, None], rows[:, DIMENSIONS:]
            gaps = np.maximum(turn * np.diff(angles, axis=1), _ANGLE_GAP)
            gaps *= np.minimum(1, (math.tau - _ANGLE_GAP) / gaps.sum(axis=1, keepdims=True))
            angles[:, 1:] = angles[:, :1] + turn * np.cumsum(gaps, axis=1)
        return batch.moved(rows)

    def four_bar(self, one: Candidates) -> tuple[FourBar, Floats]:
        """The first candidate in millimetres, and its crank angles (n,)."""
        task, row = self.task, one.rows[0]
        # Scaling back must not round a dimension over its bound.
        d1, d2, d3, d4 = np.clip(row[:4] * task.size, *task.link_range).tolist()
        p, q = np.clip(row[4:6] * task.size, -task.offset_limit, task.offset_limit).tolist()
        place = row[6:8] * task.size + [self._centre.real, self._centre.imag]
        if task.pivot is not None:
            low, high = task.pivot
            place = np.clip(place, (low.real, low.imag), (high.real, high.imag))
        x0, y0 = place.tolist()
        frame = float(row[8]) if self._frame else math.remainder(row[8], math.tau)
        cranks = self.cranks(one.rows)[0]
        whole_turns = math.floor(cranks[0] / math.tau) if self.unknowns > DIMENSIONS else 0
        linkage = FourBar(d1, d2, d3, d4, p, q, x0, y0, frame, int(one.branch[0]))
        return linkage, cranks - whole_turns * math.tau

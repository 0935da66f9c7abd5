"""What a four-bar is asked to do, checked before any search starts."""

import math
from dataclasses import dataclass

import numpy as np

from kinematics.arrays import Floats, Points
from kinematics.errors import KinematicsError
from kinematics.remedies import Message, Option

MIN_POINTS = 3
# Every free crank angle is an unknown, and the final descent is cubic in their number.
MAX_FREE_POINTS = 400
# At zero the linkage would pass a change point, where it can fall onto the other branch.
LEAST_TRANSMISSION = math.radians(0.1)
_DEFAULT_LINKS = (0.05, 5.0)  # Times the size of the path.
_LEAST_LINK = 0.01  # The same, for a lower bound of zero.
_MOST_SCALE = 1e5  # Beyond it, rounding swamps the errors.


@dataclass(frozen=True, eq=False)
class PathTask:
    """Targets (n,) to pass through in order, and the bounds on the crank-rocker that does so.

    `cranks` (n,) prescribes the crank angle at each target; without it they are free, but ordered
    within one turn in either direction. `links` bounds d1 to d4, and `offset` bounds |p| and |q|
    (by default, as the longest link). `pivot` is the lower left and the upper right corner of a
    box for the crank's pivot. `min_transmission` holds for the whole turn. `frame` is the least
    and the greatest direction of A→D. With `free_start`, the search adds one angle of its choice
    to all of `cranks`.
    """

    targets: Points
    cranks: Floats | None = None
    links: tuple[float, float] | None = None
    offset: float | None = None
    pivot: tuple[complex, complex] | None = None
    min_transmission: float = 0.0
    frame: tuple[float, float] | None = None
    free_start: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "targets", np.asarray(self.targets, dtype=complex))
        if self.cranks is not None:
            object.__setattr__(self, "cranks", np.asarray(self.cranks, dtype=float))
        self._check_targets()
        self._check_cranks()
        self._check_bounds()
        self._check_frame()
        self._check_reach()
        self._check_transmission()

    @property
    def size(self) -> float:
        """The longer side of the box around the targets."""
        return float(max(np.ptp(self.targets.real), np.ptp(self.targets.imag)))

    @property
    def link_range(self) -> tuple[float, float]:
        """The shortest and the longest link allowed. A least length of 0 stands for a tiny one."""
        if self.links is None:
            return _DEFAULT_LINKS[0] * self.size, _DEFAULT_LINKS[1] * self.size
        shortest, longest = self.links
        return shortest or _LEAST_LINK * min(self.size, longest), longest

    @property
    def offset_limit(self) -> float:
        """The most that |p| and |q| may be."""
        return self.link_range[1] if self.offset is None else self.offset

    def _check_targets(self) -> None:
        if self.targets.ndim != 1 or not np.isfinite(self.targets).all():
            raise KinematicsError("Give the targets as one row of finite points, each x + iy.")
        distinct = len(np.unique(self.targets))
        if distinct < MIN_POINTS:
            raise KinematicsError(
                f"Too few points: a path needs at least {MIN_POINTS} different ones, and this has "
                f"{distinct}. Add points along the path."
            )

    def _check_cranks(self) -> None:
        count = len(self.targets)
        if self.cranks is None:
            if self.free_start:
                raise KinematicsError(
                    Message(
                        "A free start shifts the crank angles that are given, and these points "
                        "have none. Add a column crank_deg, or leave out ",
                        Option("free-start"),
                        " to free every angle.",
                    )
                )
            if count > MAX_FREE_POINTS:
                raise KinematicsError(
                    f"There are {count} points, and at most {MAX_FREE_POINTS} can have free crank "
                    "angles. Use fewer points, or give each its crank angle."
                )
        elif self.cranks.shape != (count,) or not np.isfinite(self.cranks).all():
            raise KinematicsError(f"Give one finite crank angle for each of the {count} points.")
        elif (distinct := len(np.unique(np.exp(1j * self.cranks).round(9)))) < MIN_POINTS:
            raise KinematicsError(
                f"Too few crank angles: a path needs at least {MIN_POINTS} different ones within "
                f"a turn, and this has {distinct}. Correct them, or leave them out to free them."
            )

    def _check_bounds(self) -> None:
        shortest, longest = self.link_range
        if not 0 < shortest < longest < math.inf:
            shortest, longest = self.links or self.link_range
            raise KinematicsError(
                f"No crank-rocker has links from {shortest:g} to {longest:g} mm. Give a minimum "
                "length of 0 or more, and a larger maximum: the crank must be the shortest link."
            )
        if shortest < self.size / _MOST_SCALE or longest > self.size * _MOST_SCALE:
            raise KinematicsError(
                f"Links from {shortest:g} to {longest:g} mm are out of scale with a path of "
                f"{self.size:g} mm. Give bounds within {_MOST_SCALE:,.0f} times its size."
            )
        if not 0 <= self.offset_limit <= self.size * _MOST_SCALE:
            raise KinematicsError(
                f"The tracing point's offset is limited to {self.offset_limit:g} mm. "
                "Give a length of zero or more, in scale with the path."
            )
        if self.pivot is not None:
            low, high = self.pivot
            if not (
                np.isfinite(self.pivot).all() and low.real <= high.real and low.imag <= high.imag
            ):
                raise KinematicsError(
                    f"No pivot lies in x {low.real:g} to {high.real:g}, y {low.imag:g} to "
                    f"{high.imag:g} mm. Give finite bounds, the smaller of each pair first."
                )

    def _check_frame(self) -> None:
        if self.frame is not None and not -math.tau <= self.frame[0] <= self.frame[1] <= math.tau:
            low, high = np.degrees(self.frame)
            raise KinematicsError(
                f"The frame's angle cannot be from {low:g}° to {high:g}°. Give two angles from "
                "−360° to 360°, the smaller first. For a range across 180°, write 170 190."
            )

    def _check_reach(self) -> None:
        reach = self.link_range[1] + math.sqrt(2) * self.offset_limit
        cause = f"The tracing point stays within {reach:.4g} mm of the crank's pivot"
        if 2 * reach < self.size:
            raise KinematicsError(
                f"{cause}, and the path is {self.size:g} mm across. Allow longer links or a "
                "greater offset, and check the unit of the points."
            )
        if self.pivot is not None:
            (low, high), x, y = self.pivot, self.targets.real, self.targets.imag
            nearest = np.clip(x, low.real, high.real) + 1j * np.clip(y, low.imag, high.imag)
            gaps = np.abs(self.targets - nearest)
            if gaps.max() > reach:
                raise KinematicsError(
                    f"{cause}, and point {gaps.argmax() + 1} is {gaps.max():.4g} mm from the "
                    "pivot's box. Move the box nearer, or allow longer links."
                )

    def _check_transmission(self) -> None:
        asked = math.degrees(self.min_transmission)
        if not 0 <= asked < 90:
            raise KinematicsError(
                f"The minimum transmission angle is {asked:g}°. Give one from 0° to below 90°; "
                "30° to 45° is usual."
            )
        shortest, longest = self.link_range
        needed = max(self.min_transmission, LEAST_TRANSMISSION)
        best = math.pi / 2 - 2 * math.atan(shortest / longest)
        if needed + 1e-6 > best:
            ratio = 1 / math.tan(math.pi / 4 - needed / 2)
            raise KinematicsError(
                f"No crank-rocker with links from {shortest:g} to {longest:g} mm keeps a "
                f"transmission angle of {math.degrees(needed):g}°: the best keeps "
                f"{math.degrees(best):.2f}°. Ask for less, or allow a longest link of more than "
                f"{ratio:.4g} times the shortest."
            )

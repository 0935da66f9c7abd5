"""Splits a mechanism into the smallest groups of loops that can be solved one after another.

A loop gives two equations, so a group of n loops settles 2n link angles and slider travels. A
single loop is a dyad. Fewer unknowns than that means that the mechanism is over-constrained, and
unknowns that no loop settles mean that it is under-constrained.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from kinematics.arrays import Floats
from kinematics.linkage.checks import MechanismError, point_names, points_of
from kinematics.linkage.parts import Mechanism
from kinematics.linkage.vectors import Vector, VectorSum
from kinematics.plurals import counted_as

# Beyond this many unknowns the search for small groups would cost more than it saves.
_MAX_SEARCHED = 16


@dataclass(frozen=True)
class Stage:
    """Loops that together settle `unknowns`, and the points that are known as a result."""

    unknowns: tuple[str, ...]
    loops: tuple[VectorSum, ...]
    points: tuple[str, ...]

    @property
    def place(self) -> str:
        """Where in the mechanism this is, for messages."""
        return (
            f"{listed(self.unknowns)} (at {'point ' + self.points[0] if self.points else 'a slot'})"
        )


@dataclass(frozen=True)
class _Reach:
    """The part that is solved so far. Points and loops are given as weights of the vectors."""

    known: frozenset[str]
    points: Mapping[str, Floats]
    unused: tuple[int, ...]
    loops: tuple[Floats, ...] = ()


def listed(names: Iterable[str]) -> str:
    """Join names as in "'a', 'b' and 'c'"."""
    *others, last = (f"'{name}'" for name in names)
    return f"{', '.join(others)} and {last}" if others else last


def free_names(mechanism: Mechanism) -> list[str]:
    """List the links whose angles, and the sliders whose travels, have to be solved for."""
    driven = {drive.link for drive in mechanism.drives}
    links = [link.name for link in mechanism.links if link.angle is None]
    sliders = [slider.name for slider in mechanism.sliders]
    return [name for name in (*links, *sliders) if name not in driven]


def split_into_stages(
    mechanism: Mechanism, vectors: Sequence[Vector]
) -> tuple[tuple[Stage, ...], dict[str, VectorSum]]:
    """Return the stages in solving order, and the position of every point as a sum of vectors."""
    free = free_names(mechanism)
    given = {link.name for link in mechanism.links} | {drive.link for drive in mechanism.drives}
    given -= set(free)
    reach = _extend(_Reach(frozenset(), {}, tuple(range(len(vectors)))), given, vectors)
    if reach.loops:
        raise _over_constrained(reach.loops, 0, vectors)
    stages = []
    while free:
        unknowns, further = _next_group(mechanism, reach, free, vectors)
        loops = tuple(VectorSum.of(vectors, loop) for loop in further.loops)
        shared = Counter(point for name in unknowns for point in points_of(mechanism, name))
        placed = [point for point in further.points if point not in reach.points]
        joints_first = sorted(placed, key=lambda point: shared[point] < 2)
        stages.append(Stage(unknowns, loops, tuple(joints_first)))
        reach, free = further, [name for name in free if name not in unknowns]
    if reach.unused:
        parts = dict.fromkeys(vectors[index].part for index in reach.unused)
        raise MechanismError(
            f"The mechanism is under-constrained: nothing connects {listed(parts)} to the ground. "
            "Check the names of the pins."
        )
    return tuple(stages), {p: VectorSum.of(vectors, w) for p, w in reach.points.items()}


def _extend(reach: _Reach, added: Collection[str], vectors: Sequence[Vector]) -> _Reach:
    """Extend the solved part with the names in `added`, finding new points and closed loops."""
    known = reach.known.union(added)
    points, unused, loops = dict(reach.points), list(reach.unused), []
    usable = [i for i in unused if all(f is None or f in known for f in vectors[i].factors)]
    progress = True
    while progress:
        progress = False
        for index in list(usable):
            ends = vectors[index].ends
            missing = [point for point in ends if point not in points]
            if len(missing) > 1:
                continue
            rest = np.zeros(len(vectors))
            rest[index] = 1
            for point in ends.keys() - missing:
                rest -= ends[point] * points[point]
            if missing:
                points[missing[0]] = rest / ends[missing[0]]
            else:
                loops.append(rest)
            usable.remove(index)
            unused.remove(index)
            progress = True
    return _Reach(known, points, tuple(unused), tuple(loops))


def _candidates(free: Sequence[str]) -> Iterator[tuple[str, ...]]:
    for size in range(1, 5 if len(free) <= _MAX_SEARCHED else 3):
        yield from combinations(free, size)
    yield tuple(free)


def _next_group(
    mechanism: Mechanism, reach: _Reach, free: Sequence[str], vectors: Sequence[Vector]
) -> tuple[tuple[str, ...], _Reach]:
    for unknowns in _candidates(free):
        further = _extend(reach, unknowns, vectors)
        # An unknown that only leads to a loop, without being part of it, cannot help to close it.
        in_loops = {name for loop in further.loops for name in VectorSum.of(vectors, loop).names}
        freedom = len(in_loops.intersection(unknowns))
        if 2 * len(further.loops) > freedom:
            raise _over_constrained(further.loops, freedom, vectors)
        if 2 * len(further.loops) == len(unknowns):
            return unknowns, further
    raise _under_constrained(mechanism, free, len(free) - 2 * len(further.loops))


def _over_constrained(
    loops: Sequence[Floats], unknowns: int, vectors: Sequence[Vector]
) -> MechanismError:
    used = [vectors[index] for index in np.flatnonzero(np.any(loops, axis=0)).tolist()]
    moving = dict.fromkeys(vector.part for vector in used if len(vector.ends) != 1)
    points = dict.fromkeys(point for vector in used for point in reversed([*vector.ends]))
    where = f" (points {', '.join(points)})" if points else ""
    return MechanismError(
        f"The mechanism is over-constrained: the loop through {listed(moving)}{where} has "
        f"{counted_as(2 * len(loops) - unknowns, 'condition')} more than its degrees of freedom, "
        "so it would jam. Remove a link or a drive there, or free one of the pins."
    )


def _under_constrained(mechanism: Mechanism, free: Sequence[str], spare: int) -> MechanismError:
    shared = point_names(mechanism)
    loose = [
        f" Link '{link.name}' names a point '{pin}' that no other part has: is it misspelt?"
        for link in mechanism.links
        for pin in link.pins
        if link.name in free and shared[pin] == 1
    ]
    return MechanismError(
        f"The mechanism is under-constrained: with the drives held, {listed(free)} can still move "
        f"in {counted_as(spare, 'way')}.{''.join(loose[:2])} Add a drive, a link or a slider to "
        "hold them."
    )

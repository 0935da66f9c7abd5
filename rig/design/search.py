"""The search for links and mounts: a coarse map of the whole space, then a local descent."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp, minimize

from kinematics.arrays import Bools, Floats, Ints, Points
from kinematics.carton import Carton
from kinematics.fivebar import FiveBar
from kinematics.progress import counted, report
from rig.design.survey import AMPLE_ROOM, Survey, extremes

LEAST_ROOM = 0.1  # A margin for the poses between those that the survey samples.
# Coupler length over crank length. With shorter couplers, homing could put them in one line.
_COUPLER_RATIOS = (1.15, 3.0)
_TIP_RATIOS = (1.0, 2.0)  # Tip length over coupler length.
_CRANK_SHARES = (0.14, 0.2, 0.29)  # Of the greatest width plus the greatest height.
_LONGEST_CRANK_SHARE = 0.5
_SHORT_LIST = 12  # A longer list of cartons is replaced by its extremes, where that is safe.
_COARSE, _FINE = 14, 30  # The number of mounts on a map, along the finger's reach.


@dataclass(frozen=True)
class Links:
    """The link lengths to search for. With `keep`, there is no search and `like` is used.

    Otherwise both legs are equal, None marks a free length, and `like` gives the base and assembly.
    """

    like: FiveBar
    keep: bool = False
    crank: float | None = None
    coupler: float | None = None
    tip: float | None = None

    @property
    def free(self) -> list[str]:
        """The names in FiveBar of the lengths that the search may change."""
        given = {"l1": self.crank, "l2": self.coupler, "lp": self.tip}
        return [] if self.keep else [name for name, length in given.items() if length is None]

    def starts(self, size: float) -> list[FiveBar]:
        """Link sets to map, for cartons of about this size."""
        if self.keep:
            return [self.like]
        tips = np.linspace(*_TIP_RATIOS, 7 if self.free == ["lp"] else 3)
        found = []
        for share, ratio, tip in itertools.product(_CRANK_SHARES, (1.25, 1.7), tips):
            crank = self.crank or (self.coupler / ratio if self.coupler else share * size)
            coupler = self.coupler or crank * ratio
            found.append(self.rounded(np.array([crank, coupler, coupler * tip]), size))
        return list(dict.fromkeys(found))

    def linkage(self, lengths: Floats, size: float) -> FiveBar:
        """The five-bar nearest to a crank, a coupler and a tip length that the search allows."""
        if self.keep:
            return self.like
        crank, coupler, tip = lengths.tolist()
        longest = self.coupler or self.tip or math.inf
        crank = self.crank or min(
            max(crank, 0.05 * size), _LONGEST_CRANK_SHARE * size, longest / _COUPLER_RATIOS[0]
        )
        coupler = self.coupler or min(_within(coupler, crank, _COUPLER_RATIOS), longest)
        tip = self.tip or _within(tip, coupler, _TIP_RATIOS)
        return replace(self.like, l1=crank, l4=crank, l2=coupler, l3=coupler, lp=tip)

    def rounded(self, lengths: Floats, size: float) -> FiveBar:
        """The same, with its free lengths in whole millimetres."""
        near = self.linkage(lengths, size)
        if self.keep:
            return near
        crank = self.crank or float(round(near.l1) or 1)
        coupler = self.coupler or float(round(near.l2) or 1)
        tip = self.tip or float(round(near.lp) or 1)
        return replace(near, l1=crank, l4=crank, l2=coupler, l3=coupler, lp=tip)


def _within(length: float, other: float, ratios: tuple[float, float]) -> float:
    return min(max(length, ratios[0] * other), ratios[1] * other)


def best_mount(survey: Survey, links: Links, cartons: Sequence[Carton]) -> tuple[FiveBar, float]:
    """The one finger with most room for all the cartons, and that room, which may be below 0."""
    rim = extremes(cartons)
    mapped = []
    for linkage in counted("Link sets searched", links.starts(_size(cartons))):
        mounts = _mounts(linkage, rim, _COARSE)
        room = survey.room(linkage, rim, mounts).min(axis=1)
        mapped.append((_merit(linkage, room.max()), replace(linkage, mount=mounts[room.argmax()])))
    found = _refined(survey, links, max(mapped, key=lambda one: one[0])[1], rim)
    return found, _least_room(survey, found, cartons)


def fewest_mounts(
    survey: Survey, links: Links, cartons: Sequence[Carton], also: FiveBar
) -> tuple[dict[FiveBar, list[Carton]], int]:
    """The fewest mounts at which one set of links folds the most cartons.

    Returns the cartons of each mount, and the largest number of cartons that one mount folds.

    The count is exact for the mounts on the map and the link sets tried, `also` among them. For a
    long list, the link sets are compared on a coarse map of its extremes, and only one is tried.
    """
    quick = replace(survey, passing_only=True)
    link_sets = list(
        dict.fromkeys([replace(also, mount=links.like.mount), *links.starts(_size(cartons))])
    )
    if len(cartons) > _SHORT_LIST:
        link_sets = [_best_map(quick, link_sets, extremes(cartons), _COARSE)[1]]
    most, linkage, mounts, room = _best_map(quick, link_sets, cartons, _FINE)
    served = (room >= LEAST_ROOM).any(axis=0)
    chosen = _roomiest_cover(room[:, served])
    groups = {}
    for place in chosen:
        best = served & (chosen[room[chosen].argmax(axis=0)] == place)
        own = [carton for carton, here in zip(cartons, best, strict=True) if here]
        start = replace(linkage, mount=mounts[place])
        guides = extremes(own) if len(own) > _SHORT_LIST else own
        found = _refined(survey, Links(start, keep=True), start, guides)
        if guides is not own:
            found = max(found, start, key=lambda finger: _least_room(survey, finger, own))
        groups[found] = own
    return groups, most


def _best_map(
    survey: Survey, link_sets: Sequence[FiveBar], cartons: Sequence[Carton], steps: int
) -> tuple[int, FiveBar, Points, Floats]:
    """The links that fold the most cartons at the fewest mounts.

    Returns the most cartons at one mount, those links, the map's mounts and the room at each.
    """
    options = []
    for linkage in counted("Link sets searched for several mounts", link_sets):
        mounts = _mounts(linkage, cartons, steps)
        room = survey.room(linkage, cartons, mounts)
        served = (room >= LEAST_ROOM).any(axis=0)
        count = len(_cover(room[:, served] >= LEAST_ROOM))
        most = int((room >= LEAST_ROOM).sum(axis=1).max())
        options.append(((-served.sum(), count, -most), (most, linkage, mounts, room)))
    return min(options, key=lambda option: option[0])[1]


def _size(cartons: Sequence[Carton]) -> float:
    return max(carton.width for carton in cartons) + max(carton.height for carton in cartons)


def _mounts(linkage: FiveBar, cartons: Sequence[Carton], steps: int) -> Points:
    """Whole-millimetre places above the table from which the finger may reach some carton."""
    reach = linkage.l1 + linkage.lp
    inmost = min(carton.swept_radius for carton in cartons)
    heights = [carton.height for carton in cartons]
    x = np.linspace(inmost, max(inmost, reach) + max(c.width for c in cartons) / 2, steps)
    z = np.linspace(max(min(heights) - reach, 0), max(heights) + reach, 3 * steps // 2)
    return np.asarray(np.round(x + 1j * z[:, None]).ravel())


def _merit(linkage: FiveBar, room: float) -> float:
    length = linkage.l1 + linkage.l4 + linkage.l3 + linkage.lp
    return min(room, AMPLE_ROOM) + 0.01 * room - 0.002 * length


def _least_room(survey: Survey, linkage: FiveBar, cartons: Sequence[Carton]) -> float:
    return float(survey.room(linkage, cartons, np.array([linkage.mount])).min())


def _refined(survey: Survey, links: Links, start: FiveBar, cartons: Sequence[Carton]) -> FiveBar:
    """The best finger near `start`, in whole millimetres."""
    size = _size(cartons)
    free = np.array([name in links.free for name in ("l1", "l2", "lp")])

    def lengths(values: Floats) -> Floats:
        found = np.array([start.l1, start.l2, start.lp], dtype=float)
        found[free] = values[2:]
        return found

    tried = itertools.count()

    def loss(values: Floats) -> float:
        report("Fingers tried near the best one", next(tried))
        linkage = replace(links.linkage(lengths(values), size), mount=complex(*values[:2]))
        return -_merit(linkage, _least_room(survey, linkage, cartons))

    values = np.array(
        [start.mount.real, start.mount.imag, *np.array([start.l1, start.l2, start.lp])[free]]
    )
    # The loss is a minimum of many terms. The simplex collapses on its ridges, so restart it once.
    for share in (0.06, 0.03):
        simplex = values + share * (start.l1 + start.lp) * np.eye(len(values) + 1, len(values), -1)
        values = minimize(
            loss,
            values,
            method="Nelder-Mead",
            options={
                "initial_simplex": simplex,
                "xatol": 0.5,
                "fatol": 0.02,
                "maxfev": 40 * len(values),
            },
        ).x
    linkage = links.rounded(lengths(values), size)
    near = np.arange(-2, 3)
    mounts = (np.round(complex(*values[:2])) + near + 1j * near[:, None]).ravel()
    room = survey.room(linkage, cartons, mounts).min(axis=1)
    return replace(linkage, mount=complex(mounts[room.argmax()]))


def _cover(serves: Bools) -> Ints:
    """The fewest rows of (mounts, cartons) that together serve every carton."""
    if not serves.size:
        return np.empty(0, dtype=np.int64)
    kinds, first = np.unique(serves, axis=0, return_index=True)
    every = LinearConstraint(kinds.T.astype(float), lb=1)
    ones = np.ones(len(kinds), dtype=np.int64)
    found = milp(ones, constraints=every, integrality=ones, bounds=Bounds(0, 1))
    return np.asarray(first[np.asarray(found.x) > 0.5])


def _roomiest_cover(room: Floats) -> Ints:
    """Of the covers with the fewest mounts, the one whose worst carton has most room."""
    chosen = _cover(room >= LEAST_ROOM)
    low, high = LEAST_ROOM, float(room.max(axis=0).min(initial=AMPLE_ROOM))
    while high - low > 0.05:
        middle = (low + high) / 2
        trial = _cover(room >= middle)
        if len(trial) == len(chosen):
            chosen, low = trial, middle
        else:
            high = middle
    return chosen

"""The parts of a planar linkage, as its designer describes them.

Lengths are in millimetres and angles in radians. A tolerance is the half-width of its band
(the 0.1 of "± 0.1"), which is taken as three standard deviations of a normal error.
Links are pinned together by naming the same point.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

Pair = tuple[float, float]


class Contact(StrEnum):
    """Where a pin sits in a hole that is larger than it."""

    NONE = "none"
    """At the centre: clearances are ignored."""
    FLOATING = "floating"
    """Anywhere, most often near the centre. Suits slow, lightly loaded joints."""
    CONTINUOUS = "continuous"
    """Against the wall, in any direction. Suits fast or loaded joints."""


class ClearanceModel(StrEnum):
    """How a pin's offset from the centre of its hole acts on the link."""

    OFFSET = "offset"
    """As a true offset in the plane."""
    EFFECTIVE_LENGTH = "effective-length"
    """Only along the link. This misses the turn that it gives to a driven crank."""


@dataclass(frozen=True)
class Ground:
    """A point fixed to the frame, with a tolerance on each coordinate."""

    name: str
    at: Pair
    tolerance: Pair = (0.0, 0.0)


@dataclass(frozen=True)
class Link:
    """A rigid bar whose direction runs from its first pin to its second.

    With an `angle` it keeps that direction, as a frame member does.
    """

    name: str
    pins: tuple[str, str]
    length: float
    tolerance: float = 0.0
    angle: float | None = None


@dataclass(frozen=True)
class Point:
    """A further point on a link or slider, to which other links may be pinned.

    On a link, `at` is (along, to the left) from its first pin, and `fraction` of the link's true
    length is added along it. On a slider, `at` is from its pin, in the axes of what carries it.
    """

    name: str
    on: str
    at: Pair = (0.0, 0.0)
    tolerance: Pair = (0.0, 0.0)
    fraction: float = 0.0


@dataclass(frozen=True)
class Midpoint:
    """A point that stays halfway between two others, like the centre of an equalising beam."""

    name: str
    between: tuple[str, str]


@dataclass(frozen=True)
class Slider:
    """A block whose pin runs on a straight guide.

    The guide passes `through` a point at `angle`. It is part of the frame, or of the link named
    by `on`, and then turns with it.
    """

    name: str
    pin: str
    through: str
    angle: float = 0.0
    on: str | None = None


@dataclass(frozen=True)
class Drive:
    """Turns a link from the start of `stroke` to its end. All drives move in proportion.

    If `link` names a slider, the drive pushes that along its guide, and all its numbers are in
    millimetres of travel from the guide's `through` point.

    `backlash` is the whole play, with the crank on either flank. `step` and `encoder` are
    resolutions, which leave an even spread of half their size either way.
    """

    link: str
    stroke: Pair
    tolerance: float = 0.0
    backlash: float = 0.0
    step: float = 0.0
    encoder: float = 0.0


@dataclass(frozen=True)
class Clearance:
    """Radial play (hole radius less pin radius) where `link` meets `pin`."""

    name: str
    link: str
    pin: str
    radial: float
    tolerance: float = 0.0


@dataclass(frozen=True)
class Output:
    """A quantity whose error must stay within ± `limit`.

    It is a weighted sum of `terms`, each "POINT.x", "POINT.y", "LINK.angle" or "SLIDER.travel".
    `angular` says that the sum is in radians. The limit may itself be normal, with standard
    deviation `limit_sigma`, and may bound only positive errors. `target` is the reliability that
    tolerance allocation aims for.
    """

    name: str
    terms: Mapping[str, float]
    limit: float
    angular: bool = False
    limit_sigma: float = 0.0
    one_sided: bool = False
    target: float | None = None


@dataclass(frozen=True)
class Mechanism:
    """A planar linkage with its tolerances and the outputs that matter.

    `sketch` has rough positions of moving points with the first drive at `sketch_at` (by
    default the start of its stroke), and picks the way each loop is assembled. `at` is the first
    drive's angle or travel where accuracy matters, if not the whole stroke. Each of `groups` lists
    dimensions that are made to one tolerance, and `costs` weights a dimension or group.
    """

    name: str
    ground: tuple[Ground, ...]
    links: tuple[Link, ...]
    drives: tuple[Drive, ...]
    outputs: tuple[Output, ...]
    points: tuple[Point, ...] = ()
    midpoints: tuple[Midpoint, ...] = ()
    sliders: tuple[Slider, ...] = ()
    clearances: tuple[Clearance, ...] = ()
    sketch: Mapping[str, Pair] = field(default_factory=dict)
    sketch_at: float | None = None
    at: float | None = None
    contact: Contact = Contact.FLOATING
    clearance_model: ClearanceModel = ClearanceModel.OFFSET
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    costs: Mapping[str, float] = field(default_factory=dict)
    y_down: bool = False

"""Error sources: every toleranced quantity of a mechanism, and how each is distributed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from kinematics.arrays import Floats
from kinematics.linkage.drives import pushing
from kinematics.linkage.parts import ClearanceModel, Contact, Mechanism, Pair

SIGMAS_PER_TOLERANCE = 3.0
FRAME = ""
"""The part that ground points belong to."""

_NEGLIGIBLE = 1e-12

# The variance of each coordinate of a pin's offset, as a share of the mean squared clearance.
_CONTACT_SHARE = {Contact.FLOATING: 1 / SIGMAS_PER_TOLERANCE**2, Contact.CONTINUOUS: 1 / 2}


class Kind(StrEnum):
    """What an error source is, which also settles its distribution."""

    LENGTH = "length"
    MOUNT = "mount"
    CLEARANCE = "clearance"
    DRIVE = "drive"
    BACKLASH = "backlash"
    STEP = "step"
    ENCODER = "encoder"

    @property
    def angular(self) -> bool:
        """Whether errors of this kind belong to a drive, and so are angles unless it pushes."""
        return self not in (Kind.LENGTH, Kind.MOUNT, Kind.CLEARANCE)


@dataclass(frozen=True)
class Source:
    """One independent cause of error, with zero mean.

    `tolerance` is the half-width of its band, or the radial play of a clearance. It moves `point`
    of `part` in each of `directions` (complex, in the part's own axes); with no `point` it
    stretches or turns the part itself. `size` is the nominal size that decides its ISO 286 grade.
    `pushes` marks an error of a drive that pushes a slider.
    """

    name: str
    kind: Kind
    tolerance: float
    part: str
    point: str | None = None
    directions: tuple[complex, ...] = (1,)
    size: float = 0.0
    radial_sigma: float = 0.0
    contact: Contact = Contact.NONE
    pushes: bool = False

    @property
    def angular(self) -> bool:
        """Whether the error is an angle, and not a length."""
        return self.kind.angular and not self.pushes

    @property
    def variance(self) -> float:
        """The variance of the error in each of its directions."""
        match self.kind:
            case Kind.CLEARANCE:
                return _CONTACT_SHARE[self.contact] * (self.tolerance**2 + self.radial_sigma**2)
            case Kind.BACKLASH:
                return self.tolerance**2
            case Kind.STEP | Kind.ENCODER:
                return self.tolerance**2 / 3
            case _:
                return (self.tolerance / SIGMAS_PER_TOLERANCE) ** 2

    @property
    def variance_slope(self) -> float:
        """The derivative of `variance` with respect to `tolerance`."""
        return 2 * self.variance * self.tolerance / (self.tolerance**2 + self.radial_sigma**2)

    def draw(self, rng: np.random.Generator, samples: int) -> Floats:
        """Return random errors, shape (samples, directions)."""
        shape = (samples, 1)
        match self.kind:
            case Kind.CLEARANCE:
                radius = rng.normal(self.tolerance, self.radial_sigma, shape)
                if self.contact is Contact.FLOATING:
                    offset = rng.normal(0, 1 / SIGMAS_PER_TOLERANCE, (samples, 2))
                else:
                    bearing = rng.uniform(-math.pi, math.pi, shape)
                    offset = np.hstack([np.cos(bearing), np.sin(bearing)])
                return radius * offset[:, : len(self.directions)]
            case Kind.BACKLASH:
                return rng.choice([-self.tolerance, self.tolerance], shape)
            case Kind.STEP | Kind.ENCODER:
                return rng.uniform(-self.tolerance, self.tolerance, shape)
            case _:
                return rng.normal(0, self.tolerance / SIGMAS_PER_TOLERANCE, shape)


def draw_errors(sources: Sequence[Source], rng: np.random.Generator, samples: int) -> Floats:
    """Return errors for built mechanisms, shape (samples, columns): a column per direction."""
    return np.hstack([np.empty((samples, 0)), *(source.draw(rng, samples) for source in sources)])


def error_sources(mechanism: Mechanism) -> tuple[Source, ...]:
    """List what can be wrong in a mechanism, leaving out whatever has no tolerance."""
    found = (*_dimensions(mechanism), *_clearances(mechanism), *_drive_errors(mechanism))
    return tuple(source for source in found if source.tolerance > _NEGLIGIBLE)


def _dimensions(mechanism: Mechanism) -> Iterator[Source]:
    lengths = {link.name: link.length for link in mechanism.links}
    for link in mechanism.links:
        yield Source(link.name, Kind.LENGTH, link.tolerance, link.name, size=link.length)
    for point in mechanism.points:
        kind = Kind.LENGTH if point.on in lengths else Kind.MOUNT
        place = complex(*point.at) + point.fraction * lengths.get(point.on, 0.0)
        yield from _coordinates(point.name, kind, point.on, point.tolerance, abs(place))
    for ground in mechanism.ground:
        size = math.hypot(*ground.at)
        yield from _coordinates(ground.name, Kind.MOUNT, FRAME, ground.tolerance, size)


def _coordinates(
    point: str, kind: Kind, part: str, tolerances: Pair, size: float
) -> Iterator[Source]:
    axes = ("along", "across") if kind is Kind.LENGTH else ("x", "y")
    for axis, tolerance, direction in zip(axes, tolerances, (1, 1j), strict=True):
        yield Source(f"{point}.{axis}", kind, tolerance, part, point, (direction,), size)


def _clearances(mechanism: Mechanism) -> Iterator[Source]:
    if mechanism.contact is Contact.NONE:
        return
    in_plane = mechanism.clearance_model is ClearanceModel.OFFSET
    first_pins = {link.name: link.pins[0] for link in mechanism.links}
    for play in mechanism.clearances:
        # Whichever end has the play, a positive error makes the link longer.
        outwards = -1 if play.pin == first_pins[play.link] else 1
        yield Source(
            play.name,
            Kind.CLEARANCE,
            play.radial,
            play.link,
            play.pin,
            directions=(outwards, 1j) if in_plane else (outwards,),
            radial_sigma=play.tolerance / SIGMAS_PER_TOLERANCE,
            contact=mechanism.contact,
        )


def _drive_errors(mechanism: Mechanism) -> Iterator[Source]:
    for drive, pushes in zip(mechanism.drives, pushing(mechanism).tolist(), strict=True):
        for name, kind, tolerance in (
            ("travel" if pushes else "angle", Kind.DRIVE, drive.tolerance),
            ("backlash", Kind.BACKLASH, drive.backlash / 2),
            ("step", Kind.STEP, drive.step / 2),
            ("encoder", Kind.ENCODER, drive.encoder / 2),
        ):
            yield Source(f"{drive.link}.{name}", kind, tolerance, drive.link, pushes=pushes)

"""The rig's finger as a mechanism with tolerances, and fingers built to those tolerances."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from kinematics.arrays import Floats
from kinematics.fivebar import FiveBar
from kinematics.linkage import Clearance, Contact, Drive, Ground, Link, Mechanism, Output, Point
from kinematics.linkage.parts import Pair
from kinematics.linkage.sources import Kind, error_sources
from rig.config.tolerances import Tolerances


@dataclass(frozen=True)
class BuiltFinger:
    """A finger as it was built. A crank's true angle is the controller's plus its zero offset."""

    geometry: FiveBar
    zero_offsets: tuple[float, float]

    @classmethod
    def with_errors(cls, finger: FiveBar, errors: Mapping[str, float]) -> "BuiltFinger":
        """Add errors, named as the sources of `finger_mechanism`, to a finger's design."""

        def shift(point: str) -> complex:
            return complex(errors.get(f"{point}.x", 0), errors.get(f"{point}.y", 0))

        geometry = replace(
            finger,
            l1=finger.l1 + errors.get("l1", 0),
            l2=finger.l2 + errors.get("l2", 0),
            l3=finger.l3 + errors.get("l3", 0),
            l4=finger.l4 + errors.get("l4", 0),
            lp=finger.lp + errors.get("P.along", 0),
            mount=finger.mount + shift("A"),
            base=finger.base + shift("E") - shift("A") if finger.base else 0j,
        )
        return cls(geometry, (errors.get("l1.angle", 0), errors.get("l4.angle", 0)))


def pair(point: complex) -> Pair:
    """A point of the finger's frame as a mechanism holds it: z becomes y."""
    return float(point.real), float(point.imag)


def finger_mechanism(
    finger: FiveBar, tolerances: Tolerances, angles: Floats, tip_limit: float = 1.0
) -> Mechanism:
    """The finger moving from the first to the last of `angles` (poses, 2), with outputs x and z.

    Coaxial cranks share their axis A, and so its error. Otherwise each axis has its own.
    """
    link, mount = tolerances.link_mm, (tolerances.mount_mm, tolerances.mount_mm)
    axis = "E" if finger.base else "A"
    axes = {"A": finger.mount, axis: finger.mount + finger.base}
    pins = {"A1": ("l1", "A"), "A4": ("l4", axis), "D": ("l3", "D")}
    pins |= {pin: ("l2", pin) for pin in "BCP"}
    play = tolerances.clearance_mm, tolerances.clearance_tolerance_mm
    return Mechanism(
        name="finger",
        ground=tuple(Ground(name, pair(place), mount) for name, place in axes.items()),
        links=(
            Link("l1", ("A", "B"), finger.l1, link),
            Link("l2", ("B", "C"), finger.l2, link),
            Link("l3", ("D", "C"), finger.l3, link),
            Link("l4", (axis, "D"), finger.l4, link),
        ),
        points=(Point("P", "l2", (finger.lp, 0.0), (link, 0.0)),),
        drives=tuple(
            Drive(crank, (float(start), float(end)), math.radians(tolerances.zero_deg))
            for crank, start, end in zip(("l1", "l4"), angles[0], angles[-1], strict=True)
        ),
        clearances=tuple(Clearance(f"pin_{n}", *joint, *play) for n, joint in pins.items()),
        contact=Contact(tolerances.contact),
        sketch={"C": pair(complex(finger.pose(*angles[0]).c))},
        outputs=(Output("x", {"P.x": 1}, tip_limit), Output("z", {"P.y": 1}, tip_limit)),
    )


def draw_finger(finger: FiveBar, tolerances: Tolerances, rng: np.random.Generator) -> BuiltFinger:
    """A finger with its lengths, mount and zero offsets drawn from the tolerances."""
    sources = error_sources(finger_mechanism(finger, tolerances, np.zeros((1, 2))))
    errors = {s.name: s.draw(rng, 1).item() for s in sources if s.kind is not Kind.CLEARANCE}
    return BuiltFinger.with_errors(finger, errors)

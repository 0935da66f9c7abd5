"""Checks that the parts of a mechanism refer to each other properly, naming the place if not."""

import difflib
import math
from collections import Counter
from collections.abc import Collection, Iterable

from kinematics.errors import KinematicsError
from kinematics.linkage.parts import Mechanism
from kinematics.linkage.sources import FRAME, Kind, error_sources

MAX_LINKS = 100


class MechanismError(KinematicsError):
    """A mechanism is described wrongly, or cannot take up a pose."""


def check_parts(mechanism: Mechanism) -> None:
    """Raise `MechanismError` for the first number or name that makes no sense."""
    _check_counts(mechanism)
    _check_numbers(mechanism)
    _check_bodies(mechanism)
    _check_points(mechanism)
    _check_outputs(mechanism)
    _check_groups(mechanism)


def point_names(mechanism: Mechanism) -> Counter[str]:
    """Count, for each point, the parts that it belongs to."""
    return Counter(
        [
            *(ground.name for ground in mechanism.ground),
            *(pin for link in mechanism.links for pin in link.pins),
            *(point.name for point in mechanism.points),
            *(middle.name for middle in mechanism.midpoints),
            *(slider.pin for slider in mechanism.sliders),
        ]
    )


def require_known(place: str, what: str, name: str, known: Collection[str]) -> None:
    """Refuse a name that is not among `known`, and suggest the nearest one."""
    if name in known:
        return
    by_case = {other.casefold(): other for other in known}
    near = difflib.get_close_matches(name.casefold(), by_case, n=1)
    hint = f"Did you mean '{by_case[near[0]]}'? " if near else ""
    choices = ", ".join(known) or "none"
    raise MechanismError(f"{place} names an unknown {what} '{name}'. {hint}Choices: {choices}.")


def require_drivable(name: str, links: Collection[str], sliders: Collection[str]) -> None:
    """Refuse a drive that is named after no link or slider."""
    require_known("A drive", "link or slider" if sliders else "link", name, [*links, *sliders])


def points_of(mechanism: Mechanism, body: str | None) -> list[str]:
    """List the points of a link or slider, pins first; or those of the frame, for None."""
    if body is None:
        frame = [ground.name for ground in mechanism.ground]
        for _ in mechanism.links:
            for link in mechanism.links:
                if link.angle is not None and not set(link.pins).isdisjoint(frame):
                    frame += [p for p in points_of(mechanism, link.name) if p not in frame]
        return frame
    return [
        *(pin for link in mechanism.links if link.name == body for pin in link.pins),
        *(slider.pin for slider in mechanism.sliders if slider.name == body),
        *(point.name for point in mechanism.points if point.on == body),
    ]


def _require_unique(what: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise MechanismError(f"There are {count} {what} named '{name}'. Keep or rename one.")


def _check_counts(mechanism: Mechanism) -> None:
    for what, parts in [
        ("ground point", mechanism.ground),
        ("drive", mechanism.drives),
        ("output", mechanism.outputs),
    ]:
        if not parts:
            raise MechanismError(f"The mechanism has no {what}. Add at least one.")
    if (count := len(mechanism.links) + len(mechanism.sliders)) > MAX_LINKS:
        raise MechanismError(f"The mechanism has {count} moving parts; the maximum is {MAX_LINKS}.")


def _require_sizes(place: str, *values: float) -> None:
    for value in values:
        if not 0 <= value < math.inf:
            raise MechanismError(f"{place} has a size or tolerance of {value:g}. Give 0 or more.")


def _check_numbers(mechanism: Mechanism) -> None:
    for link in mechanism.links:
        if not 0 < link.length < math.inf:
            raise MechanismError(f"Link '{link.name}' is {link.length:g} mm long. Give a length.")
        _require_sizes(f"Link '{link.name}'", link.tolerance)
        if link.tolerance >= link.length:
            raise MechanismError(
                f"Link '{link.name}' is {link.length:g} ± {link.tolerance:g} mm long. "
                "Give a tolerance in mm that is less than the length."
            )
    for ground in mechanism.ground:
        _require_sizes(f"Ground point '{ground.name}'", *ground.tolerance)
    for point in mechanism.points:
        _require_sizes(f"Point '{point.name}'", *point.tolerance)
    for drive in mechanism.drives:
        sizes = (drive.tolerance, drive.backlash, drive.step, drive.encoder)
        _require_sizes(f"Drive '{drive.link}'", *sizes)
    for play in mechanism.clearances:
        _require_sizes(f"Clearance '{play.name}'", play.radial, play.tolerance)


def _check_bodies(mechanism: Mechanism) -> None:
    links = {link.name: link for link in mechanism.links}
    bodies = [link.name for link in mechanism.links] + [s.name for s in mechanism.sliders]
    _require_unique("links or sliders", bodies)
    if FRAME in bodies:
        raise MechanismError("A link or slider has an empty name. Give it one.")
    _require_unique("drives", (drive.link for drive in mechanism.drives))
    for drive in mechanism.drives:
        require_drivable(drive.link, links, [slider.name for slider in mechanism.sliders])
        if drive.link in links and links[drive.link].angle is not None:
            raise MechanismError(
                f"Link '{drive.link}' has both a fixed angle and a drive. Remove one of them."
            )
    carriers = list(links)
    for slider in mechanism.sliders:
        place = f"Slider '{slider.name}'"
        if slider.on is not None:
            require_known(place, "link or earlier slider", slider.on, carriers)
        what = "ground point" if slider.on is None else f"point of '{slider.on}',"
        require_known(place, what, slider.through, points_of(mechanism, slider.on))
        carriers.append(slider.name)
    for point in mechanism.points:
        require_known(f"Point '{point.name}'", "link or slider", point.on, carriers)
        if point.fraction and point.on not in links:
            raise MechanismError(
                f"Point '{point.name}' is a fraction along '{point.on}', which is a slider and "
                "has no length. Give its position with `at`."
            )
    for body in carriers:
        _require_unique(f"points of '{body}'", points_of(mechanism, body))
    for play in mechanism.clearances:
        place = f"Clearance '{play.name}'"
        require_known(place, "link", play.link, links)
        require_known(place, f"pin of '{play.link}',", play.pin, points_of(mechanism, play.link))


def _check_points(mechanism: Mechanism) -> None:
    points = point_names(mechanism)
    sections = (mechanism.ground, mechanism.points, mechanism.midpoints)
    _require_unique("points", (part.name for parts in sections for part in parts))
    for middle in mechanism.midpoints:
        others = [point for point in points if point != middle.name]
        for end in middle.between:
            require_known(f"Point '{middle.name}'", "point", end, others)
    for name in mechanism.sketch:
        require_known("The sketch", "point", name, points)


def _check_outputs(mechanism: Mechanism) -> None:
    points = point_names(mechanism)
    owners: dict[str, tuple[str, Collection[str]]] = {
        "x": ("point", points),
        "y": ("point", points),
        "angle": ("link", [link.name for link in mechanism.links]),
        "travel": ("slider", [slider.name for slider in mechanism.sliders]),
    }
    _require_unique("outputs", (output.name for output in mechanism.outputs))
    for output in mechanism.outputs:
        place = f"Output '{output.name}'"
        for term in output.terms or [""]:
            owner, _, quantity = term.rpartition(".")
            if quantity not in owners:
                raise MechanismError(
                    f"{place} asks for '{term}'. Write POINT.x, POINT.y, LINK.angle or "
                    "SLIDER.travel."
                )
            what, known = owners[quantity]
            require_known(place, what, owner, known)
        if not 0 < output.limit < math.inf:
            raise MechanismError(f"{place} has a limit of {output.limit:g}. Give one above 0.")
        _require_sizes(place, output.limit_sigma)
        if output.target is not None and not 0.5 < output.target < 1:
            raise MechanismError(
                f"{place} has a target of {output.target:g}. Give a reliability between 0.5 and "
                "1, such as 0.99."
            )


def _check_groups(mechanism: Mechanism) -> None:
    sources = error_sources(mechanism)
    _require_unique("tolerances", (source.name for source in sources))
    dimensions = {s.name: s for s in sources if s.kind in (Kind.LENGTH, Kind.MOUNT)}
    _require_unique("tolerances or groups", [*dimensions, *mechanism.groups])
    grouped = [name for members in mechanism.groups.values() for name in members]
    _require_unique("group members", grouped)
    for group, members in mechanism.groups.items():
        for name in members:
            require_known(f"Group '{group}'", "toleranced dimension", name, dimensions)
        if len({(dimensions[name].kind, dimensions[name].tolerance) for name in members}) != 1:
            raise MechanismError(
                f"Group '{group}' must list lengths, or mounts, that all have one tolerance."
            )
    priced = [*mechanism.groups, *(name for name in dimensions if name not in grouped)]
    for name, cost in mechanism.costs.items():
        require_known("The table of costs", "dimension or group", name, priced)
        if not 0 < cost < math.inf:
            raise MechanismError(f"The cost of '{name}' is {cost:g}. Give a weight above 0.")

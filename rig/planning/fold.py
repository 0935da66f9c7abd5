"""The fold's geometry: where the roller touches the flap, and the drive angles along its arc."""

import itertools
import math

import numpy as np

from kinematics.arrays import Floats, FloatsLike, Points
from kinematics.carton import CLOSED, Carton
from rig.axes import SIDES, Side
from rig.config import Rig
from rig.planning.clearance import Scene, finger_margins
from rig.planning.margins import Margin, first_broken, refusal, tightest

_POINTS = 65  # A quintic spline through this many is within a nanometre of the arc.
_CONTACT_SHARES = (0.7, 0.8, 0.6, 0.9, 0.5, 0.4, 0.3)  # Of the flap's depth, best first.
_MOUNT_SHIFTS_MM = (10, 20, 35, 50, 75, 100, 150, 200)
_NOT_THE_MOUNT = ("room on flap", "contact point", "tape lane", "tape head gap", "finger clearance")


def flap_sweep(rig: Rig, end: float = CLOSED, start: float | None = None) -> Floats:
    """Evenly spaced flap angles, by default from flared to closed."""
    return np.linspace(math.radians(rig.fold.start_deg) if start is None else start, end, _POINTS)


def rolled_contacts(sweep: Floats, closed: float, upright: float) -> Floats:
    """The distances from crease to roller along a sweep, from those at 90° and at 0°.

    The square of the cosine keeps the lever long past a crease's peak, and then brings the roller
    down almost straight beside the tape lane. It no longer rolls as the flap closes.
    """
    return np.asarray(closed + (upright - closed) * np.cos(sweep) ** 2)


def fold_angles(
    rig: Rig, carton: Carton, contact: FloatsLike, sweep: Floats | None = None
) -> Floats:
    """Both fingers' drive angles (n, 4) along a `flap_sweep`; NaN where the roller cannot reach."""
    sweep = flap_sweep(rig) if sweep is None else sweep
    path = carton.outer_flap.roller_centre(sweep, contact, rig.finger.roller_radius_mm)
    return path_angles(rig, path)


def path_angles(rig: Rig, path: Points) -> Floats:
    """The drive angles (n, 4) that take each roller through n points, in its finger's frame."""
    finger = rig.finger
    # Choose the 360° range of angles that covers the travel. If the travel is longer than that,
    # choose the range nearest to park.
    (low, high), middle = finger.travel, finger.travel.mean(axis=0)
    ends = np.minimum(low + math.pi, middle), np.maximum(high - math.pi, middle)
    near = tuple(np.clip(finger.park, *ends))
    return np.hstack([finger.linkage(s).follow(path, finger.elbows(s), near) for s in SIDES])


def fold_margins(
    rig: Rig, carton: Carton, contact: float | None = None, to: float = CLOSED
) -> tuple[Margin, ...]:
    """The geometric margins of the fold alone, with no timing. A broken limit raises no error.

    A fold that is out of reach, or has no room on the flap, gives that one margin only.
    """
    if contact is None:
        return _best_contact(rig, carton, to)[1]
    return arc_margins(rig, carton, flap_sweep(rig, to), contact)


def arc_margins(rig: Rig, carton: Carton, sweep: Floats, contact: FloatsLike) -> tuple[Margin, ...]:
    """As `fold_margins`, along a `flap_sweep` with one contact distance or one for each angle."""
    on_flap = _on_flap(rig, carton, contact)
    if on_flap.slack < 0:
        return (on_flap,)
    angles = fold_angles(rig, carton, contact, sweep)
    for side, cranks in rig.parts.sides.items():
        if (lost := np.isnan(angles[:, cranks.start])).any():
            return (_out_of_reach(rig, carton, contact, side, sweep, int(lost.argmax())),)
    flaps = np.repeat(sweep[:, None], 2, axis=1)
    lane = rig.parts.tape_head != "absent"
    scene = Scene(carton, flaps, tape_lane=lane, open_top=bool(sweep[-1] > CLOSED))
    return tightest(finger_margins(rig, angles, scene, "fold"))


def choose_contact(rig: Rig, carton: Carton, to: float = CLOSED) -> float:
    """The distance from crease to roller for this carton. Raises PlanError if none will do."""
    contact, margins = _best_contact(rig, carton, to)
    broken = first_broken(margins)
    if broken:
        remedy = _roller_remedy(rig, broken) or _mount_remedy(rig, carton, contact, to, broken)
        raise refusal(broken, carton, planned=True, remedy=remedy)
    return contact


def contact_choices(rig: Rig, carton: Carton) -> list[float]:
    """The distances from crease to roller to try, best first; none if the flap has no room."""
    if rig.fold.contact_mm is not None:
        return [rig.fold.contact_mm]
    depth, room = carton.outer_flap.depth, _room(rig, carton)
    if room < _least_contact(rig):
        return []
    return list(dict.fromkeys(min(share * depth, room) for share in _CONTACT_SHARES))


def _room(rig: Rig, carton: Carton) -> float:
    """How much of the closed flap lies outside the tape lane."""
    lane = 0.0 if rig.parts.tape_head == "absent" else rig.fold.tape_lane_mm
    return max(carton.outer_flap.depth - lane, 0.0)


def _best_contact(rig: Rig, carton: Carton, to: float) -> tuple[float, tuple[Margin, ...]]:
    """The first contact point that passes, or else the preferred one, with its margins."""
    contacts = contact_choices(rig, carton)
    if not contacts:
        return 0.0, (Margin("room on flap", _room(rig, carton), _least_contact(rig), "mm"),)
    tried = []
    for contact in contacts:
        tried.append((contact, fold_margins(rig, carton, contact, to)))
        if not first_broken(tried[-1][1]):
            return tried[-1]
    return tried[0]


def _least_contact(rig: Rig) -> float:
    """Any nearer to the crease, and an undersized carton would be pressed on its corner."""
    return rig.finger.roller_radius_mm + rig.board.size_tolerance_mm


def _on_flap(rig: Rig, carton: Carton, contact: FloatsLike) -> Margin:
    to_edge = carton.outer_flap.depth - rig.board.size_tolerance_mm - np.max(contact)
    to_crease = np.min(contact) - _least_contact(rig)
    return Margin("contact point", float(min(to_crease, to_edge)), 0.0, "mm")


def _out_of_reach(
    rig: Rig, carton: Carton, contact: FloatsLike, side: Side, sweep: Floats, first: int
) -> Margin:
    path = carton.outer_flap.roller_centre(sweep, contact, rig.finger.roller_radius_mm)
    short = np.nan_to_num(rig.finger.linkage(side).shortfall(path, rig.finger.elbows(side)))
    at = int(np.abs(short).argmax()) if short.any() else first
    return Margin(
        "assembly" if short[at] == 0 else "reach" if short[at] > 0 else "dead zone",
        -abs(float(short[at])) or math.nan,
        0.0,
        "mm",
        step="fold",
        side=side,
        flap_angle=float(sweep[at]),
        point=complex(path[at]),
    )


def _roller_remedy(rig: Rig, broken: Margin) -> str:
    """A link that is wider than its roller reaches the board and the tape lane first."""
    width, diameter = rig.finger.link_width_mm, 2 * rig.finger.roller_radius_mm
    if width <= diameter or broken.name not in ("tape lane", "roller gap"):
        return ""
    return f"The link is {width:g} mm wide and its roller {diameter:g} mm. Use a larger roller."


def _mount_remedy(rig: Rig, carton: Carton, contact: float, to: float, broken: Margin) -> str:
    """The smallest move of the mount that lets the fold pass, in words; empty if none is found."""
    if broken.name in _NOT_THE_MOUNT:
        return ""
    directions = sorted(itertools.product((-1, 0, 1), repeat=2), key=lambda d: math.hypot(*d))[1:]
    for shift, (out, up) in itertools.product(_MOUNT_SHIFTS_MM, directions):
        moved: dict[str, object] = {}
        for side in SIDES:
            mount = rig.finger.linkage(side).mount + shift * complex(out, up)
            place = {"mount_x_mm": mount.real, "mount_z_mm": mount.imag}
            moved[side] = getattr(rig.finger, side).model_copy(update=place)
        trial = rig.model_copy(update={"finger": rig.finger.model_copy(update=moved)})
        if not first_broken(fold_margins(trial, carton, contact, to)):
            words = [("inwards", "", "outwards")[out + 1], ("down", "", "up")[up + 1]]
            moves = " and ".join(f"{shift} mm {word}" for word in words if word)
            return f"Move the finger mount {moves}, and change [finger] in the rig file to match."
    return ""

"""The machine and its carton as shapes in space, which videos and 3D scenes are drawn from.

Points are in mm from the table's centre: x to the right finger, y to the rear, and z up.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from kinematics.arrays import Floats, Points
from kinematics.carton import CLOSED, Carton
from kinematics.planar import unit
from rig.axes import RODS, TURNTABLE
from rig.config import Rig
from rig.planning import Plan
from rig.planning.solids import Blade, inner_flap
from rig.reports.figures.colours import BLUE, BOARD, GREEN, GREY, PURPLE, VERMILION
from rig.reports.frames import link_chains
from rig.reports.motion import Motion

_HEAD_HEIGHT_MM = 40.0  # The rig file does not give it.
_EDGE_MM = 3.0


@dataclass(frozen=True, eq=False)
class Shape:
    """A line through points (n, 3), a flat panel with four corners, or a ball at each point.

    `width` is that of the line, of the panel's edge or of the ball.
    """

    part: str
    kind: Literal["line", "panel", "ball"]
    points: Floats
    colour: str
    width: float = _EDGE_MM


def shapes(plan: Plan, motion: Motion, row: int) -> list[Shape]:
    """Everything at one instant. A finger is left out if its angles give no closed linkage."""
    rig, carton = plan.rig, plan.raised_carton
    rods = dict(zip(RODS, motion.rods[row].tolist(), strict=True))
    on_table: list[Shape] = []
    fixed = list(_fingers(rig, motion.angles[row]))
    if carton:
        on_table += _carton(carton, plan.stand, motion.flaps[row])
        if plan.inner_flaps:
            on_table += _inner_flaps(rig, carton, motion.inner[row], rods)
        if "tape_head" in rig.parts.rods:
            fixed += _tape_head(rig, carton, rods["tape_head"])
    if "aligner" in rig.parts.rods:
        on_table += _pads(rig, carton, rods["aligner"])
    cos, sin = (f(motion.angles[row, TURNTABLE]) for f in (math.cos, math.sin))
    turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    turned = [Shape(s.part, s.kind, s.points @ turn, s.colour, s.width) for s in on_table]
    return [shape for shape in (*turned, *fixed) if np.isfinite(shape.points).all()]


def _across(points: Points, y: float = 0.0) -> Floats:
    """Points x + iz of the section across the carton."""
    return np.column_stack([points.real, np.full(len(points), y), points.imag])


def _along(points: Points, x: float = 0.0) -> Floats:
    """Points y + iz of the section along the carton."""
    return _across(points, x)[:, [1, 0, 2]]


def _panel(part: str, edge: Points, span: float, colour: str, *, along: bool = False) -> Shape:
    """A panel that a section shows as the line `edge`."""
    section = _along if along else _across
    corners = np.vstack([section(edge, -span / 2), section(edge[::-1], span / 2)])
    return Shape(part, "panel", corners, colour)


def _both_ways(points: Points) -> tuple[Points, Points]:
    return points, -points.conj()


def _fingers(rig: Rig, angles: Floats) -> Iterator[Shape]:
    finger = rig.finger
    for side, own in rig.parts.sides.items():
        part, (first, fourth) = f"{side}_finger", link_chains(rig, side, angles[own])
        yield Shape(part, "line", _across(fourth), PURPLE, finger.link_width_mm)
        yield Shape(part, "line", _across(first), VERMILION, finger.link_width_mm)
        axes = np.array([first[0], fourth[0]])
        yield Shape(part, "ball", _across(axes), GREY, 2.5 * finger.link_width_mm)
        yield Shape(
            f"{side}_roller", "ball", _across(first[-1:]), BLUE, 2 * finger.roller_radius_mm
        )


def _carton(carton: Carton, stand: float, flaps: Floats) -> Iterator[Shape]:
    flap, wall = carton.outer_flap, 1j * np.array([stand, carton.height])
    for edge in _both_ways(wall + carton.width / 2):
        yield _panel("carton", edge, carton.length, BOARD)
    for edge in _both_ways(wall + carton.length / 2):
        yield _panel("carton", edge, carton.width, BOARD, along=True)
    for n, side in enumerate(("right", "left")):
        edge = _both_ways(np.array([flap.crease, flap.edge(flaps[n])]))[n]
        yield _panel(f"{side}_flap", edge, flap.span, BOARD)


def _inner_flaps(
    rig: Rig, carton: Carton, pushed: Floats, rods: dict[str, float]
) -> Iterator[Shape]:
    flap, blade = inner_flap(rig, carton), Blade.at(rig, carton)
    flared = math.radians(rig.fold.start_deg)

    def outline(out: float) -> Points:
        turned = np.array([0, blade.heel, blade.tip]) * unit(blade.swing * (out - 1))
        return np.asarray(blade.pivot + turned)

    for n, (rod, furthest) in enumerate(zip(("inner_front", "inner_rear"), pushed, strict=True)):
        angle = float(np.clip(flap.touching(outline(furthest)[-1], 0.0)[0], flared, CLOSED))
        edge = _both_ways(np.array([flap.crease, flap.edge(angle)]))[1 - n]
        yield _panel(f"{rod}_flap", edge, flap.span, BOARD, along=True)
        if rod in rig.parts.rods:
            points = _along(_both_ways(outline(rods[rod]))[1 - n])
            yield Shape(rod, "line", points, GREEN, blade.width)


def _pads(rig: Rig, carton: Carton | None, out: float) -> Iterator[Shape]:
    pad = rig.shapes.aligner
    closed = (carton.width, carton.length) if carton else (pad.closed_mm, pad.closed_mm)
    for along, opened in enumerate((pad.open_width_mm, pad.open_length_mm)):
        gap = closed[along] + max(opened - closed[along], 0.0) * (1 - out) + pad.pad_thickness_mm
        for edge in _both_ways(gap / 2 + 1j * np.array([0, pad.pad_height_mm])):
            yield _panel("aligner", edge, pad.pad_width_mm, GREY, along=bool(along))


def _tape_head(rig: Rig, carton: Carton, out: float) -> Iterator[Shape]:
    head = rig.shapes.tape_head
    middle = head.rest_mm - out * head.stroke_mm + 1j * carton.height
    corners = middle + head.length_mm / 2 * np.array([-1, 1, 1, -1])
    corners += 1j * _HEAD_HEIGHT_MM * np.array([0, 0, 1, 1])
    for first in range(4):
        edge = np.roll(corners, -first)[:2]
        yield _panel("tape_head", edge, rig.fold.tape_head_mm, GREEN, along=True)

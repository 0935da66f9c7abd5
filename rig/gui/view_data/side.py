"""The table, the carton and the rod-driven modules, from the side and from above.

Both have y to the right, towards where the tape head rests. Up is z in one and x in the other.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kinematics.arrays import Floats, Points
from kinematics.carton import Carton
from kinematics.planar import unit
from rig.config import Rig
from rig.config.parts import INNER
from rig.gui.view_data.dataset import Dataset
from rig.gui.view_data.progress import CartonState, carton_state, rod_position, table_angle
from rig.gui.view_data.sketch import Sketch, Style, arc, box, extent
from rig.gui.view_data.snapshot import Snapshot
from rig.planning.solids import Blade, inner_flap
from rig.reports.frames import link_chains

# The rig file gives none of these sizes, and no check depends on them.
HEAD_HEIGHT_MM = 60.0
_TABLE_MM = 14.0
_TAPE_MM = 3.0

USUAL_CARTON = Carton(350, 190, 230)
"""What sets the size of a drawing that has no carton of its own."""


@dataclass
class Views:
    """The two sketches. What is `put` on the table turns with it."""

    side: Sketch
    top: Sketch
    turn: float

    def put(self, style: Style, ground: Points, z: Floats | list[float]) -> None:
        """A flat part by its corners: y + ix on the table, and their heights."""
        ground = ground * unit(self.turn)
        self.side.add(style, ground.real + 1j * np.array(z))
        self.top.add(style, ground)

    def put_block(self, style: Style, ground: Points, bottom: float, top: float) -> None:
        ground = ground * unit(self.turn)
        self.side.add(style, box(ground.real.min() + 1j * bottom, ground.real.max() + 1j * top))
        self.top.add(style, ground)


def side_views(dataset: Dataset, now: Snapshot, left: CartonState | None = None) -> list[Sketch]:
    """One instant. `left` is a carton that is on the table although the dataset has none."""
    plan, rig = dataset.plan, dataset.plan.rig
    rods = {rod: rod_position(dataset, rod, now.t) for rod in rig.parts.rods}
    state, turn = carton_state(dataset, now) or left, table_angle(plan, now)
    views = module_views(rig, state, rods, 0.0 if math.isnan(turn) else turn)
    radius, half = rig.finger.roller_radius_mm, rig.finger.depth_mm / 2
    for side, cranks in rig.parts.sides.items():
        roller = link_chains(rig, side, now.angles[cranks])[0][-1]
        for sketch, up in ((views.side, roller.imag), (views.top, roller.real)):
            sketch.add("roller", box(complex(-half, up - radius), complex(half, up + radius)))
    if rig.parts.turntable != "absent" and not math.isnan(turn):
        views.top.title += f", table at {math.degrees(turn):z.0f}°"
    return [views.side, views.top]


def module_views(
    rig: Rig, state: CartonState | None, rods: Mapping[str, float], turn: float = 0.0
) -> Views:
    """The driven modules with their rods at these fractions of their strokes, and the carton."""
    views = Views(Sketch("From the side"), Sketch("From above"), turn)
    size = state.carton if state else USUAL_CARTON
    radius = _table_radius(rig, size)
    views.side.add("table", box(-radius - 1j * _TABLE_MM, radius))
    corner = radius * (1 + 1j)
    views.top.add(
        "table", box(-corner, corner) if rig.parts.turntable == "absent" else arc(0, radius)
    )
    if state:
        _carton(views, rig, state)
    gap = _pads(views, rig, size if state else None, rods["aligner"]) if "aligner" in rods else 0.0
    for rod, end in zip(INNER, (1, -1), strict=True):
        if state and rod in rods:
            _blade(views, Blade.at(rig, size), rig, rods[rod], end, gap)
    reach = [-radius, radius]
    if "tape_head" in rods:
        _head(views, rig, size.height, rods["tape_head"])
        reach += [
            head_middle(rig, end) + way * rig.shapes.tape_head.length_mm / 2
            for end, way in ((0, 1), (1, -1))
        ]
    top = size.height + max(size.outer_flap.depth, HEAD_HEIGHT_MM)
    views.side.corners = complex(min(reach), -_TABLE_MM), complex(max(reach), top)
    views.top.corners = complex(min(reach), -radius), complex(max(reach), radius)
    return views


def head_middle(rig: Rig, stroke: float) -> float:
    """Where the tape head lays its tape, at a fraction of its pass."""
    return rig.shapes.tape_head.rest_mm - stroke * rig.shapes.tape_head.stroke_mm


def _table_radius(rig: Rig, carton: Carton) -> float:
    """Enough for the carton and the open pads."""
    pads = rig.shapes.aligner
    reach = max(pads.open_length_mm, pads.open_width_mm) / 2 + pads.pad_thickness_mm
    pads_radius = math.hypot(reach, pads.pad_width_mm / 2) * (rig.parts.aligner == "driven")
    return max(pads_radius, 1.1 * carton.swept_radius)


def _carton(views: Views, rig: Rig, state: CartonState) -> None:
    carton = state.carton
    corner = complex(carton.length, carton.width) / 2
    views.put_block("board", box(-corner, corner), getattr(carton, "stand", 0.0), carton.height)
    inner, outer = inner_flap(rig, carton), carton.outer_flap
    # Each flap with the direction in which it lies from the centre. The outer ones close last.
    flaps = [
        (inner, complex(end), angle) for end, angle in zip((1, -1), state.inner or (), strict=False)
    ]
    flaps += [(outer, side, angle) for side, angle in zip((1j, -1j), state.flaps, strict=True)]
    for flap, outwards, angle in flaps:
        crease, edge = flap.crease, complex(flap.edge(angle))
        section = np.array([crease, crease, edge, edge])
        ground = (section.real + 0.5j * flap.span * np.array([1, -1, -1, 1])) * outwards
        views.put("inner" if flap is inner else "board", ground, section.imag)
    # From the side, an upright outer flap would hide the inner ones.
    views.side.shapes.sort(key=lambda shape: shape.style == "inner")
    for made, length, way in zip(state.strips, (corner.real, corner.imag), (1, -1j), strict=False):
        end = -length if made == 1 else max(head_middle(rig, made), -length)
        if made and end < length:
            half = 0.5j * rig.fold.tape_head_mm
            ground = box(end - half, length + half) * way
            views.put_block("tape", ground, carton.height, carton.height + _TAPE_MM)


def _pads(views: Views, rig: Rig, carton: Carton | None, stroke: float) -> float:
    """Returns the gap between the end pads and the carton."""
    shape = rig.shapes.aligner
    opened = np.array([shape.open_length_mm, shape.open_width_mm]) / 2
    closed = np.array([carton.length, carton.width] if carton else [shape.closed_mm] * 2) / 2
    faces = opened + stroke * (closed - opened)
    half = 0.5j * shape.pad_width_mm
    for face, way in zip(np.tile(faces, 2), (1, 1j, -1, -1j), strict=True):
        ground = box(face - half, face + shape.pad_thickness_mm + half) * way
        views.put_block("metal", ground, 0.0, shape.pad_height_mm)
    return float(faces[0] - closed[0])


def _blade(views: Views, blade: Blade, rig: Rig, stroke: float, end: int, gap: float) -> None:
    corners = (blade.at_rest - blade.pivot) * unit(stroke * blade.swing) + blade.pivot + gap
    outline, way = corners[[0, 1, 2, 5, 4, 3]], end * unit(views.turn)
    views.side.add("metal", (outline.real * way).real + 1j * outline.imag)
    low, high = extent(outline)
    half = 0.5j * rig.shapes.inner_fingers.thickness_mm
    views.top.add("metal", box(low.real - half, high.real + half) * way)


def _head(views: Views, rig: Rig, height: float, stroke: float) -> None:
    middle, half = head_middle(rig, stroke), rig.shapes.tape_head.length_mm / 2
    corner = complex(half, rig.fold.tape_head_mm / 2)
    top = complex(middle + half, height + HEAD_HEIGHT_MM)
    views.side.add("head", box(complex(middle - half, height), top))
    views.top.add("head", box(middle - corner, middle + corner))

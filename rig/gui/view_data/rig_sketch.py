"""Drawings that say what the settings of a rig mean, with their present values."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from kinematics.carton import CLOSED, Carton
from kinematics.planar import dot, unit
from rig.axes import AXES, Side
from rig.config import Rig
from rig.config.boards import NamedBoard
from rig.config.finger import Finger, OwnGeometry
from rig.config.load_cells import LoadCell
from rig.config.section import Section
from rig.gui.view_data.side import side_views
from rig.gui.view_data.sketch import Sketch
from rig.planning.solids import Blade, inner_flap
from rig.reports.outlines import arc, box
from rig.reports.shapes import (
    HEAD_HEIGHT_MM,
    CartonState,
    MachinePose,
    head_middle,
    section_shapes,
)

_CHART = 300 + 180j  # The width and height at which a board's curve is drawn, in mm.
_NO_AXES = np.full(len(AXES), np.nan)  # Without angles, the fingers are not drawn.


def rig_sketches(rig: Rig, section: str, carton: Carton, editing: str = "") -> list[Sketch]:
    """The drawing for a section of the rig file, around a carton. For most it is the finger.

    The finger shows its angles in place of its lengths while the key `editing` is an angle.
    """
    group, _, name = section.partition(".")
    if group == "boards" and name in rig.boards:
        return [_board(rig.boards[name], name)]
    if section == "board" and (board := rig.named_board):
        return [_board(board, rig.board.name or "")]
    if drawing := _OWN_DRAWINGS.get(section):
        return drawing(rig, carton, _Dimensions(_section(rig, section), section))
    cell = _section(rig, section) if group == "load_cells" and name else None
    side: Side = "left" if section == "finger.left" else "right"
    sketch = _finger(rig, side, carton, section if group == "finger" else "finger", editing)
    if isinstance(cell, LoadCell):
        pose = _shared(rig.finger).linkage().pose(*rig.finger.park)
        along, reach = float(np.angle(pose.p - pose.b)), 0.2 * rig.finger.lp_mm
        turned = along + math.radians(cell.direction_deg)
        sketch.add("guide", pose.p + reach * np.array([unit(along), 0, unit(turned)]))
        _Dimensions(cell, section).angle(
            sketch, "direction_deg", complex(pose.p), reach, along, turned
        )
    return [sketch]


def _section(rig: Rig, name: str) -> Section:
    found: Section = rig
    for part in name.split("."):
        found = getattr(found, part)
    return found


class _Dimensions:
    """Puts the settings of one section on sketches."""

    def __init__(self, values: Section, section: str) -> None:
        self._values, self._section = values, section

    def _words(self, name: str) -> tuple[str, str]:
        value = getattr(self._values, name)
        return f"{self._section}.{name}", f"{name} = {'unset' if value is None else f'{value:g}'}"

    def length(
        self, sketch: Sketch, name: str, start: complex, end: complex, by: complex = 0j
    ) -> None:
        sketch.measure(*self._words(name), complex(start), complex(end), complex(by))

    def angle(
        self, sketch: Sketch, name: str, centre: complex, radius: float, start: float, end: float
    ) -> None:
        sketch.angle(*self._words(name), complex(centre), radius, start, end)

    def point(self, sketch: Sketch, name: str, at: complex) -> None:
        key, text = self._words(name)
        sketch.name(text, at, key)


def _shared(finger: Finger) -> Finger:
    return finger.model_copy(update={"right": OwnGeometry()})


def _finger(rig: Rig, side: Side, carton: Carton, section: str, editing: str) -> Sketch:
    """One finger at park. In the section "finger", it has the lengths that both share."""
    finger, own = rig.finger, section != "finger"
    if own:
        lengths = {k: mm for k, mm in vars(getattr(finger, side)).items() if mm is not None}
        finger = finger.model_copy(update=lengths)
    linkage = _shared(finger).linkage()
    pose = linkage.pose(*finger.park)
    a, b, c, d, e, p = (complex(x) for x in (pose.a, pose.b, pose.c, pose.d, pose.e, pose.p))
    which = f"The {side} finger" if own else "A finger"
    sketch = Sketch(f"{which} at park. x runs outwards from the centre line, and z up. mm and °.")
    sketch.add("table", box(-carton.width / 2 - 14j, max(a.real, e.real, carton.width) + 60))
    _carton_from_the_front(sketch, rig, carton, 0.0)
    sketch.add("guide", [0, 1j * max(carton.height, a.imag) * 1.3])
    for chain in ([a, b, c, p], [e, d, c]):
        sketch.add("link", chain)
    joints = {"A, E": a} if a == e else {"A": a, "E": e}
    for name, joint in (joints | {"B": b, "C": c, "D": d, "P": p}).items():
        radius = finger.roller_radius_mm if name == "P" else 0.6 * finger.link_width_mm
        sketch.add("roller" if name == "P" else "pin", arc(joint, radius))
        sketch.name(name, joint)
    sizes = _Dimensions(finger, section)
    if editing.startswith("finger.") and "theta" in editing:
        _travel(sketch, rig, sizes, (a, e), (linkage.l1, linkage.l4))
        return sketch
    length, aside = partial(sizes.length, sketch), 0.07 * linkage.l1
    middle = (a + b + c + d) / 4
    for name, start, end, times in (
        ("l1_mm", a, b, 1),
        ("l2_mm", b, c, 1),
        ("l3_mm", d, c, 1),
        ("l4_mm", e, d, 1),
        ("lp_mm", b, p, 4),
    ):
        normal = 1j * (end - start) / abs(end - start)
        outwards = 1 if dot((start + end) / 2 - middle, normal) > 0 else -1
        length(name, start, end, times * aside * outwards * normal)
    length("mount_x_mm", 0, a.real, 0.12j * a.imag)
    length("mount_z_mm", a.real, a)
    if a != e or ".base_" in editing:
        corner = complex(e.real, a.imag)
        length("base_x_mm", a, corner)
        length("base_z_mm", corner, e)
    if section == "finger":
        sizes.point(sketch, "roller_radius_mm", p + finger.roller_radius_mm * 1j)
        sizes.point(sketch, "link_width_mm", (c + p) / 2)
    return sketch


def _travel(
    sketch: Sketch,
    rig: Rig,
    sizes: _Dimensions,
    centres: tuple[complex, complex],
    cranks: tuple[float, float],
) -> None:
    """Each crank's park angle from +x, and the angles from park to both ends of its travel."""
    finger = rig.finger
    for n, (name, centre, crank) in enumerate(
        zip(("theta1", "theta4"), centres, cranks, strict=True)
    ):
        park = finger.park[n]
        sketch.add("guide", [centre, centre + 0.6 * crank])
        sizes.angle(sketch, f"park_{name}_deg", centre, (0.5, 0.3)[n] * crank, 0.0, park)
        for end, limit in zip(("min", "max"), finger.travel[:, n], strict=True):
            radius = (0.7, 1.2)[n] * crank
            sizes.angle(sketch, f"{name}_{end}_deg", centre, radius, park, limit)


def _carton_from_the_front(sketch: Sketch, rig: Rig, carton: Carton, angle: float) -> None:
    pose = MachinePose(_NO_AXES, {}, CartonState(carton, np.full(2, angle)))
    for shape in section_shapes(rig, pose):
        sketch.add(shape.kind, shape.outline("front"))


def _fold(rig: Rig, carton: Carton, sizes: _Dimensions) -> list[Sketch]:
    fold, flap, radius = rig.fold, carton.outer_flap, rig.finger.roller_radius_mm
    sketch = Sketch(f"The top of a {carton} carton, from the front. mm and °.")
    _carton_from_the_front(sketch, rig, carton, CLOSED)
    flared, top = math.radians(fold.start_deg), flap.crease.imag
    sketch.add("flap", [flap.crease, complex(flap.edge(flared))])
    sketch.add("guide", [flap.crease, complex(flap.edge(0.0))])
    sizes.angle(sketch, "start_deg", flap.crease, 0.9 * flap.depth, CLOSED, CLOSED + flared)
    contact = min(fold.contact_mm or max(flap.depth - fold.tape_lane_mm, radius), flap.depth)
    sketch.add("guide", flap.roller_centre(np.linspace(flared, CLOSED, 30), contact, radius))
    for angle in (flared, CLOSED):
        sketch.add("roller", arc(complex(flap.roller_centre(angle, contact, radius)), radius))
    sizes.length(sketch, "contact_mm", flap.crease, flap.crease - contact, -0.15j * flap.depth)
    sizes.length(
        sketch, "tape_lane_mm", 1j * top, 1j * top + fold.tape_lane_mm, -0.35j * flap.depth
    )
    corner = complex(fold.tape_head_mm / 2, top + HEAD_HEIGHT_MM)
    sketch.add("head", box(complex(-corner.real, top), corner))
    sizes.length(sketch, "tape_head_mm", -corner.conjugate(), corner, 0.1j * flap.depth)
    half = max(flap.depth, fold.tape_lane_mm, corner.real)
    high = complex(1.6 * half, top + max(1.1 * flap.depth, 1.3 * HEAD_HEIGHT_MM))
    sketch.corners = complex(-half, top - 0.5 * flap.depth), high
    return [sketch]


def _module(rig: Rig, carton: Carton, rod: str, stroke: float) -> tuple[Sketch, Sketch]:
    """One module beside a closed carton, from the side and from above."""
    closed = CartonState(carton, np.full(2, CLOSED), (CLOSED, CLOSED))
    side, top = side_views(rig, MachinePose(_NO_AXES, {rod: stroke}, closed))
    side.title = f"From the side, with a {carton} carton. mm and °."
    return side, top


def _aligner(rig: Rig, carton: Carton, sizes: _Dimensions) -> list[Sketch]:
    (side, top), shape = _module(rig, carton, "aligner", 0.0), rig.shapes.aligner
    end, wide, shut = shape.open_length_mm / 2, shape.open_width_mm / 2, shape.closed_mm / 2
    half, outer = shape.pad_width_mm / 2, end + shape.pad_thickness_mm
    sizes.length(top, "open_length_mm", -end, end, -1j * (max(end, wide) + 40))
    sizes.length(top, "open_width_mm", -1j * wide, 1j * wide, -max(end, wide) - 40)
    sizes.length(top, "pad_width_mm", 1j * wide - half, 1j * wide + half, 30j)
    sizes.length(top, "closed_mm", -shut, shut, -0.6j * wide)
    high = 1j * shape.pad_height_mm
    sizes.length(side, "pad_height_mm", -outer, high - outer, -25)
    sizes.length(side, "pad_thickness_mm", high + end, high + outer, 20j)
    return [side, top]


def _inner_fingers(rig: Rig, carton: Carton, sizes: _Dimensions) -> list[Sketch]:
    side, top = _module(rig, carton, "inner_rear", 1.0)
    shape, blade = rig.shapes.inner_fingers, Blade.at(rig, carton)
    crease, pivot, gap = inner_flap(rig, carton).crease, blade.pivot, 0.3 * blade.radius
    side.title = "The end of the carton from the side, with the blade lowered. mm and °."
    side.add("guide", blade.at_rest[[0, 1, 2, 5, 4, 3, 0]])
    side.add("pin", arc(pivot, 0.3 * blade.width))
    sizes.length(side, "reach_mm", crease - shape.reach_mm, crease, -0.5j * gap)
    sizes.length(side, "pivot_out_mm", complex(crease.real, pivot.imag), pivot, -1j * gap)
    sizes.length(side, "pivot_down_mm", pivot, pivot + blade.heel, gap)
    sizes.length(
        side, "width_mm", pivot + blade.tip, pivot + blade.tip + 1j * blade.width, -gap / 2
    )
    down = float(np.angle(blade.tip))
    sizes.angle(side, "swing_deg", pivot, abs(blade.tip), down, down - blade.swing)
    reach = 1.15 * blade.radius
    side.corners = pivot - reach * (1 + 0.7j), pivot + reach * (1 + 1j)
    for name, at in (
        ("thickness_mm", pivot.real),
        ("seam_gap_mm", crease.real - 1.1 * shape.reach_mm),
    ):
        half = 0.5j * getattr(shape, name)
        sizes.length(top, name, at - half, at + half)
    for edge in (-0.5j * shape.seam_gap_mm, 0.5j * shape.seam_gap_mm):
        top.add("guide", [edge, crease.real + edge])
    top.corners = pivot.real - reach * (1 + 0.25j), pivot.real + reach * (1 + 0.25j)
    return [side, top]


def _tape_head(rig: Rig, carton: Carton, sizes: _Dimensions) -> list[Sketch]:
    side, shape = _module(rig, carton, "tape_head", 0.0)[0], rig.shapes.tape_head
    rest, far, half = head_middle(rig, 0), head_middle(rig, 1), shape.length_mm / 2
    low, high = 1j * carton.height, 1j * (carton.height + HEAD_HEIGHT_MM)
    outline = box(far - half + low, far + half + high)
    side.add("guide", [*outline, outline[0]])
    sizes.length(side, "length_mm", rest - half + low, rest + half + low, -30j)
    sizes.length(side, "stroke_mm", far + high, rest + high, 30j)
    side.add("guide", [rest + low, rest + low / 2])
    sizes.length(side, "rest_mm", low / 2, rest + low / 2)
    return [side]


def _board(board: NamedBoard, name: str) -> Sketch:
    section = f"boards.{name}"
    angles, moments = np.array([0, *board.angle_deg]), np.array([0, *board.moment_nm_per_m])
    points = _CHART.real * angles / angles[-1] + 1j * _CHART.imag * moments / (moments.max() or 1)
    sketch = Sketch(f"Board {name}: crease moment (N·m/m) against flap angle (°), on a first fold")
    sketch.add("flap", points)
    for point in points[1:]:
        sketch.add("pin", arc(point, 1.5))
    sketch.measure(f"{section}.angle_deg", f"angle_deg: 0 to {angles[-1]:g}", 0, _CHART.real)
    text = f"moment_nm_per_m: 0 to {moments.max():.3g}"
    sketch.measure(f"{section}.moment_nm_per_m", text, 0, 1j * _CHART.imag)
    peak = int(moments.argmax())
    sketch.name(f"peak at {angles[peak]:g}°", points[peak])
    back = _CHART.real * (1 - board.spring_back_deg / angles[-1])
    sketch.add("guide", [points[-1], back])
    _Dimensions(board, section).length(sketch, "spring_back_deg", back, _CHART.real, -18j)
    return sketch


_OWN_DRAWINGS: dict[str, Callable[[Rig, Carton, _Dimensions], list[Sketch]]] = {
    "fold": _fold,
    "shapes.aligner": _aligner,
    "shapes.inner_fingers": _inner_fingers,
    "shapes.tape_head": _tape_head,
}

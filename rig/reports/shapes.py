"""The machine's geometry. The window, the figures, the video and MCAP all draw these shapes.

The frame is right-handed, in mm from the centre of the table's top: x towards the right finger,
y towards the rear, where the tape head rests, and z up. Seen from above, a positive angle turns
the table anticlockwise. Points in a horizontal plane are x + iy.
"""

import cmath
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from kinematics.arrays import Floats, FloatsLike, Points
from kinematics.carton import CLOSED, Carton
from rig.axes import AXES, SIDES, TURNTABLE, Side
from rig.config import Rig
from rig.config.parts import INNER
from rig.planning.solids import Blade, inner_flap
from rig.reports.outlines import arc, box

Kind: TypeAlias = Literal[
    "link", "roller", "flap", "inner", "board", "tape", "metal", "head", "table"
]
View: TypeAlias = Literal["front", "right", "top"]

# The rig file gives none of these sizes, and no check depends on them.
HEAD_HEIGHT_MM = 60.0
TABLE_MM = 14.0
_TAPE_MM = 3.0

USUAL_CARTON = Carton(350, 190, 230)
"""The carton that sets the sizes in a drawing without a carton."""

# What each view makes of x, y and z. The top view lines up with the view from the right.
_PROJECTIONS = {"front": (1, 0, 1j), "right": (0, 1, 1j), "top": (-1j, 1, 0)}
_OUTWARDS = {"right": 1, "left": -1, "inner_front": -1j, "inner_rear": 1j}
_END_ON_MM = 1e-6


@dataclass(frozen=True, eq=False)
class CartonState:
    """A carton, with its flaps where they were last pushed to.

    Attributes:
        flaps: The angles of the right and the left outer flap.
        inner: The angles of the front and the rear inner flap. Empty if it has none.
        strips: For the seam and then the cross tape, the fraction of the head's pass that was made.
    """

    carton: Carton
    flaps: Floats
    inner: tuple[float, ...] = ()
    strips: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class MachinePose:
    """Everything that moves, at one instant.

    Attributes:
        angles: The five axes, with NaN where an angle is unknown.
        rods: The rods to draw, each with its position from 0 (retracted) to 1 (extended).
    """

    angles: Floats
    rods: Mapping[str, float]
    carton: CartonState | None

    @property
    def turn(self) -> complex:
        """The table's rotation as a unit vector. An unknown angle is drawn as 0."""
        angle = self.angles[TURNTABLE]
        return cmath.rect(1, 0.0 if math.isnan(angle) else angle)


class Shape(NamedTuple):
    """One piece of a part. The meaning of its points (n, 3) depends on its kind.

    link: the joints A-B-C-P or E-D-C, joined by bars of this `width`. `part` is the crank's axis.
    roller: the two ends of its axis. `width` is its diameter.
    flap, inner: the four corners of an outer or an inner flap, starting at the crease.
    any other kind: a prism, as the corners of one end face and then those of the other.
    """

    part: str
    kind: Kind
    points: Floats
    width: float = 0.0

    @property
    def centre(self) -> Floats:
        return np.asarray(self.points.mean(axis=0))

    def outline(self, view: View) -> Points:
        """The shape in a view, with right as the real part and up as the imaginary part."""
        seen: Points = np.asarray(self.points @ _PROJECTIONS[view])
        if self.kind in ("link", "flap", "inner"):
            return seen
        near, far = seen.reshape(2, -1)
        axis = complex(far[0] - near[0])
        if abs(axis) < _END_ON_MM:
            return arc(near[0], self.width / 2) if self.kind == "roller" else near
        if self.kind == "roller":
            near = near + 0.5j * self.width * axis / abs(axis) * np.array([1, -1])
        # A prism is drawn as its end face or as its side, whichever the view shows more of.
        face = near / axis
        if face.real.max() - face.real.min() > 1:
            return np.asarray(near)
        first, last = near[face.imag.argmin()], near[face.imag.argmax()]
        return np.array([first + axis, first, last, last + axis])


def shapes(rig: Rig, pose: MachinePose) -> list[Shape]:
    """The whole machine, with the lower parts first."""
    return [
        _table(rig, pose.carton.carton if pose.carton else USUAL_CARTON),
        *_carton_shapes(rig, pose),
        *_module_shapes(rig, pose),
        *_finger_shapes(rig, pose.angles),
    ]


def section_shapes(rig: Rig, pose: MachinePose) -> list[Shape]:
    """The carton and the fingers alone, for a view of the fold."""
    return [*_carton_shapes(rig, pose), *_finger_shapes(rig, pose.angles)]


def placed(points: Points, side: Side) -> Points:
    """Points x + iz of a finger's own frame, in the front view. The left finger is mirrored."""
    return points if side == "right" else -points.conj()


def _finger_shapes(rig: Rig, angles: Floats) -> Iterator[Shape]:
    """The links and rollers. A finger is left out if its angles give no closed linkage."""
    finger = rig.finger
    for side, cranks in rig.parts.sides.items():
        at = finger.linkage(side).pose(*angles[cranks])
        joints = placed(np.array([at.e, at.d, at.c, at.a, at.b, at.c, at.p]), side)
        if np.isfinite(joints).all():
            points, (theta1, theta4) = _in_space(joints.real, joints.imag), AXES[cranks]
            yield Shape(theta4, "link", points[:3], finger.link_width_mm)
            yield Shape(theta1, "link", points[3:], finger.link_width_mm)
            axis = _extruded(joints[-1:], finger.depth_mm, 1)
            yield Shape(f"{side}_roller", "roller", axis, 2 * finger.roller_radius_mm)


def _carton_shapes(rig: Rig, pose: MachinePose) -> Iterator[Shape]:
    """The carton's body, its flaps and its tape, which all turn with the table."""
    if (state := pose.carton) is None:
        return
    carton, turn = state.carton, pose.turn
    corner, top = complex(carton.width, carton.length) / 2, carton.height
    body = _upright(box(-corner, corner) * turn, getattr(carton, "stand", 0.0), top)
    yield Shape("carton", "board", body)
    inner, outer = inner_flap(rig, carton), carton.outer_flap
    for flap, names, angles in ((inner, INNER, state.inner), (outer, SIDES, state.flaps)):
        for name, angle in zip(names, angles, strict=False):
            profile = flap.crease + np.array([0, 1j * cmath.rect(flap.depth, angle)])
            corners = _extruded(profile, flap.span, _OUTWARDS[name] * turn)[[0, 1, 3, 2]]
            yield Shape(f"{name}_flap", "inner" if flap is inner else "flap", corners)
    # Each strip is laid from the rear. For the cross tape, the carton's right side is there.
    for made, start, way in zip(state.strips, (corner.imag, corner.real), (1j, 1), strict=False):
        end = -start if made == 1 else max(head_middle(rig, made), -start)
        if made and end < start:
            half = 0.5j * rig.fold.tape_head_mm
            strip = box(end - half, start + half) * way * turn
            yield Shape("tape", "tape", _upright(strip, top, top + _TAPE_MM))


def head_middle(rig: Rig, stroke: float) -> float:
    """The y at which the tape head lays its tape, at a fraction of its pass."""
    return rig.shapes.tape_head.rest_mm - stroke * rig.shapes.tape_head.stroke_mm


def inner_flap_angle(rig: Rig, carton: Carton, stroke: float) -> float:
    """The angle to which a blade's tip has pushed its flap, at a fraction of its rod's stroke."""
    if stroke == 1:
        return CLOSED
    blade = Blade.at(rig, carton)
    tip = blade.pivot + blade.tip * cmath.rect(1, (stroke - 1) * blade.swing)
    towards = (tip - inner_flap(rig, carton).crease) / 1j
    angle = cmath.phase(towards) if towards.real > 0 else -CLOSED
    return max(angle, math.radians(rig.fold.start_deg))


def _module_shapes(rig: Rig, pose: MachinePose) -> Iterator[Shape]:
    """The aligner's pads and the blades, which turn with the table, and the tape head."""
    carton, rods, turn = pose.carton.carton if pose.carton else None, pose.rods, pose.turn
    gaps = np.zeros(2)  # From the carton to the side pads and to the end pads.
    if "aligner" in rods:
        pad = rig.shapes.aligner
        closed = np.array([carton.width, carton.length] if carton else [pad.closed_mm] * 2) / 2
        opened = np.array([pad.open_width_mm, pad.open_length_mm]) / 2
        gaps = (opened - closed).clip(0) * (1 - rods["aligner"])
        half = 0.5j * pad.pad_width_mm
        for face, way in zip([*(closed + gaps)] * 2, (1, 1j, -1, -1j), strict=True):
            base = box(face - half, face + pad.pad_thickness_mm + half) * way * turn
            yield Shape("aligner", "metal", _upright(base, 0.0, pad.pad_height_mm))
    for rod in INNER:
        if carton and rod in rods:
            blade, thickness = Blade.at(rig, carton), rig.shapes.inner_fingers.thickness_mm
            corners = blade.at_rest[[1, 2, 5, 4, 3, 0]] - blade.pivot  # Round the L, from the heel.
            pivot = blade.pivot + gaps[1]  # The blade is mounted on the end pad.
            profile = pivot + corners * cmath.rect(1, rods[rod] * blade.swing)
            yield Shape(rod, "metal", _extruded(profile, thickness, _OUTWARDS[rod] * turn))
    if "tape_head" in rods:
        middle, bottom = 1j * head_middle(rig, rods["tape_head"]), (carton or USUAL_CARTON).height
        corner = complex(rig.fold.tape_head_mm, rig.shapes.tape_head.length_mm) / 2
        base = box(middle - corner, middle + corner)
        yield Shape("tape_head", "head", _upright(base, bottom, bottom + HEAD_HEIGHT_MM))


def _table(rig: Rig, carton: Carton) -> Shape:
    """A table that is large enough for the carton and the open pads. It is round if it turns."""
    pad, radius = rig.shapes.aligner, 1.1 * carton.swept_radius
    if rig.parts.aligner == "driven":
        reach = max(pad.open_length_mm, pad.open_width_mm) / 2 + pad.pad_thickness_mm
        radius = max(radius, math.hypot(reach, pad.pad_width_mm / 2))
    corner = complex(radius, radius)
    top = box(-corner, corner) if rig.parts.turntable == "absent" else arc(0, radius)
    return Shape("table", "table", _upright(top, -TABLE_MM, 0.0))


def _upright(base: Points, bottom: float, top: float) -> Floats:
    """A prism with the horizontal outline `base`, between two heights."""
    return _in_space(np.array([base, base]), np.array([[bottom], [top]]))


def _extruded(profile: Points, width: float, outwards: complex) -> Floats:
    """A prism of this width. The points of its vertical `profile` are (distance outwards) + iz."""
    return _in_space((profile.real + np.array([[-0.5j], [0.5j]]) * width) * outwards, profile.imag)


def _in_space(horizontal: Points | Floats, z: FloatsLike) -> Floats:
    points = np.empty((*horizontal.shape, 3))
    points[..., 0], points[..., 1], points[..., 2] = horizontal.real, horizontal.imag, z
    return points.reshape(-1, 3)

"""The labelled drawing of the reference rig, to scale. Points are complex numbers, in mm."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from kinematics.arrays import PointsLike
from kinematics.carton import CLOSED
from kinematics.fivebar import Pose
from kinematics.planar import unit
from rig import Carton, Rig, plan_cycle
from rig.planning.solids import Blade, inner_flap
from rig.reports.figures.colours import BLUE, GREEN, PURPLE, VERMILION

RIG, CARTON = Rig(), Carton(350, 190, 230)
_BOARD, _WALL, _STEEL, _PALE = "#9C7238", "#F0E4D0", "#606770", "#D5D9DE"
_FLAP = math.radians(40)
# The rig file has no sizes for these, so they are symbols.
_TABLE_RADIUS, _TABLE_THICKNESS, _HEAD_HEIGHT = 320.0, 24.0, 70.0


def draw_machine(out: Path) -> None:
    figure = Figure(figsize=(10, 9.2), dpi=130, layout="constrained")
    front, side = figure.subplots(2, height_ratios=(1, 1.08))
    _front_view(front)
    _side_view(side)
    figure.savefig(out, bbox_inches="tight", pad_inches=0.15)


def _front_view(axes: Axes) -> None:
    _frame(axes, "From the front: the fingers fold the outer flaps", 780, (-150, 570))
    plan, flap = plan_cycle(RIG, CARTON), CARTON.outer_flap
    rows = plan.table()
    row = np.argmin(
        np.where(rows["phase"] == "fold", abs(rows["flap_deg"] - np.degrees(_FLAP)), 99)
    )
    angles = np.radians([rows[f"right_theta{n}_deg"][row] for n in (1, 4)])
    pose = RIG.finger.linkage().pose(*angles)
    edge = complex(flap.edge(math.radians(rows["flap_deg"][row])))
    _body(axes, CARTON.width)
    for sign in (1, -1):
        _line(axes, _mirrored([flap.crease, edge], sign), _BOARD, 3.5)
        _finger(axes, pose, sign)
    a, b, c, d, p = (complex(point) for point in (pose.a, pose.b, pose.c, pose.d, pose.p))

    for text, at in (("A, E", a + 36 - 38j), ("B", b + 30j), ("C", c - 32j), ("D", d - 32j)):
        _text(axes, text, at, weight="bold")
    _text(axes, "P", p + 32j, weight="bold")
    for text, start, end in (("l1", b, a), ("l2", c, b), ("l3", d, c), ("l4", a, d)):
        beside = 1j * (end - start) / abs(end - start)
        along = {"l1": 0.22, "l4": 0.8}.get(text, 0.6)
        _text(axes, f"${text}$", start + (end - start) * along + 28 * beside)
    _arrow(axes, b + 62j, p + 62j, "<->")
    _text(axes, "$lp$", (b + p) / 2 + 88j)
    _line(axes, [a, a + 150], "black", 0.8, "--")
    for name, angle, radius, colour in (
        ("θ1", angles[0], 46, VERMILION),
        ("θ4", angles[1], 118, BLUE),
    ):
        arc = a + radius * unit(np.linspace(0, angle, 60))
        _line(axes, arc[:-2], colour, 1.4)
        _arrow(axes, arc[-6], arc[-1], colour=colour)
        _text(axes, name, a + (radius + 28) * complex(unit(0.7)), colour, "bold")

    a, b, c, d, p, edge, crease = _mirrored([a, b, c, d, p, edge, flap.crease], -1)
    _name(axes, "θ1 crank", (a + b) / 2, -660 + 440j)
    _name(axes, "θ4 crank", (a + d) / 2, -600 + 110j)
    _name(axes, "mount", a, -700 + 210j)
    _name(axes, "couplers", (b + c) / 2, -310 + 460j)
    _line(axes, [(c + d) / 2, -310 + 440j], "black", 0.7)
    _name(axes, "roller", p, -150 + 430j)
    _name(axes, "outer flap", 0.9 * edge + 0.1 * crease, -10 + 380j)
    _name(axes, "crease", crease, -200 + 195j)
    _name(axes, "aligner pad", -CARTON.width / 2 - 8 + 70j, -250 + 70j)
    _name(axes, "turntable", -250 - _TABLE_THICKNESS / 2 * 1j, -440 - 60j)
    _text(axes, "left finger", -520 + 530j, weight="bold")
    _text(axes, "right finger", 520 + 530j, weight="bold")
    _text(axes, "carton", 180j, _BOARD)
    for name, end, label in (("x", 200 + 0j, 200 + 26j), ("z", 125j, 24 + 112j)):
        _arrow(axes, 0j, end, "-|>", width=2)
        _text(axes, name, label, weight="bold")
    _scale(axes, 500 - 110j)


def _side_view(axes: Axes) -> None:
    _frame(axes, "From the side: the inner flaps and the tape head", 600, (-130, 480))
    flap, blade, head = inner_flap(RIG, CARTON), Blade.at(RIG, CARTON), RIG.shapes.tape_head
    _body(axes, CARTON.length)
    flared = math.radians(RIG.fold.start_deg)
    for sign, angle, turn in ((-1, CLOSED, 0.0), (1, flared, -blade.swing)):
        _line(axes, _mirrored([flap.crease, flap.edge(angle)], sign), _BOARD, 3.5)
        corner = blade.width / 2 * (1 + 1j)
        shape = np.array([blade.tip + 1j * corner.imag, blade.heel + corner, corner.real])
        _line(axes, _mirrored(blade.pivot + shape * unit(turn), sign), GREEN, 3.5)
        (pivot,) = _mirrored([blade.pivot], sign)
        _joint(axes, pivot, 5)
        _line(axes, [pivot, pivot - 70j], _STEEL, 1.5)
        _box(axes, pivot - 6 - 130j, 12, 60, _STEEL)
    outer = CARTON.height + CARTON.outer_flap.depth
    ends = CARTON.length / 2 * np.array([-1, -1, 1, 1])
    heights = np.array([CARTON.height, outer, outer, CARTON.height])
    _line(axes, ends + 1j * heights, _BOARD, 1, "--")

    rest = complex(head.rest_mm, CARTON.height)
    _box(axes, rest - head.length_mm / 2, head.length_mm, _HEAD_HEIGHT, PURPLE)
    _arrow(axes, rest + 190j, rest - head.stroke_mm + 190j, "-|>", PURPLE, 1.6)
    _line(axes, [rest + 1j * _HEAD_HEIGHT, rest + 190j], PURPLE, 0.8, ":")
    _text(axes, "stroke of the tape head", 50 + rest.imag * 1j + 208j)
    _name(axes, "tape head", rest + 20j, rest + 30 - 60j)

    pivot, crease = blade.pivot, flap.crease
    _name(axes, "inner flap, closed", -crease.conjugate() + 70, -40 + 170j)
    _name(axes, "inner flap, open", complex(flap.edge(flared)) - 2 - 8j, 290 + 365j)
    _name(axes, "outer flap, open", -60 + 1j * outer, -20 + 365j)
    _name(axes, "inner-flap finger\n(blade lowered)", -pivot.conjugate() + 10 + 24j, -370 + 290j)
    _name(axes, "blade retracted", pivot + 45 - 24j, 390 + 115j)
    _name(axes, "inner-flap rod", -pivot.conjugate() - 8 - 90j, -380 + 150j)
    _name(axes, "aligner pad", -CARTON.length / 2 - 8 + 35j, -380 + 50j)
    _name(axes, "turntable", -250 - _TABLE_THICKNESS / 2 * 1j, -420 - 70j)
    _text(axes, "turns 90° for the cross tape", -85j)
    _text(axes, "carton", 80j, _BOARD)
    _scale(axes, 340 - 110j)


def _frame(axes: Axes, title: str, half_width: float, heights: tuple[float, float]) -> None:
    axes.set(xlim=(-half_width, half_width), ylim=heights, aspect="equal")
    axes.set_title(title, loc="left", fontsize=15, weight="bold")
    axes.set_axis_off()


def _body(axes: Axes, across: float) -> None:
    """The turntable, and on it the carton between two pads."""
    pads = RIG.shapes.aligner
    _box(axes, -_TABLE_RADIUS - 1j * _TABLE_THICKNESS, 2 * _TABLE_RADIUS, _TABLE_THICKNESS, _PALE)
    _box(axes, -30 - 1j * (_TABLE_THICKNESS + 36), 60, 36, _PALE)
    _box(axes, -across / 2, across, CARTON.height, _WALL, _BOARD)
    for left in (across / 2, -across / 2 - pads.pad_thickness_mm):
        _box(axes, left, pads.pad_thickness_mm, pads.pad_height_mm, "#222222")


def _finger(axes: Axes, pose: Pose, sign: int) -> None:
    a, b, c, d, e, p = _mirrored([pose.a, pose.b, pose.c, pose.d, pose.e, pose.p], sign)
    for link, colour in (((d, c), _STEEL), ((b, p), _STEEL), ((a, b), VERMILION), ((e, d), BLUE)):
        _line(axes, list(link), colour, 5)
    for joint in (b, c, d):
        _joint(axes, joint, 8)
    _joint(axes, a, 15, "black")
    _joint(axes, p, RIG.finger.roller_radius_mm, "black")


def _mirrored(points: object, sign: int) -> list[complex]:
    return [complex(sign * point.real, point.imag) for point in np.asarray(points, complex)]


def _line(
    axes: Axes, points: PointsLike | list[complex], colour: str, width: float, style: str = "-"
) -> None:
    points = np.asarray(points)
    axes.plot(points.real, points.imag, style, color=colour, lw=width, solid_capstyle="round")


def _box(
    axes: Axes, corner: complex, width: float, height: float, fill: str, edge: str = _STEEL
) -> None:
    axes.add_patch(Rectangle(_xy(corner), width, height, facecolor=fill, edgecolor=edge))


def _joint(axes: Axes, at: complex, radius: float, fill: str = "white") -> None:
    axes.add_patch(Circle(_xy(at), radius, facecolor=fill, edgecolor="black", zorder=3))


def _arrow(
    axes: Axes, start: complex, end: complex, style: str = "->", colour: str = "k", width: float = 1
) -> None:
    look = {"arrowstyle": style, "color": colour, "lw": width, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", _xy(end), _xy(start), arrowprops=look)


def _text(axes: Axes, text: str, at: complex, colour: str = "k", weight: str = "normal") -> None:
    axes.text(*_xy(at), text, color=colour, weight=weight, size=13, ha="center", va="center")


def _name(axes: Axes, text: str, part: complex, at: complex) -> None:
    """A label with a leader line to its part."""
    look = {"arrowstyle": "-", "lw": 0.7, "shrinkB": 0}
    axes.annotate(text, _xy(part), _xy(at), arrowprops=look, size=13, ha="center", va="center")


def _scale(axes: Axes, start: complex) -> None:
    _line(axes, [start, start + 200], "black", 2)
    _text(axes, "200 mm", start + 100 + 24j)


def _xy(point: complex) -> tuple[float, float]:
    return float(point.real), float(point.imag)

"""A drawing of any planar linkage."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from kinematics.arrays import Floats, Points
from kinematics.linkage import Linkage, Mechanism
from kinematics.linkage.checks import points_of
from kinematics.linkage.drives import pushing, shown_scales
from rig.reports.figures.colours import BLUE, GREEN, GREY, ORANGE
from rig.reports.figures.style import label
from rig.reports.figures.tags import tag
from rig.reports.figures.wrapping import widest_in, wrapped

_NEAR = 0.02
_BORDER = 0.1
_TITLE_IN, _NAME_IN = 4.6, 1.2
_ON_LINK_IN = 0.6  # A longer name goes beside its link.
_SHORT = 0.12  # A link shorter than this fraction of the drawing has its name beside it.
_PATH: dict[str, Any] = {"color": GREEN, "lw": 5, "alpha": 0.5, "solid_capstyle": "round"}
_LABEL_BOX = {"facecolor": "white", "edgecolor": "none", "pad": 0.8, "alpha": 0.85}


def draw_mechanism(axes: Axes, linkage: Linkage, poses: Floats, stroke: Floats) -> None:
    """Draw the clearest of `poses` (poses, drives), and the measured points' paths in `stroke`."""
    mechanism, paths = linkage.mechanism, linkage.positions(stroke)
    positions = linkage.positions(poses)
    points = np.array(list(positions.values()))
    extent = float(np.abs(points - points.mean()).max()) * 2
    pose = int(np.argmax([_clarity(points[:, index], extent) for index in range(len(poses))]))
    places = {name: complex(place[pose]) for name, place in positions.items()}
    measured = {term.rpartition(".")[0] for output in mechanism.outputs for term in output.terms}
    for name, path in paths.items():
        if name in measured:
            axes.plot(path.real, path.imag, **_PATH)
    if measured & set(paths):
        key = [Line2D([], [], label="path of a measured point", **_PATH)]
        axes.figure.legend(handles=key, loc="outside lower left", frameon=False, fontsize=8)
    _draw_sliders(axes, mechanism, places)
    _draw_links(axes, mechanism, places, extent)
    for ground in mechanism.ground:
        axes.plot(*ground.at, "^", color=GREY, ms=13)
    _draw_pins(axes, places, extent)
    border = _BORDER * extent
    corners = np.array([(place.real, place.imag) for place in places.values()])
    axes.update_datalim([corners.min(axis=0) - border, corners.max(axis=0) + border])
    axes.set_aspect("equal", adjustable="datalim")
    axes.yaxis.set_inverted(mechanism.y_down)
    position = round(shown_scales(mechanism)[0] * poses[pose, 0], 1)
    drive = f"{mechanism.drives[0].link} at {position:g}{' mm' if pushing(mechanism)[0] else '°'}"
    title = (wrapped(line, _TITLE_IN, 12) for line in (mechanism.name, f"drawn with {drive}"))
    label(axes, "x (mm)", "y (mm)", "\n".join(title))


def _clarity(points: Points, extent: float) -> float:
    """Larger where the points are well apart and not all in one line."""
    gaps = np.abs(points[:, None] - points) + _NEAR * extent
    thinnest = np.linalg.eigvalsh(np.cov(points.real, points.imag))[0]
    return float(np.log(gaps).mean() + np.log(thinnest + (_NEAR * extent) ** 2) / 4)


def _draw_links(
    axes: Axes, mechanism: Mechanism, places: Mapping[str, complex], extent: float
) -> None:
    driven = {drive.link for drive in mechanism.drives}
    for link in mechanism.links:
        colour = ORANGE if link.name in driven else BLUE if link.angle is None else GREY
        first, second, *others = (places[name] for name in points_of(mechanism, link.name))
        for corners in np.array([[first, other, second, first] for other in (second, *others)]):
            axes.fill(corners.real, corners.imag, color=colour, alpha=0.12)
            axes.plot(corners.real, corners.imag, color=colour, lw=2.5)
        # The middle of the longest free span is clear of the link's other points.
        shares = np.sort([0, 1, *(((p - first) / (second - first)).real for p in others)])
        widest = int(np.argmax(np.diff(shares)))
        middle = first + (second - first) * shares[widest : widest + 2].mean()
        short = abs(second - first) * np.diff(shares)[widest] < _SHORT * extent
        if short or widest_in([link.name], 8) > _ON_LINK_IN:
            tag(axes, wrapped(link.name, _NAME_IN, 8), middle, color=colour, fontsize=8)
        else:
            text = axes.text(middle.real, middle.imag, link.name, color=colour, bbox=_LABEL_BOX)
            text.set(ha="center", va="center", fontsize=8)


def _draw_sliders(axes: Axes, mechanism: Mechanism, places: Mapping[str, complex]) -> None:
    driven = {drive.link for drive in mechanism.drives}
    for slider in mechanism.sliders:
        pin, *others = (places[name] for name in points_of(mechanism, slider.name))
        guide = np.array([places[slider.through], pin])
        axes.plot(guide.real, guide.imag, ":", color=GREY, lw=1)
        for other in others:
            axes.plot([pin.real, other.real], [pin.imag, other.imag], color=GREY, lw=2.5)
        colour = ORANGE if slider.name in driven else GREY
        axes.plot(pin.real, pin.imag, "s", color=colour, ms=12, mfc="0.9")


def _draw_pins(axes: Axes, places: Mapping[str, complex], extent: float) -> None:
    """Points that coincide share one label."""
    names: dict[complex, list[str]] = {}
    for name, place in places.items():
        axes.plot(place.real, place.imag, "o", color="black", mfc="white", ms=5)
        near = (other for other in names if abs(other - place) <= _NEAR * extent)
        names.setdefault(next(near, place), []).append(wrapped(name, _NAME_IN, 9))
    for place, together in names.items():
        stacked = len(together) > 2 or widest_in(together, 9) > _NAME_IN / 2
        tag(axes, ("\n" if stacked else ", ").join(together), place, fontsize=9)

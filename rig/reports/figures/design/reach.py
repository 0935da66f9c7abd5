"""A five-bar's workspace, and the atlas of its workspaces at every base length."""

import itertools
import math
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, PathPatch
from matplotlib.path import Path

from kinematics.arrays import Points
from kinematics.design.workspace import Region, Trace, Usable, reach_region
from kinematics.fivebar import FiveBar
from rig.reports.figures.colours import BLUE, GREY, ORANGE, SKY, VERMILION
from rig.reports.figures.style import label, new_figure
from rig.reports.figures.tags import tag

_PANELS = 10
# A fraction of the axis. A case's label is raised if it is closer than this to the previous one.
_CASE_WIDTH = 0.055
_CLEAR = {"facecolor": "white", "edgecolor": "none", "pad": 1}


def workspace_figure(linkage: FiveBar, usable: Usable, trace: Trace | None = None) -> Figure:
    """The exact reach of C with any trace, beside the tip's conditioning on one branch."""
    figure = new_figure(12, 6)
    exact, branch = figure.subplots(1, 2)
    region = reach_region(linkage)
    _region(exact, region)
    if trace:
        name = f"trace at {trace.ratio}"
        exact.plot(trace.points.real, trace.points.imag, color="0.15", linewidth=0.5, label=name)
    case = f", case {region.case}" if region.case else ""
    label(exact, "x (mm)", "z (mm)", f"Reach of C: {region.area:,.1f} mm²{case}")
    _branch(branch, usable)
    area = float(f"{usable.area:.3g}")
    _drive_axes(branch, region)
    label(branch, "x (mm)", "z (mm)", f"The tip on one branch: about {area:,.0f} mm² usable")
    for axes in (exact, branch):
        axes.set_aspect("equal", adjustable="datalim")
    for axes, name in itertools.product((exact, branch), "AE" if linkage.base else ["A, E"]):
        tag(axes, name, linkage.mount + linkage.base * (name == "E"), bbox=_CLEAR)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


def atlas_figure(linkage: FiveBar) -> Figure:
    """The reach of C as the base shrinks to coaxial, and its area against the base's length."""
    figure = new_figure(12, 8)
    rows = figure.add_gridspec(2, 1, height_ratios=[5, 4])
    above, below = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    bases = _telling_bases(reach_region(linkage))
    longest = bases[0]
    for axes, base in zip(above.subplots(2, _PANELS // 2).flat, bases, strict=True):
        region = _at_base(linkage, base)
        _region(axes, region)
        half = 1.03 * max(region.first.outer, region.second.outer)
        axes.set(xlim=(-longest / 2 - half, longest / 2 + half), ylim=(-half, half), aspect="equal")
        case = f", case {region.case}" if region.case else ""
        axes.set_title(f"base {base:.4g} mm{case}\n{region.area:,.0f} mm²", fontsize="medium")
        axes.set_axis_off()
    above.suptitle(
        f"Reach of C with cranks {linkage.l1:g} and {linkage.l4:g}, "
        f"couplers {linkage.l2:g} and {linkage.l3:g} mm"
    )
    _area_curve(below.subplots(), linkage, bases)
    return figure


def _at_base(linkage: FiveBar, base: float) -> Region:
    return reach_region(replace(linkage, mount=-base / 2, base=base))


def _touching_bases(region: Region) -> list[float]:
    """The base lengths at which two of the four circles touch, and the shape changes."""
    pairs = itertools.product(region.first[1:], region.second[1:])
    return sorted({0.0, *(abs(one + way * other) for one, other in pairs for way in (1, -1))})


def _telling_bases(region: Region) -> list[float]:
    """The bases at which the shape changes, and some between them, from the longest down."""
    bases = _touching_bases(region)
    while len(bases) < _PANELS:
        low, high = max(itertools.pairwise(bases), key=lambda gap: gap[1] - gap[0])
        bases = sorted([*bases, (low + high) / 2])
    return bases[::-1]


def _area_curve(axes: Axes, linkage: FiveBar, marked: list[float]) -> None:
    bases = np.union1d(np.linspace(0, marked[0], 401), marked)
    areas = np.array([_at_base(linkage, base).area for base in bases])
    axes.plot(bases, areas, color=BLUE)
    axes.plot(bases[np.isin(bases, marked)], areas[np.isin(bases, marked)], "o", color=BLUE)
    own = abs(linkage.base)
    axes.plot(own, _at_base(linkage, own).area, "D", color=VERMILION, label="this five-bar")
    before, raised = -math.inf, False
    for low, high in itertools.pairwise(_touching_bases(reach_region(linkage))):
        axes.axvline(high, color=GREY, linestyle=":", linewidth=0.8)
        if case := _at_base(linkage, middle := (low + high) / 2).case:
            raised, before = not raised and middle - before < _CASE_WIDTH * marked[0], middle
            place = axes.get_xaxis_transform()
            axes.text(middle, 1.02 + 0.07 * raised, f"case {case}", transform=place, ha="center")
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.legend(loc="upper right", framealpha=1)
    label(axes, "base length (mm)", "area (mm²)")


def _region(axes: Axes, region: Region) -> None:
    for centre, *radii in (region.first, region.second):
        for radius in radii:
            place = (centre.real, centre.imag)
            axes.add_patch(Circle(place, radius, fill=False, ec=GREY, ls="--", linewidth=0.6))
    if region.boundary:
        outlines = [Path(np.column_stack([z.real, z.imag]), closed=True) for z in _loops(region)]
        shape = Path.make_compound_path(*outlines)
        axes.add_patch(PathPatch(shape, facecolor=(SKY, 0.5), edgecolor=BLUE, label="exact region"))
    _drive_axes(axes, region)


def _loops(region: Region) -> list[Points]:
    """The boundary's arcs joined end to start into closed outlines."""
    pieces = [arc.points() for arc in region.boundary]
    near = 1e-6 * region.first.outer
    loops = []
    while pieces:
        loop = pieces.pop()
        while pieces and abs(loop[-1] - loop[0]) > near:
            following = int(np.argmin([abs(piece[0] - loop[-1]) for piece in pieces]))
            loop = np.append(loop, pieces.pop(following))
        loops.append(loop)
    return loops


def _drive_axes(axes: Axes, region: Region) -> None:
    centres = np.array([region.first.centre, region.second.centre])
    axes.plot(centres.real, centres.imag, "k^", markersize=5)


def _branch(axes: Axes, usable: Usable) -> None:
    if not usable.branch_area:
        return
    tips, half = usable.tips, math.sqrt(usable.cell_area) / 2 * (1 + 1j)
    rows, columns = (np.flatnonzero(np.isfinite(usable.conditioning).any(axis=n)) for n in (1, 0))
    window = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    low, high = tips[window][0, 0] - half, tips[window][-1, -1] + half
    for shown, opacity in ((~usable.usable, 0.25), (usable.usable, 1.0)):
        image = axes.imshow(
            np.where(shown, usable.conditioning, np.nan)[window],
            extent=(low.real, high.real, low.imag, high.imag),
            origin="lower",
            vmin=0,
            vmax=1,
            alpha=opacity,
            interpolation="nearest",
            zorder=1,
        )
    axes.figure.colorbar(image, label="conditioning: 1 is best; pale is not usable", shrink=0.8)
    for name, curve, colour, style in (
        ("serial singularity", usable.serial, ORANGE, "-"),
        ("parallel singularity", usable.parallel, VERMILION, "--"),
    ):
        if np.isfinite(curve).any():
            axes.plot(curve.real, curve.imag, style, color=colour, linewidth=1.8, label=name)
    axes.use_sticky_edges = False

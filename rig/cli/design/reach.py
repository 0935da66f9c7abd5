"""`rig workspace`."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from kinematics.arrays import Floats
from kinematics.design.workspace import (
    CASES,
    Region,
    Trace,
    Usable,
    reach_region,
    trace_search,
    usable_workspace,
)
from kinematics.fivebar import Elbows, FiveBar
from kinematics.planar import LEFT, RIGHT
from kinematics.plurals import counted_as
from rig.cli.options import Figure, Json, RigFile
from rig.cli.terminal.output import notice, print_json, say
from rig.config import load_rig
from rig.errors import InputError
from rig.reports.figures.formats import check_figure_path

_LENGTHS_MM = (1e-3, 1e7)  # A length outside this range is a wrong unit or a typing mistake.
_Travel = tuple[float, float] | None


@dataclass(frozen=True)
class _Finger:
    """A five-bar on one branch, with what limits it."""

    linkage: FiveBar
    elbows: Elbows
    travel: Floats
    min_spread: float | None
    min_angle: float


def workspace(
    crank: Annotated[float | None, typer.Option(metavar="MM", help="Length of l1 and l4.")] = None,
    coupler: Annotated[
        float | None, typer.Option(metavar="MM", help="Length of l2 and l3.")
    ] = None,
    base: Annotated[
        float | None, typer.Option(metavar="MM", help="From axis A to axis E [default: 0].")
    ] = None,
    l4: Annotated[float | None, typer.Option(metavar="MM", help="Crank E-D, if unequal.")] = None,
    l3: Annotated[float | None, typer.Option(metavar="MM", help="Coupler D-C, likewise.")] = None,
    tip: Annotated[
        float | None, typer.Option(metavar="MM", help="From B to the tip P [default: P is C].")
    ] = None,
    rig_file: RigFile = None,
    theta1: Annotated[_Travel, typer.Option(metavar="MIN MAX", help="Travel of θ1, °.")] = None,
    theta4: Annotated[_Travel, typer.Option(metavar="MIN MAX", help="Travel of θ4, °.")] = None,
    min_singularity: Annotated[
        float | None,
        typer.Option(metavar="DEG", help="Minimum transmission and elbow angle that is usable."),
    ] = None,
    trace: Annotated[
        str | None,
        typer.Option(metavar="RATIO", help="Trace C with the cranks at a speed ratio, as 16/15."),
    ] = None,
    figure: Figure = None,
    atlas: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the atlas of all base lengths (PNG, SVG or PDF)."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Find the exact reach of a five-bar's joint C, and how much of its tip's reach is usable.

    Give the links, or leave them all out to use the rig's finger and its travel.

    Example: rig workspace --crank 100 --coupler 300 --base 360 --trace 16/15 --figure reach.png
    """
    check_figure_path(figure)
    check_figure_path(atlas)
    if (crank, coupler, base, l4, l3, tip) == (None,) * 6:
        finger = _rig_finger(rig_file)
    elif rig_file or crank is None or coupler is None:
        raise InputError(
            "Give both --crank and --coupler, or give no lengths to use the rig's finger."
        )
    else:
        finger = _free_finger(crank, coupler, base or 0.0, l4, l3, tip)
    finger = _limited(finger, theta1, theta4, min_singularity)

    linkage = finger.linkage
    region = reach_region(linkage)
    traced = None if trace is None else trace_search(linkage, _ratio(trace))
    usable = usable_workspace(
        linkage,
        finger.elbows,
        travel=finger.travel,
        min_spread=finger.min_spread,
        min_angle=finger.min_angle,
    )
    if figure or atlas:
        from rig.reports.figures.design import atlas_figure, workspace_figure
        from rig.reports.figures.style import save_figure

        if figure:
            save_figure(workspace_figure(linkage, usable, traced), figure)
        if atlas:
            save_figure(atlas_figure(linkage), atlas)
    if as_json:
        print_json(_summary(region, usable, traced))
    else:
        _print(finger, region, usable, traced)
    for path in filter(None, (figure, atlas)):
        notice(f"Saved {path}")


def _rig_finger(rig_file: Path | None) -> _Finger:
    finger = load_rig(rig_file).finger
    least = np.radians([finger.min_spread_deg, finger.min_singularity_deg])
    return _Finger(finger.linkage(), finger.elbows(), finger.travel, least[0], least[1])


def _free_finger(
    crank: float, coupler: float, base: float, l4: float | None, l3: float | None, tip: float | None
) -> _Finger:
    """A at the origin and E along +x, with the elbows out and C beyond them."""
    given = {"crank": crank, "coupler": coupler, "l4": l4, "l3": l3, "tip": tip, "base": base}
    for name, length in given.items():
        least, most = 0.0 if name == "base" else _LENGTHS_MM[0], _LENGTHS_MM[1]
        if length is not None and not least <= length <= most:
            raise InputError(
                f"--{name} is {length:g} mm. Give a length from {least:g} to {most:,.0f} mm."
            )
    linkage = FiveBar(
        crank, coupler, l3 or coupler, l4 or crank, tip or coupler, base=base, assembly=RIGHT
    )
    return _Finger(linkage, Elbows(LEFT, RIGHT), np.radians([[-180, -180], [180, 180]]), None, 0.0)


def _limited(finger: _Finger, theta1: _Travel, theta4: _Travel, angle: float | None) -> _Finger:
    travel = finger.travel.copy()
    for column, given in enumerate((theta1, theta4)):
        if given:
            travel[:, column] = np.radians(given)
    least = finger.min_angle if angle is None else math.radians(angle)
    return replace(finger, travel=travel, min_angle=least)


def _ratio(text: str) -> Fraction:
    try:
        return Fraction("".join(text.replace(":", "/").split()))
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{text!r} is not a speed ratio. Write one such as 16/15.") from None


def _conditioning(usable: Usable) -> dict[str, float] | None:
    values = usable.conditioning[usable.usable]
    if not len(values):
        return None
    return {"least": values.min(), "mean": values.mean(), "greatest": values.max()}


def _summary(region: Region, usable: Usable, trace: Trace | None) -> dict[str, object]:
    return {
        "area_mm2": region.area,
        "case": region.case,
        "boundary": [
            {
                "centre_mm": [arc.centre.real, arc.centre.imag],
                "radius_mm": arc.radius,
                "start_deg": math.degrees(arc.start),
                "end_deg": math.degrees(arc.end),
            }
            for arc in region.boundary
        ],
        "usable": {
            "area_mm2": usable.area,
            "branch_area_mm2": usable.branch_area,
            "cell_mm": math.sqrt(usable.cell_area),
            "conditioning": _conditioning(usable),
        },
        "trace": trace
        and {
            "ratio": str(trace.ratio),
            "covered": trace.covered,
            "within_mm": trace.within,
            "outside_mm": trace.outside,
            "unassembled": trace.unassembled,
            "undetermined": trace.undetermined,
        },
    }


def _print(finger: _Finger, region: Region, usable: Usable, trace: Trace | None) -> None:
    bar = finger.linkage
    say(
        f"Five-bar with cranks {bar.l1:g} and {bar.l4:g}, couplers {bar.l2:g} and {bar.l3:g}, "
        f"base {abs(bar.base):g} and tip {bar.lp:g} mm\n"
    )
    say(f"Reach of C    {region.area:,.1f} mm², exactly")
    case = region.case
    say(f"Case          {f'{case}: {CASES[case]}' if case else 'none: the legs are unequal'}")
    if not region.area:
        say("The two legs cannot meet over any area. Shorten the base, or change the links.")
        return
    say(f"Boundary      {counted_as(len(region.boundary), 'arc')}, which --json lists")
    if trace:
        _print_trace(trace)
    (low1, low4), (high1, high4) = np.degrees(finger.travel)
    say(f"\nThe tip on one branch, counted in cells of {math.sqrt(usable.cell_area):.2g} mm")
    say(f"Whole branch  {_about(usable.branch_area)}")
    say(
        f"Usable        {_about(usable.area)} with θ1 {low1:g}° to {high1:g}°, θ4 {low4:g}° to "
        f"{high4:g}°, {math.degrees(finger.min_angle):g}° or more from a singularity"
    )
    if conditioning := _conditioning(usable):
        say(
            "Conditioning  {least:.2f} to {greatest:.2f}, mean {mean:.2f} "
            "(1 is best, 0 is singular)".format(**conditioning)
        )


def _about(area: float) -> str:
    """A counted area, to the three digits that the grid gets right."""
    return f"about {float(f'{area:.3g}'):,.0f} mm²"


def _print_trace(trace: Trace) -> None:
    say(f"\nTrace of C at {trace.ratio}, on one assembly branch")
    say(f"Covers        {100 * trace.covered:.1f} % of the region, to within {trace.within:g} mm")
    say(f"Goes          {trace.outside:.3f} mm outside it")
    if trace.unassembled:
        say(f"The loop cannot close for {100 * trace.unassembled:.1f} % of the time.")
    if trace.undetermined:
        say(f"Breaks        {trace.undetermined}, where B meets D and C is undetermined")

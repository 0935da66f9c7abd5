"""`rig synthesize`."""

import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import typer

from kinematics.design import synthesis
from kinematics.design.synthesis import AntColony, Multistart, PathTask, Synthesis
from kinematics.errors import KinematicsError
from rig.accuracy import save_mechanism
from rig.cli import table_options as reading
from rig.cli.options import Figure, Force, Json, Seed
from rig.cli.terminal.output import notice, print_json, print_table, say
from rig.cli.terminal.progress import shown_progress
from rig.design.fourbar import four_bar_mechanism, read_points
from rig.errors import InputError
from rig.files import ReadOptions, refuse_overwrite
from rig.reports.figures.formats import check_figure_path

_POOR_TRANSMISSION_DEG = 30.0
_JAMMED_DEG = 1.0
# By default, the RMS error may grow by this factor to avoid a linkage that jams.
_MOST_ERROR_RATIO = 1.5
_LISTED_POINTS = 30
_CLOSE_FIT = 1e-4  # Of the path's size.


def synthesize(
    points: Annotated[
        Path, typer.Argument(metavar="POINTS", help="Table with x, y and optionally crank_deg.")
    ],
    links: Annotated[
        tuple[float, float] | None,
        typer.Option(
            metavar="MIN MAX", help="Link lengths, mm [default: 0.05 to 5 times the path's size]."
        ),
    ] = None,
    min_transmission: Annotated[
        float | None,
        typer.Option(
            metavar="DEG",
            help="Minimum transmission angle over the whole turn. 0 gives the closest fit, even if "
            "it would jam.",
        ),
    ] = None,
    offset: Annotated[
        float | None,
        typer.Option(metavar="MM", help="Maximum of |p| and |q| [default: MAX of --links]."),
    ] = None,
    pivot: Annotated[
        tuple[float, float, float, float] | None,
        typer.Option(
            metavar="XMIN XMAX YMIN YMAX", help="Allowed region for the crank's pivot, mm."
        ),
    ] = None,
    frame: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="MIN MAX", help="Angle of the line from crank to rocker pivot, °."),
    ] = None,
    free_start: Annotated[
        bool,
        typer.Option(
            "--free-start", help="Measure crank_deg from a start angle that the search chooses."
        ),
    ] = False,
    method: Annotated[
        Literal["multistart", "ant-colony"], typer.Option(help="How to search.")
    ] = "multistart",
    ants: Annotated[
        int | None, typer.Option(metavar="N", max=10_000, help="Ants in the colony [default: 20].")
    ] = None,
    rounds: Annotated[
        int | None, typer.Option(metavar="N", help="Rounds of the colony [default: 50].")
    ] = None,
    evaporation: Annotated[
        float | None,
        typer.Option(metavar="FRACTION", help="Pheromone evaporation per round [default: 0.9]."),
    ] = None,
    columns: reading.Columns = None,
    units: reading.Units = None,
    sheet: reading.Sheet = None,
    seed: Seed = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a mechanism file for `rig accuracy`.")
    ] = None,
    figure: Figure = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Find a crank-rocker whose coupler point passes through points, in their order.

    Crank angles are measured from the line of the two pivots. If you give none, the search
    chooses them.

    Example: rig synthesize examples/pusher-path.csv --links 5 50
    """
    check_figure_path(figure)
    if out:
        refuse_overwrite(out, force)
    box = (complex(*pivot[::2]), complex(*pivot[1::2])) if pivot else None
    frames = (math.radians(frame[0]), math.radians(frame[1])) if frame else None
    least = math.radians(min_transmission or 0.0)
    with shown_progress():
        targets, cranks, told = read_points(points, ReadOptions.parse(columns, units, sheet))
        notice(str(told))
        task = PathTask(targets, cranks, links, offset, box, least, frames, free_start)
        found = synthesis.synthesize(task, _method(method, ants, rounds, evaporation), seed)
        if min_transmission is None and method == "multistart":
            found = _unjammed(found, seed)
    if figure:
        from rig.reports.figures.design import synthesis_figure
        from rig.reports.figures.style import save_figure

        save_figure(synthesis_figure(found), figure)
    if out:
        save_mechanism(four_bar_mechanism(found, points.stem), out)
    if as_json:
        print_json(_summary(found) | {"method": method, "seed": seed})
    else:
        _print(found)
    _advise(found)
    for path in filter(None, (out, figure)):
        notice(f"Saved {path}")


def _unjammed(closest: Synthesis, seed: int) -> Synthesis:
    """The closest fit, unless it would jam and a sound linkage fits nearly as well."""
    angle = math.degrees(closest.linkage.transmission_angle)
    if angle >= _JAMMED_DEG:
        return closest
    try:
        task = replace(closest.task, min_transmission=math.radians(_POOR_TRANSMISSION_DEG))
    except KinematicsError:  # No links within the bounds keep that angle.
        return closest
    sound = synthesis.synthesize(task, seed=seed)
    if sound.sse > _MOST_ERROR_RATIO**2 * closest.sse:
        return closest
    notice(
        f"The closest fit has a sum of squares of {closest.sse:.6g} mm², but its transmission "
        f"angle falls to {angle:.1f}°, so it would jam. This result is the closest that keeps "
        f"{_POOR_TRANSMISSION_DEG:g}° or more. For the other, add --min-transmission 0."
    )
    return replace(sound, evaluations=closest.evaluations + sound.evaluations)


def _advise(found: Synthesis) -> None:
    """Point out where a bound that was left to its default has shaped the result."""
    bar, task = found.linkage, found.task
    transmission = math.degrees(bar.transmission_angle)
    if not task.min_transmission and transmission < _POOR_TRANSMISSION_DEG:
        notice(
            f"The transmission angle falls to {transmission:.1f}°, so this linkage may jam under "
            f"load. Try --min-transmission {_POOR_TRANSMISSION_DEG:g}."
        )
    lengths = np.array([bar.d1, bar.d2, bar.d3, bar.d4])
    at_bound = np.isclose(lengths[:, None], task.link_range).any()
    if task.links is None and at_bound and found.sse > (_CLOSE_FIT * task.size) ** 2:
        notice(
            "A link is at an end of the default range, {:.4g} to {:.4g} mm. A wider "
            "--links MIN MAX may fit better.".format(*task.link_range)
        )


def _method(
    name: str, ants: int | None, rounds: int | None, evaporation: float | None
) -> Multistart | AntColony:
    if name == "ant-colony":
        usual = AntColony()
        return AntColony(
            usual.ants if ants is None else ants,
            usual.rounds if rounds is None else rounds,
            usual.evaporation if evaporation is None else evaporation,
        )
    if (ants, rounds, evaporation) != (None, None, None):
        raise InputError(
            "--ants, --rounds and --evaporation set up the ant colony. Add --method ant-colony, "
            "or leave them out."
        )
    return Multistart()


def _start_deg(found: Synthesis) -> float | None:
    """The angle from which the table's crank angles count, if the search chose it."""
    given = found.task.cranks
    if given is None or not found.task.free_start:
        return None
    return math.degrees(found.cranks[0] - given[0])


def _summary(found: Synthesis) -> dict[str, object]:
    dimensions = asdict(found.linkage)
    dimensions["frame_deg"] = math.degrees(dimensions.pop("frame"))
    return dimensions | {
        "crank_deg": np.degrees(found.cranks).round(12),
        "start_deg": _start_deg(found),
        "sse": found.sse,
        "mean_error_mm": dict(zip("xy", found.mean_error, strict=True)),
        "rms_error_mm": dict(zip("xy", found.rms_error, strict=True)),
        "transmission_deg": math.degrees(found.linkage.transmission_angle),
        "evaluations": found.evaluations,
    }


def _print(found: Synthesis) -> None:
    bar, task = found.linkage, found.task
    shortest, longest = task.link_range
    say(
        f"Crank-rocker for {len(task.targets)} points with "
        f"{'free' if task.cranks is None else 'prescribed'} crank angles, and links from "
        f"{shortest:g} to {longest:g} mm\n"
    )
    say(
        f"Links         frame d1 {bar.d1:.4f}, crank d2 {bar.d2:.4f}, "
        f"coupler d3 {bar.d3:.4f}, rocker d4 {bar.d4:.4f} mm"
    )
    say(f"Point M       p {bar.p:.4f} along the coupler, q {bar.q:.4f} mm to its left")
    say(f"Crank pivot   ({bar.x0:.4f}, {bar.y0:.4f}) mm, frame at {math.degrees(bar.frame):.4f}°")
    if (start := _start_deg(found)) is not None:
        say(f"Free start    {start:.4f}° is added to each crank angle of the table")
    say(f"Branch        {bar.branch:+d}")
    say(f"Transmission  {math.degrees(bar.transmission_angle):.1f}° at its minimum\n")
    if len(task.targets) <= _LISTED_POINTS:
        columns = zip(np.degrees(found.cranks), task.targets, found.errors, strict=True)
        print_table(
            ["point", "crank, °", "x, mm", "y, mm", "x error, mm", "y error, mm"],
            [
                (n, f"{crank:.2f}", *(f"{v:z.4f}" for v in (at.real, at.imag, off.real, off.imag)))
                for n, (crank, at, off) in enumerate(columns, 1)
            ],
        )
        say()
    say("Mean error    x {:.4f}, y {:.4f} mm".format(*found.mean_error))
    say("RMS error     x {:.4f}, y {:.4f} mm".format(*found.rms_error))
    say(f"Squared error {found.sse:.6g} mm², after {found.evaluations:,} evaluations")

"""`rig size-finger`."""

import math
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from kinematics.carton import Carton
from kinematics.errors import KinematicsError
from kinematics.plurals import counted_as
from rig import design
from rig.batch import read_cartons
from rig.batch.orders import unit_hint
from rig.cli import table_options as reading
from rig.cli.options import Figure, Force, Json, RigFile
from rig.cli.terminal.output import notice, print_json, print_table, say
from rig.cli.terminal.progress import shown_progress
from rig.config import Rig, load_rig
from rig.config.file import save_changes, values_of
from rig.design import Setting, Sizing, carton_range
from rig.design.placing import transmission_ceiling
from rig.errors import InputError
from rig.files import ReadOptions, refuse_overwrite
from rig.planning import Plan
from rig.reports.figures.formats import check_figure_path

# JSON key: (the planner's margin, the table's heading).
_MARGINS = {
    "transmission_deg": ("transmission angle", "transmission, °"),
    "elbow_deg": ("elbow angle", "elbow, °"),
    "link_clearance_mm": ("link clearance", "link gap, mm"),
    "torque_percent": ("torque", "torque, %"),
}
_GEOMETRY = ("l1_mm", "l2_mm", "l3_mm", "l4_mm", "lp_mm", "mount_x_mm", "mount_z_mm")


def size_finger(
    cartons: Annotated[
        list[str] | None,
        typer.Argument(metavar="CARTON", help="Sizes, or tables of length, width and height."),
    ] = None,
    between: Annotated[
        tuple[str, str] | None,
        typer.Option("--range", metavar="SMALLEST LARGEST", help="All sizes between these two."),
    ] = None,
    crank: Annotated[
        float | None, typer.Option(metavar="MM", help="A fixed length for l1 and l4.")
    ] = None,
    coupler: Annotated[
        float | None, typer.Option(metavar="MM", help="A fixed length for l2 and l3.")
    ] = None,
    tip: Annotated[
        float | None, typer.Option(metavar="MM", help="A fixed length from B to the roller.")
    ] = None,
    mount_only: Annotated[
        bool,
        typer.Option("--mount-only", help="Keep the rig's links, and its travel if possible."),
    ] = False,
    min_singularity: Annotated[
        float | None,
        typer.Option(
            metavar="DEG", help="Minimum transmission and elbow angle [default: the rig's]."
        ),
    ] = None,
    columns: reading.Columns = None,
    units: reading.Units = None,
    sheet: reading.Sheet = None,
    inside: reading.Inside = None,
    rig_file: RigFile = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Rig file to write; further settings add -2, -3..."),
    ] = None,
    figure: Figure = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Find links and a mount that fold a set of cartons, or the fewest mounts that fold them all.

    Every result has passed the planner's checks. All other settings come from the rig file.

    Example: rig size-finger 350x190x230 320x270x270 250x250x250 --crank 100 --coupler 300
    """
    check_figure_path(figure)
    if out:
        refuse_overwrite(out, force)
    rig = load_rig(rig_file)
    if min_singularity is not None:
        rig = rig.changed({"finger.min_singularity_deg": min_singularity})
    how = ReadOptions.parse(columns, units, sheet, inside)
    hints = {carton: hint for word in cartons or () for carton, hint in _cartons(word, rig, how)}
    wanted = list(hints)
    wanted += carton_range(*map(Carton.parse, between)) if between else []
    if not wanted:
        raise InputError(
            "There are no cartons. Give sizes such as 350x190x230, a table of them, or --range."
        )
    with shown_progress():
        sizing = design.size_finger(
            rig, wanted, crank=crank, coupler=coupler, tip=tip, keep_links=mount_only
        )
    if not sizing.settings:
        causes = (hints.get(carton) or cause for carton, cause in sizing.refused.items())
        raise InputError("\n".join(causes))

    files = _save(sizing, rig, rig_file, out, force)
    if figure:
        from rig.reports.figures.design import sizing_figure
        from rig.reports.figures.style import save_figure

        save_figure(sizing_figure(sizing), figure)
    if as_json:
        print_json(_summary(sizing, files))
    else:
        _print(sizing, rig)
    for cause in sizing.refused.values():
        (notice if as_json else say)(cause)
    if between and len(sizing.settings) > 1:
        notice("The range was sampled: find the setting for a size between these with `rig plan`.")
    for path in filter(None, (*files, figure)):
        notice(f"Saved {path}")
    if not out:
        notice("Add --out FILE to write the rig file.")


def _cartons(word: str, rig: Rig, how: ReadOptions) -> list[tuple[Carton, str]]:
    """A size or the sizes in a table, each with any doubt about its unit."""
    try:
        carton = Carton.parse(word)
    except KinematicsError:
        if not (Path(word).suffix[1:].isalpha() or Path(word).exists()):
            raise
    else:
        if how.units or how.inside:
            raise InputError(
                f"--unit and --inside are for tables. Give {word} as an outside size with its own "
                "unit, or put it in the table."
            )
        return [(carton, "")]
    with shown_progress():
        cartons, told = read_cartons(word, rig.board.thickness, how)
    notice(str(told))
    return [(carton, unit_hint(carton, told)) for carton in cartons]


def _save(
    sizing: Sizing, rig: Rig, rig_file: Path | None, out: Path | None, force: bool
) -> list[Path | None]:
    if out is None:
        return [None] * len(sizing.settings)
    paths = [out, *(out.with_stem(f"{out.stem}-{n + 1}") for n in range(1, len(sizing.settings)))]
    for path in paths:
        refuse_overwrite(path, force)
    for path, setting in zip(paths, sizing.settings, strict=True):
        save_changes(rig_file, values_of(rig), setting.rig.changed({"name": path.stem}), path)
    return [*paths]


def _size(carton: Carton) -> dict[str, object]:
    return {"length_mm": carton.length, "width_mm": carton.width, "height_mm": carton.height}


def _margins(plan: Plan) -> dict[str, float]:
    values = {margin.name: margin.value for margin in plan.margins}
    return {key: values[name] for key, (name, _) in _MARGINS.items()}


def _ceiling_deg(sizing: Sizing) -> float:
    return math.degrees(transmission_ceiling(sizing.settings[0].rig.finger.linkage()))


def _summary(sizing: Sizing, files: list[Path | None]) -> dict[str, object]:
    return {
        "settings": [
            {
                "file": file,
                **{key: getattr(setting.rig.finger, key) for key in _GEOMETRY},
                "cartons": [
                    _size(carton) | {"contact_mm": plan.contact} | _margins(plan)
                    for carton, plan in setting.plans.items()
                ],
            }
            for file, setting in zip(files, sizing.settings, strict=True)
        ],
        "refused": [_size(carton) | {"cause": cause} for carton, cause in sizing.refused.items()],
        "most_at_one_mount": sizing.most_at_one_mount,
        "transmission_ceiling_deg": _ceiling_deg(sizing),
    }


def _print(sizing: Sizing, before: Rig) -> None:
    settings = sizing.settings
    rig, served = settings[0].rig, sum(len(setting.plans) for setting in settings)
    finger = rig.finger
    share = f"{served} of {counted_as(served + len(sizing.refused), 'carton')}"
    if len(settings) == 1:
        say(f"One mount folds {share}.\n")
    else:
        say(f"{len(settings)} mounts fold {share}; one folds {sizing.most_at_one_mount} at most.\n")
    say(
        f"Links   cranks {finger.l1_mm:g} and {finger.l4_mm:g}, couplers {finger.l2_mm:g} and "
        f"{finger.l3_mm:g}, tip {finger.lp_mm:g} mm"
    )
    say(
        f"Limits  angles {finger.min_singularity_deg:g}° or more, link gap "
        f"{rig.fold.clearance_mm + rig.board.size_tolerance_mm:g} mm or more, torque "
        f"{100 * rig.cranks.torque_share:g} % or less"
    )
    if _ceiling_deg(sizing) < 45:
        say(f"With these links the transmission angle never exceeds {_ceiling_deg(sizing):.2f}°.")
    for number, setting in enumerate(settings, 1):
        _print_setting(f"Setting {number}", setting)
    say()
    if any(_needs_refit(setting.rig, before) for setting in settings):
        say("On a real machine, move the stops, home sensors and index marks to these angles.")


def _needs_refit(rig: Rig, before: Rig) -> bool:
    return rig.axes != before.axes or not np.array_equal(rig.travel, before.travel)


def _print_setting(title: str, setting: Setting) -> None:
    finger = setting.rig.finger
    say(f"\n{title}: mount at x {finger.mount_x_mm:g}, z {finger.mount_z_mm:g} mm")
    for name, (low, high), park, axis in zip(
        ("θ1", "θ4"),
        np.degrees(finger.travel).T,
        np.degrees(finger.park),
        setting.rig.wiring[:2],
        strict=True,
    ):
        say(
            f"{name} travel {low:g}° to {high:g}°, park {park:g}°, home sensor "
            f"{axis.sensor_deg:g}°, index {axis.index_deg:g}°"
        )
    say()
    print_table(
        ["carton", "contact, mm", *(heading for _, heading in _MARGINS.values())],
        [
            (carton, *(f"{value:.1f}" for value in (plan.contact, *_margins(plan).values())))
            for carton, plan in setting.plans.items()
        ],
    )

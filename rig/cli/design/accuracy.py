"""`rig accuracy`, `rig allocate` and `rig calibrate`."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import typer

from kinematics import accuracy as engine
from kinematics.accuracy.allocation import DEFAULT_FINEST_GRADE
from kinematics.accuracy.assessment import poses_that_matter
from kinematics.arrays import Floats
from kinematics.carton import CLOSED, Carton
from kinematics.linkage import ClearanceModel, Contact, Linkage, Mechanism
from kinematics.linkage.drives import shown_scales
from kinematics.plurals import counted_as
from rig import accuracy as api
from rig.accuracy import summaries
from rig.cli import options
from rig.cli import table_options as reading
from rig.cli.design import accuracy_tables as tables
from rig.cli.terminal.output import notice, print_json
from rig.cli.terminal.progress import shown_progress
from rig.config import load_rig
from rig.config.file import save_changes, values_of
from rig.errors import InputError
from rig.files import ReadOptions, refuse_overwrite
from rig.reports.figures.formats import check_figure_path

_FINGER = "finger"

Subject = Annotated[
    str,
    typer.Argument(
        metavar="NAME_OR_FILE", help="A mechanism file, bag-folder, slider-crank, press or finger."
    ),
]
At = Annotated[
    list[float] | None,
    typer.Option(
        "--at",
        metavar="DEG",
        help="One pose: the first drive's angle (mm for a slider), or repeat it for each drive. "
        "For finger, the flap angle.",
    ),
]
Stroke = Annotated[
    tuple[float, float] | None,
    typer.Option(
        "--stroke",
        metavar="FROM TO",
        help="A range of the first drive, in degrees (mm for a slider).",
    ),
]
PinContact = Annotated[
    Contact | None, typer.Option("--contact", help="The position of each pin in its hole.")
]
Limit = Annotated[
    float | None,
    typer.Option(
        "--limit",
        metavar="SIZE",
        help="Allowed error of the first output and others in its unit (mm or degrees).",
    ),
]
Samples = Annotated[
    int | None,
    typer.Option(
        "--samples",
        min=100,
        metavar="N",
        help="Monte Carlo samples [default: 100000 at a pose, 20000 over a stroke].",
    ),
]
CartonSize = Annotated[
    str | None,
    typer.Option(
        "--carton", metavar="SIZE", help="The carton to fold, for the mechanism `finger`."
    ),
]
CartonTolerance = Annotated[
    float,
    typer.Option(
        "--carton-tolerance",
        min=0,
        metavar="MM",
        help="Tolerance (±) of the carton's width and height.",
    ),
]
Side = Annotated[Literal["right", "left"], typer.Option("--side", help="Which finger.")]


@shown_progress()
def accuracy(
    subject: Subject,
    at: At = None,
    stroke: Stroke = None,
    contact: PinContact = None,
    clearance_model: Annotated[
        ClearanceModel | None, typer.Option(help="How a pin's offset acts on its link.")
    ] = None,
    limit: Limit = None,
    limit_sigma: Annotated[
        float | None, typer.Option(min=0, metavar="SIZE", help="Make that limit itself random.")
    ] = None,
    one_sided: Annotated[
        bool, typer.Option("--one-sided", help="Apply it to positive errors only.")
    ] = False,
    carton: CartonSize = None,
    carton_tolerance: CartonTolerance = 0.0,
    side: Side = "right",
    rig: options.RigFile = None,
    samples: Samples = None,
    seed: options.Seed = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the mechanism as a file to edit.")
    ] = None,
    force: options.Force = False,
    figure: options.Figure = None,
    json: options.Json = False,
) -> None:
    """Find a linkage's error, its reliability, and the tolerances that matter most.

    \b
    Examples: rig accuracy bag-folder --at 150
              rig accuracy finger --carton 350x190x230 --figure budget.png
    """
    _check_paths(out, force, figure)
    fold = _fold(subject, carton, rig, side, at, stroke, carton_tolerance)
    mechanism = fold.mechanism if fold else api.load_mechanism(subject)
    mechanism = _adjusted(mechanism, contact, limit, limit_sigma, one_sided)
    mechanism = replace(mechanism, clearance_model=clearance_model or mechanism.clearance_model)
    result: api.FoldAccuracy | engine.Assessment
    if fold:
        result = api.assess_fold(replace(fold, mechanism=mechanism), samples=samples, seed=seed)
        summary, show = summaries.fold_summary(result), tables.print_fold
    else:
        linkage = Linkage(mechanism)
        result = engine.assess(linkage, _poses(linkage, at, stroke), samples=samples, seed=seed)
        summary, show = summaries.assessment_summary(result), tables.print_assessment
    _draw(result, figure)
    if out:
        api.save_mechanism(mechanism, out)
        notice(f"Wrote {out}")
    _report(summary, show, json)


@shown_progress()
def allocate(
    subject: Subject,
    target: Annotated[
        float | None,
        typer.Option(
            metavar="FRACTION", help="Reliability for every output [default: its own, or 0.99]."
        ),
    ] = None,
    mounts: Annotated[
        bool, typer.Option("--mounts", help="Also tighten the tolerances of the mounts.")
    ] = False,
    finest_grade: Annotated[
        int, typer.Option(metavar="N", help="The finest ISO 286 grade that can be made.")
    ] = DEFAULT_FINEST_GRADE,
    coarsest_grade: Annotated[
        int | None, typer.Option(metavar="N", help="Allow looser tolerances, up to this grade.")
    ] = None,
    at: At = None,
    stroke: Stroke = None,
    contact: PinContact = None,
    limit: Limit = None,
    carton: CartonSize = None,
    side: Side = "right",
    rig: options.RigFile = None,
    samples: Samples = None,
    seed: options.Seed = 0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the mechanism with the cheapest tolerances."),
    ] = None,
    force: options.Force = False,
    figure: options.Figure = None,
    json: options.Json = False,
) -> None:
    """Find the cheapest tolerances that reach a reliability, or the reason why none can.

    \b
    Examples: rig allocate press --mounts
              rig allocate bag-folder --stroke 128.97 165 --target 0.99
    """
    _check_paths(out, force, figure)
    fold = _fold(subject, carton, rig, side, at, stroke, 0.0)
    mechanism = fold.mechanism if fold else api.load_mechanism(subject)
    linkage = Linkage(_adjusted(mechanism, contact, limit))
    result = engine.allocate(
        linkage,
        fold.angles[-1:] if fold else _poses(linkage, at, stroke),
        target=target,
        mounts=mounts,
        finest_grade=finest_grade,
        coarsest_grade=coarsest_grade,
        samples=samples,
        seed=seed,
    )
    _draw(result, figure)
    if out and result.reached:
        api.save_mechanism(result.schemes["least_cost"].assessment.linkage.mechanism, out)
    if out:
        notice(
            f"Wrote {out}"
            if result.reached
            else f"Did not write {out}: no scheme reaches the target."
        )
    _report(summaries.allocation_summary(result), tables.print_allocation, json)


@shown_progress()
def calibrate(
    table: Annotated[
        Path,
        typer.Argument(metavar="TABLE", help="A table of theta1_deg, theta4_deg, x_mm and z_mm."),
    ],
    side: Side = "right",
    noise: Annotated[
        float | None,
        typer.Option(metavar="MM", help="σ of a measured coordinate [default: estimated]."),
    ] = None,
    columns: reading.Columns = None,
    units: reading.Units = None,
    sheet: reading.Sheet = None,
    rig: options.RigFile = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the corrected rig file.")
    ] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Fit a finger's lengths, mount and zero offsets to measured positions of its roller.

    Give the rig file that was in use when the poses were measured.

    Example: rig calibrate tips.csv --rig rig.toml --out calibrated.toml
    """
    _check_paths(out, force)
    with shown_progress():
        poses = api.read_measurements(table, side, ReadOptions.parse(columns, units, sheet))
        notice(str(poses.reading))
        before = load_rig(rig)
        result = api.calibrate(before, poses, side, noise=noise)
    if out:
        save_changes(rig, values_of(before), result.rig, out)
    _report(summaries.calibration_summary(result), tables.print_calibration, json)
    notice(f"Wrote {out}" if out else "Add --out FILE to write the corrected rig file.")


def _check_paths(out: Path | None, force: bool, figure: Path | None = None) -> None:
    check_figure_path(figure)
    if out:
        refuse_overwrite(out, force)


def _report(
    summary: summaries.Summary, show: Callable[[summaries.Summary], None], json: bool
) -> None:
    (print_json if json else show)(summary)


def _draw(
    result: engine.Assessment | engine.Allocation | api.FoldAccuracy, path: Path | None
) -> None:
    if path:
        # Matplotlib takes longer to load than most analyses take to run.
        from rig.reports.figures.accuracy import accuracy_figure
        from rig.reports.figures.style import save_figure

        save_figure(accuracy_figure(result), path)
        notice(f"Wrote {path}")


def _fold(
    subject: str,
    carton: str | None,
    rig: Path | None,
    side: Literal["right", "left"],
    at: list[float] | None,
    stroke: tuple[float, float] | None,
    carton_tolerance: float,
) -> api.FoldModel | None:
    """The fold to analyse if the subject is the finger, and otherwise None."""
    if subject != _FINGER:
        if carton or carton_tolerance:
            raise InputError(f"A carton applies only to finger, not to {subject}. Leave it out.")
        return None
    if carton is None:
        raise InputError("The finger's errors depend on the carton. Add --carton 350x190x230.")
    if stroke or len(at or []) > 1:
        raise InputError("The finger follows its planned fold. Give at most one --at flap angle.")
    until = math.radians(at[0]) if at else CLOSED
    return api.fold_model(
        load_rig(rig), Carton.parse(carton), side, until=until, carton_tolerance=carton_tolerance
    )


def _poses(linkage: Linkage, at: list[float] | None, stroke: tuple[float, float] | None) -> Floats:
    drives, scales = len(linkage.mechanism.drives), 1 / shown_scales(linkage.mechanism)
    if at and stroke:
        raise InputError("--at is for one pose and --stroke for a range. Give only one of them.")
    if stroke:
        return linkage.stroke(scales[0] * np.array(stroke))
    if not at:
        return poses_that_matter(linkage)
    if len(at) not in (1, drives):
        raise InputError(
            f"--at is given {len(at)} times for {counted_as(drives, 'drive')}. Give it once, or "
            "once for each drive."
        )
    return linkage.poses(scales[0] * at[0]) if len(at) == 1 else scales * np.array([at])


def _adjusted(
    mechanism: Mechanism,
    contact: Contact | None,
    limit: float | None,
    limit_sigma: float | None = None,
    one_sided: bool = False,
) -> Mechanism:
    """Apply the options. A limit is for the outputs that share the first one's unit."""
    angular = mechanism.outputs[0].angular
    scale = summaries.unit_of(angular)[1]
    outputs = [
        replace(
            output,
            limit=output.limit if limit is None else limit / scale,
            limit_sigma=output.limit_sigma if limit_sigma is None else limit_sigma / scale,
            one_sided=one_sided or output.one_sided,
        )
        if output.angular == angular
        else output
        for output in mechanism.outputs
    ]
    return replace(mechanism, outputs=tuple(outputs), contact=contact or mechanism.contact)

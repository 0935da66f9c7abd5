"""`rig curves`: a planned move as formulas and as a table, for a motion card."""

from pathlib import Path
from typing import Annotated, Literal, get_args

import typer

from kinematics.carton import Carton
from rig.cli import options
from rig.cli.terminal.output import notice, print_json, print_table, say
from rig.config import load_rig
from rig.curves import Fit, fit_formula, point_table
from rig.curves.formulas import Form, crank_curve
from rig.errors import InputError
from rig.files import refuse_overwrite, write_csv
from rig.jobs.shared import with_fold
from rig.planning import plan_fold
from rig.reports import curve_text


def curves(
    size: options.Size,
    fit: Annotated[
        Form | None, typer.Option("--fit", help="Only this form [default: all three].")
    ] = None,
    order: Annotated[
        int | None,
        typer.Option(metavar="N", help="Degree, harmonics or pieces [default: the fewest]."),
    ] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="MM", help="The allowed tip error, which sets the order.")
    ] = 0.05,
    phase: Annotated[
        Literal["approach", "fold", "retract"], typer.Option(help="The finger move to fit.")
    ] = "fold",
    pvt: Annotated[
        Path | None,
        typer.Option("--pvt", metavar="FILE", help="Write a position-velocity-time table as CSV."),
    ] = None,
    step: Annotated[
        float, typer.Option(metavar="SECONDS", help="The time between the table's rows.")
    ] = 0.01,
    force: options.Force = False,
    speed: options.Speed = None,
    contact: options.Contact = None,
    rig_file: options.RigFile = None,
    as_json: options.Json = False,
) -> None:
    """Fit formulas to the drive angles and velocities, and give the tip error that each causes.

    Example: rig curves 350x190x230 --fit polynomial --pvt fold.csv
    """
    if pvt:
        refuse_overwrite(pvt, force)
    if order is not None and fit is None:
        raise InputError("--order has a different meaning for each form. Choose one with --fit.")
    rig, carton = with_fold(load_rig(rig_file), speed, contact), Carton.parse(size)
    curve = crank_curve(plan_fold(rig, carton), phase)
    forms = [fit] if fit else get_args(Form)
    fits = [fit_formula(rig, curve, form, order=order, tolerance=tolerance) for form in forms]
    columns, table_error = point_table(rig, curve, step)
    if pvt:
        write_csv(pvt, columns, decimals=9)
    for missed in (f for f in fits if order is None and f.tip_error > tolerance):
        notice(f"No {missed.form} fit comes within {tolerance:g} mm. This is the closest.")
    if as_json:
        table = {"file": pvt, "step_s": step, "max_tip_error_mm": table_error, "columns": columns}
        summaries = {f.form: f.summary() for f in fits}
        print_json({"phase": phase, "duration_s": curve.duration, "fits": summaries, "pvt": table})
    else:
        say(f"The {phase} of a {carton} carton takes T = {curve.duration:.3f} s.")
        _print_fits(fits)
        say(
            f"A table of {len(columns['t_s'])} points, {step:g} s apart, has a tip error of "
            f"{table_error:.4f} mm. " + (f"It is in {pvt}." if pvt else "--pvt FILE writes it.")
        )
    for warning in curve_text.limit_warnings(fits, rig.fold.speed):
        notice(warning)


def _print_fits(fits: list[Fit]) -> None:
    for fit in fits:
        say("\n".join(["", *curve_text.equation_lines(fit)]))
        for title, header, rows in curve_text.coefficient_tables(fit):
            print_table(header, rows, f"\n{title}")
    say()
    print_table(curve_text.FIT_HEADER, [curve_text.fit_row(fit) for fit in fits])
    say("\nSpeed, acceleration and jerk are peaks, as fractions of the drives' limits.")

"""`rig plan`, which needs no machine."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from kinematics.carton import Carton
from rig.cli import options
from rig.cli.terminal.output import print_json, print_table, say
from rig.config import load_rig
from rig.config.protections import missing_protections
from rig.driver.stepping import too_fast
from rig.jobs.shared import with_fold
from rig.planning import Plan, plan_cycle
from rig.planning.export import contact_text, plan_summary, write_plan
from rig.planning.gcode import write_gcode


def plan(
    size: options.Size,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the fingers' angles as CSV, one row per ms."),
    ] = None,
    gcode: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write the fingers' moves as G-code, for grbl or LinuxCNC."
        ),
    ] = None,
    tape: options.Tape = None,
    speed: options.Speed = None,
    contact: options.Contact = None,
    stand: options.Stand = 0.0,
    rig_file: options.RigFile = None,
    as_json: options.Json = False,
) -> None:
    """Plan and check a carton's cycle, and show its steps and margins. Nothing moves.

    Example: rig plan 350x190x230 --out plan.csv
    """
    planned = plan_cycle(
        with_fold(load_rig(rig_file), speed, contact), Carton.parse(size), tape, stand=stand
    )
    if gcode:
        write_gcode(planned, gcode)
    if out:
        write_plan(planned, out)
    if as_json:
        print_json(plan_summary(planned))
        return
    _print_plan(planned)
    if out:
        say(f"\nWrote {out}.")
    if gcode:
        say(f"\nWrote {gcode}. Read the comments at its start before you run it.")


def _print_plan(plan: Plan) -> None:
    say(
        f"Carton {plan.raised_carton} on the rig {plan.rig.name!r}: "
        f"the cycle takes {plan.duration:.3f} s."
    )
    say(f"The rollers touch the flaps {contact_text(plan)}.")
    if plan.inner_height is not None:
        say(f"Set the inner-flap fingers to {plan.inner_height:.1f} mm by hand.")
    for step in plan.steps:
        if step.text:
            say(f"At the step {step.name}, you are asked: {step.text}")
    for text in missing_protections(plan.rig).values():
        say(text)
    rig = plan.rig
    speeds = np.max([step.curve.peaks()[0] for step in plan.steps if step.curve], axis=0)
    for axis in too_fast(rig, rig.controller.pin_table, speeds):
        say(f'The controller board "{rig.controller.board}" will refuse this plan: {axis.text}')
    if shapeless := [
        m for m, s in rig.shapes if rig.parts.fitting(m) == "driven" and not s.checked
    ]:
        say(f"No shape is checked for: {', '.join(shapeless)}. See [shapes] in the rig file.")
    say()
    critical = plan.critical_path
    print_table(
        ["step", "module", "start (s)", "takes (s)", "critical"],
        [
            [
                s.name,
                s.module,
                f"{start:.3f}",
                f"{s.duration:.3f}",
                "yes" if s.name in critical else "",
            ]
            for start, s in zip(plan.starts, plan.steps, strict=True)
        ],
    )
    say()
    print_table(
        ["check", "worst", "limit", "unit", "in step"],
        [
            [
                m.name,
                f"{m.value:z.1f}",
                f"{'≤' if m.at_most else '≥'} {m.limit:.1f}",
                m.unit,
                m.step,
            ]
            for m in plan.margins
        ],
    )

"""`rig tune`: measure the drives, and write a rig file that compensates for them."""

from pathlib import Path
from typing import Annotated, Any

import typer

from kinematics.carton import Carton
from rig.cli import options
from rig.cli.job_options import options_of
from rig.cli.terminal.attendant import Attendant
from rig.cli.terminal.output import notice, print_json, say
from rig.config import load_rig, save_rig
from rig.config.file import save_settings
from rig.errors import RigError
from rig.experiments import tuning
from rig.files import refuse_overwrite
from rig.reports.tuning_text import describe
from rig.runs.store import Store


@options_of(tuning.TuningOptions)
def tune(
    size: options.Size,
    port: options.Port,
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The rig file to write.")],
    given: dict[str, Any],
    force: options.Force = False,
    yes: options.Yes = False,
    faults: options.Faults = None,
    seed: options.Seed = 0,
    rig_file: options.RigFile = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """Measure each drive's backlash, stiffness and friction, and write them to a new rig file.

    The machine moves with no carton, and then folds one carton slowly. The file is written at
    that point. Then it closes more cartons of this size, and learns from them.

    Example: rig tune 350x190x230 --port sim --out tuned.toml
    """
    rig, carton, how = load_rig(rig_file), Carton.parse(size), tuning.TuningOptions(**given)
    refuse_overwrite(out, force)
    tuning.plan_tuning(rig, carton)

    saved: list[tuning.Tuning] = []

    def write(found: tuning.Tuning) -> None:
        if saved:
            save_settings(out, found.settings, base=rig.changed(saved[0].settings))
        elif rig_file:
            save_settings(rig_file, found.settings, out, base=rig)
        else:
            save_rig(rig.changed(found.settings), out)
        saved.append(found)

    def measured(found: tuning.Tuning) -> None:
        write(found)
        notice(f"The drives are measured. Wrote {out}.")

    attendant = Attendant(rig, yes=yes, needed_to="load each carton")
    with attendant.connect(port, Store(store), seed=seed, faults=faults or ()) as machine:
        try:
            found = tuning.tune(
                machine,
                carton,
                cartons=how.cartons,
                on_progress=lambda text, _: notice(f"{text}."),
                on_measured=measured,
            )
        except (RigError, KeyboardInterrupt):
            if saved:
                notice(
                    f"{describe(saved[0])}\n\nThese values are in {out}. Learning did not finish."
                )
            else:
                notice(f"The drives were not measured, so {out} was not written.")
            raise
    write(found)
    if as_json:
        print_json(found.summary() | {"out": out})
    else:
        say(f"{describe(found)}\n\nTo use this result, add --rig {out} to your commands.")

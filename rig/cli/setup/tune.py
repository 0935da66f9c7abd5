"""`rig tune`: measure the drives, and write a rig file that compensates for them."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli import options
from rig.cli.operating import Call, job_command, say_all
from rig.cli.terminal.output import notice, print_json, say
from rig.config import save_rig
from rig.config.file import save_settings
from rig.errors import RigError
from rig.files import refuse_overwrite
from rig.jobs.setup import DriveTuning


@job_command(DriveTuning)
def tune(
    call: Call[DriveTuning],
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The rig file to write.")],
    force: options.Force = False,
) -> None:
    """Measure each drive's backlash, stiffness and friction, and write them to a new rig file.

    The machine moves with no carton, and then folds one carton slowly. The file is written at
    that point. Then it closes more cartons of this size, and learns from them.

    Example: rig tune 350x190x230 --port sim --out tuned.toml
    """
    refuse_overwrite(out, force)
    job, saved = call.check(), dict[str, object]()

    def save() -> None:
        if saved:
            save_settings(out, job.settings, base=job.rig.changed(saved))
        elif call.rig_file:
            save_settings(call.rig_file, job.settings, out, base=job.rig)
        else:
            save_rig(job.rig.changed(job.settings), out)
        saved.update(job.settings)

    def follow(news: str) -> None:
        notice(news)
        if job.found and not saved:  # A stop during the learning must not lose this.
            save()
            notice(f"Wrote {out}.")

    def show() -> None:
        if call.as_json:
            print_json(job.summary() | {"out": out})
        else:
            say_all(job.report())
        save()
        if not call.as_json:
            say(f"\nTo use this result, add --rig {out} to your commands.")

    try:
        call.perform(show, news=follow)
    except (RigError, KeyboardInterrupt):
        if job.found is None:
            notice(f"The drives were not measured, so {out} was not written.")
        elif not job.found.learning:
            where = f"These values are in {out}. " if saved else ""
            notice("\n\n".join([*job.report(), f"{where}Learning did not finish."]))
        raise

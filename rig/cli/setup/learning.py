"""`rig learning`: look at what batches and tunings have learned, or forget it."""

from typing import Annotated

import numpy as np
import typer

from kinematics.carton import Carton
from rig.axes import AXES, CRANKS
from rig.cli import options
from rig.cli.terminal.output import print_json, print_table, say
from rig.config import Rig, load_rig
from rig.reports import tuning_text
from rig.runs.run import size_keys
from rig.runs.store import Store
from rig.runs.store.learned import Entry, LearnedCorrections

app = typer.Typer(
    help="""Show or reset the corrections that were learned from cartons.

    Example: rig learning show
    """,
    no_args_is_help=True,
    rich_markup_mode=None,
)

_Size = Annotated[
    str | None, typer.Argument(metavar="[SIZE]", help="Only this carton size [default: all].")
]


@app.command()
def show(
    size: _Size = None,
    rig_file: options.RigFile = None,
    store: options.StoreDir = None,
    as_json: options.Json = False,
) -> None:
    """List what has been learned, how large it is, and whether this rig would use it.

    Example: rig learning show 350x190x230
    """
    rig, carton = load_rig(rig_file), Carton.parse(size) if size else None
    folder = Store(store, create=False).directory
    entries = [e for e in LearnedCorrections(folder).entries() if carton in (None, e.carton)]
    if as_json:
        print_json({"learned": [_summary(entry, rig) for entry in entries]})
        return
    if not entries:
        say(f"Nothing has been learned{f' for {carton}' if carton else ''} in the store {folder}.")
    for number, entry in enumerate(entries):
        if number:
            say()
        print_table(tuning_text.LEARNED_HEADER, [tuning_text.learned_row(entry, rig)])
        say()
        print_table(tuning_text.SIZE_HEADER, tuning_text.size_rows(entry, rig))
        for warning in _warnings(entry, rig):
            say(f"Warning: {warning}")


@app.command()
def reset(
    size: _Size = None, store: options.StoreDir = None, as_json: options.Json = False
) -> None:
    """Forget what has been learned. Recorded runs and rig files do not change.

    Example: rig learning reset 350x190x230
    """
    learned = LearnedCorrections(Store(store, create=False).directory)
    count = learned.reset(Carton.parse(size) if size else None)
    if as_json:
        print_json({"removed": count})
    else:
        say(f"Learned corrections removed: {count}.")


def _warnings(entry: Entry, rig: Rig) -> list[str]:
    return entry.learned.warnings(rig) if entry.suits(rig) else []


def _summary(entry: Entry, rig: Rig) -> dict[str, object]:
    learned = entry.learned
    axes = {
        name: {"needed_deg": np.degrees(sizes), "values_deg": np.degrees(values)}
        for name, sizes, values in zip(AXES[CRANKS], learned.sizes.T, learned.values.T, strict=True)
    }
    return {
        **size_keys(entry.carton),
        "speed": entry.speed,
        "rig_name": entry.rig_name,
        "machine": entry.mark,
        "cartons": learned.cartons,
        "last_run": entry.last_run,
        "used": entry.suits(rig),
        "axes": axes,
        "warnings": _warnings(entry, rig),
    }

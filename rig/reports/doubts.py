"""Runs with the doubts of their crease results, so that every output can show them."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar, Unpack

from kinematics.progress import counted
from rig.runs import DamagedRun, Run, RunInfo
from rig.runs.store import Store
from rig.runs.store.filters import Filters
from rig.version import __version__

if TYPE_CHECKING:
    from rig.experiments.crease import Cycle

_Run = TypeVar("_Run", bound=RunInfo)


def doubts_of(cycles: Sequence["Cycle"]) -> tuple[str, ...]:
    """Each reason not to trust any of these folds, once."""
    doubts = dict.fromkeys(doubt for cycle in cycles for doubt in cycle.doubts)
    return tuple(doubts) if cycles else ("No result: no fold was recorded.",)


def with_doubts(run: _Run, store: Store, cycles: Sequence["Cycle"] | None = None) -> _Run:
    """A completed crease test with its `doubts`, or any other run as it is.

    The test is analysed, unless its `cycles` are given.
    """
    if not run.is_crease_test or run.status != "completed":
        return run
    if cycles is None:
        from rig.experiments.crease.stored import results  # SciPy is slow to load.

        try:
            cycles = results(run if isinstance(run, Run) else store.load(run.id), store)
        except DamagedRun as error:
            return replace(run, doubts=(f"Run {error.number} is damaged: {error.cause}.",))
    return replace(run, doubts=doubts_of(cycles))


def listed_json(store: Store, *, last: int | None = None, **filters: Unpack[Filters]) -> str:
    """`Store.list_json` with every test's doubts. Each version analyses a test only once."""
    lines = store.list_json(last=last, **filters)[1:-1].split(",\n ")
    rows = {n: json.loads(line) for n, line in enumerate(lines) if '"crease"' in line}
    new = [
        n
        for n, row in rows.items()
        if (row["purpose"], row["status"]) == ("crease", "completed")
        and row.get("analysed_by") != __version__
    ]
    for n in counted("Tests analysed", new):
        store.keep_doubts(run := with_doubts(store.info(rows[n]["id"]), store))
        lines[n] = json.dumps(run.summary())
    return "[" + ",\n ".join(lines) + "]"

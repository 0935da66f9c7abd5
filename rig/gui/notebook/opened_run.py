"""A run, with the tables and texts that describe it. Making them is too slow for a frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kinematics.progress import counted
from rig.experiments.crease.stored import results_if_test
from rig.gui.view_data import run_dataset
from rig.gui.view_data.chart import prepare
from rig.gui.view_data.envelope import picked
from rig.reports import crease_text, run_text
from rig.reports.doubts import with_doubts
from rig.reports.metric_notes import metric_notes
from rig.runs import DamagedRun, Run
from rig.runs.store import Store


@dataclass(frozen=True)
class OpenedRuns:
    """The tables and texts are about the first of the `runs`."""

    runs: list[Run]
    metrics: list[list[str]]
    metric_notes: Sequence[str]
    steps: list[list[str]]
    facts: str
    comparison: str


def open_runs(store: Store, numbers: Sequence[int]) -> OpenedRuns:
    runs = [with_doubts(store.load(number), store) for number in counted("Runs read", numbers)]
    for run in counted("Runs drawn", runs):
        prepare(run_dataset(run))
    first, folding = runs[0], _folding(runs[0])
    differences = [run_text.difference_lines(first, other) for other in runs[1:]]
    try:
        cycles = results_if_test(first, store)
    except DamagedRun:  # Its empty stroke is damaged, and its doubts say so.
        cycles = ()
    creases = [
        [
            f"fold {n}, {title}",
            crease_text.with_uncertainty(cycle, name),
            "",
            run_text.IN_DOUBT if cycle.doubts else "",
        ]
        for n, cycle in enumerate(cycles, 1)
        for name, title in crease_text.RESULTS.items()
    ]
    notes = [*crease_text.notes_of(cycles, doubts=False), crease_text.budget_advice(cycles)]
    if cycles:
        notes.insert(0, crease_text.caption(cycles))
    return OpenedRuns(
        runs,
        creases + _metrics(folding),
        [*filter(None, notes), *metric_notes(folding)],
        [[name, took, note] for name, _, took, _, note in run_text.step_rows(first)],
        _facts(first),
        "\n\n".join(map("\n".join, differences)),
    )


def _metrics(run: Run) -> list[list[str]]:
    metrics = [
        [name, f"{value} {unit}".replace(" °", "°").strip(), limit, result]
        for name, value, unit, limit, result in run_text.metric_rows(run)
    ]
    folds = [
        [f"{step}, {side} flap (°)", angle, f"target {float(target):g}", ""]
        for step, side, target, angle in run_text.fold_rows(run)
    ]
    return metrics + folds


def _facts(run: Run) -> str:
    caveats = [run_text.CAVEATS.get(run.origin.mark), *run.missing_protections.values()]
    lines = [run.message, *caveats, *map(": ".join, run_text.fact_rows(run))]
    lines += ["{}, {}: {} from {} to {}".format(*edit) for edit in run_text.history_rows(run)]
    if carton := run_text.carton_rows(run):
        lines += ["\nSimulated carton at the end", *map(": ".join, carton)]
    return "\n".join(filter(None, lines))


def _folding(run: Run) -> Run:
    """A run with only the samples of its folds, which in a long one are few."""
    folds = [index for index, step in enumerate(run.plan.steps) if step.folds]
    rows = np.flatnonzero(np.isin(run.samples["step"], folds))
    return replace(run, samples=picked(run.samples, rows))

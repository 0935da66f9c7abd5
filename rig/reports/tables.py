"""Runs as named columns, which every table file, DataFrame and plot is made from."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from kinematics.progress import counted
from rig.files.writing import Cells
from rig.reports.doubts import with_doubts
from rig.reports.signals import signals
from rig.runs import DamagedRun, Run, RunInfo
from rig.runs.labels import TEXT_FIELDS, field_text
from rig.runs.store import Store

Columns: TypeAlias = dict[str, Cells]

_DECIMAL = re.compile(r"-?(0|[1-9][0-9]*)\.[0-9]+")


def row_columns(rows: Sequence[Mapping[str, object]]) -> Columns:
    """A column for every key of any row. The fullest sets the order: a live run has no metrics."""
    keys = dict.fromkeys(max(rows, key=len) if rows else ["run"])
    keys |= {key: None for row in rows for key in row}
    return {key: [row.get(key) for row in rows] for key in keys}


def list_columns(runs: Sequence[RunInfo], store: Store | None = None) -> Columns:
    """A row for each run: its summary, with a column for each field of condition and specimen.

    With their `store`, crease tests also get the results of their first fold.
    """
    rows: list[dict[str, Any]] = [
        r.summary() | {"tags": ", ".join(r.labels.tags)} | _doubt_cells(r) for r in runs
    ]
    conditions = [row.pop("condition") or {} for row in rows]
    specimens = [row.pop("specimen") for row in rows]
    columns = row_columns(rows)
    for name in dict.fromkeys(name for condition in conditions for name in condition):
        columns[f"condition_{name}"] = [condition.get(name) for condition in conditions]
    for name in dict.fromkeys(name for specimen in specimens for name in specimen):
        columns[f"specimen_{name}"] = _of_one_kind(name, [own.get(name) for own in specimens])
    if store and any(run.is_crease_test for run in runs):
        columns |= row_columns([_first_fold(run, store) for run in counted("Runs read", runs)])
    return columns


def _first_fold(run: RunInfo, store: Store) -> dict[str, object]:
    from rig.experiments.crease.stored import results_if_test  # SciPy is slow to load.

    try:
        folds = results_if_test(store.load(run.id), store) if run.is_crease_test else ()
    except DamagedRun as error:
        return {"damaged": f"run {error.number}: {error.cause}"}
    row = _doubt_cells(with_doubts(run, store, folds))
    for fold in folds[:1]:
        for name, half in fold.uncertainty.items():
            row |= {f"crease_{name}": getattr(fold, name), f"ci95_crease_{name}": half}
    return row


def _doubt_cells(run: RunInfo) -> dict[str, object]:
    doubts = run.doubts
    return {} if doubts is None else {"in_doubt": bool(doubts), "doubts": " ".join(doubts)}


def signal_columns(run: Run) -> Columns:
    """A row for each sample."""
    parts = signals(run)
    columns: Columns = {"t_s": run.traces.t, **parts.pop("cycle")}
    for part, values in parts.items():
        columns |= {f"{part}_{name}": column for name, column in values.items()}
    # Last, and on every row, so that they survive when files are pasted together.
    count = len(run.samples)
    columns |= {"run": [run.number] * count, "machine": [run.origin.mark] * count}
    return (
        columns if run.doubts is None else columns | {"in_doubt": [int(bool(run.doubts))] * count}
    )


def _of_one_kind(name: str, values: list[Any]) -> list[object]:
    """Numbers if all are, such as 3.2 and "3.20"; else text, such as "8" and "007"."""
    texts = [value for value in values if isinstance(value, str)]
    kind = float if name not in TEXT_FIELDS and all(map(_DECIMAL.fullmatch, texts)) else field_text
    return [None if value is None else kind(value) for value in values]

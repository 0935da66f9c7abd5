"""Runs as files for other programs."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from kinematics.progress import counted
from rig.errors import InputError
from rig.files import write_csv
from rig.reports.figures.formats import check_figure_path
from rig.reports.table_files import write_mat, write_xlsx
from rig.reports.tables import Columns, list_columns, row_columns, signal_columns
from rig.runs import Run, RunInfo
from rig.runs.store import Store

TABLE_FORMATS = (".csv", ".xlsx", ".mat")


def export_run(run: Run, path: str | Path) -> None:
    """Write a run's signals as CSV, xlsx, MAT or MCAP, whichever the file's name ends with."""
    export_runs([run], path)


def export_runs(runs: Sequence[Run], path: str | Path) -> None:
    """Write the signals of several runs to one file. In xlsx and MAT their list comes first."""
    path = Path(path)
    check_table_path(path, (*TABLE_FORMATS, ".mcap") if len(runs) == 1 else TABLE_FORMATS)
    if not runs:
        raise InputError("There is no run to export. Give at least one.")
    suffix = path.suffix.lower()
    if suffix == ".mcap":
        from rig.reports.mcap_file import write_mcap  # Only this needs the compression libraries.

        write_mcap(runs[0], path)
        return
    tables = [signal_columns(run) for run in counted("Runs calculated", runs)]
    if suffix == ".csv":
        write_csv(path, _stacked(tables), decimals=6)
    elif suffix == ".mat":
        write_mat(path, {"runs": list_columns(runs), "signals": tables})
    else:
        sheets = {f"run {run.number}": table for run, table in zip(runs, tables, strict=True)}
        if len(sheets) < len(runs):
            raise InputError(
                "Two of the runs have the same number. Merge them into one store first."
            )
        write_xlsx(path, {"runs": list_columns(runs), **sheets})


def write_figure(runs: Sequence[Run], path: str | Path) -> None:
    """Save the figure of one run, or of two against each other."""
    check_figure_path(path)
    # Matplotlib takes longer to import than a cycle takes to simulate.
    from rig.reports.figures.comparison import comparison_figure
    from rig.reports.figures.runs import run_figure
    from rig.reports.figures.style import save_figure

    save_figure(run_figure(*runs) if len(runs) == 1 else comparison_figure(*runs), path)


def export_list(runs: Sequence[RunInfo], path: str | Path, store: Store | None = None) -> None:
    """Write a table with a row for each run, and a column for each key of its summary.

    With their `store`, crease tests also get the results of their first fold.
    """
    _write_table(Path(path), "runs", list_columns(runs, store))


def write_rows(path: str | Path, rows: Sequence[Mapping[str, object]]) -> None:
    """Write a table of a sweep's conditions."""
    _write_table(Path(path), "conditions", row_columns(rows))


def check_table_path(path: str | Path, formats: Sequence[str] = TABLE_FORMATS) -> None:
    """Refuse a name that does not end in one of the formats."""
    if Path(path).suffix.lower() not in formats:
        endings = f"{', '.join(formats[:-1])} or {formats[-1]}"
        raise InputError(f"Cannot tell which format {path} should have. End its name in {endings}.")


def _write_table(path: Path, name: str, columns: Columns) -> None:
    check_table_path(path)
    if path.suffix.lower() == ".csv":
        write_csv(path, columns)
    else:
        (write_mat if path.suffix.lower() == ".mat" else write_xlsx)(path, {name: columns})


def _stacked(tables: Sequence[Columns]) -> Columns:
    """One table below another, with empty cells where a run's rig lacks a signal."""
    names = dict.fromkeys(name for table in (max(tables, key=len), *tables) for name in table)
    return {
        name: np.concatenate([t.get(name, np.full(len(t["t_s"]), None)) for t in tables])
        for name in names
    }

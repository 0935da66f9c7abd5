"""Runs as files for other programs."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from rig.errors import InputError
from rig.files import write_csv
from rig.reports.figures.formats import check_figure_path
from rig.reports.signals import signals
from rig.runs import Run, RunInfo


def export_run(run: Run, path: str | Path) -> None:
    """Write a run's signals as CSV or as MCAP, whichever the file's name ends with."""
    path = Path(path)
    if path.suffix.lower() == ".mcap":
        from rig.reports.mcap_file import write_mcap  # Only this needs the compression libraries.

        write_mcap(run, path)
    elif path.suffix.lower() == ".csv":
        _write_signals(run, path)
    else:
        raise InputError(f"Cannot tell which format {path} should have. End it in .csv or .mcap.")


def write_figure(runs: Sequence[Run], path: str | Path) -> None:
    """Save the figure of one run, or of two against each other."""
    check_figure_path(path)
    # Matplotlib takes longer to import than a cycle takes to simulate.
    from rig.reports.figures.comparison import comparison_figure
    from rig.reports.figures.runs import run_figure
    from rig.reports.figures.style import save_figure

    save_figure(run_figure(*runs) if len(runs) == 1 else comparison_figure(*runs), path)


def export_list(runs: Sequence[RunInfo], path: str | Path) -> None:
    """Write a CSV file with a row for each run, and a column for each key of its summary."""
    write_rows(path, [run.summary() | {"tags": ", ".join(run.labels.tags)} for run in runs])


def write_rows(path: str | Path, rows: Sequence[Mapping[str, object]]) -> None:
    """Write summaries as CSV. The fullest sets the columns: a live run has no metrics yet."""
    check_table_path(path)
    keys = max(rows, key=len) if rows else ["run"]
    write_csv(Path(path), {key: [row.get(key) for row in rows] for key in keys})


def check_table_path(path: str | Path) -> None:
    """Refuse a name such as runs.xlsx, under which a spreadsheet would not open a CSV file."""
    if Path(path).suffix.lower() != ".csv":
        raise InputError(f"The table is written as CSV, which {path} is not. End it in .csv.")


def _write_signals(run: Run, path: Path) -> None:
    parts = signals(run)
    columns = {"t_s": run.traces.t, **parts.pop("cycle")}
    for part, values in parts.items():
        columns |= {f"{part}_{name}": column for name, column in values.items()}
    count = len(run.samples)
    # Last, and on every row, so that they survive when files are pasted together.
    source: dict[str, Sequence[object]] = {
        "run": [run.number] * count,
        "machine": [run.origin.mark] * count,
    }
    write_csv(path, {**columns, **source}, decimals=6)

"""Runs in a script or a Jupyter notebook: a DataFrame or a plot, each in one call."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from rig.errors import InputError
from rig.reports.tables import list_columns, signal_columns
from rig.runs import Run, RunInfo
from rig.runs.store import Store

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


def to_frame(runs: Run | Iterable[RunInfo], store: Store | None = None) -> "DataFrame":
    """A run's signals with a row for each sample, or a list of runs with a row for each run.

    With the list's `store`, crease tests also get the results of their first fold.
    """
    try:
        import pandas
    except ImportError:
        raise InputError("A DataFrame needs pandas. Install it: pip install pandas") from None
    if isinstance(runs, Run):
        return pandas.DataFrame(signal_columns(runs))
    frame = pandas.DataFrame(list_columns(_listed(runs), store))
    if len(frame):
        frame["started"] = pandas.to_datetime(frame["started"], utc=True)
    return frame


def plot(runs: Run | Iterable[RunInfo], y: str | None = None, x: str | None = None) -> "Figure":
    """One column of `to_frame` against another. Excluded runs are left out of a list's plot.

    By default a run gives its whole figure, and a list its tip errors against the runs' numbers.
    """
    from rig.reports.figures.columns import list_figure, signal_figure
    from rig.reports.figures.runs import run_figure
    from rig.reports.figures.style import as_png

    if not isinstance(runs, Run):
        figure = list_figure(_listed(runs), y or "max_tip_error_mm", x or "run")
    else:
        figure = signal_figure(runs, y or "t_s", x or "t_s") if x or y else run_figure(runs)
    # Without this, Jupyter shows a figure only once pyplot has been used.
    vars(figure)["_repr_png_"] = lambda: as_png(figure)
    return figure


def _listed(runs: RunInfo | Iterable[RunInfo]) -> list[RunInfo]:
    return [runs] if isinstance(runs, RunInfo) else list(runs)

"""Output of runs: files for other programs, pages for people, and DataFrames."""

from rig.reports.exports import export_list, export_run, export_runs
from rig.reports.interactive import plot, to_frame
from rig.reports.page import write_report

__all__ = ["export_list", "export_run", "export_runs", "plot", "to_frame", "write_report"]

"""Figures of the design tools."""

from rig.reports.figures.design.finger import sizing_figure
from rig.reports.figures.design.paths import synthesis_figure
from rig.reports.figures.design.reach import atlas_figure, workspace_figure

__all__ = ["atlas_figure", "sizing_figure", "synthesis_figure", "workspace_figure"]

"""The Experiments tab: crease tests and studies."""

from rig.gui.experiments.panel import ExperimentsPanel

__all__ = ["ExperimentsPanel"]

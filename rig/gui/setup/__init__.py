"""The Set-up tab: from a preset to a machine that folds, step by step."""

from rig.gui.setup.panel import SetupPanel

__all__ = ["SetupPanel"]

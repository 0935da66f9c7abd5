"""The Help menu, and the manual inside the window."""

from rig.gui.help.area import HelpArea

__all__ = ["HelpArea"]

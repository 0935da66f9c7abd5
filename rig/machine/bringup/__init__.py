"""Bring-up of a new rig: small moves that show how it is really wired."""

from rig.machine.bringup.check import check_wiring
from rig.machine.bringup.report import Finding, Observer, Report, Sighting

__all__ = ["Finding", "Observer", "Report", "Sighting", "check_wiring"]

"""A connected packer: homing, jogging, and running plans into the run store."""

from rig.machine.machine import ActiveRun, Machine, connect
from rig.machine.operator import Prompt
from rig.machine.recovery import Leftover

__all__ = ["ActiveRun", "Leftover", "Machine", "Prompt", "connect"]

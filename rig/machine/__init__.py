"""A connected packer: homing, jogging, and running plans into the run store."""

from rig.machine.machine import ActiveRun, Machine, connect
from rig.machine.operator import Prompt

__all__ = ["ActiveRun", "Machine", "Prompt", "connect"]

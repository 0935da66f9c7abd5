"""A connected packer: homing, jogging, and running plans into the run store."""

from rig.machine.machine import Machine, connect, session_of
from rig.machine.operator import Prompt
from rig.machine.recording import ActiveRun
from rig.machine.recovery import Leftover

__all__ = ["ActiveRun", "Leftover", "Machine", "Prompt", "connect", "session_of"]

"""Plan, drive, simulate and record a five-bar carton packer.

The names in `__all__` are the public API. Each is imported on first use, so that the command line
starts without the numerical libraries.
"""

import importlib
from typing import TYPE_CHECKING

from rig.version import __version__ as __version__

if TYPE_CHECKING:
    from kinematics.carton import Carton
    from rig.config import Rig, load_rig, save_rig
    from rig.driver import Stopped
    from rig.errors import InputError, MachineError, RigError
    from rig.machine import Machine, connect
    from rig.planning import Plan, PlanError, Program, plan_cycle, plan_fold, plan_motion
    from rig.runs.store import Labels, Run, Store


__all__ = [
    "Carton",
    "InputError",
    "Labels",
    "Machine",
    "MachineError",
    "Plan",
    "PlanError",
    "Program",
    "Rig",
    "RigError",
    "Run",
    "Stopped",
    "Store",
    "connect",
    "load_rig",
    "plan_cycle",
    "plan_fold",
    "plan_motion",
    "save_rig",
]

_HOMES = {
    "kinematics.carton": ("Carton",),
    "rig.config": ("Rig", "load_rig", "save_rig"),
    "rig.driver": ("Stopped",),
    "rig.errors": ("InputError", "MachineError", "RigError"),
    "rig.machine": ("Machine", "connect"),
    "rig.planning": ("Plan", "PlanError", "Program", "plan_cycle", "plan_fold", "plan_motion"),
    "rig.runs.store": ("Labels", "Run", "Store"),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'rig' has no attribute {name!r}")

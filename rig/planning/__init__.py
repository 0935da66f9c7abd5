"""Carton → flap path → drive angles → timed, checked curves → a cycle of steps."""

from rig.planning.cycle import plan_cycle, plan_fold, plan_motion
from rig.planning.fold import fold_margins
from rig.planning.margins import Margin, PlanError
from rig.planning.plan import Plan
from rig.planning.program import Program
from rig.planning.steps import Step, Tape

__all__ = [
    "Margin",
    "Plan",
    "PlanError",
    "Program",
    "Step",
    "Tape",
    "fold_margins",
    "plan_cycle",
    "plan_fold",
    "plan_motion",
]

"""Measuring the drives' play, stiffness and friction, so that plans can compensate for them."""

from rig.experiments.tuning.moves import plan_tuning
from rig.experiments.tuning.running import Tuning, tune

__all__ = ["Tuning", "plan_tuning", "tune"]

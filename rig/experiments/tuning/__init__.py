"""Measuring the drives' play, stiffness and friction, so that plans can compensate for them."""

from rig.experiments.tuning.running import Tuning, tune

__all__ = ["Tuning", "tune"]

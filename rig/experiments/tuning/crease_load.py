"""How hard the creases push in a packing cycle, as a multiple of the board in the rig file.

One flap says little, since an error in its carton's size looks like another strength. So each of
several cartons gets the factor that best explains its deflections, and their mean is taken.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.stats import t as student

from rig.axes import CRANKS
from rig.experiments.tuning.fitting import Estimate
from rig.planning.compensation import FeedForward
from rig.planning.plan import moved_to
from rig.runs import Run
from rig.runs.learning import crank_deflections, places

LEAST_CARTONS = 3

_FACTORS = np.geomspace(0.2, 5.0, 41)
# The systematic uncertainty, as a fraction of the factor. If no gear changes flank in the fold, the
# deflections depend only weakly on the factor.
_BIAS = 0.25


def crease_factor(runs: Sequence[Run]) -> Estimate | None:
    """The factor, from undisturbed runs of one plan on a rig whose drives have been measured."""
    if len(runs) < LEAST_CARTONS:
        return None
    plan, rig = runs[0].plan, runs[0].rig
    assert plan.feed_forward is not None
    spans, rests = plan.feed_forward.spans, plan.feed_forward.chain.rests
    fold = next(number for number, span in enumerate(spans) if span.step.folds)
    end = next(n for n, s in enumerate(spans) if n > fold and (s.step.curve or s.step.extend))
    trials = []
    for factor in _FACTORS.tolist():
        own = {"compensation.crease_factor": factor, "compensation.crease_factor_board": None}
        trial = moved_to(plan, rig.changed(own))
        trials.append(FeedForward(trial.start, trial.steps, trial.starts).expected)
    found = []
    for run in runs:
        nodes, moving = places(run)
        misfit = (crank_deflections(run) - np.array(trials)[:, nodes])[..., rig.encoded[CRANKS]]
        free = (nodes < rests[fold]) & moving.any(axis=1)
        misfit -= np.median(misfit[:, free], axis=1, keepdims=True)  # Homing rounds to a step.
        pressed = (nodes > rests[fold]) & (nodes <= rests[end])
        found.append(math.log(_FACTORS[(misfit[:, pressed] ** 2).sum(axis=(1, 2)).argmin()]))
    scatter = student.ppf(0.975, len(found) - 1) * np.std(found, ddof=1) / math.sqrt(len(found))
    mean = math.exp(np.mean(found))
    return Estimate(mean, mean * math.hypot(math.expm1(scatter), _BIAS))

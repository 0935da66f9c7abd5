"""Tests of a board whose every value is known, from a closed form."""

import numpy as np

from rig.experiments.crease.fitting import fit_board
from rig.experiments.crease.folds import Record

RATE = 3.0
TRUE = {"rate_gain": 0.15, "relaxation": 0.08, "spring_back_deg": 40.0}
TRUE |= {"spring_back_loss": 0.15, "refold": 0.8}
PEAK, PEAK_DEG = 0.7, 18.0


def loading(degrees):
    """N·m/m at the board's own rate. It peaks at 18°, and settles at 0.5."""
    x = np.maximum(degrees, 0) / PEAK_DEG
    return 0.5 * np.sin(np.minimum(x, 1) * np.pi / 2) + 0.2 * (x * np.exp(1 - x)) ** 3


def specimen(random, rate=RATE, hold=24.0, folds=1, spread=0.0, samples=170):
    """Seconds, degrees and N·m/m. Each property differs from the board's by about `spread`."""
    size, *others = 1 + spread * random.standard_normal(4)
    relaxation, back, refold = (
        TRUE[key] * own
        for key, own in zip(("relaxation", "spring_back_deg", "refold"), others, strict=True)
    )
    back *= 1 - TRUE["spring_back_loss"] * np.log10(1 + hold)
    arrival, decades = 1 + 90 / rate, np.log10(rate / RATE)
    t = np.linspace(0, 2 * arrival + hold - 1, samples, endpoint=False)
    angle = np.interp(t, [1, arrival, arrival + hold, 2 * arrival + hold - 1], [0, 90, 90, 0])
    gain = np.interp(angle, [PEAK_DEG, 90], [TRUE["rate_gain"], relaxation])
    waited = np.log10(RATE * (np.clip(t - arrival, 0, hold) / 1.5 + 1 / rate))
    held = loading(90) * (1 - relaxation * waited) * np.clip(1 - (90 - angle) / back, 0, 1)
    moment = size * np.where(t < arrival, loading(angle) * (1 + gain * decades), held)
    moment = np.concatenate([moment * refold**n for n in range(folds)])
    moment += random.normal(0, 0.001, len(moment))
    return np.arange(len(moment)) * t[1], np.tile(angle, folds), moment


def covered(seed, specimens=8, spread=0.04):
    """For each value of a board fitted to random specimens, whether its interval has the truth."""
    random = np.random.default_rng(seed)
    methods = [(1.5, 10.0), (6.0, 40.0), (1.5, 40.0), (6.0, 10.0)] * specimens
    tests = (specimen(random, *method, 2, spread, 400) for method in methods[:specimens])
    records = [("", Record(t, np.radians(angle), moment)) for t, angle, moment in tests]
    board = fit_board(records, "", accept_doubts=True).board
    off = np.abs(board.moment_nm_per_m - loading(np.array(board.angle_deg)))
    return {
        "curve": np.mean(off <= board.ci95_moment_nm_per_m),
        **{
            key: abs(getattr(board, key) - true) <= getattr(board, f"ci95_{key}")
            for key, true in TRUE.items()
        },
    }, board

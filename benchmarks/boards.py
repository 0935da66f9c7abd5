"""Boards fitted to random specimens of a known one: how often their intervals hold the truth."""

import numpy as np

from benchmarks.measure import Result
from tests.rig.experiments.known_board import covered

_FITS = range(2000, 2100)


def run() -> list[Result]:
    results = []
    for specimens in (4, 8):
        fits = [covered(seed, specimens)[0] for seed in _FITS]
        shares = {key: float(np.mean([fit[key] for fit in fits])) for key in fits[0]}
        detail = ", ".join(f"{key} {share:.2f}" for key, share in shares.items())
        name = f"lowest coverage with {specimens} specimens"
        results.append(Result(name, min(shares.values()), 0.9, True, detail))
    return results

"""Crease records from formulas that the simulator does not use, with their true results."""

import numpy as np

from rig.experiments.crease.folds import Record


def hump(x, at, width):
    return np.exp(-(((x - at) / width) ** 2))


# For each: the moment against degrees, its decay against seconds, and its unloading against
# the fraction of the spring-back that is left.
FORMULAS = {
    "gamma": (
        lambda x: 0.7 * np.tanh(x / 9) + 0.45 * (x / 16) ** 3 * np.exp(3 - 3 * x / 16),
        lambda t: (1 + t / 0.05) ** -0.06,
        lambda u: u,
    ),
    "two peaks": (
        lambda x: 0.6 * (1 - np.exp(-x / 5)) + 0.3 * hump(x, 14, 6) + 0.42 * hump(x, 41, 9),
        lambda t: 0.7 + 0.12 * np.exp(-t / 0.3) + 0.18 * np.exp(-t / 4),
        lambda u: u**1.5,
    ),
    "snap": (
        lambda x: np.where(x < 23, x / 23, 0.6 + 0.4 * np.exp((23 - x) / 12)),
        lambda t: 0.6 + 0.4 * np.exp(-np.sqrt(t / 2)),
        lambda u: np.expm1(2 * u) / np.expm1(2),
    ),
}


def made_up(name, seed, noise=0.005, per_second=200.0):
    """A record and its truth. `noise` is a fraction of the moment's scale."""
    random = np.random.default_rng(seed)
    loading, decay, unloading = FORMULAS[name]
    size, rate, hold = random.uniform(0.3, 2), random.uniform(10, 60), random.uniform(3, 15)
    to, back, stretch = random.uniform(75, 110), random.uniform(25, 50), random.uniform(0.8, 1.3)
    arrival = 0.2 + to / rate
    t = np.arange(random.uniform(0, 0.01), 2 * arrival + hold, 1 / per_second)
    angle = np.interp(t, [0.2, arrival, arrival + hold, 2 * arrival + hold - 0.2], [0, to, to, 0])
    moment = size * loading(np.where(t < arrival, angle, to) / stretch)
    moment *= decay(np.clip(t - arrival, 0, hold))
    moment *= np.where(t < arrival, 1, unloading(np.clip(1 - (to - angle) / back, 0, 1)))
    fine = np.linspace(0, to, 20_001)
    curve = size * loading(fine / stretch)
    truth = {
        "peak_nm_per_m": curve.max(),
        "peak_deg": fine[curve.argmax()],
        "end_nm_per_m": curve[-1],
        "held_nm_per_m": curve[-1] * decay(hold),
        "relaxation_nm_per_m": curve[-1] * (decay(hold / 10) - decay(hold)),
        "spring_back_deg": back,
    }
    read = np.radians(angle + random.normal(0, 0.03, len(t)))
    return Record(t, read, moment + random.normal(0, noise * size, len(t))), truth


BOUNDS = {
    "peak_nm_per_m": 3.0,
    "peak_deg": 2.0,
    "held_nm_per_m": 3.0,
    "relaxation_nm_per_m": 10.0,
    "spring_back_deg": 2.0,
}
"""In degrees for an angle, and otherwise in per cent."""


def errors(cycle, truth):
    """Each result's error, in the unit of its bound."""
    return {
        name: abs(getattr(cycle, name) - true) * (1 if name.endswith("deg") else 100 / true)
        for name, true in truth.items()
    }


def covered(cycle, truth):
    return {
        name: abs(getattr(cycle, name) - true) <= cycle.uncertainty[name]
        for name, true in truth.items()
    }

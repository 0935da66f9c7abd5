"""Sizing a finger for 100 cartons, against the planning that any checked result needs."""

import numpy as np

from benchmarks.measure import Result, best_times, require
from rig import Carton, Rig, plan_cycle
from rig.design import size_finger


def run() -> list[Result]:
    sizes = np.random.default_rng(0).uniform((0, 140, 150), (120, 450, 400), (100, 3)).round()
    cartons = [Carton(width + longer, width, height) for longer, width, height in sizes]
    (setting,) = size_finger(Rig(), cartons).settings
    require(set(setting.plans) == set(cartons), "one mount folds every carton")
    sizing_s, planning_s = best_times(
        lambda: size_finger(Rig(), cartons),
        lambda: [plan_cycle(setting.rig, carton) for carton in cartons],
        rounds=2,
    )
    detail = f"{sizing_s:.1f} s against {planning_s:.1f} s"
    name = "sizing for 100 cartons, time against planning each once"
    return [Result(name, sizing_s / planning_s, 2.5, False, detail)]

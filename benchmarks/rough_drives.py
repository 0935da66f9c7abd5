"""Tuning on rough drives, against the simulator's truth, and the tip error of several gears.

Machines with an even seed are the reference rig, whose file is right but for the roughness. The
others differ from their file, as in `tracking`. `python -m benchmarks.rough_drives PART` runs
only `intervals`, `gains` or `gears`. The first two may be followed by FIRST and LAST seed.
"""

import math
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

from benchmarks.measure import Result
from benchmarks.tracking import CARTONS, errors, random_machine, simulated
from kinematics.carton import Carton
from rig.axes import AXES
from rig.config import Rig
from rig.driver.simulated import machine_design
from rig.experiments.tuning import Tuning, tune

# Neither range of seeds was used to develop what it measures.
FOR_INTERVALS, FOR_GAINS, FOR_GEARS = range(1300, 1340), range(1200, 1240), 1240
TUNING_CARTONS, SEEDS = 6, range(2000, 2002)
VALUES = "backlash_deg", "stiffness_nm_per_deg", "friction_nm"
GEARS = {"0.25°": (0.25, None), "0.08°": (0.08, None), "0.02°": (0.02, None)} | {
    f"0.01°, {stiffness} N·m/°": (0.01, stiffness) for stiffness in (60, 15)
}
"""The backlash and the stiffness of each gear alone."""


def rough_machine(seed: int) -> tuple[Rig, Carton]:
    rig, carton = random_machine(seed)
    rough = {"simulation.rough": True, "simulation.rough_seed": seed}
    return (rig if seed % 2 else Rig()).changed(rough), carton


def against_truth(rig: Rig, tuning: Tuning) -> dict[str, list[tuple[float, float, float]]]:
    """For each of VALUES, the truth, estimate and half-width on each axis that measured it.

    The true backlash and friction are the means about which the runs vary. The true stiffness is
    scaled by the error of the links' mass in the rig file, which no encoder can see.
    """
    design = machine_design(rig)
    lighter = rig.finger.link_kg_per_m / design.link_kg_per_m
    found: dict[str, list[tuple[float, float, float]]] = {key: [] for key in VALUES}
    for name, fit in tuning.drives.items():
        axis = rig.parts.axes[name]
        true = design.axes[axis]
        stiffness = math.radians(lighter / (true.compliance + rig.drives[axis].motor_compliance))
        truths = math.degrees(true.backlash), stiffness, true.friction
        for key, truth in zip(VALUES, truths, strict=True):
            if estimate := getattr(fit, key):
                found[key].append((truth, float(estimate.value), float(estimate.error)))
    return found


def measured(seed: int) -> dict[str, list[tuple[float, float, float]]]:
    """The measuring runs of one machine, which has its own carton too."""
    rig, carton = rough_machine(seed)
    with simulated(rig, seed=10 * seed) as machine:
        found = against_truth(rig, tune(machine, carton, cartons=1))
    print(found, file=sys.stderr, flush=True)
    return found


def coverage(machines: list[dict[str, list[tuple[float, float, float]]]]) -> list[Result]:
    results, axes = [], len(machines) * len(AXES)
    for key in VALUES:
        true, value, error = np.array([row for one in machines for row in one[key]]).T
        detail = (
            f"{len(true)} of {axes} axes; median half-width {np.median(error):.3g}, which is "
            f"{np.median(error / true):.0%}; mean error {np.mean(value - true):+.2g}"
        )
        covered = float(np.mean(np.abs(value - true) <= error))
        results.append(Result(f"intervals that contain the true {key}", covered, 0.9, True, detail))
    share = sum(len(one["backlash_deg"]) for one in machines) / axes
    return [*results, Result("axes with a measured backlash", share, 0.9, True, f"of {axes}")]


def intervals(seeds: Iterable[int] = FOR_INTERVALS) -> list[Result]:
    return coverage([*map(measured, seeds)])


def trial(seed: int) -> dict[str, Any]:
    """One machine's true errors. Those after tuning come from a new homing."""
    rig, carton = rough_machine(seed)
    with simulated(rig) as machine:
        before = errors(machine, carton, SEEDS)
        tuning = tune(machine, carton, cartons=TUNING_CARTONS)
        with machine.tuned(rig.changed(tuning.settings)):
            learned = errors(machine, carton, SEEDS)
            machine.learned.reset()
            tuned = errors(machine, carton, SEEDS)
    found = {
        "seed": seed,
        "rms": (before.rms, tuned.rms, learned.rms),
        "worst": (before.worst, tuned.worst, learned.worst),
        "failed": sum(not run.passed for run in tuning.learning),
    }
    print(found, file=sys.stderr, flush=True)
    return found


def gains(seeds: Iterable[int] = FOR_GAINS) -> list[Result]:
    kinds: dict[str, list[dict[str, Any]]] = {}
    for seed in seeds:
        kinds.setdefault("file wrong" if seed % 2 else "file right", []).append(trial(seed))
    return [_gain(kind, trials) for kind, trials in kinds.items()]


def _gain(kind: str, trials: list[dict[str, Any]]) -> Result:
    rms, worst = (np.array([one[key] for one in trials]) for key in ("rms", "worst"))
    details = [
        f"before, tuned, and learned: RMS median {np.median(rms, axis=0).round(3)}, highest "
        f"{rms.max(axis=0).round(3)}; largest error median {np.median(worst, axis=0).round(2)}, "
        f"highest {worst.max(axis=0).round(2)}"
    ]
    for name, old, new in (("tuning", 0, 1), ("learning", 1, 2), ("both", 0, 2)):
        rise = rms[:, new] - rms[:, old]
        details.append(f"{(rise > 0).sum()} worse by {name}, by up to {max(rise.max(), 0):.3f}")
    details.append(f"{sum(one['failed'] for one in trials)} learning cartons failed a limit")
    name = f"true RMS error before / after, median of {len(trials)}, {kind}"
    return Result(name, float(np.median(rms[:, 0] / rms[:, 2])), 1.0, True, "; ".join(details))


def gears(cartons: Iterable[Carton] = CARTONS[::5]) -> None:
    """Print the errors with no tuning, for a rig file that is right. Each size has its machine."""
    for name, (backlash, stiffness) in GEARS.items():
        rig = Rig().changed({"cranks.backlash_deg": backlash})
        if stiffness:
            both = 1 / (1 / stiffness + math.degrees(rig.cranks.motor_compliance))
            rig = rig.changed({"cranks.stiffness_nm_per_deg": both})
        for rough in (False, True):
            found = []
            for seed, carton in enumerate(cartons, FOR_GEARS):
                own = rig.changed({"simulation.rough": rough, "simulation.rough_seed": seed})
                with simulated(own) as machine:
                    found.append(errors(machine, carton, SEEDS))
            worst, rms = np.max([(one.worst, one.rms) for one in found], axis=0)
            print(f"{name}, {rough=}: largest {worst:.2f} mm, RMS {rms:.2f} mm", flush=True)


def run() -> list[Result]:
    gears()
    return intervals() + gains()


if __name__ == "__main__":
    part, *ends = sys.argv[1:]
    if part == "gears":
        gears()
    else:
        chosen = {"intervals": intervals, "gains": gains}[part]
        print(*(chosen(range(*map(int, ends))) if ends else chosen()), sep="\n")

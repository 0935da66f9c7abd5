"""How closely the simulated rollers follow their plans: untuned, tuned, and on other machines.

Errors are the simulator's true rollers against the plan, on seeds that nothing has learned from.
`python -m benchmarks.tracking FIRST LAST CARTONS` runs some of the random machines alone, with that
many further cartons each.
"""

import itertools
import math
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from benchmarks.measure import Result, require
from benchmarks.true_tip import TrueTip
from kinematics.arrays import Points
from kinematics.carton import Carton
from rig.axes import AXES
from rig.config import Rig
from rig.experiments.tuning import Tuning, tune
from rig.machine import Machine, connect
from rig.planning import plan_cycle

TEST_CARTONS = (350, 190, 230), (320, 270, 270), (250, 250, 250)
GRID = itertools.product((140, 250, 400, 550), (140, 170, 200, 300, 450), (180, 300))
CARTONS = [Carton(*size) for size in (*TEST_CARTONS, *GRID) if size[0] >= size[1]]
SEEDS = range(1000, 1005)
MACHINES, FURTHER_CARTONS = 20, 200
_PRELOAD = {"fold.preload": True}


@dataclass(frozen=True)
class Errors:
    """Of some runs, in mm: the worst and the RMS, before the taping and with it."""

    worst: float
    rms: float
    taping_worst: float
    taping_rms: float
    scatter: float
    """The RMS of the runs about their own mean: the part that no fixed correction can remove."""


@contextmanager
def simulated(rig: Rig, store: str | None = None, seed: int = 0) -> Iterator[Machine]:
    with (
        tempfile.TemporaryDirectory() as own,
        connect(rig, store=store or own, seed=seed) as machine,
    ):
        yield machine


def errors(
    machine: Machine, carton: Carton, seeds: Iterable[int], *, learn: bool = False
) -> Errors:
    plan, held, taped = plan_cycle(machine.rig, carton, "seam"), [], []
    with TrueTip(machine) as true:
        for seed in seeds:
            run = machine.execute(plan, seed=seed)
            require(bool(run.carton_state and run.carton_state["closed"]), f"the {carton} carton")
            held.append(true.errors(run, "tape_seam"))
            taped.append(true.errors(run, "retract"))
            if learn:
                require(not machine.learned.learn_from(run), "a sound machine's learning")
    rows = min(map(len, held))
    scatter = math.sqrt(np.var([run[:rows] for run in held], axis=0, ddof=len(held) > 1).mean())
    return Errors(*_figures(held), *_figures(taped), scatter)


def _figures(runs: list[Points]) -> tuple[float, float]:
    distances = np.abs(np.concatenate(runs))
    return float(distances.max()), math.sqrt(np.mean(distances**2))


def untuned(rig: Rig, carton: Carton) -> Errors:
    with simulated(rig) as machine:
        return errors(machine, carton, SEEDS)


def tuned(rig: Rig, carton: Carton, further: int = 0) -> tuple[Tuning, Errors, Errors | None]:
    """A tuning, the errors after it, and those on the same seeds after further cartons."""
    with simulated(rig) as machine:
        tuning = tune(machine, carton)
        with machine.tuned(rig.changed(tuning.settings)):
            after = errors(machine, carton, SEEDS)
            if not further:
                return tuning, after, None
            errors(machine, carton, range(100, 100 + further), learn=True)
            return tuning, after, errors(machine, carton, SEEDS)


def random_machine(seed: int) -> tuple[Rig, Carton]:
    """The reference rig's file, with a simulated machine that differs from it, and a carton."""
    random, rig = np.random.default_rng(seed), Rig()
    settings = {
        "simulation.link_kg_per_m": rig.finger.link_kg_per_m * random.uniform(0.7, 1.3),
        "simulation.crease_factor": 2 ** random.uniform(-1, 1),
    }
    for name, drive in zip(AXES, rig.drives, strict=True):
        gear = math.radians(1 / random.uniform(40, 200))
        settings |= {
            f"simulation.axes.{name}.{key}": value
            for key, value in {
                "backlash_deg": random.uniform(0.04, 0.3),
                "stiffness_nm_per_deg": math.radians(1 / (drive.motor_compliance + gear)),
                "friction_nm": random.uniform(0.1, 0.4),
            }.items()
        }
    return rig.changed(settings), CARTONS[random.integers(len(CARTONS))]


def _over_sizes(name: str, found: dict[Carton, Errors], worst: float, rms: float) -> list[Result]:
    results = []
    for label, key, target in (("worst", "worst", worst), ("RMS", "rms", rms)):
        values = {carton: getattr(own, key) for carton, own in found.items()}
        carton, within = (
            max(values, key=values.__getitem__),
            sum(v <= target for v in values.values()),
        )
        taping = max(getattr(own, f"taping_{key}") for own in found.values())
        detail = (
            f"on {carton}; median {np.median([*values.values()]):.3f}; {within} of {len(values)} "
            f"sizes meet it; {taping:.3f} with the taping; scatter {found[carton].scatter:.3f}"
        )
        results.append(
            Result(f"{label} tip error in mm, {name}", values[carton], target, False, detail)
        )
    return results


def sizes() -> list[Result]:
    rig = Rig()
    plain = {c: untuned(rig.changed({"compensation.enabled": False}), c) for c in CARTONS}
    results = _over_sizes("no tuning", {c: untuned(rig, c) for c in CARTONS}, 0.6, 0.15)
    results += _over_sizes("tuned", {c: tuned(rig, c)[1] for c in CARTONS}, 0.6, 0.15)
    firm = rig.changed(_PRELOAD)
    results += _over_sizes("tuned, preload", {c: tuned(firm, c)[1] for c in CARTONS}, 0.6, 0.15)
    return _over_sizes("no compensation", plain, 1.0, 0.6) + results


def machines(seeds: Iterable[int], further: int) -> list[Result]:
    gains, firm_gains, own_gains, misses, drifts, covered, unmeasured = [], [], [], [], [], [], 0
    for seed in seeds:
        rig, carton = random_machine(seed)
        plain = untuned(rig.changed({"compensation.enabled": False}), carton)
        before = untuned(rig, carton)
        tuning, after, later = tuned(rig, carton, further)
        firm = tuned(rig.changed(_PRELOAD), carton)[1]
        firm_gains.append(plain.rms / firm.rms)
        mass = (rig.simulation.link_kg_per_m or 0) / rig.finger.link_kg_per_m
        true_factor = rig.simulation.crease_factor / mass
        gains.append(plain.rms / after.rms)
        own_gains.append(before.rms / after.rms)
        drifts.append((later or after).rms / after.rms)
        for name, fit in tuning.drives.items():
            true = getattr(rig.simulation.axes, name).backlash_deg
            allowed = max(0.15 * true, math.degrees(rig.count_angles[AXES.index(name)]))
            unmeasured += fit.backlash_deg is None
            if fit.backlash_deg:
                misses.append(abs(fit.backlash_deg.value - true) / allowed)
                covered.append(abs(fit.backlash_deg.value - true) <= fit.backlash_deg.error)
        print(
            f"machine {seed}, {carton}: RMS {plain.rms:.3f} plain, {before.rms:.3f} untuned, "
            f"{after.rms:.3f} tuned (scatter {after.scatter:.3f}), "
            f"{(later or after).rms:.3f} later; worst {plain.worst:.2f}, "
            f"{before.worst:.2f}, {after.worst:.2f}; preload {firm.rms:.3f}, {firm.worst:.2f};",
            f"crease {true_factor:.2f}, found {tuning.crease_factor}",
            file=sys.stderr,
        )
    play = f"{len(misses)} measured, {unmeasured} not; {np.mean(covered):.0%} in their intervals"
    return [
        Result("error of the backlash found / 15 % or one count", max(misses), 1.0, False, play),
        _gain("tuned", gains),
        _gain("tuned with preload", firm_gains),
        Result(
            "RMS error untuned / tuned, minimum",
            min(own_gains),
            1.0,
            True,
            f"median {np.median(own_gains):.1f}",
        ),
        Result(
            f"RMS error after {further} more cartons / tuned",
            max(drifts),
            1.2,
            False,
            f"median {np.median(drifts):.2f}",
        ),
    ]


def _gain(name: str, gains: list[float]) -> Result:
    detail = f"median {np.median(gains):.1f}; {sum(g >= 4 for g in gains)} of {len(gains)} meet it"
    return Result(f"RMS error uncompensated / {name}, minimum", min(gains), 4.0, True, detail)


def run() -> list[Result]:
    return sizes() + machines(range(MACHINES), FURTHER_CARTONS)


if __name__ == "__main__":
    first, last, cartons = map(int, sys.argv[1:])
    print(*machines(range(first, last), cartons), sep="\n")

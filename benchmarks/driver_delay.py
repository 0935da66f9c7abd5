"""Drivers that filter their pulses: what `rig check` finds, and the packer with its settings.

`python -m benchmarks.driver_delay PART` runs one part alone: checks, cartons or stalls.
"""

import sys
from collections.abc import Iterator

import numpy as np

from benchmarks.measure import Result, require
from benchmarks.tracking import CARTONS, simulated
from benchmarks.true_tip import TrueTip
from rig.axes import AXES
from rig.config import Rig
from rig.driver import open_drive
from rig.errors import MachineError
from rig.experiments.tuning import tune
from rig.machine.bringup import Report, check_wiring
from rig.planning import plan_cycle

WINDOWS_MS = (1.5, 10.0, 25.0)
ROUGH_SEEDS = range(500, 506)
_FILTER = "simulation.driver_filter_ms"
_JAMMED = "left_theta1"


def checked(rig: Rig) -> Report:
    with open_drive(rig, "sim") as drive:
        return check_wiring(drive)


def rough(seed: int) -> dict[str, object]:
    """Rough drives, each with its own backlash, which the rig file does not know."""
    backlashes = np.random.default_rng(seed).uniform(0.04, 0.3, len(AXES))
    return {"simulation.rough": True, "simulation.rough_seed": seed} | {
        f"simulation.axes.{name}.backlash_deg": backlash
        for name, backlash in zip(AXES, backlashes, strict=True)
    }


def checks() -> Iterator[Result]:
    """On ideal gears and on each rough machine, with no setting in the rig file."""
    machines = [{}, *map(rough, ROUGH_SEEDS)]
    false = sum(len(checked(Rig().changed(machine)).mistakes) for machine in machines)
    yield Result("findings with no filter", false, 0, False, f"{len(machines)} machines")
    for window in WINDOWS_MS:
        reports = [checked(Rig().changed(machine | {_FILTER: window})) for machine in machines]
        delays = [delay for report in reports for delay in report.delays.values()]
        require(len(delays) == len(AXES) * len(machines), "the number of measured drivers")
        off = np.abs([delay.delay_ms - window / 2 for delay in delays])
        covered = (off <= [delay.error_ms for delay in delays]).sum()
        detail = (
            f"{len(delays)} drivers; worst error of the delay {off.max():.2f} ms; {covered} within "
            f"their interval; {sum(len(report.settings) for report in reports)} settings given"
        )
        yield Result(f"worst error of a {window:g} ms filter, ms", 2 * off.max(), 2, False, detail)


def cartons() -> Iterator[Result]:
    """The check's settings, one tuning with the usual carton, and then a carton of every size."""
    for window in WINDOWS_MS[:2]:
        rig = Rig().changed({_FILTER: window})
        rig = rig.changed(checked(rig).settings)
        with simulated(rig) as machine:
            rig = rig.changed(tune(machine, CARTONS[0]).settings)
        require(not checked(rig).mistakes, "the check after tuning")
        passed, measured, true = 0, 0.0, 0.0
        with simulated(rig) as machine, TrueTip(machine) as rollers:
            for seed, carton in enumerate(CARTONS, 7000):
                run = machine.execute(plan_cycle(rig, carton), seed=seed)
                passed += run.passed
                measured = max(measured, run.metrics["max_tip_error_mm"].value or 0.0)
                # The distance from one point of the path is never less than that from the path.
                true = max(true, np.abs(rollers.errors(run, run.step_times[-1].name)).max())
        detail = f"largest tip error by the encoders {measured:.2f} mm"
        yield Result(f"sizes that pass at {window:g} ms", passed, len(CARTONS), True, detail)
        yield Result(f"true roller from its plan at {window:g} ms, mm", true, 1, False, "worst")


def _caught_after(window: float, path_s: float) -> float:
    """The ms from a jam until the pulses stop, if the crank is this far along the approach."""
    rig = Rig().changed({_FILTER: window, "cranks.driver_delay_ms": window / 2})
    plan = plan_cycle(rig, CARTONS[0])
    step = plan.step("approach")
    assert step.curve is not None
    with open_drive(rig, "sim") as drive:
        assert drive.simulator is not None
        drive.home()
        drive.load(step.curve, plan.ramp_limit(step))
        drive.start()
        while not (drive.latest["rate"] and drive.latest["path_s"] >= path_s + window / 2000):
            drive.poll()
        drive.simulator.inject(f"stall:{_JAMMED}")
        jammed_s = drive.latest["path_s"]
        try:
            drive.wait(1.0)
        except MachineError as error:
            require(error.fault == "following_error", "the fault")
            return float(1000 * (drive.latest["path_s"] - jammed_s))
    raise AssertionError("The stall was not caught.")


def stalls() -> Iterator[Result]:
    points = np.linspace(0.02, 0.6, 12)
    ideal = np.array([_caught_after(0.0, point) for point in points])
    for window in WINDOWS_MS:
        later = np.array([_caught_after(window, point) for point in points]) - ideal
        detail = f"worst of 12 jams; with no filter, {ideal.min():.0f} to {ideal.max():.0f} ms"
        yield Result(
            f"a stall is caught later at {window:g} ms, ms", later.max(), 50, False, detail
        )


def run() -> list[Result]:
    return [*checks(), *cartons(), *stalls()]


if __name__ == "__main__":
    for result in {"checks": checks, "cartons": cartons, "stalls": stalls}[sys.argv[1]]():
        print(result, flush=True)

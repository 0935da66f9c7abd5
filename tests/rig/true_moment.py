"""A fold on a simulated bench, with the moment that the simulated crease really had."""

from math import radians

import numpy as np

from rig import Carton, Program
from rig.config.presets import preset

CARTON = Carton(350, 190, 230)
ANALOG_FILTER_MS = 5.0  # With no filter, the ripple of the steps is aliased into the readings.


def bench(amplifier="hx711", **more):
    """A 20 N cell, since ten bits are too few for a soft crease on a larger one."""
    cell = {"amplifier": amplifier, "capacity_n": 20.0, "limit_n": 16.0} | more
    return preset("bench").changed({f"load_cells.cell_1.{key}": v for key, v in cell.items()})


def fold(rig, rate=60):
    return Program(rig, CARTON).fold(radians(90), rate=radians(rate)).wait(0.4).plan()


def execute(machine, physical, plan):
    """The run, and a function from its time to the true moment per metre."""
    truth = []

    def look(_):
        if machine.active and physical.carton:
            finger = physical.fingers[0]
            contact = finger.flap.press(finger.tip)
            moment = 1000 * contact[0] / CARTON.length if contact else 0.0
            truth.append((physical.switches.now_ms / 1000, moment, physical.angles[0]))

    machine.listeners.append(look)
    run = machine.execute(plan)
    machine.listeners.remove(look)
    # The machine's own clock is set against the run's by a crank's motion, not by the force.
    clock, moment, crank = np.transpose(truth)
    shifts = clock[0] + np.arange(-30, 31) / 1000
    apart = [np.interp(run.traces.t + s, clock, crank) - run.traces.measured[:, 0] for s in shifts]
    shift = shifts[np.std(apart, axis=1).argmin()]
    return run, lambda t: np.interp(t + shift, clock, moment)


def errors(record, truth):
    """The mean error of fold and hold, and the greatest over 0.1 s, as fractions of the peak."""
    true = truth(record.t)
    rows = (true > 0.02 * true.max()) & np.isfinite(record.moment)
    rows &= record.step == record.step[true.argmax()]
    error = (record.moment - true)[rows] / true.max()
    size = max(round(0.1 / np.median(np.diff(record.t))), 1)
    assert rows.sum() > 5 * size
    return abs(error.mean()), np.abs(np.convolve(error, np.ones(size) / size, "valid")).max()

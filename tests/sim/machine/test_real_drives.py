"""Rough gears and encoders, and the drivers' filter, against their stated sizes."""

import math

import numpy as np
import pytest

from rig.config import Rig
from rig.driver.simulated import machine_design
from sim.machine import Machine
from sim.machine.smoothing import PulseFilter

ARCMINUTE = math.radians(1 / 60)


def machine(**simulation):
    rig = Rig().changed({f"simulation.{key}": value for key, value in simulation.items()})
    made = Machine(machine_design(rig))
    made.set_enabled(True)
    made.advance((), 1000)
    return made


@pytest.mark.parametrize("window", [0.4, 1.0, 1.5, 10.0, 25.0])
def test_the_filter_loses_no_step_and_delays_by_half_its_window(window):
    smoothing = PulseFilter([window])
    steps = [smoothing.smooth([3])[0] for _ in range(40)]
    assert (3 * 40 - sum(steps)) / 3 == pytest.approx(window / 2)
    while smoothing.busy_ms:
        steps += smoothing.smooth([0])
    assert sum(steps) == pytest.approx(120) and min(steps) >= 0
    assert smoothing.smooth([0]) == [0]


def test_each_driver_can_have_its_own_filter():
    design = machine(driver_filter_ms=10, **{"axes.left_theta1.driver_filter_ms": 0}).design
    smoothing = PulseFilter([axis.filter_ms for axis in design.axes])
    assert smoothing.smooth([20] * 5) == pytest.approx([1, 1, 20, 1, 1])


def test_the_machine_moves_on_until_the_filter_is_empty():
    plain, late = machine(), machine(driver_filter_ms=60)
    for one in (plain, late):
        one.advance((0, 0, 0, 0, 2), 1)
        one.advance((), 40)
    assert late.table.awake and late.axes[4].rotor < plain.axes[4].rotor
    for one in (plain, late):
        one.load(None, 1)
    assert late.angles == plain.angles


def test_a_rough_shaft_and_its_encoder_have_the_stated_waves():
    table = machine(rough=True).axes[4]
    fields, shafts, readings = np.arange(1000) * math.tau / 1000, [], []
    for field in fields:
        table.place(field)
        table.centre()
        shafts.append(table.angle)
        readings.append(table.position * math.tau / table.design.counts_per_turn)

    def waves(errors):
        sizes = abs(np.fft.rfft(errors)) / 500 / ARCMINUTE
        return {n: round(size, 2) for n, size in enumerate(sizes) if n and size > 0.01}

    assert waves(shafts - fields) == {5: 1.0, 84: 0.5, 250: 0.5}
    assert waves(np.subtract(readings, shafts)) == {1: 2.0}
    assert table.encoder_error(table.design.index) == 0


def test_phases_belong_to_the_machine_and_friction_play_and_zero_to_the_run():
    axis, other = (machine(rough=True, rough_seed=seed).axes[0] for seed in (1, 2))
    error, position, drawn = axis.transmission_error(1.0), axis.position, []
    for seed in range(300):
        axis.vary(seed)
        shares = axis.friction / axis.design.friction, 2 * axis.play / axis.design.backlash
        drawn.append([*shares, axis.position - position])
    assert np.min(drawn, axis=0) == pytest.approx([0.6, 0.9, -0.5], abs=0.02)
    assert np.max(drawn, axis=0) == pytest.approx([1.4, 1.1, 0.5], abs=0.02)
    assert axis.transmission_error(1.0) == error != other.transmission_error(1.0)

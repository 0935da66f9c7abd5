"""One drive against the closed forms of a stepper motor."""

import math
from dataclasses import replace

import numpy as np
import pytest

from kinematics.motion import Stepper
from sim.machine import AxisDesign
from sim.machine.axis import TICK, Axis, Turntable
from sim.machine.wiring import Encoder

HOLDING, POLES, ROTOR = 9.5, 250, 1.25e-3
STEP = math.tau / 16_000
IDEAL = AxisDesign(
    stepper=Stepper(HOLDING, corner_speed=4.0, inertia=ROTOR, full_steps=4 * POLES),
    steps_per_turn=16_000,
    counts_per_turn=10_000,
    backlash=0.0,
    friction=0.0,
    detent=0.0,
    stops=(-100.0, 100.0),
    sensor=-1.0,
    index=0.1,
    start=0.0,
)


def powered(**changes):
    axis = Axis(replace(IDEAL, **changes))
    axis.powered = True
    return axis


def drive(axis, pulses=0, torque=0.0, inertia=0.01):
    """Run a flywheel against a torque. Each argument is a number, or an array over the ticks."""
    angles = []
    for count, load in np.broadcast(pulses, torque):
        axis.pull(int(count))
        coasting = axis.speed - TICK * float(load) / inertia
        axis.move(coasting + axis.mesh(coasting, inertia) / inertia)
        angles.append(axis.angle)
    return np.array(angles)


def eased(value, ticks=1000):
    """Up to a value slowly enough not to ring, and then steady."""
    return value * np.minimum(np.arange(ticks) / (0.6 * ticks), 1.0)


def pulses_for(speeds):
    return np.diff(np.rint(np.cumsum(speeds) * TICK / STEP), prepend=0)


@pytest.mark.parametrize("share", [0.1, 0.5, -0.5, 0.95])
def test_the_load_angle_is_the_arcsine_of_the_torque_share(share):
    axis = powered()
    drive(axis, torque=eased(share * HOLDING))
    assert axis.angle == pytest.approx(-math.asin(share) / POLES, rel=1e-4)
    assert axis.lost_steps == 0


def test_past_the_holding_torque_it_slips_four_full_steps_at_a_time():
    axis = powered(friction=0.05)
    drive(axis, torque=eased(1.02 * HOLDING)[:620])
    drive(axis, torque=np.zeros(3000))
    assert axis.lost_steps > 0
    assert axis.lost_steps % 64 == 0
    assert axis.angle == pytest.approx(-axis.lost_steps * STEP, abs=STEP / 10)


@pytest.mark.parametrize("speed", [2.0, 4.0, 8.0])
@pytest.mark.parametrize(("share", "loses"), [(0.95, False), (1.03, True)])
def test_it_pulls_out_on_its_torque_curve(speed, share, loses):
    axis = powered()
    pull_out = HOLDING / math.sqrt(1 + (speed / 4.0) ** 2)
    speeds = np.concatenate([eased(speed, 500), np.full(1000, speed)])
    drive(axis, pulses_for(speeds), np.concatenate([np.zeros(500), eased(share * pull_out)]))
    assert (axis.lost_steps > 0) == loses


def test_acceleration_lags_by_inertia_over_stiffness_and_steady_speed_not_at_all():
    axis, gain, inertia = powered(), 10.0, 0.05
    speeds = np.minimum(gain * TICK * np.arange(900), 2.0)
    pulses = pulses_for(speeds)
    lag = np.cumsum(pulses) * STEP - drive(axis, pulses, inertia=inertia)
    assert lag[:200].mean() == pytest.approx((inertia + ROTOR) * gain / (HOLDING * POLES), rel=0.1)
    assert abs(lag[600:].mean()) < 0.02 * STEP


def test_a_step_rings_at_the_natural_frequency_and_dies_away():
    inertia = 0.1
    error = drive(powered(), np.eye(1, 600)[0], inertia=inertia) - STEP
    rising = np.flatnonzero((error[:-1] < 0) & (error[1:] >= 0))
    natural = math.sqrt(HOLDING * POLES / (inertia + ROTOR))
    assert np.diff(rising).mean() * TICK == pytest.approx(math.tau / natural, rel=0.01)
    assert np.abs(error[-50:]).max() < 0.05 * STEP


def test_a_load_that_changes_sign_crosses_the_whole_backlash():
    axis = powered(backlash=0.004)
    below = drive(axis, torque=eased(0.5))[-1]
    above = drive(axis, torque=eased(-0.5))[-1]
    assert above - below == pytest.approx(0.004 + 2 * math.asin(0.5 / HOLDING) / POLES, rel=1e-3)


def test_a_table_stands_until_the_play_is_taken_up():
    table = Turntable(powered(backlash=20 * STEP), inertia=0.1, friction=0.1)
    for tick in range(9 * 20):
        table.tick(tick % 20 == 0)
    assert table.axis.angle == pytest.approx(0, abs=STEP)
    for tick in range(21 * 20):
        table.tick(tick % 20 == 0)
    assert table.axis.angle == pytest.approx(20 * STEP, abs=2 * STEP)


@pytest.mark.parametrize("rotor", [1e-9, 1e-5, 1e-1])
def test_any_rotor_is_integrated_stably(rotor):
    axis = powered(stepper=replace(IDEAL.stepper, inertia=rotor), backlash=2 * STEP)
    drive(axis, np.eye(1, 2000)[0] * 3)
    assert axis.rotor == pytest.approx(3 * STEP, abs=STEP / 10)


@pytest.mark.parametrize(("torque", "falls"), [(0.55, False), (0.65, True)])
def test_without_power_it_ignores_steps_and_only_friction_and_detent_hold_it(torque, falls):
    axis = Axis(replace(IDEAL, friction=0.2, detent=0.4, stops=(-0.3, 0.3)))
    assert drive(axis, 5, np.full(1000, torque))[-1] == pytest.approx(-0.3 if falls else 0)


def test_a_hard_stop_holds_and_the_steps_beyond_it_are_lost():
    axis = powered(stops=(-1.0, 1000 * STEP), friction=0.2)
    angles = drive(axis, np.repeat([2, 0], [820, 200]))
    assert angles.max() == pytest.approx(1000 * STEP)
    assert axis.lost_steps == 640


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("backwards", [False, True])
def test_the_encoder_counts_the_shaft_and_latches_its_index(direction, backwards):
    axis = powered(index=direction * 0.1, encoder_reversed=backwards, friction=0.01)
    encoder, sign = Encoder(axis), -direction if backwards else direction
    encoder.rewire(axis, 1)
    drive(axis, np.full(200, direction))
    assert encoder.take_index() is None
    drive(axis, np.repeat([direction, 0], 200))
    assert encoder.count == sign * 250
    assert encoder.take_index() == sign * round(0.1 / math.tau * 10_000)
    assert encoder.take_index() is None


@pytest.mark.parametrize("torque", [2.0, -0.5])
@pytest.mark.parametrize("compliance", [1e-6, 4e-4, 1e-2])
def test_a_soft_gear_winds_up_by_torque_over_stiffness_beyond_its_play(torque, compliance):
    axis = powered(compliance=compliance, backlash=0.004)
    drive(axis, torque=eased(torque, 6000))
    lag = math.asin(torque / HOLDING) / POLES
    behind = lag + math.copysign(0.002, torque) + torque * compliance
    assert axis.angle == pytest.approx(-behind, rel=1e-3)

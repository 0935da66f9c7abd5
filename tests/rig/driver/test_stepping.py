import math
from dataclasses import replace

import numpy as np
import pytest

from firmware_protocol import SEGMENT_S, Platform, Welcome
from kinematics.motion import Curve, straight_move
from rig.driver.stepping import step_curve, stopping_ramp
from rig.errors import InputError
from tests.rig.driver.bench import RIG, plan, planned, steps_at

BOARD = Welcome(1, 1, 1, (1, 0, 0), Platform.BOARD, 5, 400, 20_000, 20_000, 15, 10)
MOVES = ["approach", "fold", "retract", "turn", "turn_back"]


def swing(rig, degrees=120.0, limits=None):
    end = rig.park + np.radians([degrees, 0, 0, 0, 0])
    return straight_move(rig.park, end, limits or rig.limits)


def random_moves(count):
    generator = np.random.default_rng(1)
    for _ in range(count):
        ends = generator.uniform(*RIG.travel, size=(2, 5))
        yield straight_move(*ends, RIG.limits.slowed(generator.uniform(0.3, 1)))


def test_every_segment_ends_within_half_a_step_of_the_curve():
    for curve in [*(planned(name)[0] for name in MOVES), *random_moves(30)]:
        stepped = step_curve(RIG, BOARD, curve)
        ends = stepped.start + np.cumsum(stepped.move.distances / 256, axis=0)
        exact = curve(SEGMENT_S * np.arange(1, len(ends) + 1)) / RIG.step_angles
        assert np.abs(np.floor(ends + 0.5) - exact).max() <= 0.5 + 1 / 256
        assert 0 <= stepped.move.duration - curve.duration + 1e-9 < SEGMENT_S


def test_a_thousand_cycles_do_not_drift():
    """Each cycle goes by another pose, so roundings that happen to cancel cannot hide a drift."""
    generator = np.random.default_rng(2)
    position = park = np.array(steps_at(RIG.park))
    for _ in range(1000):
        away = RIG.park + generator.uniform(0, 0.01, 5)
        for ends in ((RIG.park, away), (away, RIG.park)):
            move = step_curve(RIG, BOARD, straight_move(*ends, RIG.limits), position).move
            position = position + move.distances.sum(axis=0) / 256
    assert position.tolist() == park.tolist()


def test_the_ramp_of_a_cruising_move_is_just_under_its_closed_form():
    """The worst instant is where full acceleration ends, at v − a²/2j."""
    speed = 360 - 1800**2 / (2 * 36_000)
    assert 0.97 < stopping_ramp(RIG, swing(RIG)) / ((2700 - 1800) / speed) <= 1


def test_no_stop_or_resume_at_any_rate_passes_the_stopping_limit():
    rates = np.linspace(0, 1, 5)[:, None, None]
    for curve in [*(planned(name)[0] for name in MOVES), *random_moves(10)]:
        ramp, times = stopping_ramp(RIG, curve), curve.times(2e-4)
        worst = max(
            (
                np.abs(rates**2 * curve(times, 2) + r * curve(times, 1)) / RIG.limits.acceleration
            ).max()
            for r in (ramp, -ramp)
        )
        assert 1.4 < worst <= 1.5 + 1e-9


def test_a_quarter_of_the_torque_limit_on_the_ramp_wins_when_it_is_lower():
    curve = plan().step("fold").curve
    assert step_curve(RIG, BOARD, curve, ramp_limit=4.0).ramp == 32  # 32.768 units make 1/s


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"cranks.microsteps": 32},
            r"right_theta1 would need 32,000 steps .* 20,000.* 225 or less",
        ),
        ({"cranks.encoder_counts": 40_000}, "40,000 encoder counts .* 11,111.* 99 or less"),
        ({"controller.stopping_factor": 1.001}, "no reserve of acceleration or torque"),
    ],
)
def test_a_move_beyond_the_board_is_refused(changes, words):
    rig = RIG.changed(changes)
    with pytest.raises(InputError, match=words):
        step_curve(rig, BOARD, swing(rig))


def test_a_move_whose_stop_is_longer_than_the_queue_is_refused_unless_it_fits_whole():
    step_curve(RIG, BOARD, swing(RIG), ramp_limit=0.2)
    with pytest.raises(InputError, match="holds only"):
        step_curve(RIG, replace(BOARD, queue_size=100), swing(RIG), ramp_limit=0.2)


def test_curves_that_are_no_moves_are_refused():
    good = swing(RIG)
    halfway = Curve(good.breaks[:4], good.coefficients[:, :3])
    for curve, words in [
        (halfway, "at rest at both ends"),
        (Curve.rest(RIG.park[:4], 1.0), "axes in the move is 4"),
        (Curve.rest(RIG.park * math.nan, 1.0), "not finite"),
        (good.stretched(0.81), "no reserve"),
    ]:
        with pytest.raises(InputError, match=words):
            step_curve(RIG, replace(BOARD, max_step_rate=10**5, min_edge_us=1), curve)


def test_a_move_that_starts_elsewhere_is_refused():
    start = np.add(steps_at(RIG.park), [0, 0, 0, 2, 0])
    with pytest.raises(InputError, match="from the present angle of left_theta4"):
        step_curve(RIG, BOARD, swing(RIG), start)

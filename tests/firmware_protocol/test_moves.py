import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_protocol import Move, encoder_ratio, ramp_units, stopping_segments


@given(st.integers(0, 1000), st.integers(1, 60))
def test_segments_pass_through_the_knots_and_end_on_a_whole_step(seed, count):
    knots = np.random.default_rng(seed).uniform(-79, 79, (count + 1, 5)).cumsum(axis=0) + 1e6
    move = Move.through(knots)
    reached = np.rint(knots[0]) + move.distances.cumsum(axis=0) / 256
    assert np.abs(reached[:-1] - knots[1:-1]).max(initial=0) <= 1 / 512
    assert list(reached[-1]) == list(np.rint(knots[-1])) == list(np.rint(knots[0]) + move.steps)
    messages = move.messages()
    assert b"".join(m.distances for m in messages) == move.distances.astype("<i2").tobytes()
    assert [m.last for m in messages] == [False] * ((count - 1) // 12) + [True]


def test_a_thousand_round_trips_between_fractional_positions_do_not_drift():
    there = np.linspace([0.3, 0.5, -0.5, 1.49, 7.7], [90.5, 31.2, -77.5, 0.51, 7.9], 9)
    position = first = np.rint(there[0])
    for knots in [there, there[::-1]] * 1000:
        position = position + Move.through(knots, start=position).steps
    assert list(position) == list(first)


def test_duration_and_peak_rate():
    move = Move.through(np.outer([0, 10, 90, 100], [1, -1, 0, 0.5, 0]))
    assert move.duration == pytest.approx(0.012)
    peak_step_rates = np.abs(move.distances).max(axis=0) / (256 * 0.004)
    assert list(peak_step_rates) == [20_000, 20_000, 0, 10_000, 0]


@pytest.mark.parametrize(
    "knots",
    [
        np.zeros((1, 5)),
        np.zeros((3, 4)),
        np.zeros(5),
        [[0] * 5, [128] * 5],
        [[0] * 5, [np.nan] * 5],
    ],
)
def test_knots_that_cannot_be_sent_are_refused(knots):
    with pytest.raises(ValueError, match="knots"):
        Move.through(knots)


@given(st.floats(0.05, 2000))
def test_the_ramp_is_never_steeper_than_asked_and_its_queue_covers_the_stop(per_second):
    ramp = ramp_units(per_second)
    actual = ramp * 1000 / 32768
    assert actual <= per_second * (1 + 1e-12)
    assert 0.008 <= stopping_segments(ramp) * 0.004 - 1 / (2 * actual) + 1e-9 <= 0.0121


def test_a_ramp_too_gentle_for_the_wire_is_refused():
    with pytest.raises(ValueError, match="below the minimum"):
        ramp_units(0.01)


def test_encoder_ratios_are_exact_or_very_close():
    assert encoder_ratio(16_000, 10_000) == (8, 5)
    assert encoder_ratio(3200, 16_384) == (25, 128)
    geared = 3200 * (5 + 2 / 11)
    steps, counts = encoder_ratio(geared, 10_007)
    assert max(steps, counts) <= 16_384
    assert steps / counts == pytest.approx(geared / 10_007, rel=1e-7)

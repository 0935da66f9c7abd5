import numpy as np
import pytest

from rig.runs import difference
from rig.runs.store import Store
from tests.rig.runs.store.made_up import perfect_samples, plan_for, record


@pytest.fixture
def store():
    return Store()


def test_equal_runs_are_identical(store):
    apart = difference(record(store), record(store))
    assert (apart.identical, apart.max_tip_mm, apart.cycle_s) == (True, 0, 0)
    assert apart.compared > 300


def test_an_offset_on_one_axis_is_found_with_its_sign(store):
    samples = perfect_samples(plan_for())
    samples["counts"][:, 3] -= 5
    apart = difference(record(store), record(store, samples=samples))
    assert not apart.identical
    assert np.degrees(apart.drive) == pytest.approx(np.tile([0, 0, 0, -0.18, 0], (len(apart.t), 1)))
    assert (apart.max_drive_deg, apart.rms_drive_deg) == pytest.approx((0.18, 0.18))
    assert apart.tip[:, 0].max() == 0
    assert apart.tip[:, 1].min() > 0.3


def test_another_speed_tape_pattern_or_a_hold_is_no_difference_in_the_path(store):
    fast, slow = plan_for(), plan_for(tape="cross").at_speed(0.4)
    samples = perfect_samples(slow)
    held = np.repeat(samples, np.where(np.arange(len(samples)) == 200, 300, 1))
    held["t_s"] = np.arange(len(held)) * 0.005
    apart = difference(record(store, fast), record(store, slow, held))
    assert apart.compared > 300
    assert apart.max_drive_deg < 0.04  # One count.
    assert apart.cycle_s == pytest.approx(slow.duration - fast.duration)


def test_a_run_cut_short_is_compared_as_far_as_it_went(store):
    samples = perfect_samples(plan_for())
    whole = record(store)
    apart = difference(whole, record(store, samples=samples[:150], status="aborted"))
    assert (apart.t[-1], apart.max_tip_mm, apart.identical) == (samples["t_s"][149], 0, False)
    nothing = difference(whole, record(store, samples=samples[:10], status="aborted"))
    assert (nothing.compared, nothing.max_tip_mm, nothing.rms_drive_deg) == (0, None, None)

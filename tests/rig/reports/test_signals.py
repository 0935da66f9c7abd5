import numpy as np
import pytest

from rig import Store, plan_cycle
from rig.gui.view_data import run_dataset, snapshot
from rig.reports import plot
from rig.reports.figures.lines import DRIVES, ROLLERS
from rig.reports.tables import signal_columns
from tests.rig.any_rig import OPEN_LOOP
from tests.rig.curves.test_paths import roller
from tests.rig.runs.store.made_up import perfect_samples, plan_for, record


def test_a_flaps_error_is_its_measured_minus_its_planned_angle():
    plan = plan_for()
    samples = perfect_samples(plan)
    samples["counts"][:, :2] += 15
    run = record(Store(), plan, samples)
    columns = signal_columns(run)
    row = int(np.nanargmin(np.abs(columns["right_flap_planned_deg"] - 45)))

    def flap_deg(angles):
        """The tangent from the crease to a roller of radius 8 mm."""
        offset = roller(*angles[:2]) - (95 + 230j)
        return np.degrees(np.angle(offset / 1j) + np.arcsin(8 / abs(offset)))

    measured = flap_deg(samples["counts"][row] * plan.rig.count_angles)
    expected = measured - flap_deg(run.traces.planned[row])
    assert abs(expected) > 1
    assert columns["right_flap_error_deg"][row] == pytest.approx(expected)
    assert columns["left_flap_error_deg"][row] == pytest.approx(0, abs=0.2)
    assert np.isnan(columns["right_flap_error_deg"][0])
    now = snapshot(run_dataset(run), run.traces.t[row])
    assert np.degrees(now.error[5]) == pytest.approx(expected)


def test_a_flap_has_no_error_without_encoders():
    run = record(Store(), plan_cycle(OPEN_LOOP, plan_for().carton), perfect_samples(plan_for()), [])
    assert "right_flap_error_deg" not in signal_columns(run)


def test_a_signal_has_one_colour_in_the_window_and_in_figures():
    series = pytest.importorskip("rig.gui.widgets.theme").THEMES["light"].series
    assert tuple(pen["color"] for pen in (*DRIVES, *ROLLERS)) == series
    assert len(set(series)) == len(series)
    run = record(Store())
    for column, n in (("right_theta4_measured_deg", 1), ("left_flap_error_deg", 6)):
        assert plot(run, column).axes[0].lines[0].get_color() == series[n]

"""The notes under a run's metrics."""

import re
from dataclasses import replace

import numpy as np
import pytest

from rig import Carton, Store, plan_cycle
from rig.config.presets import preset
from rig.reports.metric_notes import metric_notes
from rig.runs import Metric
from tests.rig.runs.store.made_up import record


def test_a_missing_peak_is_blamed_on_the_speed_only_if_the_fold_was_too_fast():
    plan = plan_cycle(preset("bench"), Carton(350, 190, 230))
    fast, slow = (record(Store(), plan.at_speed(speed)) for speed in (1.0, 0.3))
    [note] = metric_notes(fast)
    rate = np.nanmax(np.gradient(np.degrees(fast.traces.measured_flap[:, 0]), fast.traces.t))
    assert float(re.search(r"reaches (\d+)", note)[1]) == pytest.approx(rate, rel=0.05)
    assert "force readings" in metric_notes(slow)[0]
    assert not metric_notes(replace(slow, metrics=slow.metrics | {"peak_nm_per_m": Metric(0.5)}))

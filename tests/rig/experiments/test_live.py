"""The live plot's points against the record that is made after the run."""

import numpy as np

from rig import Carton, connect
from rig.config.presets import preset
from rig.experiments.crease import Method, record_of, run_test
from rig.experiments.crease.live import MOST_POINTS, LiveMoment, Trace


def test_the_preview_follows_the_record_however_the_samples_are_cut_up(tmp_path):
    with connect(preset("bench"), store=tmp_path) as machine:
        run = run_test(machine, Carton(350, 190, 230), Method(90, 60, 1))
        record = record_of(run, machine.store)
    whole, pieces = LiveMoment(run.plan), LiveMoment(run.plan)
    whole.read(run.samples)
    for end in [*np.cumsum(np.random.default_rng(0).integers(0, 30, 120)), len(run.samples)]:
        pieces.read(run.samples[max(end - 600, 0) : end])
    assert pieces.points.shape == whole.points.shape and len(whole.points) > 150
    np.testing.assert_allclose(pieces.points, whole.points, atol=1e-9)
    for angle, moment in whole.points:
        same = np.abs(record.angle - angle) < 1e-9
        assert np.abs(record.moment[same] - moment).min() < 0.05 * record.moment.max()


def test_an_hours_hold_adds_few_points_and_endless_folds_stay_bounded():
    trace, noise = Trace(), np.random.default_rng(0).normal(0, 0.002, 288_000)
    trace.extend(np.linspace(0, 1.5, 300), np.full(300, 0.5))
    trace.extend(1.5 + 6e-4 * (noise > 0), np.linspace(0.5, 0.3, len(noise)) + noise)
    assert len(trace.points) < 450 and trace.points[0, 0] == 0 and trace.points[:, 1].min() < 0.3
    trace.extend(np.sin(np.arange(20_000) / 20), np.zeros(20_000))
    assert len(trace.points) == MOST_POINTS

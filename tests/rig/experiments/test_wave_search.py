"""Finding waves in made-up deflections, whose frequencies are not those of the simulator."""

import numpy as np
import pytest

from rig import InputError, Rig
from rig.experiments.tuning.wave_search import Track, Wave, find_cycles, fit_waves

COUNT = np.radians(0.036)


def track(random, waves, low, high):
    """A sweep there and back, with friction, as an encoder rounds it."""
    there = np.radians(np.linspace(low, high, 600))
    angles, direction = np.append(there, there[::-1]), np.repeat([1.0, -1.0], 600)
    seen = sum(wave.at(angles) for wave in waves) + COUNT * (0.4 + 0.2 * direction)
    seen += COUNT * random.uniform(-0.5, 0.5, len(angles))
    return Track(angles, seen, np.column_stack([direction, direction**2]), COUNT)


@pytest.mark.parametrize("cycles", [(), (7.0, 41.5), (10.25, 120.0, 391.0)])
def test_the_waves_that_are_there_are_found_and_no_others(cycles):
    random = np.random.default_rng(len(cycles))
    truths = [[Wave(n, 0.015, random.uniform(-180, 180)) for n in cycles] for _ in range(2)]
    tracks = [track(random, truths[0], 20, 146), track(random, truths[1], 170, 231)]
    chosen = find_cycles(tracks)
    for own, truth in zip(tracks, truths, strict=True):
        found = fit_waves(own, chosen)
        assert [wave.cycles for wave in found] == pytest.approx(cycles, abs=0.5)
        difference = sum(w.at(own.angles) for w in found) - sum(w.at(own.angles) for w in truth)
        assert np.std(difference) < COUNT / 10


def test_a_wave_without_its_size_is_refused():
    with pytest.raises(InputError, match="differ in length"):
        Rig().changed({"axes.left_theta1.wave_cycles": [5]})

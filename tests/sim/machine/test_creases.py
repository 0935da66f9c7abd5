"""The measured-board crease, against the figures quoted for coated board and against physics."""

import math
from random import Random

import numpy as np
import pytest

from rig import Rig
from rig.driver.simulated import machine_design
from sim.machine.creases import BoardCrease

RIG = Rig().changed({"board.name": "assumed", "board.crease_nm_per_m": 0.215})
CURVE = machine_design(RIG).board.curve


def fold(crease, rate=72.0, to=90.0):
    """Angles in degrees and moments, each millisecond."""
    angles = np.arange(math.degrees(crease.rest), to, rate / 1000)
    moments = []
    for angle in angles:
        crease.wait(0.001)
        moments.append(crease.push(math.radians(angle)))
    return angles, np.array(moments)


def test_it_peaks_and_relaxes_as_quoted():
    crease = BoardCrease(CURVE, 1.0, 0.0)
    angles, moments = fold(crease)
    assert moments.max() == pytest.approx(0.244, rel=0.01)
    assert angles[moments.argmax()] == pytest.approx(20, abs=1)
    assert moments[-1] == pytest.approx(0.215, rel=0.01)
    crease.wait(1.0)
    assert crease.moment == pytest.approx(0.175, rel=0.01)
    slower = fold(BoardCrease(CURVE, 1.0, 0.0), 72 / math.e)[1]
    assert moments.max() - slower.max() == pytest.approx(0.013, rel=0.05)


@pytest.mark.parametrize(("hold", "quoted"), [(0, 44), (1, 41.5), (5, 35.5), (20, 30.6)])
def test_it_springs_back_less_after_a_longer_hold(hold, quoted):
    crease = BoardCrease(CURVE, 1.0, 0.0)
    fold(crease)
    crease.wait(hold)
    crease.let_go()
    assert 90 - math.degrees(crease.angle) == pytest.approx(quoted, abs=1)


def test_a_refold_is_softer_and_has_no_peak():
    crease, ends = BoardCrease(CURVE, 1.0, -0.2), []
    for _ in range(3):
        angles, moments = fold(crease)
        ends.append(moments[-1])
        crease.let_go()
    assert ends[0] > ends[1] > ends[2] > 0.7 * ends[0]
    assert angles[moments.argmax()] > 89


@pytest.mark.parametrize("seed", range(10))
def test_no_history_makes_it_jump_or_give_back_more_work_than_it_took(seed):
    random = Random(seed)
    crease = BoardCrease(CURVE, 1.0, random.uniform(-0.26, 0))
    angle, moment, work = -0.3, 0.0, 0.0
    for _ in range(8):
        goal = random.uniform(-0.3, 2.0)
        for ahead in np.linspace(angle, goal, 2 + int(abs(goal - angle) / 0.001))[1:].tolist():
            crease.wait(0.001)
            before, moment = crease.moment, crease.push(ahead)
            assert moment >= 0 and abs(moment - before) < 0.01
            work, angle = work + moment * (ahead - angle), ahead
        assert work >= 0
        crease.wait(random.choice([0, 1, 100]))


def test_tape_takes_the_load():
    crease = BoardCrease(CURVE, 1.0, 0.0)
    held = fold(crease)[1][-1]
    crease.stick(0.5)
    assert crease.moment == pytest.approx(held / 2)
    crease.stick(1.0)
    crease.let_go()
    assert (crease.moment, crease.angle) == (0, pytest.approx(math.pi / 2))

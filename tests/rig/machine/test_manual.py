from dataclasses import replace

import numpy as np
import pytest

from rig import Carton, Rig, plan_fold
from rig.machine.manual import park_moves
from rig.planning.clearance import Scene, finger_margins
from rig.planning.situation import Situation


@pytest.mark.parametrize("size", ["140x140x180", "140x140x300", "550x450x180", "550x450x300"])
def test_parking_from_anywhere_in_a_cycle_keeps_clear_of_the_cartons_body(size):
    rig, carton = Rig(), Carton.parse(size)
    curve = plan_fold(rig, carton).finger_curve
    closed = Scene(carton, np.full(2, np.pi / 2), by_hand=True)
    for angles in curve(np.linspace(0.1, curve.duration - 0.1, 12)):
        moves = [
            move
            for move, _ in park_moves(
                replace(Situation.loaded(rig, None), position=np.append(angles, 0.0))
            )
        ]
        poses = np.vstack([move(np.linspace(0, move.duration, 40)) for move in moves])
        assert min(margin.slack for margin in finger_margins(rig, poses, closed, "park")) >= 0
        np.testing.assert_allclose(poses[-1], rig.park, atol=rig.step_angles[0])

import math
from dataclasses import replace

import numpy as np
import pytest

from kinematics.carton import Carton
from kinematics.linkage import Linkage
from kinematics.linkage.sources import draw_errors
from rig.accuracy import assess_fold, fold_model
from rig.accuracy.summaries import budget
from rig.config import Rig
from rig.config.built_finger import BuiltFinger, draw_finger, finger_mechanism
from rig.config.tolerances import Tolerances
from rig.planning import plan_fold

CARTON = Carton(350, 190, 230)
ANGLES = np.radians([[90.0, 200.0], [120.0, 215.0], [20.0, 170.0]])


@pytest.mark.parametrize("changes", [{}, {"base": -40 - 15j, "l3": 230.0, "l4": 185.0}])
def test_the_mechanism_with_errors_is_the_five_bar_built_with_them(changes):
    finger = replace(Rig().finger.linkage(), **changes)
    loose = Tolerances(link_mm=2.0, mount_mm=2.0, zero_deg=1.0, contact="none")
    linkage = Linkage(finger_mechanism(finger, loose, ANGLES))
    errors = draw_errors(linkage.sources, np.random.default_rng(0), 1)
    named = dict(zip((source.name for source in linkage.sources), errors[0], strict=True))
    built = BuiltFinger.with_errors(finger, named)
    expected = built.geometry.tip(*(ANGLES + built.zero_offsets).T)
    assert linkage.positions(ANGLES, errors)["P"][0] == pytest.approx(expected, abs=1e-9)


def test_fingers_are_drawn_to_their_tolerances_and_stay_coaxial():
    finger, rng = Rig().finger.linkage(), np.random.default_rng(0)
    built = [draw_finger(finger, Tolerances(), rng) for _ in range(400)]
    drawn = [(b.geometry.lp, b.geometry.mount.imag, b.zero_offsets[1]) for b in built]
    assert 3 * np.std(drawn, axis=0) == pytest.approx([0.1, 0.5, math.radians(0.05)], rel=0.12)
    assert {b.geometry.base for b in built} == {0}


def test_the_model_follows_the_planned_fold():
    model, table = fold_model(Rig(), CARTON), plan_fold(Rig(), CARTON).table()
    rows = table["phase"] == "fold"
    for angles, column in zip(
        model.angles.T, ["right_theta1_deg", "right_theta4_deg"], strict=True
    ):
        planned = np.interp(
            np.degrees(model.flap_angles), table["flap_deg"][rows], table[column][rows]
        )
        assert np.degrees(angles) == pytest.approx(planned, abs=0.01)


def test_the_budget_has_every_kind_and_adds_up():
    fold = assess_fold(fold_model(Rig(), CARTON), samples=500)
    flap = fold.along.outputs["flap"]
    parts = budget(flap.linear)
    assert " ".join(parts) == "length mount clearance drive backlash step encoder"
    assert np.linalg.norm(list(parts.values()), axis=0) == pytest.approx(
        np.degrees(flap.linear.sigma)
    )
    # A mount error moves the roller bodily, and the flap turns by that over the contact distance.
    assert parts["mount"] == pytest.approx(math.degrees(0.5 / 3 / fold.model.contact))


def test_the_chance_of_closing_agrees_with_building_fingers_and_touching_the_flap():
    rig = Rig().changed(
        {
            "tolerances.link_mm": 1.0,
            "tolerances.zero_deg": 0.5,
            "tolerances.contact": "none",
            "cranks.backlash_deg": 0.0,
        }
    )
    model, rng = fold_model(rig, CARTON), np.random.default_rng(1)
    built = [draw_finger(rig.finger.linkage(), rig.tolerances, rng) for _ in range(1500)]
    tips = np.array([b.geometry.tip(*(model.angles[-1] + b.zero_offsets)) for b in built])
    flap_deg = np.degrees(CARTON.outer_flap.touching(tips, rig.finger.roller_radius_mm)[0])
    closes = assess_fold(model, samples=1000).closes
    assert closes == pytest.approx(np.mean(np.abs(flap_deg - 90) <= 2), abs=0.03)
    assert 0.6 < closes < 0.9


def test_a_cartons_own_tolerance_can_be_included():
    fold = assess_fold(fold_model(Rig(), CARTON, carton_tolerance=3.0), samples=500)
    flap = fold.end.outputs["flap"].linear
    assert flap.sources[flap.salience.argmax()].name == "crease.y"

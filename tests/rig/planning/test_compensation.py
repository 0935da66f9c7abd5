import math
from dataclasses import replace

import numpy as np
import pytest

from rig import Carton, Plan, PlanError, Program, Rig, load_rig, plan_cycle, save_rig
from rig.config.draft import Draft
from rig.config.presets import PRESETS, preset
from rig.planning.checks import check_free_move
from rig.planning.compensation import spans_of
from rig.planning.flaps import push
from rig.planning.torque import loads

CARTON = Carton(350, 190, 230)


def drawn_plan(seed):
    random = np.random.default_rng(seed)
    rig = Rig().changed(
        {
            "cranks.backlash_deg": random.uniform(0, 1.2),
            "cranks.holding_torque_nm": random.choice([0.7, 1.9]),
            "cranks.rotor_kg_m2": random.choice([5e-5, 4e-3]),
            "axes.left_theta4.stiffness_nm_per_deg": 8.0,
            "fold.speed": random.choice([1.0, 1.0, 0.6, 0.05]),
            "board.name": random.choice([None, "assumed"]),
        }
    )
    width = random.uniform(160, 400)
    return plan_cycle(rig, Carton(width + random.uniform(0, 100), width, random.uniform(180, 300)))


@pytest.mark.parametrize("seed", range(10))
def test_the_commands_are_bounded_smooth_and_within_every_limit(seed):
    plan = drawn_plan(seed).compensated()
    rig, last = plan.rig, None
    for command in plan.commands.values():
        assert (command.curve.peaks() <= rig.limits.table * [[1.00001], [1.004], [1.004]]).all()
        assert command.curve.jumps().max() < 1e-5
        assert last is None or np.abs(command.curve.start - last).max() < 1e-12
        last = command.curve.end
    for span in spans_of(plan.start, plan.steps):
        curve, now = plan.commands[span.step].curve, span.before
        times = curve.times(curve.duration / 700)
        assert np.abs(curve(times) - span.curve(times)).max() <= math.radians(0.5)
        assert (rig.travel[0] <= curve(times)).all() and (curve(times) <= rig.travel[1]).all()
        pushed = push(rig, plan.carton, span.curve(times), now.flaps, span.step, times)
        forces = pushed.forces if span.step.folds else None
        assert loads(rig, curve, times, forces).margin("").slack > -0.5


def test_at_rest_the_correction_is_the_closed_form_of_lag_wind_up_and_half_the_play():
    rig = Rig().changed({"cranks.backlash_deg": 0.2, "cranks.stiffness_nm_per_deg": 20.0})
    plan = Program(rig).go_to(300 + 450j).plan().compensated()
    first = next(iter(plan.commands.values())).curve
    weight = loads(rig, plan.steps[0].curve, np.zeros(1)).static[0, 0, :4]
    expected = 0.1 * np.sign(weight) + weight / 20
    np.testing.assert_allclose(np.degrees(first.start - rig.park)[:4], expected, atol=1e-3)
    check_free_move(rig, first, "commanded")


def test_an_encoder_on_the_motor_gets_only_its_lag_corrected():
    rig = Rig().changed({"cranks.backlash_deg": 0.3, "cranks.encoder": "motor"})
    assert 0 < math.degrees(plan_cycle(rig, CARTON).compensated().correction.largest) < 0.05


def test_a_correction_is_stored_exactly_and_no_changed_plan_inherits_it():
    plan = plan_cycle(Rig(), CARTON).compensated()
    again = Plan.from_bytes(plan.to_bytes(), plan.rig)
    for ours, theirs in zip(plan.commands.values(), again.commands.values(), strict=True):
        assert np.array_equal(ours.curve.coefficients, theirs.curve.coefficients)
    assert again.at_speed(1).correction is again.on_rig(Rig()).correction is again.correction
    other = Rig().changed({"cranks.backlash_deg": 0.2})
    changed = again.at_speed(0.5), again.on_rig(other), replace(again, steps=again.steps[:1])
    assert [each.correction for each in changed] == [None] * 3


@pytest.mark.parametrize("spoil", [lambda v: v + 0.02, lambda v: v * (-1) ** np.c_[: len(v)]])
def test_a_stored_correction_beyond_its_bound_or_the_limits_is_refused(spoil):
    plan = plan_cycle(Rig(), CARTON).compensated()
    spoilt = plan.corrected(replace(plan.correction, values=spoil(plan.correction.values)))
    with pytest.raises(PlanError, match="beyond its limits"):
        _ = spoilt.commands


def test_it_is_on_for_the_reference_rig_and_new_files_and_off_for_files_without_the_key(tmp_path):
    path = tmp_path / "rig.toml"
    for rig in (load_rig(), *map(preset, PRESETS)):
        save_rig(rig, path)
        assert load_rig(path).compensation.enabled
    path.write_text("[cranks]\nbacklash_deg = 0.2\n")
    plan = plan_cycle(load_rig(path), CARTON).compensated()
    assert plan.correction is None
    assert all(command.curve is step.curve for step, command in plan.commands.items())
    path.write_text("[cranks]\nbacklash_deg = -1.0\n")
    assert Draft.open(path).texts["compensation.enabled"] == "false"


def test_a_crease_factor_is_used_only_with_the_board_that_it_was_found_for():
    def values(rig):
        return plan_cycle(rig, CARTON).feed_forward.expected

    found = {"compensation.crease_factor": 2.0}
    found["compensation.crease_factor_board"] = "simple, 0.5 Nm/m"
    assert not np.allclose(values(Rig().changed(found)), values(Rig()))
    other = Rig().changed({"board.crease_nm_per_m": 0.8})
    assert np.array_equal(values(other.changed(found)), values(other))

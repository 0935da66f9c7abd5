from pathlib import Path

import numpy as np
import pytest

from examples.measure_simulated_finger import GRID_DEG, badly_built_rig, measure
from rig.accuracy import Measurements, calibrate
from rig.config import Rig, load_rig
from rig.config.built_finger import BuiltFinger
from rig.errors import InputError

GRID = np.radians(GRID_DEG)
OTHER_DEG = [(50, 168), (71, 212), (93, 183), (108, 228), (131, 197), (147, 208), (155, 231)]
NAMES = ["l1", "l2", "l3", "l4", "P.along", "A.x", "A.y", "l1.angle", "l4.angle"]
HALF_MM = np.array([0.5] * 7 + [0.5 / 200] * 2)


def noise(seed, count):
    return np.random.default_rng(seed).normal(0, 0.05, (count, 2)) @ [1, 1j]


def true_tips(errors, angles, rig=None, names=NAMES):
    design = (rig or Rig()).finger.linkage()
    built = BuiltFinger.with_errors(design, dict(zip(names, errors, strict=True)))
    return built.geometry.tip(*(angles + built.zero_offsets).T)


def predicted(rig, angles, side="right"):
    """Where a rig file puts the tip, for angles that were read under the reference file."""
    offsets = (rig.index_angles - Rig().index_angles)[slice(2) if side == "right" else slice(2, 4)]
    return rig.finger.linkage(side).tip(*(angles + offsets).T)


def write_table(angles, tips, header="theta1_deg,theta4_deg,x_mm,z_mm"):
    rows = np.column_stack([np.degrees(angles), tips.real, tips.imag])
    np.savetxt("tips.csv", rows, "%.4f", ",", header=header, comments="", encoding="utf-8")


def test_cuts_the_error_of_a_simulated_finger_fivefold_on_other_poses():
    built = badly_built_rig(seed=1)
    angles, tips = measure(Rig(), built, GRID_DEG)
    corrected = calibrate(Rig(), Measurements(angles, tips + noise(0, len(tips)))).rig

    def error(rig):
        angles, tips = measure(rig, built, OTHER_DEG)
        return np.linalg.norm(rig.finger.linkage().tip(*angles.T) - tips)

    assert error(Rig()) > 5 * error(corrected)


def test_uncertainties_are_honest_and_every_finger_gains_fivefold():
    other, scores = np.radians(OTHER_DEG), []
    for seed in range(20):
        errors = HALF_MM * np.random.default_rng(seed).choice([-1, 1], 9)
        result = calibrate(
            Rig(), Measurements(GRID, true_tips(errors, GRID) + noise(seed, len(GRID)))
        )
        before, after = (
            predicted(r, other) - true_tips(errors, other) for r in (Rig(), result.rig)
        )
        assert np.linalg.norm(before) > 5 * np.linalg.norm(after)
        assert result.noise == pytest.approx(0.05, rel=0.35)
        assert result.rms_after < result.rms_left_out < 2 * result.rms_after
        shown = [*errors[:7], *np.degrees(errors[7:])]
        pairs = zip(result.parameters, shown, strict=True)
        scores.append([(p.after - p.before - error) / p.uncertainty for p, error in pairs])
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.25)


def test_an_understated_noise_does_not_shrink_the_uncertainties():
    data = Measurements(GRID, true_tips(HALF_MM, GRID) + noise(0, len(GRID)))
    hopeful, honest = (calibrate(Rig(), data, noise=given) for given in (0.001, 0.05))
    assert hopeful.noise == pytest.approx(0.05, rel=0.2)
    assert "given noise of 0.001 mm" in hopeful.warnings[0]
    assert honest.noise == 0.05
    assert [p.identified for p in hopeful.parameters] == [p.identified for p in honest.parameters]


def test_warns_that_a_seeded_simulator_would_build_the_corrected_finger_wrongly():
    data = Measurements(GRID, true_tips(HALF_MM, GRID))
    assert "rig sim --rig" in calibrate(badly_built_rig(seed=1), data).warnings[-1]
    assert not calibrate(Rig(), data).warnings


def test_exact_measurements_give_the_exact_finger_with_two_axes():
    rig = Rig().changed({"finger.base_x_mm": -30.0, "finger.base_z_mm": -20.0})
    errors = [*(HALF_MM * np.linspace(-4, 3, 9)), 0.7, -0.4]
    tips = true_tips(errors, GRID, rig, [*NAMES, "E.x", "E.y"])
    result = calibrate(rig, Measurements(GRID, tips))
    assert result.rig.finger.right.l2_mm == pytest.approx(250 + errors[1], abs=1e-3)
    assert result.rig.finger.right.base_x_mm == pytest.approx(-30 + 0.7 - errors[5], abs=1e-3)
    assert predicted(result.rig, GRID) == pytest.approx(tips, abs=1e-3)


def test_says_what_one_still_crank_leaves_unknown():
    angles = np.radians([(100, fourth) for fourth in np.linspace(160, 235, 20)])
    result = calibrate(Rig(), Measurements(angles, true_tips(HALF_MM, angles) + noise(0, 20)))
    found = {parameter.name: parameter for parameter in result.parameters}
    # B never moves, so nothing tells the crank that reaches it from the mount under it.
    assert not any(found[name].identified for name in ("l1_mm", "mount_z_mm", "theta1_offset_deg"))
    assert "mount_z_mm" in found["l1_mm"].confounded_with
    assert "cannot identify l1_mm" in result.warnings[0]
    assert result.rms_after < 0.1


def test_the_command_corrects_one_side_and_never_overwrites_unasked(cli):
    tips = true_tips(HALF_MM, GRID)
    write_table(GRID, tips + noise(0, len(GRID)), "Left theta1,left_theta4_deg,X (mm),y")
    result = cli("calibrate", "tips.csv", "--side", "left", "--out", "new.toml", "--json").json
    assert result["unidentified"] == ["l2_mm", "l4_mm"]
    assert result["parameters"]["l1_mm"]["after"] == pytest.approx(200.5, abs=0.15)
    rig = load_rig("new.toml")
    assert predicted(rig, GRID, "left") == pytest.approx(tips, abs=0.1)
    assert rig.finger.linkage("right") == Rig().finger.linkage("right")
    assert "l1_mm" in cli("calibrate", "tips.csv", "--side", "left").out
    assert "--force" in cli("calibrate", "tips.csv", "--side", "left", "--out", "new.toml").err
    Path("mine.toml").write_bytes(mine := b"# Mine.\r\nname = 'bench 2'\r\n")
    cli("calibrate", "tips.csv", "--side=left", "--rig=mine.toml", "--out=mine.toml", "--force")
    assert Path("mine.toml").read_bytes().startswith(mine)
    assert load_rig("mine.toml").finger == rig.finger


@pytest.mark.parametrize("slip", [1.0, 90.0])
def test_a_mistyped_row_is_named_and_nothing_is_written(cli, slip):
    tips = true_tips(HALF_MM, GRID) + noise(0, len(GRID))
    tips[10] += slip
    write_table(GRID, tips)
    outcome = cli("calibrate", "tips.csv", "--out", "new.toml")
    assert outcome.code == 2
    assert "tips.csv, row 12: the tip is" in outcome.err
    assert not Path("new.toml").exists()


@pytest.mark.parametrize(
    ("angles", "scale", "told"),
    [
        (GRID[:5], 1, "number of measured poses is 5,"),
        (GRID, 0.1, "Check the units"),
        (np.vstack([GRID, [2.0, 2.0]]), 1, r"Pose \d+: the finger has no tip position"),
    ],
)
def test_refuses_measurements_that_cannot_be_of_this_finger(angles, scale, told):
    tips = scale * np.nan_to_num(true_tips(HALF_MM, angles))
    with pytest.raises(InputError, match=told):
        calibrate(Rig(), Measurements(angles, tips))

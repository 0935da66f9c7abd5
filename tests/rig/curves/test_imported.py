import re

import numpy as np
import pytest
from scipy.io import savemat

from kinematics.carton import Carton
from rig.config import Rig
from rig.curves import import_curves
from rig.errors import InputError
from rig.files import ReadOptions
from rig.planning import plan_fold
from rig.planning.export import write_plan

RIG = Rig()
START, TRAVEL = np.array([60.0, 170.0]), np.array([40.0, 35.0])
EVEN = np.linspace(0, 1, 101)
UNEVEN = np.concatenate([[0], np.sort(np.random.default_rng(1).uniform(0, 1, 120)), [1]])


def angles(t):
    """A cycloidal move of one second, in degrees. θ4 passes 180°."""
    return START + np.outer(t - np.sin(2 * np.pi * t) / (2 * np.pi), TRAVEL)


def speeds(t):
    return np.outer(1 - np.cos(2 * np.pi * t), TRAVEL)


@pytest.fixture
def save(tmp_path):
    def write(header, *columns, name="curves.csv", digits="%.6f", separator=","):
        table = np.column_stack(columns)
        np.savetxt(
            tmp_path / name, table, digits, separator, header=header, comments="", encoding="utf-8"
        )
        return tmp_path / name

    return write


def assert_is_the_move(imported, within=0.005):
    curve = imported.plan.step("curve").curve
    assert curve.duration == pytest.approx(1, abs=1e-3)
    assert np.degrees(curve(EVEN))[:, :4] == pytest.approx(np.tile(angles(EVEN), 2), abs=within)


FORMS = {
    "degrees": ("t_s,theta1_deg,theta4_deg", EVEN, angles(EVEN)),
    "radians": ("Time (sec),θ1 [rad],θ4 [rad]", EVEN, np.radians(angles(EVEN))),
    "bare radians": ("", EVEN, np.radians(angles(EVEN))),
    "bare degrees": ("", EVEN + 7, angles(EVEN), angles(EVEN)),
    "wrapped": ("time,motor 1,motor 2", EVEN, (angles(EVEN) + 180) % 360 - 180),
    "wrapped radians": ("t,q1,q2", EVEN, np.angle(np.exp(1j * np.radians(angles(EVEN))))),
    "uneven, in ms": ("时间/ms,电机1角度,电机2角度", 1000 * UNEVEN, angles(UNEVEN)),
    "other order": (
        "theta4,Frame,theta2,t,theta1",
        angles(EVEN)[:, 1],
        EVEN * 100,
        EVEN,
        EVEN,
        angles(EVEN)[:, 0],
    ),
    "with velocities": ("t,omega1,omega4,theta1,theta4", EVEN, speeds(EVEN), angles(EVEN)),
    "names over the header": (
        ",,Angular Displacement1 (rad),Angular Displacement2 (rad)\nFrame,Time,Ref.,Ref.",
        EVEN * 100,
        EVEN,
        np.radians(angles(EVEN)),
    ),
    "a speed in the title": ("Peak (deg/s)\nt,theta1,theta4", EVEN, angles(EVEN)),
    "clock time": ("timestamp,joint1,joint2", EVEN + 1.7e9 + 0.25, np.radians(angles(EVEN))),
    "a timestamp too": ("timestamp,t,theta1,theta4", EVEN * 9e4, EVEN, angles(EVEN)),
    "two rows": ("t,Crank angle (rad),\n,motor 1,motor 2", EVEN, np.radians(angles(EVEN))),
    "repeated rows": ("t,theta1,theta4", np.repeat(EVEN, 2), angles(np.repeat(EVEN, 2))),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_angles_gives_the_same_move(save, form):
    assert_is_the_move(import_curves(RIG, save(*form)))


@pytest.mark.parametrize(
    ("header", "scale", "unit"),
    [
        ("t,omega1 (deg/s),omega4 (deg/s)", 1, None),
        ("t,theta1_rad_s,theta4_rad_s", np.pi / 180, None),
        ("t,Motor 1 speed (rpm),Motor 2 speed (rpm)", 1 / 6, None),
        ("t,w1,w2", np.pi / 180, "rad"),
        ("", 1, "deg/s"),
        ("Angular velocity (rad/s)", np.pi / 180, None),
        ("Speeds in rpm\nt,motor 1,motor 2", 1 / 6, None),
        (",Angular Velocity1 (deg/sec),Angular Velocity2 (deg/sec)\nTime,Ref.,Ref.", 1, None),
    ],
)
def test_velocities_are_integrated_from_the_start(save, header, scale, unit):
    path = save(header, UNEVEN, speeds(UNEVEN) * scale)
    assert_is_the_move(import_curves(RIG, path, unit=unit, start=np.radians(START)))


def test_a_file_for_each_motor_with_its_own_steps(save):
    plot = "Plot1\nTime (sec),Angular {}"
    first = save(plot.format("Displacement7 (deg)"), EVEN, angles(EVEN)[:, 0] - 60, name="a.csv")
    fourth = save(plot.format("Velocity1 (deg/sec)"), UNEVEN, speeds(UNEVEN)[:, 1], name="b.csv")
    assert_is_the_move(import_curves(RIG, first, fourth, start=np.radians(START)))
    first = save("t\ttheta1", EVEN, angles(EVEN)[:, 0], name="a.txt", separator="\t")
    fourth = save("t theta4", UNEVEN, angles(UNEVEN)[:, 1], name="b.txt", separator=" ")
    assert_is_the_move(import_curves(RIG, fourth, first))
    with pytest.raises(InputError, match="over the same time"):
        import_curves(RIG, first, save("", EVEN / 2, angles(EVEN)[:, 1]))


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("t,left_theta1,left_theta4,right_theta1,right_theta4", {}),
        ("t,LH_theta1,LH_theta4,theta1,theta4", {}),
        ("t,Left finger,,Right finger,\n,theta1,theta4,theta1,theta4", {}),
        ("t,theta1b,theta4b,theta1,theta4", {"left_theta1": "B", "left_theta4": "theta4b"}),
    ],
)
def test_the_left_finger_may_differ(save, header, columns):
    path = save(header, EVEN, angles(EVEN) - 5, angles(EVEN))
    imported = import_curves(RIG, path, options=ReadOptions(columns))
    assert np.degrees(imported.plan.step("curve").curve.end[:4]) == pytest.approx(
        [100, 205, 95, 200], abs=0.005
    )


def test_a_heading_with_a_space_does_not_shift_the_drives(save):
    path = save("t step no theta1 theta4 load", EVEN, EVEN, angles(EVEN), EVEN, separator=" ")
    with pytest.raises(InputError, match="more headings than cells"):
        import_curves(RIG, path)


def test_options_name_the_columns_and_their_units(save):
    path = save("tick,other,u,v", EVEN * 1000, EVEN, np.radians(angles(EVEN)))
    options = ReadOptions({"time": "tick", "theta1": "u", "theta4": "D"}, ["ms", "rad"])
    assert_is_the_move(imported := import_curves(RIG, path, options=options))
    assert "time: column A ('tick'), in ms (from --unit)" in str(imported.readings[0])
    assert "ignored: column B ('other')" in str(imported.readings[0])
    path = save("t,theta1,theta4,theta5,theta8", EVEN, angles(EVEN), angles(EVEN) - 5)
    assert_is_the_move(import_curves(RIG, path, options=ReadOptions({"left_theta1": "none"})))


def test_how_a_file_was_read_is_told(save):
    path = save("t,left_theta4,left_theta1", EVEN, np.radians(angles(EVEN)[:, ::-1]))
    assert import_curves(RIG, path).describe() == [
        "The file's motion takes 1 s. Both fingers follow it.",
        f"  theta1, 60.0° to 100.0°: from the angles in {path}, row 1, column C ('left_theta1')",
        f"  theta4, 170.0° to 205.0°: from the angles in {path}, row 1, column B ('left_theta4')",
    ]


def test_a_fold_whose_rounding_starts_it_just_inside_the_flap_still_pushes_it(save):
    carton = Carton(350, 190, 230)
    fold = plan_fold(RIG, carton).step("fold").curve
    path = save("t,theta1,theta4", EVEN, fold(EVEN * fold.duration)[:, :2], digits="%.3f")
    assert import_curves(RIG, path, carton=carton).tip_error < 0.3


def test_a_fold_from_upright_is_refused_until_the_flaps_do_not_flare(save):
    carton, upright = Carton(350, 190, 230), RIG.changed({"fold.start_deg": 0.0})
    fold = plan_fold(upright, carton).step("fold").curve
    path = save("t,theta1,theta4", EVEN, np.degrees(fold(EVEN * fold.duration))[:, :2])
    with pytest.raises(InputError, match=r"flap at 0\.0°.* -15°.*fold\.start_deg"):
        import_curves(RIG, path, carton=carton)
    assert import_curves(upright, path, carton=carton).tip_error < 0.02


def test_noise_and_short_decimals_are_smoothed_and_reported(save):
    dense = np.linspace(0, 1, 501)
    noisy = angles(dense) + np.random.default_rng(2).normal(0, 0.02, (501, 2))
    imported = import_curves(RIG, save("t,theta1,theta4", dense, noisy))
    assert_is_the_move(imported, within=0.03)
    assert 0.2 < imported.tip_error < 1
    frames = np.arange(31) / 30
    path = save("t,theta1,theta4", frames, angles(frames), digits=["%.3f", "%.2f", "%.2f"])
    assert_is_the_move(import_curves(RIG, path), within=0.015)


def test_moving_ends_keep_the_path(save):
    imported = import_curves(RIG, save("t,theta1,theta4", EVEN, START + np.outer(EVEN, TRAVEL)))
    curve = imported.plan.step("curve").curve
    shares = (np.degrees(curve(curve.times(0.001)))[:, :2] - START) / TRAVEL
    assert shares[:, 0] == pytest.approx(shares[:, 1], abs=1e-4)
    assert [shares.min(), shares.max()] == pytest.approx([0, 1], abs=1e-4)
    assert curve.duration == pytest.approx(1 + sum(imported.ramps) / 2)


def test_too_fast_is_refused_with_a_speed_that_will_do(save):
    path = save("t,theta1,theta4", EVEN / 4, angles(EVEN))
    with pytest.raises(InputError, match="too fast") as refusal:
        import_curves(RIG, path)
    offered = float(re.search(r"--speed ([\d.]+)", str(refusal.value))[1])
    # The cycloid's jerk, 4π²·40°/T³, is at its limit of 36,000°/s³ when T = 0.353 s.
    assert offered == pytest.approx(0.25 / 0.353, rel=0.06)
    curve = import_curves(RIG, path, speed=offered).plan.step("curve").curve
    assert (curve.peaks() <= 1.005 * RIG.limits.table).all()


@pytest.mark.parametrize("decimals", [9, 3])
@pytest.mark.parametrize("size", ["140x140x180", "320x270x270", "550x450x300"])
def test_a_plans_file_replays_at_full_speed(tmp_path, size, decimals):
    carton, path = Carton.parse(size), tmp_path / "plan.csv"
    plan = plan_fold(RIG, carton)
    write_plan(plan, path)
    text = re.sub(r"\d+\.\d{9}", lambda m: f"{float(m[0]):.{decimals}f}", path.read_text("utf-8"))
    path.write_text(text, "utf-8")
    imported = import_curves(RIG, path, carton=carton)
    assert imported.plan.step("curve").duration == pytest.approx(plan.finger_curve.duration)
    assert imported.tip_error < 0.02
    assert imported.section == (carton.width, carton.height)
    with pytest.raises(InputError, match=f"folds a carton {carton.width:g} wide"):
        import_curves(RIG, path, carton=Carton(350, 190, 230))


def changed(table, row, column, value):
    table = table.copy()
    table[row, column] += value
    return table


TABLE = np.column_stack([EVEN, angles(EVEN)])


@pytest.mark.parametrize(
    ("header", "table", "options", "message"),
    [
        ("t,theta1,theta4", changed(TABLE, 50, 2, 1), {}, "row 52, column C .* off the smooth"),
        ("t,theta1,theta4", changed(TABLE, 50, 0, -0.3), {}, "row 52, column A .*not later"),
        ("t,theta4,theta1", TABLE, {}, "row .*outside its travel"),
        ("t,theta1,theta4", TABLE * [1000, 1, 1], {}, "If the times are in ms"),
        ("t,theta1,theta4", TABLE[:3], {}, "at least 4, each with a different time.$"),
        ("t,theta1,theta4", (TABLE * [500, 1, 1]).round(4), {}, "could be in s or ms"),
        ("t,q1,q2,other q1,other q2", TABLE[:, [0, 1, 2, 1, 2]], {}, "unused column D .*column E"),
        ("t,theta1,x", TABLE, {}, "no column theta4"),
        ("t,theta1,theta1", TABLE, {}, "column B .* and column C .* could both be"),
        ("t,theta1,theta4,left_theta1", TABLE[:, [0, 1, 2, 1]], {}, "no column left_theta4"),
        ("t,motor1,motor2,motor3,motor4", TABLE[:, [0, 1, 2, 1, 2]], {}, "which crank"),
        ("t,theta1 (gon),theta4", TABLE, {}, "'gon' is unknown"),
        ("t,omega1,omega4", TABLE, {}, "column B .*has no unit"),
        ("t,omega1,omega4", TABLE, {"unit": "deg/s"}, "--start"),
        ("", TABLE[:, :2], {}, "one file for each motor"),
        ("t,theta1,theta4", TABLE, {"speed": 0}, "speed 0 cannot be used"),
        ("t,theta1,theta4", TABLE, {"carton": Carton(550, 450, 450)}, "The motion is refused"),
        ("t,theta1,theta4", TABLE * [1, 1, 0] + [0, 60, 170], {}, "The motion is refused"),
    ],
)
def test_what_is_unclear_or_unsafe_is_refused(save, header, table, options, message):
    with pytest.raises(InputError, match=message):
        import_curves(RIG, save(header, table), **options)


def test_a_matrix_of_a_mat_file_is_read_with_its_time(tmp_path):
    variables = {"Fq": np.ones((100, 2)), "a": speeds(EVEN), "q": angles(EVEN), "t": EVEN}
    savemat(path := tmp_path / "a.mat", variables)
    assert_is_the_move(import_curves(RIG, path, options=ReadOptions(sheet="q")))
    for name, words in (("a", "no column theta1"), ("x", r"Choose from \['Fq', 'a', 'q', 't'\]")):
        with pytest.raises(InputError, match=words):
            import_curves(RIG, path, options=ReadOptions(sheet=name))

import re
from pathlib import Path

import numpy as np
import pytest

from kinematics.carton import Carton
from rig.config import Rig
from rig.curves import import_curves
from rig.errors import InputError
from rig.files import ReadOptions
from rig.planning import PlanError, plan_fold
from rig.planning.export import write_plan
from rig.runs.store import Store
from tests.rig.any_rig import BENCH

RIG = Rig()
T = np.linspace(0, 2, 81)
FINE = np.linspace(0, 2, 733)
SIM = ("--port", "sim", "--json")


def ease(t):
    return t / 2 - np.sin(np.pi * t) / (2 * np.pi)


def circle(t):
    """Once round a circle of 25 mm, from rest to rest."""
    return 170 + 330j + 25 * np.exp(2j * np.pi * ease(t))


def line(t):
    return 120 + 300j + (90 + 60j) * ease(t)


def xz(points):
    return np.column_stack([points.real, points.imag])


def roller(theta1, theta4):
    """The reference finger is a kite, so C lies on the bisector of its cranks."""
    half, axis = (theta4 - theta1) / 2, 580 + 280j
    reach = 200 * np.cos(half) + np.sqrt(250**2 - (200 * np.sin(half)) ** 2)
    b, c = axis + 200 * np.exp(1j * theta1), axis + reach * np.exp(1j * (theta1 + half))
    return b + (c - b) * 400 / 250


def rollers(imported, times=FINE):
    angles = imported.plan.step("curve").curve(times).T
    return roller(*angles[:2]), roller(*angles[2:4])


@pytest.fixture
def save(tmp_path):
    def write(header, *columns):
        path = tmp_path / "path.csv"
        table = np.column_stack(columns)
        np.savetxt(path, table, "%.7f", ",", header=header, comments="", encoding="utf-8")
        return path

    return write


POINTS = xz(circle(T))
FORMS = {
    "plain": ("t,x,z", (T, POINTS), {}),
    "metres and ms": ("Time (ms),Tip X (m),Tip Z (m)", (1000 * T, POINTS / 1000), {}),
    "other order": ("roller_z_mm,vx,t_s,roller_x_mm", (POINTS[:, 1], T, T, POINTS[:, 0]), {}),
    "units below": ("t,x,z\ns,in,in", (T, POINTS / 25.4), {}),
    "a flat y": ("t,x,y,z", (T, POINTS[:, 0], 0 * T + 20, POINTS[:, 1]), {}),
    "no header": ("", (T, POINTS / 10), {"units": ["cm"]}),
    "named": ("t,u,v", (T, POINTS), {"columns": {"x": "u", "z": "C"}}),
    "y is up": ("t,x,y,z", (T, POINTS, 0 * T), {"columns": {"z": "y"}}),
}


@pytest.mark.parametrize("form", FORMS)
def test_both_rollers_follow_the_path_between_its_rows_too(save, form):
    header, columns, options = FORMS[form]
    imported = import_curves(RIG, save(header, *columns), options=ReadOptions(**options))
    for path in rollers(imported):
        assert np.abs(path - circle(FINE)).max() < 0.05


def test_a_line_of_four_rows_stays_straight(save):
    t = np.linspace(0, 3, 4)
    imported = import_curves(RIG, save("t,x,z", t, 100 + 50 * t, 0 * t + 330))
    path = rollers(imported, np.linspace(0, imported.plan.step("curve").duration, 200))[0]
    assert np.abs(path.imag - 330).max() < 0.1
    assert path.real[[0, -1]] == pytest.approx([100, 250], abs=0.05)


@pytest.mark.parametrize(
    "header", ["t,right_x,right_z,left_x,left_z", ",Right,,Left,\nt,x,z,x,z", "t,x,z,x left,z left"]
)
def test_each_finger_can_have_its_own_path(save, header):
    right, left = rollers(import_curves(RIG, save(header, T, POINTS, xz(line(T)))))
    assert np.abs(right - circle(FINE)).max() < 0.05 > np.abs(left - line(FINE)).max()


@pytest.mark.parametrize("angles", [False, True])
def test_the_finger_that_is_not_chosen_stays_parked(save, angles):
    turning = np.array([60, 170]) + np.outer(ease(T), [20, 15])
    file = save("t,theta1,theta4", T, turning) if angles else save("t,x,z", T, POINTS)
    imported = import_curves(RIG, file, side="left")
    whole = imported.plan.finger_curve
    assert whole(whole.breaks)[:, :2] - RIG.finger.park == pytest.approx(0, abs=1e-9)
    assert {a[:4] for step in imported.plan.steps for a in step.moving_axes} == {"left"}
    given = roller(*np.radians(turning).T) if angles else circle(T)
    assert np.abs(rollers(imported, T)[1] - given).max() < 0.05
    assert "The right finger stays parked" in imported.describe()[0]
    with pytest.raises(InputError, match="has no left finger"):
        import_curves(BENCH, file, side="left")


def test_each_finger_uses_its_own_calibrated_links(save):
    rig = RIG.changed({"finger.left.lp_mm": 403.0})
    angles = import_curves(rig, save("t,x,z", T, POINTS)).plan.step("curve").curve(FINE).T
    assert np.abs(rig.finger.linkage("left").tip(*angles[2:4]) - circle(FINE)).max() < 0.05
    assert np.abs(roller(*angles[2:4]) - circle(FINE)).min() > 2


def test_drive_angles_go_before_a_path_in_the_same_file(save):
    turning = np.array([60, 170]) + np.outer(ease(T), [20, 15])
    file = save("t,x,z,theta1,theta4", T, POINTS, turning)
    path = rollers(import_curves(RIG, file), T)[0]
    assert np.abs(path - roller(*np.radians(turning).T)).max() < 0.05
    path = rollers(import_curves(RIG, file, options=ReadOptions({"x": "B"})), T)[0]
    assert np.abs(path - circle(T)).max() < 0.05


def with_row(point):
    return np.vstack([POINTS[:30], point, POINTS[31:]])


REFUSED = {
    # The axis is at (580, 280), and the links reach 600 mm.
    r"row 32: the right roller cannot reach x = -50.0 mm.*30.0 mm too far": (
        "t,x,z",
        with_row([-50, 280]),
    ),
    r"row 32: .*theta\d would be at .*outside": ("t,x,z", with_row([400, 0])),
    r"row 32 puts the roller .* off the smooth curve": ("t,x,z", with_row(POINTS[30] + 4)),
    "would fit with --unit m": ("t,x,z", POINTS / 1000),
    "change the sign of x": ("t,x,z", POINTS * [-1, 1]),
    r"If column C \('y'\) is the height, add --column z=C": ("t,x,y", POINTS),
    "--column z=C to use y as z": ("t,x,y,z", POINTS, 0 * T + 300),
    "could be the left roller's path": ("t,x,z,x2,z2", POINTS, POINTS),
    "no column left_z": ("t,x,z,left_x", POINTS, T),
    "could both be the x": ("t,x,z,tip x", POINTS, T),
    "the unit 'ft' is unknown": ("t,x (ft),z (ft)", POINTS),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_path_that_cannot_be_used_is_refused_with_its_cause(save, message):
    header, *columns = REFUSED[message]
    with pytest.raises(InputError, match=message):
        import_curves(RIG, save(header, T, *columns))


def test_a_path_that_is_too_fast_is_refused_with_a_speed_that_does(save):
    file = save("t,x,z", T / 8, xz(line(T)))
    with pytest.raises(PlanError, match="too fast") as refusal:
        import_curves(RIG, file)
    speed = float(re.search(r"--speed ([\d.]+) or less", str(refusal.value))[1])
    path = rollers(import_curves(RIG, file, speed=speed), FINE / 8 / speed)[0]
    assert np.abs(path - line(FINE)).max() < 0.2


def arc(height):
    """The roller 50 mm up the flap of a carton 190 mm wide, from flared out to 60°."""
    flap = np.radians(-20 + 80 * ease(T))
    return 95 + 1j * height + (8 + 50j) * np.exp(1j * flap)


@pytest.mark.parametrize("side", ["both", "right"])
def test_the_simulated_roller_folds_a_raised_carton_along_the_path(cli, save, side):
    file = save("t,x,z", T, xz(arc(230 + 40)))
    done = cli("replay", file, "--carton", "350x190x230", "--stand", 40, "--side", side, *SIM)
    assert done.code == 0, done.err
    run = Store().load(1)
    assert (run.plan.carton, run.plan.stand) == (Carton(350, 190, 230), 40)
    on_path = run.samples["step"] == run.plan.steps.index(run.plan.step("curve"))
    tips = roller(*run.traces.measured[on_path, :2].T)
    off = np.abs(np.abs(tips - (95 + 270j)) - abs(8 + 50j)).max()
    assert off <= done.json["difference"]["max_tip_mm"] < 1
    flaps = np.degrees(run.traces.planned_flap[on_path][-1])
    assert flaps == pytest.approx([60, 60 if side == "both" else np.nan], abs=0.1, nan_ok=True)
    assert (run.plan.step("curve").targets[1] is None) == (side == "right")
    assert "for files" in cli("replay", 1, "--stand", 40, *SIM).err


def test_a_bench_rig_follows_a_path(cli, save):
    cli("init", "bench.toml", "--preset", "bench")
    done = cli("replay", save("t,x,z", T, POINTS), "--rig", "bench.toml", *SIM, "--yes")
    assert done.json["status"] == "completed" and done.json["difference"]["max_tip_mm"] < 1


def test_the_plan_of_a_raised_carton_needs_its_stand(tmp_path):
    carton, file = Carton(350, 190, 230), Path(tmp_path / "plan.csv")
    write_plan(plan_fold(RIG, carton, stand=40), file)
    with pytest.raises(InputError, match=r"270 high.*--stand"):
        import_curves(RIG, file, carton=carton)
    assert import_curves(RIG, file, carton=carton, stand=40).plan.stand == 40

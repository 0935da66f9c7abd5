from pathlib import Path

import numpy as np
import pytest

from kinematics.carton import Carton
from rig.config import load_rig
from rig.machine import connect
from rig.planning import PlanError, plan_cycle

CHINA_POST = Path(__file__).parents[3] / "examples" / "china-post-cartons.csv"
TEST_CARTONS = ("350x190x230", "320x270x270", "250x250x250")
PAPER = ("--crank", 100, "--coupler", 300)


def test_links_of_100_and_300_fold_the_papers_cartons_on_the_simulator(cli):
    result = cli("size-finger", *TEST_CARTONS, *PAPER, "--out", "paper.toml", "--json").json
    (setting,) = result["settings"]
    assert result["transmission_ceiling_deg"] == pytest.approx(38.94, abs=0.005)
    assert all(30 < carton["transmission_deg"] < 38.94 for carton in setting["cartons"])
    rig = load_rig("paper.toml")
    assert (rig.finger.l1_mm, rig.finger.l3_mm, rig.finger.lp_mm) == (100, 300, setting["lp_mm"])
    assert (rig.name, rig.finger.min_singularity_deg) == ("paper", 30)
    assert cli("run", TEST_CARTONS[0], "--rig", "paper.toml", "--port", "sim").code == 0

    # It must also home from where a fault would leave it: at the end of a fold.
    plans = [plan_cycle(rig, Carton.parse(size)) for size in TEST_CARTONS]
    held = np.degrees(plans[1].step("fold").curve.end)
    axes = ("right_theta1", "right_theta4", "left_theta1", "left_theta4")
    start = {f"simulation.start.{axis}_deg": held[n] for n, axis in enumerate(axes)}
    with connect(rig.changed(start), port="sim") as machine:
        for plan in plans:
            run = machine.execute(plan.on_rig(rig.changed(start)))
            assert (run.status, run.carton_state["closed"]) == ("completed", True)


def test_one_mount_folds_nine_china_post_sizes_and_the_tape_lane_stops_three(cli):
    outcome = cli("size-finger", CHINA_POST, "--mount-only")
    assert "One mount folds 9 of 12 cartons." in outcome.out
    stopped = [line.split()[1] for line in outcome.out.splitlines() if "tape lane" in line]
    assert stopped == ["175×95×115", "145×85×105", "130×80×90"]
    assert "On a real machine" not in outcome.out


def test_cartons_too_far_apart_get_two_settings_that_differ_only_in_the_mount(cli):
    sizes = "300x200x200", "300x200x500", "320x210x210"
    options = "--tip", 400, "--out", "set.toml", "--figure", "set.svg", "--json"
    result = cli("size-finger", *sizes, *PAPER, *options).json
    heights = {s["file"]: [c["height_mm"] for c in s["cartons"]] for s in result["settings"]}
    assert heights == {"set.toml": [200, 210], "set-2.toml": [500]}
    assert (result["most_at_one_mount"], result["refused"]) == (2, [])
    assert "Setting 2, for 1 size:" in Path("set.svg").read_text(encoding="utf-8")

    low, high = load_rig("set.toml"), load_rig("set-2.toml")
    mount = {f"finger.{key}": getattr(high.finger, key) for key in ("mount_x_mm", "mount_z_mm")}
    assert low.changed(mount | {"name": "set-2"}) == high
    assert plan_cycle(high, Carton.parse(sizes[1])).duration < 10
    with pytest.raises(PlanError):
        plan_cycle(low, Carton.parse(sizes[1]))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "There are no cartons"),
        (("350x190",), "not a carton size"),
        (("missing.csv",), "missing.csv"),
        (("130x80x90",), "outside the tape lane"),
        (("350x190x230", "--crank", -1), "The crank is -1 mm"),
        (("350x190x230", "--mount-only", "--tip", 400), "leave out the tip"),
        (("350x190x230", *PAPER, "--min-singularity", 45), "never exceeds 38.94°"),
        (("350x190x230", "--min-singularity", 95), "min_singularity_deg"),
        (("350x190x230", "--figure", "drawing.dxf"), ".png"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(cli, arguments, words):
    outcome = cli("size-finger", *arguments, "--out", "new.toml")
    assert (outcome.code, outcome.out, Path("new.toml").exists()) == (2, "", False)
    assert words in outcome.err


def test_a_rig_file_is_replaced_only_with_force(cli):
    Path("mine.toml").write_text("# mine")
    assert cli("size-finger", "350x190x230", "--out", "mine.toml").code == 2
    assert Path("mine.toml").read_text() == "# mine"

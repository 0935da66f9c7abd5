"""Named boards in the rig file, and what the planner makes of them."""

import pytest

from rig import Carton, InputError, PlanError, Rig, connect, load_rig, plan_cycle, save_rig
from rig.config.boards import NamedBoard
from rig.config.draft import Draft
from rig.config.file import save_board

CURVE = {"angle_deg": [20.0, 90.0], "moment_nm_per_m": [0.9, 0.4]}
NAME = 'B 3.2 "瓦楞" [x]'
RIG = Rig().changed({"boards": {NAME: CURVE}, "board.name": NAME})


def test_boards_survive_the_file_the_editor_and_the_store(tmp_path):
    save_rig(RIG, tmp_path / "rig.toml")
    assert {load_rig(tmp_path / "rig.toml")} == {RIG} != {RIG.changed({"board.name": None})}
    draft = Draft.open(tmp_path / "rig.toml")
    draft.change({"fold.speed": "0.5"})
    assert draft.rig == RIG.changed({"fold.speed": 0.5, "name": "reference (edited)"})
    with connect(RIG) as machine:
        run = machine.execute(plan_cycle(RIG, Carton(350, 190, 230), "seam"))
        assert run.carton_state["closed"] and machine.store.load("last").rig == RIG


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"board.name": "kraft"}, "no such board. Choose from assumed"),
        ({"boards.assumed": CURVE}, "cannot be called"),
        ({"boards.a": CURVE | {"angle_deg": [20.0]}}, "a moment for each"),
        ({"boards.a": CURVE | {"angle_deg": [20.0, 20.0]}}, "larger than the one before"),
        ({"boards.a": {"angle_deg": [20.0]}}, "moment_nm_per_m: this key is required"),
    ],
)
def test_a_bad_board_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        Rig().changed(settings)


@pytest.mark.parametrize(
    "text",
    [
        '# mine\nname = "x"  # here\n',
        "# mine\r\n[board]\r\nflute = 'C'  # here\r\n[fold]\r\nspeed = 0.5",
        '# mine\nboard.flute = "C"  # here\nname = "x"\n',
        "# mine\n[boards.old]\nangle_deg = [9.0]  # here\nmoment_nm_per_m = [1.0]\n[fold]\n",
    ],
)
def test_saving_a_board_keeps_the_users_settings_and_comments(tmp_path, text):
    path = tmp_path / "rig.toml"
    path.write_bytes(text.encode())
    before = load_rig(path)
    for board in (NamedBoard(**CURVE), NamedBoard(**CURVE, refold=0.5)):
        save_board(path, NAME, board, choose=True)
        assert load_rig(path) == before.changed(
            {"boards": before.boards | {NAME: board}, "board.name": NAME}
        )
    after = path.read_text(encoding="utf-8")
    assert "# mine" in after and "# here" in after and not load_rig(path).asks_before_start


def test_the_planner_takes_the_curve_at_the_rate_of_the_fold():
    def torque(moments, **more):
        board = {"angle_deg": [20.0, 90.0], "moment_nm_per_m": moments, "relaxation": 0.0} | more
        rig = Rig().changed({"boards.a": board, "board.name": "a", "fold.speed": 0.3})
        return share(rig)

    def share(rig):
        plan = plan_cycle(rig, Carton(350, 190, 230), "none")
        return max(margin.value for margin in plan.margins if margin.name == "torque")

    flat = torque([1.0, 1.0], rate_gain=0.0)
    simple = Rig().changed({"board.crease_nm_per_m": 1.0, "fold.speed": 0.3})
    assert flat == pytest.approx(share(simple))
    assert min(torque([1.0, 0.3], rate_gain=0.0), torque([0.3, 1.0], rate_gain=0.0)) < 0.95 * flat
    assert torque([1.0, 1.0], rate_gain=0.2, rate_deg_s=5.0) > 1.05 * flat
    with pytest.raises(PlanError, match="pull-out"):
        torque([9.0, 0.5])

"""Which rigs a controller board can serve, and the rig file that `rig init` writes for it."""

import random
import tomllib
import typing
from dataclasses import replace
from pathlib import Path

import pytest

from firmware_protocol.boards import BOARDS, UNO
from rig import InputError, Rig, connect, load_rig
from rig.config.controller import BoardName
from rig.config.draft import Draft
from rig.config.file import save_short
from rig.config.presets import PRESETS, preset
from rig.driver import open_drive
from rig.driver.simulated import open_simulator
from rig.driver.stepping import too_fast

BENCH = preset("bench", "uno")


def test_the_key_has_the_names_of_the_table():
    assert typing.get_args(BoardName) == tuple(BOARDS)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"parts.fingers": 2}, "motor of left_theta1, the motor of left_theta4"),
        ({"parts.turntable": "driven"}, "motor of turntable"),
        ({"parts.aligner": "driven"}, 'rod aligner.*"mega" or "ramps"'),
        ({"load_cells.cell_2.amplifier": "hx711"}, "load_cells.cell_2"),
        ({"controller.pulse_us": UNO.max_pulse_us + 1}, "pulse_us"),
    ],
)
def test_a_rig_that_its_board_cannot_serve_is_refused_when_it_is_read(change, words):
    with pytest.raises(InputError, match=words):
        BENCH.changed(change)
    BENCH.changed(change | {"controller.board": "mega"})


def test_the_window_shows_such_a_problem_at_the_board(tmp_path):
    (path := tmp_path / "rig.toml").write_text('[controller]\nboard = "uno"\n')
    assert list(Draft.open(path).problems) == ["controller.board"]


@pytest.mark.parametrize(
    ("rig", "board", "said", "unsaid"),
    [
        (Rig(), "ramps", ['set controller.board = "ramps"', "--board mega"], "rig init"),
        (preset("bench"), "uno", ['set controller.board = "uno"'], "rig flash"),
        (Rig(), "uno", ["--preset bench --board uno"], "set controller.board"),
        (preset("bench", "ramps"), "mega", ["--board ramps"], "rig init"),
    ],
)
def test_another_board_than_the_rigs_is_refused_before_anything_is_asked(rig, board, said, unsaid):
    port = open_simulator(preset("bench", board))
    with pytest.raises(InputError) as refusal:
        open_drive(rig, port, before_power=pytest.fail)
    assert all(words in str(refusal.value) for words in said) and unsaid not in str(refusal.value)
    assert not port.machine.enabled


@pytest.mark.parametrize(
    ("announced", "words"),
    [
        ({"encoders": 1}, "encoder of right_theta4"),
        ({"inputs": 0}, "home sensor of right_theta1"),
        ({"amplifiers": 0}, "cell_1"),
        ({"max_direction_us": 4}, "at most 4"),
        ({"board_id": 99}, "not known"),
    ],
)
def test_what_a_board_announces_counts_and_not_the_table(announced, words):
    with open_drive(BENCH, "sim") as drive, pytest.raises(InputError, match=words):
        drive._connection._welcome = replace(drive._connection.welcome, **announced)
        drive.check_rig(BENCH)


def test_lower_rates_that_a_board_announces_are_enforced():
    with open_drive(BENCH, "sim") as drive:
        welcome, speeds = drive._connection.welcome, BENCH.limits.speed
    assert not too_fast(BENCH, welcome, speeds)
    # A turn has 16,000 steps and 10,000 counts, and the closest edges take half the mean time.
    slow = too_fast(BENCH, replace(welcome, max_step_rate=8000), speeds)
    assert [(one.limit, one.most_deg_s) for one in slow] == [("step_rate", 180)] * 2
    slow = too_fast(BENCH, replace(welcome, min_edge_us=90), speeds)
    assert [(one.limit, one.most_deg_s) for one in slow] == [("count_rate", 199)] * 2


def test_the_check_reports_rates_and_its_settings_mend_them():
    rig = BENCH.changed(
        {"axes.right_theta1.microsteps": 32, "axes.right_theta4.encoder_counts": 20_000}
    )
    with connect(rig, "sim") as machine:
        report = machine.check_wiring()
        assert [found.verdict for found in report.mistakes] == ["step_rate", "count_rate"]
        assert not report.miswired
    with open_drive(rig.changed(report.settings), "sim") as drive:
        assert not drive.too_fast


def test_a_run_says_which_board_ran_it(cli):
    cli("init", "uno.toml", "--preset", "bench", "--board", "uno")
    assert cli("run", "350x190x230", "--rig", "uno.toml", "--port", "sim").code == 0
    assert cli("runs", "show", "1", "--json").json["controller_board"] == "uno"
    assert "Uno or Nano" in cli("runs", "show", "1").out


@pytest.mark.parametrize("options", [(), ("--full",)])
@pytest.mark.parametrize(("name", "board"), [*((n, "ramps") for n in PRESETS), ("bench", "uno")])
def test_init_writes_exactly_the_preset(cli, name, board, options):
    assert cli("init", "rig.toml", "--preset", name, "--board", board, *options).code == 0
    assert load_rig("rig.toml") == preset(name, board) and load_rig("rig.toml").asks_before_start


def test_the_bench_file_has_only_its_parts_and_stays_short_when_saved(cli):
    cli("init", "rig.toml", "--preset", "bench")
    text = (path := Path("rig.toml")).read_text("utf-8")
    data = tomllib.loads(text)
    assert list(data)[2:6] == ["parts", "controller", "finger", "cranks"]
    assert not data.keys() & {"turntable", "rods", "shapes", "simulation"}
    assert [*data["axes"], *data["load_cells"]] == ["right_theta1", "right_theta4", "cell_1"]
    assert "--full" in text and text.count("\n") < 110
    draft = Draft.open(path)
    draft.change({"finger.l1_mm": "201", "fold.speed": "0.5"})
    for target in (Path("copy.toml"), path):
        assert draft.saver(target)().saved == draft.rig
        assert target.read_text("utf-8").count("\n") == text.count("\n") + 3


def test_a_preset_that_cannot_fit_is_refused_with_the_way_out(cli):
    refused = cli("init", "rig.toml", "--board", "uno")
    assert refused.code == 2 and not Path("rig.toml").exists()
    assert "--preset bench or --board mega or --board ramps" in " ".join(refused.err.split())


@pytest.mark.parametrize("seed", range(8))
def test_any_rig_survives_the_short_file(tmp_path, seed):
    changes = {
        "parts.turntable": "absent",
        "parts.inner_fingers": "manual",
        "cranks.encoder": "none",
        "turntable.microsteps": 8,
        "axes.left_theta4.gear_ratio": 4.0,
        "finger.left.l1_mm": 200.5,
        "compensation.enabled": False,
        "controller.tape_head.switches": "none",
        "load_cells.cell_2.amplifier": "analog",
        "load_cells.cell_2.counts_per_n": 1234.5,
        "simulation.axes.turntable.backlash_deg": 0.1,
        "name": 'a "b" # 纸箱',
    }
    draft = Draft(Rig().changed(dict(random.Random(seed).sample(list(changes.items()), 6))))
    draft.add_board("kraft 1.5")
    save_short(draft.rig, tmp_path / "rig.toml")
    assert load_rig(tmp_path / "rig.toml") == draft.rig

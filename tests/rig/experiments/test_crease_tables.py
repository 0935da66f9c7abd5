"""Tables in the layouts of other testers, and the boards that are fitted to them."""

from pathlib import Path

import numpy as np
import pytest
from scipy import constants as si

from rig import load_rig
from tests.rig.experiments.known_board import PEAK, PEAK_DEG, TRUE, covered, specimen

T, DEGREES, MOMENT = specimen(np.random.default_rng(1))
SPRING_BACK = TRUE["spring_back_deg"] * (1 - TRUE["spring_back_loss"] * np.log10(25))
NM = MOMENT * 0.1  # On 100 mm of crease.
MINUTES, IN_LB, NEWTONS = T / si.minute, NM / (si.inch * si.lbf), NM / 0.02
PLAIN = "Time (s),Angle (deg),Moment (Nm/m)"
ZWICK = '"Prüfzeit"\t"{}"\t"Standardkraft"\n"{}"\t"{}"\t"N"'
BY_LETTER = ("--arm", 20, "--column", "time=A", "--column", "angle=B", "--column", "force=C")
FIT = ("crease", "fit", "x", "t.csv", "--rig", "rig.toml")


def save(header, *columns, encoding="utf-8"):
    separator = next(mark for mark in "\t;," if mark in header)
    rows = [separator.join(f"{value:.6f}" for value in row) for row in np.transpose(columns)]
    rows = [row.replace(".", ",") for row in rows] if separator == ";" else rows
    Path("t.csv").write_text("\n".join([header, *rows]), encoding)
    Path("rig.toml").write_text("name = 'lab'\n")


def analyze(cli, *options):
    return cli("crease", "analyze", "t.csv", "--length", 100, "--json", *options)


def check_curve(outcome, timed=True):
    (cycle,) = outcome.json["cycles"]
    assert cycle["peak_nm_per_m"] == pytest.approx(PEAK, rel=0.01)
    assert cycle["peak_deg"] == pytest.approx(PEAK_DEG, abs=1)
    assert cycle["spring_back_deg"] == pytest.approx(SPRING_BACK, abs=1)
    timing = cycle["rate_deg_s"], cycle["hold_s"]
    assert timing == (pytest.approx((3, 24), rel=0.03) if timed else (None, None))
    assert (cycle["relaxation_nm_per_m"] is not None) == timed
    assert cycle["doubts"] == []


@pytest.mark.parametrize(
    ("header", "columns", "options", "encoding"),
    [
        (ZWICK.format("Drehwinkel", "min", "°"), (MINUTES, DEGREES, NEWTONS), BY_LETTER, "cp1252"),
        (ZWICK.format("Drehwinkel", "s", "°"), (T, DEGREES, NEWTONS), BY_LETTER[:2], "utf-16"),
        ("time_s,angle_deg,torque_inlb", (T, DEGREES, IN_LB), ("--column", "moment=C"), "utf-8"),
        (
            "Bench export,,\nRun 7,,\nTime ( min ),Angle ( deg ),Torque ( in·lb )",
            (MINUTES, DEGREES, IN_LB),
            (),
            "utf-8-sig",
        ),
        (
            "Total Time (s);Rotation(Rotary:Rotation) (deg);Torque(Rotary:Torque) (N·m)",
            (T, DEGREES, NM),
            (),
            "cp1252",
        ),
        ("Test time,Angle,Standard force\ns,°,N", (T, DEGREES, NEWTONS), BY_LETTER[:2], "utf-8"),
    ],
)
def test_other_testers_layouts_give_the_curve(cli, header, columns, options, encoding):
    save(header, *columns, encoding=encoding)
    check_curve(analyze(cli, *options))


def test_a_testers_own_errors_are_unknown_and_its_units_keep_their_capitals(cli):
    save(ZWICK.format("Drehwinkel", "min", "°"), MINUTES, DEGREES, NEWTONS)
    shown = cli("crease", "analyze", "t.csv", "--length", 100, "--arm", 20)
    assert "'Standardkraft (N)'" in shown.err and "errors of its tester" in shown.out
    assert shown.out.count("unknown") == 6 * 4  # Six results, and four sources.
    (cycle,) = analyze(cli, "--arm", 20).json["cycles"]
    assert set(cycle["budget"]["peak_nm_per_m"]) == {"noise", "drift"}


def test_travel_is_not_an_angle(cli):
    save(ZWICK.format("Standardweg", "s", "mm"), T, 20 * np.radians(DEGREES), NEWTONS)
    refusal = analyze(cli, *BY_LETTER)
    assert refusal.code == 2 and "column B ('Standardweg (mm)') is not an angle" in refusal.err


def test_a_stated_moment_is_not_offered_as_one_per_length(cli):
    save("Time (s),Angle (deg),Torque (N·mm)", T, DEGREES, 1000 * NM)
    refusal = cli("crease", "analyze", "t.csv").err
    assert "--length MM" in refusal and "--unit" not in refusal


def test_a_table_without_time_gives_the_peak_and_spring_back_but_no_board(cli):
    save("Angle (deg),Moment (Nm)", DEGREES, NM)
    check_curve(analyze(cli), timed=False)
    assert "has no time" in cli(*FIT, "--length", 100, "--accept-doubts").err


def test_an_angle_that_is_not_zeroed_is_noted_and_not_fitted_unasked(cli):
    save(PLAIN, T, -27 - DEGREES, MOMENT)
    (doubt,) = analyze(cli).json["cycles"][0]["doubts"]
    assert "rests at -27°" in doubt and "--zero -27" in doubt
    for zero in (-27, "start"):
        check_curve(analyze(cli, "--zero", zero))
    assert [analyze(cli, "--zero", zero).code for zero in (27, "nan", "x")] == [2, 2, 2]
    refusal = cli(*FIT)
    assert refusal.code == 2 and "--accept-doubts" in refusal.err
    assert not load_rig("rig.toml").boards
    assert "doubts were accepted" in cli(*FIT, "--accept-doubts", "--json").json["source"]
    assert max(cli(*FIT, "--zero", -27, "--force", "--json").json["angle_deg"]) == 90


def test_a_table_that_begins_in_mid_fold_is_not_zeroed_there(cli):
    save(PLAIN, T[6:], DEGREES[6:], MOMENT[6:])
    (doubt,) = analyze(cli).json["cycles"][0]["doubts"]
    assert doubt.endswith("--zero DEG.")
    check_curve(analyze(cli, "--zero", 0))


def test_a_moment_that_is_not_zeroed_stops_a_fit(cli):
    save(PLAIN, T, DEGREES, MOMENT + 0.05)
    refusal = cli(*FIT)
    assert refusal.code == 2 and "Check the tare" in refusal.err
    assert "Check the tare" in cli(*FIT, "--accept-doubts").out


def test_a_swing_backwards_is_no_refold(cli):
    swing = np.interp(np.arange(1, 41), [0, 20, 40], [0, -30, 0])
    moment = np.append(MOMENT, 0.01 * swing + 0.05 * (np.arange(40) > 20))
    save(PLAIN, np.arange(len(moment)) * T[1], np.append(DEGREES, swing), moment)
    fitted = cli(*FIT, "--json").json
    assert "refold" in fitted["assumed"] and fitted["ci95_refold"] is None
    assert any("does not repeat the first fold" in note for note in fitted["notes"])


def test_a_boards_intervals_are_printed_and_saved_and_replaced(cli):
    save(PLAIN, *specimen(np.random.default_rng(2), folds=2))
    text = cli(*FIT).out
    board = load_rig("rig.toml").named_board
    assert abs(board.refold - TRUE["refold"]) <= board.ci95_refold < 0.03
    assert f"± {board.ci95_refold:.2g}" in text and "only the errors of measurement" in text
    assert len(board.ci95_moment_nm_per_m) == len(board.angle_deg) and board.specimens == 1
    assert board.ci95_spring_back_deg is None  # It depends on a loss that one hold cannot show.
    saved = Path("rig.toml").read_text()
    save(PLAIN, T, DEGREES, MOMENT)
    Path("rig.toml").write_text(saved)
    assert cli(*FIT, "--force").code == 0
    assert load_rig("rig.toml").named_board.ci95_refold is None


def test_the_intervals_cover_a_known_board_and_are_not_much_wider():
    """`python -m benchmarks boards` fits many more."""
    fits = [covered(seed) for seed in range(2)]
    assert np.mean([list(inside.values()) for inside, _ in fits]) >= 0.85
    # Specimens differ by 4 %, so eight of them give the mean to about 3.5 %.
    assert 0.015 < np.mean([max(board.ci95_moment_nm_per_m) / PEAK for _, board in fits]) < 0.06


def test_identical_specimens_give_the_boards_own_values():
    board = covered(0, specimens=4, spread=0.0)[1]
    assert {key: getattr(board, key) for key in TRUE} == pytest.approx(TRUE, rel=0.02)


def test_only_comparable_specimens_are_pooled(cli):
    cli("init", "rig.toml", "--preset", "bench")
    test = ("crease", "test", "350x190x230", "--port", "sim", "--rig", "rig.toml", "--hold", 0)
    assert cli(*test, "--rate", 90, "--specimen", "board=A").code == 0
    assert cli(*test, "--rate", 150, "--specimen", "board=B", "--no-empty", "--seed", 1).code == 0
    fit = ("crease", "fit", "x", "--rig", "rig.toml")
    assert "Run 1 had no carton" in cli(*fit, 1, 2, "--accept-doubts").err
    assert cli("replay", 2, "--port", "sim").code == 0
    once = cli("crease", "fit", "once", 2, 4, "--rig", "rig.toml", "--accept-doubts", "--json")
    assert once.json["specimens"] == 1 and "Test more specimens" in str(once.json["notes"])
    assert "Run 4 is left out" in once.err and "another seed" in once.err
    assert "not alike (run 2: board = A; run 3: board = B)" in cli(*fit, 2, 3).err
    fitted = cli(*fit, 2, 3, "--accept-doubts", "--json").json
    assert fitted["specimens"] == 2
    (note,) = (note for note in fitted["notes"] if "There was no empty stroke" in note)
    assert note.startswith("Run 3")

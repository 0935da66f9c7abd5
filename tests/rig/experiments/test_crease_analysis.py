"""The analysis, on records from formulas and on tables as other testers write them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rig import InputError, load_rig
from rig.experiments.crease import Method, Record, analyze, load_method
from rig.experiments.crease.table import read_record
from tests.rig.experiments.crease_formulas import BOUNDS, FORMULAS, covered, errors, made_up

RECORD, TRUTH = made_up("two peaks", 0, 0.002, 50)
DEGREES = np.degrees(RECORD.angle)


def table(header, *columns, path="t.csv"):
    np.savetxt(
        path, np.transpose(columns), "%.6f", ",", header=header, comments="", encoding="utf-8"
    )
    return path


def rows(record, keep):
    return Record(record.t[keep], record.angle[keep], record.moment[keep])


@pytest.mark.parametrize("name", FORMULAS)
def test_results_are_within_their_bounds_and_mostly_within_their_intervals(name):
    hits = []
    for seed in range(10):
        record, truth = made_up(name, seed, 0.002)
        (cycle,) = analyze(record)
        off = errors(cycle, truth)
        assert all(off[key] <= bound for key, bound in BOUNDS.items()), off
        assert cycle.uncertainty["held_nm_per_m"] < 0.01 * truth["held_nm_per_m"]
        hits += covered(cycle, truth).values()
    assert np.mean(hits) >= 0.9


def test_each_fold_of_a_record_is_found():
    span = RECORD.t[-1] + 0.02
    thrice = Record(
        np.concatenate([RECORD.t + n * span for n in range(3)]),
        np.tile(RECORD.angle, 3),
        np.concatenate([RECORD.moment * size for size in (1, 0.5, 0.25)]),
    )
    peaks = [cycle.peak_nm_per_m / TRUTH["peak_nm_per_m"] for cycle in analyze(thrice)]
    assert peaks == pytest.approx([1, 0.5, 0.25], rel=0.01)


def test_what_the_record_does_not_show_is_none():
    hidden = np.where(np.abs(DEGREES - TRUTH["peak_deg"]) < 4, np.nan, RECORD.moment)
    (cycle,) = analyze(replace(RECORD, moment=hidden))
    assert cycle.peak_nm_per_m is None and cycle.held_nm_per_m and "No peak" in cycle.notes[0]
    held = np.flatnonzero(DEGREES.max() - 0.3 < DEGREES)
    (cycle,) = analyze(rows(RECORD, slice(held[-2])))
    assert cycle.spring_back_deg is None
    assert cycle.held_nm_per_m == pytest.approx(TRUTH["held_nm_per_m"], rel=0.01)
    (cycle,) = analyze(rows(RECORD, slice(held[0])))
    assert cycle.relaxation_nm_per_m is None and cycle.held_nm_per_m == cycle.end_nm_per_m


def test_a_tester_that_grips_the_flap_pulls_the_moment_through_zero():
    record, truth = made_up("gamma", 1, 0.002)
    back = record.t > record.t[np.flatnonzero(record.angle > record.angle.max() - 0.005)[-1]]
    left = 1 - np.degrees(record.angle.max() - record.angle) / truth["spring_back_deg"]
    moment = record.moment + back * np.minimum(left, 0) * truth["held_nm_per_m"]
    (cycle,) = analyze(replace(record, moment=moment))
    assert cycle.spring_back_deg == pytest.approx(truth["spring_back_deg"], abs=1)


@pytest.mark.parametrize("seed", range(30))
def test_no_record_breaks_it(seed):
    random = np.random.default_rng(seed)
    count = int(random.choice([0, 1, 3, 8, 40, 400]))
    angle = np.cumsum(random.normal(0, random.choice([0, 0.01, 0.5]), count))
    moment = random.choice([0.0, 1.0, np.nan], count) * random.choice([0, 1])
    for cycle in analyze(Record(np.arange(count) / 50, angle, moment)):
        assert all(
            np.isfinite(value) for value in cycle.summary().values() if isinstance(value, float)
        )


@pytest.mark.parametrize(
    ("header", "factors", "options"),
    [
        ("t_s,angle_deg,moment_nm_per_m", (1, 1, 1), []),
        ("Time (ms),Angle (rad),Moment (N·m/m)", (1000, np.pi / 180, 1), []),
        ("time,angle,moment", (1, 1, 0.05), ["--length", 50]),
        ("Time [s],Bending angle [°],Torque [N mm]", (1, -1, -50), ["--length", 50]),
        ("time_s,angle_deg,force_n", (1, 1, 5), ["--length", 50, "--arm", 10]),
        ("时间(s),角度(°),力(gf)", (1, 1, 5 / 0.00980665), ["--length", 50, "--arm", 10]),
    ],
)
def test_a_table_in_any_units_gives_the_same_results(cli, header, factors, options):
    path = table(header, *(np.transpose([RECORD.t, DEGREES, RECORD.moment]) * factors).T)
    result = cli("crease", "analyze", path, *options, "--json")
    assert "Read t.csv" in result.err
    (cycle,) = result.json["cycles"]
    assert {key: cycle[key] for key in TRUTH} == pytest.approx(TRUTH, rel=0.03)


@pytest.mark.parametrize(
    ("header", "columns", "options", "words"),
    [
        ("t,angle,moment", (RECORD.t, DEGREES, RECORD.moment), {}, "--length MM"),
        (
            "t,angle,moment",
            (RECORD.t, DEGREES, 50 * RECORD.moment),
            {"length": 50},
            "not realistic for any",
        ),
        ("t,angle,force", (RECORD.t, DEGREES, RECORD.moment), {"length": 50}, "--arm MM"),
        ("t,angle,moment", (RECORD.t, RECORD.angle, RECORD.moment), {}, "degrees or radians"),
        ("t,angle,moment (Nm/m)", (1000 * RECORD.t, DEGREES, RECORD.moment), {}, "s or ms"),
        ("t,angle,moment (Nm/m)", (-RECORD.t, DEGREES, RECORD.moment), {}, "row 3.*time decreases"),
        ("t,angle,moment (Nm/m)", (RECORD.t, 180 - DEGREES, RECORD.moment), {}, "from 0°"),
        ("t,angle,moment", (RECORD.t, DEGREES, RECORD.moment), {"length": 0}, "--length 0"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, header, columns, options, words):
    with pytest.raises(InputError, match=words):
        read_record(table(header, *columns, path=tmp_path / "t.csv"), **options)


def test_a_board_is_fitted_to_a_table_with_both_its_peaks(cli):
    Path("rig.toml").write_text("# mine\nname = 'lab'\n")
    path = table("t_s,angle_deg,moment_nm_per_m", RECORD.t, DEGREES, RECORD.moment)
    fit = ("crease", "fit", "kraft", path, "--rig", "rig.toml")
    assert "rate_gain" in cli(*fit, "--json").json["assumed"]
    moments = np.array(load_rig("rig.toml").named_board.moment_nm_per_m)
    assert moments.max() == pytest.approx(TRUTH["peak_nm_per_m"], rel=0.01)
    assert np.sum((moments[1:-1] > 1.01 * moments[:-2]) & (moments[1:-1] > 1.01 * moments[2:])) == 2
    assert "--force" in cli(*fit).err and cli(*fit, "--force").code == 0


def test_methods_are_saved_and_read(cli):
    assert cli("crease", "method", "m.toml", "--method", "bs6965", "--cycles", 2).code == 0
    assert load_method("m.toml") == Method(90, 90, 15, 2)
    assert cli("crease", "method", "m.toml").code == 2
    Path("m.toml").write_text("format_version = 1\nto_deg = 60\n")
    assert load_method("m.toml") == Method(60, 30, 5, 1, None)
    for text, words in (
        ("format_version = 2", "Update the program"),
        ("to_deg = 60", "format_version: this key is required"),
        ("format_version = 1\nrate = 3", "Did you mean rate_deg_s"),
        ("format_version = 1\nhold_s = -1", "hold_s"),
    ):
        Path("m.toml").write_text(text)
        with pytest.raises(InputError, match=words):
            load_method("m.toml")


def _triangle(spoil=lambda moment: moment):
    """A fold to 90° that peaks at 1 N·m/m, is held at 0.6 and is free at 50°, with some noise."""
    t = np.arange(0, 8, 0.01)
    angle = np.interp(t, [0, 3, 5, 8], [0, 90, 90, 0])
    moment = np.interp(t, [0, 0.7, 3, 5, 5 + 40 / 30, 8], [0, 1, 0.6, 0.6, 0, 0])
    noise = np.random.default_rng(0).normal(0, 0.002, len(t))
    return analyze(Record(t, np.radians(angle), spoil(moment + noise)))[0]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda moment: np.minimum(moment, 0.85), "saturated"),
        (lambda moment: moment + 0.1, "Check the tare"),
        (lambda moment: moment + (np.arange(len(moment)) == 150), "jumps at 1.5 s"),
        (lambda moment: np.random.default_rng(1).normal(0, 0.002, len(moment)), "Was a flap there"),
    ],
)
def test_an_instruments_fault_is_named(spoil, words):
    assert _triangle().notes == ()
    assert words in " ".join(_triangle(spoil).notes)


def test_an_offset_widens_the_interval_over_the_truth():
    cycle = _triangle(lambda moment: moment + 0.1)
    assert abs(cycle.held_nm_per_m - 0.6) < cycle.uncertainty["held_nm_per_m"]


def test_a_spike_is_left_out_and_a_clipped_peak_is_withheld():
    spiked = _triangle(lambda moment: moment + (np.arange(len(moment)) == 150))
    assert spiked.peak_nm_per_m == pytest.approx(1, abs=0.02) and spiked.doubts
    clipped = _triangle(lambda moment: np.minimum(moment, 0.85))
    assert clipped.peak_nm_per_m is None and clipped.held_nm_per_m == pytest.approx(0.6, abs=0.01)


@pytest.mark.parametrize("offset", [0.03, 0.06, 0.065, 0.07, 0.2])
def test_an_offset_of_any_size_is_doubted(offset):
    assert "Check the tare" in " ".join(_triangle(lambda moment: moment + offset).doubts)


def test_a_reversed_sensor_is_named():
    assert "reversed" in _triangle(np.negative).doubts[0]


@pytest.mark.parametrize("bump", [0.012, -0.012])
def test_a_reading_that_wanders_late_in_the_hold_widens_the_intervals(bump):
    t = np.concatenate([np.arange(0, 30, 0.5), np.arange(30, 3630, 4)])
    true = 0.7 * np.tanh(t / 5) - 0.039 * np.log10(1 + (t - 30).clip(0) / 2)
    noise = np.random.default_rng(0).normal(0, 0.0003, len(t))
    read = true + noise + bump * np.exp(-(((t - 3250) / 200) ** 2))
    (cycle,) = analyze(Record(t, np.radians(np.minimum(3 * t, 90)), read))
    assert cycle.budget["held_nm_per_m"]["drift"] > abs(bump) / 3
    assert bump < 0 or "wanders" in cycle.doubts[0]
    truth = {"held_nm_per_m": true[-1], "relaxation_nm_per_m": np.interp(390, t, true) - true[-1]}
    assert all(covered(cycle, truth).values())


@pytest.mark.parametrize("noise", [0.0001, 0.003])
@pytest.mark.parametrize("width_deg", [0.01, 0.6])
def test_a_peak_just_before_a_crack_is_within_its_interval(noise, width_deg):
    t = np.arange(0, 30, 0.02)
    true = 0.9 * -np.expm1(-np.minimum(3 * t, 41) / 27) - 0.1 * ((3 * t - 41) / width_deg).clip(
        0, 1
    )
    read = true + np.random.default_rng(0).normal(0, noise, len(t))
    (cycle,) = analyze(Record(t, np.radians(3 * t), read))
    assert all(
        covered(cycle, {"peak_nm_per_m": 0.9 * -np.expm1(-41 / 27), "peak_deg": 41}).values()
    )
    assert cycle.uncertainty["peak_nm_per_m"] < 0.01


def test_a_record_without_time_has_a_peak_and_a_spring_back_but_no_rate():
    (cycle,) = analyze(Record.untimed(RECORD.angle, RECORD.moment))
    assert cycle.peak_nm_per_m == pytest.approx(TRUTH["peak_nm_per_m"], rel=0.01)
    assert cycle.spring_back_deg == pytest.approx(TRUTH["spring_back_deg"], abs=2)
    assert cycle.rate_deg_s is cycle.hold_s is cycle.relaxation_nm_per_m is None
    assert not cycle.doubts

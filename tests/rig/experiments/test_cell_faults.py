"""Faulty load cells: a crease's results are right, or their doubts name the cause."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from rig import InputError, Stopped, connect, load_rig, save_rig
from rig.driver.simulated import open_simulator
from rig.experiments.crease import Method, results, run_test
from rig.experiments.crease.cell_doubts import turn_seen, turn_suspected
from rig.reports import crease_text, write_report
from rig.runs.readings import _without_wrong_words
from rig.runs.smoothing import Estimate
from tests.rig.experiments import crease_truth
from tests.rig.experiments.cell_campaign import SETUPS, record_bench, trial
from tests.rig.experiments.crease_truth import CARTONS, bench

CELL = "load_cells.cell_1."
QUICK = Method(60, 120, 0)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    store = tmp_path_factory.mktemp("campaign")
    return record_bench(SETUPS[0], np.random.default_rng(0), store, specimens=1, tilts=0)


def with_faults(recorded, *faults):
    return trial(recorded, np.random.default_rng(0), list(faults))


def test_a_sound_cell_gets_no_note_and_its_budget_adds_up(recorded):
    sound = with_faults(recorded)
    assert sound.cycle.notes == () and max(sound.misses.values()) < 1.5
    assert not crease_text.warning([sound.cycle])
    for name, half in sound.cycle.uncertainty.items():
        assert math.hypot(*sound.cycle.budget[name].values()) == pytest.approx(half)
    # The weight is 500 g, with a standard uncertainty of 0.5 g.
    scale = sound.cycle.budget["peak_nm_per_m"]["scale"] / sound.cycle.peak_nm_per_m
    assert scale == pytest.approx(1.96 * 0.001, rel=0.05)


@pytest.mark.parametrize(
    ("faults", "least"),
    [(["cell-word:1048575:at=0.1", "cell-word:at=1.7"], 2), (["cell-words:0.05"], 30)],
)
def test_wrong_words_are_dropped_and_counted(recorded, faults, least):
    one = with_faults(recorded, *faults)
    assert least <= one.cycle.dropped_readings <= 2 * least and not one.cycle.doubts
    assert one.misses["peak_nm_per_m"] < 1 and one.cycle.uncertainty["peak_nm_per_m"] < 0.012


@pytest.mark.parametrize(
    ("fault", "withheld"),
    [
        ("cell-reversed", True),
        ("cell-bridge", True),
        ("cell-bridge:at=3", True),
        ("cell-clip:1.5", True),
        ("cell-zero:0.2:at=3", False),
        ("cell-drift:2", False),
        ("cell-tilt:3", False),
    ],
)
def test_a_fault_is_named(recorded, fault, withheld):
    one = with_faults(recorded, fault)
    assert one.cause_named and (one.cycle.peak_nm_per_m is None) == withheld
    assert "Was a flap there" not in " ".join(one.cycle.notes)


def test_a_drift_is_named_although_a_jump_brings_the_zero_back_before_the_second_tare(recorded):
    length, size = recorded.specimens[0][0].run.traces.t[-1], 0.3 * recorded.force
    drift, jump = f"cell-drift:{size * 60 / length}:at=0", f"cell-zero:{-size}:at={length - 0.3}"
    one = with_faults(recorded, drift, jump)
    assert any("drifted or jumped" in doubt for doubt in one.cycle.doubts)
    assert max(one.misses.values(), default=0) < 3


@pytest.mark.parametrize("before_the_end", [0.03, 0.05])
def test_a_jump_in_the_last_readings_does_not_spoil_the_tare(recorded, before_the_end):
    at = recorded.specimens[0][0].run.traces.t[-1] - before_the_end
    assert with_faults(recorded, f"cell-zero:-6:at={at}").misses["peak_nm_per_m"] < 1


def test_a_known_word_is_kept_in_a_vibration_and_dropped_from_a_quiet_signal():
    quiet = np.random.default_rng(0).normal(8700, 40, 69).round()
    quiet[34] = 8191
    ringing = quiet.copy()
    ringing[30:39] = 8629, 8430, 8491, 9176, 8191, 9157, 8323, 9059, 8555
    for values, dropped in ((quiet, [34]), (ringing, [])):
        assert np.flatnonzero(_without_wrong_words(values, (8191,), 5000)[1]).tolist() == dropped


def test_a_cell_that_turned_after_its_calibration_is_doubted_and_its_interval_covers(recorded):
    one = with_faults(recorded, "cell-tilt:4")
    assert "mounting" in one.cycle.doubts[0] and one.misses["peak_nm_per_m"] < 1
    assert "the largest is direction" in crease_text.budget_advice([one.cycle])
    assert crease_text.warning([one.cycle]).startswith("The result is in doubt")


def test_a_turn_that_is_too_unsure_for_a_doubt_is_still_suspected():
    def healths(*turns):
        return [SimpleNamespace(turned=Estimate(*turn)) for turn in turns]

    unsure = healths((0.06, 0.02), (0.04, 0.02), (0.0, math.inf))
    assert turn_seen(unsure) is None
    assert turn_suspected(unsure) == pytest.approx(0.05 - 2 * 0.02 / math.sqrt(2))
    assert turn_suspected(healths((0.02, 0.02), (-0.01, 0.02))) == turn_suspected([]) == 0


def test_a_clipped_peak_is_not_blamed_on_the_rate(recorded):
    notes = " ".join(with_faults(recorded, "cell-clip:1.5").cycle.notes)
    assert "No peak: the readings that would show it were clipped" in notes
    assert "more slowly" not in notes and "too short" not in notes


def test_no_result_follows_the_headline_and_doubts_are_marked(cli):
    save_rig(bench(), "rig.toml")
    test = ("crease", "test", "350x190x230", "--port", "sim", "--rig", "rig.toml", "--no-empty")
    tested = cli(*test, "--to", 40, "--rate", 120, "--hold", 0, "--fault", "cell-reversed")
    for shown in (tested, cli("runs", "show")):
        headline, warning, *_ = shown.out.splitlines()
        assert shown.code == 0 and "completed" in headline and warning.startswith("No result.")
        text = shown.out + shown.err
        assert text.index("Doubt about fold 1. No result") < text.index("Fold 1. There was no")


def test_a_slice_of_the_campaign(recorded):
    random = np.random.default_rng(1)
    for faults in (None, None, None, ["cell-clock:0.17"]):
        assert not trial(recorded, random, faults and list(faults)).silently_wrong


def test_a_tilted_cell_with_a_large_zero_and_wrong_words_can_be_calibrated(tmp_path):
    rig, prompts = bench().changed({CELL + "limit_n": 15.0}), []
    faults = ["cell-tilt:-5", "cell-words:0.05"]
    with connect(rig, faults=[*faults, "cell-zero:20"]) as machine:
        cell = machine.simulator.machine.cells[0]
        machine.listeners.append(lambda s: cell.hung_kg and prompts.append(s["state"].max()))
        rig = rig.changed(machine.calibrate_load_cells(0.5))
    assert prompts and not any(prompts)  # Nothing moved while the weight hung.
    found = rig.load_cells.cell_1
    assert found.direction_offset_deg == pytest.approx(-5, abs=0.15)
    assert found.zero / found.scale == pytest.approx(20, abs=0.05) and found.calibrated_on
    with connect(rig, faults=faults) as machine:
        run, cycle, truth = crease_truth.tested(
            machine, CARTONS[0], Method(60, 120, 0.2), empty=False
        )
        write_report([run], tmp_path / "run.html", machine.store)
    assert cycle.peak_nm_per_m == pytest.approx(truth["peak_nm_per_m"], rel=0.02)
    assert np.abs(run.samples["cell_counts"]).max() >= 2**22 - 1  # The raw words are kept.
    assert "Uncertainty budget" in (tmp_path / "run.html").read_text(encoding="utf-8")


def test_a_stop_while_the_weight_hangs_says_so(caplog):
    def operator(prompt):
        if "weight off" in prompt.text:
            machine.stop()

    with connect(bench(), operator=operator) as machine, pytest.raises(Stopped):
        machine.calibrate_load_cells(0.5)
    assert "If the weight still hangs" in caplog.text


def test_each_run_checks_the_zero_and_keeps_the_limit_safe():
    rig = bench().changed({CELL + "limit_n": 8.0})
    with connect(rig) as machine:
        machine.park()
        # The fold's force is about -2.5 N. From the old zero, the limit would be at -14 N.
        machine.simulator.inject("cell-zero:6")
        run = run_test(machine, CARTONS[0], QUICK, empty=False)
        assert "zero has moved" in run.missing_protections["cell_1_zero"]
        assert "The zero of cell_1 is +6" in results(run, machine.store)[0].doubts[0]
        machine.simulator.inject("cell-zero:-10:at=1")
        assert run_test(machine, CARTONS[0], QUICK, empty=False).fault == "force_limit"


def test_a_run_does_not_start_with_the_zero_at_the_limit():
    with connect(bench(), faults=["cell-zero:-79:at=0"]) as machine:
        assert run_test(machine, CARTONS[0], QUICK, empty=False).fault == "cell_zero"


def test_an_amplifier_that_clips_still_reaches_the_limit():
    rig = bench(1.0, "analog").changed({CELL + "capacity_n": 3.0, CELL + "limit_n": 2.4})
    with connect(rig.changed({CELL + "filter_delay_ms": 5.0}), faults=["cell-clip"]) as machine:
        run = run_test(machine, CARTONS[0], Method(60, 30, 0), empty=False)
        assert run.fault == "force_limit" and "swing_v" in run.message
        assert abs(machine.simulator.machine.cells[0].force) < 2.4
    with connect(rig.changed({CELL + "swing_v": None})) as machine:
        assert "cell_1_swing" in machine._drive.cell_weaknesses


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("capacity_n = 100.0", "capacity_n = 500.0"),
        ('amplifier = "hx711"', 'amplifier = "analog"'),
        ("direction_deg = 35.0", "direction_deg = 0.0"),
        ("mv_per_v = 1.0", "mv_per_v = 2.0"),
    ],
)
def test_a_calibration_does_not_survive_a_change_of_cell(real_machine, tmp_path, old, new):
    path = tmp_path / "rig.toml"
    save_rig(bench().changed({CELL + "counts_per_n": 2e4, CELL + "zero_counts": 5e3}), path)
    assert load_rig(path).load_cells.cell_1.is_calibrated(simulated=False)
    path.write_text(path.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    cell = (rig := load_rig(path)).load_cells.cell_1
    assert (cell.calibration, cell.scale, cell.zero) == (None, cell.rated_scale, 0)
    refused = pytest.raises(InputError, match=r"not calibrated.*was made with")
    with connect(rig, "sim", operator=print) as machine, refused:
        run_test(machine, CARTONS[0], QUICK)


def test_a_released_calibration_stays_valid_until_its_cell_is_changed(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text(
        'format_version = 2\n[load_cells.cell_1]\namplifier = "hx711"\ncounts_per_n = 2e4\n'
    )
    rig = load_rig(path)
    assert rig.load_cells.cell_1.is_calibrated(simulated=False)
    assert rig.changed({CELL + "limit_n": 50.0}).load_cells.cell_1.scale == 2e4
    assert rig.changed({CELL + "capacity_n": 500.0}).load_cells.cell_1.stale


@pytest.mark.parametrize(
    "fault", ["cell-tilt:90", "cell-zero:at=-1", "cell-zero:nan", "stall:at=1"]
)
def test_a_fault_with_an_impossible_option_is_refused(fault):
    with pytest.raises(InputError, match="cannot take"):
        open_simulator(bench(), faults=[fault])

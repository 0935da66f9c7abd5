"""Load cells on the simulator, judged by what the simulated crease and cell really did."""

import csv
from math import radians

import numpy as np
import pytest

from rig import InputError, Machine, MachineError, Program, Rig, connect, load_rig, save_rig
from rig.driver import open_drive
from rig.driver.simulated import open_simulator
from rig.reports import export_run
from rig.runs.moment import moment_record
from tests.rig.true_moment import ANALOG_FILTER_MS, CARTON, bench, errors, execute, fold


def measure(rig, plan=None, **options):
    with connect(rig, "sim", **options) as machine:
        run, truth = execute(machine, machine.simulator.machine, plan or fold(rig))
        return machine.store.load(run.number), truth


@pytest.mark.parametrize(
    ("rig", "rate"),
    [
        (bench(), 60),
        (bench("analog", filter_delay_ms=ANALOG_FILTER_MS), 60),
        (bench(filter_delay_ms=15.0), 60),
        (bench(hx711_rate_hz=10), 10),
    ],
    ids=["hx711", "analog", "filtered", "slow"],
)
def test_a_stored_run_gives_the_true_moment_at_the_true_time(rig, rate):
    run, truth = measure(rig, fold(rig, rate))
    record = moment_record(run)
    mean, worst = errors(record, truth)
    assert mean < 0.01 and worst < 0.03
    late = record._replace(t=record.t + max(rig.load_cells.cell_1.delay, 0.015))
    assert errors(late, truth)[1] > 0.03
    assert np.degrees(np.nanmax(record.angle)) == pytest.approx(
        90, abs=rig.acceptance.flap_tolerance_deg
    )


def test_blind_poses_are_not_used_and_a_second_cell_fills_them():
    across = bench(direction_deg=90.0)
    record = moment_record(measure(across)[0])
    folding = np.isfinite(record.angle) & (record.angle > 0)
    blind = np.degrees(record.angle[folding & np.isnan(record.moment)])
    assert 15 < np.ptp(blind) < 35 and blind.max() < 45
    run, truth = measure(across.changed({"load_cells.cell_2.amplifier": "hx711"}))
    record = moment_record(run)
    assert np.isfinite(record.moment[record.angle > 0]).all()
    assert errors(record, truth)[1] < 0.02


def test_the_tare_and_the_empty_stroke_remove_a_wrong_zero_weight_and_inertia(tmp_path):
    rig = bench()
    truly = bench(carried_kg=0.15, zero_counts=200_000.0)
    plan, asked = Program(rig, CARTON).fold(radians(90), rate=radians(120)).wait(0.4).plan(), []
    port = open_simulator(truly)
    with Machine(open_drive(rig, port), tmp_path, 0, (), asked.append) as machine:
        run, truth = execute(machine, port.machine, plan)
        asked.clear()
        empty = machine.empty_stroke(plan)
        assert [prompt.when for prompt in asked] == ["removal"]
        assert empty.passed and machine.carton is None and port.machine.carton is None
        other = machine.empty_stroke(fold(rig, 100))
    assert abs(np.nanmean(run.traces.force[:40, 0])) < 0.01
    assert errors(moment_record(run), truth)[1] > 0.2
    assert errors(moment_record(run, empty=empty), truth)[1] < 0.04
    for wrong, words in ((run, "had a carton"), (other, "different moves")):
        with pytest.raises(InputError, match=words):
            moment_record(run, empty=wrong)
    with pytest.raises(InputError, match="no force readings for the left"):
        moment_record(run, "left")
    with pytest.raises(InputError, match="no carton"):
        moment_record(empty)


@pytest.mark.parametrize(
    ("amplifier", "mode", "fault"),
    [
        ("hx711", "dead", "cell_dead"),
        ("hx711", "unplugged", "cell_unplugged"),
        ("hx711", "saturated", "cell_saturated"),
        ("analog", "dead", "cell_dead"),
        ("analog", "unplugged", "cell_saturated"),
    ],
)
def test_a_broken_cell_is_named_and_logs_no_force(amplifier, mode, fault, tmp_path):
    rig, broke = bench(amplifier), []
    with connect(rig, "sim", faults=[f"cell:{mode}"]) as machine:
        cell = machine.simulator.machine.cells[0]
        machine.listeners.append(
            lambda s: (
                cell.fault and machine.active and broke.append(s["t_s"][-1] - machine.active.t0)
            )
        )
        run = machine.execute(fold(rig))
        machine.listeners.clear()
        machine.recover()
        with pytest.raises(MachineError, match="cell_1"):
            machine.park()
    assert (run.status, run.fault) == ("faulted", fault) and "cell_1" in run.message
    export_run(run, tmp_path / "run.csv")
    with (tmp_path / "run.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    known = [float(row["t_s"]) for row in rows if row["cell_1_force_n"]]
    assert broke[0] - 0.1 < max(known) < broke[0] + 0.01
    assert rows[-1]["cell_1_state"] == fault.removeprefix("cell_")


def test_the_force_limit_stops_the_fold():
    rig = bench(limit_n=2.0, carried_kg=0.0)
    with connect(rig, "sim") as machine:
        cell, forces = machine.simulator.machine.cells[0], []
        machine.park()
        machine.listeners.append(lambda _: forces.append(abs(cell.force)))
        run = machine.execute(fold(rig, 30))
        assert run.fault == "force_limit" and "cell_1" in run.message
        rising = np.argmax(forces) - np.argmax(np.array(forces) > 2.0)
        late_ms = 25 + 2 * 12.5 + 4  # The filter's delay, two conversions, and a dead stop.
        assert max(forces) > 2.0 and (rising - 1) * rig.controller.telemetry_ms <= late_ms
        machine.recover()
        machine.free_carton()
        machine.home()


@pytest.mark.parametrize(("stated", "wired"), [(80, 10), (10, 80)])
def test_an_hx711_at_the_other_rate_is_named(stated, wired, tmp_path):
    port = open_simulator(bench(hx711_rate_hz=wired))
    machine = Machine(open_drive(bench(hx711_rate_hz=stated), port), tmp_path, 0, ())
    with machine, pytest.raises(MachineError, match="hx711_rate_hz") as caught:
        machine.read_load_cells()
    assert caught.value.fault == "cell_rate"


@pytest.mark.parametrize(("amplifier", "sensitivity"), [("hx711", 1.17), ("analog", -0.9)])
def test_calibration_finds_the_true_scale_and_keeps_the_rest_of_the_file(
    cli, tmp_path, amplifier, sensitivity
):
    rig, path = (
        bench(amplifier).changed({"simulation.cell_sensitivity": sensitivity}),
        tmp_path / "r.toml",
    )
    save_rig(rig, path)
    path.write_text("# Mine.\n" + path.read_text(encoding="utf-8"), encoding="utf-8")
    done = cli("load-cell", "calibrate", "--rig", path, "--grams", 500, "--port", "sim", "--json")
    assert done.json["simulated"] and "Hang 500 g" in done.err
    cell = load_rig(path).load_cells.cell_1
    assert cell.scale == pytest.approx(sensitivity * cell.rated_scale, rel=0.002)
    assert 0.001 <= cell.scale_error < 0.01 and abs(cell.zero_counts / cell.scale) < 0.03
    assert path.read_text(encoding="utf-8").startswith("# Mine.")
    read = cli("load-cell", "read", "--rig", path, "--port", "sim", "--json").json["cells"]
    assert abs(read["cell_1"]["force_n"]) < 0.1  # At park this cell is level, and feels no weight.


def test_a_calibration_in_which_no_weight_was_hung_is_refused(monkeypatch):
    monkeypatch.setattr("rig.driver.Drive.hang_weight", lambda *_: None)
    with connect(bench(), "sim") as machine, pytest.raises(InputError, match="too little"):
        machine.calibrate_load_cells(0.5)


@pytest.mark.parametrize(
    ("settings", "options", "words"),
    [
        ({"amplifier": "none"}, ["--grams", 500], "no load cell"),
        ({}, ["--grams", 5000], "lighter weight"),
        ({}, ["--grams", "nan"], "more than 0"),
        ({}, ["--grams", 500, "--at", 445, 575], "nearer to vertical"),
        ({"counts_per_n": 1e5}, ["--grams", 500], "real cell's calibration"),
    ],
)
def test_a_calibration_that_cannot_work_leaves_the_file(cli, tmp_path, settings, options, words):
    save_rig(bench(**settings), path := tmp_path / "r.toml")
    before = path.read_bytes()
    done = cli("load-cell", "calibrate", "--rig", path, "--port", "sim", *options)
    assert done.code == 2 and words in done.err and path.read_bytes() == before


@pytest.mark.parametrize("settings", [{}, {"counts_per_n": 1e5, "calibration_simulated": True}])
def test_a_real_machine_runs_nothing_without_a_real_calibration(real_machine, settings):
    rig = bench(**settings)
    with connect(rig, "sim", operator=print) as machine:
        with pytest.raises(InputError, match="load-cell calibrate"):
            machine.execute(fold(rig))
        assert not machine.homed


def test_a_rig_file_with_an_impossible_cell_is_refused():
    with pytest.raises(InputError, match="Lower limit_n"):
        Rig().changed({"load_cells.cell_1.capacity_n": 50.0})
    with pytest.raises(InputError, match="which the rig does not have"):
        bench(finger="left")

"""The unchanged driver and planner on the emulated board, with the simulator's machine behind."""

import subprocess
import sys

import pytest

from firmware.emulator import EmulatedPort
from firmware.emulator.toolchain import SOURCES
from kinematics.carton import Carton
from rig.config import Rig
from rig.driver import open_drive
from rig.machine import Machine, connect
from rig.planning import plan_cycle
from tests.firmware.pins import Trace, note_starts, pin_errors

SIZE = "350x190x230"


@pytest.fixture(scope="module")
def cycle(firmware, tmp_path_factory):
    """A homed machine's whole cycle: the run, the port, and the time at which the run began."""
    rig, carton = Rig(), Carton.parse(SIZE)
    port = EmulatedPort(firmware, rig, carton, record_edges=True)
    with Machine(open_drive(rig, port), tmp_path_factory.mktemp("store"), 0, ()) as machine:
        began = note_starts(machine, port)
        run = machine.execute(plan_cycle(rig, carton))
    return run, port, began[0]


def test_the_whole_cycle_closes_and_tapes_a_carton(cycle):
    run, port, _ = cycle
    assert (run.status, run.origin.kind, run.origin.simulated) == ("completed", "emulator", True)
    state = port.machine.carton.state
    assert state.closed
    assert {flag.name for flag in state.tape} == {"SEAM", "CROSS"}
    assert port.machine.lost_steps == [0] * 5
    assert port.machine.outputs == 0
    assert run.summary()["cycle_s"] <= 1.05 * run.plan.duration


def test_the_board_and_the_simulator_measure_the_same_run(cycle, tmp_path):
    run, _, _ = cycle
    with connect(run.rig, "sim", store=tmp_path) as machine:
        simulated = machine.execute(run.plan).summary()
    emulated = run.summary()
    assert emulated["max_tip_error_mm"] == pytest.approx(simulated["max_tip_error_mm"], abs=0.2)
    assert emulated["cycle_s"] == pytest.approx(simulated["cycle_s"], rel=0.02)


def test_the_pins_make_exactly_the_steps_of_the_plan_and_stay_on_it(cycle):
    run, port, began = cycle
    errors = pin_errors(port.board.edges, run, began)
    assert len(errors) == 7  # Five moves, and two trims under the standing rollers.
    for name, (steps_off, error, roller_mm) in errors.items():
        assert steps_off == [0] * 5, name
        assert 0.5 * bool(run.plan.step(name).curve) <= error <= 1, name
        assert roller_mm <= 0.15, name


def test_pulse_and_direction_timing_hold_through_homing_and_the_cycle(cycle):
    run, port, _ = cycle
    settings = run.rig.controller
    for axis in range(5):
        trace = Trace.of(port.board.edges, axis)
        assert trace.shortest_pulse >= settings.pulse_us * 1e-6
        assert trace.shortest_setup >= settings.direction_setup_us * 1e-6
        assert trace.shortest_hold >= settings.direction_hold_us * 1e-6


def test_rig_run_completes_through_a_pseudo_terminal(firmware, cli):
    command = [sys.executable, "-m", "firmware.emulator", "--wait-for-host", "--carton", SIZE]
    command += ["--build", firmware.hex_file.parent]
    with subprocess.Popen(command, cwd=SOURCES.parent, stdout=subprocess.PIPE, text=True) as board:
        try:
            port = board.stdout.readline().strip()
            outcome = cli("run", SIZE, "--port", port, "--tape", "seam", "--json")
        finally:
            board.terminate()
        carton = board.stdout.read()
    assert (outcome.code, board.returncode) == (0, 0), outcome.err
    assert outcome.json["status"] == "completed"
    assert carton == "The last carton: closed.\n"
    assert outcome.json["max_tip_error_mm"] < 1

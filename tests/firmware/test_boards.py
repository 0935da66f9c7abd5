"""The pin tables against the shields' documents, and what each board does with its pins."""

import re
from dataclasses import astuple

import pytest

from firmware.emulator import EmulatedBoard
from firmware.emulator.toolchain import LOADERS, SOURCES, program_in
from firmware.pinout import Pin, chip_pins
from firmware_protocol import (
    Clear,
    Enable,
    Fault,
    Option,
    Resume,
    SetOption,
    SetOutputs,
    State,
    input_bit,
)
from firmware_protocol.boards import BOARDS, MEGA, RAMPS, UNO
from firmware_protocol.signals import Amplifier
from tests.firmware.bench import Bench, IdealMotors, sampled, smooth_move, smooth_path
from tests.firmware.every_board import on_every_bench, on_every_board

each_board = pytest.mark.parametrize("table", BOARDS.values(), ids=BOARDS)
uno_benches = pytest.mark.parametrize("bench", ["python-uno", "firmware-uno"], indirect=True)

# Arduino pin numbers from Marlin's pins_RAMPS.h, where 54 is A0. The sockets are X, Y, Z, E0, E1.
RAMPS_SOCKETS = {
    "step": [54, 60, 46, 26, 36],
    "direction": [55, 61, 48, 28, 34],
    "enable": [38, 56, 62, 24, 30],
}
RAMPS_END_STOPS = {3, 2, 14, 15, 18, 19}
RAMPS_SERVOS = [11, 6, 5, 4]
RAMPS_HEATERS = "D8 D9 D10"
RAMPS_RESERVED = {0, 1, 7, 8, 9, 10, 12, 13, 22, 67, 68, 69}  # or not on any header
# The chip's pins from grbl's cpu_map.h, which CNC shield V3 was made for: X and Y.
GRBL = {"step": "D2 D3", "direction": "D5 D6", "enable": "B0", "home": "B1 B2"}


def numbers(labels, first_analog=54):
    return [int(label[1:]) + first_analog * (label[0] == "A") for label in labels.split()]


def used(table):
    return " ".join(astuple(table.pins))


def test_ramps_has_the_pins_that_marlin_gives_it():
    pins = RAMPS.pins
    assert {name: numbers(getattr(pins, name)) for name in RAMPS_SOCKETS} == RAMPS_SOCKETS
    assert numbers(pins.extend) == RAMPS_SERVOS
    assert {*numbers(pins.home)[:4], *numbers(pins.emergency_stop)} < RAMPS_END_STOPS
    assert not RAMPS_RESERVED & set(numbers(used(RAMPS)))


def test_the_uno_has_the_pins_that_grbl_gives_it():
    for name, pins in GRBL.items():
        found = chip_pins(UNO, getattr(UNO.pins, name))
        assert " ".join(f"{port}{bit}" for port, bit in found) == pins
    assert UNO.pins.hx711_clock == "D13"  # The boot loader drives it, so it cannot be an input.


@pytest.mark.parametrize(
    ("table", "variant", "analog"), [(MEGA, "mega", 54), (UNO, "standard", 14)]
)
def test_labels_lead_to_the_pins_that_the_arduino_core_names(firmware, table, variant, analog):
    text = (LOADERS.parent / "variants" / variant / "pins_arduino.h").read_text()
    ports = re.findall(r"^\s*P([A-L])\s*,", text.split("digital_pin_to_port_PGM")[1], re.MULTILINE)
    bits = re.findall(r"_BV\(\s*(\d)\s*\)", text.split("digital_pin_to_bit_mask_PGM")[1])
    labels = [f"D{n}" if n < analog else f"A{n - analog}" for n in range(len(ports))]
    assert len(labels) >= 20
    assert chip_pins(table, " ".join(labels)) == list(zip(ports, map(int, bits), strict=True))


@each_board
def test_no_pin_has_two_uses(table):
    pins = table.pins
    shared = set(pins.analog.split()) & set(pins.hx711_data.split())  # A cell has one amplifier.
    labels = used(table).split()
    assert len(set(labels)) == len(labels) - len(shared) - len(pins.late_pull_ups.split())
    assert not {"D0", "D1"} & set(labels)


def test_each_table_for_the_mega_leaves_the_stop_pin_of_the_other_open():
    assert MEGA.pins.emergency_stop not in used(RAMPS).split()
    assert RAMPS.pins.emergency_stop not in used(MEGA).split()


@each_board
def test_the_packaged_image_is_a_build_of_the_source(firmware, table):
    image = program_in(SOURCES.parent / "rig" / "machine" / f"{table.name}.hex")
    assert image == program_in(firmware.for_board(table).hex_file), "make -C firmware images"
    assert table.mark in image[:512]
    assert len(image) < min(loader.start for loader in table.loaders)


@on_every_board
def test_no_pin_is_driven_before_the_settings_or_while_the_stop_loop_has_never_closed(board):
    pins, controller = board.board.pins, board.controller
    heaters = set(chip_pins(RAMPS, RAMPS_HEATERS)) if board.board.chip == RAMPS.chip else set()
    board.do(Enable(True), SetOutputs(board.rods(0b1111)), Clear())
    board.motors.switches = input_bit("emergency_stop")  # as with the wiring of another table
    board.run(10)
    board.configure(safe_outputs=0b1111, enable_high=True)
    board.do(Clear(), Enable(True), Enable(False), SetOutputs(0b1111))
    assert board.now.fault is Fault.EMERGENCY_STOP
    assert not controller.ever_driven and not controller.ever_raised & heaters

    board.motors.switches = 0
    board.run(10)
    outputs = " ".join((pins.step, pins.direction, pins.enable, pins.extend))
    assert controller.ever_driven == set(chip_pins(board.board, outputs))
    assert board.motors.outputs == board.rods(0b1111)
    assert board.board is MEGA or not controller.ever_raised & heaters


@on_every_bench
def test_the_outputs_wait_for_the_stop_loop_and_the_motors_stay_off(bench):
    bench.motors.switches = input_bit("emergency_stop") | input_bit("turntable_home")
    bench.run(20)
    bench.configure(safe_outputs=0b0001)
    bench.run(20)
    seen = bench.motors.switches & bench.board.inputs
    assert (bench.motors.outputs, len(bench.motors.enables)) == (0, 1)
    assert bench.now.inputs == seen & ~bench.board.pins.late_inputs
    bench.motors.switches = input_bit("turntable_home")
    bench.run(20)
    assert (bench.motors.outputs, bench.motors.enables[-1]) == (bench.rods(0b0001), False)
    assert bench.now.inputs == seen & bench.motors.switches


@pytest.mark.parametrize("loader", UNO.loaders, ids=lambda loader: loader.name)
def test_each_loader_of_the_uno_drives_only_its_led_and_starts_the_firmware(firmware, loader):
    motors = IdealMotors()
    bench = Bench(EmulatedBoard(firmware.for_board(UNO), motors, loader=loader), motors, UNO)
    bench.controller.reset()
    bench.run_without_host(1600)
    assert bench.do().fault is Fault.NONE and bench.link.welcome.board is UNO
    assert bench.controller.ever_driven == {Pin("B", 5)}


@uno_benches
def test_a_board_refuses_what_it_lacks_and_moves_nothing(bench):
    bench.ready()
    for axis in (2, 3, 4):
        distances = [50, 50, 0, 0, 0]
        distances[axis] = -1
        bench.link.load(smooth_move(distances, 0.1))
        refused = bench.start(smooth_move([0] * 5, 0.1))
        assert (refused.fault, refused.fault_detail) == (Fault.STEP_RATE, axis)
        bench.do(Clear())
    for command in (SetOutputs(0b0001), SetOption(Option.CELL_2, Amplifier.HX711)):
        refused = bench.do(command)
        assert (refused.fault, refused.fault_detail) == (Fault.BAD_COMMAND, command.ID)
        bench.do(Clear())
    assert (bench.motors.pulses, bench.motors.outputs) == ([0] * 5, 0)


@pytest.mark.parametrize("bench", ["python-ramps", "firmware-ramps"], indirect=True)
@pytest.mark.parametrize("name", ["pulse_us", "direction_setup_us", "direction_hold_us"])
def test_ramps_refuses_timing_beyond_what_it_announces(bench, name):
    assert bench.configure(**{name: 6}).fault is Fault.BAD_SETTING
    assert bench.link.welcome.max_pulse_us == bench.link.welcome.max_direction_us == 5


@uno_benches
def test_the_uno_runs_through_a_pause_of_the_host_and_holds_on_its_path_in_a_longer_one(bench):
    path = smooth_path((9000, -7000, 0, 0, 0), 2.0)
    bench.ready().start(sampled(path, 2.0))
    for _ in range(3):
        bench.run(130)
        bench.run_without_host(250)
    assert {sample.rate for sample in bench.samples} == {0, 1}
    bench.run_without_host(600)
    held = bench.now
    assert (held.state, held.fault) == (State.HELD, Fault.UNDERRUN)
    assert bench.motors.pulses == pytest.approx(path([held.path_time_s])[0], abs=1)
    bench.run(200)  # The host fills the queue again.
    bench.do(Clear(), Resume())
    assert bench.rest().steps == tuple(bench.motors.pulses) == (9000, -7000, 0, 0, 0)

"""Sessions and a bad line. Every test but the last runs on both controllers in turn."""

from dataclasses import replace

import numpy as np
import pytest

from firmware.emulator import EmulatedBoard
from firmware_protocol import (
    ALL_AXES,
    VERSION,
    ArmIndex,
    Clear,
    Enable,
    Fault,
    ForgetHome,
    FrameReader,
    Hello,
    Hold,
    Platform,
    Resume,
    SetHome,
    SetOption,
    SetOutputs,
    SetRate,
    SimulatorReply,
    SimulatorRequest,
    Start,
    State,
    Stop,
    Telemetry,
    Welcome,
    frame,
)
from firmware_protocol.boards import BOARDS
from sim.controller import Controller
from tests.firmware.bench import (
    RAMP,
    SETTINGS,
    ZEROS,
    Bench,
    IdealMotors,
    clean,
    cut,
    noise,
    smooth_move,
)

FAR = (9000, -6500, 3001, -17, 5000)


def reports(bench, kind, *packets):
    """Send raw packets, and return the reports of one kind that come in the next 60 ms."""
    bench.controller.advance(40)
    bench.controller.receive(b"".join(map(frame, packets)))
    answers = FrameReader().feed(bench.controller.advance(60))
    return [kind.unpack(packet) for packet in answers if packet[0] == kind.ID]


def test_junk_before_the_hello_does_no_harm(bench):
    bench.down = lambda data: b"\xff\x03junk\0\x01" * (bench.ms < 60) + data
    assert bench.ready().now.fault is Fault.NONE


def test_a_hello_of_another_version_gets_an_answer_and_no_session(bench):
    [welcome] = reports(bench, Welcome, Hello(VERSION + 1, 9).pack(0) + b"new fields")
    assert (welcome.version, welcome.session) == (VERSION, 0)


@pytest.mark.parametrize("packet", [b"\x7f\x00", b"\x04\x00", b"\x08\x00\x00", b"\x06\x00"])
def test_an_unknown_or_ill_sized_command_is_a_named_fault(bench, packet):
    sample = reports(bench, Telemetry, Hello(VERSION, 9).pack(0), packet)[-1]
    assert (sample.fault, sample.fault_detail) == (Fault.BAD_COMMAND, packet[0])


def test_commands_run_exactly_once_however_they_are_repeated_or_cut(bench):
    random = np.random.default_rng(2)
    bench.ready(following_steps=(1000,) * 5)
    bench.down = lambda data: (data * 3)[: random.integers(3 * len(data) + 1)]
    assert bench.do(*[SetHome(1, (1,) * 5, ZEROS)] * 300).steps[0] == 300
    assert bench.link.resent > 0


def test_a_repeated_hello_does_not_restart_the_numbering(bench):
    hello, shift = Hello(VERSION, 9).pack(0), SetHome(1, (1,) * 5, ZEROS).pack(2)
    packets = [hello, SETTINGS.pack(0), Enable(True).pack(1), shift]
    assert reports(bench, Telemetry, *packets, *packets)[-1].steps[0] == 1


@pytest.mark.parametrize("seed", range(4))
def test_a_move_over_a_noisy_line_ends_on_the_exact_step(bench, seed):
    bench.down, bench.up = noise(seed, 1e-3), noise(seed + 100, 1e-3)
    end = bench.ready().move(smooth_move(FAR, 2.0))
    assert end.fault is Fault.NONE
    assert end.steps == tuple(bench.motors.pulses) == bench.each(FAR)
    assert bench.link.damaged > 0


def test_a_line_too_bad_to_use_ends_in_a_named_fault_and_a_known_position(bench):
    bench.ready().start(smooth_move(FAR, 4.0))
    bench.down = noise(0, 0.05)
    bench.run(2200)
    bench.down = clean
    found = bench.reconnect(session=2)
    assert found.fault in (Fault.UNDERRUN, Fault.HOST_SILENT)
    assert (found.homed, found.steps) == (ALL_AXES, tuple(bench.motors.pulses))


@pytest.mark.parametrize("wire", ["down", "up"])
def test_one_cut_wire_stops_both_ends(bench, wire):
    bench.ready().do(SetOutputs(bench.rods(0b1000)))
    setattr(bench, wire, cut)
    bench.run(1600)
    assert (bench.link.failure, bench.motors.outputs) == (Fault.LINK_LOST, 0)


def test_home_survives_a_reconnect_and_loaded_moves_do_not(bench):
    bench.ready().link.load(bench.fitted(smooth_move((900,) * 5, 0.4)))
    bench.until(lambda: bench.link.loaded)
    boot_id = bench.link.welcome.boot_id
    found = bench.reconnect(session=2)
    assert (found.fault, found.homed, found.enabled) == (Fault.NONE, ALL_AXES, True)
    assert (found.free, bench.link.welcome.boot_id) == (bench.link.welcome.queue_size, boot_id)


def test_a_new_host_stops_a_running_move_on_its_path(bench):
    bench.ready().start(smooth_move(FAR, 1.0))
    bench.reconnect(session=2)
    rest = bench.rest()
    assert (rest.state, rest.fault, rest.homed) == (State.IDLE, Fault.NEW_SESSION, ALL_AXES)
    assert rest.steps == tuple(bench.motors.pulses) != bench.each(FAR)


def test_a_reset_is_seen_and_nothing_runs_until_homed_again(bench):
    bench.ready().do(SetOutputs(bench.rods(0b0110)))
    bench.start(smooth_move(FAR, 1.0))
    before = bench.link.welcome
    if isinstance(bench.controller, EmulatedBoard):
        bench.controller.reset()
    else:
        bench.controller = Controller(bench.motors, board=bench.board, boot_id=before.boot_id + 1)
    bench.up = cut  # even if its announcement is lost
    bench.run(60)
    bench.up = clean
    bench.run(200)
    assert bench.link.failure is Fault.CONTROLLER_RESET
    assert (bench.motors.outputs, bench.motors.enabled) == (0, False)
    assert bench.reconnect(session=2).homed == 0
    assert bench.link.welcome.boot_id != before.boot_id
    bench.do(SETTINGS, Enable(True))
    assert bench.move(smooth_move(FAR, 1.0)).fault is Fault.NOT_HOMED


def test_only_a_simulator_takes_a_simulator_request_and_it_takes_it_once(bench):
    bench.do()
    bench.up = cut
    bench.link.send(SimulatorRequest(b"carton"))
    bench.run(200)
    bench.up = clean
    assert bench.do().fault is Fault.NONE
    reply = bench.link.reply
    if bench.link.welcome.platform is Platform.SIMULATOR:
        assert (reply.accepted, reply.payload) == (True, b"notrac")
        assert bench.motors.requests == [b"carton"]
    else:
        assert (reply.accepted, reply.payload, bench.motors.requests) == (False, b"", [])


def test_an_oversized_simulator_request_is_refused(bench):
    packets = Hello(VERSION, 9).pack(0), SimulatorRequest(bytes(126)).pack(0)
    assert reports(bench, SimulatorReply, *packets) == [SimulatorReply(False, b"")]


def random_commands(random, bench):
    mask, offsets = int(random.integers(32)), tuple(int(n) for n in random.integers(-2, 3, 5))
    way = bench.each(offsets) if mask % 8 else offsets  # sometimes on an axis that is not there
    limit = int(random.choice([30, 9000]))
    choices = [
        [Hold()],
        [Resume()],
        [Stop()],
        [SetRate(1100 * mask * (mask > 7))],
        [Clear()],
        [Stop(), Clear(), Enable(True), SetHome(ALL_AXES, ZEROS, ZEROS)],
        [Enable(bool(mask % 4))],
        [SetOutputs(mask)],
        [ArmIndex(mask)],
        [SetOption(mask % 4, mask % 5), SETTINGS],
        [ForgetHome(mask)],
        [SetHome(mask, offsets, ZEROS)],
        [replace(SETTINGS, max_steps=(limit,) * 5, safe_outputs=mask, home_key=mask // 28)],
        [Start(mask, RAMP, needs_homed=mask & 3, watch_inputs=mask // 24)],
        *[smooth_move(np.multiply(way, 16), 0.02).messages()] * 2,
        *[[*smooth_move(np.multiply(way, 8), 0.02).messages(), Start(mask, RAMP, 0)]] * 2,
    ]
    return choices[random.integers(len(choices))]


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_both_controllers_answer_random_commands_alike(firmware, board):
    random, firmware = np.random.default_rng(board.id), firmware.for_board(board)
    motors = IdealMotors(), IdealMotors()
    benches = (
        Bench(Controller(motors[0], board=board), motors[0], board).ready(),
        Bench(EmulatedBoard(firmware, motors[1], loader=False), motors[1], board).ready(),
    )
    python, c = (replace(b.link.welcome, boot_id=0, platform=Platform.BOARD) for b in benches)
    assert python == c
    for _ in range(120):
        commands = random_commands(random, benches[0])
        for bench in benches:
            for command in commands:
                bench.do(command)
            bench.rest()
            bench.run(10)
        python, c = (replace(bench.now, time_ms=0) for bench in benches)
        assert python == c, commands
        assert vars(motors[0]) == vars(motors[1])

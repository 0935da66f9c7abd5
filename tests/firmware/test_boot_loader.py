"""The host against Arduino's own boot loader, and the simulator's model of it against the same."""

import pytest

from benchmarks.connecting import connection_time, resets
from firmware.emulator import EmulatedPort
from firmware_protocol import FrameReader, Link
from firmware_protocol.boards import UNO
from rig import InputError, Rig
from rig.config.presets import preset
from rig.driver import open_drive
from rig.driver.ports import open_port
from rig.driver.simulated import open_simulator
from tests.rig.driver.bench import fault_of

RIG, UNO_RIG = Rig(), preset("bench", "uno")
IDLE_PROGRAM = bytes.fromhex("0000 ffcf")  # nop, then a jump to itself
BACK_TO_THE_LOADER = bytes.fromhex("0d94 00f0")  # jmp 0x3E000


@pytest.fixture(params=["emulator", "simulator"])
def port(request):
    """A Mega that has just been restarted."""
    if request.param == "emulator":
        return EmulatedPort(request.getfixturevalue("firmware"), RIG)
    return open_port(RIG, "sim", 0, ["boot"], False)


def first_word(port, limit):
    reader, start = FrameReader(), port.now()
    while not reader.feed(port.read(4096)):
        assert port.now() - start < limit
    return port.now() - start


def test_left_alone_the_loader_starts_the_firmware_in_under_a_second(port):
    assert first_word(port, 2) == pytest.approx(0.9, abs=0.02)


def test_greetings_hold_the_loader_until_a_long_silence(port):
    link = Link(session=1)
    while port.now() < 1.5:
        port.write(link.transmit(port.now()))
        link.receive(port.read(4096))
    assert not link.heard
    assert first_word(port, 12) == pytest.approx(5.0, abs=0.1)


def test_the_host_says_nothing_until_the_firmware_has_started(port):
    write, written = port.write, []
    port.write = lambda data: written.append(port.now()) or write(data)
    with open_drive(RIG, port):
        assert 0.88 < written[0] < port.now() < 1.0


def test_a_board_that_was_left_in_its_loader_is_told_to_leave(port):
    port.sleep(0.3)
    port.write(b"an earlier attempt")
    port.sleep(1.0)
    port.open = lambda: pytest.fail("It needs no restart.")
    with open_drive(RIG, port):
        assert port.now() - 1.3 < 2.2


def test_a_loader_that_waits_for_the_rest_of_a_message_is_restarted(port):
    port.sleep(0.3)
    port.baudrate = 115_200
    port.write(bytes.fromhex("1b 01 01 0a 0e 13"))
    port.sleep(0.01)
    port.baudrate = 250_000
    with open_drive(RIG, port):
        assert port.now() - 0.3 < 3


@pytest.mark.parametrize("seed", range(4))
def test_the_port_may_be_opened_at_any_moment_of_the_start(firmware, seed):
    assert connection_time(firmware, seed) < 3


def test_a_board_that_does_not_restart_and_the_simulator_connect_at_once(firmware):
    port = EmulatedPort(firmware, RIG, restart=False)
    for _ in ("never greeted", "greeted before"):
        port.sleep(1.0)
        opened = port.now()
        with open_drive(RIG, port):
            assert port.now() - opened < 0.12
    with open_drive(RIG, "sim") as drive:
        assert drive.simulator.now() < 0.12


def test_a_reset_or_the_watchdog_in_mid_run_is_named_and_one_recover_is_enough(firmware, tmp_path):
    assert resets(firmware, tmp_path, [(0.6, False), (0.2, True)]) == ["controller_reset"] * 2


@pytest.mark.parametrize("seed", range(3))
def test_the_simulated_loader_gives_the_same_fault(cli, seed):
    run = ("run", "350x190x230", "--port", "sim", "--seed", seed, "--json")
    outcome = cli(*run, "--fault", "boot", "--fault", "reset")
    assert outcome.json["fault"] == "controller_reset" and "position is lost" in outcome.err


@pytest.mark.parametrize(
    ("program", "words"),
    [
        (b"", "has no firmware. Run `rig flash --port emulator`"),
        (IDLE_PROGRAM, "runs another program"),
        (BACK_TO_THE_LOADER, "is stuck in its boot loader"),
    ],
    ids=["blank", "other", "stuck"],
)
def test_no_answer_says_what_the_board_holds(firmware, program, words):
    error = fault_of(open_drive, RIG, EmulatedPort(firmware, RIG, program=program))
    assert error.fault == "no_answer" and words in str(error)


def restarted_uno(firmware, loader, program=None):
    port = EmulatedPort(firmware.for_board(UNO), UNO_RIG, program=program, loader=loader)
    port.open()  # Optiboot does not listen after power-on, but only after a restart.
    return port


@pytest.mark.parametrize("loader", UNO.loaders, ids=lambda one: one.name)
def test_the_host_sends_nothing_into_an_unos_loader(firmware, loader):
    port = restarted_uno(firmware, loader)
    write, rates = port.write, set()
    port.write = lambda data: rates.add(port.board.baud) or write(data)
    with open_drive(UNO_RIG, port):
        assert rates == {UNO_RIG.controller.baud} and port.now() < 1.7


def test_a_wrong_baud_rate_is_named_and_not_taken_for_another_program():
    rig = RIG.changed({"controller.baud": 500_000})
    port = open_simulator(RIG, faults=["boot"])
    port.baudrate = rig.controller.baud
    assert "Set controller.baud = 250000" in str(fault_of(open_drive, rig, port))


def test_an_uno_is_named_although_the_rig_expects_a_mega(firmware):
    with pytest.raises(InputError, match="Uno or Nano"):
        open_drive(RIG, restarted_uno(firmware, UNO.loaders[0]))
    port = restarted_uno(firmware, UNO.loaders[1], IDLE_PROGRAM)
    assert "runs another program" in str(fault_of(open_drive, RIG, port))


def test_a_blank_uno_is_named_with_its_own_remedy(firmware):
    error = fault_of(open_drive, UNO_RIG, restarted_uno(firmware, UNO.loaders[0], b""))
    assert "has no firmware. Run `rig flash --port emulator --board uno`" in str(error)


def test_no_answer_says_when_there_is_no_board():
    port = open_port(RIG, "sim", 0, [], False)
    read = port.read
    port.read = lambda size: read(size)[:0]
    error = fault_of(open_drive, RIG, port)
    assert error.fault == "no_answer" and "wrong port" in str(error)


def test_the_wrong_baud_rate_is_among_the_remedies(firmware):
    rig = RIG.changed({"controller.baud": 500_000})
    assert "controller.baud" in str(fault_of(open_drive, rig, EmulatedPort(firmware, rig)))

"""`rig flash` through Arduino's own boot loader, beside avrdude."""

import contextlib
import io
import os
import subprocess
import threading

import pytest

from firmware.emulator import EmulatedPort
from firmware.emulator.bridge import bridge
from firmware.emulator.toolchain import program_in
from firmware_protocol.boards import MEGA
from rig import Rig
from rig.driver import open_drive
from rig.errors import InputError
from rig.machine.flashing import firmware_image, flash, image_file
from sim.server import Terminal
from tests.rig.driver.bench import Relay, fault_of

RIG = Rig()
SKETCH = bytes.fromhex("0000 ffcf") + bytes(range(256)) * 60  # longer than the firmware


def board(firmware, program, **options):
    return EmulatedPort(firmware, RIG, program=program, **options)


def test_the_image_in_the_package_is_the_build_of_the_source(firmware):
    compiler = subprocess.run(["avr-gcc", "-dumpversion"], capture_output=True, text=True).stdout
    if compiler.strip() != "5.4.0" and not os.environ.get("CI"):
        pytest.skip("The image is built with avr-gcc 5.4.0.")
    assert firmware_image() == program_in(firmware.hex_file), "Run `make -C firmware images`."


class HungUpError(Exception):
    pass


@contextlib.contextmanager
def on_a_terminal(port):
    class Closable(Terminal):
        over = False

        def receive(self):
            if self.over:
                raise HungUpError
            return super().receive()

    def serve():
        with contextlib.suppress(HungUpError):
            bridge(port.board, terminal)

    terminal = Closable()
    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield terminal.name
    finally:
        terminal.over = True
        thread.join()
        terminal.close()


def test_it_leaves_the_same_flash_as_avrdude(firmware):
    ours, theirs = board(firmware, SKETCH), board(firmware, SKETCH)
    assert flash(ours).written
    with on_a_terminal(theirs) as name:
        command = f"avrdude -p atmega2560 -c wiring -P {name} -b 115200 -D -U"
        subprocess.run([*command.split(), f"flash:w:{image_file(MEGA)}:i"], check=True, timeout=200)
    assert ours.board.flash == theirs.board.flash
    assert ours.board.flash.startswith(firmware_image())
    assert ours.machine.enabled is None  # It has answered, and no motor was powered.


class CutOff(Relay):
    """The cable comes out after so many bytes."""

    def __init__(self, port, size):
        super().__init__(port)
        self.left = size

    baudrate = property(lambda self: self.port.baudrate)
    baudrate = baudrate.setter(lambda self, baud: setattr(self.port, "baudrate", baud))

    def write(self, data):
        self.port.write(data[: self.left])
        self.left -= len(data)
        if self.left < 0:
            raise OSError("gone")


@pytest.mark.parametrize("restart", [True, False])
def test_a_flash_that_is_cut_off_runs_nothing_and_can_be_repeated(firmware, restart):
    port = board(firmware, b"", restart=restart)
    assert fault_of(flash, CutOff(port, 5000)).fault == "link_lost"
    assert port.board.flash[256:4000] == firmware_image()[256:4000]
    if restart:
        port.baudrate = RIG.controller.baud
        port.open()
        assert "writing it was interrupted" in str(fault_of(open_drive, RIG, port))
        assert port.machine.enabled is None
    port.baudrate, intents = RIG.controller.baud, []
    assert flash(port, intents.append).written and not intents[0].overwrites
    assert port.board.flash.startswith(firmware_image())


@pytest.mark.parametrize("pressed_s", [0.3, 0.75, 2.0, 5.0])
def test_the_reset_button_serves_for_a_board_that_does_not_restart(firmware, pressed_s):
    port = board(firmware, SKETCH, restart=False)
    port.sleep(2)
    presses, read = [port.now() + pressed_s], port.read

    def press_and_read(size):
        if presses and port.now() >= presses[0]:
            presses.clear()
            port.board.reset()
        return read(size)

    port.read = press_and_read
    assert flash(port).written and not presses


def test_a_page_that_reads_back_wrongly_is_a_fault_and_never_runs(firmware, monkeypatch):
    from rig.driver.boot_loader import Version2 as BootLoader

    write = BootLoader.write
    worn = lambda loader, at, page: write(loader, at, bytes(256) if at == 0x300 else page)  # noqa: E731
    monkeypatch.setattr(BootLoader, "write", worn)
    port = board(firmware, b"")
    error = fault_of(flash, port)
    assert error.fault == "flash_failed" and "0x00300" in str(error)
    assert port.board.flash[:2] == bytes.fromhex("ffcf")


def test_another_chip_is_left_as_it_is(firmware, monkeypatch):
    monkeypatch.setattr("rig.driver.boot_loader.Version2.signature", lambda _: b"\x1e\x97\x03")
    port = board(firmware, SKETCH)
    error = fault_of(flash, port)
    assert error.fault == "wrong_board" and "1e 97 03" in str(error)
    assert port.board.flash.startswith(SKETCH)


def test_the_command_asks_before_it_overwrites(firmware, cli, monkeypatch):
    port = board(firmware, SKETCH)
    monkeypatch.setattr("rig.machine.flashing.open_port", lambda *_: port.open() or port)
    refused = cli("flash", "--port", "COM5")
    assert refused.code == 2 and "overwritten" in refused.err and "--yes" in refused.err
    assert port.board.flash.startswith(SKETCH)

    def answer_slowly(*_, **__):
        port.sleep(9)  # The loader gives up, and starts the old program.
        return "yes"

    monkeypatch.setattr("rig.cli.setup.flash.ask", answer_slowly)
    assert "Wrote and verified firmware 1.3.0" in cli("flash", "--port", "COM5").out
    again = cli("flash", "--port", "COM5", "--json").json
    assert (again["status"], again["written"], again["simulated"]) == ("completed", False, True)


@pytest.mark.parametrize("options", [(), ("--yes",), ("--json",)])
def test_the_command_warns_of_a_ramps_shield_before_it_opens_the_port(cli, monkeypatch, options):
    def refuse(*_):
        raise InputError("Not opened.")

    monkeypatch.setattr("rig.machine.flashing.open_port", refuse)
    warning, _ = cli("flash", "--port", "COM5", *options).err.split("Not opened.")
    assert "A Mega with a RAMPS shield needs" in warning


def test_no_through_a_pipe_leaves_the_board_as_it_is(firmware, cli, monkeypatch):
    port = board(firmware, SKETCH)
    monkeypatch.setattr("rig.machine.flashing.open_port", lambda *_: port)
    monkeypatch.setattr("sys.stdin", io.StringIO("no\n"))
    refused = cli("flash", "--port", "COM5")
    assert refused.code == 2 and "left as it is" in refused.err
    assert port.board.flash.startswith(SKETCH)


@pytest.mark.parametrize("during", ["sign_on", "write"])
def test_ctrl_c_says_if_the_firmware_is_unfinished(firmware, cli, monkeypatch, during):
    def press(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("rig.machine.flashing.open_port", lambda *_: board(firmware, b""))
    monkeypatch.setattr(f"rig.driver.boot_loader.Version2.{during}", press)
    stopped = cli("flash", "--port", "COM5")
    assert stopped.code == 130
    assert ("Run `rig flash --port COM5` again" in stopped.err) == (during == "write")


def test_the_simulator_cannot_be_flashed(cli):
    refused = cli("flash", "--port", "sim")
    assert refused.code == 2 and "Looking" not in refused.err

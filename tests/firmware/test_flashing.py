"""`rig flash` through Arduino's own boot loader, beside avrdude."""

import contextlib
import io
import subprocess
import time

import pytest

from firmware.emulator import EmulatedPort
from firmware_protocol.boards import BOARDS, MEGA, RAMPS, UNO
from rig import Rig
from rig.config.presets import preset
from rig.driver import open_drive
from rig.errors import InputError
from rig.machine.flashing import Intent, firmware_image, flash, image_file
from sim.server import Terminal
from tests.rig.driver.bench import Relay, fault_of

RIG, UNO_RIG = Rig(), preset("bench", "uno")
SKETCH = bytes.fromhex("0000 ffcf") + bytes(range(256)) * 70  # longer than the firmware


def board(firmware, program, **options):
    return EmulatedPort(firmware, RIG, program=program, **options)


def uno(firmware, program, loader):
    port = EmulatedPort(firmware.for_board(UNO), UNO_RIG, program=program, loader=loader)
    port.open()  # Optiboot does not listen after power-on, but only after a restart.
    return port


def run_avrdude(port, controller, loader):
    """The board's clock runs only when avrdude has spoken, so a busy computer changes nothing."""
    protocol = {"stk500v1": "arduino", "stk500v2": "wiring"}[loader.protocol]
    port.baudrate = loader.baud
    port.open()
    port.sleep(0.5)
    with contextlib.closing(Terminal()) as terminal:
        command = f"avrdude -p {controller.chip.name} -c {protocol} -P {terminal.name} -D -V -q -q"
        more = ["-b", str(loader.baud), "-U", f"flash:w:{image_file(controller)}:i"]
        with subprocess.Popen([*command.split(), *more]) as avrdude:
            while avrdude.poll() is None:
                if not (data := terminal.receive()):
                    time.sleep(0.002)
                    continue
                port.write(data)
                answer = port.board.advance(2 + round(1000 * port.board.backlog_s))
                for _ in range(100):
                    answer += (latest := port.board.advance(2))
                    if answer and not latest:
                        break
                terminal.send(answer)
    assert avrdude.returncode == 0


@pytest.mark.parametrize(
    ("controller", "loader"),
    [(controller, loader) for controller in BOARDS.values() for loader in controller.loaders],
    ids=lambda one: one.name,
)
def test_it_leaves_the_same_flash_as_avrdude(firmware, controller, loader):
    build, rig = firmware.for_board(controller), preset("bench", controller.name)
    ours, theirs = (EmulatedPort(build, rig, program=SKETCH, loader=loader) for _ in range(2))
    # An Uno has only one pin table, so it need not be named.
    flashed = flash(ours, board=None if controller is UNO else controller)
    assert flashed.written and flashed.board is controller
    assert not ours.machine.enabled  # It has answered, and no motor was powered.
    run_avrdude(theirs, controller, loader)
    assert ours.board.flash == theirs.board.flash
    assert ours.board.flash.startswith(firmware_image(controller))


class AskedError(Exception):
    pass


def intent_for(port, chosen=None):
    def stop(intent):
        raise AskedError(intent)

    with pytest.raises(AskedError) as asked:
        flash(port, stop, board=chosen)
    return asked.value.args[0]


OTHER_RAMPS = firmware_image(RAMPS)[:600] + SKETCH[600:]  # another version of its firmware


@pytest.mark.parametrize(
    ("program", "chosen", "written", "overwrites", "doubt"),
    [
        (b"", None, MEGA, False, True),
        (SKETCH, None, MEGA, True, True),
        (SKETCH, RAMPS, RAMPS, True, False),
        (OTHER_RAMPS, None, RAMPS, True, False),
        (firmware_image(RAMPS), MEGA, MEGA, True, False),
        (b"\xff\xcf", None, MEGA, False, True),  # A release's flashing was cut off.
    ],
    ids=["blank", "sketch", "chosen", "kept", "changed", "unknown"],
)
def test_a_mega_keeps_its_pins_or_says_that_it_cannot_know(
    firmware, program, chosen, written, overwrites, doubt
):
    intent = intent_for(board(firmware, program), chosen)
    assert (intent.board, intent.overwrites, intent.may_harm_shield) == (written, overwrites, doubt)
    assert written.title in intent.text and ("--board ramps" in intent.text) == doubt


def test_the_pins_that_were_chosen_outlive_an_interruption(firmware):
    port = board(firmware, firmware_image(MEGA))
    assert fault_of(lambda: flash(CutOff(port, 600), board=RAMPS)).fault == "link_lost"
    port.open()
    intent = intent_for(port)
    assert intent.board is RAMPS and not intent.overwrites


def test_an_uno_is_named_when_it_was_cut_off_after_a_slow_answer(firmware):
    port = uno(firmware, SKETCH, UNO.loaders[0])
    slow = lambda _: port.sleep(1.5)  # noqa: E731
    assert fault_of(lambda: flash(CutOff(port, 600), slow, board=UNO)).fault == "link_lost"
    port.baudrate = UNO_RIG.controller.baud
    port.open()
    assert "writing it was interrupted" in str(fault_of(open_drive, UNO_RIG, port))


def test_a_board_with_another_chip_than_the_chosen_one_is_left_as_it_is(firmware):
    for port, chosen, way_out in (
        (board(firmware, SKETCH), UNO, "--board mega or --board ramps"),
        (uno(firmware, SKETCH, UNO.loaders[0]), RAMPS, "--board uno"),
    ):
        before = port.board.flash
        error = fault_of(flash, port, pytest.fail, pytest.fail, chosen)
        assert error.fault == "wrong_board" and way_out in str(error)
        assert port.board.flash == before


def test_a_rig_file_neither_contradicts_the_option_nor_changes_the_pins(firmware, cli, monkeypatch):
    port = board(firmware, OTHER_RAMPS)
    monkeypatch.setattr("rig.machine.flashing.open_port", lambda *_: port)
    cli("init", "rig.toml")
    command = "flash", "--port", "COM5", "--rig", "rig.toml", "--yes"
    for more, words in ((("--board", "ramps"), "Correct the one"), ((), "--board mega to change")):
        refused = cli(*command, *more)
        assert refused.code == 2 and words in " ".join(refused.err.split())
    assert port.board.flash.startswith(OTHER_RAMPS)


@pytest.mark.parametrize("person", [True, False])
def test_a_person_is_asked_about_a_blank_mega_and_a_script_is_told(cli, monkeypatch, person):
    def blank_mega(port, confirm, *_):
        confirm(Intent(port, MEGA, None, occupied=False))
        raise InputError("Written.")

    monkeypatch.setattr("rig.machine.flashing.flash", blank_mega)
    monkeypatch.setattr("rig.cli.setup.flash._person_is_watching", lambda: person)
    said = cli("flash", "--port", "COM5").err
    assert "without a shield" in said and ("Written." in said) != person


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

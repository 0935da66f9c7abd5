"""Real ports: pseudo-terminals and loopback sockets that these tests make themselves."""

import errno
import os
import socket
import sys
from unittest.mock import Mock

import pytest
import serial
from serial.tools.list_ports_common import ListPortInfo

from rig.driver import list_ports, open_drive
from rig.driver.line import Line
from rig.driver.ports import open_port
from rig.driver.simulated import serve_simulator
from rig.errors import InputError
from tests.rig.driver.bench import RIG, fault_of

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
PATIENT = RIG.changed(
    {f"controller.{key}_s": 30.0 for key in ("silence", "link_timeout", "connect_timeout")}
)


@pytest.fixture
def terminal():
    """The name of a pseudo-terminal whose far end never reads."""
    far, near = os.openpty()
    yield os.ttyname(near)
    os.close(near)
    os.close(far)


def refusing(error, monkeypatch):
    def refuse(_):
        raise error

    monkeypatch.setattr(serial.Serial, "open", refuse)


def test_a_missing_port_is_never_replaced_by_the_simulator(tmp_path):
    error = fault_of(open_drive, RIG, str(tmp_path / "ttyUSB7"))
    assert error.fault == "port_missing"
    assert "ttyUSB7" in str(error) and "rig ports" in str(error)


def test_a_socket_where_nothing_listens_is_a_missing_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        name = f"socket://127.0.0.1:{reserved.getsockname()[1]}"
        assert fault_of(open_drive, RIG, name).fault == "port_missing"


@needs_pty
def test_a_file_is_no_port_and_is_left_as_it_was(tmp_path):
    (path := tmp_path / "rig.toml").write_bytes(b"name = 'mine'")
    assert fault_of(open_drive, RIG, str(path)).fault == "port_unusable"
    assert path.read_bytes() == b"name = 'mine'"


@pytest.mark.parametrize(
    "name", ["", "  ", "sockit://127.0.0.1:1", "socket://127.0.0.1", "socket://127.0.0.1:x", "a\0b"]
)
def test_a_name_that_is_no_port_is_refused_without_a_traceback(name):
    with pytest.raises(InputError, match="rig ports"):
        open_drive(RIG, name)


def test_faults_are_for_the_simulator_alone(tmp_path):
    with pytest.raises(InputError, match="cannot be injected"):
        open_drive(RIG, str(tmp_path / "tty"), faults=["estop"])


@pytest.mark.parametrize("name", ["COM10", r"\\.\COM27", "/dev/serial/by-id/usb-Mega 2560", "SIM"])
def test_names_reach_pyserial_unchanged(name, monkeypatch):
    monkeypatch.setattr(serial.Serial, "open", lambda _: None)
    port = open_port(RIG, name, 0, (), False)
    assert (port.port, port.baudrate, port.exclusive) == (name, 250_000, True)


@pytest.mark.parametrize(
    ("error", "name"),
    [
        (
            serial.SerialException(
                "could not open port 'COM3': PermissionError(13, 'Zugriff verweigert', None, 5)"
            ),
            "port_in_use",
        ),
        (
            serial.SerialException("could not open port 'COM3': FileNotFoundError(2, '', None, 2)"),
            "port_missing",
        ),
        (serial.SerialException(errno.EACCES, "could not open port"), "port_denied"),
        (serial.SerialException(errno.EBUSY, "could not open port"), "port_in_use"),
        (ValueError("Failed to set custom baud rate (250000)"), "port_unusable"),
    ],
)
def test_each_way_that_pyserial_fails_to_open_has_its_name(error, name, monkeypatch):
    refusing(error, monkeypatch)
    assert fault_of(open_drive, RIG, "COM3").fault == name


@pytest.mark.parametrize(
    ("error", "words"),
    [
        ("PermissionError(13, 'Zugriff verweigert', None, 5)", "error 5: Zugriff verweigert"),
        ("""PermissionError(13, "L'accès est refusé.", None, 5)""", "5: L'accès est refusé)"),
        ("OSError(22, 'The parameter is incorrect.', None, 87)", "87: The parameter is incorrect"),
    ],
)
def test_a_refused_port_keeps_the_words_of_windows(error, words, monkeypatch):
    refusing(serial.SerialException(f"could not open port 'COM3': {error}"), monkeypatch)
    message = str(fault_of(open_drive, RIG, "COM3"))
    assert words in message and "CH340" not in message


def test_a_missing_port_keeps_the_words_of_the_system(tmp_path):
    words = "Windows error" if sys.platform == "win32" else os.strerror(errno.ENOENT)
    assert words in str(fault_of(open_drive, RIG, str(tmp_path / "ttyACM9")))


def test_the_fault_of_the_ch340_driver_is_named_in_any_language(monkeypatch):
    words = "Ein an das System angeschlossenes Gerät funktioniert nicht"
    failure = serial.SerialException(
        "Cannot configure port, something went wrong. "
        f"Original message: PermissionError(13, '{words}.', None, 31)"
    )
    refusing(failure, monkeypatch)
    line = Line(Mock(read=Mock(side_effect=failure)), "COM3")
    opening, in_use = fault_of(open_drive, RIG, "COM3"), fault_of(line.read)
    assert (opening.fault, in_use.fault) == ("port_unusable", "link_lost")
    for message in map(str, (opening, in_use)):
        assert words in message and "CH340" in message and "version 3.5" in message


def test_ports_are_listed_in_natural_order(monkeypatch):
    found = [ListPortInfo(name, skip_link_detection=True) for name in ("COM10", "COM2")]
    monkeypatch.setattr(serial.tools.list_ports, "comports", lambda: found)
    assert [port.name for port in list_ports()] == ["COM2", "COM10"]


@pytest.mark.parametrize("tcp_port", [pytest.param(None, marks=needs_pty), 0])
def test_a_second_program_is_told_that_the_port_is_in_use_and_the_first_carries_on(tcp_port):
    """A pseudo-terminal also refuses DTR, so this shows that nothing relies on it."""
    with (
        serve_simulator(PATIENT, tcp_port=tcp_port) as server,
        open_drive(PATIENT, server.port) as first,
    ):
        error = fault_of(open_drive, PATIENT, server.port)
        assert error.fault == "port_in_use" and server.port in str(error)
        first.nudge([0, 0, 0, 0, 10 * RIG.step_angles[4]])
        assert first.telemetry.steps == (0, 0, 0, 0, 10)
        assert first.identity.simulated and first.simulator is None


@pytest.mark.parametrize("tcp_port", [pytest.param(None, marks=needs_pty), 0])
def test_a_real_port_that_vanishes_is_a_link_fault(tcp_port):
    with serve_simulator(PATIENT, tcp_port=tcp_port) as server:
        drive = open_drive(PATIENT, server.port)
    with drive:
        assert fault_of(drive.wait, 5).fault == "link_lost"


@needs_pty
def test_a_full_port_neither_blocks_nor_spins_for_ever(terminal):
    rig = RIG.changed({"controller.connect_timeout_s": 0.2})
    port = open_port(rig, terminal, 0, (), False)
    with pytest.raises(serial.SerialTimeoutException):
        port.write(bytes(1_000_000))
    assert fault_of(open_drive, rig, port).fault == "no_answer"

"""What operating systems and pyserial do to a port: new names, odd rates, deaf time-outs."""

import os
import socket
import sys
import threading
from contextlib import ExitStack, suppress

import pytest
import serial
import serial.rfc2217
import serial.tools.list_ports
from serial.tools.list_ports_common import ListPortInfo

from rig import InputError, connect
from rig.driver import open_drive
from rig.driver.simulated import serve_simulator
from sim.server import Terminal
from tests.rig.driver.bench import RIG, fault_of

linux = pytest.mark.skipif(sys.platform != "linux", reason="It needs Linux's pseudo-terminals.")
PATIENT = RIG.changed(
    {f"controller.{key}_s": 30.0 for key in ("silence", "link_timeout", "connect_timeout")}
)


@pytest.fixture
def usb(monkeypatch):
    """The boards that are plugged in: for each device, its serial number and its socket."""
    boards = {}

    def comports():
        for device, (number, location) in boards.items():
            port = ListPortInfo(device, skip_link_detection=True)
            port.serial_number, port.location, port.vid, port.pid = number, location, 0x2341, 0x42
            yield port

    monkeypatch.setattr(serial.tools.list_ports, "comports", comports)
    return boards


def handles_on(device):
    count = 0
    for descriptor in os.listdir("/proc/self/fd"):  # noqa: PTH208
        with suppress(OSError):
            count += os.readlink(f"/proc/self/fd/{descriptor}").split()[0] == device  # noqa: PTH115
    return count


@linux
@pytest.mark.parametrize("name", ["usb:75a3b", "USB:75A3B", "75A3B"])
def test_a_port_can_be_named_by_its_usb_serial_number(usb, cli, name):
    with serve_simulator(PATIENT) as server:
        usb.update({"/dev/other": ("11111", "1-1"), server.port: ("75a3b", "1-2")})
        assert "usb:75a3b" in cli("ports").out
        with open_drive(PATIENT, name) as drive:
            assert drive.identity.port == name


def test_a_serial_number_that_no_board_or_two_boards_have_is_refused(usb):
    usb.update({"COM3": ("0001", "1-1"), "COM4": ("0001", "1-2")})
    assert fault_of(open_drive, RIG, "usb:0002").fault == "port_missing"
    with pytest.raises(InputError, match="COM3 and COM4"):
        open_drive(RIG, "usb:0001")


@linux
@pytest.mark.parametrize(("number", "new_socket"), [("75A3B", "1-4"), (None, "1-2")])
def test_a_pulled_cable_frees_the_port_and_recover_finds_the_board_again(usb, number, new_socket):
    with serve_simulator(PATIENT) as second, ExitStack() as cable:
        first = cable.enter_context(serve_simulator(PATIENT))
        usb[first.port] = number, "1-2"
        with connect(PATIENT, first.port) as machine:
            assert handles_on(first.port) == 1
            cable.close()
            assert fault_of(machine.home).fault == "link_lost"
            assert handles_on(first.port) == 0
            usb[first.port] = "ANOTHER", "1-3"
            assert fault_of(machine.recover).fault == "port_missing"
            usb[second.port] = number, new_socket
            machine.recover()
            assert (machine.state, machine.identity.port) == ("idle", second.port)


@linux
def test_250000_baud_opens_where_the_c_library_refuses_unusual_rates(monkeypatch):
    import termios

    standard = {getattr(termios, name) for name in dir(termios) if name[1:].isdigit()}
    set_attributes = termios.tcsetattr

    def as_glibc_2_42(descriptor, when, attributes):
        if attributes[4] not in standard:
            raise termios.error(22, "Invalid argument")
        set_attributes(descriptor, when, attributes)

    monkeypatch.setattr(termios, "tcsetattr", as_glibc_2_42)
    with serve_simulator(PATIENT) as server:
        with pytest.raises(termios.error):
            serial.Serial(server.port, 250_000)
        with open_drive(PATIENT, server.port):
            assert isinstance(server._endpoint, Terminal) and server._endpoint.baud == 250_000


@linux
def test_an_open_port_is_not_set_up_again_and_is_asked_only_for_waiting_bytes(monkeypatch):
    set_ups, short_reads = [], []
    set_up, read = serial.Serial._reconfigure_port, serial.Serial.read

    def strict_read(port, size):
        short_reads.append(size > port.in_waiting)
        return read(port, size)

    monkeypatch.setattr(serial.Serial, "read", strict_read)
    monkeypatch.setattr(
        serial.Serial, "_reconfigure_port", lambda *given: set_ups.append(1) or set_up(*given)
    )
    with serve_simulator(PATIENT) as server, open_drive(PATIENT, server.port) as drive:
        drive.wait(0.1)
        drive.clear_fault()
    assert len(set_ups) == 1 and short_reads and not any(short_reads)


def test_a_board_behind_an_rfc_2217_server_is_reached():
    """The server is pyserial's own."""

    def relay():
        client, _ = listener.accept()
        client.settimeout(0.002)
        with client, suppress(OSError), serial.serial_for_url(server.port, timeout=0) as board:
            manager = serial.rfc2217.PortManager(board, client.makefile("wb", 0))
            while True:
                client.sendall(b"".join(manager.escape(board.read(4096))))
                with suppress(TimeoutError):
                    if not (data := client.recv(4096)):
                        return
                    board.write(b"".join(manager.filter(data)))

    with (
        serve_simulator(PATIENT, tcp_port=0) as server,
        socket.create_server(("127.0.0.1", 0)) as listener,
    ):
        (thread := threading.Thread(target=relay, daemon=True)).start()
        with open_drive(PATIENT, f"rfc2217://127.0.0.1:{listener.getsockname()[1]}") as drive:
            drive.nudge([0, 0, 0, 0, 10 * RIG.step_angles[4]])
            assert drive.telemetry.steps == (0, 0, 0, 0, 10)
        thread.join()

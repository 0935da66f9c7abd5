"""The connection log, and the support file that is made from it."""

import json
import re
import zipfile
from pathlib import Path
from unittest.mock import Mock

import pytest

from firmware_protocol import Ping
from firmware_protocol.framing import frame
from rig import MachineError, Rig
from rig.driver import connection_log, machine_error, open_drive
from rig.driver.connection_log import ConnectionLog, Transfer, write_waiting
from rig.machine.flashing import flash
from rig.reports.frames import frame_lines
from rig.reports.support import write_support


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    write_waiting()  # Those of earlier tests.
    monkeypatch.setenv("RIG_LOG", str(tmp_path / "log"))
    yield tmp_path / "log"
    write_waiting()


def unpacked(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name).decode(errors="replace") for name in archive.namelist()}


@pytest.fixture
def support(tmp_path):
    def make():
        write_support(tmp_path / "support.zip", None)
        return unpacked(tmp_path / "support.zip")

    return make


def frames(files):
    return [text for name, text in files.items() if re.fullmatch(r"faults/.*\.txt", name)]


class Grbl:
    """A board with another program, and no boot loader."""

    name, timeout, time, said = "COM7", 0.005, 0.0, b"Grbl 1.1h ['$' for help]\r\n"
    open = close = write = sleep = lambda *_: None

    def now(self):
        return self.time

    def read(self, _):
        self.time += 0.05
        said, self.said = self.said, b""
        return said


def test_a_faulted_run_shows_its_symptoms_and_nothing_private(cli):
    cli("init", "my.toml", "--preset", "bench")
    run = "run 350x190x230 --rig my.toml --port sim --fault stall:right_theta4 --notes secret"
    assert cli(*run.split()).code == 3
    listed = cli("support", "--out", "s.zip", "--rig", "my.toml", "--json").json["files"]
    files = unpacked("s.zip")
    contents = json.loads(files["contents.json"])
    assert contents["format_version"] == 1 and set(contents["files"]) == set(listed) == set(files)
    assert files.pop("rig.toml") == Path("my.toml").read_bytes().decode()
    assert re.findall(r"sim: (Fault \w+|\w+)", files["log.txt"]) == [
        *("Opened", "Connected", "Fault following_error", "Closed")
    ]
    (text,) = frames(files)
    assert "> Segments" in text and "> Start" in text and float(text.split("\n")[2].split()[0]) < -3
    assert re.search(r" 0.000 < Telemetry .* fault=following_error fault_detail=1 ", text)
    assert not re.search(r"secret|\bstall\b|payload|simulation", "".join(files.values()))
    assert cli("support", "--out", "s.zip").code == 2  # It exists.


@pytest.mark.parametrize("content", [b"[cranks]\nmicrosteps = \xff", b"", None])
def test_a_rig_file_that_does_not_load_is_included_with_the_reason(content, cli):
    if content is not None:
        Path("my.toml").write_bytes(content)
    assert "Nothing was sent" in cli("support", "--out", "s.zip", "--rig", "my.toml").out
    assert re.search(r"does not load\. .*my\.toml", unpacked("s.zip")["computer.txt"])
    with zipfile.ZipFile("s.zip") as archive:
        assert content is None or archive.read("rig.toml") == content


def test_failures_to_open_to_connect_and_to_flash_are_logged(support, tmp_path):
    for fail in (
        lambda: open_drive(Rig(), str(tmp_path / "ttyACM9")),
        lambda: open_drive(Rig(), Grbl()),
        lambda: flash(Grbl()),
    ):
        with pytest.raises(MachineError):
            fail()
    files = support()
    assert re.findall(r"Fault (\w+)", files["log.txt"]) == ["port_missing", *["no_answer"] * 2]
    connecting, flashing = frames(files)
    assert "> Hello" in connecting and "Grbl 1.1h" in connecting
    assert "< at the boot loader's baud rate: 26 bytes, b\"Grbl" in flashing


def test_a_dead_link_is_logged_once_and_the_driver_never_waits_for_the_disk(
    folder, support, monkeypatch
):
    # While this lock is held, the log is stuck as it would be on a disk that does not answer.
    with connection_log._writing, open_drive(Rig(), "sim") as drive:
        monkeypatch.setattr(drive.simulator, "read", Mock(side_effect=OSError("unplugged")))
        for _ in range(3):
            with pytest.raises(MachineError):
                drive.poll()
        assert not folder.exists()
    assert support()["log.txt"].count("Fault link_lost") == 1


def test_the_log_is_bounded_and_the_simulator_keeps_to_its_own_share(folder, support, monkeypatch):
    monkeypatch.setattr(connection_log, "_KEPT_EVENTS", 5)
    monkeypatch.setattr(connection_log, "_KEPT_FAULTS", 2)
    for number, port in enumerate(["COM3", *["sim"] * 9]):
        log = ConnectionLog(port)
        log.transfer(0.0, b"x" * 100_000, sent=False)
        log.error(machine_error("underrun", f"case {number}"))
    files = support()
    assert re.findall(r"case (\d)", files["log.txt"]) == list("056789")
    assert [re.search(r"case (\d)", text)[1] for text in frames(files)] == list("089")
    assert sum(file.stat().st_size for file in folder.iterdir()) < 30_000


def test_a_log_that_cannot_be_written_or_read_breaks_nothing(folder, support):
    folder.write_text("a file is in the way")
    open_drive(Rig(), "sim").close()
    assert "Connected" not in support()["log.txt"]
    folder.unlink()
    open_drive(Rig(), "sim").close()
    write_waiting()
    (folder / "1.port-event").write_text('{"format_ver')  # The disk was full.
    (folder / "2.port-event").write_text('{"format_version": 2}')
    text = support()["log.txt"]
    assert "Connected" in text and text.count("cannot be read") == 2 and "version 2" in text


def test_split_damaged_and_unknown_frames_are_told_apart():
    ping = frame(Ping().pack(7))
    parts = [ping[:3], ping[3:] + ping[:2] + b"?" + ping[3:], frame(b"\x7f\x01") + b"\x1b[2J"]
    _, *lines = frame_lines([Transfer(n, True, True, part) for n, part in enumerate(parts)])
    assert [line.strip().partition(":")[0] for line in lines] == [
        "1.000 > Ping #7",
        "1.000 > damaged",
        "2.000 > intact, but not understood",
        "2.000 > not a whole frame",
    ]
    assert lines[-1].isprintable()


def test_a_fault_has_a_bounded_number_of_frames_after_it(support):
    log = ConnectionLog("COM3")
    with connection_log._writing:
        for number in range(2000):
            log.transfer(number, frame(Ping().pack(0)), sent=True)
            if number == 1599:
                log.error(machine_error("underrun"))
    (text,) = frames(support())
    assert [float(line.split()[0]) for line in text.splitlines()[2:]] == list(range(-1499, 151))

"""This host on the released firmware, and the released host on this firmware."""

import subprocess
import sys

import pytest

from firmware.emulator import EmulatedPort
from firmware.emulator.toolchain import program_in
from firmware_protocol.boards import MEGA
from rig import Carton, InputError, Machine, Rig, plan_cycle
from rig.driver import open_drive
from tests.released import SECOND_RELEASE, unpack_release
from tests.rig.true_moment import bench, fold

RELEASED_HOST = """
import sys
from dataclasses import replace
from pathlib import Path
from firmware.emulator import EmulatedPort, build
from rig import Carton, Machine, Rig, plan_cycle
from rig.driver import open_drive

carton = Carton(350, 190, 230)
port = EmulatedPort(replace(build(), hex_file=Path(sys.argv[1])), Rig(), carton)
with Machine(open_drive(Rig(), port), "store", 0, ()) as machine:
    run = machine.execute(plan_cycle(Rig(), carton, "seam"))
print(run.status, run.origin.firmware_version, port.machine.carton.state.closed)
print(Path(sys.modules["rig"].__file__).parent.parent)
"""


@pytest.fixture(scope="module")
def release(firmware, tmp_path_factory):
    folder = unpack_release(tmp_path_factory.mktemp("release"))
    subprocess.run(["make", "-s", "-C", folder / "firmware"], check=True, capture_output=True)
    return folder


def test_the_released_host_closes_a_carton_with_this_firmware(firmware, release):
    command = [sys.executable, "-c", RELEASED_HOST, firmware.hex_file]
    done = subprocess.run(command, cwd=release, capture_output=True, text=True)
    assert done.stdout.splitlines() == ["completed 1.3.0 True", str(release)], done.stderr


def test_this_host_closes_a_carton_with_the_released_firmware(firmware, release, tmp_path, caplog):
    rig, carton = Rig(), Carton(350, 190, 230)
    program = program_in(release / "firmware" / "build" / "mega2560.hex")
    port = EmulatedPort(firmware, rig, carton, program=program)
    with Machine(open_drive(rig, port), tmp_path, 0, ()) as machine:
        with pytest.raises(InputError, match=r"Firmware 1\.0\.0 has no speed override.*rig flash"):
            machine.set_override(0.5)
        run = machine.execute(plan_cycle(rig, carton, "seam"))
    assert (run.status, run.origin.firmware_version) == ("completed", "1.0.0")
    assert port.machine.carton.state.closed
    assert "version 1.0.0, older than" in caplog.text and "rig flash" in caplog.text

    port.open()
    with pytest.raises(InputError, match=r"too old for controller\.driver_alarm"):
        open_drive(rig.changed({"controller.driver_alarm": "opens"}), port)
    port.open()
    with pytest.raises(InputError, match="too old for a load cell"):
        open_drive(rig.changed({"load_cells.cell_1.amplifier": "hx711"}), port)


def test_this_host_folds_a_flap_with_the_firmware_of_the_second_release(firmware, tmp_path):
    folder = unpack_release(tmp_path / "release", SECOND_RELEASE)
    rig, program = bench(), program_in(folder / "rig" / "machine" / "mega2560.hex")
    port = EmulatedPort(firmware, rig, program=program)
    with Machine(open_drive(rig, port), tmp_path / "store", 0, ()) as machine:
        run = machine.execute(fold(rig, 90))
    assert (run.status, run.origin.firmware_version) == ("completed", "1.2.0")
    for changes, reason in (
        ({"parts.carton_sensor": True}, "flash"),
        ({"controller.board": "ramps"}, MEGA.title),
    ):
        port.open()
        with pytest.raises(InputError, match=reason):
            open_drive(rig.changed(changes), port)

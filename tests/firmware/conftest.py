import os

import pytest

from firmware.emulator import EmulatedBoard, ToolchainError, build
from sim.controller import Controller
from tests.firmware.bench import Bench, IdealMotors


@pytest.fixture(scope="session")
def firmware(tmp_path_factory):
    """A fresh build. Without the toolchain the test is skipped, unless CI insists on it."""
    try:
        return build(tmp_path_factory.mktemp("firmware"))
    except ToolchainError as error:
        if os.environ.get("RIG_REQUIRE_FIRMWARE") == "1":
            pytest.fail(f"RIG_REQUIRE_FIRMWARE is set. {error}", pytrace=False)
        pytest.skip(str(error))


@pytest.fixture
def board(firmware):
    """A bench with the firmware on it, whose pin edges are recorded."""
    motors = IdealMotors()
    return Bench(EmulatedBoard(firmware, motors, record_edges=True, loader=False), motors)


@pytest.fixture(params=["python", "firmware"])
def bench(request):
    """A bench with each controller in turn. Its clock wraps 0.4 s from now."""
    motors, start_ms = IdealMotors(), 2**32 - 400
    if request.param == "python":
        return Bench(Controller(motors, start_ms=start_ms), motors)
    controller = EmulatedBoard(request.getfixturevalue("firmware"), motors, loader=False)
    controller.advance(10)  # past the start-up code that clears the variables
    controller.poke("clock_ms", start_ms.to_bytes(4, "little"))
    return Bench(controller, motors)

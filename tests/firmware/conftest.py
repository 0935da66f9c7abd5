import os

import pytest

from firmware.emulator import EmulatedBoard, ToolchainError, build
from firmware_protocol.boards import BOARDS
from sim.controller import Controller
from tests.firmware.bench import Bench, IdealMotors
from tests.firmware.every_board import BENCHES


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
def board(request, firmware):
    """A bench with the firmware on it, whose pin edges are recorded. By default it is the Mega."""
    built, motors = firmware.for_board(BOARDS[getattr(request, "param", "mega")]), IdealMotors()
    controller = EmulatedBoard(built, motors, record_edges=True, loader=False)
    return Bench(controller, motors, built.board)


@pytest.fixture(params=BENCHES if os.environ.get("RIG_ALL_BOARDS") else BENCHES[:2])
def bench(request):
    """A bench with each controller in turn. Its clock wraps 0.4 s from now."""
    kind, name = request.param.split("-")
    board, motors, start_ms = BOARDS[name], IdealMotors(), 2**32 - 400
    if kind == "python":
        return Bench(Controller(motors, board=board, start_ms=start_ms), motors, board)
    built = request.getfixturevalue("firmware").for_board(board)
    controller = EmulatedBoard(built, motors, loader=False)
    controller.advance(10)  # past the start-up code that clears the variables
    controller.poke("clock_ms", start_ms.to_bytes(4, "little"))
    return Bench(controller, motors, board)

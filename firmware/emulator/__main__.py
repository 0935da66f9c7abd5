"""`python -m firmware.emulator`: the firmware on a pseudo-terminal, with the simulated machine."""

import argparse
import signal
import sys
from contextlib import closing, suppress
from pathlib import Path

from firmware.emulator.bridge import bridge
from firmware.emulator.packer import EmulatedPort
from firmware.emulator.toolchain import DEFAULT_DIRECTORY, BuildError, ToolchainError, build
from firmware_protocol.boards import BOARDS, ControllerBoard, Loader
from kinematics.carton import Carton
from kinematics.errors import KinematicsError
from rig.config import load_rig
from rig.errors import InputError
from sim.server import Terminal


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m firmware.emulator",
        description="Run the firmware in simavr until Ctrl-C. The first line printed is its port.",
        epilog="Example: python -m firmware.emulator --carton 350x190x230",
    )
    parser.add_argument("--board", choices=BOARDS, default="mega", help="the controller board")
    parser.add_argument(
        "--loader",
        choices=sorted({loader.name for board in BOARDS.values() for loader in board.loaders}),
        help="its boot loader; many Nanos have atmegaboot in place of the Uno's optiboot",
    )
    parser.add_argument("--rig", type=Path, metavar="FILE", help="the machine to simulate")
    parser.add_argument(
        "--carton", metavar="SIZE", help="the true carton, if not the one that the host names"
    )
    parser.add_argument(
        "--blank", action="store_true", help="start with only the boot loader, for `rig flash`"
    )
    parser.add_argument(
        "--no-restart", action="store_true", help="do not restart when the port is opened"
    )
    parser.add_argument(
        "--wait-for-host",
        action="store_true",
        help="stop the board's clock while the host is quiet: for a busy computer",
    )
    parser.add_argument(
        "--build", type=Path, default=DEFAULT_DIRECTORY, metavar="DIR", help="where to build"
    )
    return parser.parse_args()


def _loader(board: ControllerBoard, name: str | None) -> Loader:
    loaders = {loader.name: loader for loader in board.loaders}
    if name and name not in loaders:
        raise InputError(f"The board {board.name} has {' or '.join(loaders)}, not {name}.")
    return loaders[name] if name else board.loaders[0]


def main() -> None:
    arguments = _arguments()
    try:
        rig = load_rig(arguments.rig)
        carton = Carton.parse(arguments.carton) if arguments.carton else None
        program = b"" if arguments.blank else None
        board = BOARDS[arguments.board]
        firmware, loader = build(arguments.build, board), _loader(board, arguments.loader)
        port = EmulatedPort(firmware, rig, carton, program=program, loader=loader)
    except (InputError, KinematicsError, ToolchainError, BuildError) as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), closing(Terminal()) as terminal:
        print(terminal.name, flush=True)
        bridge(
            port.board,
            terminal,
            restart=not arguments.no_restart,
            wait_for_host=arguments.wait_for_host,
        )
    if loaded := port.machine.carton:
        damage = [str(kind.name).lower() for kind in loaded.state.damage]
        verdict = "closed" if loaded.state.closed else ", ".join(damage) or "open"
        print(f"The last carton: {verdict}.")


if __name__ == "__main__":
    main()

"""Builds the firmware and the harness, and reads what the linker made of them."""

import os
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from firmware_protocol.boards import MEGA, ControllerBoard, Loader

SOURCES = Path(__file__).parents[1]
DEFAULT_DIRECTORY = SOURCES / "build"
LOADERS = Path(
    os.environ.get("BOOT_LOADERS", "/usr/share/arduino/hardware/arduino/avr/bootloaders")
)
_LOADER_FILES = {
    "wiring": Path(
        os.environ.get("MEGA_BOOT_LOADER", LOADERS / "stk500v2/stk500boot_v2_mega2560.hex")
    ),
    "optiboot": LOADERS / "optiboot/optiboot_atmega328.hex",
    "atmegaboot": LOADERS / "atmega/ATmegaBOOT_168_atmega328.hex",
}

_PACKAGES = "make gcc gcc-avr avr-libc libsimavr-dev libelf-dev arduino-core-avr"
_DATA_SPACE = 0x800000  # where avr-gcc puts RAM in its one range of addresses


class ToolchainError(Exception):
    """A tool that the emulator needs is not installed."""


class BuildError(Exception):
    """The tools are there, but the sources do not build."""


@dataclass(frozen=True)
class Build:
    """The file that users flash, the harness that runs it, and its symbols' addresses."""

    hex_file: Path
    harness: Path
    symbols: dict[str, int]
    board: ControllerBoard

    def for_board(self, board: ControllerBoard) -> "Build":
        """The firmware of another controller board, built in the same directory."""
        return self if board == self.board else _built(self.harness.parent, board)

    @property
    def ram(self) -> range:
        """The addresses of the chip's RAM."""
        return range(self.symbols["__data_start"], self.symbols["__stack"] + 1)

    @property
    def flash_bytes(self) -> int:
        """The size of the program and its initial data."""
        return self.symbols["__data_load_end"]

    @property
    def static_ram_bytes(self) -> int:
        """The size of all variables. The rest of the RAM is stack."""
        return self.symbols["_end"] - self.ram.start


@cache
def program_in(hex_file: Path, *options: str) -> bytes:
    """The bytes of an Intel HEX file, from its lowest address, as the GNU tools read them."""
    with tempfile.TemporaryDirectory() as folder:
        binary = Path(folder, "program")
        _run(
            "avr-objcopy",
            "-I",
            "ihex",
            "-O",
            "binary",
            "--gap-fill",
            "0xFF",
            *options,
            hex_file,
            binary,
        )
        return binary.read_bytes()


def loader_image(board: ControllerBoard, loader: Loader) -> tuple[int, bytes]:
    """Where a boot loader starts, and its code, from the installed Arduino core."""
    file = _LOADER_FILES[loader.name]
    room, code = board.chip.flash_size - loader.start, program_in(file)
    if len(code) <= room:
        return loader.start, code
    # Debian's Optiboot is 20 bytes too long, and its version number overwrites an instruction.
    # All its jumps are relative, so the code alone runs in a boot section of twice the size.
    return loader.start - room, program_in(file, "--only-section", ".sec1")


def _check_toolchain() -> None:
    header = Path(os.environ.get("SIMAVR_INCLUDE", "/usr/include/simavr"), "sim_avr.h")
    missing = [tool for tool in ("make", "cc", "avr-gcc") if not shutil.which(tool)]
    missing += [str(file) for file in (header, *_LOADER_FILES.values()) if not file.exists()]
    if missing:
        raise ToolchainError(
            f"The firmware emulator needs Linux, with {', '.join(missing)}. "
            f"On Debian or Ubuntu: apt install {_PACKAGES}"
        )


def _run(*command: str | Path) -> str:
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    if done.returncode:
        raise BuildError(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def build(directory: Path = DEFAULT_DIRECTORY, board: ControllerBoard = MEGA) -> Build:
    """Bring the firmware and the harness in `directory` up to date, as `make emulator` does."""
    _check_toolchain()
    directory = directory.resolve()
    _run(
        "make",
        "-C",
        SOURCES,
        f"BUILD={os.path.relpath(directory, SOURCES)}",
        f"BOARD={board.name}",
        "emulator",
    )
    rows = (line.split() for line in _run("avr-nm", directory / f"{board.name}.elf").splitlines())
    # Link-time optimisation adds suffixes, as in clock_ms.lto_priv.3.
    symbols = {row[2].split(".")[0]: int(row[0], 16) % _DATA_SPACE for row in rows if len(row) == 3}
    return Build(directory / f"{board.name}.hex", directory / "harness.so", symbols, board)


_built = cache(build)

"""Builds the firmware and the harness, and reads what the linker made of them."""

import os
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

SOURCES = Path(__file__).parents[1]
DEFAULT_DIRECTORY = SOURCES / "build"
RAM_START = 0x200
RAM_SIZE = 8192

FLASH_SIZE = 0x40000
LOADER_START = 0x3E000
LOADER_FILE = Path(
    os.environ.get(
        "MEGA_BOOT_LOADER",
        "/usr/share/arduino/hardware/arduino/avr/bootloaders/stk500v2/stk500boot_v2_mega2560.hex",
    )
)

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

    @property
    def flash_bytes(self) -> int:
        """The size of the program and its initial data."""
        return self.symbols["__data_load_end"]

    @property
    def static_ram_bytes(self) -> int:
        """The size of all variables. The rest of the RAM is stack."""
        return self.symbols["_end"] - RAM_START


@cache
def program_in(hex_file: Path) -> bytes:
    """The bytes of an Intel HEX file, from its lowest address, as the GNU tools read them."""
    with tempfile.TemporaryDirectory() as folder:
        binary = Path(folder, "program")
        _run("avr-objcopy", "-I", "ihex", "-O", "binary", "--gap-fill", "0xFF", hex_file, binary)
        return binary.read_bytes()


def _check_toolchain() -> None:
    header = Path(os.environ.get("SIMAVR_INCLUDE", "/usr/include/simavr"), "sim_avr.h")
    missing = [tool for tool in ("make", "cc", "avr-gcc") if not shutil.which(tool)]
    missing += [str(file) for file in (header, LOADER_FILE) if not file.exists()]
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


def build(directory: Path = DEFAULT_DIRECTORY) -> Build:
    """Bring the firmware and the harness in `directory` up to date, as `make emulator` does."""
    _check_toolchain()
    directory = directory.resolve()
    _run("make", "-C", SOURCES, f"BUILD={os.path.relpath(directory, SOURCES)}", "emulator")
    rows = (line.split() for line in _run("avr-nm", directory / "mega2560.elf").splitlines())
    # Link-time optimisation adds suffixes, as in clock_ms.lto_priv.3.
    symbols = {row[2].split(".")[0]: int(row[0], 16) % _DATA_SPACE for row in rows if len(row) == 3}
    return Build(directory / "mega2560.hex", directory / "harness.so", symbols)

"""docs/reference/firmware.md says what the firmware does."""

import re
import subprocess

from firmware.emulator.toolchain import SOURCES
from firmware.pinout import chip_pins
from firmware_protocol import Option, SetOption
from firmware_protocol.boards import UNO
from tests.firmware.every_board import on_every_board

PAGE = (SOURCES.parent / "docs/reference/firmware.md").read_text(encoding="utf-8")

# From the data sheet: each port's direction register. Its output register comes next.
DIRECTION_REGISTERS = dict(zip("ABCDEFG", range(0x21, 0x34, 3), strict=True))
DIRECTION_REGISTERS |= dict(zip("HJKL", range(0x101, 0x10B, 3), strict=True))


def documented_pins(board):
    """Yields the column's heading and the chip's pin of each of a board's entries in the tables."""
    for table in PAGE.split("## Pins")[1].split("\n\n"):
        heading, *rows = (line.split("|") for line in table.splitlines() or [""])
        for row in (row for row in rows if row[1:2] == [f" `{board.name}` "]):
            for title, cell in zip(heading, row, strict=True):
                if re.fullmatch(r"( [AD]\d+)+ ", cell):
                    yield from ((title.strip(), pin) for pin in chip_pins(board, cell))


@on_every_board
def test_the_pin_tables_list_exactly_the_outputs_and_the_pulled_up_inputs(board):
    board.do(*[SetOption(cell, 1) for cell in (Option.CELL_1, Option.CELL_2)][: board.cells])
    board.ready()
    outputs, pulled_up = set(), set()
    for port in "BCD" if board.board is UNO else DIRECTION_REGISTERS:
        address = DIRECTION_REGISTERS[port]
        direction, level = board.controller.peek(address), board.controller.peek(address + 1)
        outputs |= {(port, bit) for bit in range(8) if direction >> bit & 1}
        pulled_up |= {(port, bit) for bit in range(8) if (level & ~direction) >> bit & 1}
    pins = list(documented_pins(board.board))
    assert outputs == {pin for title, pin in pins if title.endswith(" out")}
    assert pulled_up - {("J", 7)} == {pin for _, pin in pins} - outputs


def test_the_snippet_runs(firmware, monkeypatch, capsys):
    monkeypatch.setattr("firmware.emulator.build", lambda: firmware)
    exec(PAGE.split("```python\n")[1].split("```")[0], {})
    assert capsys.readouterr().out.startswith("following_error\n[(")


def test_make_flash_runs_the_documented_command_and_insists_on_a_port(firmware, tmp_path):
    make = ["make", "-n", "-C", SOURCES, f"BUILD={firmware.hex_file.parent}", "flash"]
    planned = subprocess.run([*make, "PORT=COM5"], capture_output=True, text=True, check=True)
    documented = re.search(r"^avrdude .*", PAGE, re.MULTILINE)[0]
    assert documented.replace("mega.hex", str(firmware.hex_file)) in planned.stdout
    for port, message in (("", "Name the board's port"), (tmp_path / "gone", "There is no port")):
        refused = subprocess.run([*make, f"PORT={port}"], capture_output=True, text=True)
        assert refused.returncode
        assert message in refused.stderr

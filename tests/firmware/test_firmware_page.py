"""docs/reference/firmware.md says what the firmware does."""

import re
import subprocess

from firmware.emulator.toolchain import SOURCES
from firmware_protocol import Option, SetOption

PAGE = (SOURCES.parent / "docs/reference/firmware.md").read_text(encoding="utf-8")

# From the data sheet: each port's direction register. Its output register comes next.
DIRECTION_REGISTERS = dict(zip("ABCDEFG", range(0x21, 0x34, 3), strict=True))
DIRECTION_REGISTERS |= dict(zip("HJKL", range(0x101, 0x10B, 3), strict=True))


def documented_pins():
    """Yields the column's heading and the chip's pin of each entry in the pin tables."""
    for table in PAGE.split("## Pins")[1].split("\n\n"):
        heading, *rows = (line.split("|") for line in table.splitlines() or [""])
        for row in rows:
            for title, cell in zip(heading, row, strict=True):
                if found := re.fullmatch(r" A?\d+ (P[A-L]\d) ", cell):
                    yield title.strip(), found[1]


def test_the_pin_tables_list_exactly_the_outputs_and_the_pulled_up_inputs(board):
    board.do(SetOption(Option.CELL_1, 1), SetOption(Option.CELL_2, 1))
    board.ready()
    outputs, pulled_up = set(), set()
    for port, address in DIRECTION_REGISTERS.items():
        direction, level = board.controller.peek(address), board.controller.peek(address + 1)
        outputs |= {f"P{port}{bit}" for bit in range(8) if direction >> bit & 1}
        pulled_up |= {f"P{port}{bit}" for bit in range(8) if (level & ~direction) >> bit & 1}
    pins = list(documented_pins())
    assert sorted(outputs) == sorted(pin for title, pin in pins if title.endswith(" out"))
    assert sorted(pulled_up - {"PJ7"}) == sorted(pin for _, pin in pins if pin not in outputs)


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

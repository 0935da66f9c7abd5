"""Makes the pin tables of docs/reference/firmware.md."""

import re
from collections.abc import Sequence
from itertools import zip_longest

from firmware_protocol import AXES, OUTPUTS, SEGMENT_S
from firmware_protocol.boards import BOARDS


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def _table(headings: Sequence[str], rows: list[str]) -> list[str]:
    return [_row("board", *headings), _row(*["---"] * (len(headings) + 1)), *rows]


def _pins_of_parts(kind: str, parts: Sequence[str], **headings: str) -> list[str]:
    """One row for each part that a board has. `headings` are by the fields of `Pins`."""
    rows = []
    for name, board in BOARDS.items():
        columns = [getattr(board.pins, field).split() for field in headings]
        for part, pins in zip(parts, zip_longest(*columns, fillvalue="none"), strict=False):
            rows.append(_row(f"`{name}`", f"`{part}`", *pins))
    return _table([kind, *headings.values()], rows)


def _shared_pins(**headings: str) -> list[str]:
    rows = [
        _row(f"`{name}`", *(getattr(board.pins, field) or "none" for field in headings))
        for name, board in BOARDS.items()
    ]
    return _table(list(headings.values()), rows)


def _limits() -> list[str]:
    rows = [
        _row(
            f"`{name}`",
            f"{board.max_pulse_us} µs",
            f"{board.max_direction_us} µs",
            f"{board.queue_size} segments, {board.queue_size * SEGMENT_S:.2g} s",
        )
        for name, board in BOARDS.items()
    ]
    return _table(["longest step pulse", "longest direction set-up and hold", "queue"], rows)


def with_tables(page: str) -> str:
    """Return the page with each table renewed. A table is found by its first two headings."""
    tables = (
        _table(["hardware"], [_row(f"`{name}`", board.title) for name, board in BOARDS.items()]),
        _pins_of_parts(
            "axis",
            AXES,
            step="step out",
            direction="direction out",
            encoder_a="encoder A",
            encoder_b="encoder B",
            index="index",
            home="home sensor",
        ),
        _pins_of_parts(
            "rod",
            OUTPUTS,
            extend="extend out",
            retracted="retracted switch",
            extended="extended switch",
        ),
        _shared_pins(
            enable="enable out",
            emergency_stop="emergency stop",
            driver_alarm="driver alarm",
            carton_sensor="carton sensor",
        ),
        _pins_of_parts(
            "load cell",
            ("cell_1", "cell_2"),
            hx711_clock="HX711 clock out",
            hx711_data="HX711 data",
            analog="analogue in",
        ),
        _limits(),
    )
    for table in tables:
        start = "|".join(table[0].split("|")[:3])
        page, found = re.subn(rf"{re.escape(start)}.*(\n\|.*)*", "\n".join(table), page)
        if found != 1:
            raise ValueError(f'The page must have one table that starts with "{start}".')
    return page

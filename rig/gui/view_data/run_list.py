"""The columns of the table of runs, and its order."""

import json
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from rig.reports import run_text
from rig.reports.doubts import listed_json
from rig.runs.store import Store
from rig.runs.store.boards import planned_boards
from rig.runs.store.filters import Filters

Row: TypeAlias = dict[str, Any]
"""A run's summary, with the `board` that it was planned for."""

_SHORT_MARKS = {"simulator": "sim", "emulator": "emu", "board": "rig"}
_DIGITS = re.compile(r"([0-9]{1,18})")


class Column(NamedTuple):
    """`value` is what the column sorts by, and `shown` its text if that is not the same.

    It has `decimals` if it is a number. An `optional` one is left out while no run has a value.
    """

    title: str
    hint: str
    value: Callable[[Row], Any]
    shown: Callable[[Row], str] | None = None
    decimals: int | None = None
    optional: bool = False

    def text(self, row: Row) -> str:
        if self.shown:
            return self.shown(row)
        value = self.value(row)
        if value is None or self.decimals is None:
            return str(value or "")
        return run_text.number(value, self.decimals)


def _printed(title: str) -> Callable[[Row], str]:
    """A cell as `rig runs list` prints it."""
    return lambda row: run_text.summary_row(row)[run_text.RUN_HEADER.index(title)]


def _result(row: Row) -> str:
    ending = _printed("result")(row) if row["status"] == "completed" else str(row["status"])
    return f"{ending}, excluded" if row["excluded"] else ending


def _condition(row: Row) -> str:
    factors = (row["condition"] or {}).items()
    return ", ".join(run_text.factor_text(*factor) for factor in factors if factor[0] != "board")


def _size(row: Row) -> tuple[float, ...] | None:
    return (row["length_mm"], row["width_mm"], row["height_mm"]) if row["length_mm"] else None


def _metric(title: str, name: str) -> Column:
    hint, unit, decimals = run_text.METRICS[name]
    return Column(title, f"{hint} ({unit})", lambda row: row.get(name), None, decimals, True)


COLUMNS = (
    Column("run", "its number in this store", lambda row: row["run"], decimals=0),
    Column("started", "local time", lambda r: r["started"], lambda r: _printed("started")(r)[5:]),
    Column("on", "simulated, emulated or a real rig", lambda r: _SHORT_MARKS[r["controller"]]),
    Column("purpose", "what the run was for", lambda row: row["purpose"]),
    Column("carton", "its size (mm)", _size, _printed("carton")),
    Column(
        "speed %",
        "as planned, in percent of full speed",
        lambda row: 100 * row["speed"],
        decimals=0,
    ),
    Column(
        "board",
        "the specimen's board, or else the board in the plan",
        lambda row: row["specimen"].get("board") or row["board"],
    ),
    Column("condition", "the values set by a crease test or a study", _condition, optional=True),
    Column("result", "by the operator's verdict, or else by the metrics", _result),
    Column(
        "verdict",
        "the operator's verdict and the observed outcome",
        lambda row: ": ".join(filter(None, (row["verdict"], row["outcome"]))),
    ),
    _metric("cycle s", "cycle_s"),
    _metric("tip mm", "max_tip_error_mm"),
    _metric("RMS mm", "rms_tip_error_mm"),
    _metric("flap °", "final_flap_deg"),
    _metric("N·m/m", "peak_nm_per_m"),
    Column("tags", "its tags", lambda row: ", ".join(row["tags"])),
)


def listed_runs(store: Store, filters: Filters) -> list[Row]:
    """All runs that match, newest first."""
    # Line by line: one call for the whole array would keep the machine's thread waiting.
    lines = listed_json(store, **filters)[1:-1].split(",\n")
    boards = planned_boards(store)
    rows = [json.loads(line) for line in reversed(lines) if line]
    for row in rows:
        row["board"] = boards.get(row["run"], "")
    return rows


def in_order(rows: Sequence[Row], column: Column, *, descending: bool) -> list[Row]:
    """Sorted by a column. Equal rows keep their order, and those with no value come last."""
    values = [column.value(row) for row in rows]
    keys = {value: _natural(value) for value in set(values) if value not in (None, "")}
    known = [n for n, value in enumerate(values) if value in keys]
    known.sort(key=lambda n: keys[values[n]], reverse=descending)
    return [rows[n] for n in known] + [
        r for r, v in zip(rows, values, strict=True) if v not in keys
    ]


def _natural(value: Any) -> Any:
    """A key that puts "hold 5 s" before "hold 10 s", and ignores case."""
    if not isinstance(value, str):
        return value
    return [int(part) if n % 2 else part for n, part in enumerate(_DIGITS.split(value.casefold()))]

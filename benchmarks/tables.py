"""Tables in and out: ten times the rows against ten times the time, and NumPy's own writer."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.measure import Result, best_times, require
from rig.batch import plan_batch
from rig.config import Rig
from rig.errors import InputError
from rig.files import ANGLE, TIME, Column, read_table, write_csv
from rig.files.sheets import MAX_ROWS

_COLUMNS = (Column("t", TIME), Column("theta1", ANGLE), Column("theta4", ANGLE))


def run() -> list[Result]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        return [*_reading(folder), _checking(folder), _writing(folder)]


def _curves(rows: int) -> dict[str, np.ndarray]:
    t = np.arange(rows) / 1000
    return {"t_s": t, "theta1_deg": 90 + 50 * np.sin(t), "theta4_deg": 200 + 20 * np.cos(t)}


def _tenfold(name: str, few: Callable[[], object], many: Callable[[], object]) -> Result:
    short, long = best_times(few, many, rounds=3)
    return Result(name, long / short, 12.0, False, f"{short:.3f} s and {long:.3f} s")


def _reading(folder: Path) -> list[Result]:
    few, many, over = (folder / f"{name}.csv" for name in ("few", "many", "over"))
    for path, rows in ((few, 20_000), (many, 200_000), (over, MAX_ROWS + 1)):
        write_csv(path, _curves(rows), decimals=6)
    read = np.degrees(read_table(many, _COLUMNS)["theta4"])
    require(np.allclose(read, np.loadtxt(many, delimiter=",", skiprows=1)[:, 2]), "the angles")

    def refuse() -> None:
        try:
            read_table(over, _COLUMNS)
        except InputError:
            return
        require(False, "a file over the limit was read")

    (refusing,) = best_times(refuse)
    return [
        _tenfold(
            "time to read 200,000 rows divided by that for 20,000",
            lambda: read_table(few, _COLUMNS),
            lambda: read_table(many, _COLUMNS),
        ),
        Result("refusing too many rows, divided by 1 s", refusing, 1.0, False, f"{refusing:.3f} s"),
    ]


def _checking(folder: Path) -> Result:
    def check(rows: int) -> None:
        path = folder / "orders.csv"
        lines = [f"{350 + n},{190 + n / 2},230,1\n" for n in range(rows)]
        path.write_text("length,width,height,quantity\n" + "".join(lines), encoding="utf-8")
        require(plan_batch(Rig(), path).total == rows, "the number of cartons")

    return _tenfold(
        "time to plan 100 sizes of a list divided by that for 10",
        lambda: check(10),
        lambda: check(100),
    )


def _writing(folder: Path) -> Result:
    columns, ours, theirs = _curves(1_000_000), folder / "ours.csv", folder / "theirs.csv"
    table, header = np.column_stack(list(columns.values())), ",".join(columns)
    own, peer = best_times(
        lambda: write_csv(ours, columns, decimals=9),
        lambda: np.savetxt(theirs, table, "%.9f", ",", header=header, comments=""),
        rounds=3,
    )
    require(ours.read_text(encoding="ascii") == theirs.read_text(encoding="ascii"), "the files")
    detail = f"{own:.2f} s, and numpy.savetxt {peer:.2f} s"
    return Result("writing 1,000,000 rows, times faster than NumPy", peer / own, 1.0, True, detail)

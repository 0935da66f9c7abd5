"""Order lists: which cartons to close, and how many of each."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kinematics.arrays import Floats
from kinematics.carton import Carton
from kinematics.remedies import Message
from rig.batch.counts import QUANTITY, pick_quantity, refuse_mixed_counts
from rig.batch.inside import are_inside
from rig.batch.sizes import DIMENSIONS, SIZE, pick_sizes, refuse_other_sizes, sizes_of
from rig.errors import InputError
from rig.files import AS_WRITTEN, Column, Reading, ReadOptions, Table
from rig.files.block import check_spaces
from rig.files.layout import find_block
from rig.files.options import ANY_LETTER, column_option, unit_choice
from rig.files.table import extract

MOST_IN_A_ROW = 100_000  # Over a week of work, day and night.
MOST_IN_A_LIST = 1_000_000
_SMALLEST_MM = 70.0  # A carton with no longer side was probably given in inches or cm.
# A wall stands at each side, and two layers of flaps lie at the top and at the bottom.
_LAYERS = np.array([2, 2, 4])


@dataclass(frozen=True)
class Order:
    """So many cartons of one size. `row` is where a spreadsheet shows it."""

    carton: Carton
    quantity: int
    row: int


def read_orders(
    path: str | Path, thickness: float, options: ReadOptions = AS_WRITTEN
) -> tuple[tuple[Order, ...], Reading]:
    """The rows of a table of sizes and quantities, except those of no cartons.

    `thickness` is the board's, by which inside sizes are converted.
    """
    if options.leaves_out("quantity"):
        named = {name: choice for name, choice in options.columns.items() if name != "quantity"}
        table, sizes, reading = _read(path, thickness, replace(options, columns=named))
        quantities, reading = np.ones(len(table)), reading.noting("Each row is one carton.")
    else:
        table, sizes, reading = _read(path, thickness, options, QUANTITY)
        refuse_mixed_counts(table)
        quantities = table["quantity"]
    for index in np.flatnonzero(quantities > MOST_IN_A_ROW)[:1]:
        raise InputError(
            f"{table.where(int(index), 'quantity')}: {quantities[index]:,.0f} cartons is not a "
            f"realistic quantity. The limit is {MOST_IN_A_ROW:,} in a row. Correct it, or name "
            + Message("the right column with ", column_option({"quantity": ANY_LETTER}), ".")
        )
    if quantities.sum() > MOST_IN_A_LIST:
        raise InputError(
            f"The quantities in {path} add up to {quantities.sum():,.0f} cartons, and the limit "
            f"is {MOST_IN_A_LIST:,}. Correct them, or split the list."
        )
    orders = tuple(
        Order(_carton(table, sizes, index), int(quantity), table.row(index))
        for index, quantity in enumerate(quantities)
        if quantity
    )
    if not orders:
        raise InputError(f"Every quantity in {path} is 0. Order at least one carton.")
    return orders, reading


def read_cartons(
    path: str | Path, thickness: float, options: ReadOptions = AS_WRITTEN
) -> tuple[tuple[Carton, ...], Reading]:
    """The different sizes in a list, which need have no quantities."""
    table, sizes, reading = _read(path, thickness, options)
    cartons = tuple(dict.fromkeys(_carton(table, sizes, index) for index in range(len(table))))
    return cartons, reading


def unit_hint(carton: Carton, reading: Reading) -> str:
    """Why a carton from a list may be too small to fold, or "" if its unit is not in doubt."""
    if max(carton.length, carton.height) >= _SMALLEST_MM or "length" not in reading.unitless:
        return ""
    return (
        f"Carton {carton} mm is too small to fold. If the list is in inches or cm, put the unit in "
        "its header, as in 'length (cm)', or " + unit_choice("in", "cm") + "."
    )


def _read(
    path: str | Path, thickness: float, options: ReadOptions, *quantity: Column
) -> tuple[Table, Floats, Reading]:
    options.check([*DIMENSIONS, SIZE, *quantity])
    layouts = [(*DIMENSIONS, *quantity), (SIZE, *quantity)]
    block = find_block(path, *layouts["size" in options.columns :], options=options)
    picks = pick_sizes(block, options)
    counts = [pick_quantity(block, {p.place for p in picks}, options) for _ in quantity]
    check_spaces(block, [pick.place for pick in (*picks, *counts)])
    table = extract(block, [*picks, *counts], options)
    refuse_other_sizes(table, picks, options)
    sizes, reading = sizes_of(table), table.reading
    if picks[0].part is not None:
        order = " x ".join(p.column.name for p in sorted(picks, key=lambda p: p.part or 0))
        reading = reading.noting(f"Each size is {order}.")
    if are_inside(block, picks, options):
        added = _LAYERS * thickness
        sizes = sizes + added
        reading = reading.noting(
            f"These are inside sizes, and outside sizes are needed. For board {thickness:g} mm "
            f"thick, {added[0]:g} mm was added to each length and width, and {added[2]:g} mm to "
            "each height."
        )
    return table, sizes.round(6), reading


def _carton(table: Table, sizes: Floats, index: int) -> Carton:
    for name in (column.name for column in DIMENSIONS):
        if (size := round(float(table[name][index]), 6)) <= 0:
            raise InputError(
                f"{table.where(index, name)}: the {name} is {size:g} mm. Give a positive size."
            )
    return Carton(*sizes[index].tolist())

"""Which column of a list counts its cartons, and not the pieces in them."""

import itertools
import re
from collections.abc import Collection, Iterator

from kinematics.remedies import Message, Option
from rig.batch.sizes import CARTON
from rig.errors import InputError
from rig.files import COUNT, Column, ReadOptions, Table
from rig.files.block import Block
from rig.files.heading_units import stated_unit
from rig.files.kinds import kind_of
from rig.files.matching import (
    Pick,
    chosen_place,
    either,
    free_places,
    missing,
    only_place,
    pick,
    without,
)
from rig.files.numerals import Cell, NumberError, parse_number
from rig.files.options import column_option
from rig.files.words import Words, spaced

_COUNTS = Words("quantity qty count menge anzahl quantité 数量 數量 件数")
_PIECES = Words("pcs pieces stück")
_CARTONS = Words("cartons boxes ctns cases kartons cajas 箱数 箱數")
QUANTITY = Column(
    "quantity",
    COUNT,
    Words(_COUNTS, _PIECES, _CARTONS).all,
    qualifiers=Words(
        CARTON, "order ordered total number no nr num # of de master outer 订单 总"
    ).all,
    absent_if="each row is one carton",
)
_HOLDERS = Words(
    CARTON,
    _CARTONS,
    "pack packs package packages pkg pkgs parcel parcels colis colli bultos mc outers",
    "packstücke pakete",
    "c/no",
)
_PER_CARTON = re.compile(
    rf"(?:\b(?:per|pro|par|je|each|in|in a)\b|/|每) ?(?:\w+ )?{_HOLDERS.pattern}"
    r"|装箱[数量率]|入数|(?:case|inner|master) ?pack|pack(?:ing)? (?:size|qty|quantity|rate)"
)
_CONTENTS = Words(_PIECES, "units items 件数 个数")
_MEASURES = Words(
    "weight wt kg kgs g lb lbs gw nw volume vol cbm price cost value usd eur rmb ply plies grade",
    "ect type style code id sku stock pallet layer length width height depth size l w h mm cm",
    "thickness time 重 体积 价 托 层 长 宽 高",
)
_TWO = "Either column could count cartons. "
_RANGE = re.compile(r"\d+ ?[-~–] ?\d+")


def pick_quantity(block: Block, taken: Collection[int], options: ReadOptions) -> Pick:
    """The column that plainly counts cartons, or else the only one that could."""
    if (place := chosen_place(block, "quantity", options)) is not None:
        unit = stated_unit(block.headings[place], COUNT)
        return Pick(QUANTITY, place, unit if len(unit) > 1 and kind_of(unit) else "")
    labels = {p: block.header.own_label(p) for p in range(len(block.headings)) if p not in taken}
    named = [place for place in free_places(block, QUANTITY, options) if place in labels]
    # 数量/箱 alone is a quantity in cartons, just as 长/厘米 is a length in centimetres.
    per = {
        place
        for place, label in labels.items()
        if _PER_CARTON.search(spaced(label)) and not _MEASURES.found_in(label)
        if named != [place] or spaced(label) != "数量/箱"
    }
    named = [place for place in named if place not in per]
    # "Case qty" often means the pieces in a case, unless another column has those.
    cartons = [
        place
        for place in named
        if _CARTONS.found_in(labels[place])
        or (CARTON.found_in(labels[place]) and (per or not re.search("q", spaced(labels[place]))))
    ]
    cartons = cartons or _by_arithmetic(block, labels, named, per)
    if len(cartons) > 1:
        raise _either(block, cartons[0], cartons[1])
    general = [place for place in named if not _PIECES.found_in(labels[place])] or named
    if not cartons and len(general) > 1 and any(_is_serial(block, place) for place in general):
        raise _either(block, general[0], general[1])
    place = cartons[0] if cartons else only_place(block, QUANTITY, general, _TWO)
    if place is None:
        raise missing(block, QUANTITY)
    for other in sorted(labels.keys() - {place}):
        if other in named:
            _refuse_fewer_pieces(block, place, other)
        elif not cartons and other in per:
            _refuse_pieces(block, place, other)
        elif not cartons and not _MEASURES.found_in(labels[other]):
            _refuse_other_count(block, place, other)
    return pick(block, QUANTITY, place)


def refuse_mixed_counts(table: Table) -> None:
    """Rows that count pieces cannot be added to rows that count cartons."""
    units = {u for origin, _ in table.uses["quantity"].origins for u in origin.split(" or ")} - {""}
    if 0 < sum(map(_HOLDERS.found_in, units)) < len(units):
        raise InputError(
            f"{table.block.where_heading(table.uses['quantity'].place)}: some rows count cartons "
            f"and others count pieces ({', '.join(sorted(units))}). Give cartons in every row."
        )


def _is_serial(block: Block, place: int) -> bool:
    """Whether a column numbers the rows."""
    cells = [str(cell).removesuffix(".0") for cell in block.cells(place)]
    return len(cells) > 1 and cells == [str(number + 1) for number in range(len(cells))]


def _counting(place: int, verb: str = "") -> Option:
    return column_option({"quantity": place}, verb)


def _either(block: Block, *places: int) -> InputError:
    for serial, other in itertools.permutations(places):
        if _is_serial(block, serial):
            return InputError(
                f"{block.where_heading(serial)} could be a quantity of cartons, or only a serial "
                + Message("number.", without(QUANTITY), " Otherwise choose with ")
                + Message(_counting(serial), " or ", _counting(other), ".")
            )
    return either(block, "quantity", places[0], places[1], _TWO)


def _by_arithmetic(
    block: Block, labels: dict[int, str], named: list[int], per: set[int]
) -> list[int]:
    """A vague column such as "CTN" counts cartons if, times the pieces in each, it is the total."""
    vague = [p for p, label in labels.items() if _HOLDERS.found_in(label) or label == "件数"]
    for place, each, pieces in itertools.product(sorted(set(vague) - per), per, named):
        for rows in _readings(block, place, each, pieces):
            if all(e > 1 and c * e == p for c, e, p in rows):
                return [place]
    return []


def _readings(block: Block, *places: int) -> Iterator[list[list[float]]]:
    """The rows that have numbers in some columns, for each decimal mark that makes them whole."""

    def number(cell: Cell, mark: str) -> float:
        try:
            return parse_number(cell, mark)[0] if isinstance(cell, str) else cell
        except NumberError:
            return 0.0

    cells = set(zip(*map(block.cells, places), strict=True))
    for mark in ".,":
        rows = list(filter(all, ([number(cell, mark) for cell in row] for row in cells)))
        if rows and all(count % 1 == 0 for row in rows for count in row):
            yield rows


def _refuse_fewer_pieces(block: Block, place: int, other: int) -> None:
    """Beside a count of cartons, another count is of their pieces only if it is no smaller."""
    if any(p < c for rows in _readings(block, place, other) for c, p in rows):
        raise _either(block, place, other)


def _refuse_pieces(block: Block, place: int, per: int) -> None:
    if any(1 < each <= count for rows in _readings(block, place, per) for count, each in rows):
        raise InputError(
            f"{block.where_heading(place)} could count cartons or pieces, because "
            f"{block.column(per)} gives the pieces in a carton. Add a column 'cartons' or, if "
            + Message("these are cartons, ", _counting(place, "add"), ".")
        )


def _refuse_other_count(block: Block, place: int, other: int) -> None:
    """There are never more cartons than pieces, so only a smaller count could be the cartons'."""
    label = block.header.own_label(other)
    within = re.search("carton|box|case|ctn|shipper", label.casefold())  # As in "numberofboxes".
    named = within or any(words.found_in(label) for words in (_HOLDERS, _CONTENTS, _COUNTS))
    for rows in _readings(block, place, other):
        smaller = all(theirs <= ours for ours, theirs in rows) and any(a != b for a, b in rows)
        # In any language, the cartons and the pieces in each both go into the pieces exactly.
        divides = all(ours % theirs == 0 for ours, theirs in rows) and max(b for _, b in rows) > 1
        if smaller and named:
            raise _either(block, place, other)
        if smaller and divides and not _is_serial(block, other):
            raise InputError(
                f"{block.where_heading(place)} could count cartons or pieces, because "
                f"{block.column(other)} divides it in every row. Say which column counts cartons, "
                + Message("as in ", _counting(place), ", or add a column 'cartons'.")
            )
    if named and any(_RANGE.fullmatch(str(cell)) for cell in block.cells(other)):
        raise InputError(
            f"{block.where_heading(place)} could count cartons or pieces, because "
            f"{block.column(other)} numbers the cartons. Add a column 'cartons' or, if these are "
            + Message("cartons, ", _counting(place, "add"), ".")
        )

"""Which columns of a list give its cartons' sizes."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from kinematics.arrays import Floats
from kinematics.remedies import Message, Option
from rig.errors import InputError
from rig.files import LENGTH, Column, ReadOptions, Table
from rig.files.block import Block
from rig.files.matching import (
    Pick,
    chosen_place,
    free_places,
    holds_values,
    missing,
    only_place,
    pick,
)
from rig.files.notes import clauses
from rig.files.numerals import split_triple
from rig.files.options import column_option
from rig.files.table import extract
from rig.files.words import LETTER, Words, any_of, spaced

CARTON = Words("carton ctn box case karton kiste caja 外箱 纸箱 紙箱 箱子 箱")
OUTSIDE = Words(
    "outer outside external exterior ext od o.d außen außenmaß außenmaße extérieur extérieure",
    "extérieures 外 外径 外部",
)
INSIDE = Words(
    "inner inside internal interior int id i.d innen innenmaß innenmaße intérieur intérieure",
    "intérieures licht lichte lichten lichtes lichtmaß lichtmaße 内 內 内径 内部",
)
PACKAGE = Words(
    CARTON,
    "cartons boxes master shipper shipping package packaging packed pkg parcel umkarton 包装",
)
MEASURE = Words(
    "size sizes dimension dimensions dim dims measurement measurements meas maße abmessung",
    "abmessungen größe 尺寸 规格 箱规",
)
_NOT_CARTON = Words(
    "product products item items article goods piece content contents pallet container truck",
    "shelf label flap tape sheet blank artikel produkt palette 产品 商品 单品 货物 托盘",
)
_QUALIFIERS = Words(PACKAGE, OUTSIDE, INSIDE, MEASURE, "of the overall").all


def _dimension(name: str, chinese: str, others: str) -> Column:
    aliases = (name[0], chinese, f"{chinese}度", *others.split())
    return Column(name, LENGTH, aliases, qualifiers=_QUALIFIERS)


DIMENSIONS = (
    _dimension("length", "长", "len 長 長度 länge longueur"),
    _dimension("width", "宽", "breadth b 寬 寬度 breite largeur"),
    _dimension("height", "高", "depth d ht höhe hauteur"),
)
_DEPTH = Words("depth d")
_NAME = any_of(word for column in DIMENSIONS for word in column.words.all)
_SYMBOL = rf"(?:{_NAME}|[lwbhd])"
_BY = '["”]? ?[x×*/]? ?'
_ORDER = re.compile(rf"(?<!{LETTER})({_SYMBOL}){_BY}({_SYMBOL}){_BY}({_SYMBOL})(?!{LETTER})")
_LETTERED = re.compile(rf"(?<!{LETTER})[a-z](?: ?[x×*] ?[a-z]){{2}}(?!{LETTER})")


def _with_order(text: str) -> str:
    """Text to look for an order in. German T and French P stand for the depth."""
    text = text.casefold().replace("_", " ")
    return _LETTERED.sub(lambda order: re.sub("[tp]", "d", order[0]), text)


class _Size(Column):
    """Its heading may spell out the order, as in "Dimensions (L x W x H, cm)"."""

    def unit_in(self, heading: str) -> str | None:
        text, orders = _ORDER.subn(" size ", _with_order(heading))
        if not orders:
            return super().unit_in(heading)
        return super().unit_in("size " + MEASURE.removed_from(re.sub(r"[()\[\]（）]", " ", text)))


SIZE = _Size(
    "size",
    LENGTH,
    (*MEASURE.all, "außenmaße", "innenmaße", "外径", "内径"),
    qualifiers=Words(PACKAGE, OUTSIDE, INSIDE, "of the overall").all,
    triple=True,
)


def pick_sizes(block: Block, options: ReadOptions) -> list[Pick]:
    """The columns of the length, width and height, which may be one column."""
    if (place := chosen_place(block, "size", options)) is not None:
        return _parts(block, place)
    places = [_place(block, column, options) for column in DIMENSIONS]
    if None not in places:
        return [pick(block, c, p) for c, p in zip(DIMENSIONS, places, strict=True) if p is not None]
    if (place := _place(block, SIZE, options)) is not None:
        return _parts(block, place)
    column = DIMENSIONS[places.index(None)]
    for place in free_places(block, column, options):
        raise InputError(
            f"{block.where_heading(place)} does not seem to be the carton's {column.name}. If it "
            + Message("is, name the columns, as in ", column_option({column.name: place}), ".")
        )
    raise missing(block, column)


def _place(block: Block, column: Column, options: ReadOptions) -> int | None:
    if (place := chosen_place(block, column.name, options)) is not None:
        return place
    places = [
        place
        for place in free_places(block, column, options)
        if not _NOT_CARTON.found_in(block.header.label(place))
        if is_triple(block, place) == column.triple
    ]
    # A depth is the height only if there is no other.
    places = [p for p in places if not _DEPTH.found_in(block.headings[p])] or places
    wanted = [p for p in places if says_inside(size_label(block, p)) == bool(options.inside)]
    return only_place(block, column, wanted or places, "There seem to be two sets of sizes. ")


def size_label(block: Block, place: int) -> str:
    """A heading with its group, and with each of its qualifiers as a word."""
    label = block.header.label(place)
    words = {word for column in DIMENSIONS for word in column.qualifiers_in(label)}
    return " ".join([label, *(word for word in sorted(words) if not Words(word).found_in(label))])


def says_inside(text: str) -> bool:
    return INSIDE.found_in(text) and not OUTSIDE.found_in(re.sub("外箱", "", text))


def is_triple(block: Block, place: int) -> bool:
    return any(split_triple(cells[place]) for _, cells in block.rows[:20] if place < len(cells))


def _parts(block: Block, place: int) -> list[Pick]:
    """The three sizes in one column, in the order that its heading or a note gives."""
    texts = [block.header.label(place), *clauses(block.notes)]
    orders = (found.groups() for text in texts if (found := _ORDER.search(_with_order(text))))
    # French has L for the length and l for the width.
    symbols = next((o for o in orders if len(set(o)) == 3 or sorted(o) == ["h", "l", "l"]), "lwh")
    # The carton sorts its own length and width, so only the height matters.
    heights = [i for i, symbol in enumerate(symbols) if DIMENSIONS[2].words.found_in(symbol)]
    height = min(heights, key=lambda index: _DEPTH.found_in(symbols[index]), default=2)
    whole = pick(block, SIZE, place)
    parts = (*(part for part in range(3) if part != height), height)
    return [replace(whole, column=c, part=part) for c, part in zip(DIMENSIONS, parts, strict=True)]


def sizes_of(table: Table) -> Floats:
    """Length, width and height (rows, 3) in mm. Rounding makes 35.1 cm the same as 351 mm."""
    return np.column_stack([table[column.name] for column in DIMENSIONS]).round(6)


def refuse_other_sizes(table: Table, picks: Sequence[Pick], options: ReadOptions) -> None:
    """A carton is larger than what it holds, so other sizes that are larger could be its own."""
    if any(column.name in options.columns for column in (*DIMENSIONS, SIZE)):
        return
    block, ours = table.block, np.sort(sizes_of(table))
    own = size_label(block, picks[0].place)
    for other in _other_sets(block, {p.place for p in picks}):
        label = size_label(block, other[0].place)
        if _NOT_CARTON.found_in(label) and not PACKAGE.found_in(label):
            continue
        if options.inside is not None and says_inside(own) != says_inside(label):
            continue
        try:
            second = extract(block, other, options)
        except InputError:
            larger, same = not OUTSIDE.found_in(own), False
        else:
            # Sizes with no unit of their own may well share ours.
            theirs = np.sort(sizes_of(second))
            shared = _factor(table) if second.unitless else 1.0
            larger = bool(((shared * theirs).prod(axis=1) > ours.prod(axis=1)).any())
            same = np.allclose(theirs, ours, rtol=0.01)
        # Without units, a carton's sizes in cm would look smaller than a product's in mm.
        packed = OUTSIDE.found_in(label) or (PACKAGE.found_in(label) and not says_inside(label))
        if (larger or (packed and not PACKAGE.found_in(own))) and not same:
            raise InputError(
                f"{block.source}, row {block.header_row}: there are two sets of sizes, from "
                f"{block.column(picks[0].place)} and from {block.column(other[0].place)}. Choose "
                + Message("the carton's with ", _option(picks), ", or with ", _option(other), ".")
            )


def _factor(table: Table) -> float:
    """The millimetres in the unit of a table's lengths."""
    return max(LENGTH.units.get(unit, 1.0) for unit, _ in table.uses["length"].origins)


def _option(picks: Sequence[Pick]) -> Option:
    if picks[0].part is not None:
        return column_option({"size": picks[0].place})
    return column_option({p.column.name: p.place for p in picks})


def _other_sets(block: Block, taken: set[int]) -> Iterator[list[Pick]]:
    """Columns of three sizes, and any three columns whose headings differ only by the dimension."""
    sets: dict[str, dict[str, Pick]] = defaultdict(dict)
    for place in range(len(block.headings)):
        if place in taken or not holds_values(block, place):
            continue
        if is_triple(block, place):
            yield _parts(block, place)
            continue
        label = spaced(block.header.label(place))
        for column in DIMENSIONS:
            # The name may also end a word, as in "packlength" or "CL".
            name = rf"{column.words.pattern}|(?:{column.name}|{column.name[0]})(?!{LETTER})"
            for match in re.finditer(name, label):
                rest = re.sub(r"\W", "", label[: match.start()] + label[match.end() :])
                sets[rest].setdefault(column.name, pick(block, column, place))
    for picks in sets.values():
        if len({p.place for p in picks.values()}) == len(DIMENSIONS):
            yield [picks[column.name] for column in DIMENSIONS]

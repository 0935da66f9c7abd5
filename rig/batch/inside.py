"""Whether a list gives its cartons' inside sizes or their outside ones."""

import re
from collections.abc import Sequence

from kinematics.remedies import Message, Option
from rig.batch.sizes import (
    DIMENSIONS,
    INSIDE,
    MEASURE,
    OUTSIDE,
    PACKAGE,
    is_triple,
    says_inside,
    size_label,
)
from rig.errors import InputError
from rig.files import LENGTH, ReadOptions
from rig.files.block import Block
from rig.files.matching import Pick
from rig.files.notes import clauses
from rig.files.words import Words, spaced

_INNER_BOX = re.compile(rf"(?:inner|内) ?{PACKAGE.pattern}")  # A small one within the carton.
_SIDE_REMEDY = Message(Option("inside", verb="Add"), " or ", Option("outside"), ".")
_ABOUT_SIZES = Words(MEASURE, *(column.words for column in DIMENSIONS), "measured innenmaße 内径")
_PLAIN_WORDS = Words(
    _ABOUT_SIZES, INSIDE, PACKAGE, *LENGTH.units,
    "all are is of the given stated shown listed below above note unit units x lwh lxwxh alle",
    "sind 单位 注 均 为 所有",
)  # fmt: skip


def are_inside(block: Block, picks: Sequence[Pick], options: ReadOptions) -> bool:
    """Whether the sizes are inside ones: by the options, or the headings, or else the notes."""
    marked = _marked_inside(block, picks)
    if options.inside is not None:
        return options.inside
    labels = [size_label(block, p.place) for p in picks]
    inside = [says_inside(label) for label in labels]
    if any(inside):
        if not all(inside) or _INNER_BOX.search(spaced(labels[0])):
            raise InputError(
                f"{block.where_heading(picks[inside.index(True)].place)}: it is not clear whether "
                "all three sizes are the carton's inside sizes. " + _SIDE_REMEDY
            )
        return True
    if any(OUTSIDE.found_in(label.replace("外箱", "")) for label in labels):
        return False
    for place in marked:
        raise InputError(
            f"{block.where_heading(place)}: this column may mark sizes as inside sizes. If all "
            "the sizes are of one kind, say which kind. " + _SIDE_REMEDY
        )
    return _inside_by_notes(block, any(map(PACKAGE.found_in, labels)))


def _marked_inside(block: Block, picks: Sequence[Pick]) -> list[int]:
    """The columns of words whose heading or cells say "inside". One with both kinds is refused."""
    inside, marked = set(INSIDE.all) - {"id", "int"}, []
    for place in sorted(set(range(len(block.headings))) - {p.place for p in picks}):
        words = {spaced(str(cell)) for cell in set(block.cells(place)) if str(cell)[:1].isalpha()}
        headed = spaced(block.headings[place]).rstrip("?") in inside
        if (words & inside and words & set(OUTSIDE.all)) or (headed and len(words) > 1):
            raise InputError(
                f"{block.where_heading(place)}: this column marks some sizes as inside sizes, but "
                "not all. Make a separate list for each kind."
            )
        if words & inside or (headed and words):
            marked.append(place)
    return marked


def _is_plain(clause: str) -> bool:
    return not re.search(r"\w", _PLAIN_WORDS.removed_from(clause))


def _inside_by_notes(block: Block, named_as_cartons: bool) -> bool:
    about = [
        clause
        for clause in clauses(block.notes)
        # "Internal" alone marks a document as confidential.
        if _ABOUT_SIZES.found_in(clause) or (_is_plain(clause) and spaced(clause) != "internal")
    ]
    # A label over a set of sizes speaks only for that set.
    labels = {
        group
        for place, group in enumerate(block.header.groups)
        if group and (is_triple(block, place) or _ABOUT_SIZES.found_in(block.headings[place]))
    }
    about = [clause for clause in about if not any(clause in up or up in clause for up in labels)]
    # "ID" in a note is an identifier.
    inside = [c for c in about if INSIDE.found_in(re.sub(r"\bid\b", "", spaced(c)))]
    doubts = [
        clause
        for clause in inside
        if not (_is_plain(clause) and _ABOUT_SIZES.found_in(clause))
        or _INNER_BOX.search(spaced(clause))
        or any(OUTSIDE.found_in(other) for other in about)
    ]
    for clause in doubts:
        raise InputError(
            f"{block.source}: the sizes could be outside sizes, or inside sizes because of the "
            f"note {clause[:60]!r}. " + _SIDE_REMEDY
        )
    for clause in () if named_as_cartons or any(map(PACKAGE.found_in, about)) else about:
        if re.search(rf"(?:products?|items?|产品) ?{MEASURE.pattern}", spaced(clause)):
            raise InputError(
                f"{block.source}: the sizes could be carton sizes, or product sizes because of "
                f"the note {clause[:60]!r}. If they are the cartons' outside sizes, "
                + Message(Option("outside", verb="add"), ".")
            )
    return bool(inside)

"""The units that titles and footnotes name, and whether they are plainly the table's."""

import functools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rig.files.heading_units import NOT_UNITS, SCALE
from rig.files.kinds import KINDS, LENGTH, Kind, bare_unit, kind_of
from rig.files.words import LETTER, Words, plain

_UNIT = Words("unit units uom einheit einheiten unité unités 单位 單位")
_TABLE = Words(
    _UNIT,
    "all values data table list measurements measures path points trajectory curve curves",
    "order orders carton cartons box boxes packing alle 订单 纸箱 外箱 轨迹",
)
_OTHER_THINGS = Words(
    "pallet pallets tape board wall thickness tolerance tolerances error errors accuracy product",
    "products item items link links truck container shelf label flap peak resolution step offset",
    "not except was were formerly converted multiply divide 托盘 产品 厚度 公差 误差",
)
_FILLERS = Words("in are is given measured stated shown expressed en sind 为 均")
_GOES_ON = Words("and unless for of from as with throughout")
_CLAUSE_END = re.compile(r"[;,，；。]|\.\s")
_ORDER = re.compile("[lwbhdx×*/]+")  # As in "Sizes (LxWxH)".
_MOST_NOTES = 300


@dataclass(frozen=True)
class Mention:
    """A unit in a note. It is `sure` if the note plainly gives it for the table's own numbers."""

    unit: str
    sure: bool
    note: str


def clauses(notes: Sequence[str]) -> Iterator[str]:
    """The parts of notes, without repeats."""
    for note in list(dict.fromkeys(notes))[:_MOST_NOTES]:
        for clause in _CLAUSE_END.split(unicodedata.normalize("NFKC", note[:2000])):
            if clause.strip():
                yield clause.strip()


@functools.cache
def _pattern(kind: Kind) -> re.Pattern[str]:
    # Not in a quantity such as "25 cm", nor part of another unit such as "deg/s" or "m2".
    return re.compile(rf"(?<![\d/])(?<![\d/] ){kind.pattern}(?![\d/^])(?! per )", re.IGNORECASE)


def units_in_notes(notes: Sequence[str], kind: Kind) -> list[Mention]:
    """The units of a kind in text such as "Sizes in cm", "Size (cm)" or "单位: cm"."""
    mentions = []
    for clause in clauses(notes):
        text = clause.replace("_", " ")
        for match in _pattern(kind).finditer(text):
            sure = _is_sure(text[: match.start()], match[0], text[match.end() :], kind)
            if sure is not None:
                mentions.append(Mention(bare_unit(plain(match[0])), sure, clause))
    return mentions


def unknown_unit_in_notes(notes: Sequence[str], kind: Kind) -> str:
    """A note such as "Angles in xyz" or "Unit: xyz", whose unit is not of this kind, or ""."""
    subject, key = kind.subjects.pattern, rf"{_UNIT.pattern} ?[:=|] ?"
    statement = rf"{subject}(?: {_FILLERS.pattern})* (?:in |{key}|(?=[(\[]))|^(?P<general>{key})"
    for clause in clauses(notes):
        text = plain(clause).lstrip("#% ")
        for match in re.finditer(rf"(?:{statement})(?P<unit>[^|]+)", text):
            unit = bare_unit(match["unit"])
            if _OTHER_THINGS.found_in(text) or (match["general"] and kind_of(unit)):
                continue
            if kind is LENGTH and re.search(r"\([A-Z][a-z]{2,}\)$", clause) and not kind_of(unit):
                continue  # A name, as in "Box sizes (March)".
            is_word = re.fullmatch(r"[^\s\d]{2,}", unit) and not _ORDER.fullmatch(unit)
            if SCALE.search(unit) or (
                is_word and not (kind.knows(unit) or NOT_UNITS.found_in(unit))
            ):
                return clause
    return ""


def _is_sure(before: str, unit: str, after: str, kind: Kind) -> bool | None:
    """True for a statement, False for a doubt, and None if the word is no unit here."""
    # A cell that follows its key, as in "Units | cm", is read together with it.
    cells = before.split("|")
    before = plain(cells[-1] if re.search(r"\w", cells[-1]) else " ".join(cells[-2:]))
    rest, after = after, after.split("|")[0]
    lead = _FILLERS.removed_from(before).rstrip(" :=([{【/-")
    subject = any(re.search(f"{words.pattern}$", lead) for words in (kind.subjects, _TABLE))
    others = (
        _OTHER_THINGS.found_in(f"{before} {after}")
        or bool(re.match(r"\W*\d", rest))  # "Height (cm): 120" gives one figure.
        or (not kind.subjects.found_in(before) and _names_other_kind(before, kind))
    )
    alone = not re.search(r"\w", lead + after)
    ended = not re.match(rf"\s*(?!{_GOES_ON.pattern}){LETTER}", after.casefold())
    if plain(unit) == "min" and re.match(r"\W*\d", rest):  # A minimum.
        return None
    if _is_distinct(unit):
        about = subject or alone or any(w.found_in(before) for w in (kind.subjects, _TABLE))
        return about and ended and not others and (subject or alone or not unit.isupper())
    # "m", "s", "in" and quote marks are also symbols and words, so they must stand as units do.
    keyed = bool(re.search(rf"{_UNIT.pattern}$", lead)) or (subject and before.endswith(":"))
    bracketed = before.endswith(("(", "[", "【")) and after.lstrip().startswith((")", "]", "】"))
    introduced = keyed or bool(re.search(rf"(?<!{LETTER})in$", before))
    if not (bracketed or (introduced and (subject or not re.match(r"\s*\w", after)))):
        fills_cell = not re.search(r"\w", cells[-1] + after) and not re.search(r"\d\W*$", before)
        return False if fills_cell and unit.islower() else None
    if unit.isupper() and not introduced:  # As in "the point (M)", or "Size (M)".
        return False if re.search(f"{kind.subjects.pattern}$", lead) or len(unit) > 1 else None
    return (subject or alone) and ended and not others


def _is_distinct(unit: str) -> bool:
    return len(unit) > 1 and unit[0].isalpha() and plain(unit) not in ("in", "us", "second")


def _names_other_kind(text: str, kind: Kind) -> bool:
    return any(other.subjects.found_in(text) for other in KINDS if other is not kind)

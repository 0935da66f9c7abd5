"""The unit that a heading states, when the heading may be any text."""

import re
from collections.abc import Iterator

from rig.files.columns import Column
from rig.files.kinds import BRACKETED, COUNT, MEASURES, Kind, bare_unit, kind_of
from rig.files.words import LETTER, Words, plain, spaced

SCALE = re.compile(
    rf"(?:(?<!{LETTER})x|[×*]) ?(?:10+|0[.,]0*1)|10 ?[\^-] ?-?\d|\b1e-?\d|\b1/"
    rf"|\b0[.,]\d*1 ?(?={LETTER})|/ ?10+\b"
    r"|\b(?:milli|micro|centi|kilo|tenths|hundredths|thousandths)\b"
)
"""A factor that changes a unit, as in "x1000", "10^-3 Nm" or "0.1 mm"."""

NOT_UNITS = Words(
    "raw filtered filt smooth smoothed corrected net avg average mean min max peak total sum value",
    "values val data signal sensor encoder enc channel ch measured meas actual act nominal nom",
    "planned plan target set setpoint cmd command ref reference desired abs absolute rel relative",
    "new old first second left right lh rh top bottom front back tip roller finger point pos coord",
    "motor drive axis joint inside inner internal outside outer external approx stock utc local",
    "stamp elapsed box carton case out output input sim simulated model fit fitted calc calculated",
    "true real exp test result final initial start end use order summary",
    *(kind.subjects for kind in MEASURES),
)
"""Words that often follow the name of a quantity, in the place where a unit could stand."""

_ALSO_WORDS = ("in", "min", "second", "us", "度")
_PER_SOMETHING = re.compile(r" ?/ ?[^\s)\]]+| per \w+|\^-?\d|(?<=s)[23]")


def stated_unit(heading: str, kind: Kind) -> str:
    """The unit in a heading, or "". It may be unknown or of another kind, and is then refused."""
    text = spaced(heading)
    if scale := SCALE.search(text):
        return text[scale.start() :].strip(" )]")
    brackets = [bare_unit(inner) for inner in BRACKETED.findall(text)]
    words = list(_unit_words(BRACKETED.sub(lambda match: f" {match[1]} ", text)))
    for found in (brackets, [unit for unit, _ in words]):
        if own := {kind.meaning(unit): unit for unit in found if kind.knows(unit)}:
            return " or ".join(own.values())  # Two different units are no known unit.
        if brackets and len(brackets[-1]) > 1 and kind_of(brackets[-1]) not in (None, COUNT):
            return brackets[-1]
    if brackets and text.endswith((")", "]")):
        return brackets[-1]
    return next((u for u, last in words if last and len(u) > 1 and u not in _ALSO_WORDS), "")


def unit_among(heading: str, kind: Kind) -> str:
    """The unit in a heading if it is of this kind, or else ""."""
    return unit if kind.knows(unit := stated_unit(heading, kind)) else ""


def _unit_words(text: str) -> Iterator[tuple[str, bool]]:
    """Each unit among other words, and whether it comes last. "mm/min" is one unit, not two."""
    matches = (match.span() for kind in MEASURES for match in re.finditer(kind.pattern, text))
    spans: list[tuple[int, int]] = []
    for start, end in sorted(matches, key=lambda span: (span[0], -span[1])):
        if spans and start < spans[-1][1]:
            continue
        before = text[slice(*spans[-1])] if spans else ""
        if len(before) > 1 and before not in _ALSO_WORDS and start == spans[-1][1] + 1:
            start = spans.pop()[0]  # As in "speed_mm_s".
        is_symbol = end - start == 1 and (start == 0 or text.startswith(" /", end))  # "M / Nm"
        more = None if is_symbol else _PER_SOMETHING.match(text, end)
        spans.append((start, more.end() if more else end))
    for start, end in spans:
        unit, last = bare_unit(text[start:end]), not text[end:].strip(" .")
        # A short unit is also a word or a symbol, unless it comes last. 度 is part of many words.
        if unit != "度" and ((last and start) or (len(unit) > 1 and unit != "in")):
            yield unit, last


def possible_unit(heading: str, column: Column) -> str:
    """An unknown word that stands where a unit would, as in "torque_xyz" or "M / xyz", or ""."""
    lead = rf"(?:{column.words.pattern}|{column.kind.subjects.pattern}|\d)(?:,? \S+)?,? | in |/ ?"
    match = re.search(rf"(?:{lead})([^\s\d]+)$", spaced(heading))
    match = match or re.search(r"[ _](in|[mshg])$", heading)  # Too short to be sure of.
    match = match or re.search(r"[(\[]([^\s\d()\[\]]+)[)\]]", plain(heading))
    if not match:
        return ""
    word = match[1]
    if NOT_UNITS.found_in(word) or word in (*column.qualifiers, *column.words.all):
        return ""
    return word if len(word) > 1 or kind_of(word) else ""

"""What a column is called, and the units that its heading or its cells may name."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from kinematics.sizes import MM_PER_UNIT
from rig.files.words import LETTER, Words, any_of, plain, spaced


@dataclass(frozen=True, eq=False)
class Kind:
    """What a column holds: each unit's factor to mm, rad or s, and the default unit.

    `refused` lists units of this kind that are not converted, so that none is overlooked.
    `subjects` are the words by which a title or a column of units refers to this kind.
    """

    units: Mapping[str, float]
    default: str = ""
    advice: str = "Leave the unit out."
    refused: tuple[str, ...] = ()
    subjects: Words = field(default_factory=Words)

    @property
    def default_factor(self) -> float:
        return self.units.get(self.default, 1.0)

    def knows(self, unit: str) -> bool:
        return unit in self.units or unit in self.refused


def _spelt(spellings: str, factor: float) -> dict[str, float]:
    return dict.fromkeys(spellings.split(), factor)


_LENGTHS = (
    MM_PER_UNIT
    | _spelt("millimetre millimetres millimeter millimeters millimètres", 1.0)
    | _spelt("centimetre centimetres centimeter centimeters centimètres cms", 10.0)
    | _spelt("metre metres meter meters mètres", 1000.0)
    | _spelt("zoll", 25.4)
)
_ANGLES = _spelt("deg degs degree degrees ° 度", math.pi / 180) | _spelt(
    "rad rads radian radians 弧度", 1.0
)
_SECONDS = _spelt("s sec secs second seconds 秒", 1.0)
_TIMES = (
    _SECONDS | _spelt("ms msec millisecond milliseconds 毫秒", 1e-3) | _spelt("us μs 微秒", 1e-6)
)
_SPEEDS = {
    f"{angle}{per}{second}": factor
    for angle, factor in _ANGLES.items()
    for per in ("/", " ", " per ")
    for second in _SECONDS
} | _spelt("rpm r/min rev/min 转/分", math.tau / 60)

LENGTH = Kind(
    _LENGTHS,
    "mm",
    "Use mm, cm, m or in.",
    Words(
        "ft feet yd yard yards dm km um μm micron microns micrometres micrometers thou mils",
        "px pixel pixels 英尺 分米 微米 像素",
    ).all,
    Words(
        "size sizes dimension dimensions dim dims length lengths width height distance linear",
        "coordinate coordinates position positions x y z l w h lwh maße abmessungen 尺寸 长度 坐标",
    ),
)
ANGLE = Kind(
    _ANGLES,
    "deg",
    "Use deg or rad.",
    Words("gon gons gradians mrad revs revolutions arcmin").all,
    Words("angle angles angular crank theta displacement winkel 角度 转角 角位移"),
)
TIME = Kind(
    _TIMES,
    "s",
    "Use s or ms.",
    Words("minutes hours ns nanoseconds microseconds 分钟").all,
    Words("time times t timestamp timestamps zeit 时间"),
)
ANGULAR_SPEED = Kind(
    _SPEEDS,
    "deg/s",
    "Use deg/s, rad/s or rpm.",
    subjects=Words("speed speeds velocity velocities omega 速度 转速"),
)
COUNT = Kind(
    _spelt("pc pcs piece pieces ea each units 个 件 只", 1.0)
    | _spelt("carton cartons box boxes ctn ctns case cases 箱", 1.0),
    advice="Give the number of cartons.",
    refused=Words("pallet pallets plt dozen dozens doz dz bundle bundles 托 托盘 打").all,
)
KINDS = (LENGTH, ANGLE, TIME, ANGULAR_SPEED, COUNT)
UNITS = {unit for kind in KINDS for unit in (*kind.units, *kind.refused)}

_BRACKETED = re.compile(r"[(\[{【<]([^()\[\]]*)[)\]}】>]")
_GAP = r"[ .-]?"


def bare_unit(text: str) -> str:
    """The unit in plain text such as "(mm)", "/ mm", "in mm" or "[deg / s]"."""
    inner = _BRACKETED.fullmatch(text := text.strip(" ,:/*-."))
    unit = re.sub(r"^(in |units? ?: ?|单位:? ?)", "", (inner[1] if inner else text).strip(" .,-"))
    return re.sub(" ?/ ?", "/", unit)


def unit_name(unit: str) -> str:
    """A unit for a sentence, in which "in" or a quote mark would not be understood."""
    return "inches" if LENGTH.units.get(unit) == LENGTH.units["in"] else unit


def unit_among(heading: str, kind: Kind) -> str:
    """The unit of a kind that stands among any other words in a heading, or ""."""
    text = spaced(heading)
    for unit in map(bare_unit, _BRACKETED.findall(text)):
        if kind.knows(unit):
            return unit
    # A short unit is also a word or a symbol, unless it comes last. 度 is part of many words.
    for match in re.finditer(any_of([*kind.units, *kind.refused]), text):
        unit, last = match[0], not text[match.end() :].strip(" .)]")
        if unit != "度" and ((last and match.start()) or (len(unit) > 1 and unit != "in")):
            return unit
    return ""


@dataclass(frozen=True)
class Column:
    """A column to look for, by a name without its unit, or by any of the aliases.

    `qualifiers` may stand beside the name without changing its meaning, as in "carton length".
    `hints` are words that make a heading worth a question, but are too vague to go by.
    With `triple`, each cell holds three numbers, as in 350 x 190 x 230.
    `absent_if` says when a user may do without a required column.
    """

    name: str
    kind: Kind
    aliases: tuple[str, ...] = ()
    required: bool = True
    qualifiers: tuple[str, ...] = ()
    hints: tuple[str, ...] = ()
    triple: bool = False
    absent_if: str = ""

    @cached_property
    def _names(self) -> str:
        names = sorted(map(plain, (self.name, *self.aliases)), key=len, reverse=True)
        return "|".join(_GAP.join(map(re.escape, name.replace(" ", ""))) for name in names)

    @cached_property
    def _heading(self) -> re.Pattern[str]:
        # A second name is a translation or a symbol, as in "长 length" or "Length (L)".
        again = rf"(?:[ /(,:]+|(?<=[^\0-\x7f]))(?:{self._names})(?![a-z\d]) ?\)?"
        return re.compile(rf"[#%*'/ .:(-]*(?P<name>{self._names})(?:{again})*(?P<rest>.*)")

    @cached_property
    def _qualifier(self) -> re.Pattern[str]:
        words = sorted(map(plain, self.qualifiers), key=len, reverse=True)
        joined = "|".join(re.escape(word) for word in words if len(word) > 2) or "(?!)"
        return re.compile(
            rf"(?P<name>{self.words.pattern})|{any_of(words)}\.?"
            rf"|(?<!{LETTER})(?:{joined})(?={self._names})"
        )

    @cached_property
    def words(self) -> Words:
        return Words(*(name.replace(" ", "_") for name in (self.name, *self.aliases)))

    def unit_in(self, heading: str) -> str | None:
        """The unit that a heading gives this column, "" for none, or None if it names another.

        A unit in brackets is returned even if it is not one of this kind's.
        """
        unit = self._unqualified_unit(heading)
        if self.qualifiers and unit != "" and unit not in self.kind.units:
            text = self._qualifier.sub(lambda match: match["name"] or " ", spaced(heading))
            return self._unqualified_unit(re.sub(r"[(\[][ ,]*[)\]]", "", text))
        return unit

    def qualifiers_in(self, heading: str) -> set[str]:
        """The qualifiers in a heading, even where they run into the name, as in "Innenhöhe"."""
        return {m[0] for m in self._qualifier.finditer(spaced(heading)) if not m["name"]}

    def _unqualified_unit(self, heading: str) -> str | None:
        match = self._heading.fullmatch(plain(heading))
        if not match:
            return None
        rest = match["rest"]
        unit = bare_unit(rest)
        if not unit or _BRACKETED.fullmatch(rest.strip(" :*")):
            return unit
        run_together = len(match["name"]) < 3 and (match["name"] + rest[0]).encode().isalpha()
        return unit if self.kind.knows(unit) and not run_together else None

    def resembles(self, heading: str) -> bool:
        """Whether a heading has one of this column's names or hints among its words."""
        return self.words.found_in(heading) or bool(re.search(any_of(self.hints), spaced(heading)))

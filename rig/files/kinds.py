"""The kinds of quantity that a column may hold, and how their units are spelled."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from kinematics.sizes import MM_PER_UNIT
from rig.files.words import LETTER, Words, any_of


@dataclass(frozen=True, eq=False)
class Kind:
    """What a column holds: each unit's factor to mm, rad, s, N or N·m, and the default unit.

    `refused` lists units of this kind that are not converted, so that none is overlooked.
    `subjects` are the words by which a title or a column of units refers to this kind.
    `grammar` is a pattern for the units, where they are too many to list in one.
    """

    noun: str
    units: Mapping[str, float]
    default: str = ""
    advice: str = "Leave the unit out."
    refused: tuple[str, ...] = ()
    subjects: Words = field(default_factory=Words)
    grammar: str = ""

    @cached_property
    def pattern(self) -> str:
        """Any of its units, as whole words in plain text."""
        return self.grammar or any_of([*self.units, *self.refused])

    @property
    def default_factor(self) -> float:
        return self.units.get(self.default, 1.0)

    def meaning(self, unit: str) -> tuple[float | None, bool]:
        """What all spellings of one unit share. N·m and N·m/m differ, though both factors are 1."""
        return self.units.get(unit), unit in PER_LENGTH

    def is_default(self, unit: str) -> bool:
        return self.meaning(unit) == self.meaning(self.default)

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
    _SECONDS
    | _spelt("ms msec millisecond milliseconds 毫秒", 1e-3)
    | _spelt("us μs microseconds 微秒", 1e-6)
    | _spelt("min mins minute minutes minuten 分钟", 60.0)
    | _spelt("h hr hrs hour hours 小时", 3600.0)
)
_SPEEDS = {
    f"{angle}{per}{time}": factor / _TIMES[time]
    for angle, factor in _ANGLES.items()
    for per in ("/", " ", " per ")
    for time in (*_SECONDS, "min")
} | _spelt("rpm r/min rev/min 转/分", math.tau / 60)

# In a column of forces or moments, a unit of mass stands for its weight.
_KGF = 9.80665
_LBF = 0.45359237 * _KGF
_NEWTONS = (
    _spelt("n newton newtons", 1.0)
    | {"μn": 1e-6, "mn": 1e-3, "cn": 1e-2, "dn": 0.1, "dan": 10.0, "kn": 1e3}
    | _spelt("kgf kg kp", _KGF)
    | _spelt("gf g", _KGF / 1000)
    | _spelt("lbf lb lbs", _LBF)
    | _spelt("ozf oz", _LBF / 16)
)
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254, "inch": 0.0254, "ft": 0.3048}
_JOINS = ("", "·", ".", "-", " ")
# The length may come first, as in "in-lb". Never before N, because mN is a force.
_ARMS, _WEIGHTS = ("in", "inch", "ft"), ("lbf", "lbs", "lb", "ozf", "oz")
_MOMENTS = {
    join.join(order): newtons * metres
    for force, newtons in _NEWTONS.items()
    for arm, metres in _METRES.items()
    for order in ((force, arm), (arm, force))
    if order[0] == force or (arm in _ARMS and force in _WEIGHTS)
    for join in _JOINS
}
PER_LENGTH = {
    f"{moment}{per}{length}": factor / _METRES[length]
    for moment, factor in _MOMENTS.items()
    for per in ("/", " per ", " ")
    for length in ("m", "cm", "mm", "in")
}
"""Moments per length of crease, with their factors to N·m/m."""

_DOT = " ?[·⋅∙•*×] ?"
_JOIN, _ARM = rf"(?:{_DOT}|[. -])?", f"(?:{'|'.join(_METRES)})"
# "Torque in lb-ft" does not begin with inch-pounds.
_MOMENT_GRAMMAR = (
    rf"(?<!{LETTER})(?:(?:{'|'.join(_NEWTONS)}){_JOIN}{_ARM}"
    rf"|(?:{'|'.join(_ARMS)}){_JOIN}(?:{'|'.join(_WEIGHTS)})(?!{_JOIN}{_ARM}(?!{LETTER})))"
    rf"(?:(?: ?/ ?| per | )(?:mm|cm|m|in(?! \w)))?(?!{LETTER})"
)

LENGTH = Kind(
    "a length",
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
    "an angle",
    _ANGLES,
    "deg",
    "Use deg or rad.",
    Words("gon gons gradians mrad mdeg rev revs revolutions turns arcmin arcsec").all,
    Words("angle angles angular crank theta displacement rotation winkel 角度 转角 角位移"),
)
TIME = Kind(
    "a time",
    _TIMES,
    "s",
    "Use s, ms, min or h.",
    Words("ns nanoseconds days").all,
    Words("time times t timestamp timestamps zeit 时间"),
)
ANGULAR_SPEED = Kind(
    "an angular velocity",
    _SPEEDS,
    "deg/s",
    "Use deg/s, rad/s or rpm.",
    subjects=Words("speed speeds velocity velocities omega 速度 转速"),
)
COUNT = Kind(
    "a count",
    _spelt("pc pcs piece pieces ea each units 个 件 只", 1.0)
    | _spelt("carton cartons box boxes ctn ctns case cases 箱", 1.0),
    advice="Give the number of cartons.",
    refused=Words("pallet pallets plt dozen dozens doz dz bundle bundles 托 托盘 打").all,
)
FORCE = Kind(
    "a force",
    _NEWTONS,
    "n",
    "Use N, mN, kN, gf, kgf or lbf.",
    Words("dyn dyne dynes kip kips grams pounds ounces").all,
    Words("force forces load loads kraft 力 载荷"),
)
MOMENT = Kind(
    "a moment",
    _MOMENTS | PER_LENGTH,
    "nm",
    "Use Nm, Nmm, mNm, gf·cm, lbf·in or, for a moment per length of crease, Nm/m.",
    subjects=Words("moment moments torque torques drehmoment 力矩 弯矩 扭矩"),
    grammar=_MOMENT_GRAMMAR,
)
_OTHER = Kind(
    "another quantity", {}, refused=Words("v mv volt volts % hz pa kpa mpa psi °c counts ticks").all
)
MEASURES = (LENGTH, ANGLE, TIME, ANGULAR_SPEED, FORCE, MOMENT, _OTHER)
KINDS = (*MEASURES, COUNT)

BRACKETED = re.compile(r"[(\[{【<]([^()\[\]]*)[)\]}】>]")


def kind_of(unit: str) -> Kind | None:
    """The kind that a unit belongs to, if it is known."""
    return next((kind for kind in KINDS if kind.knows(unit)), None)


def bare_unit(text: str) -> str:
    """The unit in plain text such as "(mm)", "/ mm", "in mm" or "[deg / s]"."""
    inner = BRACKETED.fullmatch(text := text.strip(" ,:/*-.#"))
    unit = re.sub(r"^(units? ?: ?|单位:? ?)", "", (inner[1] if inner else text).strip(" .,-"))
    unit = re.sub(" ?/ ?", "/", re.sub(_DOT, "·", unit))
    return unit if unit in _MOMENTS or unit in PER_LENGTH else unit.removeprefix("in ")


def unit_name(unit: str) -> str:
    """A unit for a sentence. There, "in" or a quote mark is unclear, and "nm" is not "Nm"."""
    if FORCE.knows(unit) or MOMENT.knows(unit):
        return re.sub(r"^([μmcdk]?|da)n(?!ewton)", r"\1N", unit)
    return "inches" if LENGTH.units.get(unit) == LENGTH.units["in"] else unit

"""Which columns of a file are drive curves, and of which crank."""

import re
from dataclasses import dataclass, replace

from kinematics.remedies import Message
from rig.errors import InputError
from rig.files import ANGLE, ANGULAR_SPEED, Column, ReadOptions
from rig.files.block import Block
from rig.files.heading_units import possible_unit, stated_unit, unit_among
from rig.files.kinds import bare_unit
from rig.files.matching import chosen_place, either, holds_values
from rig.files.options import ANY_LETTER, NONE, column_option
from rig.files.words import Words, plain

CRANK_NAMES = ("theta1", "theta4", "left_theta1", "left_theta4")
"""What `--column` and `--unit` call the drives."""

_UNITS = "|".join([*ANGLE.units, *ANGULAR_SPEED.units])
_SUFFIX = re.compile(rf"(.*?)[ /,*]*(?:in )?((?<![a-z角速])(?:{_UNITS})|[(\[][^()\[\]]*[)\]])")
RIGHT, LEFT = Words("right rh r 右"), Words("left lh l 左")
_SIDES = dict.fromkeys(RIGHT.all, 0) | dict.fromkeys(LEFT.all, 2)
_VELOCITY = "velocity|vel|speed|omega|dot|dtheta|w|角速度|速度|转速"
_ANGLE = "theta|th|phi|q|angle|angular|displacement|position|pos|角位移|角度|转角"
_DRIVE = "motor|crank|drive|axis|joint|finger|of|电机|曲柄|驱动|侧"
_WORDS = "|".join([_VELOCITY, _ANGLE, _DRIVE, *_SIDES]).split("|")
_WORD = re.compile("|".join([*sorted(_WORDS, key=len, reverse=True), r"\d+"]))
# The second drive is θ4 on the drawing, and motor 2 on the wiring.
_CRANKS = {"1": 0, "4": 1, "2": 1}
_NAME_THEM = Message(
    "Give them the headings theta1 and theta4, or right_theta1 to left_theta4, with the unit in "
    "brackets. Or name the columns with ",
    column_option({"theta1": ANY_LETTER, "theta4": ANY_LETTER}),
    ".",
)
_ANY_DRIVE = Column("drive", ANGLE, Words(*_ANGLE.split("|"), *_VELOCITY.split("|")).all)
_LIKE_A_DRIVE = Words(*_ANGLE.split("|"), "motor crank drive axis joint 电机 曲柄")
_NOT_A_DRIVE = Words(
    "acc accel acceleration ddot alpha jerk torque moment force current voltage power temp",
    "temperature error err flap pusher coupler tip x y z mm 加速度 力矩 扭矩 误差",
)


@dataclass(frozen=True)
class Heading:
    """A column that holds a drive's angle or angular velocity.

    `unit` is "" if none is given, and `velocity` None if the heading does not say which it is.
    `doubt` is a word in the heading that may be an unknown unit.
    """

    place: int
    unit: str
    velocity: bool | None
    side: int | None = None
    number: str = ""
    is_greek: bool = False
    doubt: str = ""

    @property
    def crank(self) -> int | None:
        """Its index among the four cranks, if the heading says."""
        return (self.side or 0) + _CRANKS[self.number] if self.number in _CRANKS else None


def _split(text: str) -> tuple[str, str]:
    match = _SUFFIX.fullmatch(plain(text))
    return (match[1], bare_unit(match[2])) if match else (plain(text), "")


def _heading(place: int, name: str, unit: str) -> Heading | None:
    words = _WORD.findall(name)
    numbers = [word for word in words if word.isdigit()]
    if "".join(words) != re.sub(r"\W", "", name) or len(numbers) > 1 or len(words) == len(numbers):
        return None
    velocity = unit in ANGULAR_SPEED.units or any(w in _VELOCITY.split("|") for w in words)
    if velocity and unit in ANGLE.units:
        unit += "/s"
    side = next((_SIDES[word] for word in words if word in _SIDES), None)
    greek = any(word in ("theta", "dtheta", "omega") for word in words)
    said = velocity or any(word in _ANGLE.split("|") for word in words)
    return Heading(place, unit, velocity if said else None, side, "".join(numbers), greek)


def _headings(block: Block, time: int) -> list[Heading]:
    """The columns that are headed as drives, or else those with such a name over their heading."""
    own = [_split(text) for text in block.headings]
    found = [_in_group(block, _heading(place, *parts)) for place, parts in enumerate(own)]
    if not any(heading and heading.number for heading in found):
        labels = (_split(block.header.label(place))[0] for place in range(len(own)))
        joined = [_heading(place, name, own[place][1]) for place, name in enumerate(labels)]
        found = joined if any(heading and heading.number for heading in joined) else found
    if not any(found):
        above = enumerate(map(_split, block.header.above[: len(own)]))
        found = [_heading(p, name, own[p][1] or unit) for p, (name, unit) in above if p > time]
    return [heading for heading in found if heading]


def _in_group(block: Block, heading: Heading | None) -> Heading | None:
    """With what a group such as "Left finger" or "Speed (rpm)" says of the column."""
    if heading is None or not (group := block.header.groups[heading.place]):
        return heading
    name, unit = _split(group)
    unit = heading.unit or (unit if ANGLE.knows(unit) or ANGULAR_SPEED.knows(unit) else "")
    own = _split(block.headings[heading.place])[0]
    known = " ".join(word for word in re.split(r"\W+", name) if _WORD.fullmatch(word))
    joined = _heading(heading.place, f"{name} {own}", unit)
    return joined or _heading(heading.place, f"{known} {own}", unit) or heading


def _named(block: Block, place: int) -> Heading:
    """A column that is a drive's whatever its heading says."""
    text = block.headings[place]
    name, unit = _split(text)
    if not (heading := _heading(place, name, unit)):
        unit = unit_among(text, ANGULAR_SPEED) or stated_unit(text, ANGLE)
        velocity, doubt = unit in ANGULAR_SPEED.units or None, possible_unit(text, _ANY_DRIVE)
        heading = Heading(place, unit, velocity, doubt=doubt)
    return _in_group(block, heading) or heading


def _others(block: Block, time: int) -> list[int]:
    first = block.rows[0][1][: len(block.headings)]
    return [place for place in range(time + 1, len(first)) if first[place] != ""]


def has_drives(block: Block, time: int) -> bool:
    """Whether any column is headed as a particular crank's."""
    return any(heading.number for heading in _headings(block, time))


def all_drives(block: Block, time: int, options: ReadOptions) -> list[Heading]:
    """The two or four drives of one file, in the order of the axes."""
    chosen = [chosen_place(block, name, options) for name in CRANK_NAMES]
    if not block.has_header and chosen == [None] * 4:
        places = _others(block, time)
        if len(places) not in (2, 4):
            raise InputError(
                f"{block.source}, row {block.header_row}: there are {len(places) + 1} numbers and "
                "no header. Give time, θ1 and θ4, and then the left finger's angles if they "
                "differ. Or give one file for each motor. If each row is a curve, transpose the "
                "table."
            )
        return [Heading(place, "", None) for place in places]
    given = [
        replace(_named(block, place), side=crank & 2, number="14"[crank % 2])
        for crank, place in enumerate(chosen)
        if place is not None
    ]
    one_finger = any(map(options.leaves_out, CRANK_NAMES[2:]))
    found = [
        heading
        for heading in _headings(block, time)
        if heading.number and heading.place not in chosen and not (one_finger and heading.side)
        if (heading.side or 0) not in {other.side for other in given} or len(given) % 2
        if heading.crank not in {other.crank for other in given}
    ]
    sides = sorted({heading.side or 0 for heading in (*given, *found)} or {0})
    # If a finger has both angles and velocities, use the angles, which are more exact.
    found = given + [
        heading
        for heading in found
        if not (heading.velocity and any(not h.velocity and h.side == heading.side for h in found))
    ]
    if any(heading.number == "3" and not heading.is_greek for heading in found):
        raise InputError(
            f"{block.source}, row {block.header_row}: the numbers do not show which column is "
            "which crank. " + _NAME_THEM
        )
    drives = [_crank(block, found, side + crank) for side in sides for crank in (0, 1)]
    if len(drives) == 2 and not given and not one_finger:
        _refuse_unused_drives(block, time, drives)
    return drives


def _crank(block: Block, found: list[Heading], crank: int) -> Heading:
    mine = [heading for heading in found if heading.crank == crank]
    # Beside θ4, θ2 is a coupler's angle.
    if any(heading.number == "4" for heading in mine):
        mine = [heading for heading in mine if heading.number == "4" or not heading.is_greek]
    mine = [heading for heading in mine if not heading.velocity] or mine
    if not mine:
        seen = ", ".join(repr(heading[:40]) for heading in block.headings[:12] if heading)
        raise InputError(
            f"{block.source} has no column {CRANK_NAMES[crank]}: it has "
            f"{seen}. "
            + _NAME_THEM
            + " Or give one file for each motor, or the roller's path as x and z."
        )
    if len(mine) > 1:
        raise either(block, CRANK_NAMES[crank], mine[0].place, mine[1].place)
    return mine[0]


def _refuse_unused_drives(block: Block, time: int, drives: list[Heading]) -> None:
    """Both fingers make the same motion only if no other columns could be the second finger's."""
    # The same finger's velocities, and its couplers' angles θ2 and θ3, are understood.
    understood = {
        heading.place
        for heading in _headings(block, time)
        if heading.velocity or (heading.is_greek and heading.number in ("2", "3"))
    }
    taken = {time, *understood, *(heading.place for heading in drives)}
    labels = {p: block.header.label(p) for p in range(len(block.headings)) if p not in taken}
    unused = [
        place
        for place, label in labels.items()
        if _LIKE_A_DRIVE.found_in(label)
        or LEFT.found_in(label)
        or unit_among(label, ANGLE)
        or re.search("theta", plain(label))
        if not _NOT_A_DRIVE.found_in(label) and not unit_among(label, ANGULAR_SPEED)
        if holds_values(block, place)
    ]
    if len(unused) > 1:
        first, second = unused[:2]
        raise InputError(
            f"{block.source}, row {block.header_row}: the unused {block.column(first)} and "
            f"{block.column(second)} could be the left finger's drives. If so, "
            + Message(
                column_option({"left_theta1": first, "left_theta4": second}, "add"),
                ". If both fingers move in the same way, ",
                column_option({"left_theta1": NONE}, "add"),
                ".",
            )
        )


def only_drive(block: Block, time: int, name: str, options: ReadOptions) -> Heading:
    """The drive in one motor's file: its one angle or velocity, or else its only other column."""
    if (place := chosen_place(block, name, options)) is not None:
        return _named(block, place)
    found = _headings(block, time)
    found = [heading for heading in found if not heading.velocity] or found
    found = found or [_named(block, place) for place in _others(block, time)]
    if len(found) != 1:
        raise InputError(
            f"{block.source}, row {block.header_row}: {len(found)} columns could be the motor's. "
            "Keep the time and one angle or angular velocity, or "
            + Message(column_option({name: ANY_LETTER}, "add"), ".")
        )
    return found[0]

"""The roller's path in a file, as the drive angles that follow it."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline

from kinematics.arrays import Floats, Points
from kinematics.motion.smoothing import piece_count, smooth
from kinematics.remedies import Command, Message, Option
from rig.axes import FINGER_AXES, SIDES, Side
from rig.config import Rig
from rig.curves.headings import CRANK_NAMES, LEFT, RIGHT, has_drives
from rig.curves.tracks import TIME_COLUMN, Track, clock_origin, row_times
from rig.errors import InputError
from rig.files import LENGTH, Column, Reading, ReadOptions, Table
from rig.files.block import Block, check_spaces
from rig.files.matching import Pick, chosen_place, either, free_places, holds_values, pick
from rig.files.options import ANY_LETTER, NONE, column_option
from rig.files.table import extract
from rig.files.words import Words, spaced

_NAMES = ("x", "z", "left_x", "left_z")
_OF_ROLLER = Words(
    "tip roller finger path point p position pos coordinate coord centre center target desired",
    "坐标 滚轮",
    LEFT,
    RIGHT,
).all
_COORDINATES = {name: Column(name, LENGTH, qualifiers=_OF_ROLLER) for name in "xyz"}
_COLUMNS = [TIME_COLUMN, *(Column(name, LENGTH, required=len(name) == 1) for name in _NAMES)]
_NUMBERED = re.compile(r"(?<![a-z])[xz] ?\d")
_FLAT_MM = 0.1
_OTHER_UNITS = ("m", "cm", "in")


def holds_path(blocks: Sequence[tuple[Block, Pick]], options: ReadOptions) -> bool:
    """Whether to read a path. Drive angles go first, unless the user names a path's column."""
    if options.columns.keys() & set(_NAMES):
        return True
    block, time = blocks[0]
    if len(blocks) != 1 or options.columns.keys() & set(CRANK_NAMES):
        return False
    if not block.has_header:
        return bool(options.unit_for(LENGTH))
    named = any(block.header.places(_COORDINATES[name]) for name in "xz")
    return named and not has_drives(block, time.place)


def read_path_tracks(
    rig: Rig, block: Block, time: Pick, options: ReadOptions, sides: Sequence[Side]
) -> tuple[list[Track], Reading]:
    """The four cranks' tracks, for the fingers on `sides`. Any other finger stays parked."""
    options.check(_COLUMNS)
    picks = _picks(block, time, options)
    check_spaces(block, [own.place for own in (time, *picks)])
    table = extract(block, [time, *picks], options)
    if not options.columns.keys() & {"x", "z"}:
        _refuse_other_plane(table)
    rows, times = row_times(table, [own.column.name for own in picks], clock_origin(table))
    tracks: list[Track] = []
    for side in SIDES:
        has_own = side == "left" and "left_x" in table.uses
        if side in sides and (side in rig.parts.sides or has_own):
            tracks += _follow(rig, side, table, _NAMES[2:] if has_own else _NAMES[:2], rows, times)
        else:
            tracks += [Track.parked(angle, times, table, rows) for angle in rig.finger.park]
    return tracks, table.reading


def _picks(block: Block, time: Pick, options: ReadOptions) -> list[Pick]:
    """The columns of one path, or of the right finger's and then the left's."""
    places = {name: _place(block, name, options) for name in _NAMES}
    if any(map(options.leaves_out, _NAMES[2:])):
        places["left_x"] = places["left_z"] = None
    elif places["x"] is None and places["z"] is None:
        places = {"x": places["left_x"], "z": places["left_z"]}
    found = {name: place for name, place in places.items() if place is not None}
    if not found and not block.has_header:
        found = _by_order(block, time)
    for name in _NAMES[: 4 if found.keys() & set(_NAMES[2:]) else 2]:
        if name not in found:
            raise _missing(block, name)
    if len(found) == 2 and not options.columns.keys() & set(_NAMES):
        _refuse_unused_path(block, {time.place, *found.values()})
    picks = (pick(block, _COORDINATES[name[-1]], place) for name, place in found.items())
    return [
        replace(own, column=replace(own.column, name=name))
        for own, name in zip(picks, found, strict=True)
    ]


def _place(block: Block, name: str, options: ReadOptions) -> int | None:
    if name in options.columns:
        return chosen_place(block, name, options)
    places = [
        place
        for place in free_places(block, _COORDINATES[name[-1]], options)
        if LEFT.found_in(block.header.label(place)) == name.startswith("left")
    ]
    if len(places) > 1:
        raise either(block, name, places[0], places[1])
    return places[0] if places else None


def _by_order(block: Block, time: Pick) -> dict[str, int]:
    places = [p for p, cell in enumerate(block.rows[0][1]) if cell != "" and p != time.place]
    if len(places) != 2:
        raise InputError(
            f"{block.source}, row {block.header_row}: there are {len(places) + 1} numbers and no "
            "header. Give time, x and z, or name the columns with "
            + Message(column_option({"x": ANY_LETTER, "z": ANY_LETTER}), ".")
        )
    return dict(zip("xz", places, strict=True))


def _missing(block: Block, name: str) -> InputError:
    others = block.header.places(_COORDINATES["y"])
    if others:
        meaning = "the height" if name.endswith("z") else "the distance from the centre line"
        option = column_option({name: others[0]}, "add")
        remedy = Message(f"If {block.column(others[0])} is {meaning}, ", option, ".")
    else:
        remedy = Message("Name it with ", column_option({name: ANY_LETTER}), ".")
    return InputError(f"{block.source} has no column {name} for the roller's path. " + remedy)


def _refuse_unused_path(block: Block, taken: set[int]) -> None:
    """Both fingers follow one path only if no other columns could be the second finger's."""
    unused = [
        place
        for place in sorted(set(range(len(block.headings))) - taken)
        if _NUMBERED.search(spaced(label := block.header.label(place))) or LEFT.found_in(label)
        if holds_values(block, place)
    ]
    if len(unused) > 1:
        first, second = unused[:2]
        raise InputError(
            f"{block.source}, row {block.header_row}: the unused {block.column(first)} and "
            f"{block.column(second)} could be the left roller's path. If so, "
            + Message(column_option({"left_x": first, "left_z": second}, "add"), ". If not, ")
            + Message(column_option({"left_x": NONE}, "add"), ".")
        )


def _refuse_other_plane(table: Table) -> None:
    """CAD exports three coordinates, and in many programs y is the one that points up."""
    block, y = table.block, _COORDINATES["y"]
    for place in block.header.places(y):
        try:
            given = extract(block, [pick(block, y, place)])
        except InputError:  # This column holds no coordinates.
            continue
        shared = LENGTH.units.get(table.uses["z"].origins[0][0], 1.0)
        if np.ptp(given["y"]) * (shared if given.unitless else 1.0) > _FLAT_MM:
            flat = min("zx", key=lambda name: np.ptp(table[name]))
            raise InputError(
                f"{block.where_heading(place)}: y changes, but the roller moves only in x and z. "
                + Message(column_option({flat: place}, "Add"), f" to use y as {flat}, or ")
                + Message(column_option({flat: table.uses[flat].place}), " to ignore y.")
            )


def _follow(
    rig: Rig, side: Side, table: Table, names: Sequence[str], rows: list[int], times: Floats
) -> list[Track]:
    """One finger's two tracks. The path is smoothed in x and z, so that a line stays straight."""
    x, z = (table[name][rows] for name in names)
    given = _angles(rig, side, x + 1j * z)
    for at in np.flatnonzero(np.isnan(given[:, 0]))[:1]:
        point = complex(x[at], z[at])
        raise InputError(
            f"{table.where(rows[at])}: {_out_of_reach(rig, side, point)} "
            + _remedy(rig, side, x + 1j * z, unitless=names[0] in table.unitless)
        )
    fine = np.linspace(times[0], times[-1], 2 * piece_count(times[-1] - times[0]) + 1)
    path = smooth(times, x)(fine) + 1j * smooth(times, z)(fine)
    angles = _angles(rig, side, path)
    for at in np.flatnonzero(np.isnan(angles[:, 0]))[:1]:
        before = rows[max(int(np.searchsorted(times, fine[at])) - 1, 0)]
        raise InputError(
            f"{table.where(before)}: on the smooth path from this row to the next, "
            f"{_out_of_reach(rig, side, path[at])} Add rows that lead around that point."
        )
    columns = " and ".join(table.block.column(table.uses[name].place) for name in names)
    source = f"path in {table.block.source}, {columns}"
    splines = [make_interp_spline(fine, own, 5) for own in angles.T]
    return [
        Track(spline, times, own - spline(times), table, None, rows, source)
        for spline, own in zip(splines, given.T, strict=True)
    ]


def _any_angles(rig: Rig, side: Side, points: Points) -> Floats:
    """Drive angles (n, 2) with the elbows bent as at park; NaN where the links cannot reach."""
    finger, middle = rig.finger, rig.travel[:, FINGER_AXES[side]].mean(axis=0)
    return finger.linkage(side).inverse(points, finger.elbows(side), (middle[0], middle[1]))


def _angles(rig: Rig, side: Side, points: Points) -> Floats:
    """The same, and NaN also where a crank would leave its travel."""
    angles, (low, high) = _any_angles(rig, side, points), rig.travel[:, FINGER_AXES[side]]
    return np.where(((low <= angles) & (angles <= high)).all(axis=1)[:, None], angles, np.nan)


def _out_of_reach(rig: Rig, side: Side, point: complex) -> str:
    start = f"the {side} roller cannot reach x = {point.real:z.1f} mm, z = {point.imag:z.1f} mm"
    angles = np.degrees(_any_angles(rig, side, np.array([point]))[0])
    travel = np.degrees(rig.travel[:, FINGER_AXES[side]]).T
    for crank, angle, (low, high) in zip(CRANK_NAMES, angles, travel, strict=False):
        if angle < low or angle > high:
            return f"{start}: {crank} would be at {angle:.1f}°, outside {low:g}° to {high:g}°."
    gap = float(rig.finger.linkage(side).shortfall(point, rig.finger.elbows(side)))
    if not abs(gap) > 0:
        return f"{start}: its links would have to pass through a singular pose."
    return (
        f"{start}: it is {abs(gap):.1f} mm too {'far from' if gap > 0 else 'close to'} the motors."
    )


def _remedy(rig: Rig, side: Side, points: Points, *, unitless: bool) -> str:
    def fits(other: Points) -> bool:
        return not np.isnan(_angles(rig, side, other)).any()

    for unit in _OTHER_UNITS if unitless else ():
        if fits(points * LENGTH.units[unit]):
            return Message(
                "The file gives no unit, and the path would fit with ", Option("unit", unit), "."
            )
    if fits(-points.conj()):
        return (
            "For either finger, x is measured outwards from the centre line: change the sign of x."
        )
    return (
        "Move the path. Its x is measured outwards from the carton's centre line, and its z up "
        + Message("from the table. ", Command("workspace"), " shows what the roller can reach.")
    )

"""Drive curves from CAD, MATLAB or `rig plan`, as continuous angles against time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

from kinematics.arrays import Floats
from kinematics.motion.smoothing import smooth
from kinematics.progress import counted
from kinematics.remedies import Message, Option
from rig.axes import AXES, CRANKS
from rig.config import Rig
from rig.curves.headings import CRANK_NAMES, Heading, all_drives, only_drive
from rig.curves.tracks import TIME_COLUMN, Track, clock_origin, row_times
from rig.errors import InputError
from rig.files import ANGLE, ANGULAR_SPEED, Column, Reading, ReadOptions, Table
from rig.files.block import Block, check_spaces
from rig.files.matching import Pick
from rig.files.notes import units_in_notes
from rig.files.options import ANY_UNIT, unit_choice
from rig.files.reading import Use
from rig.files.table import extract
from rig.files.words import plain

_NAMES = [
    TIME_COLUMN,
    *(
        Column(name, kind, required=not name.startswith("left"))
        for name in CRANK_NAMES
        for kind in (ANGLE, ANGULAR_SPEED)
    ),
]
_FLAP = Column("flap", ANGLE, required=False)
_SLACK = math.radians(1.0)  # Enough to tell units apart; the plan's own check of travel is exact.


@dataclass(frozen=True)
class _Source:
    block: Block
    time: Pick
    heading: Heading


def read_tracks(
    rig: Rig, blocks: Sequence[tuple[Block, Pick]], options: ReadOptions, start: Floats | None
) -> tuple[list[Track], Floats | None, list[Reading]]:
    """The four cranks' tracks, a plan file's flap angles at the first's times, and each reading."""
    options.check(_NAMES)
    sources = _sources(blocks, options)
    starts = [None] * 4 if start is None else np.resize(start, 4).tolist()
    tracks: list[Track] = []
    for crank, axis in enumerate(counted("Curves smoothed", AXES[CRANKS])):
        source, name = sources[crank % len(sources)], CRANK_NAMES[crank % len(sources)]
        table = _table(source, name, options)
        origin = clock_origin(tracks[0].table if tracks else table)
        tracks.append(_track(table, name, origin, rig.travel[:, crank], starts[crank], axis))
    _check_spans(tracks)
    flaps, of_flap = _flap_angles(sources[0].block, tracks[0].rows)
    readings = []
    for block in {id(source.block): source.block for source in sources}.values():
        own = [track for track in tracks[: len(sources)] if track.table.block is block]
        uses = [own[0].table.uses["time"], *(track.use for track in own if track.use)]
        readings.append(Reading.of(block, uses + of_flap if block is sources[0].block else uses))
    return tracks, flaps, readings


def _sources(blocks: Sequence[tuple[Block, Pick]], options: ReadOptions) -> list[_Source]:
    sources = []
    for (block, time), name in zip(blocks, CRANK_NAMES, strict=False):
        if len(blocks) == 1:
            headings = all_drives(block, time.place, options)
        else:
            headings = [only_drive(block, time.place, name, options)]
        check_spaces(block, [time.place, *(heading.place for heading in headings)])
        sources += [_Source(block, time, heading) for heading in headings]
    # CAD numbers its plots, not the motors, so only a heading such as θ4 overrules the order.
    named = [s.heading.crank if s.heading.is_greek else None for s in sources]
    if set(named) == set(range(len(sources))) and not options.columns.keys() & set(CRANK_NAMES):
        return [sources[named.index(crank)] for crank in range(len(sources))]
    return sources


def _table(source: _Source, name: str, options: ReadOptions) -> Table:
    """The time and one drive, which is an angle or else, under the name "velocity", its rate."""
    heading, own = source.heading, options.unit_of(name)
    given = own or options.unit_for(ANGULAR_SPEED) or options.unit_for(ANGLE)
    if own:
        velocity = own in ANGULAR_SPEED.units or bool(heading.velocity)
    elif heading.velocity or heading.unit:
        velocity = bool(heading.velocity)
    elif given or heading.velocity is False:
        velocity = given in ANGULAR_SPEED.units
    else:
        speeds, angles = (units_in_notes(source.block.notes, k) for k in (ANGULAR_SPEED, ANGLE))
        velocity = bool(speeds) and not angles
    if velocity and given in ANGLE.units:
        per_second = f"{name}={given}/s" if own else f"{given}/s"
        options = replace(options, units=(per_second, *options.units))
    column = Column(name, ANGULAR_SPEED if velocity else ANGLE)
    drive = Pick(column, heading.place, heading.unit, doubt=heading.doubt)
    return extract(source.block, [source.time, drive], options)


def _track(
    table: Table, name: str, origin: float, travel: Floats, start: float | None, crank: str
) -> Track:
    use, velocity = table.uses[name], table.kinds[name] is ANGULAR_SPEED
    rows, times = row_times(table, [name], origin)
    values = table[name][rows]
    place = table.block.where_heading(use.place)
    if name in table.unitless:
        if velocity or start is not None:
            angles = "" if velocity else "deg or rad for angles, and "
            raise InputError(
                Message(
                    f"{place} has no unit. ",
                    Option("unit", ANY_UNIT, "Add"),
                    f": {angles}deg/s, rad/s or rpm for velocities.",
                )
            )
        if _are_radians(values, travel, place):
            values = np.degrees(values)
            use = replace(use, origins=(("rad", "the only unit that fits the crank's travel"),))
    if velocity:
        if start is None:
            raise InputError(
                f"{place} has velocities, which do not say where the cranks begin. "
                + Message(
                    Option("start", "THETA1,THETA4", "Add"),
                    " in degrees, or ",
                    Option("start", "park"),
                    ".",
                )
            )
        rate = smooth(times, values)
        angle, misfit = rate.antiderivative(), values - rate(times)
        misfit = cumulative_trapezoid(misfit, times, initial=0)
    else:
        values = _continuous(values, travel)
        angle = smooth(times, values)
        misfit = values - angle(times)
    source = f"{'velocities' if velocity else 'angles'} in {place}"
    track = Track(angle, times, misfit, table, use, rows, source)
    if start is not None:
        track = track.moved(start - float(angle(times[0])))
    _check_travel(track, travel, crank)
    return track


def _continuous(angles: Floats, travel: Floats) -> Floats:
    """Angles without wraps, in the turn that is nearest to the crank's travel."""
    angles = np.unwrap(angles)
    return angles + math.tau * round(float(travel.mean() - np.median(angles)) / math.tau)


def _outside(angles: Floats, travel: Floats) -> Floats:
    return np.asarray(np.abs(angles - np.clip(angles, *travel)))


def _are_radians(as_degrees: Floats, travel: Floats, place: str) -> bool:
    """Bare numbers are radians if only that keeps the crank within its travel."""
    as_radians = np.degrees(as_degrees)
    if np.abs(as_radians).max() > math.tau:
        return False
    if _outside(_continuous(as_degrees, travel), travel).max() <= _SLACK:
        raise InputError(
            f"{place} could be in degrees or radians. " + unit_choice("deg", "rad", "Add") + "."
        )
    return bool(_outside(_continuous(as_radians, travel), travel).max() <= _SLACK)


def _check_travel(track: Track, travel: Floats, crank: str) -> None:
    angles = track.as_given(track.times)
    for index in np.flatnonzero(_outside(angles, travel) > _SLACK)[:1]:
        low, high = np.degrees(travel)
        raise InputError(
            f"{track.where(track.times[index])}: {crank} is at "
            f"{math.degrees(angles[index]):.1f}°, outside its travel of {low:g}° to {high:g}°. "
            "Check the unit and the order of the drives. If the angles are measured from the "
            + Message("first pose, give that pose with ", Option("start"), ".")
        )


def _check_spans(tracks: list[Track]) -> None:
    first = tracks[0]
    for track in tracks[1:]:
        for end, beside in ((0, 1), (-1, -2)):
            step = min(abs(t.times[end] - t.times[beside]) for t in (first, track))
            if abs(track.times[end] - first.times[end]) > max(step, 0.02):
                raise InputError(
                    f"{track.where(track.times[end])} is at {track.times[end]:g} s, and "
                    f"{first.where(first.times[end])} at {first.times[end]:g} s. Export every "
                    "motor over the same time range."
                )


def _flap_angles(block: Block, rows: list[int]) -> tuple[Floats | None, list[Use]]:
    if "flap deg" not in (headings := [plain(heading) for heading in block.headings]):
        return None, []
    try:
        table = extract(block, [Pick(_FLAP, headings.index("flap deg"), "deg")])
    except InputError:  # The plan of a motion without a carton leaves it empty.
        return None, []
    return table["flap"][rows], [table.uses["flap"]]

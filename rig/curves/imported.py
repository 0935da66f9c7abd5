"""From a file of drive curves or of a path to a checked plan, and how far a run was from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from kinematics.arrays import Floats
from kinematics.carton import Carton
from kinematics.motion import Limits
from kinematics.motion.smoothing import piece_count
from kinematics.motion.tracking import Clock, track
from kinematics.planar import unit as direction
from kinematics.remedies import Message, Option
from rig.axes import CRANKS, SIDES, Side
from rig.config import Rig
from rig.curves.paths import holds_path, read_path_tracks
from rig.curves.reading import read_tracks
from rig.curves.speeds import at_speed
from rig.curves.tracks import Track, timed_block
from rig.errors import InputError
from rig.files import AS_WRITTEN, Reading, ReadOptions
from rig.planning import Plan, PlanError, Step, plan_motion
from rig.planning.flaps import touching
from rig.planning.program import Sides
from rig.planning.stand import raised
from rig.runs import Run
from rig.runs.metrics import greatest, rms
from rig.runs.traces import tips

# The fit's pieces have equal lengths, so its jerk cannot change exactly when the original's did.
# A motion at its limits therefore needs a little of the tolerance that the plan's check allows.
_HEADROOM = 1.002
_CLOSE = math.radians(0.005)  # How far the fit may be from exact rows: a fifth of a microstep.
_MOST_DOUBT = math.radians(0.05)
_NEARLY_UPRIGHT_DEG = 10.0
_COARSE_S = 0.02  # Longer pieces begin to round off a move at the reference limits.


@dataclass(frozen=True, eq=False)
class _Original:
    """The file's motion, in its own time from `first`."""

    tracks: list[Track]
    first: float
    times: Floats

    def smooth(self, times: Floats, order: int = 0) -> Floats:
        return np.column_stack([t.angle(self.first + times, order) for t in self.tracks])

    def as_given(self, times: Floats) -> Floats:
        return np.column_stack([t.as_given(self.first + times) for t in self.tracks])


@dataclass(frozen=True, eq=False)
class ImportedCurves:
    """A file's curves as a checked plan.

    `tip_error` is the furthest that the fit puts a roller from where a row has it, in mm.
    `section` is the width and height of the carton that a plan's file was made for.
    `readings` says how each file was read.
    """

    plan: Plan
    tip_error: float
    section: tuple[float, float] | None
    _original: _Original = field(repr=False)
    _clock: Clock = field(repr=False)
    readings: Sequence[Reading] = field(default=(), repr=False)

    @property
    def ramps(self) -> tuple[float, float]:
        """The seconds taken to start and to stop along the path, if the file's ends were moving."""
        return self._clock.ramps

    def describe(self) -> list[str]:
        """How the file was read, in lines for a person to check before anything moves."""
        tracks, span = self._original.tracks, self._clock.span
        angles = np.degrees(self._original.as_given(self._original.times)).T
        parts = self.plan.rig.parts
        moving = all(source.source for source in tracks)
        alike = parts.fingers == 2 and moving and np.array_equal(angles[:2], angles[2:])
        parked = [side for side, own in parts.sides.items() if not tracks[own.start].source]
        names = ("theta1", "theta4") if alike else tuple(parts.axes)[: 2 * parts.fingers]
        return [
            f"The file's motion takes {span:.4g} s."
            + (" Both fingers follow it." if alike else "")
            + "".join(f" The {side} finger stays parked." for side in parked),
            *(
                f"  {name}, {own.min():.1f}° to {own.max():.1f}°: from the {source.source}"
                for name, own, source in zip(names, angles, tracks, strict=False)
                if source.source
            ),
        ]

    def summary(self) -> dict[str, object]:
        """The fit, as `rig replay --json` prints it."""
        return {
            "rows": len(self._original.times),
            "file_s": round(self._clock.span, 6),
            "curve_s": round(self._clock.duration, 6),
            "ramps_s": [round(ramp, 6) for ramp in self.ramps],
            "max_tip_error_mm": self.tip_error,
        }

    def difference(self, run: Run) -> dict[str, float | None]:
        """How far a run's encoders were from the file, at the same places along the path."""
        during = run.samples["step"] == self.plan.steps.index(self.plan.step("curve"))
        path = np.minimum(run.samples["path_s"][during], self._clock.duration)
        given = self._original.as_given(self._clock.own_time(path))
        measured = run.traces.measured[during][:, CRANKS]
        tracks = self._original.tracks
        measured = np.where([bool(own.source) for own in tracks], measured, np.nan)
        tip = np.abs(tips(run.rig, measured) - tips(run.rig, given))
        drive = np.fmax.reduce(np.degrees(np.abs(measured - given)), axis=1)
        return {
            "compared": len(path),
            "max_tip_mm": greatest(tip),
            "rms_tip_mm": rms(tip),
            "max_drive_deg": greatest(drive),
            "rms_drive_deg": rms(drive),
        }


def import_curves(
    rig: Rig,
    *paths: str | Path,
    carton: Carton | None = None,
    speed: float = 1.0,
    unit: str | None = None,
    start: Sequence[float] | Floats | None = None,
    tolerance: float = 1.0,
    options: ReadOptions = AS_WRITTEN,
    side: Sides = "both",
    stand: float = 0.0,
) -> ImportedCurves:
    """Read, fit and check the roller's path, or drive curves in one file or one for each motor.

    Args:
        carton: What is on the table. Without one, the machine must be empty.
        speed: A multiple of the file's own.
        unit: That of columns which name none: deg, rad, deg/s, rad/s or rpm; mm, cm, m or in.
        start: The two or four cranks' first angles in radians, which velocities need. Angles are
            shifted to begin there.
        tolerance: How far the fit may put a roller from where the file has it, in mm.
        options: The columns, units and sheet, where the file leaves doubt.
        side: The finger that moves, while the other stays parked; or "both".
        stand: How far the carton's bottom creases are above the table, in mm.
    """
    if not 0 < tolerance < math.inf:
        raise InputError(
            f"The tolerance {tolerance:g} mm cannot be used. Give a positive tolerance."
        )
    if start is not None and (len(start) not in (2, 4) or not np.isfinite(start).all()):
        raise InputError(
            "The start must be two angles, θ1 and θ4, or four angles with those of the left finger."
        )
    options = replace(options, units=(*options.units, unit)) if unit is not None else options
    first = None if start is None else np.array(start)
    met = raised(carton, stand)
    sides = _moving_sides(rig, side)
    tracks, flaps, readings = _read(rig, paths, options, first, sides)
    times = np.unique(np.concatenate([t.times for t in tracks]))
    original = _Original(tracks, float(times[0]), times - times[0])
    given = original.as_given(original.times)
    _refuse_stray_rows(rig, original, given, tolerance)
    section = None if flaps is None else _section(rig, tracks, flaps)
    _refuse_other_carton(rig, met, section)
    limits = Limits(*rig.limits.of(CRANKS).table * _HEADROOM)
    closeness = np.array([_closeness(t) for t in tracks])
    moving = np.array([bool(t.source) for t in tracks], dtype=float)

    def attempt(share: float) -> ImportedCurves | None:
        tracked = track(original.smooth, float(original.times[-1]), share, limits, closeness)
        if tracked is None:
            return None
        curve, clock = tracked
        # The fit leaves rounding in a parked crank, which would count as a move.
        curve = curve.mapped(np.diag(moving), rig.park[CRANKS] * (1 - moving))
        plan = plan_motion(rig, curve, met)
        steps = tuple(_folding_only(step, sides) for step in plan.steps)
        plan = replace(plan, carton=carton, stand=stand, speed=share, steps=steps)
        error = _tip_gaps(rig, curve(clock.real_time(original.times)), given).max()
        if not error <= tolerance:
            return None
        return ImportedCurves(plan, float(error), section, original, clock, readings)

    try:
        return at_speed(attempt, speed)
    except PlanError as error:
        if met and error.margin and error.margin.step == "approach":
            _refuse_start_within_flare(rig, met, original.smooth(np.zeros(1)))
        raise


def _moving_sides(rig: Rig, side: Sides) -> Sequence[Side]:
    if side == "both":
        return SIDES
    if side not in rig.parts.sides:
        choices = " or ".join(rig.parts.sides)
        raise InputError(f"The rig {rig.name!r} has no {side} finger. Choose {choices}.")
    return [side]


def _folding_only(step: Step, sides: Sequence[Side]) -> Step:
    """A parked finger is not meant to fold its flap."""
    pairs = zip(SIDES, step.targets, strict=True)
    return replace(step, targets=tuple(angle if side in sides else None for side, angle in pairs))


def _read(
    rig: Rig,
    paths: Sequence[str | Path],
    options: ReadOptions,
    start: Floats | None,
    sides: Sequence[Side],
) -> tuple[list[Track], Floats | None, list[Reading]]:
    """The four cranks' tracks, a plan file's flap angles, and how each file was read."""
    if len(paths) not in (1, 2, 4):
        raise InputError(
            f"There are {len(paths)} files. Give one file, two files (θ1 and θ4), or four files "
            "(the right finger and then the left)."
        )
    blocks = [timed_block(path, options) for path in paths]
    if holds_path(blocks, options):
        if len(paths) > 1 or start is not None:
            raise InputError(
                "A roller's path is a single file that includes its own start point. Give one "
                + Message("file, and remove ", Option("start"), ".")
            )
        tracks, reading = read_path_tracks(rig, *blocks[0], options, sides)
        return tracks, None, [reading]
    tracks, flaps, readings = read_tracks(rig, blocks, options, start)
    for crank, own in enumerate(tracks):
        if SIDES[crank // 2] not in sides:
            tracks[crank] = Track.parked(rig.park[crank], own.times, own.table, own.rows)
    # A plan's file has the right flap's angles.
    return tracks, flaps if "right" in sides else None, readings


def _refuse_start_within_flare(rig: Rig, carton: Carton, start: Floats) -> None:
    """CAD studies mostly begin at an upright flap, where a flared one would be in the way."""
    flaps = np.degrees(touching(rig, carton, start)[0][0])
    inside = flaps[(flaps > rig.fold.start_deg) & (flaps < _NEARLY_UPRIGHT_DEG)]
    if inside.size:
        raise PlanError(
            f"The file begins with the roller on a flap at {inside.max():z.1f}°, but a flap may "
            f"be flared out to {rig.fold.start_deg:g}°, and the roller would hit it on its way to "
            "the start. Begin the curve further out or, if your flaps flare less, raise "
            "fold.start_deg in the rig file."
        ) from None


def _tip_gaps(rig: Rig, first: Floats, second: Floats) -> Floats:
    return np.asarray(np.abs(tips(rig, first) - tips(rig, second)).max(axis=1))


def _closeness(source: Track) -> float:
    """How closely the curve must follow: less so for noisy rows, or for rows far apart."""
    middles = (source.times[1:] + source.times[:-1]) / 2
    other = CubicSpline(source.times, source.angle(source.times))
    between = float(np.abs(other(middles) - source.angle(middles)).max())
    return _CLOSE + 2 * float(source.misfit.std()) + min(between, _MOST_DOUBT)


def _refuse_stray_rows(rig: Rig, original: _Original, given: Floats, tolerance: float) -> None:
    smooth = original.smooth(original.times)
    gaps = np.nan_to_num(_tip_gaps(rig, smooth, given))  # The plan's check reports open loops.
    at = int(gaps.argmax())
    if gaps[at] > tolerance:
        span = float(original.times[-1])
        if span / piece_count(span) > _COARSE_S:
            first = "A file this long is fitted too coarsely for quick moves: split it. Or correct"
        else:
            first = "Correct"
        stray = original.tracks[int(np.abs(smooth - given)[at].argmax())]
        raise InputError(
            f"{stray.where(original.first + original.times[at])} puts the roller {gaps[at]:.2f} mm "
            f"off the smooth curve through the other rows. {first} the row, export more decimals, "
            + Message(f"or allow more than {tolerance:g} mm with ", Option("tolerance"), ".")
        )


def _section(rig: Rig, tracks: list[Track], flaps: Floats) -> tuple[float, float] | None:
    """The carton's width and height: while the flap turns, the roller circles its crease."""
    turning = np.flatnonzero(np.diff(flaps) > 1e-4) + 1
    if len(turning) < 3:
        return None
    times, normals = tracks[0].times[turning], direction(flaps[turning])
    rollers = rig.finger.linkage().tip(tracks[0].as_given(times), tracks[1].as_given(times))
    if np.isnan(rollers).any():
        return None
    # Along the flap's normal, the roller's centre is one radius from the crease.
    reach = (rollers * normals.conj()).real - rig.finger.roller_radius_mm
    crease = np.linalg.lstsq(np.column_stack([normals.real, normals.imag]), reach)[0]
    return round(2 * float(crease[0]), 1), round(float(crease[1]), 1)


def _refuse_other_carton(
    rig: Rig, carton: Carton | None, section: tuple[float, float] | None
) -> None:
    if carton and section:
        width, height = section
        if (
            max(abs(carton.width - width), abs(carton.height - height))
            > rig.board.size_tolerance_mm
        ):
            raise InputError(
                f"On this rig, the file folds a carton {width:g} wide and {height:g} high, not "
                + Message(f"{carton}. Check ", Option("carton"), ", ", Option("stand"), " and ")
                + Message(Option("rig"), ", or delete the column flap_deg to skip this check.")
            )

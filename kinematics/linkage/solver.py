"""Solves a mechanism over arrays of poses and of built samples, keeping to one assembly."""

import cmath
import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kinematics.arrays import Bools, Floats, FloatsLike, Ints, Points
from kinematics.linkage import newton
from kinematics.linkage.checks import MechanismError, check_parts
from kinematics.linkage.drives import describe_pose, drive_steps, pushing
from kinematics.linkage.dyads import close_dyad
from kinematics.linkage.parts import Mechanism, Slider
from kinematics.linkage.sources import error_sources
from kinematics.linkage.stages import Stage, split_into_stages
from kinematics.linkage.vectors import CONSTANT, Polynomial, State, carrying_link, mechanism_vectors
from kinematics.planar import LEFT, RIGHT, unit

_FOLLOWING_STEP = math.radians(2)
_MAX_ANGLE = math.radians(3600)
_MAX_TRAVEL = 1e6
_MAX_STEPS = 10_000  # Between two poses.
_SAME_PLACE = 1e-6


@dataclass(frozen=True)
class Motion:
    """A mechanism with no errors at drive `angles` (poses, drives). `state` is (poses,) each.

    Here and in `Linkage`, the "angle" of a drive that pushes a slider is its travel in mm.
    """

    angles: Floats
    state: State


class Linkage:
    """A mechanism that has been checked and split into stages, ready to be solved."""

    def __init__(self, mechanism: Mechanism) -> None:
        check_parts(mechanism)
        self.mechanism = mechanism
        self._pushing = pushing(mechanism)
        self.sources = error_sources(mechanism)
        self.stages, self.points = split_into_stages(
            mechanism, mechanism_vectors(mechanism, self.sources)
        )
        columns = [source for source in self.sources for _ in source.directions]
        self.drive_gains: dict[str, Floats] = {
            drive.link: np.array([s.kind.angular and s.part == drive.link for s in columns], float)
            for drive in mechanism.drives
        }
        """For each driven link or slider, which columns of errors add to its angle or travel."""
        sketch_at = mechanism.sketch_at
        self.sketch_angles = self.poses(
            mechanism.drives[0].stroke[0] if sketch_at is None else sketch_at
        )
        self._sketch_state = self._driven(self.sketch_angles)
        with np.errstate(all="ignore"):
            self._branches = tuple(self._assemble_sketch(stage) for stage in self.stages)

    def poses(self, first_drive: FloatsLike) -> Floats:
        """Return all drive angles (poses, drives) for these angles of the first drive."""
        first = np.atleast_1d(np.asarray(first_drive, float))
        if self._pushing[0] and not (np.abs(first) <= _MAX_TRAVEL).all():
            raise MechanismError(f"A slider's travel must be within ± {_MAX_TRAVEL:,.0f} mm.")
        if not self._pushing[0] and not (np.abs(first) <= _MAX_ANGLE).all():
            raise MechanismError("A drive angle must be a number between −3600° and 3600°.")
        starts, ends = np.transpose([drive.stroke for drive in self.mechanism.drives])
        span = ends[0] - starts[0]
        share = (first - starts[0]) / span if span else np.zeros_like(first)
        return np.column_stack([first, starts[1:] + np.outer(share, (ends - starts)[1:])])

    def stroke(self, span: Floats | None = None, count: int = 121) -> Floats:
        """Return evenly spaced poses (count, drives) over the stroke, or the first drive's span."""
        own = np.transpose([drive.stroke for drive in self.mechanism.drives])
        starts, ends = own if span is None else self.poses(span)
        return np.linspace(starts, ends, count)

    def move(self, angles: Floats) -> Motion:
        """Solve the mechanism with no errors, or say where and why it cannot close."""
        angles = np.asarray(angles, float)
        drives = len(self.mechanism.drives)
        if angles.shape[1:] != (drives,) or not angles.size or not np.isfinite(angles).all():
            raise MechanismError(f"Give finite drive angles of shape (poses, {drives}).")
        path, wanted = self._path(angles)
        state = self._driven(path)
        for stage, branch in zip(self.stages, self._branches, strict=True):
            loops = _reduce(stage, state, None)
            with np.errstate(all="ignore"):
                if len(loops) == 1:
                    solved = close_dyad(loops[0], branch)
                else:
                    start = {name: self._sketch_state[name] for name in stage.unknowns}
                    solved = newton.follow(loops, start, branch, len(path))
            state |= {name: np.broadcast_to(value, len(path)) for name, value in solved.items()}
            _require_closed(self.mechanism, stage, loops, state, path)
        return Motion(angles, {n: np.broadcast_to(v, len(path))[wanted] for n, v in state.items()})

    def perturb(self, motion: Motion, errors: Floats) -> tuple[State, Bools]:
        """Solve mechanisms built with `errors` (samples, columns) on their exact geometry.

        Returns their state, which broadcasts to (samples, poses), and which of them assemble.
        """
        state = dict(motion.state)
        for (name, gains), pushes in zip(self.drive_gains.items(), self._pushing, strict=True):
            if gains.any():
                error = errors @ gains[:, None]
                state[name] = state[name] + error if pushes else state[name] * unit(error)
        assembled = np.ones((len(errors), len(motion.angles)), bool)
        for stage, branch in zip(self.stages, self._branches, strict=True):
            with np.errstate(all="ignore"):
                loops = _reduce(stage, state, errors)
                if len(loops) == 1:
                    state |= close_dyad(loops[0], branch)
                else:
                    start = {name: motion.state[name] for name in stage.unknowns}
                    state |= newton.converge_on_branch(loops, start, branch)
            assembled &= np.isfinite(state[stage.unknowns[0]].real)
        return state, assembled

    def positions(self, angles: Floats, errors: Floats | None = None) -> dict[str, Points]:
        """Return every point as x + iy, with shape (poses,).

        With `errors` the shape is (samples, poses), and NaN marks samples that cannot assemble.
        """
        motion = self.move(angles)
        state, assembled = motion.state, np.ones(len(motion.angles), bool)
        if errors is not None:
            state, assembled = self.perturb(motion, errors)
        return {
            name: np.where(assembled, point.value(state, errors), complex(np.nan, np.nan))
            for name, point in self.points.items()
        }

    def _driven(self, angles: Floats) -> State:
        links, drives = self.mechanism.links, self.mechanism.drives
        state: State = {k.name: unit(np.array([k.angle])) for k in links if k.angle is not None}
        for drive, values, pushes in zip(drives, angles.T, self._pushing, strict=True):
            state[drive.link] = values if pushes else unit(values)
        return state

    def _path(self, angles: Floats) -> tuple[Floats, Ints]:
        """Add poses so that Newton's method can follow the branch from the sketch."""
        if all(len(stage.loops) == 1 for stage in self.stages):
            return angles, np.arange(len(angles))
        steps = drive_steps(self.mechanism, _FOLLOWING_STEP)
        return subdivided(np.vstack([self.sketch_angles, angles]), steps)

    def _assemble_sketch(self, stage: Stage) -> int:
        """Solve a stage at the sketched pose, and return the branch that the sketch shows."""
        state = self._sketch_state
        loops = _reduce(stage, state, None)
        if len(loops) == 1:
            ways = {branch: close_dyad(loops[0], branch) for branch in (LEFT, RIGHT)}
            _require_closed(self.mechanism, stage, loops, ways[LEFT], self.sketch_angles)
            branch = self._sketched_branch(stage, ways)
            state |= ways[branch]
            return branch
        solved = newton.converge(loops, self._sketched_start(stage))
        _require_closed(self.mechanism, stage, loops, solved, self.sketch_angles)
        state |= solved
        return int(newton.assembly_sign(loops, solved)[0])

    def _sketched_branch(self, stage: Stage, ways: dict[int, State]) -> int:
        sketch = self.mechanism.sketch
        if not any(np.iscomplexobj(value) for value in ways[LEFT].values()):
            return LEFT  # Two sliders meet in one way only.
        places = {
            point: [
                complex(self.points[point].value(self._sketch_state | ways[b])[0]) for b in ways
            ]
            for point in stage.points
        }
        places = {p: both for p, both in places.items() if abs(both[0] - both[1]) > _SAME_PLACE}
        pose = describe_pose(self.mechanism, self.sketch_angles[0])
        if not places:
            raise MechanismError(
                f"The loop of {stage.place} is at a dead point with {pose}, so the sketch cannot "
                "show which way it is assembled. Sketch it at another pose."
            )
        drawn = [point for point in places if point in sketch]
        if not drawn:
            point, both = next(iter(places.items()))
            first, second = (f"[{place.real:.1f}, {place.imag:.1f}]" for place in both)
            raise MechanismError(
                f"The loop of {stage.place} can be assembled in two ways with {pose}. Add "
                f"{point} = {first} or {point} = {second} to the sketch."
            )
        misses = [sum(abs(places[p][i] - complex(*sketch[p])) for p in drawn) for i in (0, 1)]
        return LEFT if misses[0] <= misses[1] else RIGHT

    def _sketched_start(self, stage: Stage) -> State:
        """Read rough link directions and slider travels off the sketch."""
        mechanism, start = self.mechanism, State()

        def place(point: str) -> complex:
            if all(name in self._sketch_state for name in self.points[point].names):
                return complex(self.points[point].value(self._sketch_state)[0])
            if point not in mechanism.sketch:
                raise MechanismError(
                    f"The loops of {stage.place} are solved by iteration, from the sketch. Add "
                    f"the approximate position of point {point} to it."
                )
            return complex(*mechanism.sketch[point])

        def travel(slider: Slider) -> float:
            carrier = carrying_link(mechanism, slider.name)
            turn = (self._sketch_state | start)[carrier][0] if carrier else 1
            guide = turn * cmath.rect(1, slider.angle)
            return float(((place(slider.pin) - place(slider.through)) / guide).real)

        for link in mechanism.links:
            if link.name in stage.unknowns:
                start[link.name] = unit(np.angle([place(link.pins[1]) - place(link.pins[0])]))
        sliders = [slider for slider in mechanism.sliders if slider.name in stage.unknowns]
        return {**start, **{slider.name: np.array([travel(slider)]) for slider in sliders}}


def subdivided(angles: Floats, step: Floats) -> tuple[Floats, Ints]:
    """Return a route in steps of at most `step` (drives,), and the indices of angles[1:] in it."""
    legs = []
    for start, end in pairwise(angles):
        steps = min(max(1, math.ceil((np.abs(end - start) / step).max())), _MAX_STEPS)
        legs.append(np.linspace(start, end, steps + 1)[1:])
    return np.vstack(legs), np.cumsum([len(leg) for leg in legs]) - 1


def _reduce(stage: Stage, state: State, errors: Floats | None) -> list[Polynomial]:
    return [loop.reduce(state, errors, stage.unknowns) for loop in stage.loops]


def _require_closed(
    mechanism: Mechanism, stage: Stage, loops: list[Polynomial], state: State, angles: Floats
) -> None:
    closed = np.isfinite(state[stage.unknowns[0]])
    if closed.all():
        return
    pose = int(np.argmin(closed))
    terms = {key: np.abs(np.broadcast_to(v, len(angles))[pose]) for key, v in loops[0].items()}
    cause = "no assembly is near the sketched one, or it passes a dead point"
    if len(loops) == 1 and any(key.slider for key in terms):
        cause = "the pin cannot reach its guide"
    elif len(loops) == 1:
        gap, (first, second) = terms.pop(CONSTANT), terms.values()
        cause = (
            f"its ends are {gap:.6g} mm apart, and it can span only {abs(first - second):.6g} to "
            f"{first + second:.6g} mm"
        )
        if min(abs(gap - first - second), abs(gap - abs(first - second))) < _SAME_PLACE:
            cause = "the two links lie in one line, which is a dead point"
    raise MechanismError(
        f"The loop of {stage.place} cannot close with {describe_pose(mechanism, angles[pose])}: "
        f"{cause}. Check the lengths, or keep the drive clear of that pose."
    )

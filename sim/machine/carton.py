"""The carton on the table: what the modules do to it, and what spoils it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntFlag, auto
from random import Random

from kinematics.carton import CLOSED, Carton
from sim.machine.creases import BoardCrease, Crease, SimpleCrease
from sim.machine.design import Design
from sim.machine.finger import Finger
from sim.machine.flaps import SLACK, Damage, OuterFlap
from sim.machine.rods import Rod

_SQUARE = math.radians(5)
# The tape is laid in few stages, so that the fingers' simulation can sleep between them.
_TAPE_STAGES = 8
_HEAD_HEIGHT = 50.0  # mm above the carton that the tape head sweeps.


class Tape(IntFlag):
    """The strips on a carton."""

    SEAM = auto()
    CROSS = auto()


@dataclass(frozen=True)
class CartonState:
    """Flap angles are right and left, or front and rear. `folded` is the furthest reached."""

    outer: tuple[float, ...]
    inner: tuple[float, ...]
    folded: tuple[float, ...]
    tape: Tape
    damage: Damage
    clamped: bool

    @property
    def closed(self) -> bool:
        return Tape.SEAM in self.tape and not self.damage


class LoadedCarton:
    """One carton, whose true size, flare and creases are drawn about the nominal ones."""

    def __init__(
        self,
        nominal: Carton,
        design: Design,
        rods: Sequence[Rod],
        fingers: Sequence[Finger],
        random: Random,
        *,
        inner_flaps: bool = True,
    ) -> None:
        board = design.board

        def varied(size: float) -> float:
            return max(size / 2, size + board.size_tolerance * random.uniform(-1, 1))

        def crease(span: float) -> Crease:
            share = 1 + board.crease_spread * random.uniform(-1, 1)
            flare = board.flare * random.random()
            if board.curve:
                return BoardCrease(board.curve, share * span / 1000, flare)
            return SimpleCrease(share * board.crease * span / 1000, board.spring_back, flare)

        self.size = Carton(varied(nominal.length), varied(nominal.width), varied(nominal.height))
        self.tape = Tape(0)
        self.damage = Damage(0)
        panel, radius = self.size.outer_flap, design.roller_radius
        self.outer = [
            OuterFlap(panel, crease(panel.span), radius, self._spoil, self._begin_fold, inner_flaps)
            for _ in range(2)
        ]
        self.ageing = [f.crease for f in self.outer if isinstance(f.crease, BoardCrease)]
        """The creases that change with time alone."""
        self._inner = [crease(self.size.width) for _ in range(2)]
        self._flares = [flap.rest for flap in self._inner]
        self._aligner, *self._blades, self._head = rods
        self._fingers = fingers
        self._design = design
        self._table = self._laid = 0.0
        self._clamped_by_hand = design.fixture
        if not inner_flaps:
            self.by_hand("inner")

    @property
    def clamped(self) -> bool:
        return self._clamped_by_hand or self._aligner.position == 1

    def by_hand(self, task: str) -> None:
        """Apply a task that the operator has done by hand."""
        if task in ("clamp", "unclamp"):
            self._clamped_by_hand = task == "clamp"
        elif task == "inner":
            for crease in self._inner:
                crease.fix()
        elif task == "outer":
            self._begin_fold()
            self.outer[1].crease.fix()
        elif task == "tape" and self._open:
            self._spoil(Damage.TAPE_ON_OPEN_FLAP)
        elif task == "tape":
            self._hold_down(1.0)
            self.tape |= Tape.CROSS if self.tape else Tape.SEAM

    @property
    def state(self) -> CartonState:
        return CartonState(
            outer=tuple(flap.crease.angle for flap in self.outer),
            inner=self._inner_angles(),
            folded=tuple(flap.crease.furthest for flap in self.outer),
            tape=self.tape,
            damage=self.damage,
            clamped=self.clamped,
        )

    def follow_rod(self, rod: Rod) -> bool:
        """Apply the move that a rod has just made. True if it changed the rollers' load."""
        if rod in self._blades:
            end = self._blades.index(rod)
            flare = self._flares[end]
            if rod.target:
                self._check_blade_path()
            self._inner[end].push(flare + (CLOSED - flare) * rod.position)
        elif rod is self._head and rod.target:
            self._check_tape_path()
            if rod.position == 1:
                self._end_strip()
            return self._hold_down(rod.position)
        return False

    def follow_table(self, angle: float) -> None:
        """Turn with the table."""
        square = abs(angle) < _SQUARE
        for flap in self.outer:
            flap.square = square
        if abs(angle - self._table) < _SQUARE / 5:
            return
        self._table = angle
        if square:
            return
        if not self.clamped:
            self._spoil(Damage.NOT_CLAMPED)
        if any(rod.position for rod in (*self._blades, self._head)):
            self._spoil(Damage.TURNED_UNDER_TOOL)
        size, radius = self.size, self._design.roller_radius
        side = 0.5 / max(abs(math.cos(angle)) / size.width, abs(math.sin(angle)) / size.length)
        raised = max(math.sin(SLACK) / 2, *(math.cos(flap.crease.angle) for flap in self.outer))
        top = size.height + raised * size.width / 2
        if any(tip.real < side + radius and tip.imag < top + radius for tip in self._tips):
            self._spoil(Damage.TURNED_INTO_FINGER)

    @property
    def _tips(self) -> list[complex]:
        return [finger.tip for finger in self._fingers]

    def _spoil(self, damage: Damage) -> None:
        self.damage |= damage

    def _inner_angles(self) -> tuple[float, ...]:
        """The inner flaps spring back only as far as the outer ones let them."""
        lid = min(CLOSED, *(flap.crease.angle for flap in self.outer))
        return tuple(
            max(flap.angle, lid) if flap.furthest > CLOSED - SLACK else flap.angle
            for flap in self._inner
        )

    def _begin_fold(self) -> None:
        if min(self._inner_angles()) < CLOSED - SLACK:
            self._spoil(Damage.OUTER_FLAP_ON_RAISED_INNER)
        if not self.clamped:
            self._spoil(Damage.NOT_CLAMPED)

    @property
    def _open(self) -> bool:
        return min(flap.crease.angle for flap in self.outer) < CLOSED - SLACK

    def _check_blade_path(self) -> None:
        if self.tape or self._laid:
            self._spoil(Damage.BLADE_ON_TAPE)
        elif max(flap.crease.angle for flap in self.outer) > SLACK:
            self._spoil(Damage.BLADE_ON_FOLDED_FLAP)

    def _check_tape_path(self) -> None:
        if not self.clamped:
            self._spoil(Damage.NOT_CLAMPED)
        if self._open:
            self._spoil(Damage.TAPE_ON_OPEN_FLAP)
        if any(blade.position for blade in self._blades):
            self._spoil(Damage.TAPE_ON_BLADE)
        lane = self._design.tape_width / 2 + self._design.roller_radius
        if any(
            tip.real < lane and tip.imag < self.size.height + _HEAD_HEIGHT for tip in self._tips
        ):
            self._spoil(Damage.TAPE_HEAD_HIT_ROLLER)

    def _hold_down(self, position: float) -> bool:
        """The seam's strip takes the creases' load off the rollers as it is laid, not at once."""
        laid = math.floor(position * _TAPE_STAGES) / _TAPE_STAGES
        if laid <= self._laid or self._open or abs(self._table) >= _SQUARE:
            return False
        for flap in self.outer:
            flap.crease.stick((laid - self._laid) / (1 - self._laid))
        self._laid = laid
        return True

    def _end_strip(self) -> None:
        if abs(self._table) < _SQUARE:
            self.tape |= Tape.SEAM
        elif abs(self._table - math.pi / 2) < _SQUARE:
            self.tape |= Tape.CROSS
        else:
            self._spoil(Damage.TAPE_SKEWED)

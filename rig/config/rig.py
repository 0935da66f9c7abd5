"""The whole rig, and the arrays that follow from it.

An array has a column for each of the controller's five channels. `Rig.parts` says which are in use;
the others stand at park.
"""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from firmware_protocol.boards import BOARDS, MEGA
from kinematics.arrays import Bools, Floats
from kinematics.motion import Limits
from kinematics.remedies import Command, Message
from rig.axes import AXES, CELLS, RODS
from rig.config.acceptance import Acceptance
from rig.config.board_fit import Offer, lacking_pins, slow_timing
from rig.config.boards import ASSUMED, NamedBoard, assumed_board
from rig.config.compensation import Compensation
from rig.config.controller import Controller, RodWiring
from rig.config.drives import Axes, Axis, Drive, Turntable, own_drive
from rig.config.finger import Finger
from rig.config.load_cells import LoadCells
from rig.config.parts import Parts
from rig.config.process import Board, FoldSettings, Rods
from rig.config.section import Section, setting
from rig.config.shapes import Shapes
from rig.config.simulation import Simulation
from rig.config.tolerances import Tolerances
from rig.config.validation import validated

FORMAT_VERSION = 3


class Rig(Section):
    """A carton packer. The values here are design values, not measurements of a built machine."""

    format_version: int = setting(
        1,
        "format version of this file; from 2, a real machine asks before it starts",
        ge=1,
        le=FORMAT_VERSION,
    )
    name: str = setting("reference", "recorded with every run")
    parts: Parts = Parts()
    finger: Finger = Finger()
    fold: FoldSettings = FoldSettings()
    board: Board = Board()
    boards: dict[str, NamedBoard] = Field(default_factory=dict)
    cranks: Drive = Drive()
    turntable: Turntable = Turntable()
    rods: Rods = Rods()
    shapes: Shapes = Shapes()
    axes: Axes = Axes()
    compensation: Compensation = Compensation()
    controller: Controller = Controller()
    load_cells: LoadCells = LoadCells()
    acceptance: Acceptance = Acceptance()
    tolerances: Tolerances = Tolerances()
    simulation: Simulation = Simulation()

    @model_validator(mode="after")
    def _tape_head_fits(self) -> Self:
        least = self.fold.tape_head_mm / 2 + self.finger.roller_radius_mm
        if self.fold.tape_lane_mm < least:
            raise ValueError(
                f"With fold.tape_lane_mm at {self.fold.tape_lane_mm:g}, the tape head would hit "
                f"the rollers. Make it {least:g} or more, or check fold.tape_head_mm"
            )
        return self

    @model_validator(mode="after")
    def _parts_can_work(self) -> Self:
        search = self.controller.homing.search_deg
        for name, axis in self.parts.axes.items():
            drive = self.drives[axis]
            if drive.homes_by == "index" and not drive.has_index:
                raise ValueError(
                    f"{name} is set to home by its index, but has no encoder with an index. "
                    'Set its homing to "sensor" or "manual", or check encoder and encoder_index'
                )
            pitch = math.degrees(drive.index_pitch)
            if drive.homes_by == "index" and pitch <= 3 * search:
                raise ValueError(
                    f"The index of {name} comes every {pitch:.3g}°, and homing searches "
                    f"{search:g}° to each side, so it could find the wrong one. Set its homing to "
                    f'"sensor", or controller.homing.search_deg below {pitch / 3:.2g}'
                )
        for n, cell in self.load_cells.fitted.items():
            if cell.finger not in self.parts.sides:
                raise ValueError(
                    f"load_cells.{CELLS[n]} is on the {cell.finger} finger, which the rig does "
                    "not have. Change its finger, or check [parts]"
                )
        for rod in RODS:
            if self.rod(rod).safe_extended and rod not in self.parts.rods:
                raise ValueError(
                    f"controller.{rod}.safe_extended is set, but that rod is not driven. "
                    "Remove the key, or check [parts]"
                )
        return self

    @model_validator(mode="after")
    def _controller_can_serve(self) -> Self:
        board = self.controller.pin_table
        if lacking := self.lacking_on(board):
            others = " or ".join(f'"{b.name}"' for b in BOARDS.values() if not self.lacking_on(b))
            raise ValueError(
                f'controller.board is "{board.name}", which has no pins for {lacking}. Take that '
                f"out of the rig, or use the controller board {others}"
            )
        # Released files, which are all for the bare Mega, may have any timing until they connect.
        if board is not MEGA and (reason := slow_timing(board, self.controller)):
            raise ValueError(reason)
        return self

    @model_validator(mode="after")
    def _board_is_known(self) -> Self:
        for name in self.boards:
            if name == ASSUMED or not name or name != name.strip() or not name.isprintable():
                raise ValueError(
                    f"A board cannot be called {name!r}. Give one line of text with no space at "
                    f'either end, other than "{ASSUMED}", which is the built-in board'
                )
        if self.board.name not in (None, ASSUMED, *self.boards):
            raise ValueError(
                Message(
                    f"board.name is {self.board.name!r}, and there is no such board. Choose from "
                    f"{', '.join([ASSUMED, *self.boards])}, or add it with ",
                    Command("crease fit"),
                )
            )
        return self

    def __eq__(self, other: object) -> bool:
        """Rigs are equal if they describe the same machine, whichever format they were read in."""
        return isinstance(other, Rig) and self._machine == other._machine

    def __hash__(self) -> int:
        return hash(self._machine)

    @property
    def _machine(self) -> tuple[object, ...]:
        sections = (value for key, value in self if key not in ("format_version", "boards"))
        return (*sections, frozenset(self.boards.items()))

    @property
    def named_board(self) -> NamedBoard | None:
        """The board that `board.name` chooses, or None for the simple crease."""
        if self.board.name == ASSUMED:
            return assumed_board(self.board.crease_nm_per_m)
        return None if self.board.name is None else self.boards[self.board.name]

    @property
    def asks_before_start(self) -> bool:
        """Whether commands need an answer to start a real machine. Format 1 gets a countdown."""
        return self.format_version >= 2

    def changed(self, settings: Mapping[str, object]) -> "Rig":
        """A checked copy with other values for some keys, as in `{"fold.speed": 0.5}`."""
        data = self.model_dump()
        for key, value in settings.items():
            *sections, name = key.split(".")
            table: dict[str, Any] = data
            for section in sections:
                table = table.setdefault(section, {})
            table[name] = value.item() if isinstance(value, np.generic) else value
        return validated(Rig, data, "The rig")

    @property
    def drives(self) -> tuple[Drive, ...]:
        """Each axis's drive, in the order of AXES."""
        return tuple(map(own_drive, (*[self.cranks] * 4, self.turntable), self.wiring))

    @property
    def driven(self) -> Bools:
        """Which axes (5,) have a motor."""
        return np.array([name in self.parts.axes for name in AXES])

    @property
    def encoded(self) -> Bools:
        """Which axes (5,) have an encoder."""
        return self.driven & [drive.encoder != "none" for drive in self.drives]

    def lacking_on(self, board: Offer) -> str:
        """The parts for which a controller board has no pins, in words. Empty if it has all."""
        return ", ".join(
            lacking_pins(board, self.parts, self.drives, self.controller, self.load_cells)
        )

    def homing_by(self, method: str) -> Bools:
        """Which axes (5,) home by "index", by "sensor" alone, or from a "manual" pose."""
        return self.driven & [drive.homes_by == method for drive in self.drives]

    def checks_shape(self, module: str) -> bool:
        """Whether a module of [shapes] is driven, and plans are checked against its shape."""
        return self.parts.fitting(module) == "driven" and getattr(self.shapes, module).checked

    def rod(self, name: str) -> RodWiring:
        """One rod's output and switches."""
        return self.controller.rods[RODS.index(name)]

    def stroke_time(self, rod: str, *, extend: bool | None = None) -> float:
        """How long a rod's stroke takes. Towards an end with no switch, the time-out is waited."""
        seconds = self.rods.tape_pass_s if rod == "tape_head" else self.rods.stroke_s
        blind = extend is not None and not self.rod(rod).senses(extended=extend)
        return seconds * self.rods.timeout_factor if blind else seconds

    @property
    def wiring(self) -> tuple[Axis, ...]:
        """Each axis's own settings, in the order of AXES."""
        return tuple(getattr(self.axes, name) for name in AXES)

    @property
    def limits(self) -> Limits:
        rows = [
            (d.max_speed_deg_s, d.max_acceleration_deg_s2, d.max_jerk_deg_s3) for d in self.drives
        ]
        return Limits(*np.radians(rows).T)

    @property
    def park(self) -> Floats:
        """Where every cycle starts and ends, with shape (5,)."""
        return np.array([*self.finger.park, *self.finger.park, 0.0])

    @property
    def travel(self) -> Floats:
        """The least and the greatest angles, with shape (2, 5)."""
        table = np.radians([[self.turntable.min_deg], [self.turntable.max_deg]])
        return np.hstack([self.finger.travel, self.finger.travel, table])

    @property
    def step_angles(self) -> Floats:
        """The angle of one microstep, with shape (5,)."""
        return np.array([math.tau / drive.steps_per_turn for drive in self.drives])

    @property
    def count_angles(self) -> Floats:
        """The angle of one encoder count, with shape (5,)."""
        return np.array([math.tau / drive.counts_per_turn for drive in self.drives])

    @property
    def driver_delays(self) -> Floats:
        """How long each motor follows after its step pulses, in seconds, with shape (5,).

        A driver is taken to average its pulses over twice this time.
        """
        return np.where(self.driven, [drive.driver_delay_ms / 1000 for drive in self.drives], 0.0)

    @property
    def path_delays(self) -> Floats:
        """The same, but both cranks of a finger have their mean.

        Only a delay that they share keeps the roller on its path. The rest is an error.
        """
        delays = self.driver_delays
        for cranks in self.parts.sides.values():
            delays[cranks] = delays[cranks].mean()
        return delays

    @property
    def index_angles(self) -> Floats:
        """The true angles of the encoders' index marks, with shape (5,)."""
        return np.radians([axis.index_deg for axis in self.wiring])

    @property
    def index_counts(self) -> NDArray[np.int64]:
        """What homed encoders read at their index marks, with shape (5,)."""
        return np.asarray(np.rint(self.index_angles / self.count_angles), dtype=np.int64)

    def commanded_angles(self, steps: NDArray[np.integer[Any]]) -> Floats:
        """Angles (..., 5) that homed step positions (..., 5) stand for."""
        return np.asarray(steps * self.step_angles)

    def measured_angles(self, counts: NDArray[np.integer[Any]]) -> Floats:
        """Angles (..., 5) that homed encoder counts (..., 5) stand for. NaN with no encoder."""
        angles = self.index_angles + (counts - self.index_counts) * self.count_angles
        return np.where(self.encoded, angles, np.nan)

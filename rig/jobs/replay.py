"""Running a recorded run, a plan's file, drive curves or a roller's path."""

from dataclasses import dataclass, field
from typing import Literal

from kinematics.carton import Carton
from kinematics.remedies import Message, Option
from rig.config import Rig
from rig.config.parameters import Parameter, parameters_of
from rig.curves import ImportedCurves, import_curves
from rig.curves.replay import Replay, names_run, parse_start
from rig.errors import InputError
from rig.jobs.job import Job
from rig.jobs.shared import STAND, TableReading
from rig.machine import Machine
from rig.reports.curve_text import import_lines, replay_lines
from rig.runs.store import Store

OF_FILES = ("carton", "stand", "side", "columns", "units", "sheet", "start")
"""The parameters that mean nothing for a recorded run."""


@dataclass(kw_only=True, eq=False)
class ReplayJob(TableReading, Job):
    """`replay` is the checked plan with its original. With `own_rig`, a run keeps its own rig.

    `of_run` says whether the source is a run or files. With None, a file of that name goes first.
    """

    sources: tuple[str, ...] = Parameter(
        "run or file",
        "",
        "RUN_OR_FILE...",
        "a run's number or `last`; a file of curves or of t, x, z; or one file for each motor",
    ).declare()
    speed: float = Parameter(
        "speed", "--speed", "FACTOR", "multiple of the original speed"
    ).declare(1.0)
    carton: str | None = Parameter(
        "carton", "--carton", "SIZE", "the carton for a file", "mm", unset="the table is empty"
    ).declare(None)
    stand: float = STAND.declare(0.0)
    side: Literal["right", "left", "both"] = Parameter(
        "finger",
        "--side",
        "",
        "the finger that follows a file, while the other stays parked",
        choices={side: side for side in ("both", "right", "left")},
    ).declare("both")
    start: str | None = Parameter(
        "start",
        "--start",
        "DEG,DEG",
        "for a file of velocities: the start angles θ1 and θ4, or `park`",
    ).declare(None)
    tolerance: float = Parameter(
        "tolerance", "--tolerance", "MM", "how far the fit may be from a file, at the tip", "mm"
    ).declare(1.0)
    own_rig: bool = False
    of_run: bool | None = None
    replay: Replay = field(init=False, repr=False)

    def check(self, rig: Rig, store: Store) -> None:
        if names_run(self.sources) if self.of_run is None else self.of_run:
            self._refuse_options_of_files()
            original = store.load(self.sources[0])
            self.replay = Replay.of_run(original, None if self.own_rig else rig, self.speed)
        else:
            curves = import_curves(
                rig,
                *self.sources,
                carton=Carton.parse(self.carton) if self.carton else None,
                speed=self.speed,
                start=parse_start(rig, self.start),
                tolerance=self.tolerance,
                options=self.read_options(),
                side=self.side,
                stand=self.stand,
            )
            self.replay = Replay.of_curves(curves, self.sources)
        self.rig, self.plans = self.replay.plan.rig, [self.replay.plan]
        self.seed = self.replay.seed if self.seed is None else self.seed

    def run(self, machine: Machine) -> None:
        replay = self.replay
        # Also a second face is loaded as a new carton, since no first face has just been closed.
        machine.load(replay.plan)
        machine.execute(
            replay.plan, self.labels, seed=self.seed, replay_of=replay.name, face=replay.face
        )

    @property
    def notes(self) -> list[str]:
        original = self.replay.original
        return import_lines(original) if isinstance(original, ImportedCurves) else []

    def summary(self) -> dict[str, object]:
        return self.replay.summary(self.runs[0])

    def report(self) -> list[str]:
        return replay_lines(self.replay, self.runs[0])

    def _refuse_options_of_files(self) -> None:
        declared = parameters_of(type(self))
        given = [
            declared[name] for name in OF_FILES if getattr(self, name) != declared[name].default
        ]
        if given:
            options = Message(", ").join(Message(Option(one.flag.lstrip("-"))) for one in given)
            raise InputError(
                Message("These are for files: ", options, ". Leave them out for a run.")
            )

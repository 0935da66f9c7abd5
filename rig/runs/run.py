"""A recorded run, as a value."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from kinematics.carton import Carton
from kinematics.remedies import Command, Message
from rig.errors import InputError
from rig.runs.labels import Labels
from rig.runs.metrics import Metric
from rig.runs.purpose import Links, Purpose
from rig.runs.timeline import Event, StepTime, step_times
from rig.runs.traces import Traces
from rig.telemetry import Samples
from rig.version import __version__

if TYPE_CHECKING:
    from rig.config import Rig
    from rig.planning import Plan

Status: TypeAlias = Literal["running", "completed", "faulted", "aborted", "interrupted"]
Verdict: TypeAlias = Literal["pass", "fail"]

MARKS = {"board": "hardware", "emulator": "emulated", "simulator": "simulated"}


class DamagedRun(InputError):
    """A stored run is not as it was recorded. `cause` is a clause that says what is wrong."""

    def __init__(self, number: int, cause: str) -> None:
        super().__init__(
            Message(
                f"Run {number} is damaged: {cause}. Exclude it, or delete it and merge it again "
                "from an export, or restore the store from a backup. To check the other runs, ",
                Command("runs verify", verb="run"),
                ".",
            )
        )
        self.number, self.cause = number, cause


def size_keys(carton: Carton | None) -> dict[str, float | None]:
    """A carton's size under the keys that every summary and table gives it."""
    return {f"{side}_mm": getattr(carton, side, None) for side in ("length", "width", "height")}


@dataclass(frozen=True)
class Attachment:
    """A photo or other file that is kept with a run. Its name is only text, never a path."""

    name: str
    data: bytes = field(repr=False)


@dataclass(frozen=True)
class Edit:
    """One change to what is said of a run. `author` is who made it, by name or by login."""

    made: datetime
    author: str
    field: str
    old: Any
    new: Any


@dataclass(frozen=True)
class Origin:
    """What made a run. `kind` is "board", "emulator" or "simulator", as the controller said.

    `seed` and `faults` are the simulator's. `replay_of` is a run's number or a file's name.
    A run of a sweep has a `condition`: what was set besides its carton, speed and contact.
    """

    port: str
    kind: str
    firmware_version: str
    seed: int | None = None
    faults: tuple[str, ...] = ()
    replay_of: int | str | None = None
    batch: str | None = None
    face: int = 1
    condition: Mapping[str, Any] | None = field(default=None, hash=False)

    @property
    def simulated(self) -> bool:
        """Whether the machine was a model. It is so under emulated firmware too."""
        return self.kind != "board"

    @property
    def mark(self) -> str:
        """The word that every display carries: "simulated", "emulated" or "hardware"."""
        return MARKS[self.kind]


@dataclass(frozen=True, eq=False, repr=False)
class RunInfo:
    """All that a list of runs shows: a run without its plan and telemetry.

    Attributes:
        verdict: The operator's, if there is one.
        excluded: Why the run is left out of means and plots, if it is.
        merged_from: The file that brought it, if it was recorded in another store.
        study: The name of the study that it belongs to. Unlike a tag, this cannot be edited.
        method: Its procedure, such as "packing cycle".
        rig_json: Its rig as it is stored, or None if that is damaged.
        doubts: Why the results of a crease test cannot be trusted. None until it is analysed,
            which `rig.reports.doubts` does.
    """

    number: int
    id: str
    started: datetime
    status: Status
    fault: str | None
    message: str
    carton: Carton | None
    tape: str
    speed: float
    contact: float | None
    rig_name: str
    flute: str
    software_version: str
    labels: Labels
    origin: Origin
    metrics: Mapping[str, Metric]
    verdict: Verdict | None = field(default=None, kw_only=True)
    excluded: str | None = field(default=None, kw_only=True)
    merged_from: str | None = field(default=None, kw_only=True)
    purpose: Purpose = field(default="carton", kw_only=True)
    links: Links = field(default=Links(), kw_only=True)
    study: str | None = field(default=None, kw_only=True)
    method: str = field(default="", kw_only=True)
    rig_json: str | None = field(default=None, kw_only=True)
    doubts: tuple[str, ...] | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        result = "" if self.status == "running" else ", pass" if self.passed else ", FAIL"
        excluded = ", excluded" if self.excluded else ""
        return f"<{self.title}: {self.status}{result}{excluded}>"

    @property
    def passed(self) -> bool:
        """Whether it completed and the operator passed it, or with no verdict, its metrics did."""
        good = self.verdict == "pass" if self.verdict else not self.failures
        return self.status == "completed" and good

    @property
    def is_crease_test(self) -> bool:
        return self.purpose == "crease"

    @property
    def failures(self) -> list[str]:
        """The names of the metrics that are outside their limits."""
        return [name for name, metric in self.metrics.items() if metric.passed is False]

    @property
    def title(self) -> str:
        return f"Run {self.number}, {self.carton or 'no carton'}, {self.origin.mark}"

    def summary(self) -> dict[str, Any]:
        """What `rig run --json` prints."""
        labels, origin, doubts = self.labels, self.origin, list(self.doubts or ())
        analysis = {"in_doubt": bool(doubts), "doubts": doubts, "analysed_by": __version__}
        return {
            "run": self.number,
            "id": self.id,
            "status": self.status,
            "fault": self.fault,
            "message": self.message,
            "passed": self.passed,
            "simulated": origin.simulated,
            "controller": origin.kind,
            "started": self.started.isoformat(timespec="milliseconds"),
            **size_keys(self.carton),
            "tape": self.tape,
            "speed": self.speed,
            "contact_mm": self.contact,
            "cycle_s": None,  # Scripts rely on these two keys, even before a run has metrics.
            "max_tip_error_mm": None,
            **{name: metric.value for name, metric in self.metrics.items()},
            "operator": labels.operator,
            "notes": labels.notes,
            "tags": list(labels.tags),
            "outcome": labels.outcome,
            "replay_of": origin.replay_of,
            "batch": origin.batch,
            "face": origin.face,
            "condition": origin.condition,
            "verdict": self.verdict,
            "excluded": self.excluded,
            "merged_from": self.merged_from,
            "specimen": dict(labels.specimen),
            "purpose": self.purpose,
            "study": self.study,
            "empty_stroke_id": self.links.empty_stroke,
            "replays_id": self.links.replays,
            "finishes_id": self.links.finishes,
            **({} if self.doubts is None else analysis),
        }


@dataclass(frozen=True, eq=False, repr=False)
class Run(RunInfo):
    """A run with its plan and raw telemetry. `carton_state` is the simulator's last word on it."""

    plan: "Plan"
    samples: Samples
    events: tuple[Event, ...]
    carton_state: Mapping[str, Any] | None
    attachments: tuple[Attachment, ...] = field(default=(), kw_only=True)
    history: tuple[Edit, ...] = field(default=(), kw_only=True)

    @property
    def rig(self) -> "Rig":
        return self.plan.rig

    @property
    def missing_protections(self) -> dict[str, str]:
        """What the rig could not notice in this run, by name, with what each means."""
        return {event.name: event.text for event in self.events if event.kind == "unprotected"}

    @cached_property
    def traces(self) -> Traces:
        """Planned and measured angles, speeds, tips and flap angles, as NumPy arrays."""
        return Traces(self.plan, self.samples)

    @cached_property
    def step_times(self) -> tuple[StepTime, ...]:
        return step_times(self.plan, self.events, self.samples)

    def details(self) -> dict[str, Any]:
        """The summary and everything else but the plan and the samples."""
        return self.summary() | {
            "port": self.origin.port,
            "seed": self.origin.seed,
            "injected_faults": list(self.origin.faults),
            "software_version": self.software_version,
            "firmware_version": self.origin.firmware_version,
            "controller_board": self.plan.rig.controller.board,
            "flute": self.flute,
            "samples": len(self.samples),
            "planned_cycle_s": self.plan.duration,
            "compensation": self.plan.correction and self.plan.correction.summary(),
            "metrics": {n: m._asdict() | {"passed": m.passed} for n, m in self.metrics.items()},
            "steps": [
                {"name": s.name, "start_s": s.start, "end_s": s.end, "planned_s": s.planned}
                for s in self.step_times
            ],
            "events": [dict(vars(event)) for event in self.events],
            "missing_protections": self.missing_protections,
            "carton_state": self.carton_state,
            "attachments": [{"name": a.name, "bytes": len(a.data)} for a in self.attachments],
            "history": [vars(edit) | {"made": edit.made.isoformat()} for edit in self.history],
            "rig": self.rig.model_dump(),
        }

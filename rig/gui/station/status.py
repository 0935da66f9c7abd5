"""What a station is doing, and the one table of what may be asked of it then."""

from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Self

from rig.batch import Batch, Face, Progress
from rig.driver import Identity
from rig.driver.ports import SIMULATOR
from rig.errors import MachineError
from rig.machine import Leftover, Prompt


class Action(StrEnum):
    """What can be asked of a station."""

    CONNECT = auto()
    DISCONNECT = auto()
    CONFIGURE = auto()
    HOME = auto()
    PARK = auto()
    JOG = auto()
    STROKE = auto()
    RUN = auto()
    FINISH = auto()
    FREE = auto()
    FOLLOW = auto()
    EXPERIMENT = auto()
    SET_UP = "set up"
    FLASH = auto()
    HOLD = auto()
    RESUME = auto()
    STEP = auto()
    OVERRIDE = "override the speed"
    STOP = auto()
    RECOVER = auto()
    INJECT = auto()


_RUNS = (Action.RUN, Action.FINISH)
_JOBS = (Action.EXPERIMENT, Action.SET_UP)
_MOTIONS = (Action.HOME, Action.PARK, Action.JOG, Action.STROKE, Action.FREE, *_RUNS, *_JOBS)
_DOING = {
    Action.CONNECT: "connecting",
    Action.DISCONNECT: "disconnecting",
    Action.CONFIGURE: "configuring",
    Action.HOME: "homing",
    Action.PARK: "parking",
    Action.JOG: "jogging",
    Action.STROKE: "moving",
    Action.RUN: "running",
    Action.FINISH: "finishing",
    Action.FREE: "freeing",
    Action.FOLLOW: "checking",
    Action.RECOVER: "recovering",
    Action.EXPERIMENT: "testing",
    Action.SET_UP: "setting up",
    Action.FLASH: "flashing",
}


@dataclass(frozen=True)
class Orders:
    """Where an order list stands. `next` is None once it is finished.

    `warnings` are what learning has found in the latest carton of each size.
    """

    batch: Batch
    done: int
    next: Face | None
    time_left: float
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, progress: Progress, before: "Orders | None") -> Self:
        """A size's warnings stay until a completed run of that size has none."""
        warnings, run = before.warnings if before else (), progress.last
        if run and (progress.warnings or run.status == "completed"):
            size = f"{run.carton}: "
            others = (text for text in warnings if not text.startswith(size))
            warnings = (*others, *(size + text for text in progress.warnings))
        return cls(progress.batch, progress.done, progress.next, progress.time_left, warnings)


def closed_by_row(batch: Batch, done: int) -> list[int]:
    """How many cartons of each row are closed when `done` of the list are."""
    counts = []
    for item in batch.items:
        counts.append(min(done, item.order.quantity))
        done -= counts[-1]
    return counts


@dataclass(frozen=True)
class Status:
    """A station at one moment.

    `task` is the command under way, and `state` the machine's own. `held` and `stopping` are true
    from the request on, while the machine may still be slowing down. `prompt` is what the operator
    must do now. `position` has the commanded angles of the homed machine after the last command,
    and `carton` is any that a run has left unfinished on the table. While a run is `stepping` or
    held, `next_step` names the move or stroke that waits to start. `why_not_homed` explains it if
    the last command has given the position up without a fault. `commands` counts the tasks that
    have started, so that a quick one is not missed. `news` is the latest that a job has told the
    operator. `defect` is an unexpected error that has made the station disconnect.
    """

    identity: Identity | None = None
    task: Action | None = None
    state: str = "idle"
    homed: bool = False
    held: bool = False
    stopping: bool = False
    fault: MachineError | None = None
    injected: frozenset[str] = frozenset()
    orders: Orders | None = None
    prompt: Prompt | None = None
    carton: Leftover | None = None
    position: tuple[float, ...] | None = None
    override: float = 1.0
    stepping: bool = False
    next_step: str | None = None
    fault_in_fold: str | None = None  # To be injected in the middle of the next fold.
    why_not_homed: str = ""
    commands: int = 0
    news: str = ""
    defect: BaseException | None = None

    @property
    def in_motion(self) -> bool:
        """Whether a command that moves the machine is under way, held or not."""
        return self.task in _MOTIONS

    @property
    def in_run(self) -> bool:
        """Whether the command under way will give a run."""
        return self.task in _RUNS

    @property
    def measuring(self) -> bool:
        """Whether the command under way measures something, and so must keep its own timing."""
        return self.task in _JOBS

    @property
    def summary(self) -> str:
        """The state in a word or two."""
        if self.stopping:
            return "stopping"
        if self.held:
            return "held" if self.state == "held" else "holding"
        if self.prompt is not None:
            return "waiting"
        if self.next_step is not None:
            return "held"
        if self.in_run and not self.homed:
            return "homing"
        if self.task is not None:
            return _DOING[self.task]
        if self.identity is None:
            return "disconnected"
        if self.fault is not None:
            return "faulted"
        return "ready" if self.homed else "not homed"

    @property
    def allowed(self) -> frozenset[Action]:
        """What may be asked now."""
        connected, free = self.identity is not None, self.task is None
        ready = connected and free and self.fault is None
        steerable = self.in_motion and not self.stopping
        paced = steerable and self.in_run
        paused = self.held or self.next_step is not None
        rules = {
            Action.CONNECT: free and not connected,
            Action.DISCONNECT: free and connected,
            Action.CONFIGURE: free,
            Action.HOME: ready,
            Action.PARK: ready and self.homed,
            Action.JOG: ready,
            Action.STROKE: ready,
            Action.RUN: ready and self.carton is None,
            Action.FINISH: ready and self.carton is not None and not self.carton.obstacle,
            Action.FREE: ready and self.carton is not None,
            Action.FOLLOW: ready,
            Action.EXPERIMENT: ready and self.carton is None,
            Action.SET_UP: ready,
            Action.FLASH: free and not connected,
            Action.HOLD: steerable and not paused,
            Action.RESUME: steerable and (self.held or self.stepping),
            Action.STEP: (ready and self.carton is None) or (paced and paused),
            Action.OVERRIDE: paced and self.identity is not None and self.identity.has_override,
            Action.STOP: connected,
            Action.RECOVER: free and self.fault is not None,
            Action.INJECT: self.identity is not None and self.identity.port == SIMULATOR,
        }
        return frozenset(action for action, allowed in rules.items() if allowed)

"""The jobs that measure a machine, and find `settings` for its rig file."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

from kinematics.carton import Carton
from rig.config import Rig
from rig.config.parameters import Parameter
from rig.driver import Identity
from rig.experiments.tuning import Tuning, plan_tuning, tune
from rig.experiments.tuning.running import MOST_CARTONS, USUAL_CARTONS
from rig.jobs.job import Job, tell
from rig.jobs.shared import SIZE
from rig.machine import Machine, session_of
from rig.machine.bringup import Report
from rig.machine.bringup.person import preparation
from rig.reports.tuning_text import describe
from rig.runs.store import Store


@dataclass(kw_only=True, eq=False)
class SetupJob(Job):
    """`settings` is what has been found, for `Rig.changed`. The user decides where it is saved."""

    takes_labels = False

    settings: Mapping[str, object] = field(init=False, default_factory=dict)
    controller: Identity = field(init=False, repr=False)

    def perform(self, machine: Machine, since: int | None = None) -> None:
        self.controller = machine.identity
        super().perform(machine, since)

    @property
    def has_result(self) -> bool:
        return False


@dataclass(kw_only=True, eq=False)
class WiringCheck(SetupJob):
    """If it is not `watched`, nobody tries the emergency stop or says which axis has turned."""

    watched: bool = True
    found: Report = field(init=False, default=Report(()))

    def check(self, rig: Rig, store: Store) -> None:
        """It has no plan, since the machine's position is not known."""

    def clear_the_way(self, machine: Machine) -> None:
        """The operator takes any carton out by hand, and puts the fingers at park."""
        if not machine.identity.outlives_program:
            session_of(machine).reconnect(machine.rig)  # A new simulator stands at park.

    def run(self, machine: Machine) -> None:
        who = machine.identity
        tell(machine, f"Testing each axis and rod on the {who.kind} at {who.port}.")
        self.found = machine.check_wiring(watched=self.watched)
        self.settings = self.found.settings

    @property
    def preparation(self) -> str:
        return preparation(self.rig)

    def summary(self) -> dict[str, object]:
        return {
            "simulated": self.controller.simulated,
            "passed": not self.found.mistakes,
            "findings": [asdict(finding) for finding in self.found.findings],
            "drivers": {
                name: {
                    key: getattr(self.found.delays.get(name), key, None)
                    for key in ("delay_ms", "error_ms", "filter_ms")
                }
                for name in self.rig.parts.axes
            },
            "settings": self.settings,
        }


@dataclass(kw_only=True, eq=False)
class DriveTuning(SetupJob):
    """`found` has the drives' values once they are measured. `done` is the share of the work."""

    size: str = SIZE.declare()
    cartons: int = Parameter(
        "cartons",
        "--cartons",
        "N",
        "one to measure with, and the rest to learn from",
        least=1,
        most=MOST_CARTONS,
    ).declare(USUAL_CARTONS)
    found: Tuning | None = field(init=False, default=None)
    done: float = field(init=False, default=0.0)

    def check(self, rig: Rig, store: Store) -> None:
        self.plans = list(plan_tuning(rig, Carton.parse(self.size)))

    def run(self, machine: Machine) -> None:
        def step(text: str, done: float) -> None:
            self.done = done
            tell(machine, f"{text}.")

        def keep(found: Tuning) -> None:
            self.found, self.settings = found, found.settings

        def measured(found: Tuning) -> None:
            keep(found)
            tell(machine, "The drives are measured.")

        carton = Carton.parse(self.size)
        keep(tune(machine, carton, cartons=self.cartons, on_progress=step, on_measured=measured))

    @property
    def later_task(self) -> str:
        return "load each carton"

    def summary(self) -> dict[str, object]:
        return self.found.summary() if self.found else {}

    def report(self) -> list[str]:
        return [describe(self.found)] if self.found else []

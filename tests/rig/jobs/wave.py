"""The small job of the page "Add a job". Nothing but its line in JOBS makes it known."""

from dataclasses import dataclass

from rig.config import Rig
from rig.config.parameters import Parameter
from rig.jobs import Listing
from rig.jobs.job import Job
from rig.machine import Machine
from rig.planning import Program
from rig.runs.store import Store

LISTING = Listing("tests.rig.jobs.wave:Wave", "Move the right roller out and back.")


@dataclass(kw_only=True, eq=False)
class Wave(Job):
    """Move the right roller out and back, with no carton."""

    x_mm: float = Parameter("x", "--x", "MM", "how far from the centre line", "mm").declare(200.0)
    times: int = Parameter("times", "--times", "N", "number of runs", least=1, most=9).declare(1)

    def check(self, rig: Rig, store: Store) -> None:
        self.plans = [Program(rig).go_to(complex(self.x_mm, 300), "right").plan()]

    def run(self, machine: Machine) -> None:
        machine.load(self.plans[0])
        for _ in range(self.times):
            if machine.execute(self.plans[0], self.labels).status != "completed":
                return

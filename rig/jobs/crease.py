"""One crease test."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

from kinematics.carton import Carton
from rig.config import Rig
from rig.config.parameters import Parameter, parameters_of
from rig.experiments import crease
from rig.experiments.crease import Cycle, Method, Record
from rig.jobs.job import Job
from rig.jobs.shared import METHOD, SIZE
from rig.machine import Machine
from rig.reports.doubts import with_doubts
from rig.runs.store import Run, Store


def _override(key: str) -> Any:
    """One value of the method, which is the method's own unless it is given."""
    one = parameters_of(Method)[key]
    return replace(one, unset=one.unset or one.text(one.default)).declare(None)


@dataclass(kw_only=True, eq=False)
class CreaseTest(Job):
    """`used` is the `method` with the values that override it."""

    size: str = SIZE.declare()
    method: str | Method | None = METHOD.declare(None)
    to_deg: float | None = _override("to_deg")
    rate_deg_s: float | None = _override("rate_deg_s")
    hold_s: float | None = _override("hold_s")
    cycles: int | None = _override("cycles")
    contact_mm: float | None = _override("contact_mm")
    empty: bool = Parameter(
        "empty stroke",
        "--empty/--no-empty",
        "",
        "make the moves with no carton first, and subtract their force",
        unset="yes",
        choices={"first": True, "none": False},
    ).declare(True)
    used: Method = field(init=False)
    _store: Store = field(init=False, repr=False)

    def check(self, rig: Rig, store: Store) -> None:
        given = {key: getattr(self, key) for key in parameters_of(Method)}
        self.used = method_with(self.method, given)
        self.plans = [crease.plan_test(rig, Carton.parse(self.size), self.used)]

    def run(self, machine: Machine) -> None:
        carton, self._store = Carton.parse(self.size), machine.store
        crease.run_test(machine, carton, self.used, self.labels, empty=self.empty, seed=self.seed)

    @property
    def later_task(self) -> str:
        return "load the specimen after the empty stroke" if self.empty else super().later_task

    @property
    def test(self) -> Run:
        """The run on the specimen, or the empty stroke if the job ended with that."""
        return next((run for run in self.runs if run.carton), self.runs[-1])

    def results(self) -> tuple[Record | None, tuple[Cycle, ...]]:
        """The record and a result for each fold. A test that was cut short has none."""
        if self.test.status != "completed" or self.test.carton is None:
            return None, ()
        record = crease.record_of(self.test, self._store)
        return record, crease.analyze(record)

    def analysed(self, cycles: tuple[Cycle, ...]) -> Run:
        """The test with the doubts of its results."""
        return with_doubts(self.test, self._store, cycles)

    def summary(self) -> dict[str, object]:
        found = self.results()[1]
        cycles = [cycle.summary() for cycle in found]
        return self.analysed(found).summary() | {"method": asdict(self.used), "cycles": cycles}


def method_with(method: str | Method | None, given: dict[str, Any]) -> Method:
    """A method by its name or file, or the usual one, with those values that are not None."""
    base = crease.load_method(method) if isinstance(method, str) else method or Method()
    return replace(base, **{key: value for key, value in given.items() if value is not None})

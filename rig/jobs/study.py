"""A study: every combination of some cartons and settings, several times."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

from kinematics.carton import Carton
from kinematics.plurals import counted_as
from rig.config import Rig
from rig.config.draft import SETTINGS
from rig.config.parameters import Parameter, parameters_of
from rig.errors import InputError
from rig.experiments.crease.method import METHOD_KEYS, Method
from rig.experiments.crease.running import specimen_task
from rig.experiments.sweep.planning import MOST_REPEATS, Sweep, check_factor, plan_sweep
from rig.experiments.sweep.reopening import carried_over
from rig.experiments.sweep.resuming import runs_left, stored_sweep
from rig.experiments.sweep.running import sweep_runs
from rig.jobs.crease import method_with
from rig.jobs.job import Job, task_during, tell
from rig.jobs.shared import METHOD, TAPE
from rig.machine import Machine, session_of
from rig.planning import Plan, Tape
from rig.reports import study_text, sweep_text
from rig.runs.labels import Specimen, split_tags
from rig.runs.store import Labels, Store
from rig.runs.store.studies import StoredStudy


def _several(key: str, title: str, text: str) -> Any:
    """A list of values for one parameter of a crease test, with the same flag, unit and range."""
    return replace(parameters_of(Method)[key], title=title, help=text, unset="").declare(())


@dataclass(kw_only=True, eq=False)
class Study(Job):
    """The values to combine, and how often and in what order to run them.

    With a `method`, every run is a crease test. `sweep` has the checked plans, and `left` the
    places in its order of the runs that the store lacks. A study that is `reopened` takes its
    design from the store, and not from its parameters. `dropped` has the specimen fields that
    earlier runs had and the coming runs lack.
    """

    sizes: tuple[str, ...] = Parameter(
        "cartons", "", "SIZE...", "one or more outside sizes, such as 350x190x230", "mm"
    ).declare()
    board: tuple[str, ...] = Parameter(
        "boards", "--board", "NAMES", "boards, such as kraft,recycled", commas=True
    ).declare(())
    to_deg: tuple[float, ...] = _several(
        "to_deg", "angles", "run crease tests to these flap angles"
    )
    rate_deg_s: tuple[float, ...] = _several(
        "rate_deg_s", "rates", "run crease tests at these rates"
    )
    hold_s: tuple[float, ...] = _several(
        "hold_s", "holds", "run crease tests with these hold times"
    )
    contact_mm: tuple[float, ...] = _several(
        "contact_mm", "contacts", "distances from crease to roller, such as 45,50,55"
    )
    speed: tuple[float, ...] = Parameter(
        "speeds", "--speed", "FRACTIONS", "fractions of full speed, such as 0.5,0.75,1"
    ).declare(())
    tape: Tape | None = TAPE.declare(None)
    vary: tuple[str, ...] = Parameter(
        "rig settings",
        "--vary",
        "KEY=VALUES",
        "any rig setting, such as cranks.microsteps=8,16; repeatable",
    ).declare(())
    repeats: int = Parameter(
        "repeats", "--repeats", "N", "runs of each condition", least=1, most=MOST_REPEATS
    ).declare(3)
    shuffle: bool | None = Parameter(
        "order",
        "--shuffle/--in-turn",
        "",
        "run each round in a random order, chosen by the seed",
        unset="random, unless only size, speed and contact vary",
        choices={"automatic": None, "random": True, "in turn": False},
    ).declare(None)
    seed: int = Parameter(
        "seed", "--seed", "N", "seed of the order and of the simulator's cartons", least=0
    ).declare(0)
    name: str | None = Parameter(
        "name", "--name", "WORD", "the tag of the study's runs; give it again to resume"
    ).declare(None)

    method: str | Method | None = METHOD.declare(None)
    reopened: bool = False
    sweep: Sweep = field(init=False, repr=False)
    left: list[int] = field(init=False, default_factory=list)
    dropped: Specimen = field(init=False, default_factory=dict)
    _notes: list[str] = field(init=False, default_factory=list)

    @classmethod
    def reopening(cls, study: StoredStudy, labels: Labels, repeats: int | None = None) -> Self:
        """The rest of a stored study. Check it with `study.rig`, unless the rig has changed."""
        repeats = repeats or study.design["repeats"]
        return cls(sizes=(), name=study.name, repeats=repeats, labels=labels, reopened=True)

    def plan(self, rig: Rig, method: Method | None) -> Sweep:
        """Plan and check every combination."""
        varied = self._varied()
        shuffle = bool(varied or method) if self.shuffle is None else self.shuffle
        cartons = [Carton.parse(size) for size in self.sizes]
        return plan_sweep(
            *(rig, cartons, self.speed, self.contact_mm, self.repeats, self.tape),
            vary=varied,
            method=method,
            shuffle=self.seed if shuffle else None,
            name=self.name,
        )

    def check(self, rig: Rig, store: Store) -> None:
        if self.reopened and self.name:
            kept = carried_over(store, self.name)[0]
            tags, fields = (
                (*kept.tags, *self.labels.tags),
                {**kept.specimen, **self.labels.specimen},
            )
            self.labels = replace(self.labels, tags=tags, specimen=fields).tidied()
            self.sweep, self.seed = stored_sweep(store, self.name, rig, self.repeats)
        else:
            self.sweep = self.plan(rig, method_with(self.method, {}) if self.method else None)
        sweep = self.sweep
        self.left = runs_left(sweep, store, self.labels)
        self._notes = sweep_text.unknown_boards(sweep, rig)
        if self.left:
            self._notes += sweep_text.rig_changes(sweep, rig, store, self.labels)
            kept, to_ask = carried_over(store, sweep.tag)
            earlier, today = {**kept.specimen, **to_ask}, self.labels.tidied().specimen
            self.dropped = {k: v for k, v in earlier.items() if v is not None and k not in today}
            if self.dropped:
                self._notes.append(study_text.not_carried_over(self.dropped))
            self.rig = rig.changed(sweep.conditions[sweep.turns[self.left[0]]][1].settings)

    def run(self, machine: Machine) -> None:
        sweep, variations = self.sweep, dict(self.sweep.conditions)

        def load(plan: Plan) -> None:
            board = variations[plan].factors.get("board")
            special = board or variations[plan].method
            machine.load(plan, specimen_task(plan, board) if special else "")

        def switch(rig: Rig) -> Machine:
            session_of(machine).switch_to(rig)
            return machine

        total = len(sweep.order)
        self.left = runs_left(sweep, machine.store, self.labels, machine.identity.kind)
        plans, done = counted_as(len(sweep.plans), "condition"), total - len(self.left)
        so_far = f"; {counted_as(done, 'run')} done so far" if done else ""
        tell(machine, f"Planned and checked {plans}: {counted_as(total, 'run')}.")
        tell(machine, f"The sweep is named {sweep.tag}{so_far}.")
        runs = sweep_runs(machine, sweep, self.labels, self.seed, load, switch)
        for count, run in enumerate(runs, done + 1):
            self.runs[:] = [run]  # A long study must not fill memory. The store has the others.
            self.left = runs_left(sweep, machine.store, self.labels, machine.identity.kind)
            tell(machine, f"[{count}/{total}] {sweep_text.run_line(run)}")
            if self.pausing:
                return

    @property
    def notes(self) -> list[str]:
        return self._notes

    @property
    def later_task(self) -> str:
        alone = len(self.left) == 1 and self.sweep.conditions[0][1].method is None
        return task_during(self.sweep.plans[:1]) if alone else "change the carton between runs"

    def _varied(self) -> dict[str, list[Any]]:
        own = {key: getattr(self, key, ()) for key in ("board", *METHOD_KEYS)}
        varied = {key: list(values) for key, values in own.items() if values}
        for text in self.vary:
            key, _, values = (part.strip() for part in text.replace("＝", "=").partition("="))
            check_factor(key)
            if key not in SETTINGS or not split_tags([values]):
                raise InputError(
                    f"{text!r} needs a key of the rig file and its values, as in "
                    "cranks.microsteps=8,16."
                )
            try:
                varied.setdefault(key, []).extend(map(SETTINGS[key].parse, split_tags([values])))
            except ValueError as error:
                raise InputError(f"{text!r} has a value that {key} cannot take. {error}") from None
        return varied

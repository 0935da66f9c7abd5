"""A tuning on a machine: measure the drives, and then learn on some cartons with the result."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from kinematics.carton import Carton
from rig.driver import Stopped
from rig.errors import InputError, MachineError
from rig.experiments.tuning.crease_load import LEAST_CARTONS, crease_factor
from rig.experiments.tuning.fitting import DriveFit, Estimate, fit_drives, unusable
from rig.experiments.tuning.gain import Gain, gain_of
from rig.experiments.tuning.moves import plan_tuning
from rig.machine import Machine, session_of
from rig.planning import Plan, plan_cycle
from rig.planning.deflection import board_key
from rig.planning.plan import moved_to
from rig.runs import Labels, Run
from rig.runs.learning import teaches

USUAL_CARTONS, MOST_CARTONS = 10, 100

_ACCIDENTS = {
    "lost_steps": "a motor lost steps",
    "flaps_not_folded": "a roller missed its flap",
    "flaps_not_felt": "the load cell felt no flap",
    "carton_damage": "the carton was damaged",
}
_ROUNDING = "axes.{}.home_rounding_steps"
_CREASE_KEYS = ("crease_factor", "crease_factor_error")
_KEYS = (  # Each is an attribute of a DriveFit too, and is followed by the key of its error.
    ("backlash_deg", "backlash_error_deg"),
    ("stiffness_nm_per_deg", "stiffness_error_nm_per_deg"),
    ("friction_nm", "friction_error_nm"),
)


@dataclass(frozen=True, eq=False)
class Tuning:
    """What a tuning found.

    Attributes:
        drives: Each drive that has an encoder, by its name.
        crease_factor: The crease's load divided by that of the rig file's board.
        settings: The same as keys for `Rig.changed`.
        measuring: The runs that those come from.
        learning: The cartons that were then closed with these settings.
        warnings: What learning has shown.
        gain: The error before and after, if there are learning runs and every crank is seen.
    """

    drives: dict[str, DriveFit]
    crease_factor: Estimate | None
    settings: dict[str, object]
    measuring: tuple[Run, ...]
    learning: tuple[Run, ...] = ()
    warnings: list[str] = field(default_factory=list)
    gain: Gain | None = None

    def summary(self) -> dict[str, object]:
        """What `rig tune --json` prints."""

        def values(keys: tuple[str, str], found: Estimate | None) -> dict[str, float | None]:
            return dict(zip(keys, found or (None, None), strict=True))

        axes = {
            name: {
                key: value
                for keys in _KEYS
                for key, value in values(keys, getattr(fit, keys[0])).items()
            }
            | {key: list(values) for key, values in _waves(fit).items()}
            for name, fit in self.drives.items()
        }
        errors = ("max_tip_error_mm", "rms_tip_error_mm")
        return {
            "status": "completed",
            "simulated": self.measuring[0].origin.simulated,
            "axes": axes,
            **values(_CREASE_KEYS, self.crease_factor),
            "measuring_runs": [run.number for run in self.measuring],
            "learning_runs": [
                {"run": run.number}
                | {name: run.metrics[name].value for name in errors}
                | {"passed": run.passed}
                for run in self.learning
            ],
            "gain": self.gain and self.gain._asdict(),
            "warnings": self.warnings,
        }


def tune(
    machine: Machine,
    carton: Carton,
    *,
    cartons: int = USUAL_CARTONS,
    on_progress: Callable[[str, float], None] | None = None,
    on_measured: Callable[[Tuning], None] | None = None,
) -> Tuning:
    """Measure the drives with one carton, and learn with the rest. The operator loads each.

    `on_measured` gets the drives' values before the learning, so that they can be saved. What
    is learned goes into the machine's store. Afterwards the machine has its own rig again, and is
    not homed. Raises Stopped or MachineError if a run does not complete or cannot be used.
    """
    if not 1 <= cartons <= MOST_CARTONS:
        raise InputError(f"Cartons: {cartons} is out of range. Give 1 to {MOST_CARTONS}.")
    with machine.job():
        return _tune(machine, carton, cartons, on_progress, on_measured)


def _tune(
    machine: Machine,
    carton: Carton,
    cartons: int,
    on_progress: Callable[[str, float], None] | None,
    on_measured: Callable[[Tuning], None] | None,
) -> Tuning:
    plans = plan_tuning(machine.rig, carton)
    for plan in plans:
        machine.check(plan)
    total = len(plans.empty) + cartons
    done = iter(range(total))

    def run(plan: Plan, text: str) -> Run:
        if on_progress:
            on_progress(text, next(done) / total)
        if plan.carton:
            machine.load(plan)
        with session_of(machine).recording_as(purpose="tuning"):
            return _completed(machine, machine.execute(plan, Labels(tags=("tuning",))))

    machine.clear_table()
    empty = [
        run(plan, f"Moving with no carton, run {number} of {len(plans.empty)}")
        for number, plan in enumerate(plans.empty, 1)
    ]
    fold = run(plans.fold, "Folding carton 1 slowly")
    drives = fit_drives(empty, fold)
    settings: dict[str, object] = {"compensation.enabled": True}
    for name, fit in drives.items():
        for keys in _KEYS:
            settings |= _settings(f"axes.{name}", keys, getattr(fit, keys[0]))
        settings |= {f"axes.{name}.{key}": values for key, values in _waves(fit).items()}
        settings[_ROUNDING.format(name)] = 0.0
    tuning, rig = Tuning(drives, None, settings, (*empty, fold)), machine.rig.changed(settings)
    if on_measured:
        on_measured(tuning)
    if cartons == 1:
        return tuning
    cycle, runs = plan_cycle(rig, carton), list[Run]()
    # With preload, the creases' load chooses the plan. So only the first cartons measure it.
    weighed = max(LEAST_CARTONS, (cartons - 1) // 2) if rig.fold.preload else cartons - 1
    machine.clear_table()
    with machine.tuned(rig):
        machine.learned.forget(cycle, machine.identity.kind)
        for number in range(2, cartons + 1):
            runs.append(run(cycle, f"Learning from carton {number} of {cartons}"))
            machine.learned.learn_from(runs[-1])
            if len(runs) == weighed:
                tuning = _with_crease_factor(machine, tuning, runs)
                cycle = plan_cycle(rig.changed(tuning.settings), carton).on_rig(rig)
        rounding = {
            _ROUNDING.format(name): round(float(machine.home_rounding[rig.parts.axes[name]]), 2)
            for name in drives
        }
    tuning = replace(tuning, settings=tuning.settings | rounding, learning=tuple(runs))
    warnings = _teach_again(machine, tuning, cycle)
    return replace(tuning, warnings=warnings, gain=gain_of(runs, machine.rig))


def _with_crease_factor(machine: Machine, tuning: Tuning, runs: list[Run]) -> Tuning:
    factor = crease_factor([run for run in runs if teaches(run)])
    if factor is None:
        return tuning
    settings = tuning.settings | _settings("compensation", _CREASE_KEYS, factor)
    settings["compensation.crease_factor_board"] = board_key(machine.rig)
    # On the simulator this key is the true value, so do not overwrite it.
    if machine.identity.outlives_program:
        settings["simulation.crease_factor"] = settings["compensation.crease_factor"]
    return replace(tuning, crease_factor=factor, settings=settings)


def _teach_again(machine: Machine, tuning: Tuning, cycle: Plan) -> list[str]:
    """The last settings change the rig, so the runs of this plan teach the rig that has them."""
    final, warnings = moved_to(cycle, machine.rig.changed(tuning.settings)).compensated(), []
    for each in (tuning.learning[0].plan, cycle, final):
        machine.learned.forget(each, machine.identity.kind)
    for run in tuning.learning:
        if run.contact == cycle.contact and teaches(run):
            warnings = machine.learned.learn_from(replace(run, plan=final))
    return warnings


def _completed(machine: Machine, run: Run) -> Run:
    if run.status == "faulted":
        raise machine.fault or MachineError(run.fault or "", run.message)
    if run.status != "completed":
        raise Stopped(f"Tuning was stopped in run {run.number}.")
    for metric, cause in _ACCIDENTS.items():
        if metric in run.metrics and run.metrics[metric].value:
            raise unusable(run, cause)
    return run


def _waves(fit: DriveFit) -> dict[str, tuple[float, ...]]:
    return {
        "wave_cycles": tuple(wave.cycles for wave in fit.waves),
        "wave_size_deg": tuple(round(wave.size_deg, 4) for wave in fit.waves),
        "wave_phase_deg": tuple(round(wave.phase_deg, 1) for wave in fit.waves),
    }


def _settings(section: str, keys: tuple[str, str], found: Estimate | None) -> dict[str, object]:
    if found is None:
        return {}
    value, error = (f"{section}.{key}" for key in keys)
    return {value: float(f"{found.value:.3g}"), error: float(f"{found.error:.2g}")}

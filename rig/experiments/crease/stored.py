"""The record and the results of a stored run."""

import math
from dataclasses import replace

import numpy as np

from rig.axes import SIDES
from rig.errors import InputError
from rig.experiments.crease.analysis import Cycle, analyze
from rig.experiments.crease.folds import Record
from rig.planning import Plan
from rig.planning.steps import MARK, Step
from rig.runs import Run
from rig.runs.crease_peak import fastest_rate, measuring_side
from rig.runs.moment import check_empty, moment_record
from rig.runs.purpose import EMPTY_STROKE
from rig.runs.store import Store
from rig.runs.timeline import holds, overrides


def naming_empty_stroke(plan: Plan, empty: Run) -> Plan:
    """The plan of a test that is to be corrected by this empty stroke."""
    mark = Step(EMPTY_STROKE + empty.id, MARK, (), 0.0)
    steps = (replace(step, after=step.after or (mark.name,)) for step in plan.steps)
    return replace(plan, steps=(mark, *steps)).checked()


def results(run: Run, store: Store) -> tuple[Cycle, ...]:
    """A cycle for each fold of a run. The store is asked for its empty stroke."""
    return analyze(record_of(run, store))


def results_if_test(run: Run, store: Store) -> tuple[Cycle, ...]:
    """The same for a completed crease test, and nothing for any other run.

    A stop or a fault may leave too little to analyse.
    """
    return results(run, store) if run.is_crease_test and run.status == "completed" else ()


def record_of(run: Run, store: Store) -> Record:
    """Moment and angle while the roller followed the flap's arc."""
    plan, side = run.plan, measuring_side(run.rig) or SIDES[0]
    empty, notes = _empty_stroke(run, store)
    read = moment_record(run, side, empty)
    folding = [index for index, step in enumerate(plan.steps) if step.folds]
    rows = np.isin(read.step, folding) & np.isfinite(read.angle)
    if plan.tape != "none":  # The tape takes the load off, which is no relaxation.
        ends = [step.end for step in run.step_times if plan.step(step.name).folds and step.end]
        rows &= read.t <= max(ends, default=math.inf)
    if run.status != "completed":
        notes += (
            f"The run ended early ({run.fault or run.status}), so its last fold is incomplete.",
        )
    if holds(run.events):
        notes += ("The operator paused the run, which changes the rate or the hold.",)
    if overrides(run.events):
        notes += ("A speed override slowed the run, so the rate is not the stated one.",)
    elif empty and overrides(empty.events):
        notes += ("A speed override slowed the empty stroke, so some inertia remains.",)
    # The crease is where the carton's size says, to within its tolerance.
    misplaced = run.rig.board.size_tolerance_mm / math.sqrt(3) / (plan.contact or math.inf)
    turned = math.hypot(misplaced, run.rig.count_angles[:4].max() / 2)
    return Record(
        read.t[rows],
        read.angle[rows],
        read.moment[rows],
        scale_error=np.hypot(math.hypot(read.scale_error, misplaced), turned * read.slant[rows]),
        angle_error=turned,
        fastest_rate=fastest_rate(run.rig, side),
        notes=notes,
    )


def _empty_stroke(run: Run, store: Store) -> tuple[Run | None, tuple[str, ...]]:
    why = "There was no empty stroke"
    if name := run.links.empty_stroke:
        try:
            empty = store.load(name)
            check_empty(run, empty)
        except InputError:
            why = "The empty stroke is not in this store, or does not match this run"
        else:
            if not empty.excluded:
                return empty, ()
            why = f"The empty stroke, run {empty.number}, was excluded"
    return None, (f"{why}, so inertia and any error in carried_kg remain in the moment.",)

"""The record and the results of a stored run."""

import math
from dataclasses import replace

import numpy as np

from kinematics.arrays import Bools
from kinematics.planar import unit
from rig.axes import CELLS, SIDES, Side
from rig.errors import InputError
from rig.experiments.crease.analysis import Cycle, analyze
from rig.experiments.crease.cell_doubts import (
    doubt_of_direction,
    doubts_about,
    turn_seen,
    turn_suspected,
    why_unusable,
)
from rig.experiments.crease.folds import Record
from rig.planning import Plan
from rig.planning.flaps import touching
from rig.planning.steps import MARK, Step
from rig.runs import DamagedRun, Run
from rig.runs.cell_health import cell_health
from rig.runs.crease_peak import fastest_rate, measuring_side
from rig.runs.force import along, angles_at, cell_direction
from rig.runs.moment import MomentRecord, check_empty, crease_moments, moment_record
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
    record = Record(
        read.t, read.angle, read.moment, fastest_rate=fastest_rate(run.rig, side), notes=notes
    )
    return _with_errors(record, read, rows, run, empty, side).rows(rows)


def _with_errors(
    record: Record, read: MomentRecord, rows: Bools, run: Run, empty: Run | None, side: Side
) -> Record:
    """A record with what is known of its rig, its cells and its carton. `rows` are the folds."""
    rig, carton = run.rig, run.plan.raised_carton
    assert carton is not None
    cells = {n: cell for n, cell in rig.load_cells.fitted.items() if cell.finger == side}
    angles = angles_at(read.t, run.traces.t, run.traces.measured)
    drift, direction = np.zeros(len(read.t)), np.zeros(len(read.t))
    signals, notes, unusable, dropped = [], list(record.notes), None, 0
    doubts: list[str] = []
    for alone, (n, cell) in zip(np.eye(len(cells)), cells.items(), strict=True):
        health = cell_health(run, n)
        stroke = cell_health(empty, n) if empty else None
        both = [health, stroke] if stroke else [health]
        per_newton = crease_moments(rig, carton, side, angles, alone[:, None])[1]
        drift += np.abs(per_newton) * sum(own.drift.certain for own in both)
        doubts += doubts_about(CELLS[n], cell, health)
        askew = cell.direction_error
        if turn := turn_seen(both):
            doubts.append(doubt_of_direction(CELLS[n], turn))
            # A few grams are too little to correct the direction, so the interval widens instead.
            askew = math.hypot(askew, turn.value, turn.sigma)
        else:
            askew = math.hypot(askew, turn_suspected(both))
        # A turned cell reads some of the force that is across it.
        across = along(unit(read.angle), 1j * cell_direction(rig, cell, angles))
        lever = touching(rig, carton, angles)[1][:, SIDES.index(side)] / carton.outer_flap.span
        direction = np.hypot(direction, askew * across * per_newton / lever)
        counts = np.interp(read.t, health.readings.t, health.readings.counts)
        signals.append(counts * np.sign(cell.scale * np.nansum(np.sign(per_newton[rows]))))
        dropped += sum(int(own.readings.dropped.sum()) for own in both)
        unusable = unusable or why_unusable(CELLS[n], health)
        if stroke and why_unusable(CELLS[n], stroke):
            doubts.append(
                f"In the empty stroke, {CELLS[n]} was reversed or did not respond. Check the "
                "wires of its bridge, and make a new empty stroke."
            )
    if dropped:
        notes.append(
            f"Wrong readings of the load cell were dropped: {dropped}. The raw readings are kept "
            "in the run."
        )
    # The crease is where the carton's size says, to within its tolerance.
    misplaced = rig.board.size_tolerance_mm / math.sqrt(3) / (run.plan.contact or math.inf)
    half_count = float(rig.count_angles[:4].max()) / 2
    return replace(
        record,
        moment_errors={
            "scale": np.full(len(read.t), read.scale_error),
            "direction": direction,
            "size": misplaced * np.hypot(1, read.slant),
            "encoder": half_count * read.slant,
        },
        angle_errors={"size": misplaced, "encoder": half_count},
        drift=drift,
        signals=tuple(signals),
        notes=tuple(notes),
        doubts=tuple(doubts),
        unusable=unusable,
        dropped=dropped,
    )


def _empty_stroke(run: Run, store: Store) -> tuple[Run | None, tuple[str, ...]]:
    why = "There was no empty stroke"
    if name := run.links.empty_stroke:
        try:
            if (listed := store.info(name)).excluded:
                why = f"The empty stroke, run {listed.number}, was excluded"
            else:
                empty = store.load(name)
                check_empty(run, empty)
                return empty, ()
        except DamagedRun:
            raise
        except InputError:
            why = "The empty stroke is not in this store, or does not match this run"
    return None, (f"{why}, so inertia and any error in carried_kg remain in the moment.",)

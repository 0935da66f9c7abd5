"""Running a sweep. The store is the only record of how far it has got, however it was stopped."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

from rig.config import Rig
from rig.errors import InputError
from rig.experiments.crease.running import run_test, specimen_task
from rig.experiments.sweep.planning import Sweep
from rig.experiments.sweep.resuming import earlier_runs, runs_left, runs_of
from rig.machine import Machine, session_of
from rig.machine.session import same_machine
from rig.planning import Plan
from rig.runs import Labels, Run
from rig.runs.store.studies import claim_study, save_study


def run_sweep(
    machine: Machine,
    sweep: Sweep,
    labels: Labels | None = None,
    *,
    seed: int = 0,
    before: Callable[[Plan], object] | None = None,
    reconnect: Callable[[Rig], Machine] | None = None,
) -> Iterator[Run]:
    """Make the runs that a sweep lacks, yielding each. It ends after one that does not complete.

    `before` is called ahead of every run, for loading a carton. Without it, a crease test asks the
    machine's operator for each specimen. Run n has the seed `seed + n`, or a simulator's repeats
    would all be the same. Where a run needs other rig settings, the machine is closed, and
    `reconnect` must give one with that rig. The sweep is one job: a `stop` between two runs raises
    Stopped in place of the next run.
    """
    with ExitStack() as opened:

        def switch(rig: Rig) -> Machine:
            assert reconnect is not None
            machine.close()
            opened.close()
            new = opened.enter_context(reconnect(rig))
            session_of(new).drive.share_stop_with(session_of(machine).drive)
            return new

        yield from sweep_runs(machine, sweep, labels, seed, before, reconnect and switch)


def sweep_runs(
    machine: Machine,
    sweep: Sweep,
    labels: Labels | None,
    seed: int,
    before: Callable[[Plan], object] | None,
    switch: Callable[[Rig], Machine] | None,
) -> Iterator[Run]:
    """The same for a caller that keeps its machines. `switch` closes one and gives the next."""
    labels = (labels or Labels()).tidied()
    session_of(machine).give_up_study(sweep.tag)
    with ExitStack() as claim:
        claim.enter_context(claim_study(machine.store, sweep.tag))
        for last, run in _runs(machine, sweep, labels, seed, before, switch):
            paused = session_of(last).paused_studies
            paused[sweep.tag] = claim
            yield run
            if paused.get(sweep.tag) is not claim:
                raise InputError(
                    f"The sweep {sweep.tag} was started again, or its machine was closed. Start it "
                    "once more to go on."
                )
            del paused[sweep.tag]


def _runs(
    machine: Machine,
    sweep: Sweep,
    labels: Labels,
    seed: int,
    before: Callable[[Plan], object] | None,
    switch: Callable[[Rig], Machine] | None,
) -> Iterator[tuple[Machine, Run]]:
    conditions, turns = sweep.conditions, sweep.turns
    store, kind = machine.store, machine.identity.kind
    latch = session_of(machine).drive.stop_latch
    since = latch.requests  # The caller has the machine between two runs, and may stop it then.
    rigs = _checked_rigs(machine, sweep, may_reconnect=switch is not None)
    spent = _spent_seeds(machine, sweep)
    strokes: dict[object, Run] = {}
    base = machine.rig  # It may have one condition's settings, so prefer the rig that was planned.
    if sweep.rig and same_machine(sweep.rig.changed(conditions[0][1].settings), rigs[0]):
        base = sweep.rig
    sweep = replace(sweep, rig=base)
    left = runs_left(sweep, store, labels, kind)
    if left:
        design = {**sweep.design, "repeats": sweep.repeats, "shuffle": sweep.shuffle, "seed": seed}
        save_study(store, sweep.tag, kind, base, design, turns)
    if usual := earlier_runs(sweep, store, labels, kind).board:
        labels = replace(labels, specimen={**labels.specimen, "board": usual})
    for index in left:
        (plan, variation), rig = conditions[turns[index]], rigs[turns[index]]
        if switch and rig != machine.rig and latch.requests == since:
            machine = switch(rig)
        own_seed = seed + index
        while own_seed in spent:  # A run that is made again needs another simulated carton.
            own_seed += len(turns)
        spent.add(own_seed)
        board = {k: v for k, v in variation.factors.items() if k == "board"}
        own = replace(labels, tags=(*labels.tags, sweep.tag), specimen={**labels.specimen, **board})
        options: dict[str, Any] = {"seed": own_seed, "condition": variation.factors}
        in_study = session_of(machine).recording_as(study=sweep.tag)
        with session_of(machine).job(since):
            if variation.method and plan.carton:
                # With no carton there, one empty stroke serves every board and every repeat.
                moves = plan.to_bytes(), rig.model_dump_json(exclude={"board"})
                if moves not in strokes:
                    strokes[moves] = machine.empty_stroke(plan)
                ask = partial(machine.load, task=specimen_task(plan, board.get("board")))
                options |= {"empty": strokes[moves], "load": partial(_load, before or ask, plan)}
                with in_study:
                    run = run_test(machine, plan.carton, variation.method, own, **options)
            else:
                if before:
                    before(plan)
                with in_study:
                    run = machine.execute(plan, own, **options)
        yield machine, run
        if run.status != "completed":
            return


def _checked_rigs(machine: Machine, sweep: Sweep, *, may_reconnect: bool) -> list[Rig]:
    """The rig of each condition. Only now are the controller's own limits known."""
    rigs = [machine.rig.changed(variation.settings) for _, variation in sweep.conditions]
    if not may_reconnect and any(rig != machine.rig for rig in rigs):
        raise InputError(
            "The sweep varies the rig, so it must connect again for some runs. Give `reconnect`, "
            "as in reconnect=lambda rig: connect(rig, port, store=store)."
        )
    for plan, rig in zip(sweep.plans, rigs, strict=True):
        machine.check(plan, rig=rig)
    return rigs


def _spent_seeds(machine: Machine, sweep: Sweep) -> set[int | None]:
    """The seeds of a sweep's completed runs, which must be from the same kind of machine."""
    earlier = [run for run in runs_of(machine.store, sweep.tag) if run.status == "completed"]
    for run in earlier:
        if run.origin.kind != machine.identity.kind and not (run.excluded or run.merged_from):
            raise InputError(
                f"The sweep {sweep.tag} has {run.origin.mark} runs, which must not be averaged "
                "with this machine's runs. Give another name."
            )
    return {run.origin.seed for run in earlier}


def _load(load: Callable[[Plan], object], plan: Plan, _with_empty_stroke: Plan) -> None:
    """The caller knows the sweep's own plan, and not the copy that names its empty stroke."""
    load(plan)

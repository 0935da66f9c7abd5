"""How far a study has got, and planning it again from what the store has kept of it."""

from collections import Counter
from contextlib import suppress
from typing import Any, NamedTuple

from kinematics.carton import Carton
from kinematics.remedies import Command, Message
from rig.config import Rig
from rig.errors import InputError
from rig.experiments.crease import Method
from rig.experiments.sweep.conditions import Key, key_of
from rig.experiments.sweep.planning import Sweep, plan_sweep, rig_settings
from rig.planning.cycle import most_tape
from rig.runs import Labels, RunInfo
from rig.runs.comparable import Basis, bases_of, basis_of, differing, not_specimens, settings_of
from rig.runs.run import MARKS
from rig.runs.store import Store
from rig.runs.store.studies import StoredStudy, find_study, is_designed


class Earlier(NamedTuple):
    """A study's completed specimens, as seen by a study that goes on now.

    Attributes:
        done: The runs that are comparable with the coming ones.
        unlike: Each of the others, with its own values of what differs.
        board: The specimen field `board` of the coming runs, unless the study varies it.
    """

    done: list[RunInfo]
    unlike: list[tuple[RunInfo, Basis]]
    board: str | float | None


def runs_of(store: Store, name: str) -> list[RunInfo]:
    """A study's runs. While it has no stored design, tests that have its name as a tag count."""
    runs = store.list(study=name)
    if not is_designed(store, name):
        runs += [run for run in store.list(tag=name) if run.origin.condition is not None]
    return sorted({run.id: run for run in runs}.values(), key=lambda run: run.number)


def earlier_runs(
    sweep: Sweep, store: Store, labels: Labels | None = None, kind: str | None = None
) -> Earlier:
    """`labels` and `kind` are those of the coming runs. By default they are as for the last run."""
    board = labels.tidied().specimen.get("board") if labels else None
    tape = sweep.design.get("tape", sweep.plans[0].tape)
    return _earlier(store, sweep.tag, sweep.rig or sweep.plans[0].rig, tape, kind, board)


def runs_left(
    sweep: Sweep, store: Store, labels: Labels | None = None, kind: str | None = None
) -> list[int]:
    """The places in `order` of the runs that are still to be made.

    A run is made again if it did not complete, was excluded or deleted, or is not comparable.
    """
    if store.count(study=sweep.tag, status="running"):
        raise InputError(f"Another program is running the sweep {sweep.tag}. Stop it first.")
    keys, earlier = keys_of(sweep), earlier_runs(sweep, store, labels, kind)
    planned = set(keys)
    strays = [run for run in earlier.done if key_of(run) not in planned]
    # For the same command, another rig may choose another speed or contact.
    loosely = {(carton, factors) for carton, _, _, factors in keys}
    strays += [run for run, _ in earlier.unlike if (run.carton, key_of(run)[3]) not in loosely]
    for run in strays:
        if not run.merged_from:
            raise InputError(
                Message(
                    f"The sweep {sweep.tag} has run {run.number}, whose condition is not among "
                    "those given now. Give the same values as before (see ",
                    Command("runs show", str(run.number)),
                    "), or another name.",
                )
            )
    done, left = Counter(map(key_of, earlier.done)), []
    for index, place in enumerate(sweep.turns):
        done[keys[place]] -= 1
        if done[keys[place]] < 0:
            left.append(index)
    return left


def count_done(study: StoredStudy, store: Store) -> int:
    """How many of a study's runs count as done. This plans nothing, so it suits a list."""
    earlier = _earlier(store, study.name, study.rig, study.design["tape"], study.kind, None)
    counts = Counter(map(key_of, earlier.done)).values()
    return sum(min(count, study.design["repeats"]) for count in counts)


def stored_sweep(
    store: Store, name: str, rig: Rig | None = None, repeats: int | None = None
) -> tuple[Sweep, int]:
    """A stored study, planned again on its own rig or on another, and the seed to run it with."""
    if (study := find_study(store, name)) is None:
        raise InputError(f"There is no study {name!r} in the store {store.directory}.")
    design = dict(study.design)
    seed, method = design.pop("seed"), design["method"]
    design |= {
        "cartons": [Carton(*size) for size in design["cartons"]],
        "method": method and Method(**method),
        "repeats": repeats or design["repeats"],
    }
    if study.order is None:
        # The runs do not show whether their contacts were given, or chosen for each condition.
        automatic: dict[str, Any] = design | {"contacts": []}
        with suppress(InputError):
            chosen = plan_sweep(rig or study.rig, **automatic, name=study.name)
            if {plan.contact for plan in chosen.plans} >= set(design["contacts"]):
                return chosen, seed
    return plan_sweep(rig or study.rig, **design, name=study.name), seed


def _earlier(
    store: Store, name: str, rig: Rig, tape: str | None, kind: str | None, board: str | float | None
) -> Earlier:
    runs = [run for run in runs_of(store, name) if (run.study or name).lower() == name.lower()]
    repeated = not_specimens(runs)
    runs = [r for r in runs if r.status == "completed" and not (r.excluded or r.id in repeated)]
    for last in reversed([run for run in runs if not run.merged_from] or runs):
        board, kind = board or last.labels.specimen.get("board"), kind or last.origin.kind
    earlier, wanted = Earlier([], [], board), dict[frozenset[tuple[str, Any]], Basis]()
    bases = bases_of(runs, board) if board else map(basis_of, runs)
    for run, basis in zip(runs, bases, strict=True):
        factors = key_of(run)[3]
        if factors not in wanted:
            own = rig.changed(rig_settings(rig, dict(factors)))
            wanted[factors] = {
                **settings_of(own, kind or run.origin.kind),
                "machine": MARKS[kind or run.origin.kind],
                "tape": "none" if run.is_crease_test else tape or most_tape(own),
                "method": run.method,
                "board": board,
                **dict(factors),
            }
        if keys := [] if basis == wanted[factors] else differing([basis, wanted[factors]]):
            earlier.unlike.append((run, {key: basis.get(key) for key in keys}))
        else:
            earlier.done.append(run)
    return earlier


def keys_of(sweep: Sweep) -> list[Key]:
    return [
        (plan.carton, plan.speed, plan.contact, frozenset(variation.factors.items()))
        for plan, variation in sweep.conditions
    ]

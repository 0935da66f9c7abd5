"""A sweep as text and as rows of a table."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rig.config import Rig
from rig.experiments.sweep import Condition, Sweep
from rig.experiments.sweep.planning import knows_board
from rig.experiments.sweep.resuming import earlier_runs
from rig.reports import crease_text, run_text
from rig.reports.run_text import FACTORS, METRICS, NOT_MEASURED, factor_text, number, plain
from rig.runs import Labels, Run
from rig.runs.comparable import in_words, rig_of, title_of
from rig.runs.store import Store

_COLUMNS = {
    "cycle_s": "cycle (s)",
    "max_tip_error_mm": "max tip (mm)",
    "rms_tip_error_mm": "RMS tip (mm)",
    "final_flap_deg": "flap (°)",
}
_CREASE_COLUMNS = {k: name for k, name in crease_text.RESULTS.items() if k != "end_nm_per_m"}

Table = tuple[list[str], list[list[str]]]


def plan_table(sweep: Sweep) -> Table:
    """A header, and a row for each condition."""
    names = [FACTORS.get(name, name) for name in sweep.conditions[0][1].factors]
    rows = [
        [
            *(str(plan.carton), f"{plan.speed:g}", number(plan.contact, 1)),
            *map(plain, variation.factors.values()),
            number(plan.duration),
        ]
        for plan, variation in sweep.conditions
    ]
    return ["carton", "speed", "contact (mm)", *names, "planned cycle (s)"], rows


def condition_names(sweep: Sweep) -> list[str]:
    """For each plan, what sets it apart from the others."""
    planned = [
        Condition(plan.carton, plan.speed, plan.contact, (), factors=variation.factors)
        for plan, variation in sweep.conditions
    ]
    names = varied(planned) or ["carton"]
    return [condition_name(one, names) for one in planned]


def condition_name(condition: Condition, names: Sequence[str]) -> str:
    """These levels of a condition, in words."""
    return ", ".join(factor_text(name, levels(condition).get(name)) for name in names)


def file_stem(tag: str) -> str:
    """A sweep's tag as the name of a file."""
    return re.sub(r"[^\w-]", "_", tag)


def unknown_boards(sweep: Sweep, rig: Rig) -> list[str]:
    """A warning for each board that is only a label."""
    boards = dict.fromkeys(variation.factors.get("board") for _, variation in sweep.conditions)
    return [
        f"The rig file has no board {board!r}: it is planned and simulated as the rig's own board."
        for board in boards
        if board is not None and not knows_board(rig, board)
    ]


def rig_changes(sweep: Sweep, rig: Rig, store: Store, labels: Labels | None = None) -> list[str]:
    """Warnings about a study's earlier runs, if its rig or its other settings have changed."""
    earlier = earlier_runs(replace(sweep, rig=rig), store, labels)
    groups: dict[str, list[str]] = {}
    for run, differs in earlier.unlike:
        groups.setdefault(in_words(differs), []).append(str(run.number))
    warnings = [
        f"Not counted as done: run {', '.join(numbers)}, made with {words}. That differs from "
        "this study, so their means are kept apart."
        for words, numbers in groups.items()
    ]
    for last in earlier.done[-1:]:  # These runs still count, but other limits judged them.
        then = rig_of(last).acceptance
        if keys := [f"acceptance.{k}" for k, limit in rig.acceptance if limit != getattr(then, k)]:
            warnings.append(f"Since run {last.number}, the rig has changed in {', '.join(keys)}.")
    return warnings


def run_line(run: Run) -> str:
    """One run of a sweep: its condition, and how it went."""
    setting = f"speed {run.speed:g}, contact {number(run.contact, 1)} mm"
    if run.carton is None:
        setting = "empty stroke"
    return f"{run.title}, {run_text.condition_text(run) or setting}: {run_text.verdict(run)}."


def is_study(conditions: Sequence[Condition]) -> bool:
    """Whether more than carton, speed and contact was set. A study is shown with intervals."""
    return any(condition.factors for condition in conditions)


def tests_creases(conditions: Sequence[Condition]) -> bool:
    return any(condition.folds for condition in conditions)


def levels(condition: Condition) -> dict[str, Any]:
    """Everything that could tell a condition from another."""
    own = {"carton": str(condition.carton or "none"), "speed": condition.speed}
    own |= {"contact": condition.contact and round(condition.contact, 1), **condition.factors}
    return own | _setup_level(condition)


def kept_apart(conditions: Sequence[Condition]) -> list[str]:
    """If some runs are not comparable with others: a heading, and what each setup had."""
    if not any(condition.setup for condition in conditions):
        return []
    if not any("setup" in levels(condition) for condition in conditions):
        (name,) = _setup_level(conditions[0])
        return [f"Runs that differ in {name} are not comparable, and are kept apart."]
    setups = sorted({f"Setup {one.setup}: {in_words(one.differs)}." for one in conditions})
    return ["Runs that are not comparable are kept apart.", *setups]


def _setup_level(condition: Condition) -> dict[str, Any]:
    """A single difference is shown by its value, and several by the letter of the setup."""
    if len(condition.differs) == 1 and not condition.differs.keys() & condition.factors.keys():
        return {title_of(key): value for key, value in condition.differs.items()}
    return {"setup": condition.setup} if condition.setup else {}


def varied(conditions: Sequence[Condition]) -> list[str]:
    """The names of the levels that differ, but for a contact that only follows from the rest."""
    rows = [levels(condition) for condition in conditions]
    names = dict.fromkeys(name for row in rows for name in row)
    differing = [name for name in names if len({row.get(name) for row in rows}) > 1]
    others = [name for name in differing if name != "contact"]
    distinct = len({tuple(row.get(name) for name in others) for row in rows}) == len(rows)
    return others if distinct else differing


def constants(conditions: Sequence[Condition]) -> str:
    """The levels that all conditions have in common, in words."""
    rows, creases = [levels(condition) for condition in conditions], tests_creases(conditions)
    return ", ".join(
        factor_text(name, value)
        for name, value in rows[0].items()
        if all(row.get(name) == value for row in rows) and not (creases and name == "speed")
    )


def marks(conditions: Sequence[Condition]) -> str:
    return " and ".join(sorted({run.origin.mark for c in conditions for run in c.runs}))


def doubted(conditions: Sequence[Condition]) -> list[str]:
    """A sentence for every caption, if any run is in doubt or has no result."""
    doubts, empty = sum(c.in_doubt for c in conditions), sum(c.no_result for c in conditions)
    sentence = f"Runs in doubt, but counted: {doubts}. Runs with no result: {empty}."
    return [sentence] if doubts or empty else []


def caption(conditions: Sequence[Condition], excluded: int, *, intervals: bool = False) -> str:
    """What the numbers of `condition_table` are, and what all conditions had in common."""
    left_out = f"; {excluded} excluded" if excluded else ""
    caveats = [*doubted(conditions), *kept_apart(conditions)]
    if not (intervals or is_study(conditions)):
        text = f"Mean ± standard deviation of the completed runs ({marks(conditions)}{left_out})"
        return " ".join([f"{text}.", *caveats]) if caveats else text
    creases, fixed = tests_creases(conditions), constants(conditions)
    what = "specimens, on the first fold" if creases else "completed runs"
    text = f"Mean ± 95 % confidence interval of n {what} ({marks(conditions)}{left_out})."
    return " ".join([f"{text} In every row: {fixed}." if fixed else text, *caveats])


def main_results(conditions: Sequence[Condition]) -> dict[str, str]:
    """The results that a table shows, each with its heading."""
    return _CREASE_COLUMNS if tests_creases(conditions) else _COLUMNS


def decimals_of(result: str) -> int:
    if result in _COLUMNS:
        return METRICS[result][2]
    return 1 if result.endswith("_deg") else 3


def condition_table(conditions: Sequence[Condition], *, intervals: bool = False) -> Table:
    """A header, and a row for each condition with the mean of each main result.

    With `intervals`, a plain sweep also gets confidence intervals, and no standard deviations.
    """
    if not (intervals or is_study(conditions)):
        header = [
            "carton",
            "speed",
            "contact",
            *_setup_level(conditions[0]),
            "passed",
            *_COLUMNS.values(),
        ]
        return header, [_plain_row(condition) for condition in conditions]
    names, columns = varied(conditions), main_results(conditions)
    rows = [
        [
            *(plain(levels(condition).get(name)) for name in names),
            _count(condition),
            str(sum(run.passed for run in condition.runs)),
            *(_with_interval(condition, name) for name in columns),
        ]
        for condition in conditions
    ]
    return [*(FACTORS.get(name, name) for name in names), "n", "passed", *columns.values()], rows


def notes(conditions: Sequence[Condition]) -> list[str]:
    """Why results are missing or in doubt: each note once, with the runs that it is about."""
    about: dict[str, dict[str, None]] = {}
    for condition in conditions:
        for run in condition.completed:
            for note in (n for fold in condition.folds.get(run.id, ()) for n in fold.notes):
                about.setdefault(note, {})[str(run.number)] = None
    return [f"Run {', '.join(sorted(runs, key=int))}. {note}" for note, runs in about.items()]


def _count(condition: Condition) -> str:
    count, doubts = len(condition.completed), condition.in_doubt
    return f"{count} ({doubts} {run_text.IN_DOUBT})" if doubts else str(count)


def _plain_row(condition: Condition) -> list[str]:
    passed = f"{sum(run.passed for run in condition.runs)}/{len(condition.runs)}"
    setting = [levels(condition)["carton"], f"{condition.speed:g}", number(condition.contact, 1)]
    setting += map(plain, _setup_level(condition).values())
    return [*setting, passed, *(_with_sd(condition, name) for name in _COLUMNS)]


def _with_sd(condition: Condition, name: str) -> str:
    if (spread := condition.spreads.get(name)) is None:
        return NOT_MEASURED if condition.completed else "-"
    figures = (spread.mean, spread.sd)
    return " ± ".join(number(x, METRICS[name][2]) for x in figures if x is not None)


def _with_interval(condition: Condition, name: str) -> str:
    if not (values := condition.values.get(name)):
        return NOT_MEASURED if condition.completed else "-"
    figures = (condition.spreads[name].mean, condition.intervals[name])
    fewer = f" (n = {len(values)})" if len(values) < len(condition.completed) else ""
    return " ± ".join(number(x, decimals_of(name)) for x in figures if x is not None) + fewer

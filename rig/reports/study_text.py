"""A study's method, equipment and statistics as rows, for its report and the terminal."""

import math
import statistics
from collections.abc import Iterable, Sequence
from itertools import combinations

from kinematics.remedies import Message, Option
from rig.axes import CELLS
from rig.config.load_cells import LoadCell
from rig.config.protections import missing_protections
from rig.experiments.sweep import Condition
from rig.experiments.sweep.reopening import StudyProgress
from rig.experiments.sweep.results import Findings, welch
from rig.reports.doubts import doubts_of
from rig.reports.run_text import FACTORS, IN_DOUBT, number, plain, verdict
from rig.reports.sweep_text import (
    Table,
    condition_name,
    decimals_of,
    levels,
    main_results,
    varied,
)
from rig.runs import RunInfo
from rig.runs.comparable import differing, not_specimens, rig_of
from rig.runs.labels import MEASURED_FIELDS, Specimen, field_text
from rig.runs.run import MARKS
from rig.runs.store.studies import StoredStudy

SHARED_SOURCES = ("scale", "direction", "encoder")
"""The parts of a test's uncertainty that are the same for every specimen."""

STUDY_HEADER = ("study", "done", "planned", "started", "machine")

_MOST_PAIRS = 200

Facts = list[tuple[str, str]]


def study_row(progress: StudyProgress) -> list[str]:
    """A row under STUDY_HEADER. A design that was derived from the runs may lack some."""
    study, (done, planned) = progress.study, (number(count, 0) for count in progress[1:])
    if progress.planned and study.order is None:
        planned = f"at least {planned}"
    return [study.name, done, planned, str(study.made.astimezone().date()), MARKS[study.kind]]


def coming_runs(specimen: Specimen) -> str:
    return f"The coming runs record {_fields(specimen) or 'no specimen conditions'}."


def not_carried_over(earlier: Specimen) -> str:
    had = f"Earlier runs had {_fields(earlier)}. That is not carried over: to record today's, "
    return Message(had, Option("specimen", verb="give"), ".")


def method_rows(found: Findings, study: StoredStudy | None) -> Facts:
    """How the runs that count were made, and from which specimens."""
    runs, settings = found.specimens, [levels(condition) for condition in found.conditions]
    facts = {"procedure": _each(run.method for run in runs)}
    for name in dict.fromkeys(name for own in settings for name in own):
        if not (found.tests and name == "speed"):
            facts[FACTORS.get(name, name)] = _each(plain(own.get(name)) for own in settings)
    if found.tests:
        corrected = sum(bool(run.links.empty_stroke) for run in runs)
        facts["empty stroke"] = f"recorded for {corrected} of {len(runs)} runs, to subtract inertia"
    else:
        facts["tape"] = _each(run.tape for run in runs)
    if study and study.order is not None:
        seed = study.design["shuffle"]
        order = "in turn" if seed is None else f"in a random order (seed {seed})"
        facts["rounds"] = f"{study.design['repeats']}, each with every condition once, {order}"
    elif study:
        facts["rounds"] = "not known: the version that began this study did not store its design"
    for name in dict.fromkeys(name for run in runs for name in run.labels.specimen):
        if name not in facts:
            facts[f"specimen {name}"] = _field(name, runs)
    for name in MEASURED_FIELDS:
        facts.setdefault(f"specimen {name}", "not recorded")
    facts["dates"] = _each(str(run.started.astimezone().date()) for run in runs)
    facts["operators"] = _each(run.labels.operator for run in runs)
    return list(facts.items())


def rig_rows(runs: Sequence[RunInfo]) -> Facts:
    """The machines and calibrations that these runs were made with."""
    rigs = [rig_of(run) for run in {run.rig_json: run for run in runs}.values()]
    facts = {
        "rig": _each(run.rig_name for run in runs),
        "machine": _each(run.origin.mark for run in runs),
        "injected faults": _each(fault for run in runs for fault in run.origin.faults),
        "software": _each(run.software_version for run in runs),
        "controller": _each(rig.controller.pin_table.title for rig in rigs),
        "firmware": _each(run.origin.firmware_version for run in runs),
    }
    for n, name in enumerate(CELLS):
        cells = (rig.load_cells.fitted[n] for rig in rigs if n in rig.load_cells.fitted)
        facts[name] = _each(map(_calibration, cells), "\n")
    missing = (text for rig in rigs for text in missing_protections(rig).values())
    facts["not checked"] = _each(missing, "\n")
    return [(name, text) for name, text in facts.items() if text]


def difference_table(conditions: Sequence[Condition]) -> Table:
    """A row for each pair of conditions that may be compared."""
    names, results, rows = varied(conditions), main_results(conditions), []
    for first, second, changed in _pairs(conditions, names):
        same = [name for name in names if name not in changed]
        row = [f"{condition_name(second, changed)} minus {condition_name(first, changed)}"]
        row.append(condition_name(first, same) or "-")
        for result in results:
            sides = first.values.get(result, []), second.values.get(result, [])
            difference, half = welch(*sides) if all(sides) else (None, None)
            text = number(difference, decimals_of(result))
            row.append(text if half is None else f"{text} ± {number(half, decimals_of(result))}")
        rows.append(row)
    return ["difference", "at", *results.values()], rows


def shared_error_table(conditions: Sequence[Condition]) -> Table:
    """For each mean, the 95 % half-width from SHARED_SOURCES, and that from the carton's size."""
    names, results, rows = varied(conditions), main_results(conditions), list[list[str]]()
    for condition in filter(lambda one: one.folds, conditions):
        name = condition_name(condition, names) or "all"
        own_rows = {SHARED_SOURCES: [f"{name}: instruments"], ("size",): [f"{name}: carton size"]}
        for result in results:
            budgets = [
                b for own in condition.folds.values() if own and (b := own[0].budget[result])
            ]
            for sources, row in own_rows.items():
                parts = [statistics.fmean(b[s] for b in budgets) for s in sources if budgets]
                half = number(math.hypot(*parts), decimals_of(result) + 1)
                row.append(f"± {half}" if parts else "-")
        rows += own_rows.values()
    return ["condition and source", *results.values()], rows


def specimen_table(found: Findings) -> Table:
    """A row for each run that counts, oldest first."""
    names, results, rows = varied(found.conditions), main_results(found.conditions), {}
    for condition in found.conditions:
        for run in condition.completed:
            values, labels = condition.values_of(run), run.labels
            fields = _fields({k: v for k, v in labels.specimen.items() if k not in names})
            remarks = [fields, labels.outcome, labels.notes, "" if run.passed else verdict(run)]
            if run.id in condition.folds and (doubts := doubts_of(condition.folds[run.id])):
                remarks.insert(0, f"{IN_DOUBT.upper()}: {' '.join(doubts)}")
            rows[run.id] = [
                *(str(run.number), f"{run.started.astimezone():%Y-%m-%d %H:%M}"),
                condition_name(condition, names) or "-",
                *(number(values.get(result), decimals_of(result)) for result in results),
                "; ".join(filter(None, remarks)),
            ]
    header = ["run", "started", "condition", *results.values(), "specimen and notes"]
    return header, [rows[run.id] for run in found.specimens]


def not_counted(found: Findings) -> dict[int, str]:
    """By number, why each run does not count. An empty stroke is never meant to count."""
    reasons = not_specimens([run for run in found.runs if run.number not in found.damaged])
    rows = {}
    for run in found.runs:
        if run.number in found.damaged:
            why = f"Damaged: {found.damaged[run.number]}."
        elif run.excluded:
            why = f"Excluded: {run.excluded}"
        elif run.status != "completed":
            why = f"Not completed: {verdict(run)}. {run.message}"
        elif run.id in reasons and run.purpose != "empty-stroke":
            why = f"Not a specimen: {reasons[run.id]}."
        else:
            continue
        rows[run.number] = why
    return rows


def _pairs(
    conditions: Sequence[Condition], names: Sequence[str]
) -> list[tuple[Condition, Condition, list[str]]]:
    """The pairs that differ in the fewest of these levels, each with the levels that differ."""
    pairs = []
    for (first, ours), (second, theirs) in combinations([(c, levels(c)) for c in conditions], 2):
        # Runs of two boards are kept apart too, but their difference is what a study looks for.
        unlike = {key.partition(".")[0] for key in differing([first.differs, second.differs])}
        if first.completed and second.completed and unlike <= {"board"}:
            pairs.append((first, second, [n for n in names if ours.get(n) != theirs.get(n)]))
    fewest = min((len(changed) for *_, changed in pairs), default=0)
    pairs = [pair for pair in pairs if len(pair[2]) == fewest]
    if len(pairs) > _MOST_PAIRS:  # Compare each level only with the one before it.
        pairs = list({(id(pair[1]), *pair[2]): pair for pair in pairs}.values())
    return sorted(pairs, key=lambda pair: [names.index(name) for name in pair[2]])


def _calibration(cell: LoadCell) -> str:
    if cell.calibration is None:
        return f"{cell.description}. Not calibrated: its rated scale was used."
    where = " on the simulator" if cell.calibration_simulated else ""
    return (
        f"{cell.description}. Calibrated{where}, {cell.calibrated_on or 'date not recorded'}: "
        f"{cell.scale:.6g} counts/N, with a standard uncertainty of {100 * cell.scale_error:.2g} %."
    )


def _field(name: str, runs: Sequence[RunInfo]) -> str:
    """The values of a specimen field, or the range of a measured one."""
    values = [run.labels.specimen[name] for run in runs if name in run.labels.specimen]
    text = _each(map(field_text, values))
    if name in MEASURED_FIELDS:
        ends = _each(map(field_text, (min(values), max(values))), " to ")
        text = f"{ends} {MEASURED_FIELDS[name][0]}"
    lacking = len(runs) - len(values)
    return f"{text}; not recorded for {lacking} of {len(runs)} runs" if lacking else text


def _fields(specimen: Specimen) -> str:
    units = {name: f" {unit}" for name, (unit, *_) in MEASURED_FIELDS.items()}
    return ", ".join(f"{k} {field_text(v)}{units.get(k, '')}" for k, v in specimen.items())


def _each(texts: Iterable[str], between: str = ", ") -> str:
    return between.join(dict.fromkeys(texts))

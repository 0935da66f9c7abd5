"""A run in words and rows, alike on the terminal, in the window and in reports."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from kinematics.carton import Carton
from kinematics.plurals import counted_as
from rig.runs import Metric, Run, RunInfo, difference
from rig.runs.labels import MEASURED_FIELDS, field_text
from rig.runs.metrics import finished_folds
from rig.runs.run import MARKS
from rig.runs.timeline import StepTime

if TYPE_CHECKING:  # The planner is slow to import, and a list of runs needs none of it.
    from rig.config import Rig
    from rig.planning import Step

_REMARK_WIDTH = 40
# Every command takes a sample or two to appear in the telemetry, so ignore shorter waits.
_NOTICEABLE_S = 0.02

NOT_MEASURED = "not measured"
IN_DOUBT = "in doubt"

# Name: (what it is called, its unit, its decimals).
METRICS = {
    "cycle_s": ("cycle time", "s", 3),
    "max_tip_error_mm": ("tip error, greatest", "mm", 3),
    "rms_tip_error_mm": ("tip error, RMS", "mm", 3),
    "max_drive_error_deg": ("drive error, greatest", "°", 3),
    "rms_drive_error_deg": ("drive error, RMS", "°", 3),
    "final_flap_deg": ("final flap angle", "°", 2),
    "peak_nm_per_m": ("crease moment, peak", "N·m/m", 3),
    "flaps_not_folded": ("flaps not folded", "flaps", 0),
    "flaps_not_felt": ("flaps not felt by the load cell", "flaps", 0),
    "lost_steps": ("lost steps", "full steps", 0),
    "max_step_overrun_s": ("step overrun, greatest", "s", 3),
    "carton_damage": ("simulated damage", "kinds", 0),
}
# The titles of what a sweep can vary. A rig setting has no title, and is shown by its key.
FACTORS = {
    "carton": "carton (mm)",
    "contact": "contact (mm)",
    "to_deg": "angle (°)",
    "rate_deg_s": "rate (°/s)",
    "hold_s": "hold (s)",
    "cycles": "folds",
}
METRIC_HEADER = ("metric", "value", "unit", "limit", "result")
STEP_HEADER = ("step", "start (s)", "took (s)", "planned (s)", "note")
FOLD_HEADER = ("fold", "flap", "target (°)", "measured (°)")
EVENT_HEADER = ("time (s)", "event", "detail")
FILE_HEADER = ("attachment", "size (bytes)")
HISTORY_HEADER = ("edited", "by", "field", "from", "to")
RUN_HEADER = (
    *("run", "started", "carton", "machine", "status", "result"),
    *("cycle (s)", "tip (mm)", "purpose"),
)

CAVEATS = {
    "simulated": "Simulated: the controller and the machine were models, with assumed values.",
    "emulated": "Emulated: the firmware ran on an emulated chip, and the machine was a model.",
}


def number(value: float | None, decimals: int = 3) -> str:
    """A figure, or a dash where there is none."""
    return "-" if value is None else f"{value:z.{decimals}f}"


def factor_text(name: str, value: object) -> str:
    """A value of something that a sweep varies, with its name, such as "hold 5 s"."""
    title, _, unit = FACTORS.get(name, name).removesuffix(")").partition(" (")
    gap = " " if unit[:1].isalpha() else ""
    return f"{title} {plain(value)}{gap}{unit}"


def condition_text(run: RunInfo) -> str:
    """What a sweep set for a run besides its carton, speed and contact."""
    return ", ".join(factor_text(*factor) for factor in (run.origin.condition or {}).items())


def verdict(run: RunInfo) -> str:
    """How a run ended, and what the operator made of it, as a phrase."""
    doubt = f"crease result {IN_DOUBT}" if run.doubts else ""
    return "; ".join(filter(None, (_ending(run), doubt, "excluded" if run.excluded else "")))


def no_flap_felt(run: RunInfo) -> str:
    """What to check if the load cell missed a flap, or else ""."""
    if "flaps_not_felt" not in run.failures:
        return ""
    return (
        "The load cell felt no flap, so the final flap angle shows only where the roller went. "
        "Check that a carton of this size was on the table with its flaps up, and that the load "
        "cell responds."
    )


def _ending(run: RunInfo) -> str:
    if run.status != "completed":
        return f"{run.status} ({run.fault})" if run.fault else run.status
    if run.verdict == "fail":
        return "completed, but failed by the operator"
    if run.verdict == "pass":
        ending = "completed outside its limits" if run.failures else "completed"
        return f"{ending}, passed by the operator"
    if run.failures:
        return "completed, but outside its limits"
    known = [
        run.metrics[f"max_{of}"].value is not None for of in ("tip_error_mm", "drive_error_deg")
    ]
    if not any(known):
        return f"completed, with its motion {NOT_MEASURED}"
    if not all(known):
        return "completed, but only partly measured"
    if run.doubts:
        return "completed"
    unanalysed = run.is_crease_test and run.doubts is None
    return f"completed, {'with its motion ' if unanalysed else ''}within all limits"


def run_row(run: RunInfo) -> list[str]:
    """A row under RUN_HEADER."""
    return summary_row(run.summary())


def summary_row(summary: Mapping[str, Any]) -> list[str]:
    """The same row from a run's summary, which is quicker to load than the run."""
    return [
        str(summary["run"]),
        datetime.fromisoformat(summary["started"]).astimezone().isoformat(" ", "minutes")[:16],
        _size(summary["length_mm"], summary["width_mm"], summary["height_mm"]),
        MARKS[summary["controller"]],
        summary["status"],
        _result(summary),
        number(summary["cycle_s"]),
        number(summary["max_tip_error_mm"]),
        summary.get("purpose", ""),  # An older program may have ended the run.
    ]


def metric_rows(run: RunInfo) -> list[list[str]]:
    """Rows under METRIC_HEADER."""
    rows = []
    for name, metric in run.metrics.items():
        if name.startswith(("carton_damage", "flaps_not_")) and metric.value is None:
            continue
        title, unit, decimals = METRICS[name]
        outcome = {True: "pass", False: "FAIL", None: ""}[metric.passed]
        if metric.value is None:
            rows.append([title, NOT_MEASURED, "", "", ""])
        else:
            rows.append([title, number(metric.value, decimals), unit, _limit(metric), outcome])
    return rows


def step_rows(run: Run) -> list[list[str]]:
    """Rows under STEP_HEADER. A mark takes no time, and a prompt has no planned time."""
    rows = []
    for time in run.step_times:
        step = run.plan.step(time.name)
        took = None if step.module == "mark" else time.duration
        planned = None if step.text or step.module == "mark" else time.planned
        note = "; ".join(filter(None, (_purpose(step), _step_note(time))))
        rows.append([step.name, number(time.start), number(took), number(planned), note])
    return rows


def _purpose(step: "Step") -> str:
    if step.text:
        return f"by hand: {step.text.removesuffix('.')}"
    if step.module == "mark":
        return "mark"
    targets = {f"{math.degrees(angle):z.4g}°" for angle in step.targets if angle is not None}
    return f"to {' and '.join(sorted(targets))}" if targets else ""


def fold_rows(run: Run) -> list[list[str]]:
    """Rows under FOLD_HEADER."""
    return [
        [step, side, number(target, 2), NOT_MEASURED if angle is None else number(angle, 2)]
        for step, side, target, angle, *_ in finished_folds(run.traces, run.step_times)
    ]


def _step_note(step: StepTime) -> str:
    if step.end is None:
        return "did not finish"
    if step.held:
        return "slowed by the override" if step.slowed else "held"
    return f"{step.waited:.3f} s to send" if step.waited > _NOTICEABLE_S else ""


def event_rows(run: Run) -> list[list[str]]:
    """Rows under EVENT_HEADER, for the events that are not the start or end of a step."""
    return [
        [number(event.t_s), f"{event.kind} {event.name}".strip(), event.text]
        for event in run.events
        if event.kind not in ("started", "finished", "unprotected")
    ]


def fact_rows(run: RunInfo) -> list[tuple[str, str]]:
    """What a run was and who made it, as pairs of name and text. Empty ones are left out."""
    origin = run.origin
    planned = run.contact or (isinstance(run, Run) and run.plan.scripted)
    contact = f"{number(run.contact, 1)} mm from the crease"
    if run.contact and isinstance(run, Run):
        from rig.planning.export import contact_text

        contact = contact_text(run.plan)
    facts = {
        "id": run.id,
        "purpose": run.purpose,
        "study": run.study,
        "started": run.started.astimezone().isoformat(" ", "seconds"),
        "machine": f"{origin.mark}, on port {origin.port}",
        "seed": origin.seed if origin.simulated else None,
        "injected faults": ", ".join(origin.faults),
        "versions": f"software {run.software_version}, firmware {origin.firmware_version}",
        "controller": run.plan.rig.controller.pin_table.title if isinstance(run, Run) else None,
        "rig": run.rig_name,
        "carton": run.carton and f"{run.carton} mm, {run.flute} flute, face {origin.face}",
        "planned tape": run.tape,
        "speed": f"{100 * run.speed:g} % of " + ("full speed" if planned else "the curve's speed"),
        "contact": run.contact and contact,
        "compensation": run.plan.correction if isinstance(run, Run) else None,
        "replay of": origin.replay_of,
        "empty stroke": run.links.empty_stroke,
        "finishes": run.links.finishes,
        "batch": origin.batch,
        "condition": condition_text(run),
        "merged from": run.merged_from,
    }
    return _given(facts) + label_rows(run)


def label_rows(run: RunInfo) -> list[tuple[str, str]]:
    """Those of the facts that can be edited."""
    labels = run.labels
    units = {name: f" {unit}" for name, (unit, *_) in MEASURED_FIELDS.items()}
    specimen = {
        f"specimen {name}": field_text(value) + units.get(name, "")
        for name, value in labels.specimen.items()
    }
    return _given(
        {
            "operator": labels.operator,
            **specimen,
            "tags": ", ".join(labels.tags),
            "notes": labels.notes,
            "observed outcome": labels.outcome,
            "operator's verdict": run.verdict,
            "excluded because": run.excluded,
        }
    )


def _given(facts: Mapping[str, object]) -> list[tuple[str, str]]:
    return [(name, str(fact)) for name, fact in facts.items() if fact not in (None, "")]


def file_rows(run: Run) -> list[list[str]]:
    """Rows under FILE_HEADER."""
    return [[file.name, f"{len(file.data):,}"] for file in run.attachments]


def history_rows(run: Run) -> list[list[str]]:
    """Rows under HISTORY_HEADER, oldest first."""
    rows = []
    for edit in run.history:
        values = [
            "-" if value in (None, "", []) else plain(value) for value in (edit.old, edit.new)
        ]
        if edit.field.startswith("attachment."):
            values = ["attached" if value else "-" for value in (edit.old, edit.new)]
        when = edit.made.astimezone().isoformat(" ", "seconds")
        rows.append([when, edit.author, edit.field.replace(".", " ", 1), *values])
    return rows


def carton_rows(run: Run) -> list[tuple[str, str]]:
    """The simulated carton at the end, as pairs of name and text."""
    return [(name, plain(value)) for name, value in (run.carton_state or {}).items()]


def settings(run: Run) -> dict[str, object]:
    """Every setting of a run's rig by its dotted key, with the speed and contact that it ran at."""
    return rig_settings(run.rig) | {"fold.speed": run.speed, "fold.contact_mm": run.contact}


def rig_settings(rig: "Rig") -> dict[str, object]:
    return _flat(rig.model_dump(), "")


def changed_settings(first: Run, second: Run) -> dict[str, tuple[object, object]]:
    """Both values of each setting in which the rigs of two runs differ."""
    ours, theirs = settings(first), settings(second)
    pairs = {key: (ours.get(key), theirs.get(key)) for key in ours | theirs}
    return {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}


def list_lines(summaries: Sequence[Mapping[str, Any]]) -> list[str]:
    """Runs as a table of plain text, with the start of their tags and notes."""
    # Laid out here, since rich takes a millisecond for each row and folds the wide ones.
    rows = [RUN_HEADER, *map(summary_row, summaries)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layout = "  ".join(
        f"{{:{side}{width}}}" for side, width in zip("><<<<<>><", widths, strict=True)
    )
    remarks = ["tags and notes", *map(_remark, summaries)]
    return [f"{layout.format(*r)}  {text}".rstrip() for r, text in zip(rows, remarks, strict=True)]


def _remark(run: Mapping[str, Any]) -> str:
    excluded = run["excluded"] and f"EXCLUDED: {run['excluded']}"
    text = "; ".join(filter(None, (excluded, *run["tags"], run["outcome"], run["notes"])))
    if len(text) > _REMARK_WIDTH:
        text = text[: _REMARK_WIDTH - 1] + "…"
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def comparison_rows(first: Run, second: Run) -> list[list[str]]:
    """Two runs side by side: a name, both values, and the change if they are figures."""
    runs = first, second
    rows = [
        ["machine", *(run.origin.mark for run in runs), ""],
        ["carton", *(str(run.carton or "-") for run in runs), ""],
        ["tape", *(run.tape for run in runs), ""],
        ["status", *(run.status for run in runs), ""],
        ["result", *(_result(run.summary()) for run in runs), ""],
    ]
    rows += [[key, *map(plain, both), ""] for key, both in changed_settings(*runs).items()]
    for name, (title, unit, decimals) in METRICS.items():
        one, other = (run.metrics.get(name, Metric(None)).value for run in runs)
        if one is None and other is None:
            continue
        change = "" if one is None or other is None else f"{other - one:+z.{decimals}f}"
        rows.append([f"{title} ({unit})", number(one, decimals), number(other, decimals), change])
    return rows


def difference_lines(first: Run, second: Run) -> list[str]:
    """How the second of two runs differs from the first, and how much of them was compared."""
    apart = difference(first, second)
    pair = f"Run {apart.second} against run {apart.first}"
    cut = [
        f"  run {run.number} did not complete: {verdict(run)}"
        for run in (first, second)
        if run.status != "completed"
    ]
    if not apart.compared:
        return [f"{pair}: they have no move in common, so there is nothing to compare.", *cut]
    part = f"  only {math.floor(100 * apart.fraction)} % of the planned motion was compared"
    limits = [part, *cut] if apart.fraction < 1 else cut
    if apart.identical:
        blind = [f"  the motion was {NOT_MEASURED}"] if apart.max_drive_deg is None else []
        return [f"{pair}: the telemetry is identical.", *limits, *blind]
    heading = f"{pair}, at the same points along the path ({counted_as(apart.compared, 'sample')}):"
    distances = distance_lines(apart.summary())
    if cut:
        return [heading, *limits, "  movement after the stop is not compared", *distances]
    return [heading, *limits, *distances, f"  cycle time differs by {apart.cycle_s:+z.3f} s"]


def distance_lines(figures: Mapping[str, Any]) -> list[str]:
    """The greatest and the RMS difference of the tips and of the drives, from a summary."""
    lines = []
    for parts, kind, unit in (("tips", "tip_mm", " mm"), ("drives", "drive_deg", "°")):
        most, mean = figures[f"max_{kind}"], figures[f"rms_{kind}"]
        known = f"differ by at most {number(most)}{unit}, RMS {number(mean)}{unit}"
        lines.append(f"  {parts} {f'were {NOT_MEASURED}' if most is None else known}")
    return lines


def _result(summary: Mapping[str, Any]) -> str:
    if summary["status"] == "running":
        return "-"
    if not summary["passed"]:
        return "FAIL"
    if summary.get("in_doubt"):
        return IN_DOUBT
    return "pass" if summary["verdict"] or summary["max_tip_error_mm"] is not None else NOT_MEASURED


@lru_cache(maxsize=256)
def _size(length: float | None, width: float, height: float) -> str:
    return "-" if length is None else str(Carton(length, width, height))


def _flat(section: Mapping[str, object], prefix: str) -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in section.items():
        flat |= (
            _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat


def _limit(metric: Metric) -> str:
    if metric.high is None:
        return ""
    return f"≤ {metric.high:g}" if metric.low is None else f"{metric.low:g} to {metric.high:g}"


def plain(value: object) -> str:
    """A setting's value in words."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:z.9g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {plain(item)}" for name, item in value.items()) or "none"
    if isinstance(value, Sequence) and not isinstance(value, str):
        return ", ".join(map(plain, value)) or "none"
    return "none" if value is None else str(value)

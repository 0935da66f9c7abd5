"""A run in words and rows, alike on the terminal, in the window and in reports."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any

from kinematics.carton import Carton
from rig.runs import Difference, Metric, Run, RunInfo
from rig.runs.run import MARKS
from rig.runs.timeline import StepTime

_NOTICEABLE_S = 0.02  # Every command takes a sample or two to show.

# Name: (what it is called, its unit, its decimals).
METRICS = {
    "cycle_s": ("cycle time", "s", 3),
    "max_tip_error_mm": ("tip error, greatest", "mm", 3),
    "rms_tip_error_mm": ("tip error, RMS", "mm", 3),
    "max_drive_error_deg": ("drive error, greatest", "°", 3),
    "rms_drive_error_deg": ("drive error, RMS", "°", 3),
    "final_flap_deg": ("final flap angle", "°", 2),
    "flaps_not_folded": ("flaps not folded", "flaps", 0),
    "lost_steps": ("lost steps", "full steps", 0),
    "max_step_overrun_s": ("step overrun, greatest", "s", 3),
    "carton_damage": ("simulated damage", "kinds", 0),
}
METRIC_HEADER = ("metric", "value", "unit", "limit", "result")
STEP_HEADER = ("step", "start (s)", "took (s)", "planned (s)", "note")
EVENT_HEADER = ("time (s)", "event", "detail")
RUN_HEADER = ("run", "started", "carton", "machine", "status", "result", "cycle (s)", "tip (mm)")

CAVEATS = {
    "simulated": "Simulated: the controller and the machine were models, with assumed values.",
    "emulated": "Emulated: the firmware ran on an emulated chip, and the machine was a model.",
}


def number(value: float | None, decimals: int = 3) -> str:
    """A figure, or a dash where there is none."""
    return "-" if value is None else f"{value:z.{decimals}f}"


def verdict(run: RunInfo) -> str:
    """How a run ended, as a phrase."""
    if run.status != "completed":
        return f"{run.status} ({run.fault})" if run.fault else run.status
    return "completed, within all limits" if run.passed else "completed, but outside its limits"


def run_row(run: RunInfo) -> list[str]:
    """A row under RUN_HEADER."""
    return summary_row(run.summary())


def summary_row(summary: Mapping[str, Any]) -> list[str]:
    """The same row from a run's summary, which a long list has sooner than the run."""
    return [
        str(summary["run"]),
        datetime.fromisoformat(summary["started"]).astimezone().isoformat(" ", "minutes")[:16],
        _size(summary["length_mm"], summary["width_mm"], summary["height_mm"]),
        MARKS[summary["controller"]],
        summary["status"],
        _result(summary["status"], summary["passed"]),
        number(summary["cycle_s"]),
        number(summary["max_tip_error_mm"]),
    ]


def metric_rows(run: RunInfo) -> list[list[str]]:
    """Rows under METRIC_HEADER."""
    rows = []
    for name, metric in run.metrics.items():
        if name in ("carton_damage", "flaps_not_folded") and metric.value is None:
            continue
        title, unit, decimals = METRICS[name]
        outcome = {True: "pass", False: "FAIL", None: ""}[metric.passed]
        rows.append([title, number(metric.value, decimals), unit, _limit(metric), outcome])
    return rows


def step_rows(run: Run) -> list[list[str]]:
    """Rows under STEP_HEADER."""
    return [
        [
            step.name,
            number(step.start),
            number(step.duration),
            number(step.planned),
            _step_note(step),
        ]
        for step in run.step_times
    ]


def _step_note(step: StepTime) -> str:
    if step.end is None:
        return "did not finish"
    if step.held:
        return "held"
    return f"{step.waited:.3f} s to send" if step.waited > _NOTICEABLE_S else ""


def event_rows(run: Run) -> list[list[str]]:
    """Rows under EVENT_HEADER, for the events that are not the start or end of a step."""
    return [
        [number(event.t_s), f"{event.kind} {event.name}".strip(), event.text]
        for event in run.events
        if event.kind not in ("started", "finished")
    ]


def fact_rows(run: RunInfo) -> list[tuple[str, str]]:
    """What a run was and who made it, as pairs of name and text. Empty ones are left out."""
    labels, origin = run.labels, run.origin
    facts = {
        "id": run.id,
        "started": run.started.astimezone().isoformat(" ", "seconds"),
        "operator": labels.operator,
        "machine": f"{origin.mark}, on port {origin.port}",
        "seed": origin.seed if origin.simulated else None,
        "injected faults": ", ".join(origin.faults),
        "versions": f"software {run.software_version}, firmware {origin.firmware_version}",
        "rig": run.rig_name,
        "carton": run.carton and f"{run.carton} mm, {run.flute} flute, face {origin.face}",
        "tape": run.tape,
        "speed": f"{run.speed:g} " + ("of full" if run.contact else "times the curve's own"),
        "contact": run.contact and f"{run.contact:.1f} mm from the crease",
        "replay of": origin.replay_of,
        "batch": origin.batch,
        "tags": ", ".join(labels.tags),
        "notes": labels.notes,
        "observed outcome": labels.outcome,
    }
    return [(name, str(fact)) for name, fact in facts.items() if fact not in (None, "")]


def carton_rows(run: Run) -> list[tuple[str, str]]:
    """The simulated carton at the end, as pairs of name and text."""
    return [(name, _plain(value)) for name, value in (run.carton_state or {}).items()]


def settings(run: Run) -> dict[str, object]:
    """Every setting of a run's rig by its dotted key, with the speed and contact that it ran at."""
    return _flat(run.rig.model_dump(), "") | {
        "fold.speed": run.speed,
        "fold.contact_mm": run.contact,
    }


def changed_settings(first: Run, second: Run) -> dict[str, tuple[object, object]]:
    """Both values of each setting in which the rigs of two runs differ."""
    theirs = settings(second)
    return {key: (own, theirs[key]) for key, own in settings(first).items() if own != theirs[key]}


def comparison_rows(first: Run, second: Run) -> list[list[str]]:
    """Two runs side by side: a name, both values, and the change if they are figures."""
    runs = first, second
    rows = [
        ["machine", *(run.origin.mark for run in runs), ""],
        ["carton", *(str(run.carton or "-") for run in runs), ""],
        ["tape", *(run.tape for run in runs), ""],
        ["status", *(run.status for run in runs), ""],
        ["result", *(_result(run.status, run.passed) for run in runs), ""],
    ]
    rows += [[key, *map(_plain, both), ""] for key, both in changed_settings(*runs).items()]
    for name, (title, unit, decimals) in METRICS.items():
        one, other = (run.metrics.get(name, Metric(None)).value for run in runs)
        if one is None and other is None:
            continue
        change = "" if one is None or other is None else f"{other - one:+z.{decimals}f}"
        rows.append([f"{title} ({unit})", number(one, decimals), number(other, decimals), change])
    return rows


def difference_lines(difference: Difference) -> list[str]:
    """How the second of two runs differs from the first."""
    d = difference
    pair = f"Run {d.second} against run {d.first}"
    if d.identical:
        return [f"{pair}: the telemetry is identical."]
    if not d.compared:
        return [f"{pair}: they have no move in common, so there is nothing to compare."]
    return [
        f"{pair}, at the same places along the path ({d.compared} samples):",
        f"  tips differ by at most {number(d.max_tip_mm)} mm, RMS {number(d.rms_tip_mm)} mm",
        f"  drives differ by at most {number(d.max_drive_deg)}°, RMS {number(d.rms_drive_deg)}°",
        f"  cycle time differs by {d.cycle_s:+z.3f} s",
    ]


def _result(status: str, passed: bool) -> str:
    return "-" if status == "running" else "pass" if passed else "FAIL"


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


def _plain(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:z.9g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {_plain(item)}" for name, item in value.items()) or "none"
    if isinstance(value, Sequence) and not isinstance(value, str):
        return ", ".join(map(_plain, value)) or "none"
    return "none" if value is None else str(value)

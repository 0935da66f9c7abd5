"""A sweep in rows, and as files."""

from collections.abc import Sequence
from pathlib import Path

from rig.experiments.sweep import Condition, Sweep
from rig.reports.exports import write_rows
from rig.reports.run_text import METRICS, NOT_MEASURED, number

_COLUMNS = {
    "cycle_s": "cycle (s)",
    "max_tip_error_mm": "max tip (mm)",
    "rms_tip_error_mm": "RMS tip (mm)",
    "final_flap_deg": "flap (°)",
}
PLAN_HEADER = ("carton", "speed", "contact (mm)", "planned cycle (s)")
CONDITION_HEADER = ("carton", "speed", "contact", "passed", *_COLUMNS.values())


def plan_rows(sweep: Sweep) -> list[list[str]]:
    """Rows under PLAN_HEADER."""
    return [
        [str(plan.carton), f"{plan.speed:g}", number(plan.contact, 1), number(plan.duration)]
        for plan in sweep.plans
    ]


def condition_row(condition: Condition) -> list[str]:
    """A row under CONDITION_HEADER, with the mean and standard deviation of each metric."""
    passed = f"{sum(run.passed for run in condition.runs)}/{len(condition.runs)}"
    setting = [str(condition.carton), f"{condition.speed:g}", number(condition.contact, 1)]
    return [*setting, passed, *(_spread(condition, name) for name in _COLUMNS)]


def write_sweep(conditions: Sequence[Condition], figure: Path, table: Path | None = None) -> None:
    """Save a sweep's plot, and its table as CSV."""
    # Matplotlib is slow to import, and a sweep that is refused needs none.
    from rig.reports.figures.style import save_figure
    from rig.reports.figures.sweep import sweep_figure

    if table:
        write_rows(table, [condition.summary() for condition in conditions])
    save_figure(sweep_figure(conditions), figure)


def _spread(condition: Condition, name: str) -> str:
    if (spread := condition.spreads.get(name)) is None:
        return NOT_MEASURED if condition.completed else "-"
    figures = (spread.mean, spread.sd)
    return " ± ".join(number(x, METRICS[name][2]) for x in figures if x is not None)

"""The results of a crease test as text."""

import math
from collections.abc import Sequence

from kinematics.remedies import Message
from rig.experiments.crease import Cycle
from rig.experiments.crease.analysis import SOURCES
from rig.experiments.crease.fitting import Fit
from rig.reports.run_text import IN_DOUBT
from rig.runs import Run

RESULTS = {
    "peak_nm_per_m": "peak (N·m/m)",
    "peak_deg": "peak at (°)",
    "end_nm_per_m": "on arrival (N·m/m)",
    "held_nm_per_m": "held (N·m/m)",
    "relaxation_nm_per_m": "relaxation (N·m/m per decade)",
    "spring_back_deg": "spring-back (°)",
}
CYCLE_HEADER = ("fold", *RESULTS.values())
BUDGET_HEADER = ("uncertainty of", *SOURCES, "total")

_IMPROVEMENTS = {
    "noise": "fold more slowly, or use a smaller load cell",
    "drift": "let the load cell warm up, and keep its cable slack",
    "scale": "calibrate the load cell with a heavier or better known weight",
    "direction": "calibrate the load cell, and mount it more nearly along the force of the flap",
    "size": "measure the carton more exactly, and lower board.size_tolerance_mm to match",
    "encoder": "use encoders with more counts",
}


def with_uncertainty(cycle: Cycle, name: str) -> str:
    """A result and its interval, to the second digit of the interval."""
    value, half = getattr(cycle, name), cycle.uncertainty[name]
    if value is None or half is None:
        return "-"
    decimals = _decimals(half)
    return f"{value:z.{decimals}f} ± {half:.{decimals}f}"


def _decimals(half_width: float) -> int:
    return min(max(1 - math.floor(math.log10(half_width or 1e-5)), 0), 5)


def budget_rows(cycles: Sequence[Cycle]) -> list[list[str]]:
    """Rows under BUDGET_HEADER. Each result has one, for the fold in which it is least certain."""
    rows = []
    for name, title in RESULTS.items():
        known = [(c.uncertainty[name] or 0.0, n) for n, c in enumerate(cycles) if c.budget[name]]
        if known:
            total, n = max(known)
            parts = (*map(cycles[n].budget[name].get, SOURCES), total)
            cells = ["unknown" if p is None else f"{p:.{_decimals(total)}f}" for p in parts]
            label = f"{title}, fold {n + 1}" if len(cycles) > 1 else title
            rows.append([label, *cells])
    return rows


def budget_advice(cycles: Sequence[Cycle]) -> str:
    """What to improve first, judged by the first fold's peak or else its next result."""
    for name, title in RESULTS.items():
        if cycles and (parts := cycles[0].budget[name]):
            source = max(parts, key=lambda source: parts[source])
            if unknown := [other for other in SOURCES if other not in parts]:
                return (
                    f"A table does not show the errors of its tester ({', '.join(unknown)}). The "
                    "intervals leave them out, so add them in quadrature."
                )
            return (
                f"The parts of each interval add in quadrature. For “{title}”, the largest is "
                f"{source}. To reduce it, {_IMPROVEMENTS[source]}."
            )
    return ""


def cycle_rows(cycles: Sequence[Cycle]) -> list[list[str]]:
    """Rows under CYCLE_HEADER."""
    return [
        [
            f"{number}, {IN_DOUBT}" if cycle.doubts else str(number),
            *(with_uncertainty(cycle, name) for name in RESULTS),
        ]
        for number, cycle in enumerate(cycles, 1)
    ]


def cycle_records(run: Run, cycles: Sequence[Cycle]) -> list[dict[str, object]]:
    """A row of numbers for each fold. `ci95_` is the half-width of a result's interval."""
    return [
        {
            "run": run.number,
            "simulated": run.origin.simulated,
            "fold": number,
            **{name: getattr(cycle, name) for name in ("to_deg", "rate_deg_s", "hold_s", *RESULTS)},
            **{f"ci95_{name}": cycle.uncertainty[name] for name in RESULTS},
            "in_doubt": bool(cycle.doubts),
            "doubts": " ".join(cycle.doubts),
        }
        for number, cycle in enumerate(cycles, 1)
    ]


def warning(cycles: Sequence[Cycle]) -> str:
    """What must follow a test's headline if its results cannot be used as they are, or ""."""
    if cycles and all(getattr(cycle, name) is None for cycle in cycles for name in RESULTS):
        return "No result. The reason is below."
    if any(cycle.doubts for cycle in cycles):
        return "The result is in doubt. The reason is below."
    return ""


def cycle_notes(cycles: Sequence[Cycle]) -> list[str]:
    """Each note once, with the folds that it is about. Doubts are marked, and come first."""
    return notes_of(cycles, doubts=True) + notes_of(cycles, doubts=False)


def notes_of(cycles: Sequence[Cycle], *, doubts: bool) -> list[str]:
    """Only the doubts among `cycle_notes`, or only the others."""
    folds: dict[str, list[str]] = {}
    for number, cycle in enumerate(cycles, 1):
        for note in cycle.notes:
            if (note in cycle.doubts) == doubts:
                folds.setdefault(note, []).append(str(number))
    start = "Doubt about fold " if doubts else "Fold "
    return [Message(start, ", ".join(numbers), ". ", note) for note, numbers in folds.items()]


def conditions(cycle: Cycle) -> str:
    """How a flap was moved, which may differ a little from the method."""
    if cycle.rate_deg_s is None or cycle.hold_s is None:
        return f"Measured: folded to {cycle.to_deg:.1f}°, at an unknown rate"
    return (
        f"Measured: folded to {cycle.to_deg:.1f}° at {cycle.rate_deg_s:.3g}°/s, "
        f"held for {cycle.hold_s:.1f} s"
    )


def caption(cycles: Sequence[Cycle]) -> str:
    """What the numbers of `cycle_rows` are."""
    return f"{conditions(cycles[0])}. Each ± is a 95 % interval."


def fit_lines(fit: Fit) -> list[str]:
    """A fitted board with its intervals, and what was assumed in it."""
    board = fit.board
    curve = zip(board.moment_nm_per_m, board.ci95_moment_nm_per_m, board.angle_deg, strict=True)
    most, half, at = max(curve)
    peak = f"At {board.rate_deg_s:.3g}°/s, the peak is {most:.3g} ± {half:.2g} N·m/m at {at:g}°."
    if fit.scatter > 1e-3:
        peak += f" The worst test is {100 * fit.scatter:.1f} % from the fit."
    lines = [f"From {board.source.partition('; assumed')[0]}. Each ± is a 95 % interval.", peak]
    for key in ("rate_gain", "relaxation", "spring_back_deg", "spring_back_loss", "refold"):
        if key in fit.assumed:
            remark = "(assumed: the tests do not show it)"
        elif (interval := getattr(board, f"ci95_{key}")) is None:
            remark = "(no interval: it depends on the assumed spring_back_loss)"
        else:
            remark = f"± {interval:.2g}"
        lines.append(f"  {key} = {getattr(board, key):.3g} {remark}")
    return [*lines, *fit.notes]

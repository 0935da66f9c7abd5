"""Saving the figures and tables of a crease test or a sweep."""

from collections.abc import Sequence
from pathlib import Path

from rig.errors import InputError
from rig.experiments.crease import Cycle, Record
from rig.experiments.sweep import Condition
from rig.experiments.sweep.results import Findings
from rig.reports.exports import TABLE_FORMATS, check_table_path, write_rows
from rig.reports.figures.formats import check_figure_path
from rig.reports.paper_tables import PAPER_FORMATS, write_paper_table
from rig.reports.sweep_text import caption, condition_table
from rig.runs import RunInfo
from rig.runs.comparable import in_words
from rig.runs.store import Store


def write_crease_figure(record: Record, cycles: Sequence[Cycle], title: str, path: Path) -> None:
    from rig.reports.figures.crease import crease_figure  # Matplotlib is slow to import.
    from rig.reports.figures.style import save_figure

    save_figure(crease_figure(record, cycles, title), path)


def check_sweep_table(path: Path) -> None:
    check_table_path(path, (*TABLE_FORMATS, *PAPER_FORMATS))


def write_sweep(
    conditions: Sequence[Condition],
    figure: Path | None,
    tables: Sequence[Path] = (),
    excluded: int = 0,
    captioned: bool = True,
) -> None:
    """Save a sweep's plot, and its tables: every number, or the main ones set for a paper."""
    for path in tables:
        if path.suffix.lower() in PAPER_FORMATS:
            write_paper_table(path, caption(conditions, excluded), *condition_table(conditions))
        else:
            write_rows(path, [_row(condition) for condition in conditions])
    if figure:
        # Matplotlib is slow to import, and a sweep that is refused needs none.
        from rig.reports.figures.style import save_figure
        from rig.reports.figures.sweep import sweep_figure

        save_figure(sweep_figure(conditions, excluded, caption=captioned), figure)


def write_overview(
    runs: Sequence[RunInfo], store: Store, path: Path, captioned: bool = True
) -> None:
    """Save one figure of many runs: the moment curves of any crease tests, or else the means."""
    from rig.reports.figures.style import save_figure
    from rig.reports.figures.sweep import curves_figure

    check_figure_path(path)
    found = Findings.of(runs, store).refuse_damaged()
    if not found.specimens:
        raise InputError(
            "There is nothing to draw: none of these runs is a specimen that is completed and not "
            "excluded. Choose other runs."
        )
    if found.tests:
        save_figure(curves_figure(found, caption=captioned), path)
    else:
        write_sweep(found.conditions, path, (), found.excluded, captioned)


def _row(condition: Condition) -> dict[str, object]:
    """A cell holds text, so what differs is put in words."""
    return condition.summary() | {"differs": in_words(condition.differs, len(condition.differs))}

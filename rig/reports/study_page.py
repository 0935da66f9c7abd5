"""The report of a study: one HTML page to send to a colleague."""

from collections.abc import Sequence
from html import escape
from pathlib import Path

from kinematics.plurals import counted_as
from kinematics.progress import counted, report
from kinematics.remedies import Command, Message
from rig.errors import InputError
from rig.experiments.sweep import runs_of
from rig.experiments.sweep.results import Findings
from rig.experiments.sweep.resuming import count_done
from rig.reports import page, run_text, study_text, sweep_text
from rig.runs import RunInfo
from rig.runs.comparable import rig_of
from rig.runs.store import Store
from rig.runs.store.studies import find_study

_DPI = 150
_CREASE_METHOD = (
    "A roller folds the flap at a steady rate, holds it, and releases it. 0° is upright. Moments "
    "are per metre of crease, and no model is fitted. The peak is the greatest moment while "
    "folding, and the held moment is that at the end of the hold. Relaxation is the fall over the "
    "last factor of ten in the hold's time. Spring-back is the angle from the hold to where the "
    "moment is zero."
)
_PACKING_METHOD = (
    "Each run closes one carton. The tip error is the distance of a roller from its planned "
    "place, and the flap angle is calculated from the rollers. Both come from the encoders."
)
_CURVES = "The moment of each specimen while it was folded, held and released."
_MEANS = "Each mean with its 95 % confidence interval. Beside it is a dot for each run."
_SHARED = (
    "The scale and direction of the load cell and the resolution of the encoders are the same for "
    "every specimen. These errors do not average out, and the intervals above do not include "
    "them. Each is a 95 % interval. For an absolute value, add the two intervals in quadrature. "
    "In a difference, an error of scale is only that same fraction of the difference. "
    "The line for the carton size assumes that one size was entered for a whole batch, and that "
    "all its cartons differ from that size by the same amount, within board.size_tolerance_mm. "
    "Then add this line in quadrature too. If each carton was measured, or if the sizes only "
    "scatter around the entered one, this error is already in the intervals above."
)
_DIFFERENCES = (
    "Difference of the means ± its 95 % confidence interval, by Welch's method, which needs two "
    "runs of each condition. The intervals are not corrected for multiple comparisons: where "
    "there is no true difference, about one in twenty still excludes zero. Conditions that are "
    "kept apart for any reason but their board are not compared."
)


def write_study_report(store: Store, name: str, path: str | Path) -> None:
    """Write the method, the results and the photos of a study, or of the runs with a tag."""
    page.check_page_path(path)
    found = Findings.of(runs_of(store, name) or store.list(tag=name), store)
    if not (runs := found.specimens):
        raise InputError(
            Message(
                f"There is nothing to report: no run of {name!r} is completed, intact and not "
                "excluded. To see the studies, ",
                *(Command("study list", verb="run"), "."),
            )
        )
    study, conditions = find_study(store, name), found.conditions
    extent = f"{counted_as(len(runs), 'specimen')} in {counted_as(len(conditions), 'condition')}."
    if study and study.planned:
        extent += f" {count_done(study, store)} of {study.planned} planned runs are done."
    marks = {run.origin.mark for run in runs}
    settings = run_text.rig_settings(study.rig if study else rig_of(runs[-1]))
    left_out = [(f"Run {n}", why) for n, why in study_text.not_counted(found).items()]
    parts = [
        *(page.caveat(text) for mark, text in run_text.CAVEATS.items() if mark in marks),
        *map(page.doubt, sweep_text.doubted(conditions)),
        *map(page.caveat, sweep_text.kept_apart(conditions)),
        _text(extent),
        "<h2>Method</h2>",
        _text(_CREASE_METHOD if found.tests else _PACKING_METHOD),
        page.html_table((), study_text.method_rows(found, study)),
        "<h2>Rig and calibration</h2>",
        page.html_table((), study_text.rig_rows(runs)),
        page.settings_block(settings),
        *_results(found),
        "<h2>Doubts and remarks</h2>",
        *(list(map(page.caveat, sweep_text.notes(conditions))) or [_text("There are none.")]),
        "<h2>Runs that do not count</h2>",
        _table((), left_out),
        "<h2>Every specimen</h2>",
        _table(*study_text.specimen_table(found)),
        *_photos([run for run in found.runs if run.number not in found.damaged], store),
    ]
    page.write_page(path, f"Study “{study.name if study else name}”", parts)


def write_fitting_report(
    store: Store, runs: Sequence[RunInfo], path: str | Path, tag: str | None = None
) -> None:
    """Write a study's report if these runs are a whole study, and otherwise a page of each run.

    Crease tests with a common `tag` are a study too.
    """
    own = [run for run in runs if run.purpose not in ("empty-stroke", "finish")]
    for name in filter(None, (tag, *(run.study for run in own[:1]))):
        members = runs_of(store, name)
        counting = {r.id for r in members if r.status == "completed" and not r.excluded}
        chosen = {run.id for run in own}
        whole = name == tag or counting <= chosen <= {run.id for run in members}
        if whole and len(counting) > 1:
            write_study_report(store, name, path)
            return
    page.write_report(page.load_for_report(store, runs), path, store)


def _results(found: Findings) -> list[str]:
    from rig.reports.figures.style import as_png  # Matplotlib is slow to import.
    from rig.reports.figures.sweep import curves_figure, sweep_figure

    conditions, parts = found.conditions, []
    report("Figures drawn", 0)
    if found.tests:
        curves = as_png(curves_figure(found, caption=False), _DPI)
        parts += ["<h2>Moment curves</h2>", _text(_CURVES), page.image(curves, "png", _CURVES)]
        report("Figures drawn", 1)
    means = as_png(sweep_figure(conditions, intervals=True, caption=False), _DPI)
    parts += [
        "<h2>Means</h2>",
        _text(sweep_text.caption(conditions, found.excluded, intervals=True)),
        _table(*sweep_text.condition_table(conditions, intervals=True)),
        page.image(means, "png", _MEANS),
        _text(_MEANS),
    ]
    if found.tests:
        shared = _table(*study_text.shared_error_table(conditions))
        parts += ["<h2>Errors that all specimens share</h2>", _text(_SHARED), shared]
    differences = _table(*study_text.difference_table(conditions), "No pair can be compared.")
    note = " ".join([_DIFFERENCES, *sweep_text.doubted(conditions)])
    return [*parts, "<h2>Differences between conditions</h2>", _text(note), differences]


def _photos(runs: Sequence[RunInfo], store: Store) -> list[str]:
    attached, photos = {run.id for run in store.list(attached=True)}, []
    for run in counted("Runs' photos read", [run for run in runs if run.id in attached]):
        facts = f"Run {run.number}", run_text.condition_text(run), run.excluded and "excluded"
        photos += page.photos(store.load(run.id), ", ".join(filter(None, facts)) + ": ")
    return ["<h2>Photos</h2>", *photos] if photos else []


def _table(
    header: Sequence[str], rows: Sequence[Sequence[str]], none: str = "There are none."
) -> str:
    units_below = [name.replace(" (", "\n(") for name in header]
    return page.html_table(units_below, rows) if rows else _text(none)


def _text(text: str) -> str:
    return f"<p>{escape(text)}</p>"

"""What takes the viewer's place for an experiment: its plot, its queue and its results."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

from PySide6.QtWidgets import QCheckBox, QHeaderView, QWidget

from kinematics.arrays import Floats
from rig.experiments import crease
from rig.experiments.crease.live import Trace
from rig.experiments.sweep import Sweep, runs_of
from rig.experiments.sweep.conditions import key_of
from rig.experiments.sweep.results import Analysis, Findings
from rig.experiments.sweep.resuming import keys_of
from rig.gui.context import PanelContext
from rig.gui.experiments.checking import Queue
from rig.gui.experiments.plot import EARLIER_RUNS, RECORDED, MomentPlot
from rig.gui.widgets.banner import Banner
from rig.gui.widgets.controls import Table, button, card, column, label, let_shrink, row, set_bold
from rig.gui.wording import worded
from rig.reports import crease_text, experiment_files, store_text, sweep_text, write_report
from rig.reports.doubts import with_doubts
from rig.reports.exports import write_rows
from rig.reports.paper_tables import PAPER_FORMATS, write_paper_table
from rig.reports.run_text import CAVEATS, verdict
from rig.reports.study_page import write_study_report
from rig.runs import Run
from rig.runs.store import Store

_FIGURES = "PNG (*.png);;PDF (*.pdf);;SVG (*.svg)"
_TABLES = "CSV (*.csv);;Excel (*.xlsx);;MATLAB (*.mat);;LaTeX (*.tex);;For Word (*.html)"
_MOST_NOTES = 3
_MOST_LISTED = 200
_INTERVAL = "Here ± is the uncertainty of the mean, not the standard deviation."
_DEVIATION = "Here ± is the scatter between runs, not the 95 % confidence interval."

Writer = Callable[[Path], None]
FigureWriter = Callable[[Path, bool], None]  # The flag says whether it has its caption.


@dataclass(frozen=True)
class Results:
    """A table to show, and how to write it and its figure. It is made away from the window."""

    title: str
    file_name: str
    caption: str = ""
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    doubts: Sequence[str] = ()
    write_table: Writer | None = None
    write_figure: FigureWriter | None = None
    write_curves: FigureWriter | None = None
    write_report: Writer | None = None
    trace: Trace | None = None
    earlier: Sequence[tuple[int, str, Floats]] = ()  # A study's last runs, for `MomentPlot`.

    @classmethod
    def of_test(cls, run: Run, store: Store) -> Self:
        title, name = f"{run.title}: {verdict(run)}", f"run-{run.number}"
        if run.status != "completed":
            return cls(title, name, "An interrupted test has no results.")
        record, trace = crease.record_of(run, store), Trace()
        cycles = crease.analyze(record)
        trace.extend(record.angle, record.moment)
        title = f"{run.title}: {verdict(with_doubts(run, store, cycles))}"
        if not cycles:
            return cls(title, name, "No fold was recorded.", trace=trace)
        caption, rows = crease_text.caption(cycles), crease_text.cycle_rows(cycles)
        notes = [*crease_text.notes_of(cycles, doubts=False), CAVEATS.get(run.origin.mark, "")]

        def write_table(path: Path) -> None:
            experiment_files.check_sweep_table(path)
            if path.suffix.lower() in PAPER_FORMATS:
                text = " ".join([f"{run.title}. {caption}", *crease_text.cycle_notes(cycles)])
                write_paper_table(path, text, crease_text.CYCLE_HEADER, rows)
            else:
                write_rows(path, crease_text.cycle_records(run, cycles))

        return cls(
            *(title, name, caption, crease_text.CYCLE_HEADER, rows),
            notes=[*notes, crease_text.budget_advice(cycles)],
            doubts=crease_text.notes_of(cycles, doubts=True),
            write_table=write_table,
            write_figure=lambda path, captioned: experiment_files.write_crease_figure(
                record, cycles, run.title if captioned else run.origin.mark.capitalize(), path
            ),
            write_report=lambda path: write_report([store.load(run.id)], path, store),
            trace=trace,
        )

    @classmethod
    def of_study(
        cls, tag: str, sweep: Sweep | None, store: Store, known: dict[str, Analysis]
    ) -> Self:
        """`known` is as for `Findings.of`."""
        title, name = f"Study “{tag}”" if tag else "Study", sweep_text.file_stem(tag)
        found = Findings.of(runs_of(store, tag), store, known)
        damage = store_text.damage_lines(found.damaged)
        if not found.specimens:
            return cls(title, name, "No run has completed yet.", notes=damage)

        # Each export reads the store again, because a run may have been excluded meanwhile.
        def write(figure: Path | None, captioned: bool, *tables: Path) -> None:
            for path in tables:
                experiment_files.check_sweep_table(path)
            now = Findings.of(runs_of(store, tag), store).refuse_damaged()
            experiment_files.write_sweep(now.conditions, figure, tables, now.excluded, captioned)

        def write_curves(path: Path, captioned: bool) -> None:
            experiment_files.write_overview(runs_of(store, tag), store, path, captioned)

        caption = sweep_text.caption(found.conditions, found.excluded)
        meaning = _INTERVAL if sweep_text.is_study(found.conditions) else _DEVIATION
        return cls(
            *(title, name, f"{caption}\n{meaning} An exported CSV or Excel table has both."),
            *sweep_text.condition_table(found.conditions),
            notes=damage + sweep_text.notes(found.conditions),
            doubts=sweep_text.doubted(found.conditions),
            write_table=lambda path: write(None, True, path),
            write_figure=write,
            write_curves=write_curves if found.tests else None,
            write_report=partial(write_study_report, store, tag),
            earlier=_last_curves(found, sweep) if sweep else (),
        )


def _last_curves(found: Findings, sweep: Sweep) -> list[tuple[int, str, Floats]]:
    """Each has the name of its condition in the queue, so that it gets that condition's colour."""
    names = dict(zip(keys_of(sweep), sweep_text.condition_names(sweep), strict=True))
    curves = []
    for run in [run for run in found.specimens if run.id in found.tests][-EARLIER_RUNS:]:
        test, trace = found.tests[run.id], Trace()
        trace.extend(test.angle, test.moment)
        curves.append((run.number, names.get(key_of(run), "another condition"), trace.points))
    return curves


class ResultsView(QWidget):
    """`results` are those on show."""

    def __init__(self, context: PanelContext) -> None:
        super().__init__()
        self._context = context
        self.results = Results("", "")
        self._tag = ""  # Of the study in the plot.
        self.title = label(name="heading")
        let_shrink(self.title)
        self.export_report = button("Report…", self._export_report)
        self.export_table = button("Table…", self._export_table)
        self.export_figure = button("Figure…", lambda: self._draw("", self.results.write_figure))
        self.export_curves = button(
            "Curves…", lambda: self._draw("-curves", self.results.write_curves)
        )
        self.captioned = QCheckBox("With caption")
        self.captioned.setChecked(True)
        self.captioned.setToolTip("Put the caption in an exported figure.")
        self.plot = MomentPlot()
        self._plot_card = card(column(self.plot))
        self.queue = Table(("turn", "runs still to make"), numeric=(0,), wide=1)
        self.caption, self.notes = label(wrap=True), label(tone="warning", wrap=True)
        self.table, self.doubts = Table(("",)), Banner()
        exports = self.export_report, self.export_table, self.export_figure, self.export_curves
        head = row(label("Export"), *exports, self.captioned)
        head.insertWidget(0, self.title, 1)
        upper = row()
        upper.addWidget(self._plot_card, 2)
        upper.addWidget(self.queue, 1)
        layout = column(head, self.doubts, upper, self.caption, self.table, self.notes)
        layout.setStretchFactor(upper, 2)
        self.setLayout(layout)
        self._layout = layout

    def arrange(self, *, creases: bool, study: bool) -> None:
        self._plot_card.setVisible(creases)
        self.queue.setVisible(study)
        self.export_curves.setVisible(creases and study)
        self._layout.setStretchFactor(self.table, 1 if creases else 4)

    def show_queue(self, queue: Queue | None, *, running: bool) -> None:
        if queue is not None:
            self.arrange(creases=queue.of_creases, study=True)
            if queue.sweep.tag != self._tag:
                self._tag = queue.sweep.tag
                self.plot.clear()
        rows = (
            [(str(n + 1), queue.conditions[n]) for n in queue.left[:_MOST_LISTED]] if queue else []
        )
        for first in self.queue.fill(rows)[:1]:
            set_bold(first, 1, running)

    def add_run(self, run: Run, condition: str) -> None:
        """Put a study's finished run in the place of its preview."""
        store, tag = self._context.station.store, self._tag

        def read() -> Trace:
            record, trace = crease.record_of(run, store), Trace()
            trace.extend(record.angle, record.moment)
            return trace

        def show(trace: Trace) -> None:
            if tag == self._tag:
                self.plot.add_finished(run.number, condition, trace.points)

        if run.is_crease_test and run.status == "completed":
            self._context.work(read, show)
        else:
            self.plot.interrupt(run.number)

    def show_results(self, results: Results) -> None:
        self.results = results
        self.title.setText(results.title)
        self.title.setToolTip(results.title)
        self.doubts.hide()
        if results.doubts:
            self.doubts.say("In doubt", "\n".join(map(worded, results.doubts)), "danger")
        self.caption.setText(results.caption)
        self.table.setColumnCount(max(len(results.header), 1))
        self.table.setHeaderLabels([name.replace(" (", "\n(") for name in results.header] or [""])
        self.table.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.header().setStretchLastSection(True)
        self.table.fill(results.rows)
        notes = [worded(note) for note in results.notes if note]
        if len(notes) > _MOST_NOTES:
            more = len(notes) - _MOST_NOTES + 1
            notes[_MOST_NOTES - 1 :] = [f"There are {more} more notes. See the Runs tab."]
        self.notes.setText("\n".join(notes))
        self.notes.setVisible(bool(notes))
        self.plot.restore(results.earlier)
        if results.trace:
            self.plot.show_points(results.trace.points, RECORDED)
        self.refresh()

    def refresh(self) -> None:
        for one, write in (
            (self.export_report, self.results.write_report),
            (self.export_table, self.results.write_table),
            (self.export_figure, self.results.write_figure),
            (self.export_curves, self.results.write_curves),
        ):
            one.setEnabled(self._context.may_ask and write is not None)

    def _export_report(self) -> None:
        self._export("Export the report", ".html", "Web page (*.html)", self.results.write_report)

    def _export_table(self) -> None:
        self._export("Export the table", ".csv", _TABLES, self.results.write_table)

    def _draw(self, suffix: str, write: FigureWriter | None) -> None:
        captioned = self.captioned.isChecked()
        if write:
            self._export(
                "Export the figure", f"{suffix}.png", _FIGURES, lambda path: write(path, captioned)
            )

    def _export(self, title: str, suffix: str, kinds: str, write: Writer | None) -> None:
        context = self._context
        if write and (path := context.file_to_save(title, self.results.file_name + suffix, kinds)):
            context.export(path, write)

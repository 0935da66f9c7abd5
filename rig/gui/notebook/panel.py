"""Browsing, overlaying, replaying and exporting recorded runs."""

import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QMenu, QPushButton, QSplitter, QWidget

from kinematics.progress import counted
from rig.gui.context import PanelContext
from rig.gui.notebook.details import RunDetails
from rig.gui.notebook.opened_run import OpenedRuns, open_runs
from rig.gui.notebook.table import RunsTable
from rig.gui.panel import Panel
from rig.gui.station import Status, replay_on_simulator
from rig.gui.view_data.run_list import Row, listed_runs
from rig.gui.viewer.viewer import MOST_RUNS
from rig.gui.widgets.controls import button, choice, column, label, let_shrink, row
from rig.printable import printable
from rig.reports import export_list, export_runs, store_text
from rig.reports.doubts import with_doubts
from rig.reports.experiment_files import write_overview
from rig.reports.exports import write_figure
from rig.reports.study_page import write_fitting_report
from rig.runs import Run
from rig.runs.store.filters import Filters
from rig.runs.store.transfer import Merged

_MOST_NAMED = 12
_LOOK_S = 1.0  # How often to look for what other programs have changed in the store.
_TABLES = "CSV (*.csv);;Excel (*.xlsx);;MATLAB (*.mat)"
_EXPORTS = "Exported runs (*.zip)"
_FILTERS: dict[str, Filters] = {
    "all runs": {},
    "passed": {"passed": True},
    "not passed": {"passed": False},
    "faulted": {"status": "faulted"},
    "aborted": {"status": "aborted"},
    "excluded": {"excluded": True},
    "hardware": {"simulated": False},
    "simulated": {"simulated": True},
}


class RunsPanel(Panel):
    """`runs` are the selected ones, loaded, in the order in which they were picked.

    The `table` needs more width than the panel has, so it stands `above` the plots.
    """

    opened = Signal()

    tab = "Runs"

    def __init__(self, context: PanelContext) -> None:
        super().__init__()
        self._context, self._store = context, context.station.store
        self.runs: list[Run] = []
        self._picked: list[int] = []
        self._rows: dict[int, Row] = {}
        self._revision: object = None  # The store's, when the table was read.
        self._next_look = 0.0
        self.search = QLineEdit(placeholderText="Find in notes, tags…", clearButtonEnabled=True)
        self.search.textChanged.connect(lambda _: self.reload())
        self.filter = choice(((name, name) for name in _FILTERS), self.reload)
        self.table = RunsTable()
        self.table.picked.connect(self._selection_changed)
        self.table_only = QCheckBox("Table only")
        self.table_only.setToolTip("Hide the plots to make the table larger")
        self.table_only.toggled.connect(lambda only: self._views.setHidden(only))
        self.count = label(tone="faint")
        let_shrink(self.count)
        self.details = RunDetails(context)
        self.details.annotated.connect(self._annotated)
        self.replay = button("Replay on the simulator", self._replay)
        self._replaying = False
        self.export = QPushButton("Export")
        menu = QMenu(self.export)
        self.exports = {
            "data": menu.addAction("Data of the selected runs…", self._export_data),
            "figure": menu.addAction("Figure…", self._export_figure),
            "report": menu.addAction("Report of the selected runs…", self._export_report),
            "list": menu.addAction("List of all matching runs…", self._export_list),
            "runs": menu.addAction("Selected runs, for another store…", self._export_runs),
        }
        self.export.setMenu(menu)
        self.manage = QPushButton("Store")
        menu = QMenu(self.manage)
        self.merge = menu.addAction("Merge runs from a file…", self._merge)
        self.delete = menu.addAction("Delete the selected runs…", self._delete)
        self.manage.setMenu(menu)
        counted = row()
        counted.addWidget(self.count, 1)
        counted.addWidget(self.table_only)
        self.setLayout(
            column(
                row(self.search, self.filter),
                *(counted, self.details),
                row(self.replay, None, self.manage, self.export),
                margin=8,
            )
        )

    def above(self, views: QWidget) -> QSplitter:
        """The window's views, with the table above them while this panel is in front."""
        self._views, stage = views, QSplitter(Qt.Orientation.Vertical)
        stage.setChildrenCollapsible(False)
        stage.setHandleWidth(6)
        for part in (self.table, views):
            stage.addWidget(part)
        stage.setStretchFactor(1, 1)
        self.table.hide()
        return stage

    def set_in_front(self, in_front: bool) -> None:
        if in_front:
            self.reload()
        self.table.setVisible(in_front)
        self._views.setHidden(in_front and self.table_only.isChecked())

    def may_discard(self) -> bool:
        return self.details.may_discard()

    @property
    def _filters(self) -> Filters:
        return _FILTERS[self.filter.currentData()] | {"text": self.search.text().strip() or None}

    def refresh(self, status: Status) -> None:
        self.replay.setEnabled(len(self.runs) > 0 and not self._replaying)
        self.export.setEnabled(self._context.may_ask)
        self.manage.setEnabled(self._context.may_ask)
        self.delete.setEnabled(len(self.table.selected) > 0)
        for name in ("data", "figure", "report", "runs"):
            self.exports[name].setEnabled(len(self.runs) > 0)

    def tick(self) -> None:
        """While the table is on show, keep it up to date with other programs."""
        if not self.table.isVisible() or time.monotonic() < self._next_look:
            return

        def compare(revision: object) -> None:
            self._next_look = time.monotonic() + _LOOK_S
            if revision != self._revision:
                self.reload()

        self._next_look = math.inf  # After an error, only a new list starts this again.
        self._context.work(self._store.revision, compare, topic="revision")

    def reload(self) -> None:
        store, filters = self._store, self._filters
        self._next_look = math.inf  # Until this list has come.
        self._context.forget("revision")
        self._context.work(
            lambda: (store.revision(), listed_runs(store, filters)),
            lambda read: self._list(*read),
            topic="list",
            title="Listing the runs",
        )

    def pick(self, numbers: Sequence[int]) -> None:
        """Select these runs, the first foremost, and open them."""
        self._picked = list(numbers)
        self._open()
        self.reload()

    def _annotated(self) -> None:
        """A verdict shows in the list, and in the heading of the plots."""
        self._open()
        self.reload()

    def _list(self, revision: object, rows: list[Row]) -> None:
        before, self._rows = self._rows, {row["run"]: row for row in rows}
        changed, self._revision = revision != self._revision, revision
        self._next_look = time.monotonic() + _LOOK_S
        self.table.fill(rows, self._picked)
        self._count()
        if changed and any(n in before and before[n] != self._rows.get(n) for n in self._picked):
            self._open()

    def _count(self) -> None:
        hint = " Ctrl-click to overlay." if len(self._rows) > 1 else ""
        if self.runs and self.runs[0].number not in self._rows:
            hint = f" The filter hides run {self.runs[0].number}."
        runs = "1 run" if len(self._rows) == 1 else f"{len(self._rows):,} runs"
        self.count.setText(f"{runs}.{hint}")

    def _selection_changed(self) -> None:
        selected = dict.fromkeys(self.table.selected)
        kept = [number for number in self._picked if number in selected]
        self._picked = list(dict.fromkeys([*kept, *selected]))
        self._open()

    def _open(self) -> None:
        store, numbers = self._store, self._picked[:MOST_RUNS]

        def failed(error: BaseException) -> None:
            self.details.save()
            self._close_runs()
            self._context.show_error(error)

        if not numbers:
            self._context.changed.emit()
            return
        if len(self._picked) > MOST_RUNS:
            self._context.message.emit(
                f"Only the first {MOST_RUNS} of the selected runs are drawn."
            )
        if self.runs and self.runs[0].number != numbers[0]:
            self.details.setEnabled(False)  # An edit would go to the run that is being left.
        self._context.work(
            lambda: open_runs(store, numbers),
            self._show,
            otherwise=failed,
            topic="open",
            title=f"Opening run {numbers[0]}",
        )

    def _show(self, opened: OpenedRuns) -> None:
        self.runs = opened.runs
        self.details.show_runs(opened)
        self._count()
        self.opened.emit()

    def _close_runs(self) -> None:
        self.runs = []
        self.details.clear()
        self.opened.emit()

    def _replay(self) -> None:
        run, store, labels = self.runs[0], self._store, self._context.labels

        def ended(result: Run | BaseException) -> None:
            self._replaying = False
            if isinstance(result, BaseException):
                self._context.show_error(result)
            else:
                self._context.message.emit(
                    f"Run {result.number} is the replay of run {run.number}."
                )
                self.pick([run.number, result.number])

        self._replaying = True
        self._context.message.emit(f"Replaying run {run.number} on a separate simulator…")
        self._context.write(
            lambda: replay_on_simulator(run, store, labels),
            ended,
            otherwise=ended,
            title=f"Replaying run {run.number}",
            queue="replay",
        )
        self._context.changed.emit()

    def _export(self, name: str, kinds: str, write: Callable[[Path], object]) -> None:
        if path := self._context.file_to_save("Export", name, kinds):
            self._context.export(path, write)

    @property
    def _numbers(self) -> list[int]:
        """The runs that are selected in the table, or else those that are drawn."""
        selected = set(self.table.selected)
        return [n for n in self._picked if n in selected] or [run.number for run in self.runs]

    def _export_data(self) -> None:
        store, numbers = self._store, self._numbers
        name, mcap = (f"run-{numbers[0]}", ";;MCAP (*.mcap)") if len(numbers) == 1 else ("runs", "")
        self._export(
            f"{name}.csv",
            _TABLES + mcap,
            lambda path: export_runs(
                [with_doubts(store.load(n), store) for n in counted("Runs read", numbers)], path
            ),
        )

    def _export_runs(self) -> None:
        store, numbers = self._store, self._numbers
        self._export("runs.zip", _EXPORTS, lambda path: store.export(numbers, path))

    def _merge(self) -> None:
        def merged(result: Merged) -> None:
            summary, *problems = store_text.merge_lines(result)
            self._context.message.emit(summary)
            if problems:
                self._context.notice.say("Merged", printable("\n".join(problems)), "warning")
            self.reload()

        if path := self._context.file_to_open("Merge runs", _EXPORTS):
            self._context.write(
                lambda: self._store.merge(path), merged, title=f"Merging {path.name}"
            )

    def _delete(self) -> None:
        def deleted(_: None) -> None:
            self._context.message.emit(f"Deleted {these}.")
            self._context.forget("open")
            self._picked = [number for number in self._picked if number not in gone]
            if not self._picked or any(run.number in gone for run in self.runs[:1]):
                self._close_runs()
            self._open()
            self.reload()

        numbers = sorted(gone := set(self.table.selected))
        if not numbers:
            return
        these = f"{'runs' if len(numbers) > 1 else 'run'} {', '.join(map(str, numbers))}"
        if len(numbers) > _MOST_NAMED:
            these = f"the {len(numbers):,} selected runs"
        if self._context.confirm(f"Delete {these} permanently, with all attachments?", "Delete"):
            self._context.write(
                lambda: self._store.delete(numbers), deleted, title=f"Deleting {these}"
            )

    def _export_figure(self) -> None:
        store, numbers = self._store, self._numbers

        def write(path: Path) -> None:
            runs = [store.info(number) for number in numbers]
            if len(runs) > 2 or sum(run.is_crease_test for run in runs) == 2:
                write_overview(runs, store, path)
            else:
                write_figure([with_doubts(store.load(n), store) for n in numbers], path)

        name = "runs" if len(numbers) > 2 else "-".join(f"run-{number}" for number in numbers)
        self._export(f"{name}.png", "PNG (*.png);;SVG (*.svg);;PDF (*.pdf)", write)

    def _export_report(self) -> None:
        store, numbers = self._store, self._numbers
        self._export(
            "report.html",
            "Web page (*.html)",
            lambda path: write_fitting_report(store, [*map(store.info, numbers)], path),
        )

    def _export_list(self) -> None:
        store, filters = self._store, self._filters
        self._export(
            "runs.csv", _TABLES, lambda path: export_list(store.list(**filters), path, store)
        )

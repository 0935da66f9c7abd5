"""The window: it lays out the parts, connects them, and closes in order."""

import time
from functools import partial
from pathlib import Path

from PySide6.QtCore import QByteArray, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import (
    QAbstractButton,
    QMainWindow,
    QSplitter,
    QStackedWidget,
    QTabWidget,
    QWidget,
)

from rig.driver.ports import SIMULATOR
from rig.gui.context import PanelContext
from rig.gui.experiments import ExperimentsPanel
from rig.gui.help import HelpArea
from rig.gui.jog.panel import JogPanel
from rig.gui.menus import Menus
from rig.gui.notebook.panel import RunsPanel
from rig.gui.operating.carton_banner import CartonBanner
from rig.gui.operating.command_bar import CommandBar, machine_mark
from rig.gui.operating.fault_banner import FaultBanner
from rig.gui.operating.left_carton import LeftCarton
from rig.gui.operating.log_pane import LogPane
from rig.gui.operating.pace_bar import PaceBar
from rig.gui.operating.prompt_banner import PromptBanner
from rig.gui.operating.stop_guard import StopGuard
from rig.gui.packing.orders_panel import OrdersPanel
from rig.gui.packing.plan_panel import PlanPanel
from rig.gui.preferences import Preferences
from rig.gui.rig_editor.panel import RigPanel
from rig.gui.setup import SetupPanel
from rig.gui.station import Action, Station
from rig.gui.view_data.panes import panes_text, parse_panes
from rig.gui.viewer.viewer import Viewer
from rig.gui.viewer_choice import Showing
from rig.gui.widgets.controls import column, label
from rig.gui.widgets.theme import apply_theme, theme_named
from rig.planning.export import write_plan
from rig.reports.run_text import verdict
from rig.runs.store import Run

_FRAME_MS = 28
_FIRST_FOLD_PERCENT = 20  # The speed after a set-up.
_MESSAGE_MS = 10_000
_PANEL_CHARACTERS = 56
_FIRST_SIZE = QSize(1600, 900)
_FRAME_ROOM = QSize(16, 44)  # For the title bar and the borders.


class Window(QMainWindow):
    """It only reads the station, once a frame, so the machine never waits for it."""

    def __init__(
        self, station: Station, preferences: Preferences, rig_file: Path | None = None
    ) -> None:
        super().__init__()
        self.station, self._preferences = station, preferences
        self._status, self._rig = station.status, station.rig
        self.context = context = PanelContext(station, self)
        self.bar = CommandBar(context)
        self.fault = FaultBanner(context)
        self.log = LogPane(station.log)
        self.pace = PaceBar(context, self._run, self.log.toggle)
        self.prompt, self.carton = PromptBanner(station), CartonBanner(context, self._ran)
        self._stop_guard = StopGuard(
            self.bar.buttons[Action.STOP], station.stop, lambda: station.status.in_motion
        )
        self.viewer = Viewer(theme_named("light"))
        self.left_carton = LeftCarton(context, self.viewer)
        self.plan, self.jog, self.orders = (
            PlanPanel(context),
            JogPanel(context),
            OrdersPanel(context),
        )
        self.runs, self.rig = RunsPanel(context), RigPanel(context, rig_file)
        self.tabs = QTabWidget()
        self._showing = Showing(
            context, self.viewer, self.tabs, self.plan, self.jog, self.orders, self.runs
        )
        self.back = self._showing.back
        self.experiments = ExperimentsPanel(context)
        self.setup = SetupPanel(context, self.rig, self.bar.port)
        self.menus = Menus(
            context, [*self.bar.commands.values(), *self.pace.commands], self.set_theme
        )
        self.menus.view.addSeparator()
        self.menus.view.addAction(self.log.toggle)
        self._lay_out()
        self._fill_file_menu()
        self._recall()
        self._wire()
        self.plan.adopt_rig()
        self._ticked = time.monotonic()
        self.timer = QTimer(self, interval=_FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self.timer.timeout.connect(self.tick)
        self.timer.start()

    def _lay_out(self) -> None:
        for panel, title in (
            (self.plan, "Plan"),
            (self.jog, "Jog"),
            (self.orders, "Orders"),
            (self.experiments, "Experiments"),
            (self.runs, "Runs"),
            (self.rig, "Rig"),
            (self.setup, "Set-up"),
        ):
            self.tabs.addTab(panel, title)
        self.viewer.head.addWidget(self.left_carton)
        self.viewer.head.addWidget(self.back)
        self._splitter = QSplitter(childrenCollapsible=False, handleWidth=8)
        self._splitter.addWidget(self.tabs)
        self._views = QStackedWidget()
        for view in (self.viewer, self.rig.view, self.experiments.view, self.setup.view):
            self._views.addWidget(view)
        self._stage = self.runs.above(self._views)
        # A refusal goes here, or it would shift another axis's jog button under the pointer.
        right, stack = QWidget(), column(self.context.notice, self.context.caution)
        self.help = HelpArea(self._stage)
        self.menus.addMenu(self.help.menu)
        stack.addWidget(self.help, 1)
        stack.addWidget(self.context.progress)
        stack.addWidget(self.log)
        right.setLayout(stack)
        self._splitter.addWidget(right)
        self._splitter.setStretchFactor(1, 1)
        self._splitter.setSizes([_PANEL_CHARACTERS * self.fontMetrics().horizontalAdvance("x"), 1])
        # In this order, no button that moves the machine slides under a double click on Recover.
        layout = column(self.bar, self.prompt, self.carton, self.fault, self._splitter)
        layout.setContentsMargins(8, 4, 8, 0)
        layout.setStretchFactor(self._splitter, 1)
        centre = QWidget()
        centre.setLayout(layout)
        self.setCentralWidget(centre)
        self.setMenuBar(self.menus)
        self._footnote = label(tone="faint")
        self.statusBar().addPermanentWidget(self.pace)
        self.statusBar().addPermanentWidget(self._footnote)

    def _fill_file_menu(self) -> None:
        add = self.menus.add_to_file
        for text, key, panel, control in (
            ("Open rig…", "Ctrl+O", self.rig, self.rig.open_button),
            ("Save rig", "Ctrl+S", self.rig, self.rig.save_button),
            ("Save rig as…", "", self.rig, self.rig.save_as_button),
            ("Open order list…", "", self.orders, self.orders.open_button),
            ("Replay a file…", "", self.plan, self.plan.replaying.open_button),
        ):
            add(text, key, partial(self._press, panel, control), control.isEnabled)
        add(
            "Export plan…",
            "",
            self._export_plan,
            lambda: self.context.may_ask and bool(self.plan.plan),
        )
        self.menus.file.addSeparator()
        add("Quit", "Ctrl+Q", self.close, lambda: True)

    def _press(self, panel: QWidget, control: QAbstractButton) -> None:
        self.tabs.setCurrentWidget(panel)
        control.click()

    def _wire(self) -> None:
        self.context.changed.connect(self.refresh)
        self.context.message.connect(lambda text: self.statusBar().showMessage(text, _MESSAGE_MS))
        self.bar.run_wanted.connect(self._run)
        self.tabs.currentChanged.connect(lambda _: self._change_panel())
        self.plan.planned.connect(lambda: self._showing.update_for(self.plan, self.rig, self.setup))
        self.orders.planned.connect(lambda: self._showing.update_for(self.orders))
        self.setup.finished.connect(self._plan_first_fold)
        self.runs.opened.connect(self._showing.show_runs)

    def _plan_first_fold(self) -> None:
        self.plan.speed.setValue(min(self.plan.speed.value(), _FIRST_FOLD_PERCENT))
        self.tabs.setCurrentWidget(self.plan)

    def _recall(self) -> None:
        recall = self._preferences.recall
        if not self.restoreGeometry(recall("geometry", QByteArray())):
            self.resize((self.screen().availableSize() - _FRAME_ROOM).boundedTo(_FIRST_SIZE))
        self._splitter.restoreState(recall("panels", QByteArray()))
        self.viewer.splitter.restoreState(recall("viewer", QByteArray()))
        self.viewer.plots.set_panes(parse_panes(recall("plots", "")))
        self.bar.port.setCurrentText(recall("port", SIMULATOR))
        self.plan.carton.setCurrentText(recall("carton", self.plan.carton.currentText()))
        self.experiments.recall(recall("experiment", ""))
        self.set_theme(recall("theme", "system"))

    def _remember(self) -> None:
        values: dict[str, str | QByteArray] = {
            "geometry": self.saveGeometry(),
            "panels": self._splitter.saveState(),
            "viewer": self.viewer.splitter.saveState(),
            "plots": panes_text(self.viewer.plots.panes),
            "port": self.bar.port.currentText(),
            "carton": self.plan.carton.currentText(),
            "theme": self._theme,
            "experiment": self.experiments.entries,
        }
        self.context.write(
            partial(self._preferences.keep, values),
            lambda _: None,
            title="Saving the window's layout",
            queue="preferences",
        )

    def set_theme(self, name: str) -> None:
        self._theme = name if name in self.menus.themes else "system"
        self.menus.themes[self._theme].setChecked(True)
        apply_theme(self, theme_named(name))
        self.viewer.set_theme(theme_named(name))
        self.rig.picture.set_theme(theme_named(name))
        self.experiments.view.plot.set_theme(theme_named(name))
        self.help.set_theme(theme_named(name))

    def connect_to(self, port: str) -> None:
        self.bar.port.setCurrentText(port)
        self.bar.commands[Action.CONNECT].trigger()

    def tick(self) -> None:
        """One frame."""
        self._stop_guard.watch()
        now, before = time.monotonic(), self._ticked
        self._ticked = now
        if self.station.status is not self._status:
            self.refresh()
        self.context.tick()
        self.log.tick()
        self.runs.tick()
        self.experiments.tick()
        self.setup.tick()
        if self._views.currentWidget() is not self.viewer:
            return
        self._showing.tick()
        self.viewer.tick(now - before)

    def refresh(self) -> None:
        """Bring every control into line with the station."""
        before, status = self._status, self.station.status
        self._status = status
        if status.commands != before.commands:
            self.statusBar().clearMessage()  # It may be false by now. The log keeps it.
        if self.station.rig is not self._rig:
            self._rig = self.station.rig
            self.plan.adopt_rig()
            self.jog.adopt_rig()
            self.orders.reload()
            self.experiments.recheck_all()
        self._showing.refresh(before, status)
        if status.identity and status.identity.warning and not before.identity:
            self.context.notice.say("Old firmware", status.identity.warning, "warning")
        if status.why_not_homed and not before.why_not_homed and self.context.notice.isHidden():
            self.context.notice.say("Not homed", status.why_not_homed, "info")
        self.bar.refresh(status, *self._subject)
        self.prompt.refresh(status)
        self.carton.refresh(status)
        self.left_carton.refresh(status)
        self.fault.refresh(status)
        steppable = self.tabs.currentWidget() is not self.experiments  # A test has its own timing.
        self.pace.refresh(status, runnable=steppable and self.bar.commands[Action.RUN].isEnabled())
        self.plan.refresh(status)
        self.jog.refresh(status)
        self.runs.refresh(status)
        self.rig.refresh(status, str(self.plan.refusal or ""))
        self.experiments.refresh()
        self.setup.refresh(status)
        self.menus.refresh(status)
        self.setWindowTitle(
            " – ".join(filter(None, ["Carton packer", self.rig.title, machine_mark(status)]))
        )
        firmware = f"   ·   firmware {status.identity.firmware_version}" if status.identity else ""
        self._footnote.setText(f"rig: {self.rig.title[:50]}{firmware}")
        self._views.setCurrentWidget(self._view)
        self.orders.refresh(status)  # Last, since it may give a command and so refresh again.

    @property
    def _view(self) -> QWidget:
        """What belongs beside the panel in front."""
        panel = self.tabs.currentWidget()
        if panel is self.rig and not self._status.in_motion:
            return self.rig.view
        if panel is self.setup and self.setup.measures:
            return self.setup.view
        return self.experiments.view if panel is self.experiments else self.viewer

    @property
    def _subject(self) -> tuple[str | None, float | None]:
        """What Run would run, and at what fraction of full speed."""
        if self.tabs.currentWidget() is self.experiments:
            return self.experiments.subject, None
        if self.tabs.currentWidget() is self.setup:
            return None, None
        if self.tabs.currentWidget() is self.orders:
            return self.orders.subject, self.station.rig.fold.speed
        return self.plan.subject

    def _run(self) -> None:
        context = self.context
        if self.tabs.currentWidget() is self.orders:
            context.command(self.orders.start, self._ran)
        elif self.tabs.currentWidget() is self.experiments:
            self.experiments.start()
        else:
            self.plan.start(self._ran)

    def _ran(self, run: Run) -> None:
        self.context.message.emit(f"{run.title}: {verdict(run)}.")
        self._showing.after_run(run)

    def _change_panel(self) -> None:
        self.context.notice.hide()
        if self.tabs.currentWidget() is self.runs:
            self.runs.reload()
        self.runs.set_in_front(self.tabs.currentWidget() is self.runs)
        self.rig.set_carton(self.plan.plan.raised_carton if self.plan.plan else None)
        self._showing.update()
        self.refresh()

    def _export_plan(self) -> None:
        plan, context = self.plan.plan, self.context
        if plan and (path := context.file_to_save("Export the plan", "plan.csv", "CSV (*.csv)")):
            context.export(path, partial(write_plan, plan))

    def closeEvent(self, event: QCloseEvent) -> None:
        self.station.stop()  # First, so that no question keeps the machine running.
        if not self.timer.isActive() or self._may_close():
            self.shut_down()
            return
        event.ignore()
        if self.context.writing:  # The window stays, so that it can show progress and failure.
            self.context.message.emit("The window will close when everything is saved.")
            self.context.after_writes(self.close)

    def _may_close(self) -> bool:
        return (
            self.runs.details.may_discard()
            and not self.context.writing
            and self.rig.may_discard()
            and self.setup.may_discard()
        )

    def shut_down(self) -> None:
        """Stop the machine, save the run and the notes, and let go of the port. It asks nothing."""
        if not self.timer.isActive():
            return
        self.timer.stop()
        self.station.stop()
        self.runs.details.save()
        self._remember()
        self.hide()
        self.station.close()
        self.context.close()

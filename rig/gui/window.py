"""The window: it lays out the parts, connects them, and closes in order."""

import time
from collections.abc import Callable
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
from rig.gui.job_panel import JobPanel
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
from rig.gui.panel import Panel
from rig.gui.preferences import Preferences
from rig.gui.rig_editor.panel import RigPanel
from rig.gui.setup import SetupPanel
from rig.gui.station import Action, Station
from rig.gui.view_data.panes import panes_text, parse_panes
from rig.gui.viewer.viewer import Viewer
from rig.gui.viewer_choice import Showing
from rig.gui.widgets.controls import column, label
from rig.gui.widgets.theme import apply_theme, theme_named
from rig.jobs import JOBS
from rig.planning import Plan
from rig.planning.export import write_plan
from rig.planning.gcode import write_gcode
from rig.reports.run_text import verdict
from rig.reports.support import PRIVACY, write_support
from rig.runs.store import Run

_OF_BANNER = "recover"  # The job of the banner "Unfinished carton".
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
        self.pace = PaceBar(context, lambda: self._runner.start(), self.log.toggle)
        self.prompt, self.carton = PromptBanner(station), CartonBanner(context)
        self._stop_guard = StopGuard(
            self.bar.buttons[Action.STOP], station.stop, lambda: station.status.in_motion
        )
        self.viewer = Viewer(theme_named("light"))
        self.left_carton = LeftCarton(context, self.viewer)
        self.plan, self.jog = PlanPanel(context), JogPanel(context)
        self.runs, self.rig = RunsPanel(context), RigPanel(context, rig_file)
        self.orders, self.experiments = OrdersPanel(context), ExperimentsPanel(context, self.rig)
        self.setup = SetupPanel(context, self.rig, self.bar.port)
        self.panels: list[Panel] = [self.plan, self.jog, self.orders, self.experiments]
        self.panels += [self.runs, self.rig, self.setup]
        offered = {_OF_BANNER, *(name for panel in self.panels for name in panel.jobs)}
        self.panels += [JobPanel(context, name) for name in JOBS if name not in offered]
        self.tabs = QTabWidget()
        self._showing = Showing(
            context, self.viewer, lambda: self._front, self.plan, self.jog, self.runs
        )
        self.back = self._showing.back
        self.menus = Menus(
            context, [*self.bar.commands.values(), *self.pace.commands], self.set_theme
        )
        self.menus.view.addSeparator()
        self.menus.view.addAction(self.log.toggle)
        self._lay_out()
        self._fill_file_menu()
        for panel in self.panels:
            panel.adopt_rig()
        self._recall()
        self._wire()
        self.refresh()
        self._ticked = time.monotonic()
        self.timer = QTimer(self, interval=_FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self.timer.timeout.connect(self.tick)
        self.timer.start()

    def _lay_out(self) -> None:
        self._views = QStackedWidget()
        self._views.addWidget(self.viewer)
        for panel in self.panels:
            self.tabs.addTab(panel, panel.tab)
            for view in panel.views:
                self._views.addWidget(view)
        self.viewer.head.addWidget(self.left_carton)
        self.viewer.head.addWidget(self.back)
        self._splitter = QSplitter(childrenCollapsible=False, handleWidth=8)
        self._splitter.addWidget(self.tabs)
        self._stage = self.runs.above(self._views)
        # A refusal goes here, or it would shift another axis's jog button under the pointer.
        right, stack = QWidget(), column(self.context.notice, self.context.caution)
        self.help = HelpArea(self._stage)
        self.help.menu.addAction("Save a s&upport file…").triggered.connect(self._write_support)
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
            ("Open order list…", "", self.orders, self.orders.file.button),
            ("Replay a file…", "", self.plan, self.plan.replaying.files.button),
        ):
            add(text, key, partial(self._press, panel, control), control.isEnabled)
        for text, name, kinds, write in (
            ("Export plan…", "plan.csv", "CSV (*.csv)", write_plan),
            ("Export G-code…", "plan.ngc", "G-code (*.gcode *.nc *.ngc)", write_gcode),
        ):
            export = partial(self._export_plan, name, kinds, write)
            add(text, "", export, lambda: self.context.may_ask and bool(self.plan.plan))
        self.menus.file.addSeparator()
        add("Quit", "Ctrl+Q", self.close, lambda: True)

    def _press(self, panel: QWidget, control: QAbstractButton) -> None:
        self.tabs.setCurrentWidget(panel)
        control.click()

    def _wire(self) -> None:
        self.context.changed.connect(self.refresh)
        self.context.message.connect(lambda text: self.statusBar().showMessage(text, _MESSAGE_MS))
        self.context.ran.connect(self._ran)
        self.bar.run_wanted.connect(lambda: self._runner.start())
        self.tabs.currentChanged.connect(lambda _: self._change_panel())
        for panel in self.panels:
            panel.planned.connect(partial(self._planned, panel))
        self.setup.finished.connect(self._plan_first_fold)
        self.runs.opened.connect(self._showing.show_runs)

    def _planned(self, panel: Panel) -> None:
        """The Plan tab's plan is also on show beside the panels that have none of their own."""
        if panel is self._front or (panel is self.plan and self._front in (self.rig, self.setup)):
            self._showing.update()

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
        self.help.set_theme(theme_named(name))
        for panel in self.panels:
            panel.set_theme(theme_named(name))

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
        for panel in self.panels:
            panel.tick()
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
            for panel in self.panels:
                panel.adopt_rig()
        self._showing.refresh(before, status)
        if status.defect and status.defect is not before.defect:
            self.context.show_error(status.defect)
        if status.identity and status.identity.warning and not before.identity:
            self.context.notice.say("Old firmware", status.identity.warning, "warning")
        if status.why_not_homed and not before.why_not_homed and self.context.notice.isHidden():
            self.context.notice.say("Not homed", status.why_not_homed, "info")
        subject = self._runner.subject
        self.bar.refresh(status, subject)
        self.prompt.refresh(status, self.experiments.running_study)
        self.carton.refresh(status)
        self.left_carton.refresh(status)
        self.fault.refresh(status)
        runnable = self.bar.commands[Action.RUN].isEnabled()
        self.pace.refresh(status, runnable=runnable and subject is not None and subject.in_steps)
        self.rig.no_plan = str(self.plan.refusal or "")
        for panel in self.panels:
            panel.refresh(status)
        self.menus.refresh(status)
        self.setWindowTitle(
            " – ".join(filter(None, ["Carton packer", self.rig.title, machine_mark(status)]))
        )
        firmware = f"   ·   firmware {status.identity.firmware_version}" if status.identity else ""
        self._footnote.setText(f"rig: {self.rig.title[:50]}{firmware}")
        self._views.setCurrentWidget(self._front.view_beside(status) or self.viewer)

    @property
    def _front(self) -> Panel:
        return self.panels[self.tabs.currentIndex()]

    @property
    def _runner(self) -> Panel:
        """The panel that Run and Step are for."""
        return self._front if self._front.jobs else self.plan

    def _ran(self, run: Run | None) -> None:
        if run is None:
            self._showing.update()
        else:
            self.context.message.emit(f"{run.title}: {verdict(run)}.")
            self._showing.after_run(run)

    def _change_panel(self) -> None:
        self.context.notice.hide()
        for panel in self.panels:
            panel.set_in_front(panel is self._front)
        self.rig.set_carton(self.plan.plan.raised_carton if self.plan.plan else None)
        self._showing.update()
        self.refresh()

    def _export_plan(self, name: str, kinds: str, write: Callable[[Plan, Path], None]) -> None:
        plan, context = self.plan.plan, self.context
        if plan and (path := context.file_to_save("Export the plan", name, kinds)):
            context.export(path, partial(write, plan))

    def _write_support(self) -> None:
        context = self.context
        if path := context.file_to_save("Save a support file", "support.zip", "ZIP (*.zip)"):
            text = f"Wrote {path}. Its file contents.json lists what it holds. {PRIVACY}"
            context.write(
                partial(write_support, path, self.rig.draft.path),
                lambda _: context.notice.say("Support file", text, "info"),
                title=f"Writing {path.name}",
                queue="support",
            )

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
        """The notebook goes first, because it saves unasked. No question comes before that ends."""
        notes_saved = self.runs.may_discard() and not self.context.writing
        return notes_saved and all(one.may_discard() for one in self.panels if one is not self.runs)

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

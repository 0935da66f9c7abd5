"""The cycle: a row for each module, with a bar for each of its steps and what it is doing."""

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from rig.gui.view_data import Snapshot
from rig.gui.view_data.snapshot import modules
from rig.gui.widgets.controls import LEFT, RIGHT
from rig.gui.widgets.theme import Theme
from rig.planning import Plan
from rig.planning.steps import OPERATOR
from rig.reports.motion import StepState

_MARGIN = 8
_TICK = 3.0


class CycleView(QWidget):
    """Bars are drawn at their planned times. `steps` and `modules` hold the states shown.

    `lanes` names the rows. A step with no planned time, such as a prompt or a mark, is a tick.
    """

    def __init__(self) -> None:
        super().__init__()
        self._plan: Plan | None = None
        self.steps: dict[str, StepState] = {}
        self.modules: dict[str, str] = {}
        self._row = self.fontMetrics().height() + 3
        self.lanes: list[str] = []
        self.setFixedHeight(self._row + _MARGIN + 2)

    def set_theme(self, theme: Theme) -> None:
        self._theme = theme
        self.update()

    def draw(self, plan: Plan | None, now: Snapshot | None) -> None:
        steps, states = (now.steps, now.modules) if now else ({}, {})
        if plan is not None and plan is not self._plan:
            self.lanes = modules(plan)
            self.setFixedHeight((len(self.lanes) + 1) * self._row + _MARGIN + 2)
        if (plan, steps, states) != (self._plan, self.steps, self.modules):
            self._plan, self.steps, self.modules = plan, steps, states
            self.update()

    @property
    def caption(self) -> str:
        """The steps that are running or were cut short, or else how many are done."""
        for state, prefix in (("cut short", "interrupted in "), ("running", "")):
            if names := [name for name, own in self.steps.items() if own == state]:
                return prefix + ", ".join(map(self._title, names))
        done = list(self.steps.values()).count("done")
        return f"{done} of {len(self.steps)} steps done" if self.steps else ""

    def _title(self, name: str) -> str:
        step = self._plan.step(name) if self._plan else None
        return step.text if step and step.module == OPERATOR else name.replace("_", " ")

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, metrics = self._theme, self.fontMetrics()
        whole = QRectF(_MARGIN, _MARGIN / 2, self.width() - 2 * _MARGIN, self._row)
        left = metrics.horizontalAdvance("inner front") + _MARGIN
        right = max(map(metrics.horizontalAdvance, ("not parked", *self.modules.values())))
        right += _MARGIN
        with QPainter(self) as painter:
            painter.setPen(QColor(theme.text))
            lane = whole.adjusted(left, 0, 0, 0)
            caption = metrics.elidedText(
                self.caption, Qt.TextElideMode.ElideRight, int(lane.width())
            )
            painter.drawText(lane, LEFT, caption)
            for index, module in enumerate(self.lanes, 1):
                line = whole.translated(0, index * self._row)
                self._paint_steps(painter, module, line.adjusted(left, 3, -right, -3))
                painter.setPen(QColor(theme.faint))
                painter.drawText(line, LEFT, module.replace("_", " "))
                state = self.modules.get(module, "")
                moving = state.endswith("ing") and not state.startswith("was ")
                painter.setPen(QColor(theme.accent if moving else theme.text))
                painter.drawText(line, RIGHT, state)
            bold = self.font()
            bold.setBold(True)
            painter.setFont(bold)
            painter.setPen(QColor(theme.text))
            painter.drawText(whole, LEFT, "Cycle")

    def _paint_steps(self, painter: QPainter, module: str, lane: QRectF) -> None:
        theme, plan = self._theme, self._plan
        painter.fillRect(lane, theme.pale(theme.text, 0.04))
        if plan is None or not plan.steps:
            return
        colours = {
            "waiting": theme.pale(theme.text, 0.17),
            "running": QColor(theme.accent),
            "done": theme.pale(theme.text, 0.5),
            "cut short": QColor(theme.danger),
        }
        scale = (lane.width() - _TICK) / (plan.duration or 1.0)
        for step, start in zip(plan.steps, plan.starts, strict=True):
            if step.module == module:
                width = max(step.duration * scale - 1.5, 1.0) if step.duration else _TICK
                bar = QRectF(lane.left() + start * scale, lane.top(), width, lane.height())
                painter.fillRect(bar, colours[self.steps[step.name]])

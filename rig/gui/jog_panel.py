"""Turning one axis at a time."""

import math
from functools import partial

from PySide6.QtWidgets import QGridLayout, QWidget

from rig.axes import AXES
from rig.gui.context import PanelContext
from rig.gui.controls import RIGHT, button, choice, column, label, row
from rig.gui.station import Action, Status
from rig.gui.theme import AXIS_NAMES

_STEPS_DEG = (0.1, 1.0, 5.0, 10.0, 45.0)


class JogPanel(QWidget):
    """`buttons` has one for each axis and sign."""

    def __init__(self, context: PanelContext) -> None:
        super().__init__()
        self._context = context
        self.step = choice(((f"{step:g}°", step) for step in _STEPS_DEG), lambda: None)
        self.step.setCurrentIndex(_STEPS_DEG.index(5.0))
        self.buttons = {
            (axis, sign): button(text, partial(self._jog, axis, sign))
            for axis in AXES
            for sign, text in ((-1, "−"), (1, "+"))
        }
        self._travels = [label(tone="faint") for _ in AXES]
        grid = QGridLayout()
        for line, (axis, name) in enumerate(zip(AXES, AXIS_NAMES, strict=True)):
            grid.addWidget(label(name), line, 0)
            grid.addWidget(self._travels[line], line, 1, RIGHT)
            for place, sign in ((2, -1), (3, 1)):
                self.buttons[axis, sign].setFixedSize(56, 34)
                self.buttons[axis, sign].setAccessibleName(f"jog {name} {sign:+d}")
                grid.addWidget(self.buttons[axis, sign], line, place)
        grid.setColumnStretch(1, 1)
        grid.setHorizontalSpacing(8)
        self.hint = label(tone="faint", wrap=True)
        self.setLayout(
            column(row(label("Step"), self.step, None), grid, self.hint, None, margin=8, spacing=12)
        )

    def refresh(self, status: Status) -> None:
        for one in self.buttons.values():
            one.setEnabled(Action.JOG in status.allowed)
        for text, travel in zip(self._travels, self._context.station.rig.travel.T, strict=True):
            text.setText("{:g}° to {:g}°".format(*map(math.degrees, travel)))
        self.hint.setText(
            "Take any carton out first. Each jog is checked against the travel, singular poses "
            "and the other finger before it moves."
            if status.homed
            else "Connect and home the machine first: a jog cannot be checked without a position."
        )

    def _jog(self, axis: str, sign: int) -> None:
        angle = sign * math.radians(self.step.currentData())
        self._context.command(lambda: self._context.station.jog(axis, angle))

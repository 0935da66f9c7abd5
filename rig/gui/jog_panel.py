"""Work by hand: turning one axis, moving one roller, or working one rod."""

import math
from functools import partial

import numpy as np
from PySide6.QtWidgets import QCheckBox, QFrame, QGridLayout, QPushButton, QScrollArea, QWidget

from rig.config import Rig
from rig.gui.context import PanelContext
from rig.gui.controls import RIGHT, NumberBox, button, choice, column, label, row
from rig.gui.station import Action, Status
from rig.gui.theme import AXIS_NAMES
from rig.machine.manual import UNHOMED_JOG, rollers

_STEPS_DEG = (0.1, 1.0, 5.0, 10.0, 45.0)
_STEPS_MM = (0.1, 1.0, 5.0, 10.0, 50.0)
_SIGNS = {-1: "−", 1: "+"}
_DIRECTIONS = {"x": 1, "z": 1j}
_FARTHEST_MM = 9999.0


class JogPanel(QScrollArea):
    """It has controls only for the parts of the station's rig.

    Attributes:
        buttons: By axis and sign.
        roller_buttons: By "x" or "z" and sign.
        rod_buttons: By rod, and whether they extend it.
    """

    def __init__(self, context: PanelContext) -> None:
        super().__init__(widgetResizable=True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self._context = context
        self.adopt_rig()

    def adopt_rig(self) -> None:
        """Build the controls for the station's rig."""
        rig, page = self._context.station.rig, QWidget()
        self._rig = rig
        self.hint = label(tone="faint", wrap=True)
        parts = self._axis_controls(rig), self._roller_controls(rig), self._rod_controls(rig)
        page.setLayout(column(*parts, self.hint, None, margin=8, spacing=14))
        self.setWidget(page)

    def _axis_controls(self, rig: Rig) -> QGridLayout:
        self.step = choice(((f"{step:g}°", step) for step in _STEPS_DEG), lambda: None)
        self.step.setCurrentIndex(_STEPS_DEG.index(5.0))
        self.unhomed = QCheckBox(f"Jog without homing, {math.degrees(UNHOMED_JOG):g}° at most")
        self.unhomed.toggled.connect(lambda _: self._context.changed.emit())
        self.buttons: dict[tuple[str, int], QPushButton] = {}
        grid = _grid("Axes", label("step"), self.step)
        for axis, index in rig.parts.axes.items():
            name, travel = AXIS_NAMES[index], np.degrees(rig.travel[:, index])
            for sign, text in _SIGNS.items():
                self.buttons[axis, sign] = button(text, partial(self._jog, axis, sign))
                self.buttons[axis, sign].setAccessibleName(f"jog {name} {sign:+d}")
            extent = label("{:g}° to {:g}°".format(*travel), tone="faint")
            _add_line(grid, name, extent, self.buttons[axis, -1], self.buttons[axis, 1])
        grid.addWidget(self.unhomed, grid.rowCount(), 0, 1, 4)
        return grid

    def _roller_controls(self, rig: Rig) -> QGridLayout:
        sides = ((side, side) for side in rig.parts.sides)
        self.side = choice(sides, self._context.changed.emit)
        self.roller_step = choice(((f"{step:g} mm", step) for step in _STEPS_MM), lambda: None)
        self.roller_step.setCurrentIndex(_STEPS_MM.index(5.0))
        self.roller_buttons: dict[tuple[str, int], QPushButton] = {}
        self.places = {name: label(tone="faint") for name in _DIRECTIONS}
        self.targets: dict[str, NumberBox] = {}
        grid = _grid("Roller", self.side, label("step"), self.roller_step)
        parked = rollers(rig, rig.park)["right"]
        for name, direction in _DIRECTIONS.items():
            pair = [
                button(text, partial(self._move, sign * direction)) for sign, text in _SIGNS.items()
            ]
            for sign, one in zip(_SIGNS, pair, strict=True):
                one.setAccessibleName(f"jog roller {name} {sign:+d}")
                self.roller_buttons[name, sign] = one
            _add_line(grid, name, self.places[name], *pair)
            self.targets[name] = target = NumberBox(decimals=1, prefix=f"{name} ", suffix=" mm")
            target.setRange(-_FARTHEST_MM, _FARTHEST_MM)
            target.setValue((parked / direction).real)
        self.go = button("Go to", self._go_to)
        grid.addLayout(row(*self.targets.values(), self.go), grid.rowCount(), 0, 1, 4)
        return grid

    def _rod_controls(self, rig: Rig) -> QGridLayout:
        self.rod_buttons: dict[tuple[str, bool], QPushButton] = {}
        grid = _grid("Rods") if rig.parts.rods else QGridLayout()
        for rod in rig.parts.rods:
            for extend, text in ((False, "Retract"), (True, "Extend")):
                self.rod_buttons[rod, extend] = button(text, partial(self._stroke, rod, extend))
                self.rod_buttons[rod, extend].setAccessibleName(f"{text} {rod}")
            pair = self.rod_buttons[rod, False], self.rod_buttons[rod, True]
            _add_line(grid, rod.replace("_", " "), label(), *pair)
        return grid

    def refresh(self, status: Status) -> None:
        may_jog = Action.JOG in status.allowed
        if status.homed or status.identity is None:
            self.unhomed.setChecked(False)  # It must be asked for anew whenever it is needed.
        self.unhomed.setEnabled(may_jog and not status.homed)
        for one in self.buttons.values():
            one.setEnabled(may_jog and (status.homed or self.unhomed.isChecked()))
        for one in (*self.roller_buttons.values(), self.go):
            one.setEnabled(may_jog and status.homed)
        for (_, extend), one in self.rod_buttons.items():
            one.setEnabled(Action.STROKE in status.allowed and (status.homed or not extend))
        place = None
        if status.homed and status.position:
            place = rollers(self._rig, np.array(status.position))[self.side.currentData()]
        for name, direction in _DIRECTIONS.items():
            text = "" if place is None else f"commanded {(place / direction).real:z.1f} mm"
            self.places[name].setText(text)
        self.hint.setText(
            "Each move is checked against the travel, singular poses and the other parts first. "
            "x runs outwards from the carton's centre line, and z up from the table."
            if status.homed
            else "Connect and home the machine first. Nothing checks a jog without homing: "
            "make sure that the axis has room."
        )

    def _jog(self, axis: str, sign: int) -> None:
        angle, unhomed = sign * math.radians(self.step.currentData()), self.unhomed.isChecked()
        self._context.command(lambda: self._context.station.jog(axis, angle, unhomed=unhomed))

    def _move(self, direction: complex) -> None:
        by, side = complex(direction * self.roller_step.currentData()), self.side.currentData()
        self._context.command(lambda: self._context.station.jog_roller(by, side))

    def _go_to(self) -> None:
        point = complex(self.targets["x"].value(), self.targets["z"].value())
        self._context.command(lambda: self._context.station.go_to(point, self.side.currentData()))

    def _stroke(self, rod: str, extend: bool) -> None:
        self._context.command(lambda: self._context.station.stroke(rod, extend=extend))


def _grid(title: str, *options: QWidget) -> QGridLayout:
    grid = QGridLayout()
    grid.addLayout(row(label(title, name="heading"), None, *options), 0, 0, 1, 4)
    grid.setColumnStretch(1, 1)
    grid.setSpacing(5)
    return grid


def _add_line(grid: QGridLayout, name: str, note: QWidget, *buttons: QPushButton) -> None:
    line = grid.rowCount()
    grid.addWidget(label(name), line, 0)
    grid.addWidget(note, line, 1, RIGHT)
    for place, one in enumerate(buttons, 2):
        one.setFixedSize(one.fontMetrics().horizontalAdvance("Retract") + 24, 28)
        grid.addWidget(one, line, place)

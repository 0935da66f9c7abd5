"""Work by hand: moving one roller, turning one axis, or working one rod."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QGridLayout,
    QLabel,
    QPushButton,
    QWidget,
)

from rig.config import Rig
from rig.driver.rods import at_end
from rig.gui.context import PanelContext
from rig.gui.jog.jogging import Jogger
from rig.gui.jog.key_pad import KeyPad
from rig.gui.panel import Panel
from rig.gui.station import Action, Status
from rig.gui.widgets.controls import RIGHT, NumberBox, button, choice, column, label, row, scrolled
from rig.gui.widgets.theme import AXIS_NAMES
from rig.machine.manual import UNHOMED_JOG, rollers

_STEPS_DEG = (0.1, 1.0, 5.0, 10.0, 45.0)
_STEPS_MM = (0.1, 1.0, 5.0, 10.0, 50.0)
_SIGNS = {-1: "−", 1: "+"}
_DIRECTIONS = {"x": 1, "z": 1j}
_FARTHEST_MM = 9999.0
_READOUT_MS = 100
_ABOUT_ROLLER = (
    "The roller's centre. x runs outwards from the carton's centre line, and z up from the table."
)


class JogPanel(Panel):
    """It has controls only for the parts of the station's rig.

    Attributes:
        buttons: By axis and sign.
        roller_buttons: By "x" or "z" and sign.
        rod_buttons: By rod, and whether they extend it.
        places: The read-outs, by "x", "z", axis or rod.
    """

    tab = "Jog"

    def __init__(self, context: PanelContext) -> None:
        super().__init__()
        self._scroll = scrolled(QWidget())
        self.setLayout(column(self._scroll))
        self._context, self._jogger = context, Jogger(context)
        self._reading = QTimer(self, interval=_READOUT_MS)
        self._reading.timeout.connect(self._read_out)

    def adopt_rig(self) -> None:
        """Build the controls for the station's rig."""
        rig, page = self._context.station.rig, QWidget()
        self._rig = rig
        self.places: dict[str, QLabel] = {}
        self.hint = label(tone="faint", wrap=True)
        parts = self._roller_controls(rig), self._axis_controls(rig), self._rod_controls(rig)
        page.setLayout(column(self._key_controls(), self.hint, *parts, None, margin=8, spacing=8))
        self._scroll.setWidget(page)
        page.setAutoFillBackground(False)

    def _key_controls(self) -> QGridLayout:
        self.keys = choice((("x and z", "roller"), ("θ1 and θ4", "cranks")), lambda: None)
        self.pad = KeyPad(self._legend)
        self.pad.pressed.connect(self._key_pressed)
        self.pad.released.connect(self._jogger.release)
        self.pad.left.connect(self._jogger.abandon)
        grid = _grid("Keyboard", label("moves"), self.keys)
        grid.addWidget(self.pad, 1, 0, 1, 4)
        return grid

    def _roller_controls(self, rig: Rig) -> QGridLayout:
        sides = ((side, side) for side in rig.parts.sides)
        self.side = choice(sides, self._context.changed.emit)
        self.roller_step = _step_box(_STEPS_MM, " mm")
        self.roller_buttons: dict[tuple[str, int], QPushButton] = {}
        self.targets: dict[str, NumberBox] = {}
        self._commanded = {name: label(tone="faint") for name in _DIRECTIONS}
        grid = _grid("Roller", self.side, label("step"), self.roller_step)
        parked = rollers(rig, rig.park)["right"]
        for name, direction in _DIRECTIONS.items():
            for sign in _SIGNS:
                jog = partial(self._move, sign * direction)
                self.roller_buttons[name, sign] = self._jog_button(
                    f"roller {name}", sign, jog, self.roller_step
                )
            self.places[name] = place = label()
            font = place.font()
            font.setPointSizeF(1.4 * font.pointSizeF())
            font.setBold(True)
            place.setFont(font)
            place.setToolTip(_ABOUT_ROLLER)
            pair = (self.roller_buttons[name, sign] for sign in _SIGNS)
            _add_line(grid, name, self._commanded[name], place, *pair)
            self.targets[name] = target = NumberBox(decimals=1, prefix=f"{name} ", suffix=" mm")
            target.setRange(-_FARTHEST_MM, _FARTHEST_MM)
            target.setValue((parked / direction).real)
        self.go = button("Go to", self._go_to)
        grid.addLayout(row(*self.targets.values(), self.go), grid.rowCount(), 0, 1, 4)
        return grid

    def _axis_controls(self, rig: Rig) -> QGridLayout:
        self.step = _step_box(_STEPS_DEG, "°")
        self.unhomed = QCheckBox(f"Jog without homing, {math.degrees(UNHOMED_JOG):g}° at most")
        self.unhomed.toggled.connect(lambda _: self._context.changed.emit())
        self.buttons: dict[tuple[str, int], QPushButton] = {}
        grid = _grid("Axes", label("step"), self.step)
        for axis, index in rig.parts.axes.items():
            name, travel = AXIS_NAMES[index], np.degrees(rig.travel[:, index])
            for sign in _SIGNS:
                jog = partial(self._turn, axis, sign)
                self.buttons[axis, sign] = self._jog_button(name, sign, jog, self.step)
            extent = label("{:g}° to {:g}°".format(*travel), tone="faint")
            self.places[axis] = label()
            pair = (self.buttons[axis, sign] for sign in _SIGNS)
            _add_line(grid, name, extent, self.places[axis], *pair)
        grid.addWidget(self.unhomed, grid.rowCount(), 0, 1, 4)
        return grid

    def _rod_controls(self, rig: Rig) -> QGridLayout:
        self.rod_buttons: dict[tuple[str, bool], QPushButton] = {}
        grid = _grid("Rods") if rig.parts.rods else QGridLayout()
        for rod in rig.parts.rods:
            for extend, text in ((False, "Retract"), (True, "Extend")):
                self.rod_buttons[rod, extend] = button(text, partial(self._stroke, rod, extend))
                self.rod_buttons[rod, extend].setAccessibleName(f"{text} {rod}")
            self.places[rod] = label()
            pair = self.rod_buttons[rod, False], self.rod_buttons[rod, True]
            _add_line(grid, rod.replace("_", " "), label(), self.places[rod], *pair)
        return grid

    def _jog_button(
        self, name: str, sign: int, jog: Callable[[], object], step: QComboBox
    ) -> QPushButton:
        """A step is made at the click. A held jog lasts from the press to the release."""
        made = button(_SIGNS[sign], lambda: step.currentData() and jog())
        made.pressed.connect(lambda: step.currentData() or jog())
        made.released.connect(self._jogger.release)
        made.setAccessibleName(f"jog {name} {sign:+d}")
        return made

    def refresh(self, status: Status) -> None:
        may_jog, jogging = Action.JOG in status.allowed, status.task is Action.JOG
        if status.homed or status.identity is None:
            self.unhomed.setChecked(False)  # The user must tick it again each time.
        self.unhomed.setEnabled(may_jog and not status.homed)
        self.unhomed.setVisible(not status.homed)
        for one in (*self.buttons.values(), *self.roller_buttons.values(), self.go):
            unchecked = self.unhomed.isChecked() and one in self.buttons.values()
            # To disable a button that is down would release it.
            one.setEnabled((may_jog and (status.homed or unchecked)) or (jogging and one.isDown()))
        for (_, extend), one in self.rod_buttons.items():
            one.setEnabled(Action.STROKE in status.allowed and (status.homed or not extend))
        if status.task not in (None, Action.JOG, Action.STROKE):
            self.pad.clearFocus()  # After a run, the keys must not jog until the pad is clicked.
        self.pad.refresh()
        self.hint.setVisible(not status.homed)
        self.hint.setText(
            "Nothing checks a jog without homing: make sure that the axis has room."
            if self.unhomed.isChecked()
            else _way_to_homed(status)
        )
        self._read_out()

    def showEvent(self, event: QShowEvent) -> None:
        self._reading.start()

    def hideEvent(self, event: QHideEvent) -> None:
        self._reading.stop()
        self._jogger.release()

    def _read_out(self) -> None:
        """Where the encoders say that things are or, in brackets, where they were sent."""
        station = self._context.station
        sample, rig = station.latest, station.machine_rig
        texts, notes = {}, dict.fromkeys(_DIRECTIONS, "")
        if sample is not None and station.status.homed:
            sent, read = (
                rig.commanded_angles(sample["steps"]),
                rig.measured_angles(sample["counts"]),
            )
            for axis, n in rig.parts.axes.items():
                angle = f"{math.degrees(read[n] if rig.encoded[n] else sent[n]):z.2f}°"
                texts[axis] = angle if rig.encoded[n] else f"({angle})"
            side = self.side.currentData()
            commanded, measured = (
                rollers(rig, angles).get(side, math.nan) for angles in (sent, read)
            )
            for name, direction in _DIRECTIONS.items():
                wanted, found = ((point / direction).real for point in (commanded, measured))
                known = math.isfinite(found)
                texts[name] = f"{found:z.1f} mm" if known else f"({wanted:z.1f} mm)"
                notes[name] = f"commanded {wanted:z.1f}" if known else "not measured"
        if sample is not None:
            texts |= {rod: _rod_state(rig, sample, rod) for rod in rig.parts.rods}
        for name, place in self.places.items():
            place.setText(texts.get(name, "–"))
        for name, note in notes.items():
            self._commanded[name].setText(note)

    def _legend(self) -> str:
        pairs = "← → x,   ↑ ↓ z" if self.keys.currentData() == "roller" else "← → θ1,   ↑ ↓ θ4"
        table = ",   PgUp PgDn table" if "turntable" in self._rig.parts.axes else ""
        return f"Keys are on:  {pairs}{table}"

    def _key_pressed(self, pair: int, sign: int) -> None:
        """A key does what its button does, and only if that is enabled."""
        side = self.side.currentData()
        if pair < len(_DIRECTIONS) and self.keys.currentData() == "roller":
            name, direction = list(_DIRECTIONS.items())[pair]
            if (side, name) == ("left", "x"):
                sign = -sign  # The roller follows the arrow in the picture.
            if self.roller_buttons[name, sign].isEnabled():
                self._move(sign * direction)
        else:
            axis = (f"{side}_theta1", f"{side}_theta4", "turntable")[pair]
            if (axis, sign) in self.buttons and self.buttons[axis, sign].isEnabled():
                self._turn(axis, sign)

    def _turn(self, axis: str, sign: int) -> None:
        step, unhomed = self.step.currentData(), self.unhomed.isChecked()
        if unhomed and step is None:
            text = "An axis that is not homed turns only in steps. Choose a step, or home first."
            self._context.notice.say("Refused", text, "warning")
        else:
            self._jogger.turn(axis, sign, step, unhomed=unhomed)

    def _move(self, direction: complex) -> None:
        self._jogger.shift(self.side.currentData(), direction, self.roller_step.currentData())

    def _go_to(self) -> None:
        context, side = self._context, self.side.currentData()
        point = complex(self.targets["x"].value(), self.targets["z"].value())
        if context.caution.allows("Go to", self._go_to):
            context.command(lambda: context.station.go_to(point, side))

    def _stroke(self, rod: str, extend: bool) -> None:
        self._context.command(lambda: self._context.station.stroke(rod, extend=extend))


def _way_to_homed(status: Status) -> str:
    if status.identity is None:
        return "Connect and home the machine first."
    if status.fault:
        free = "free the carton, " if status.carton else ""
        return f"Press Recover, {free}and then home the machine."
    if status.carton is None:
        return "Home the machine first."
    if status.carton.obstacle:
        return "Free the carton first, and then home the machine."
    return "Finish or free the carton first."


def _rod_state(rig: Rig, sample: np.void, rod: str) -> str:
    for extended, state in ((True, "extended"), (False, "retracted")):
        if at_end(rig, sample, rod, extended):
            return state if rig.rod(rod).senses(extended=extended) else f"({state})"
    return "between"


def _step_box(steps: tuple[float, ...], unit: str) -> QComboBox:
    box = choice(
        [*((f"{step:g}{unit}", step) for step in steps), ("while held", None)], lambda: None
    )
    box.setCurrentIndex(steps.index(5.0))
    return box


def _grid(title: str, *options: QWidget) -> QGridLayout:
    grid = QGridLayout()
    grid.addLayout(row(label(title, name="heading"), None, *options), 0, 0, 1, 4)
    grid.setColumnStretch(1, 1)
    grid.setHorizontalSpacing(6)
    grid.setVerticalSpacing(3)
    return grid


def _add_line(
    grid: QGridLayout, name: str, note: QLabel, place: QLabel, *buttons: QPushButton
) -> None:
    line = grid.rowCount()
    place.setAlignment(RIGHT)
    grid.addWidget(label(name), line, 0)
    grid.addLayout(row(note, None, place), line, 1)
    for at, one in enumerate(buttons, 2):
        one.setFixedSize(one.fontMetrics().horizontalAdvance("Retract") + 20, 24)
        grid.addWidget(one, line, at)

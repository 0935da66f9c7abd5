"""The names and values of a plot's lines, on one line above it."""

import math
from collections.abc import Mapping

from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from rig.gui.view_data import Key
from rig.gui.widgets.controls import LEFT, RIGHT
from rig.gui.widgets.theme import Theme
from rig.reports.signals import Signal

_SWATCH = 12
_GAP = 4
_WIDEST_VALUE = " -000.00"


def value_text(signal: Signal, value: float) -> str:
    """A value to the signal's decimals, or the word that it stands for. Empty if not known."""
    if math.isnan(value):
        return ""
    return signal.words[int(value)] if signal.words else f"{value:z.{signal.quantity.decimals}f}"


class Legend(QWidget):
    """`colours` has the lines that it names. A `hint` follows them if there is room."""

    def __init__(self) -> None:
        super().__init__()
        self.colours: Mapping[Key, str] = {}
        self.hint = ""
        self.values: dict[Key, str] = {}
        self._names: dict[Key, str] = {}

    def set_theme(self, theme: Theme) -> None:
        self._theme = theme

    def name(self, colours: Mapping[Key, str], hint: str, signals: Mapping[Key, Signal]) -> None:
        self.colours, self.hint, self._signals, self.values = colours, hint, signals, {}
        kinds, owners = ({key[n] for key in colours} for n in range(2))
        for key in colours:
            owner = key.owner_name if len(owners) > 1 or len(kinds) == 1 else ""
            kind = signals[key].quantity.title.lower() if len(kinds) > 1 else ""
            self._names[key] = f"{owner} {kind}".strip()
        self.setToolTip("\n".join([*(key.title for key in colours), hint]).strip())
        self.update()

    def draw(self, values: Mapping[Key, float]) -> None:
        texts = {k: value_text(self._signals[k], values[k]) for k in self.colours if k in values}
        if texts != self.values:
            self.values = texts
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        metrics, count = self.fontMetrics(), max(len(self.colours), 1)
        free = self.rect()
        with QPainter(self) as painter:
            painter.setPen(QColor(self._theme.text))
            for key, colour in self.colours.items():
                # Reserve a fixed width for the value, so that the legend does not jitter.
                name, value = self._names[key], self.values.get(key, "")
                for_value = max(map(metrics.horizontalAdvance, (_WIDEST_VALUE, f" {value}")))
                wanted = _SWATCH + 2 * _GAP + metrics.horizontalAdvance(name) + for_value
                width = min(wanted, self.width() // count)
                cell = QRect(free.left(), 0, width - _GAP, self.height())
                painter.fillRect(cell.left(), cell.center().y(), _SWATCH, 3, QColor(colour))
                cell.setLeft(cell.left() + _SWATCH + _GAP)
                whole = f"{name} {value}" if width == wanted else name
                text = metrics.elidedText(whole, Qt.TextElideMode.ElideMiddle, cell.width() + 1)
                painter.drawText(cell, LEFT, text)
                free.setLeft(free.left() + width)
            if metrics.horizontalAdvance(self.hint) <= free.width():
                painter.setPen(QColor(self._theme.faint))
                painter.drawText(free, RIGHT, self.hint)

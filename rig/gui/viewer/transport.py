"""The controls that move a play head."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QSlider, QWidget

from rig.gui.view_data import Playback
from rig.gui.widgets.controls import button, choice, label, row

_SPEEDS = (0.1, 0.25, 1.0, 4.0)
_SLIDER_STEPS = 10_000


class Transport(QWidget):
    """Play, a speed, a slider and a clock, for one `playback`."""

    moved = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.playback = Playback()
        self.play = button("Play", self._toggle)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setMaximum(_SLIDER_STEPS)
        self.slider.setSingleStep(_SLIDER_STEPS // 1000)
        self.slider.setPageStep(_SLIDER_STEPS // 20)
        self.slider.valueChanged.connect(
            lambda value: self.seek(value / _SLIDER_STEPS * self.playback.end)
        )
        self.speed = choice(((f"{speed:g}×", speed) for speed in _SPEEDS), self._set_speed)
        self.speed.setCurrentIndex(_SPEEDS.index(1.0))
        self.clock = label()
        self.clock.setMinimumWidth(self.fontMetrics().horizontalAdvance("00.00 / 00.00 s"))
        self.setLayout(row(self.play, self.speed, self.slider, self.clock))

    def load(self, end: float, t: float, *, playable: bool) -> None:
        self.playback = Playback(end, t, self.speed.currentData())
        for control in (self.play, self.speed, self.slider):
            control.setEnabled(playable)

    def seek(self, t: float) -> None:
        self.playback.seek(t)
        self.moved.emit()

    def draw(self) -> None:
        t, end = self.playback.t, self.playback.end
        playable = self.play.isEnabled()
        elapsed = f"{t:.1f} s" if end else ""
        self.clock.setText(f"{t:.2f} / {end:.2f} s" if playable else elapsed)
        self.play.setText("Pause" if self.playback.playing else "Play")
        self.slider.blockSignals(True)
        self.slider.setValue(round(_SLIDER_STEPS * t / end) if end else 0)
        self.slider.blockSignals(False)

    def _toggle(self) -> None:
        self.playback.toggle()
        self.moved.emit()

    def _set_speed(self) -> None:
        self.playback.speed = self.speed.currentData()

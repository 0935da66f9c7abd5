"""The left half of the viewer: a picture of one instant, the cycle, and numbers."""

from collections.abc import Sequence

from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QTabWidget, QWidget

from rig.gui.rig_editor.sketch_view import SketchView
from rig.gui.view_data import Key
from rig.gui.view_data.spans import Layer
from rig.gui.viewer.cursor_table import CursorTable
from rig.gui.viewer.cycle_view import CycleView
from rig.gui.viewer.readout import Readout
from rig.gui.viewer.section_view import SectionView
from rig.gui.viewer.xy_view import XYView
from rig.gui.widgets.controls import card, column
from rig.gui.widgets.theme import Theme

_LEAST_PICTURE_LINES = 13


class MachineViews(QWidget):
    """`pictures` has a tab for each view. The cycle is hidden if the picture needs the room."""

    def __init__(self) -> None:
        super().__init__()
        self.section, self.side, self.xy = SectionView(), SketchView(), XYView()
        self.cycle, self.readout, self.cursors = CycleView(), Readout(), CursorTable()
        self.side.setToolTip(
            "Green: the tape head and the tape. Grey: the pads and the blades. Blue: the rollers.\n"
            "A rod's position between its end switches is estimated from its stroke time."
        )
        self.pictures = QTabWidget(documentMode=True, usesScrollButtons=False)
        self.pictures.setObjectName("pictures")
        self.pictures.tabBar().setDrawBase(False)
        for view, title in (
            (self.section, "Front"),
            (self.side, "Side and top"),
            (self.xy, "Signal against signal"),
        ):
            self.pictures.addTab(view, title)
        self._cycle = card(column(self.cycle))
        self._readout = card(column(self.readout, margin=2))
        self._cursors = card(column(self.cursors, margin=2))
        self._with_cursors = False
        layout = column()
        layout.addWidget(card(column(self.pictures, margin=1)), 5)
        layout.addWidget(self._cycle)
        layout.addWidget(self._readout)
        layout.addWidget(self._cursors, 4)
        self.setLayout(layout)
        for part in (self, self.cursors):
            part.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        self.pictures.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        self.arrange()

    def set_theme(self, theme: Theme) -> None:
        for part in (self.section, self.side, self.xy, self.cycle, self.readout):
            part.set_theme(theme)

    def show_cursors(self, shown: bool) -> None:
        """Put the cursors' table in the place of the cycle and the read-out, or take it away."""
        self._with_cursors = shown
        self.arrange()

    def draw_cursors(
        self, layers: Sequence[Layer], keys: Sequence[Key], times: Sequence[float]
    ) -> None:
        """While the signal-against-signal plot is shown, its two signals are listed first."""
        pair = self.xy.pair if self.pictures.currentWidget() is self.xy else ()
        self.cursors.draw(layers, list(dict.fromkeys([*pair, *keys])), times)

    def arrange(self) -> None:
        """Call this when the cycle or the read-out may have another number of rows."""
        needed = self.cycle.height() + self.readout.height()
        roomy = self.height() - needed >= _LEAST_PICTURE_LINES * self.fontMetrics().height()
        self._cycle.setVisible(roomy and not self._with_cursors)
        self._readout.setVisible(not self._with_cursors)
        self._cursors.setVisible(self._with_cursors)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.arrange()

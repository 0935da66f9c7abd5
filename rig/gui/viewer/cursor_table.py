"""What every plotted line reads at two cursors, and the difference."""

import math
from collections.abc import Iterator, Sequence

from PySide6.QtWidgets import QFrame

from rig.gui.view_data import Key
from rig.gui.view_data.spans import Layer
from rig.gui.viewer.legend import value_text
from rig.gui.widgets.controls import Table


class CursorTable(Table):
    """Values are those of the nearest sample, never interpolated."""

    def __init__(self) -> None:
        super().__init__(("at the cursors", "A", "B", "B − A"), numeric=(1, 2, 3))
        self.setFrameShape(QFrame.Shape.NoFrame)

    def draw(self, layers: Sequence[Layer], keys: Sequence[Key], times: Sequence[float]) -> None:
        scroll = self.verticalScrollBar().value()
        for item in self.fill(_rows(layers, keys, times)):
            item.setToolTip(0, item.text(0))
        self.doItemsLayout()
        self.verticalScrollBar().setValue(scroll)


def _rows(
    layers: Sequence[Layer], keys: Sequence[Key], times: Sequence[float]
) -> Iterator[list[str]]:
    readings = [[one.dataset.values_at(keys, t - one.shift) for t in times] for one in layers]
    # A cursor may be past the end of the first run, and yet within another.
    a, b = (t if math.isnan(own) else own for t, (own, _) in zip(times, readings[0], strict=True))
    yield ["Time (s)", *(f"{t:z.3f}" for t in (a, b, b - a))]
    for key in keys:
        for layer, reading in zip(layers, readings, strict=True):
            if signal := layer.dataset.signals.get(key):
                a, b = (values.get(key, math.nan) for _, values in reading)
                title = f"Run {layer.number}: {key.title}" if len(layers) > 1 else key.title
                change = math.nan if signal.words else b - a
                yield [title, *(value_text(signal, value) for value in (a, b, change))]

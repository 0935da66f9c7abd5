"""Nothing is cut off or covered on a small screen."""

import numpy as np
from PySide6.QtWidgets import QLabel
from pytest import approx

from docs.pictures.flaws import flaws
from docs.pictures.tour import settle, views
from rig.config.presets import preset
from rig.gui.viewer.canvas import Scale

ROOM = 1350, 700  # What a screen of 1366 × 768 leaves inside the frame and above a task bar.


def test_every_tab_and_banner_fits_a_small_screen_with_stop_in_reach(operator):
    window = operator.open_window(preset("packer"))
    window.resize(*ROOM)
    operator.connect()
    tour = views(window, operator.folder, quick=True)
    found = {view: list(flaws(window, *ROOM)) for view in tour}
    assert {"fault-set-up", "leftover", "prompt", "help"} <= found.keys()
    assert {view: lines for view, lines in found.items() if lines} == {}


def test_a_low_plot_still_has_two_numbers_that_do_not_touch(qtbot):
    scale, random = Scale(), np.random.default_rng(1)
    for _ in range(300):
        size, pixels = 10 ** random.uniform(-2, 3), random.uniform(18, 80)
        low = -size * random.uniform(0, 1)
        [(step, values)] = scale.tickValues(low, low + size, pixels)
        assert len(values) > 1 and np.diff(values).min() * pixels / size > 10
        assert [float(text) for text in scale.tickStrings(values, 1, step)] == approx(values)


def test_each_kind_of_flaw_is_found(window):
    window.resize(*ROOM)
    settle(window)
    assert not list(flaws(window, *ROOM))
    window.viewer.whole.setFixedWidth(30)
    window.plan.verdict.text.setFixedHeight(20)
    cover = QLabel(window.bar)
    cover.setGeometry(window.bar.buttons["stop"].geometry())
    cover.show()
    settle(window)
    found = "\n".join(flaws(window, 800, 700))
    for flaw in ("needs", "STOP is", "overlaps", "'Whole cycle' is cut", "QLabel 'The cycle takes"):
        assert flaw in found

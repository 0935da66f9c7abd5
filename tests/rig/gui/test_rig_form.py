"""The rig form's picture, its named boards, and changes that are not saved."""

import itertools
import math

import numpy as np
import pytest
from PySide6.QtCore import QRectF

from rig import Carton, Rig, load_rig
from rig.config.draft import SETTINGS
from rig.gui.view_data.rig_sketch import rig_sketches

DRAWN = ("finger", "finger.left", "fold", "shapes.aligner", "shapes.inner_fingers")
DRAWN += ("shapes.tape_head", "load_cells.cell_1")


def labels(panel):
    panel.picture.repaint()
    return {label.key or label.text: (label, rect) for label, rect in panel.picture.placed}


@pytest.mark.parametrize("section", DRAWN)
def test_every_dimension_is_as_long_as_its_setting_says(section):
    own = {"finger.base_x_mm": 30.0, "finger.base_z_mm": -9.0, "finger.left.l1_mm": 210.0}
    own |= {"fold.contact_mm": 50.0, "load_cells.cell_1.direction_deg": 35.0}
    rig, measured = Rig().changed(own), 0
    for sketch in rig_sketches(rig, section, Carton(350, 190, 230)):
        for label in (label for label in sketch.labels if label.line is not None):
            value = rig.model_dump()
            for name in label.key.split("."):
                value = value[name]
            value = getattr(rig.finger, name) if value is None else value
            assert label.key in SETTINGS and label.text == f"{name} = {value:g}"
            steps = np.diff(label.line)
            if name.endswith("_mm"):
                assert abs(steps).sum() == pytest.approx(abs(value))
            else:
                assert math.degrees(np.angle(steps[1] / steps[0])) * len(steps) == pytest.approx(
                    -value if name == "swing_deg" else value
                )
            measured += 1
    assert measured >= 3


def test_the_picture_follows_the_values_and_marks_the_one_being_edited(operator, window):
    panel = window.rig
    window.tabs.setCurrentWidget(panel)
    operator.settle()
    operator.click(panel.picture, pos=labels(panel)["finger.lp_mm"][1].center().toPoint())
    editor = panel.fields["finger.lp_mm"].editor
    operator.settle()
    assert editor.hasFocus() and panel.picture.highlighted == "finger.lp_mm"
    for text in ("430", "x"):  # What is not valid leaves the picture as it was.
        operator.type(editor, text)
        operator.settle()
        shown = labels(panel)
        assert abs(shown["P"][0].at - shown["B"][0].at) == pytest.approx(430)
    assert "last values that were valid" in panel.caption.text()
    operator.type(editor, "400")
    firsts = [next(key for key in SETTINGS if key.startswith(f"{name}.")) for name in DRAWN]
    for key in (*firsts, "finger.base_z_mm", "finger.theta4_max_deg"):
        panel.go_to(key)
        operator.settle()
        rects = [rect for _, rect in labels(panel).values()]
        assert all(QRectF(panel.picture.rect()).contains(rect) for rect in rects), key
        assert not any(a.intersects(b) for a, b in itertools.combinations(rects, 2)), key
    assert panel.picture.highlighted in labels(panel)


def test_a_named_board_is_added_edited_chosen_saved_and_removed(operator, window):
    panel, name = window.rig, "B.楞 left"
    window.tabs.setCurrentWidget(panel)
    panel.section.setCurrentText("board")
    for typed in ("assumed", name):
        panel.board_name.setText(typed)
        operator.click(panel.add_board)
    angles, moments = (panel.fields[f"boards.{name}.{k}"] for k in ("angle_deg", "moment_nm_per_m"))
    operator.type(angles.editor, "20, 90")
    assert "a moment for each" in angles.problem.text()
    operator.type(moments.editor, "0.9, -1")
    assert "greater than or equal to 0" in moments.problem.text()
    operator.type(moments.editor, "0.9; 0.7")
    panel.go_to("board.name")
    panel.fields["board.name"].editor.setCurrentText(name)
    path = operator.choose_file("rig.toml")
    operator.click(panel.save_button)
    operator.settle()
    board = load_rig(path).named_board
    assert (board.angle_deg, board.moment_nm_per_m) == ((20, 90), (0.9, 0.7))
    assert list(load_rig(path).boards) == [name]
    panel.go_to(f"boards.{name}.refold")
    operator.click(panel.remove_board)
    assert "Choose another board first" in window.context.notice.text.text()
    panel.draft.change({"board.name": ""})
    operator.click(panel.remove_board)
    assert not panel.draft.rig.boards and panel.section.currentText() == "board"


def test_an_edited_rig_is_marked_and_closing_offers_to_save_it(operator, window):
    panel = window.rig
    window.tabs.setCurrentWidget(panel)
    operator.type(panel.fields["finger.mount_x_mm"].editor, "590")
    operator.click(panel.apply_button)
    operator.settle()
    assert operator.station.rig.name == "reference (edited)"  # Runs record this.
    assert window.windowTitle().endswith("reference (edited), not saved")
    operator.answers += ["Save", "Save"]
    operator.choose_file("no folder/mine.toml").parent.write_text("a file", "utf-8")
    assert not window.close()
    operator.settle()
    assert window.isVisible() and "no folder" in window.context.notice.text.text()
    path = operator.choose_file("mine.toml")
    window.close()
    operator.wait(window.isHidden)
    assert load_rig(path) == operator.station.rig and panel.title == "reference (edited)"

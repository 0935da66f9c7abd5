"""The manual in the window."""

import re
import zipfile
from html import unescape

import pytest
from PySide6.QtCore import QPoint, QRect, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QApplication

import rig
from rig.gui.help import pages
from rig.gui.help.reader import Reader
from rig.gui.widgets.theme import THEMES
from tests.rig.planning.gcode_reading import parse


def choose(window, text):
    (entry,) = (one for one in window.help.menu.actions() if one.text().replace("&", "") == text)
    entry.trigger()
    QApplication.processEvents()


def first_line(reader):
    return reader.cursorForPosition(QPoint(20, 8)).block().text()


def in_view(reader, text):
    return reader.viewport().rect().contains(reader.cursorRect(reader.document().find(text)))


def click_on(qtbot, reader, text):
    cursor = reader.document().find(text)
    cursor.setPosition(cursor.selectionStart() + 2)
    reader.setTextCursor(cursor)
    at = reader.cursorRect(cursor).center()
    qtbot.mouseClick(reader.viewport(), Qt.MouseButton.LeftButton, pos=at)


@pytest.fixture
def reader(qtbot):
    qtbot.addWidget(reader := Reader(THEMES["light"]))
    reader.resize(560, 500)
    reader.show()
    return reader


def test_every_link_picture_and_search_result_leads_somewhere():
    names = [file.relative_to(pages.FOLDER).as_posix() for file in pages.FOLDER.rglob("*.md")]
    html = {name: pages.page_html(name) for name in [*names, pages.ABOUT]}
    links = {unescape(x) for x in re.findall(r'(?:href|src)="([^"]*)"', "".join(html.values()))}
    links |= {section.place for section in pages.search([])}
    assert {"images/machine.png", "reference/faults.md#after-a-stop"} <= links
    for link in links - {link for link in links if link.startswith("https://")}:
        file, _, anchor = link.partition("#")
        assert (pages.FOLDER / file).is_file(), link
        assert not anchor or f'<a name="{anchor}">' in html[file], link


def test_a_link_goes_to_its_heading_and_back_returns_to_the_same_line(reader, qtbot):
    reader.go_to("reference/real-rig.md#what-it-needs")
    assert first_line(reader) == "What it needs"
    click_on(qtbot, reader, "start with one finger")
    assert (reader.place, first_line(reader)) == ("reference/rig-file.md#the-parts", "The parts")
    reader.backward()
    assert in_view(reader, "What it needs") and not in_view(reader, "Fit guards")
    assert not reader.can_go_back


def test_pictures_fit_the_width_and_can_be_seen_whole(reader):
    reader.go_to("tutorial.md")
    QApplication.processEvents()
    picture = reader.document().resource(2, "images/machine.png")
    assert 400 < picture.width() <= reader.viewport().width()
    reader.go_to("images/machine.png")
    QApplication.processEvents()
    assert reader.horizontalScrollBar().maximum() > 300


def test_a_search_finds_a_row_deep_in_a_table_and_keeps_its_text_plain(reader, qtbot):
    assert pages.search(["torn", "photo"])[0].place.startswith("tasks/record-what-you-saw.md")
    reader.go_to(pages.INDEX)
    for typed in ("store_", "store_failed"):
        reader.search(typed)
    click_on(qtbot, reader, "Faults, stops and homing")
    assert reader.place == "reference/faults.md#faults" and in_view(reader, "store_failed")
    reader.backward()
    reader.search("<h1>zebra</h1>")
    assert "contains “<h1>zebra</h1>”" in reader.toPlainText()
    reader.backward()
    assert reader.place == pages.INDEX


def test_a_missing_page_says_so(reader):
    reader.go_to("tasks/nothing.md")
    assert "tasks/nothing.md is missing" in reader.toPlainText()


def test_the_menu_opens_each_page_without_moving_stop_and_lists_every_key(window, qtbot):
    stop, area = window.bar.buttons["stop"], window.help
    before = window.size(), stop.mapTo(window, QPoint())
    qtbot.keyClick(window, Qt.Key.Key_F1)
    assert area.reader.isVisible() and area.reader.place == pages.INDEX
    entries = [entry.text().replace("&", "") for entry in area.menu.actions()[3:]]
    entries.remove("Save a support file…")  # It asks for a file, and is no page.
    for entry in entries:
        choose(window, entry)
        assert "is missing. Install" not in area.reader.toPlainText()
    assert f"Carton rig {rig.__version__}" in area.reader.toPlainText()
    assert (window.size(), stop.mapTo(window, QPoint())) == before
    assert not QRect(area.mapTo(window, QPoint()), area.size()).intersects(
        QRect(before[1], stop.size())
    )

    choose(window, "Keyboard")
    assert first_line(area.reader) == "Keyboard"
    keys = {action.shortcut().toString() for action in window.findChildren(QAction)} - {""}
    listed = (pages.FOLDER / "reference/window.md").read_text(encoding="utf-8")
    listed = listed.partition("## Keyboard")[2].partition("\n## ")[0]
    assert "Esc" in keys and [key for key in keys if key not in listed] == []

    window.resize(2400, 900)
    qtbot.waitUntil(lambda: window.viewer.isVisible() and area.reader.isVisible())
    window.resize(1366, 700)
    qtbot.keyClick(window, Qt.Key.Key_F1)
    assert window.viewer.isVisible() and not area.reader.isVisible()
    assert window.width() == 1366


@pytest.mark.parametrize("focus", ["reader", "query"])
def test_esc_in_the_manual_stops_a_moving_machine(window, operator, qtbot, focus):
    operator.connect()
    operator.gate.shut_in("approach", 0.1)
    operator.press("run")
    operator.wait(lambda: operator.gate.reached)
    choose(window, "Search the manual")
    field = getattr(window.help, focus)
    field.setFocus()
    assert QApplication.focusWidget() is field
    qtbot.keyClick(field, Qt.Key.Key_Escape)
    operator.gate.open()
    operator.settle()
    assert operator.store.load("last").status == "aborted"


def test_the_menus_write_a_support_file_and_g_code(operator, window):
    file = operator.choose_file("help")
    choose(window, "Save a support file…")
    operator.settle()
    assert "Nothing was sent" in window.context.notice.text.text()
    (export,) = (one for one in window.menus.file.actions() if "G-code" in one.text())
    export.trigger()
    operator.settle()
    with zipfile.ZipFile(file.with_suffix(".zip")) as archive:
        assert "log.txt" in archive.namelist()
    assert len(parse(file.with_suffix(".ngc").read_text())) > 300

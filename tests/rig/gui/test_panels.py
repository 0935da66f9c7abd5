import math
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt

from rig import Labels, load_rig
from rig.gui.preferences import Preferences
from rig.gui.view_data import Key
from rig.gui.view_data.run_list import COLUMNS
from rig.gui.widgets.theme import THEMES
from tests.rig.runs.store.made_up import BOARD, perfect_samples, plan_for, record

LIGHT = THEMES["light"]


def open_runs(operator, window):
    window.set_theme("light")
    window.tabs.setCurrentWidget(window.runs)
    operator.settle()


def click_run(operator, number, modifier=Qt.KeyboardModifier.NoModifier):
    table = operator.window.runs.table
    cell = table.model().index(table.numbers.index(number), 0)
    operator.click(table.viewport(), modifier, pos=table.visualRect(cell).center())
    operator.settle()


def listed(window):
    return window.runs.table.numbers


def cells(window, title):
    model, column = window.runs.table.model(), [one.title for one in COLUMNS].index(title)
    return [model.index(row, column).data() for row in range(model.rowCount())]


def test_typing_a_size_plans_it_or_shows_where_it_fails(operator, window):
    window.set_theme("light")
    operator.connect()
    panel, field = window.plan, window.plan.carton.lineEdit()
    operator.type(field, "25x25x25 cm")
    assert "run" not in operator.enabled  # The old plan must not run under the new size.
    operator.wait(lambda: panel.plan)
    assert window.bar.buttons["run"].text() == "Run 250×250×250\nat 100 % speed"
    assert panel.margins.topLevelItemCount() == len(panel.plan.margins)
    operator.type(field, "400x400x600")
    operator.wait(lambda: panel.refusal)
    assert "out of reach" in panel.verdict.text.text() and "run" not in operator.enabled
    point, section = panel.refusal.margin.point, window.viewer.section
    assert section.view.viewRect().contains(QPointF(point.real, point.imag + 26))
    assert operator.shows(section.canvas, point.real, point.imag + 26, LIGHT.danger)
    operator.type(field, "big")
    operator.wait(lambda: "not a carton size" in panel.verdict.text.text())
    assert window.viewer.dataset is None


def test_playback_moves_the_linkage_and_every_plot_has_its_curves(operator, window, qtbot):
    run = record(operator.store)
    open_runs(operator, window)
    click_run(operator, 1)
    viewer, traces = window.viewer, run.traces
    row = int(np.nanargmin(np.abs(traces.measured_flap[:, 0] - math.pi / 4)))
    t = traces.t[row]
    for name, values, series in (
        ("angle", traces.measured[:, 1], 1),
        ("speed", traces.measured_speed[:, 0], 0),
        ("flap", traces.measured_flap[:, 0], 5),
        ("error", traces.following_error[:, 0], 0),
    ):
        canvas, y = viewer.plots.plots[name].canvas, math.degrees(values[row])
        assert operator.shows(canvas, t, y, LIGHT.series[series]), name
    check = viewer.readout.visualItemRect(viewer.readout.rows[1]).topLeft()
    operator.click(viewer.readout.viewport(), pos=check + QPoint(10, 8))
    viewer.readout.rows[3].setCheckState(0, Qt.CheckState.Unchecked)
    window.tick()
    y = math.degrees(traces.measured[row, 1])
    assert not operator.shows(viewer.plots.plots["angle"].canvas, t, y, LIGHT.series[1])

    def shows_crank(angle):
        middle = 580 + 280j + 100 * np.exp(1j * angle)
        return operator.shows(viewer.section.canvas, middle.real, middle.imag, LIGHT.series[0])

    parked, folding = math.radians(20), traces.measured[row, 0]
    assert shows_crank(parked) and not shows_crank(folding)
    viewer.transport.slider.setValue(
        round(viewer.transport.slider.maximum() * (t + 0.001) / traces.t[-1])
    )
    window.tick()
    assert shows_crank(folding) and not shows_crank(parked)
    assert viewer.readout.rows[0].text(2) == f"{math.degrees(folding):.2f}"
    viewer.transport.speed.setCurrentText("4×")
    operator.click(viewer.transport.play)
    operator.wait(lambda: not viewer.playback.playing)
    assert viewer.playback.t == traces.t[-1] and shows_crank(parked)

    plot = viewer.plots.plots["flap"]
    at = plot.canvas.mapFromScene(plot.view.mapViewToScene(QPointF(t, 45)))
    qtbot.mouseMove(plot.canvas.viewport(), at)
    operator.wait(lambda: viewer.readout.headerItem().text(0).startswith("pointer"))
    assert float(viewer.readout.rows[5].text(2)) == pytest.approx(45, abs=10)


def test_runs_of_no_sample_and_of_one_open(operator, window):
    for count in (0, 1):
        samples = perfect_samples(plan_for())[:count]
        record(operator.store, samples=samples, events=[], status="aborted")
    open_runs(operator, window)
    for number in (1, 2):
        click_run(operator, number)
        window.repaint()
        assert len(window.viewer.dataset.traces.t) == number - 1


def test_filter_annotate_overlay_replay_and_export(operator, window):
    store, runs, viewer = operator.store, window.runs, window.viewer
    record(store, labels=Labels(notes="new rollers"))
    slow = record(store, plan_for(fold__speed=0.5), origin=BOARD)
    open_runs(operator, window)
    assert listed(window) == [2, 1]
    runs.filter.setCurrentText("hardware")
    operator.settle()
    assert listed(window) == [2]
    runs.filter.setCurrentText("all runs")
    operator.type(runs.search, "roller")
    operator.settle()
    assert listed(window) == [1]
    runs.search.clear()
    operator.settle()

    click_run(operator, 2)
    runs.details.outcome.setEditText("flap crushed")
    operator.type(runs.details.notes, "<b>damp</b> board")
    click_run(operator, 1)  # Without pressing Save.
    operator.settle()
    labels = store.info(2).labels
    assert (labels.outcome, labels.notes) == ("flap crushed", "<b>damp</b> board")

    click_run(operator, 2, Qt.KeyboardModifier.ControlModifier)
    assert viewer.subtitle.text() == "dashed: run 2 (hardware)"
    t, y = viewer.plots.plots["angle"].overlays[0][0].getData()
    assert (t[-1], y.max()) == pytest.approx((slow.traces.t[-1], 147.6), abs=0.05)

    operator.click(runs.replay)
    operator.wait(lambda: [run.number for run in runs.runs] == [1, 3])
    assert (store.info(3).origin.replay_of, store.info(3).origin.mark) == (1, "simulated")
    for what, typed, name, start in (
        ("data", "data", "data.csv", "t_s,"),
        ("list", "list.csv", "list.csv", "run,"),
        ("figure", "both.svg", "both.svg", "<?xml"),
    ):
        operator.choose_file(typed)
        runs.exports[what].trigger()
        operator.settle()
        assert (operator.folder / name).read_text("utf-8-sig").startswith(start)


def test_editing_saving_and_applying_the_rig(operator, window):
    panel = window.rig
    operator.connect()
    window.tabs.setCurrentWidget(panel)
    field = panel.fields["finger.mount_x_mm"]
    operator.type(field.editor, "59o")
    assert field.problem.isVisible() and "number" in field.problem.text()
    assert not panel.apply_button.isEnabled() and not panel.save_button.isEnabled()
    operator.type(field.editor, "590")
    assert not field.problem.isVisible()
    operator.answers.append(False)
    assert not window.close()
    path = operator.choose_file("mine.toml")
    operator.click(panel.save_button)
    operator.settle()
    assert load_rig(path).finger.mount_x_mm == 590
    operator.click(panel.apply_button)
    operator.wait(lambda: window.plan.plan and window.plan.plan.rig.finger.mount_x_mm == 590)
    operator.settle()
    assert operator.gate.machine.rig == load_rig(path) and operator.lamp == "NOT HOMED"
    path.write_text("[rods]\nstroke_s = 0\n", "utf-8")
    operator.click(panel.open_button)
    operator.settle()
    assert "greater than" in panel.fields["rods.stroke_s"].problem.text()
    assert operator.station.rig.finger.mount_x_mm == 590


def test_the_layout_and_the_port_are_remembered(operator, window):
    window.bar.port.setCurrentText("COM12")
    window.viewer.splitter.setSizes([520, 380])
    window.menus.themes["dark"].trigger()
    window.viewer.plots.set_panes([(Key("z", "left"),), (Key("counts"),)])
    left, right = window.viewer.splitter.sizes()
    assert window.minimumSizeHint().width() <= 1280 and window.minimumSizeHint().height() <= 640
    operator.leave()
    again = operator.open_window()
    assert again.bar.port.currentText() == "COM12" and operator.lamp == "DISCONNECTED"
    assert again.viewer.splitter.sizes() == pytest.approx([left, right], abs=10)
    assert again.menus.themes["dark"].isChecked()
    assert again.viewer.plots.panes == ((Key("z", "left"),), (Key("counts"),))


@pytest.mark.parametrize(
    "text", ["[General]\nformat_version=2\nport=COM9\n", "port = 'not ours'\n"]
)
def test_a_newer_or_a_strange_settings_file_is_left_alone(tmp_path, text):
    path = tmp_path / "window.ini"
    path.write_text(text, "utf-8")
    preferences = Preferences(path)
    preferences.keep({"port": "COM1"})
    assert (preferences.recall("port", "sim"), path.read_text("utf-8")) == ("sim", text)


def test_a_run_is_failed_described_exported_deleted_and_merged_back(operator, window):
    store, runs, details = operator.store, window.runs, window.runs.details
    record(store)
    open_runs(operator, window)
    runs.pick([1])
    operator.settle()
    details.outcome.setEditText("carton tore")
    details.tags.setText("B楞，湿度60")
    details.specimen.setPlainText("board=B\n\nhumidity = 60 %")
    details.save()
    operator.choose_file("photo.jpg").write_bytes(b"photo")
    details.attach.click()
    operator.settle()
    kept = Labels(store.info(1).labels.operator, "", ("B楞", "湿度60"), "carton tore")
    assert store.info(1).labels == replace(kept, specimen={"board": "B", "humidity": 60})
    assert cells(window, "result") == ["FAIL"] and not runs.runs[0].passed
    assert details.files.files.item(0).text() == "photo.jpg"

    operator.choose_file("runs.zip")
    runs.exports["runs"].trigger()
    operator.settle()
    for answer in (False, True):
        operator.answers.append(answer)
        runs.delete.trigger()
        operator.settle()
        assert store.count() == len(listed(window)) == (not answer)
    runs.merge.trigger()
    operator.settle()
    assert listed(window) == [2] and store.load(2).attachments
    window.plan.specimen.setText("board=C； humidity＝40")
    assert window.context.labels.tidied().specimen == {"board": "C", "humidity": 40}

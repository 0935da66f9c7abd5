"""The window loses nothing that another program wrote, and acts on the run that is on show."""

import pytest
from PySide6.QtCore import Qt

from rig import InputError, Labels, Store, load_rig, save_rig
from rig.config.file import save_settings
from rig.config.presets import preset
from rig.gui.notebook.annotations import save_edits, values_of
from tests.rig.gui.test_panels import cells, click_run, listed, open_runs
from tests.rig.runs.store.made_up import record


def test_save_keeps_a_calibration_and_comments_and_reports_a_conflict(operator):
    def type_and_save(text):
        operator.type(panel.fields["fold.speed"].editor, text)
        operator.click(panel.save_button)
        operator.settle()

    save_rig(preset("bench"), path := operator.folder / "bench.toml")
    window = operator.open_window(load_rig(path), path)
    panel, notice = window.rig, window.context.notice
    window.tabs.setCurrentWidget(panel)
    panel.go_to("fold.speed")
    save_settings(path, {"load_cells.cell_1.counts_per_n": 1234.0})
    path.write_text(path.read_text("utf-8") + "# My own note.\n", "utf-8")
    type_and_save("0.8")
    saved = load_rig(path)
    assert saved.load_cells.cell_1.calibration is not None
    assert (saved.fold.speed, saved.load_cells.cell_1.counts_per_n) == (0.8, 1234)
    assert "# My own note." in path.read_text("utf-8") and "counts_per_n" in notice.text.text()
    assert panel.draft.rig == saved and not panel.draft.modified

    save_settings(path, {"fold.speed": 0.3})
    type_and_save("0.7")
    assert "fold.speed = 0.3" in notice.text.text() and load_rig(path).fold.speed == 0.3
    assert panel.fields["fold.speed"].text == "0.7"
    operator.click(panel.save_button)
    operator.settle()
    assert load_rig(path) == saved.changed({"fold.speed": 0.7})


def test_two_windows_edit_one_run(operator, window):
    store, details = operator.store, window.runs.details
    record(store)
    open_runs(operator, window)
    click_run(operator, 1)
    assert cells(window, "purpose") == ["carton"]
    window.plan.operator.setText("Li")
    operator.type(details.notes, "mine")
    Store(store.directory).annotate(1, notes="theirs", tags=["day 2"])
    operator.wait(lambda: cells(window, "tags") == ["day 2"] == [details.tags.text()])
    assert details.notes.toPlainText() == "mine"
    details.save()
    operator.settle()
    assert store.info(1).labels.notes == "theirs\n\nmine" == details.notes.toPlainText()
    assert store.load(1).history[-1].author == "Li"
    assert "both texts" in window.context.notice.text.text()


def test_an_edit_between_reading_and_writing_is_kept_too(tmp_path, monkeypatch):
    record(store := Store(tmp_path))
    reads = [stale := store.info(1), store.annotate(1, notes="theirs")]
    monkeypatch.setattr(store, "info", lambda _: reads.pop(0))
    assert save_edits(store, 1, values_of(stale), {"notes": "mine"})
    assert store.load(1).labels.notes == "theirs\n\nmine"


@pytest.mark.parametrize(
    ("name", "theirs", "mine", "kept", "conflicts"),
    [
        ("notes", "wet. Torn.", "wet. Dry.", "wet. Torn.\n\nDry.", 1),
        ("notes", "same", "same", "same", 0),
        ("tags", ("b", "c"), ("a", "d"), ("c", "d"), 0),
        ("verdict", "pass", "fail", "pass", 1),
        ("specimen", {"x": 1}, {"y": 2}, {"x": 1, "y": 2}, 0),
        ("specimen", {"x": 1}, {"x": 2}, {"x": 1}, 1),
    ],
)
def test_two_edits_of_one_field(tmp_path, name, theirs, mine, kept, conflicts):
    record(store := Store(tmp_path), labels=Labels(notes="wet.", tags=("a", "b")))
    before = values_of(store.info(1))
    store.annotate(1, **{name: theirs})
    assert len(save_edits(store, 1, before, {name: mine})) == conflicts
    assert values_of(store.info(1)) == before | {name: kept}


def test_notes_that_cannot_be_saved_keep_the_window_open(operator, window, monkeypatch):
    def refuse(*_, **__):
        raise InputError("The store is read-only.")

    record(operator.store)
    open_runs(operator, window)
    click_run(operator, 1)
    monkeypatch.setattr(Store, "annotate", refuse)
    operator.type(window.runs.details.notes, "damp")
    assert not window.close()
    operator.settle()
    assert window.isVisible() and "damp" in window.context.notice.text.text()
    operator.answers += [False, True]
    assert not window.close() and window.runs.details.save_button.isEnabled()
    assert window.close()


def test_deleting_and_judging_act_on_the_run_that_is_on_show(operator, window, qtbot):
    store, runs, details = operator.store, window.runs, window.runs.details
    for notes in ("old", "hidden", "old and spare"):
        record(store, labels=Labels(notes=notes))
    operator.connect()
    open_runs(operator, window)
    click_run(operator, 2)
    operator.type(runs.search, "old")
    operator.settle()
    assert listed(window) == [3, 1] and not runs.delete.isEnabled()
    runs.search.clear()
    operator.settle()
    click_run(operator, 3, Qt.KeyboardModifier.ControlModifier)
    operator.type(runs.search, "old")
    operator.settle()
    operator.answers.append(True)
    runs.delete.trigger()
    operator.settle()
    assert "run 3 " in operator.questions[-1] and [run.number for run in store.list()] == [1, 2]

    click_run(operator, 1)
    for writing, number in ((True, 1), (False, 5)):
        (details.notes if writing else runs.search).setFocus()
        details.notes.setPlainText("old, and being written" if writing else "old")
        if not writing:
            details.save()
        qtbot.keyClick(window, Qt.Key.Key_F5)
        operator.settle()
        assert window.viewer.title.text() == (title := store.info(number).title)
        assert details.title.text() == f"{title} (carton)"
    assert store.count() == 4 and "filter hides run 5" in runs.count.text()
    details.outcome.setEditText("carton tore")
    details.save()
    operator.settle()
    assert [run.number for run in store.list() if run.verdict] == [5]

import base64
import csv
import io
import re
import sys
from dataclasses import replace
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from python_calamine import CalamineWorkbook
from scipy.io import loadmat

from rig import InputError, Labels, Store
from rig.experiments.sweep import by_condition
from rig.reports import plot, to_frame
from rig.runs.store import edits
from tests.rig.runs.store.made_up import (
    NO_LABELS,
    SIMULATOR,
    perfect_samples,
    plan_for,
    record,
)


@pytest.fixture
def store():
    made = Store()
    specimens = {"board": "B", "lot": "007", "厚度": "3.20"}, {"lot": 8, "厚度": 3}
    for seed, fields in enumerate(specimens):
        labels = Labels(notes="=1+1", specimen=fields)
        record(made, labels=labels, origin=replace(SIMULATOR, seed=seed))
    return made


def listed(cli, *filters):
    return [run["run"] for run in cli("runs", "list", "--json", *filters).json]


def test_specimen_fields_are_set_by_a_run_and_changed_afterwards(cli):
    given = ["--specimen", "Board=B楞", "--specimen", "humidity＝５５,５ %", "--tag", "B楞，湿度60"]
    run = cli("run", "350x190x230", "--port", "sim", "--tape", "none", "--json", *given).json
    assert (run["specimen"], run["tags"]) == ({"board": "B楞", "humidity": 55.5}, ["B楞", "湿度60"])
    assert listed(cli, "--tag", "湿度60") == listed(cli, "--tag", "B楞，湿度60") == [1]
    assert listed(cli, "--tag", "B楞,other") == listed(cli, "--tag", ",") == []
    cli("runs", "note", 1, "--specimen", "temperature=23℃", "--specimen", "board=")
    assert Store().info(1).labels.specimen == {"humidity": 55.5, "temperature": 23}
    assert listed(cli, "--specimen", "temperature=23.0", "--specimen", "humidity=55.5") == [1]
    assert listed(cli, "--specimen", "temperature=24") == []
    history = cli("runs", "show", 1, "--json").json["history"]
    assert [(e["field"], e["old"], e["new"]) for e in history] == [
        ("specimen.board", "B楞", None),
        ("specimen.temperature", None, 23),
    ]


@pytest.mark.parametrize("field", ["humidity=140", "temperature=70F", "humidity", "=3", "a'b=1"])
def test_a_wrong_field_is_refused_before_a_run(cli, field):
    outcome = cli("run", "350x190x230", "--port", "sim", "--specimen", field)
    assert outcome.code == 2 and "specimen" in outcome.err and Store().count() == 0


def test_the_verdict_counts_in_lists_filters_and_figures(cli, store):
    assert "--verdict fail" in cli("runs", "note", 1, "--outcome", "carton tore").err
    cli("runs", "note", 1, "--verdict", "fail")
    assert (listed(cli, "--result", "fail"), listed(cli, "--result", "pass")) == ([1], [2])
    assert "FAIL" in cli("runs", "list").out.splitlines()[1]
    assert by_condition(store.list())[0].summary()["passed"] == 1
    headings = [text.get_text() for text in plot(store.load(1)).axes[0].texts]
    assert any("failed by the operator" in text for text in headings)
    assert repr(store.list(last=2)[0]) == "<Run 1, 350×190×230, simulated: completed, FAIL>"
    cli("runs", "note", 1, "--verdict", "none")
    assert listed(cli, "--result", "pass") == [1, 2]


def test_a_pass_overrules_the_limits_but_not_a_fault_and_outlives_the_recording(store):
    samples = perfect_samples(plan_for())
    samples["counts"][50:60, 0] += 200
    assert not record(store, samples=samples).passed
    record(store, status="faulted", fault="link_lost")
    assert [store.annotate(n, verdict="pass").passed for n in (3, 4)] == [True, False]
    recorder = store.record(plan_for(), NO_LABELS, SIMULATOR)
    store.annotate(5, verdict="fail")
    with pytest.raises(InputError, match="being recorded"):
        store.delete([5])
    recorder.finish("completed")
    assert [run.number for run in store.list(passed=False)] == [4, 5]


def test_an_excluded_run_needs_a_reason_and_is_left_out(cli, store):
    assert cli("runs", "exclude", 1).code == cli("runs", "exclude", 1, " ").code == 2
    cli("runs", "exclude", 1, "clamp loose")
    assert (listed(cli, "--excluded"), listed(cli, "--included")) == ([1], [2])
    assert "EXCLUDED: clamp loose" in cli("runs", "list").out
    assert [run.number for run in by_condition(store.list())[0].runs] == [2]
    assert plot(store.list()).axes[0].lines[0].get_xdata().tolist() == [2]
    assert (
        "Left out because they are excluded: run 1" in cli("runs", "export", "--all").err
        and Path("run-2.csv").exists()
    )
    assert "2 runs" in cli("runs", "export", "--all", "--out", "all.zip").out
    assert cli("runs", "merge", "all.zip", "--store", "new", "--json").json["added"] == [1, 2]
    cli("runs", "exclude", 1, "--undo")
    assert [(e.old, e.new) for e in store.load(1).history] == [
        (None, "clamp loose"),
        ("clamp loose", None),
    ]


def test_deleting_waits_for_a_yes(cli, store, monkeypatch):
    for answer, code, left in (("", 2, [1, 2]), ("\nno\n", 2, [1, 2]), ("yes\n", 0, [1])):
        monkeypatch.setattr(sys, "stdin", io.StringIO(answer))
        assert (cli("runs", "delete", 2).code, listed(cli)) == (code, left)
    assert cli("runs", "delete", 1, 9, "--yes").code == 2
    assert len(store.load(1).samples) and record(store).number == 3


def test_photos_are_in_the_report_and_names_stay_text(cli, store, monkeypatch):
    sideways = Image.Exif()
    sideways[0x0112] = 6
    Image.new("RGB", (2400, 600), "red").save("photo.jpg", exif=sideways)
    Image.fromarray(np.array([[2000] * 16 + [4000] * 16] * 16, np.uint16)).save("scope.tif")
    Path("page.svg").write_text("<svg><script>alert(1)</script></svg>")
    assert cli("runs", "attach", 1, "photo.jpg", "scope.tif", "page.svg").code == 0
    name = '../"><script>\x1b[2J'
    with store._changing([1]) as (db, _):
        edits.attach(db, 1, name, Path("photo.jpg").read_bytes()[:300])
    cli("runs", "report", 1, "--out", "r.html")
    page = Path("r.html").read_text(encoding="utf-8")
    photo, scope = (
        Image.open(io.BytesIO(base64.b64decode(data)))
        for data in re.findall(r'image/jpeg;base64,([^"]*)', page)
    )
    assert photo.size == (300, 1200) and photo.getpixel((9, 9))[0] > 250
    assert scope.getpixel((2, 2))[0] == pytest.approx(127, abs=3)
    assert "<script" not in page and '../"><script>' in unescape(page) and "page.svg" in page
    assert "\x1b" not in cli("runs", "show", 1).out
    cli("runs", "extract", 1, name, "--out", "copy")
    assert Path("copy").read_bytes() == Path("photo.jpg").read_bytes()[:300]
    assert [path.name for path in store.directory.iterdir() if path.is_file()] == ["runs.sqlite"]


def test_a_file_that_is_too_large_or_takes_a_name_is_refused(cli, store, monkeypatch):
    Path("a.txt").write_text("one")
    with Path("film.mp4").open("wb") as film:
        film.truncate(20_000_001)
    assert "20 MB" in cli("runs", "attach", 1, "a.txt", "film.mp4").err
    assert "no file" in cli("runs", "attach", 1, ".").err
    assert store.load(1).attachments == ()
    assert cli("runs", "attach", 1, "a.txt", "a.txt").code == 0
    Path("a.txt").write_text("two")
    assert "another file" in cli("runs", "attach", 1, "a.txt").err
    monkeypatch.setattr(edits, "MOST_RUN_BYTES", 5)
    Path("b.txt").write_text("two")
    assert "would have more than" in cli("runs", "attach", 1, "b.txt").err
    assert [cli("runs", "detach", 1, "a.txt").code for _ in range(2)] == [0, 2]


def test_many_runs_reach_csv_xlsx_and_mat_with_the_same_numbers(cli):
    store = Store()
    for lot, plan in (("007", plan_for()), (8, plan_for(turntable__encoder="none"))):
        labels = Labels(notes="=1+1", specimen={"lot": lot, "厚度": "3.20"})
        record(store, plan, perfect_samples(plan_for())[::20], labels=labels)
    for suffix in ("csv", "xlsx", "mat"):
        assert cli("runs", "export", 1, 2, "--out", f"all.{suffix}").code == 0
    assert cli("runs", "export", 1, 2, "--out", "all.mcap").code == 2
    with Path("all.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    book, mat = CalamineWorkbook.from_path("all.xlsx"), loadmat("all.mat", simplify_cells=True)
    for number in (1, 2):
        truth = np.degrees(store.load(number).traces.measured[:, 0])
        header, *cells = book.get_sheet_by_name(f"run {number}").to_python()
        name = "right_theta1_measured_deg"
        own = [row for row in rows if row["run"] == str(number)]
        assert [float(row[name]) for row in own] == pytest.approx(truth, abs=1e-6)
        assert [row[header.index(name)] for row in cells] == pytest.approx(truth, abs=1e-12)
        assert (mat["signals"][number - 1][name] == truth).all()
        assert (own[0]["turntable_measured_deg"] == "") == (number == 2)
    table = {
        name: rest for name, *rest in zip(*book.get_sheet_by_name("runs").to_python(), strict=True)
    }
    assert table["notes"] == list(mat["runs"]["notes"]) == ["=1+1"] * 2
    assert table["specimen_lot"] == list(mat["runs"]["specimen_lot"]) == ["007", "8"]
    assert table["specimen_厚度"] == list(mat["runs"]["specimen_u539Au5EA6"]) == [3.2, 3.2]


def test_a_run_and_a_list_become_data_frames(store):
    pytest.importorskip("pandas")
    run, frame = store.load(1), to_frame(store.list())
    assert (to_frame(run)["t_s"] == run.traces.t).all() and len(to_frame([])) == 0
    assert frame["specimen_厚度"].mean() == pytest.approx(3.1) and frame["passed"].all()
    assert frame["started"][0] == run.started


def test_without_pandas_the_remedy_is_named_and_plots_still_work(store, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match="pip install pandas"):
        to_frame(store.list())
    store.annotate(2, specimen={"board": r"$\broken$"})
    assert plot(store.list(), "cycle_s", "specimen_board")._repr_png_().startswith(b"\x89PNG")
    (line,) = plot(store.load(1), "right_tip_error_mm").axes[0].lines
    assert (line.get_ydata() == store.load(1).traces.tip_error[:, 0]).all()
    with pytest.raises(InputError, match="nearest are cycle_s"):
        plot(store.list(), "cycle")

import subprocess
import sys

import pytest
from matplotlib.figure import Figure

from rig.runs.store import Labels, Store
from tests.rig.runs.store.made_up import BOARD, perfect_samples, plan_for, record


@pytest.fixture
def store():
    store = Store()
    record(store, labels=Labels("Ada", "[bold]damp[/bold] \x1b[2J", ("a",)))
    slow = plan_for(fold__speed=0.5, board__crease_nm_per_m=0.6)
    samples = perfect_samples(slow)
    samples["counts"][:, 0] += 15
    record(store, slow, samples, labels=Labels(tags=("a",)), origin=BOARD)
    return store


def test_the_list_is_an_array_of_what_run_prints(cli):
    assert cli("runs", "list", "--json").json == []
    printed = cli("run", "350x190x230", "--port", "sim", "--tape", "none", "--json").json
    assert {"run", "status", "fault", "cycle_s", "max_tip_error_mm"} <= printed.keys()
    assert (printed["status"], printed["simulated"], printed["lost_steps"]) == (
        "completed",
        True,
        0,
    )
    assert cli("runs", "list", "--json").json == [printed]


def test_the_table_marks_what_was_simulated_and_keeps_notes_as_text(cli, store):
    _, first, second = cli("runs", "list").out.splitlines()
    assert first.split()[3:7] == ["350×190×230", "simulated", "completed", "pass"]
    assert second.split()[4:7] == ["hardware", "completed", "FAIL"]
    assert "[bold]damp[/bold]" in first
    assert "\x1b" not in first + cli("runs", "show", "1").out


@pytest.mark.parametrize(
    ("filters", "wanted"),
    [
        ("--hardware", [2]),
        ("--result pass --tag a", [1]),
        ("--carton 19x35x23cm --since 2020-01-31 --last 1", [2]),
        ("--status faulted", []),
        ("--operator ada --text damp", [1]),
    ],
)
def test_filters(cli, store, filters, wanted):
    assert [run["run"] for run in cli("runs", "list", "--json", *filters.split()).json] == wanted


def test_a_table_that_is_cut_short_says_so(cli, store, monkeypatch):
    monkeypatch.setattr("rig.cli.notebook.runs._SCREENFUL", 1)
    assert "newest 1 of 2" in cli("runs", "list").err
    assert len(cli("runs", "list", "--all").out.splitlines()) == 3
    assert len(cli("runs", "list", "--json").json) == 2


def test_listing_loads_none_of_the_slow_libraries(store):
    script = (
        "import atexit, sys; from rig.cli.main import main;"
        "slow = {'scipy', 'matplotlib', 'rig.config', 'openpyxl', 'mcap'};"
        "atexit.register(lambda: print(sorted(slow & sys.modules.keys())));"
        "main(['runs', 'list', '--json'])"
    )
    listed = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert listed.stdout.splitlines()[-1] == b"[]"
    assert listed.stdout.count(b'"run"') == 2


def test_show(cli, store):
    shown = cli("runs", "show").out
    assert "Run 2, 350×190×230, hardware: completed, but outside its limits." in shown
    assert "Simulated" not in shown
    details = cli("runs", "show", "2", "--json").json
    assert details["metrics"]["max_drive_error_deg"] == {
        "value": pytest.approx(0.558, abs=0.002),
        "low": None,
        "high": 0.5,
        "passed": False,
    }
    assert details["rig"]["board"]["crease_nm_per_m"] == 0.6


def test_notes_add_up_until_they_are_replaced(cli, store):
    cli("runs", "note", "last", "one", "--tag", "b")
    cli("runs", "note", "2", "two", "--untag", "A", "--outcome", "torn", "--operator", "Bo")
    assert store.info(2).labels == Labels("Bo", "one\ntwo", ("b",), "torn")
    assert cli("runs", "note", "2", "three", "--replace", "--json").json["notes"] == "three"


def test_compare_names_the_settings_that_differ(cli, store):
    compared = cli("runs", "compare", "1", "2", "--json").json
    assert compared["changed"] == {"fold.speed": [1, 0.5], "board.crease_nm_per_m": [0.5, 0.6]}
    assert compared["difference"]["max_drive_deg"] == pytest.approx(0.54, abs=0.04)
    assert "the telemetry is identical" in cli("runs", "compare", "1", "1").out


def test_a_report_of_every_run_with_a_tag(cli, store, tmp_path, monkeypatch):
    monkeypatch.setattr("rig.reports.figures.runs.run_figure", lambda run: Figure((1, 1)))
    assert cli("runs", "report", "2", "--tag", "a").code == 0
    assert (tmp_path / "runs-1-2.html").read_text(encoding="utf-8").count("<img") == 2


def test_an_export_replaces_a_file_only_when_told_to(cli, store, tmp_path):
    (tmp_path / "run-2.csv").write_text("mine", encoding="utf-8")
    assert cli("runs", "export").code == 2
    assert (tmp_path / "run-2.csv").read_text(encoding="utf-8") == "mine"
    assert cli("runs", "export", "--force").code == 0
    assert (tmp_path / "run-2.csv").read_text(encoding="utf-8").startswith("t_s,step,")


@pytest.mark.parametrize(
    ("command", "remedy"),
    [
        ("show 9", "The newest is run 2"),
        ("show 1 --figure run.bmp", ".png"),
        ("export 1 --out nowhere/run.csv", "no folder"),
        ("export 1 --out run.ods", ".mcap"),
        ("report --tag b", "No run has the tag"),
        ("report --out report.pdf", ".html"),
        ("note 1", "nothing to note"),
        ("list --carton 350", "350x190x230"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(cli, store, command, remedy):
    outcome = cli("runs", *command.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert remedy in outcome.err

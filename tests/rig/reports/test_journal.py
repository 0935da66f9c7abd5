"""Figures and tables in the programs that authors use. A test skips if its program is missing."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib import font_manager
from scipy.io import loadmat

from kinematics.progress import listening
from rig import Store
from rig.reports import export_run, paper_tables
from rig.reports.figures import lettering
from rig.reports.figures.style import new_figure, save_figure
from rig.reports.table_files import write_mat
from tests.released import released_store
from tests.rig.runs.store.made_up import perfect_samples, plan_for, record

NAMES = ["牛皮纸", "α ≥ 3", "𠮷田", "", "kraft"]
TABLE = {"board": NAMES, "湿度": [1.5, None, 3, 4, 5], "passed": [True, False] * 2 + [True]}


def run_program(folder, *words):
    if not shutil.which(words[0]):
        pytest.skip(f"{words[0]} is not installed")
    return subprocess.run(words, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL)


def test_a_pdf_figure_has_truetype_fonts_and_may_lack_its_caption(cli, tmp_path):
    store = ("--store", released_store(tmp_path).directory)
    files = ("--figure", "means.svg", "--curves", "curves.pdf", "--out", "means.tex")
    assert cli("runs", "means", "creases", *files, "--no-caption", *store).code == 0
    pdf, svg = (tmp_path / "curves.pdf").read_bytes(), (tmp_path / "means.svg").read_text("utf-8")
    assert b"/Type3" not in pdf and b"/FontFile2" in pdf
    assert "confidence" not in svg and "Simulated" in svg and "per decade" in svg
    assert "per decade" in (tmp_path / "means.tex").read_text("utf-8")
    assert "Only crease tests" in cli("runs", "means", "packing", "--curves", "c.pdf", *store).err


def test_chinese_in_a_postscript_font_gives_a_valid_pdf(tmp_path, monkeypatch):
    if not (path := run_program(tmp_path, "kpsewhich", "FandolHei-Regular.otf").stdout.strip()):
        pytest.skip("TeX's fonts for Chinese are not installed")
    font_manager.fontManager.addfont(path.decode())
    monkeypatch.setattr(lettering, "_installed", lambda: ["FandolHei"])
    figure = new_figure(2, 2)
    figure.add_subplot(title="牛皮纸").set_xticks([0.5], ["再生纸"])
    save_figure(figure, tmp_path / "a.pdf")
    fonts = run_program(tmp_path, "pdffonts", "a.pdf")
    assert fonts.stderr == b"" and b"TrueType" in fonts.stdout and b"Type 3" not in fonts.stdout


@pytest.mark.parametrize(
    ("name", "engine"),
    [
        (" ".join(map(chr, paper_tables._LATEX)) + " Größe ą e\u0301", "pdflatex"),
        ("牛皮纸（B楞），α ≥ 3", "xelatex"),
    ],
    ids=["symbols", "Chinese"],
)
def test_a_latex_table_compiles_with_what_it_says_that_it_needs(tmp_path, name, engine):
    paper_tables.write_paper_table(
        tmp_path / "table.tex", name, ["board", "m (N·m)"], [[name, "1"]]
    )
    needs = "".join(re.findall("^%.*", (tmp_path / "table.tex").read_text("utf-8"), re.M))
    assert ("xelatex" in needs) == (engine == "xelatex")
    if engine == "xelatex" and run_program(tmp_path, "kpsewhich", "ctexhook.sty").returncode:
        pytest.skip("TeX's support for Chinese is not installed")
    packages = "".join(re.findall(r"\\usepackage\S*\}", needs))
    paper = rf"\documentclass{{article}}{packages}\begin{{document}}\input{{table}}\end{{document}}"
    (tmp_path / "paper.tex").write_text(paper)
    assert run_program(tmp_path, engine, "-halt-on-error", "paper").returncode == 0
    assert b"Missing character" not in (tmp_path / "paper.log").read_bytes()
    text = run_program(tmp_path, "pdftotext", "-enc", "UTF-8", "paper.pdf", "-").stdout.decode()
    assert "≥" in text and "α" in text and ("牛皮纸" in text) == (engine == "xelatex")


def test_a_crease_table_of_two_boards_fits_a_plain_article(tmp_path):
    header = ["board", "rate (°/s)", "hold (s)", "n", "passed", "peak (N·m/m)", "peak at (°)"]
    header += ["held (N·m/m)", "relaxation (N·m/m per decade)", "spring-back (°)"]
    moment, angle = "0.567 ± 0.051 (n = 3)", "20.3 ± 0.6"
    row = ["recycled", "120", "1", "4", "4", moment, angle, moment, moment, angle]
    paper_tables.write_paper_table(tmp_path / "table.tex", "Means.", header, [row, row])
    paper = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}"
    (tmp_path / "paper.tex").write_text(paper + r"\end{document}")
    done = run_program(tmp_path, "pdflatex", "-halt-on-error", "paper")
    assert done.returncode == 0 and b"Overfull" not in done.stdout


def test_a_table_in_another_script_says_which_characters_need_a_font(tmp_path):
    paper_tables.write_paper_table(tmp_path / "table.tex", "да", ["board"], [["1"]])
    assert "a main font that has а д" in (tmp_path / "table.tex").read_text("utf-8")


def test_a_mat_file_loads_in_scipy_and_in_octave(tmp_path):
    write_mat(tmp_path / "a.mat", {"runs": TABLE, "signals": [{"t_s": np.arange(3)}] * 2})
    mat = loadmat(tmp_path / "a.mat", simplify_cells=True)
    assert ["".join(name) for name in mat["runs"]["board"]] == NAMES
    assert mat["runs"]["u6E7Fu5EA6"] == pytest.approx([1.5, np.nan, 3, 4, 5], nan_ok=True)
    script = (
        "load a.mat; printf('%s|', runs.board{[1 2 3 5]}, class(runs.passed)); "
        "printf('%g|', isempty(runs.board{4}), runs.u6E7Fu5EA6(1:2), signals{2}.t_s)"
    )
    printed = run_program(tmp_path, "octave-cli", "--norc", "--eval", script).stdout.decode()
    assert printed == "牛皮纸|α ≥ 3|𠮷田|kraft|logical|1|1.5|NaN|0|1|2|"


@pytest.mark.parametrize("ending", ["csv", "xlsx", "mat", "mcap"])
def test_an_export_reports_its_progress_while_it_writes(tmp_path, ending):
    store, stages = Store(), []
    run = record(store, samples=perfect_samples(plan_for())[:20], events=[])

    with listening(lambda stage, *_: stages.append(stage)):
        export_run(run, tmp_path / f"run.{ending}")
    assert "written" in stages[-1]

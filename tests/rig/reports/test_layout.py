"""No text in a figure is cut off or printed over other text, however long or many the names."""

import itertools
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from kinematics.accuracy import assess
from kinematics.linkage import Linkage
from rig import Carton, Program, Rig, Store, plan_fold
from rig.accuracy import load_mechanism
from rig.design import Setting, Sizing
from rig.experiments.sweep import by_condition
from rig.reports.figures.accuracy import accuracy_figure
from rig.reports.figures.design import sizing_figure
from rig.reports.figures.runs import run_figure
from rig.reports.figures.style import headline, new_figure
from rig.reports.figures.sweep import sweep_figure
from rig.reports.figures.tags import tag
from rig.reports.figures.wrapping import tick_names
from tests.rig.any_rig import BENCH, OPEN_LOOP
from tests.rig.reports.test_run_figures import panel
from tests.rig.runs.store.made_up import SIMULATOR, plan_for, record

CARTON = Carton(350, 190, 230)


def drawn_texts(figure):
    """Each text that reaches the page, and its box."""
    texts, draw = {}, Text.draw

    def spy(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            texts[text] = Text.get_window_extent(text, renderer).padded(-1)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", spy)
        FigureCanvasAgg(figure).draw()
    return texts


def flaws(figure):
    texts, page = drawn_texts(figure), figure.bbox
    upright = [text for text in texts if text.get_rotation() % 90 == 0]
    return [
        *(t for t, box in texts.items() if not page.contains(*box.min) & page.contains(*box.max)),
        *(
            pair
            for pair in itertools.combinations(upright, 2)
            if texts[pair[0]].overlaps(texts[pair[1]])
        ),
    ]


def test_a_long_title_is_wrapped_where_a_plain_one_is_cut_off():
    title = "C:\\Users\\" + "a long folder\\" * 20 + "crease.csv"
    plain, wrapped = new_figure(), new_figure()
    plain.suptitle(title)
    headline(wrapped, title)
    assert flaws(plain) and not flaws(wrapped)


def test_names_of_points_keep_off_lines_and_each_other():
    figure = new_figure(3, 3)
    axes = figure.add_subplot(xlim=(-1, 1), ylim=(-1, 1))
    t = np.linspace(-1, 1, 200)
    (line,) = axes.plot(t, t)
    for name, point in (("first", 0j), ("second", 0.01j), ("corner", 0.97 - 0.97j)):
        tag(axes, name, point)
    assert not flaws(figure)
    boxes, pixels = drawn_texts(figure), axes.transData.transform(line.get_xydata())
    for name in axes.texts:
        assert not boxes[name].count_contains(pixels)
        assert axes.bbox.count_contains(boxes[name].corners()) == 4


def test_the_names_of_two_near_points_are_not_swapped():
    figure = new_figure(3, 3)
    axes = figure.add_subplot(xlim=(-1, 1), ylim=(-1, 1))
    tag(axes, "A", 0j)
    tag(axes, "E", 0.08 + 0j)
    boxes, between = drawn_texts(figure), axes.transData.transform((0.04, 0))[0]
    left, right = (boxes[name].intervalx.mean() for name in axes.texts)
    assert left < between < right


@pytest.mark.parametrize("count", [1, 2, 5, 40])
@pytest.mark.parametrize("word", ["B", "test liner 2 ", "semi_chemical_", "W" * 9])
def test_names_along_an_axis_lose_no_letter(count, word):
    names = [f"{word * 6}{n}" for n in range(count)]
    texts = tick_names(names, 2.7).texts
    assert ["".join(text.split()) for text in texts] == ["".join(name.split()) for name in names]


def test_a_mechanism_with_long_names_is_legible(tmp_path):
    text = (Path(__file__).parents[3] / "examples" / "four-bar.toml").read_text()
    for name in ("crank", "coupler", "rocker", "height", "swing"):
        text = text.replace(name, f"{name}_of_the_pusher_above_the_table")
    text += "".join(f'at_{n}_from_the_frame = {{ measure = "M.x", limit = 1 }}\n' for n in "abc")
    (file := tmp_path / "long.toml").write_text(text)
    linkage = Linkage(load_mechanism(file))
    figure = accuracy_figure(assess(linkage, linkage.stroke(), samples=100))
    assert not flaws(figure)
    assert panel(figure, "Error along the stroke: 4 of 5 outputs").bbox.width > 3 * figure.dpi


def test_a_crowded_run_is_legible_and_names_its_target():
    program = Program(BENCH, CARTON, stand=40).mark("the first of two").mark("a second mark")
    for angle in (110, 60):
        program.fold(math.radians(angle), rate=0.5).mark("folded " * 8).release()
    run = record(Store(), program.mark("the very end").plan())
    figure = run_figure(replace(run, number=123456, verdict="pass", excluded="torn"))
    assert not flaws(figure)
    assert "110°" in [text.get_text() for text in panel(figure, "Flap and roller").texts]
    assert panel(figure, "Flap angle, from").get_yticks()[-1] == 110
    assert min(fill.get_xy()[:, 1].min() for fill in panel(figure, "The finger").patches) == 40


def test_with_no_encoders_the_plan_is_drawn_strongly():
    figure = run_figure(record(Store(), plan_fold(OPEN_LOOP, CARTON)))
    for title in ("Flap angle", "Speeds", "Drive angles"):
        seen = [line for line in panel(figure, title).lines if np.isfinite(line.get_ydata()).any()]
        assert min(line.get_alpha() for line in seen) > 0.8


@pytest.mark.parametrize(
    "levels",
    [
        [{"shapes.inner_fingers.seam_gap_mm": gap} for gap in (1, 1.1, 1.2, 1.35, 10, 1000)],
        [{"board.name": f"board number {n}"} for n in range(30)],
        [{"board.name": name * 9, "hold_s": 5} for name in ("kraft 200 ", "recycled ")],
        [
            {"cranks.microsteps": steps, "board.name": name * 9, "fold.clearance_mm": 5 + len(name)}
            for steps in (4, 8, 16)
            for name in ("kraft ", "recycled ")
        ],
    ],
)
def test_a_study_is_legible_and_shows_each_run_beside_its_mean(levels):
    run = record(Store())
    origins = (replace(SIMULATOR, seed=n, condition=own) for n, own in enumerate(levels * 2))
    runs = [replace(run, origin=origin) for origin in origins]
    figure = sweep_figure(by_condition(runs))
    assert not flaws(figure)
    axes = panel(figure, "(d) Cycle time")
    assert axes.bbox.height > 1.8 * figure.dpi
    dots = [line for line in axes.lines if line.get_markeredgecolor() == "white"]
    size, means = dots[0].get_markersize(), [bars.lines[0] for bars in axes.containers]
    dots, means = (
        np.vstack([line.get_transform().transform(line.get_xydata()) for line in lines])
        for lines in (dots, means)
    )
    assert len(dots) == len(runs) == axes.bbox.count_contains(dots)
    # The two runs of a condition are equal. Its mean, and then each of them, stand in a row.
    for mean in means if len(levels) == 2 else means[-1:]:
        row = sorted([mean[0], *(x for x, _ in dots if x > mean[0])])[:3]
        assert len(row) == 3 and (72 * np.diff(row) / figure.dpi > 0.99 * size).all()


def test_the_title_has_what_the_runs_share_and_how_many_were_left_out():
    run = record(Store())
    assert "1 completed run," in sweep_figure(by_condition([run])).get_suptitle()
    levels = [{"board": name, "rate_deg_s": 45.0, "hold_s": 5.0} for name in "ab"]
    runs = [replace(run, origin=replace(SIMULATOR, condition=own)) for own in levels]
    title = " ".join(sweep_figure(by_condition(runs), 3).get_suptitle().split())
    assert "rate 45°/s, hold 5 s" in title and "(3 more excluded)" in title
    assert "board" not in title


def test_many_sizes_are_drawn_as_their_creases_with_two_outlines():
    cartons = [Carton(400, 190 + n, 230 + n) for n in range(100)]
    figure = sizing_figure(Sizing((Setting(Rig(), dict.fromkeys(cartons, plan_for())),), {}, 100))
    named = [(line.get_label(), line.get_xydata()) for line in figure.axes[0].lines]
    assert [xy[1, 1] for name, xy in named if "carton" in name] == [230, 329]
    assert dict(named)["each crease"].tolist() == [[c.width / 2, c.height] for c in cartons]


def test_the_settings_of_a_sizing_share_their_axes():
    low, tall = (Setting(Rig(), {Carton(400, 190, z): plan_for()}) for z in (230, 900))
    figure = sizing_figure(Sizing((low, tall), {CARTON: "too stiff"}, 1))
    assert not flaws(figure) and "1 size that no setting folds" in figure.get_suptitle()
    assert figure.axes[0].get_ylim() == pytest.approx(figure.axes[1].get_ylim(), abs=5)

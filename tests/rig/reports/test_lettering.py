import warnings
from xml.etree import ElementTree

import pytest

from rig.reports.figures import lettering
from rig.reports.figures.style import new_figure, save_figure


@pytest.fixture(autouse=True)
def afresh():
    lettering._tell_of_missing_font.cache_clear()
    with warnings.catch_warnings(action="error"):  # Matplotlib warns of each glyph that it lacks.
        yield


def drawn(path, name):
    figure = new_figure(2, 2)
    axes = figure.add_subplot(title=name)
    axes.barh([0], [1], label=name)
    axes.set_yticks([0], [name])
    axes.legend()
    save_figure(figure, path)
    return path.read_bytes()


def test_control_characters_are_drawn_as_spaces(tmp_path):
    assert drawn(tmp_path / "a.png", "a\x1bb\tc") == drawn(tmp_path / "b.png", "a b c")
    assert ElementTree.fromstring(drawn(tmp_path / "a.svg", "a\x1b[31m")).tag.endswith("svg")


def test_chinese_is_drawn_if_a_font_has_it(tmp_path, caplog):
    if not lettering._installed():
        pytest.skip("No font for Chinese is installed")
    # The boxes or question marks that stand for missing characters would look alike.
    assert drawn(tmp_path / "a.png", "曲柄") != drawn(tmp_path / "b.png", "连杆")
    assert drawn(tmp_path / "a.pdf", "曲柄").startswith(b"%PDF")
    assert caplog.messages == []


def test_without_a_font_there_is_one_message(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(lettering, "_installed", list)
    assert drawn(tmp_path / "a.png", "曲柄 θ") == drawn(tmp_path / "b.png", "?? θ")
    drawn(tmp_path / "c.png", "连杆")
    (message,) = caplog.messages
    assert "install Microsoft YaHei" in message

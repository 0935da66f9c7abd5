import pytest

from rig import InputError, Rig, load_rig
from rig.config.draft import SETTINGS, Draft


def test_every_setting_survives_being_text():
    rig = Rig().changed({"name": " 台 ", "finger.l1_mm": 200.1 + 1e-13, "fold.contact_mm": 50.0})
    draft = Draft(rig)
    draft.change({})
    assert draft.texts.keys() == SETTINGS.keys()
    assert (draft.rig, draft.modified) == (rig, False)


@pytest.mark.parametrize(
    ("key", "text", "words"),
    [
        ("finger.l2_mm", "-5", "greater than"),
        ("finger.l2_mm", "250,5", "decimal point"),
        ("finger.l2_mm", "", "a number"),
        ("finger.l2_mm", "nan", "finite"),
        ("finger.l2_mm", "10", "cannot close"),
        ("finger.theta1_min_deg", "30", "not inside the travel"),
        ("cranks.microsteps", "1.5", "whole number"),
    ],
)
def test_a_problem_is_put_at_the_field_that_was_typed_in(key, text, words, tmp_path):
    draft = Draft(Rig())
    draft.change({key: text})
    assert draft.rig is None and list(draft.problems) == [key] and words in draft.problems[key]
    with pytest.raises(InputError, match=key):
        draft.saver(tmp_path / "rig.toml")
    assert not (tmp_path / "rig.toml").exists()


def test_a_file_with_a_bad_value_opens_to_be_mended(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text('name = "mine"\n[finger]\nl1_mm = -1\nlp_mm = 390\n', "utf-8")
    draft = Draft.open(path)
    assert list(draft.problems) == ["finger.l1_mm"]
    draft.change({"finger.l1_mm": "201"})
    draft.follow(draft.saver(path)(), draft.texts)
    assert not draft.modified
    assert load_rig(path) == Rig().changed(
        {"name": "mine", "finger.l1_mm": 201, "finger.lp_mm": 390, "compensation.enabled": False}
    )


@pytest.mark.parametrize(
    "text",
    [
        "[finger]\nl1 = 200",
        "[finger]\nl2_mn = 200",
        "format_version = 99",
        "finger = 3",
        "name = 3",
        '[finger]\nl1_mm = "200"',
        "[finger.l1_mm]\nx = 1",
    ],
)
def test_a_file_that_the_fields_cannot_hold_is_refused(text, tmp_path):
    (tmp_path / "rig.toml").write_text(text, "utf-8")
    with pytest.raises(InputError):
        Draft.open(tmp_path / "rig.toml")

import numpy as np
import pytest

from rig import InputError, Rig, load_rig, save_rig


@pytest.fixture
def file(tmp_path):
    return tmp_path / "rig.toml"


def test_a_rig_survives_its_file(file):
    changes = {
        "name": 'Lab "B" \\ 实验台',
        "finger.left.l1_mm": 200.123456789,
        "fold.contact_mm": 41.0,
    }
    rig = Rig().changed(changes)
    save_rig(rig, file)
    assert load_rig(file) == rig
    assert (rig.finger.linkage("left").l1, rig.finger.linkage("right").l1) == (200.123456789, 200)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_files_as_notepad_saves_them(file, encoding):
    rig = Rig().changed({"name": "Prüfstand", "finger.mount_x_mm": 575.0})
    save_rig(rig, file)
    text = file.read_text(encoding="utf-8").replace("\n", "\r\n")
    file.write_bytes((("\ufeff" if encoding == "utf-16-be" else "") + text).encode(encoding))
    assert load_rig(file) == rig


def test_keys_left_out_keep_their_reference_values_but_compensation_is_off(file):
    file.write_text("[finger]\nmount_x_mm = 570\n[axes.left_theta4]\nreverse_motor = true\n")
    changes = {"finger.mount_x_mm": 570.0, "axes.left_theta4.reverse_motor": True}
    assert load_rig(file) == Rig().changed(changes | {"compensation.enabled": False})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[finger]\nl1_m = 200", r"finger\.l1_m: there is no such key\. Did you mean l1_mm"),
        ("[fingers]\nl1_mm = 200", "Did you mean finger"),
        ("[fold]\nl1_mm = 200", r"Did you mean finger\.l1_mm"),
        ("[finger]\nl2_mm = 100\nl3_mm = 100", "cannot close at park: B and D are 386.4 mm apart"),
        ("[finger.left]\nl3_mm = 50", "left finger's links cannot close"),
        ("[finger]\nl1_mm = -5", "greater than or equal to 0.01"),
        ("[finger]\nl2_mm = 1e300", "less than or equal to 100000"),
        ("# nothing\n", "contains no settings"),
        ("[finger]\nl1_mm = nan", "finger.l1_mm"),
        ('[finger]\nl1_mm = "long"', "finger.l1_mm"),
        ("[finger]\nl1_mm = true", "finger.l1_mm"),
        ("[finger]\npark_theta1_deg = 5", "not inside the travel"),
        ("[fold]\ntape_lane_mm = 31.9", "tape head would hit the rollers. Make it 32 or more"),
        ("finger = 3", "is a section"),
        ("[finger\n", "line 1"),
        ("format_version = 4\n[gripper]\nx = 1", "version 4.*Update"),
    ],
)
def test_a_bad_file_names_the_key_and_the_way_out(file, text, words):
    file.write_text(text)
    with pytest.raises(InputError, match=words):
        load_rig(file)


def test_an_index_between_two_counts_is_measured_without_rounding():
    rig = Rig().changed({"axes.right_theta1.index_deg": 16.215})
    assert np.degrees(rig.measured_angles(rig.index_counts + 1000))[0] == pytest.approx(52.215)


def test_a_dotted_key_that_is_pasted_into_another_section_is_told_where_it_belongs(tmp_path):
    file = tmp_path / "rig.toml"
    file.write_text("[fold]\naxes.right_theta1.driver_delay_ms = 5\n", "utf-8")
    with pytest.raises(InputError, match=r"driver_delay_ms alone, under \[axes.right_theta1\]"):
        load_rig(file)
